"""The live view's process. It sleeps, without even importing viser, until a browser knocks."""

import contextlib
import os
import select
import socket
import sys

from crazymader.flight.view.address import Address
from crazymader.hardware.child import parent_pipe

_NICENESS = 10


def main() -> None:
    os.nice(_NICENESS)
    pipe = parent_pipe(grace=0.0)
    listener = socket.socket(fileno=int(sys.argv[1]))
    setup = pipe.recv()
    ready, _, _ = select.select([listener.fileno(), pipe.fileno()], [], [])
    if pipe.fileno() in ready:  # the station has nothing more to say, so this is its end
        return

    from crazymader.flight.view.dashboard import Dashboard

    Dashboard(Address(listener, setup.secret), setup, pipe.send).run()


if __name__ == "__main__":
    with contextlib.suppress(
        EOFError, ConnectionError, FileNotFoundError
    ):  # the station or its board is gone
        main()
