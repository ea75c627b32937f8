import fcntl
import io
import math
import os
import re
import select
import struct
import termios
import threading

import numpy as np
import pytest

from crazymader.flight.snapshot import Action, DroneView, Phase, Snapshot
from crazymader.flight.view import Terminal
from crazymader.flight.view.terminal import table

ESCAPES = "[red]a\x1b]0;title\x07\r\u202e"


def snapshot(names=("cf1",), headline="flying", troubled=None):
    point = np.zeros(3)
    drones = tuple(
        DroneView(
            name,
            Phase.FLYING,
            "link lost" * (name == troubled),
            point,
            np.zeros(4),
            point,
            3.9,
            0.1,
            math.nan,
            0.012,
            None,
            None,
        )
        for name in names
    )
    return Snapshot(2.0, headline, drones, np.zeros((0, 3)))


class Pty:
    def __init__(self):
        self.master, slave = os.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        self.output, self.keyboard = os.fdopen(slave, "w"), os.fdopen(os.dup(slave))
        self.text = ""

    def read_until(self, wanted):
        while wanted not in self.text:
            assert select.select([self.master], [], [], 30)[0], self.text
            self.text += os.read(self.master, 65536).decode()

    def type(self, keys):
        os.write(self.master, keys)


@pytest.fixture
def pty(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    pty = Pty()
    yield pty
    pty.output.close()
    pty.keyboard.close()
    if pty.master is not None:
        os.close(pty.master)


def test_a_pipe_gets_plain_lines():
    output = io.StringIO()
    terminal = Terminal(output, io.StringIO("l "))
    for _ in range(3):
        terminal.progress("connecting")
        terminal.show(snapshot())
    terminal.event(2.5, ESCAPES, "link", "lost\nfor good")
    assert terminal.poll() == []
    terminal.close()
    assert output.getvalue().splitlines() == [
        "connecting",
        "   2.0 s  flying",
        r"   2.5 s  [red]a\x1b]0;title\x07\r\u202e: lost\nfor good",
    ]


@pytest.mark.parametrize(
    ("answer", "agreed"), [("y\n", True), ("YES\n", True), ("\n", False), ("yo\n", False), ("", False)]
)
def test_only_yes_agrees(answer, agreed):
    output = io.StringIO()
    terminal = Terminal(output, io.StringIO(answer))
    terminal.line("table")
    assert terminal.confirm("Arm?") == agreed
    terminal.close()
    assert output.getvalue() == "table\nArm? [y/N] \n"


def test_the_outcome_comes_below_the_last_table(pty):
    terminal = Terminal(pty.output, pty.keyboard)
    terminal.show(snapshot())
    pty.read_until("cf1")
    terminal.end_table()
    terminal.line("mission complete")
    terminal.close()
    pty.read_until("mission complete\r\n")
    assert [line.split()[0] for line in pty.text.splitlines()[-2:]] == ["cf1", "mission"]


def test_a_terminal_gets_a_table_and_keys_and_is_restored(pty):
    before = termios.tcgetattr(pty.keyboard)
    terminal = Terminal(pty.output, pty.keyboard)
    pty.type(b" \n")
    select.select([pty.keyboard], [], [], 30)
    assert terminal.poll() == []  # typed ahead
    terminal.show(snapshot(("cf1", ESCAPES), headline="x" * 200))
    pty.read_until("SPACE stop")
    pty.type(b"xL ")
    select.select([pty.keyboard], [], [], 30)
    assert [request.action for request in terminal.poll()] == [Action.LAND, Action.STOP]
    terminal.close()
    assert termios.tcgetattr(pty.keyboard) == before
    plain = re.sub(r"\x1b\[\d*[mAJ]", "", pty.text)
    assert re.search(r"cf1 +3.90 V +10% +- +1.2 cm +flying", plain) and "[red]a" in plain
    assert "\x1b" not in plain and max(map(len, plain.splitlines())) < 80


def test_a_yes_typed_before_the_question_does_not_arm(pty):
    terminal = Terminal(pty.output, pty.keyboard)
    pty.type(b"y\n")
    select.select([pty.keyboard], [], [], 30)
    operator = threading.Thread(target=lambda: (pty.read_until("[y/N]"), pty.type(b"n\n")))
    operator.start()
    assert not terminal.confirm("Arm?")
    operator.join()
    terminal.close()


def test_a_closed_terminal_raises_nothing(pty):
    terminal = Terminal(pty.output, pty.keyboard)
    terminal.poll()
    os.close(pty.master)
    pty.master = None
    terminal.show(snapshot())
    terminal.event(0.0, None, "landing", "the terminal closed")
    assert terminal.poll() == [] and not terminal.confirm("Arm?")
    terminal.close()


def test_a_pipe_that_nobody_reads_does_not_block(monkeypatch):
    monkeypatch.setattr("crazymader.flight.view.terminal._PATIENCE", 0.2)
    reading, writing = os.pipe()
    with os.fdopen(writing, "w") as output:
        terminal = Terminal(output, io.StringIO())
        for _ in range(20_000):
            terminal.event(0.0, None, "k", "x" * 100)
        terminal.close()
        assert terminal._thread.is_alive() and len(terminal._lines) <= 10_000
        os.close(reading)
        terminal._thread.join()


def test_a_large_swarm_keeps_its_troubled_drones_in_sight():
    lines = [text for _, text in table(snapshot([f"cf{k}" for k in range(49)], troubled="cf40"), 10)]
    assert "cf40" in lines[3] and "link lost" in lines[3] and lines[-1] == "and 39 more"
