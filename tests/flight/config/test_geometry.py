import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crazymader.flight.config import ConfigError, parse_config
from crazymader.flight.config.geometry import cruise_bounds, goal_problem, spacing_problem
from tests.flight.config.samples import SAMPLE, refusal

CONFIG = parse_config(SAMPLE)
# Odd half-centimetres never lie on a boundary, and neither does an odd centimetre between two drones.
POINTS = st.tuples(*[st.integers(-320, 320).map(lambda n: n / 100 + 0.005)] * 3)
NEARBY = st.tuples(*[st.integers(0, 20).map(lambda n: n * 0.07)] * 3)


def ideal(starts, **keys):
    return {
        "version": 1,
        "arena": {"min": [-100, -100, 0], "max": [100, 100, 5]},
        "limits": {"velocity": 8, "acceleration": 30, "jerk": 1000},
        "drones": {f"d{n}": {"start": start} for n, start in enumerate(starts)},
        "emulator": {"vehicles": "ideal"},
    } | keys


def test_cruise_bounds_keep_the_body_and_the_margin_from_the_walls():
    assert np.allclose(cruise_bounds(CONFIG), [(-2.82, -2.82, 0.2), (2.82, 2.82, 2.39)])
    assert cruise_bounds(parse_config(ideal([(0, 0, 1)])))[0][2] == 0


@settings(deadline=None, derandomize=True)
@given(POINTS | st.sampled_from([(0.325, 1.325, 1), (0.335, 1, 1), (0, 0.665, 1)]))
def test_a_goal_is_refused_exactly_outside_the_bounds_and_in_the_pillar(point):
    x, y, z = point
    free = abs(x) < 2.82 and abs(y) < 2.82 and 0.2 < z < 2.39 and max(abs(x), abs(y - 1)) > 0.33
    assert (goal_problem(CONFIG, point) is None) == free


@pytest.mark.parametrize("point", [(0, 0), (0, 0, float("nan")), "up", None, [(0, 0, 1)]])
def test_what_is_no_position_is_no_goal(point):
    assert "three finite numbers" in goal_problem(CONFIG, point)


@settings(deadline=None, derandomize=True)
@given(st.lists(NEARBY, max_size=5))
def test_spacing_agrees_with_a_test_of_each_pair(points):
    apart = all(
        abs(a[0] - b[0]) > 0.36 or abs(a[1] - b[1]) > 0.36 or abs(a[2] - b[2]) > 0.72
        for n, a in enumerate(points)
        for b in points[:n]
    )
    assert (spacing_problem(CONFIG, {f"d{n}": point for n, point in enumerate(points)}) is None) == apart


def test_ideal_vehicles_start_in_the_air_and_know_no_hardware_limits():
    starts = [(x, y, z) for x in range(25) for y in range(10) for z in (1, 2)]
    mission = [{"goto": {f"d{n}": (-x, y, z) for n, (x, y, z) in enumerate(starts)}}]
    assert len(parse_config(ideal(starts, mission=mission)).drones) == 500
    assert "d1 at [0, 0, 3] is too close to d0" in refusal(ideal(starts[:2], mission=[{"takeoff": 3}]))


def test_the_seed_places_scattered_obstacles_clear_of_starts_and_goals():
    posts = {"count": 100, "size": [1, 1, 5], "min": [-2, -2, 2], "max": [2, 2, 2], "name": "post"}
    knots = {"count": 100, "size": 1, "min": [-3, -3, 1], "max": [3, 3, 1], "trefoil": {"slower": 2}}
    config = parse_config(ideal([(1, 1, 1)], scatter=[posts, knots], mission=[{"goto": {"d0": (-1, -1, 1)}}]))
    placed = config.placed(4)
    assert placed == config.placed(4) != config.placed(5)
    assert parse_config(placed.text) == placed  # which checks the start and the goal against the posts
    assert list(placed.obstacles)[99:101] == ["post100", "obstacle1"]
    moving = [obstacle for obstacle in placed.obstacles.values() if obstacle.scripted]
    assert len({obstacle.trefoil.phase for obstacle in moving}) == 100
    assert min(np.abs(obstacle.positions(np.zeros(1)) - 1).max() for obstacle in moving) > 0.6


def test_a_scatter_with_nowhere_to_go_is_refused():
    config = parse_config(
        ideal([(0, 0, 1)], scatter=[{"count": 1, "size": 4, "min": [0, 0, 1], "max": [1, 1, 1]}])
    )
    with pytest.raises(ConfigError, match="covered a start or a goal"):
        config.placed(0)
