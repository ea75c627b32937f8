import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

from crazymader.planner import Box
from crazymader.planner.navigation.guide.boxes import NO_BOXES, as_sweeps, covering, first_crossed
from crazymader.planner.navigation.guide.lattice import Lattice
from crazymader.planner.navigation.guide.route import Guide, Route

ROOM = Box(0.0, (4.0, 4.0, 2.0))


def guide(walls, boxes=NO_BOXES, tolls=()):
    walls = np.array(walls, float).reshape(-1, 6)
    return Guide(Lattice.of(ROOM, walls), walls, np.array(boxes, float), np.array(tolls, float))


def slotted_wall(gap):
    return [(2, 0.5 - gap / 2, 1, 0.2, 0.5, 2), (2, 3.0 + gap / 2, 1, 0.2, 2.0, 2)]


def depth(corners, boxes):
    """How far the polyline gets into any box, by sampling."""
    points = np.concatenate([np.linspace(a, b, 400) for a, b in itertools.pairwise(corners)])
    return (boxes[:, 3:] - np.abs(points[:, None] - boxes[:, :3])).min(axis=2).max()


@settings(deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_segment_test_agrees_with_sampling(seed):
    random = np.random.default_rng(seed)
    ends, box = (
        random.integers(-4, 5, (2, 3)) / 2,
        np.hstack((random.uniform(-1, 1, 3), random.uniform(0, 1.5, 3))),
    )
    deepest = depth(ends, box[None])
    if abs(deepest) > 0.01:
        assert (first_crossed(ends, box[None], 0.0) == 0) == (deepest > 0)
        assert (covering(box[:3], np.hstack((*ends, box[3:]))[None], 0.0) == 0) == (deepest > 0)


@settings(deadline=None, derandomize=True, max_examples=60)
@given(st.integers(0, 2**32))
def test_a_route_exists_exactly_when_voxels_connect_and_it_enters_no_wall(seed):
    random, free = np.random.default_rng(seed), np.ones((20, 20, 10), bool)
    walls = []
    for _ in range(10):
        low, size = random.integers(-6, (20, 20, 4)), random.permutation((1, 22, 12))
        free[tuple(slice(max(a, 0), max(a + b, 0)) for a, b in zip(low, size, strict=True))] = False
        walls.append(0.2 * np.hstack((low + size / 2, size / 2)))
    rooms = ndimage.label(free)[0]
    first, last = random.choice(np.argwhere(free), 2, replace=False)
    route = guide(walls).route(0.2 * first + 0.1, 0.2 * last + 0.1)
    assert (route is not None) == (rooms[tuple(first)] == rooms[tuple(last)])
    if route is not None:
        assert depth(route.corners, np.array(walls)) <= 1e-6


def test_a_slot_far_narrower_than_a_cell_is_found_and_a_closed_one_is_not():
    start, goal = np.array((0.5, 3, 1)), np.array((3.5, 3, 1))
    route = guide(slotted_wall(0.02)).route(start, goal)
    assert depth(route.corners, np.array(slotted_wall(0.02))) <= 0
    assert route.length == pytest.approx(2 * np.hypot(1.3, 2) + 0.4, rel=0.1)
    assert guide(slotted_wall(0.0)).route(start, goal) is None


def test_a_drone_is_passed_round_if_there_is_room_and_through_if_there_is_none():
    start, goal, drone = np.array((0.5, 1, 1)), np.array((3.5, 1, 1)), np.array([(2, 1, 1, 0.4, 0.4, 1.1)])
    assert depth(guide([], drone, [5]).route(start, goal).corners, drone) <= 0
    assert depth(guide(slotted_wall(0.3), drone, [5]).route(start, goal).corners, drone) > 0


def test_a_refuge_is_near_and_on_the_drones_side_of_a_wall():
    start, avoid = np.array((1.7, 3, 1)), as_sweeps(np.array([(1.5, 3, 1, 0.6, 0.6, 2)], float))
    refuge = guide(slotted_wall(0.3)).refuge(start, start, avoid)
    assert covering(refuge.corners[-1], avoid, 0.0) < 0
    assert refuge.corners[-1, 0] < 1.8
    assert refuge.length < 1.0


def test_stop_backs_out_of_a_taken_place():
    route = Route.through(np.array([(0, 0, 0), (2, 0, 0), (2, 2, 0)], float), NO_BOXES)
    point, along = route.stop(3.0, as_sweeps(np.array([(2, 1, 0, 0.42, 0.42, 0.42)])), 0.0)
    assert along == pytest.approx(2.55)
    assert point == pytest.approx((2, 0.55, 0))


def test_too_many_faces_never_make_a_goal_unreachable():
    random = np.random.default_rng(0)
    walls = np.hstack((random.uniform(1, 2, (200, 3)), np.full((200, 3), 0.05)))
    crowded = guide(np.vstack((walls, slotted_wall(0.01))))
    assert not crowded.lattice.exact
    assert crowded.route(np.array((0.5, 3, 1)), np.array((3.5, 3, 1))) is not None
