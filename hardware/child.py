"""Child processes that neither re-import the user's `__main__` nor outlive their parent.

The parent makes a `Child("some.module")`. That module's `__main__` block calls `parent_pipe()`. Both ends
are a `multiprocessing` connection, which carries pickles and raises `EOFError` once the other end is gone.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import crazymader

_ENVIRONMENT = "CRAZYMADER_CHILD"
_GUARD = (
    "import os, signal, sys, time\n"
    "os.read(0, 1); time.sleep(float(sys.argv[2]))\n"
    "if os.getppid() == int(sys.argv[1]): os.kill(int(sys.argv[1]), signal.SIGKILL)\n"
)


class Child:
    """`python -m module`, in a session of its own so that the terminal's signals do not reach it."""

    def __init__(self, module: str, *arguments: str, quiet: bool = False, keep_fds: Sequence[int] = ()):
        """`quiet` discards its standard error too. `keep_fds` are inherited under the same numbers."""
        ours, theirs = blocking_pair()
        # Nothing is ever written to the lifeline: its end of file is the parent's death.
        lifeline, self._lifeline = os.pipe()
        root = str(Path(crazymader.__file__).parents[1])
        environment = os.environ | {
            _ENVIRONMENT: f"{theirs.fileno()},{lifeline}",
            "PYTHONPATH": os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")])),
            "OPENBLAS_NUM_THREADS": "1",
        }
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL if quiet else None,
                pass_fds=(theirs.fileno(), lifeline, *keep_fds),
                env=environment,
                start_new_session=True,
            )
        finally:
            theirs.close()
            os.close(lifeline)
        self.pipe: Connection[Any, Any] = Connection(ours.detach())

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def status(self) -> int | None:
        """The exit status, negative for a signal, or None while it runs."""
        return self._process.poll()

    def close(self, timeout: float | None = 2.0) -> None:
        """Close the pipe, give the child `timeout` to end by itself, then kill it."""
        self.pipe.close()
        try:
            self._process.wait(timeout)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        if self._lifeline >= 0:
            os.close(self._lifeline)
            self._lifeline = -1


def blocking_pair() -> tuple[socket.socket, socket.socket]:
    """Two connected sockets that block, whatever default timeout the user's program has set."""
    pair = socket.socketpair()
    for end in pair:
        end.setblocking(True)
    return pair


def parent_pipe(grace: float = 3.0, *, may_hang: bool = False) -> "Connection[Any, Any]":
    """The child's end of the pipe. The child is ended `grace` seconds after its parent, if it still runs.

    `may_hang` is for a child whose libraries can block while holding the GIL: a thread could not end it
    then, so a small guard process does.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    pipe, lifeline = map(int, os.environ.pop(_ENVIRONMENT).split(","))
    os.set_inheritable(pipe, False)
    os.set_inheritable(lifeline, False)
    if may_hang:
        subprocess.Popen([sys.executable, "-ISc", _GUARD, str(os.getpid()), str(grace)], stdin=lifeline)
    else:
        threading.Thread(target=_follow_parent, args=(lifeline, grace), daemon=True).start()
    return Connection(pipe)


def _follow_parent(lifeline: int, grace: float) -> None:
    os.read(lifeline, 1)
    time.sleep(grace)
    os._exit(1)
