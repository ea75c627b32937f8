import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crazymader.flight.board import BoardReader
from crazymader.flight.board.board import Board
from crazymader.planner import Trajectory

HALF = np.array([0.18, 0.18, 0.36])

READER = """
import sys, numpy as np
from crazymader.flight.board import BoardHandle, BoardReader
reader, seen = BoardReader(BoardHandle(sys.argv[1], ("a",), 0)), set()
while len(seen) < 200:
    curve = reader.snapshot().drones[0].committed
    assert (curve.bezier == curve.times[0]).all(), "half-written"
    seen.add(curve.times[0])
reader.close()
"""


def numbered(number):
    return Trajectory(number + np.arange(17.0), np.full((16, 4, 3), float(number)))


def test_another_process_never_sees_a_half_written_entry(pytestconfig):
    board = Board(("a",), 0, HALF, shared=True)
    board.commit(0, numbered(0), 0.0)
    with subprocess.Popen(
        [sys.executable, "-c", READER, board.handle.block], cwd=pytestconfig.rootpath
    ) as reader:
        number = 0
        while reader.poll() is None:
            number += 1
            board.commit(0, numbered(number), 0.0)
    assert reader.returncode == 0
    assert BoardReader(board.handle).snapshot().drones[0].committed.times[0] == number, (
        "the reader unlinked it"
    )
    board.close()
    with pytest.raises(FileNotFoundError):
        BoardReader(board.handle)


@pytest.mark.skipif(not Path("/dev/shm").is_dir(), reason="only Linux lists its shared memory")
def test_a_dead_stations_block_is_swept_and_a_living_ones_is_kept():
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        pass
    stale, living = (Path(f"/dev/shm/crazymader_{pid}_test") for pid in (ended.pid, os.getpid()))
    stale.touch(), living.touch()
    Board(("a",), 0, HALF, shared=True).close()
    assert not stale.exists()
    living.unlink()


@given(st.lists(st.tuples(*[st.floats(-2, 2)] * 3), min_size=2, max_size=8), st.floats(0, 1))
def test_neighbours_are_exactly_those_within_reach(points, reach):
    points = np.array(points)
    board = Board(tuple(map(str, range(len(points)))), 0, HALF, shared=False)
    for drone, point in enumerate(points):
        board.commit(drone, Trajectory.hover(point, 0.0), 0.01)
    found = board.neighbours(0, points[0] - reach, points[0] + reach, 0.02, firm=True)
    gaps = (np.abs(points - points[0]) - 2 * HALF - reach).max(axis=1)
    assert (
        set(np.flatnonzero(gaps < -1e-9)) - {0} <= set(found.owners) <= set(np.flatnonzero(gaps < 1e-9)) - {0}
    )
    assert np.allclose(found.traffic.half_extent, 2 * HALF) and np.allclose(found.traffic.slack, 0.03)
