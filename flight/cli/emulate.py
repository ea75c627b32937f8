"""`crazymader emulate`."""

from argparse import Namespace

from crazymader.flight.cli.shipped import find_config
from crazymader.flight.cli.status import DONE, INCOMPLETE
from crazymader.flight.runtime.standalone import serve_arena


def run_emulate(options: Namespace) -> int:
    config = find_config(options.config).placed(options.seed)
    return DONE if serve_arena(config, options.seed, options.out, options.deck) else INCOMPLETE
