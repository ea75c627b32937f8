import os
import signal
import threading

import pytest

from crazymader.flight.runtime.signals import Signals


@pytest.fixture(autouse=True)
def as_on_a_terminal():
    """A job in the background starts with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_only_the_first_signal_raises_and_all_are_told():
    told = []
    signals = Signals(told.append)
    try:
        with pytest.raises(SystemExit):
            signal.raise_signal(signal.SIGTERM)
        signal.raise_signal(signal.SIGINT)
    finally:
        signals.close()
    assert told == [signal.SIGTERM, signal.SIGINT]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_works_again_after_another_thread_has_ended_the_flight():
    told = []
    thread = threading.Thread(target=Signals(told.append, interruptible=False).close)
    thread.start()
    thread.join()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    assert not told


def test_an_event_loop_keeps_its_wakeup_descriptor():
    theirs, ours = os.pipe(), os.pipe()
    for _, end in (theirs, ours):
        os.set_blocking(end, False)
    signal.set_wakeup_fd(theirs[1])
    Signals(print, wakeup=ours[1]).close()
    assert signal.set_wakeup_fd(-1) == theirs[1]
    for end in (*theirs, *ours):
        os.close(end)
