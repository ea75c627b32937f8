import os
import signal
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection

import pytest

from crazymader.hardware.channel import Channel
from tests.hardware.waiting import alive, wait_for

HANGS = """
import ctypes, sys
from crazymader.hardware.child import parent_pipe
holds_gil = sys.argv[1] == "True"
pipe = parent_pipe(grace=0.1, may_hang=holds_gil)
pipe.send("up")
(ctypes.PyDLL if holds_gil else ctypes.CDLL)(None).sleep(60)
"""
PARENT = """
import sys
from crazymader.hardware.child import Child
child = Child("hangs", sys.argv[1])
child.pipe.recv()
print(child.pid, flush=True)
input()
"""


@pytest.mark.realtime
@pytest.mark.parametrize("holds_gil", [False, True])
def test_a_hung_child_ends_when_its_parent_is_killed(tmp_path, holds_gil):
    (tmp_path / "hangs.py").write_text(HANGS)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    command = [sys.executable, "-c", PARENT, str(holds_gil)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as parent:
        child = int(parent.stdout.readline())
        os.kill(child, signal.SIGHUP)
        os.kill(child, signal.SIGINT)
        assert not wait_for(lambda: not alive(child), 0.3)
        parent.kill()
    assert wait_for(lambda: not alive(child))


def channels(backlog=None):
    return [Channel(Connection(end.detach()), backlog) for end in socket.socketpair()]


def drain(sender, receiver):
    messages = []
    for _ in range(2000):
        sender.flush()
        messages += receiver.receive()
    return messages


def test_threads_send_whole_messages_in_order_while_nobody_reads():
    ours, theirs = channels()

    def send(name):
        for number in range(300):
            ours.send((name, number, bytes(3000)))

    threads = [threading.Thread(target=send, args=(name,)) for name in "abc"]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert ours.congested

    messages = drain(ours, theirs)

    for name in "abc":
        assert [number for sender, number, _ in messages if sender == name] == list(range(300))


def test_a_bounded_backlog_keeps_the_newest_and_the_end_is_noticed():
    ours, theirs = channels(backlog=3)
    for number in range(100):
        ours.send((number, bytes(100_000)))
    numbers = [number for number, _ in drain(ours, theirs)]
    assert len(numbers) < 50
    assert numbers[-3:] == [97, 98, 99]
    ours.close()
    assert theirs.receive() == []
    assert theirs.ended
