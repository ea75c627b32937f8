"""`crazymader stop`."""

import sys
from argparse import Namespace

from crazymader.flight.cli.status import DONE, INCOMPLETE
from crazymader.flight.runtime.exclusive import stop_stations


def run_stop(_options: Namespace) -> int:
    answers = stop_stations()
    if not answers:
        print("no station is running on this computer.", file=sys.stderr)
        return INCOMPLETE
    print("\n".join(answers))
    return DONE
