"""Glides, landing spots, the frame diagnosis and the judge."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crazymader.flight.board.board import Board
from crazymader.flight.config import parse_config
from crazymader.flight.control.glide import glide, stopping_point
from crazymader.flight.control.landing.spots import LandingSpots
from crazymader.flight.control.world import World
from crazymader.flight.journal import Journal
from crazymader.flight.outcome.judge import Violation, judge
from crazymader.flight.positions.frames import frame_fault, reported_fault
from crazymader.hardware.emulator import Truth
from crazymader.planner import Limits, State
from tests.flights.arenas import STARTS, crossing

LIMITS = Limits(1.0, 2.5, 20.0)
PILLAR = {"pillar": {"size": [0.4, 0.4, 1.0], "position": [-1, -1, 0.5]}}


def vectors(size):
    return st.tuples(*[st.floats(-size, size)] * 3).map(np.array)


@given(vectors(2), vectors(0.9), vectors(1), st.none() | vectors(2))
def test_a_glide_joins_its_ends_within_the_limits_and_the_firmwares_format(
    position, velocity, acceleration, goal
):
    start = State(position, velocity, acceleration)
    end = stopping_point(start, LIMITS) if goal is None else goal
    path = glide(start, State.at_rest(end), 3.0, LIMITS)
    if path is None:
        assert goal is not None, "a drone can always brake"
        return
    assert np.allclose(path.position(3.0), position, atol=6e-4) and np.allclose(path.end, end, atol=6e-4)
    assert np.allclose(path.state(3.0).velocity, velocity, atol=0.02)
    speeds = np.abs(np.diff(path.sample(np.arange(3.0, path.end_time + 0.1, 0.01)), axis=0)) * 100
    assert speeds.max() <= 1.15 and speeds[-1].max() == 0
    assert np.diff(path.times).min() >= 0.2 - 1e-9
    assert np.allclose(path.bezier * 1000, np.round(path.bezier * 1000))


def spots_in(obstacles):
    config = parse_config(crossing(obstacles=obstacles, mission=[]))
    world = World(config, Board(tuple(STARTS), 0, np.ones(3), shared=False), Journal(tuple(STARTS), None), 0)
    return LandingSpots(world.space, world.ground, world.airspace), world.space


@given(vectors(2.2), st.lists(vectors(2), max_size=6))
def test_a_landing_spot_has_a_free_column(position, others):
    (spots, space), position = spots_in(PILLAR), np.append(position[:2], 1.5)
    boxes = [(other - space.separation, other + space.separation) for other in others]
    spot = spots.nearest(position, boxes).above[:2]
    assert np.abs(spot).max() <= 2.32 + 1e-3
    assert np.abs(spot + 1).max() >= 0.38 - 1e-3
    assert all(np.abs(spot - other[:2]).max() >= 0.36 - 1e-3 for other in others if -0.7 < other[2] < 2.2)


@given(st.floats(-1.3, -0.35), st.floats(-2.3, 2.3), st.floats(0.9, 2.0))
def test_a_landing_spot_is_never_behind_a_closed_wall(x, y, z):
    wall = {"size": [0.1, 5, 2.2], "position": [-0.1, 0, 1.1]}
    bench = {"size": [1.1, 5, 0.7], "position": [-0.7, 0, 0.35]}
    spot = spots_in({"wall": wall, "bench": bench})[0].nearest(np.array([x, y, z]), [])
    assert spot.surface == 0 and spot.above[0] <= -1.43
    assert np.hypot(*(spot.above[:2] - (x, y))) < x + 1.43 + 0.15


@pytest.mark.parametrize(
    ("matrix", "offset", "cause"),
    [
        (np.eye(3), 0, None),
        ([[1, 0, 0], [0, 0, 1], [0, -1, 0]], 0, "Y-up"),
        (np.diag([-1, 1, 1]), 0, "x axis is mirrored"),
        ([[0, 1, 0], [1, 0, 0], [0, 0, 1]], 0, "exchanged"),
        ([[0, -1, 0], [1, 0, 0], [0, 0, 1]], 0, "turned by 90"),
        (np.eye(3), [0.3, 0.4, 0], "0.50 m off"),
        (np.eye(3) / 2, 0, "0.5 times"),
    ],
)
def test_a_wrong_frame_is_named(matrix, offset, cause):
    starts = np.array(list(STARTS.values()))
    fault = frame_fault(starts @ np.transpose(matrix) + offset, starts, 0.2, "z")
    assert fault is None if cause is None else cause in fault


@pytest.mark.parametrize(
    ("start", "up", "stated", "cause"),
    [
        ([1, 0, 0], "z", "y", "is Y-up"),
        ([1, 0, 0], "y", "z", "is Z-up"),
        ([1, 0, 0], "y", "y", None),
        ([1, 0, 0], "z", None, None),
        ([1, 1, 0], "z", "y", None),
    ],
)
def test_the_servers_up_axis_counts_only_where_the_starts_cannot_tell(start, up, stated, cause):
    starts = np.array([start], dtype=float)
    fault = reported_fault(starts, starts, 0.2, up, stated)
    assert fault is None if cause is None else cause in fault


@pytest.mark.parametrize(
    ("point", "violation"),
    [
        ([1.5 - 0.25, -0.4, 0], None),
        ([1.5 - 0.23, -0.4, 0.59], Violation(0.01, "cf1", "cf2")),
        ([1.5, -0.4, 0.61], None),
        ([-1, -1 + 0.31, 1.04], Violation(0.01, "cf1", "pillar")),
        ([-1, -1, 1.06], None),
        ([2.51, 2, 1], Violation(0.01, "cf1", "arena")),
    ],
)
def test_the_judge_finds_each_kind_of_violation(point, violation):
    positions = np.array([list(STARTS.values())] * 2, dtype=float)
    positions[1, 0] = point
    truth = Truth(np.array([0, 0.01]), tuple(STARTS), positions, np.zeros((2, 3), bool), positions + 0.01)
    judgement = judge(parse_config(crossing(obstacles=PILLAR)), truth)
    assert judgement.violations == ((violation,) if violation else ())
    assert judgement.grounded == (point[2] == 0 or point[:2] == [-1, -1] or point[1] == -1 + 0.31)
