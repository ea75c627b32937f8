"""Ctrl-C, SIGTERM and SIGHUP during a flight."""

import os
import signal
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_installed: list["Signals"] = []


class Signals:
    """Passes each signal to `tell`. Outside the main thread, where Python allows no handler, it does nothing.

    While `interruptible`, the first one also raises in the main thread, as it would without this.
    `wakeup` is a descriptor that gets each signal's number at once, even while Python cannot run a handler.
    """

    def __init__(
        self,
        tell: Callable[[int], None],
        interruptible: bool = True,
        wakeup: int = -1,
        real_time: bool = True,
    ) -> None:
        self.interruptible = interruptible
        self._tell, self._wakeup, self._closed = tell, -1, False
        self._replaced: dict[int, Any] = {}
        if threading.current_thread() is not threading.main_thread():
            return
        _installed.append(self)
        for number in ENDING_SIGNALS:
            self._replaced[number] = signal.signal(number, self._handle)
        if real_time:  # Ctrl-Z would leave the swarm in the air with nobody in charge
            self._replaced[signal.SIGTSTP] = signal.signal(signal.SIGTSTP, signal.SIG_IGN)
        if wakeup >= 0 and _swap_wakeup(-1, wakeup):
            self._wakeup = wakeup

    def handles(self, number: int) -> bool:
        """False for a signal that the program has taken for itself since."""
        return bool(signal.getsignal(number) == self._handle)

    def close(self) -> None:
        """Another thread than the main one cannot restore the handlers, so the next signal does."""
        self._closed = True
        if self in _installed and threading.current_thread() is threading.main_thread():
            _installed.remove(self)
            if self._wakeup >= 0:
                _swap_wakeup(self._wakeup, -1)
            for number, handler in self._replaced.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if self._closed:
            self.close()
            signal.raise_signal(number)
            return
        self._tell(number)
        if self.interruptible:
            self.interruptible = False
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(1)


def _swap_wakeup(expected: int, new: int) -> bool:
    """There is only one, and an event loop that uses it keeps it."""
    found = signal.set_wakeup_fd(new, warn_on_full_buffer=False)
    if found != expected:
        signal.set_wakeup_fd(found)
    return found == expected


def _forget_in_child() -> None:
    """A terminal sends Ctrl-C to forked workers too. Were they to pass it on, it would count as a second."""
    for signals in reversed(_installed.copy()):
        signals.close()


os.register_at_fork(after_in_child=_forget_in_child)
