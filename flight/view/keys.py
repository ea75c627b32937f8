"""Single keys from the terminal, without waiting for Enter."""

import atexit
import contextlib
import os
import select
import termios
from typing import Any, TextIO

_INPUT, _LOCAL, _CHARACTERS = 0, 3, 6  # fields of `termios.tcgetattr`


class Keys:
    """Does nothing unless `stream` is a terminal on which this process is in the foreground."""

    def __init__(self, stream: TextIO | None):
        self._descriptor: int | None = None
        self._saved: list[Any] | None = None
        with contextlib.suppress(OSError, ValueError):
            if stream is not None and stream.isatty():
                self._descriptor = stream.fileno()

    @property
    def active(self) -> bool:
        return self._saved is not None

    def acquire(self) -> None:
        if self._descriptor is None or self.active or _is_background(self._descriptor):
            return
        with contextlib.suppress(termios.error):
            saved, mode = termios.tcgetattr(self._descriptor), termios.tcgetattr(self._descriptor)
            mode[_LOCAL] &= ~(termios.ICANON | termios.ECHO)
            mode[_INPUT] &= ~termios.IXON
            mode[_CHARACTERS][termios.VMIN] = mode[_CHARACTERS][termios.VTIME] = 0
            # Ctrl-Z would freeze the station, and the watchdogs would drop the swarm.
            mode[_CHARACTERS][termios.VSUSP] = os.fpathconf(self._descriptor, "PC_VDISABLE")
            termios.tcsetattr(self._descriptor, termios.TCSANOW, mode)
            self.discard()  # what was typed ahead is no command
            self._saved = saved
            atexit.register(self.release)

    def release(self) -> None:
        if self._descriptor is not None and self._saved is not None:
            saved, self._saved = self._saved, None
            atexit.unregister(self.release)
            with contextlib.suppress(termios.error):
                termios.tcsetattr(self._descriptor, termios.TCSANOW, saved)
            self.discard()

    def discard(self) -> None:
        """Forget what has been typed so far."""
        if self._descriptor is not None and not _is_background(self._descriptor):
            with contextlib.suppress(termios.error):
                termios.tcflush(self._descriptor, termios.TCIFLUSH)

    def read(self) -> str:
        """The keys pressed since the last call."""
        if self._descriptor is not None and self.active:
            with contextlib.suppress(OSError):
                if select.select([self._descriptor], [], [], 0)[0]:
                    return os.read(self._descriptor, 256).decode(errors="ignore")
        return ""


def _is_background(descriptor: int) -> bool:
    """A background job that touches its terminal is suspended."""
    try:
        return os.tcgetpgrp(descriptor) != os.getpgrp()
    except OSError:  # not our controlling terminal, so no job control either
        return False
