import itertools
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from crazymader.planner import (
    Box,
    Limits,
    Settings,
    State,
    Traffic,
    Trajectory,
    is_clear,
    plan,
    within_limits,
)
from tests.planner.scenes import peaks, random_traffic, sampled_gaps

LIMITS = Limits(1.0, 2.5, 20.0)
ROOM = Box((-2, -2, 0.2), (2, 2, 2))
REST = State.at_rest((0, 0, 1))
ROUNDED = Settings(rounded=True, sphere_radius=2)
PILLAR = Traffic.boxes((1, 0, 1), (0.3, 0.3, 5))
either_rounding = pytest.mark.parametrize("settings", [Settings(), ROUNDED], ids=["exact", "rounded"])


def test_the_documented_example_runs():
    page = (Path(__file__).parents[2] / "docs" / "planner.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert np.abs(names["trajectory"].end - names["goal"]).max() < 0.005
    assert sampled_gaps(names["trajectory"], names["traffic"], np.linspace(0, 10, 2000)).min() > 0


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        (Settings(), 80),
        (ROUNDED, 80),
        (Settings(basis="bernstein", intervals=4), 30),
        (Settings(basis="bspline", intervals=12), 30),
        (Settings(solver="paper", rounded=True, expansions=300, evaluations=100), 10),
    ],
)
def test_plans_through_random_traffic_keep_every_promise(settings, count):
    rng, solved = np.random.default_rng(1), 0
    room = Box((-2, -2, -0.7), (2, 2, 0.7))
    for _ in range(count):
        start = State((0, 0, 0), rng.uniform(-0.5, 0.5, 3), rng.uniform(-0.5, 0.5, 3))
        traffic = random_traffic(rng, 12)
        found = plan(start, rng.uniform(-3, 3, 3), LIMITS, traffic, bounds=room, t_in=0.3, settings=settings)
        if found is None:
            continue
        solved, instants = solved + 1, np.arange(0.3, found.end_time + 5, 0.01)
        points, slack = found.sample(instants), 1 if settings.rounded else 1e-6
        assert sampled_gaps(found, traffic, instants).min() >= 0
        assert (peaks(found) <= LIMITS.table * 1.00001).all()
        assert (np.abs(points) <= room.upper + 1e-6).all()
        assert np.linalg.norm(points, axis=1).max() < settings.sphere_radius + 0.003
        np.testing.assert_allclose(found.state(0.3).position, start.position, atol=0.0005 * slack)
        np.testing.assert_allclose(found.state(0.3).velocity, start.velocity, atol=0.015 * slack)
        np.testing.assert_allclose(found.state(0.3).acceleration, start.acceleration, atol=0.3 * slack)
        assert (found.bezier[-1, 1:] == found.end).all()
        assert (found.bezier[1:, 0] == found.bezier[:-1, 3]).all()
        assert all(is_clear(found, traffic, since) for since in rng.uniform(0, 5, 3))
    assert solved >= 0.6 * count


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("intervals", [3, 6, 12])
@pytest.mark.parametrize("distance", [0, 0.02, 0.3, 3, 20])
def test_a_free_goal_is_met_exactly(distance, intervals, rounded):
    goal = REST.position + distance * np.array((0.8, -0.6, 0))
    settings = Settings(intervals=intervals, rounded=rounded, sphere_radius=np.inf)
    assert np.linalg.norm(plan(REST, goal, LIMITS, settings=settings).end - goal) < 0.005


def test_a_drone_that_overshoots_a_near_goal_comes_back_to_it():
    found = plan(State((0, 0, 1), (0.9, 0, 0), (1, 0, 0)), (0.05, 0, 1), LIMITS)
    assert np.abs(found.end - (0.05, 0, 1)).max() < 0.005


def test_gentle_limits_survive_rounding():
    gentle = Limits(0.12, 0.3, 1.0)
    found = plan(REST, (0.04, 0.03, 1), gentle, settings=ROUNDED)
    assert within_limits(found, gentle)
    assert found.end_time < 3


def test_a_rounded_plan_is_what_the_firmware_stores():
    found = plan(
        State((0.12345, 0, 1), (0.3, 0, 0), (0, 0, 0)), (0.4, 0, 1), LIMITS, t_in=0.12345, settings=ROUNDED
    )
    np.testing.assert_allclose(found.rounded().times, found.times, atol=1e-12)
    np.testing.assert_array_equal(found.rounded().bezier, found.bezier)
    assert np.diff(found.times).min() > 0.2 - 1e-9


@pytest.mark.parametrize(
    ("limits", "distance", "settings", "overhead"),
    [(LIMITS, 8, ROUNDED, 2.0), (Limits(5, (20, 20, 9.6)), 75, Settings(), 1.2)],
)
@pytest.mark.parametrize("period", [0.05, 0.4])
def test_replanning_in_a_loop_cruises_near_the_limit(limits, distance, settings, overhead, period):
    goal, current = (distance, 0, 1), Trajectory.hover((0, 0, 1))
    for t in np.arange(0, 30, period):
        current = plan(current.state(t), goal, limits, t_in=t, settings=settings)
        assert (peaks(current)[0] <= limits.velocity * 1.02).all()
        if np.linalg.norm(current.end - goal) < 0.005:
            break
    assert current.end_time < distance / limits.velocity[0] + overhead


@either_rounding
@pytest.mark.parametrize(
    ("speed", "acceleration"), [(1, 0), (1.01, 0.1), (-1.01, -0.1), (0.3, 2.6), (1, -2.6)]
)
def test_a_start_at_or_just_past_a_limit_still_plans(settings, speed, acceleration):
    found = plan(State((0, 0, 1), (speed, 0, 0), (acceleration, 0, 0)), (5, 0, 1), LIMITS, settings=settings)
    assert peaks(found)[0, 0] < 1.04
    assert within_limits(Trajectory(found.times[1:], found.bezier[1:]), LIMITS)


def test_a_drone_slows_down_to_a_lowered_limit():
    found = plan(State((0, 0, 1), (1, 0, 0), (0, 0, 0)), (5, 0, 1), LIMITS.scaled(0.3), settings=ROUNDED)
    assert within_limits(Trajectory(found.times[1:], found.bezier[1:]), LIMITS.scaled(0.3))


@either_rounding
@pytest.mark.parametrize(("height", "climb"), [(0.2, 0), (0.15, 0), (0.19, -0.05), (2.03, 0.02)])
def test_a_start_on_or_outside_the_bounds_plans_inward(settings, height, climb):
    found = plan(
        State((0, 0, height), (0, 0, climb), (0, 0, 0)), (2, 2, 0.2), LIMITS, bounds=ROOM, settings=settings
    )
    assert 0.2 <= found.end[2] <= 2
    assert found.end[0] > 1


@either_rounding
@pytest.mark.parametrize("gap", [0, 0.001, 0.01])
def test_a_drone_leaves_and_enters_a_packed_slot(settings, gap):
    keep_out = np.array((0.36, 0.36, 0.72))
    around = [
        cell for cell in itertools.product((-1, 0, 1), (-1, 0, 1), (0,)) if cell not in ((0, 0, 0), (1, 0, 0))
    ]
    packed, outside = Traffic.boxes(REST.position + around * (keep_out + gap), keep_out), (1.2, 0, 1)
    flat = Box((-2, -2, 0.9), (2, 2, 1.1))
    assert (
        np.abs(plan(REST, outside, LIMITS, packed, bounds=flat, settings=settings).end - outside).max()
        < 0.005
    )
    if gap > 0.002:
        back = plan(State.at_rest(outside), REST.position, LIMITS, packed, bounds=flat, settings=settings)
        assert np.abs(back.end - REST.position).max() < 0.005


@either_rounding
def test_the_final_hover_keeps_off_a_path_that_is_flown_much_later(settings):
    later = Traffic.of([Trajectory((50, 55), [np.linspace((1, -3, 1), (1, 3, 1), 4)])], (0.3, 0.3, 5))
    assert abs(plan(REST, (1, 0, 1), LIMITS, later, settings=settings).end[0] - 1) == pytest.approx(
        0.3, abs=0.01
    )


@either_rounding
def test_a_hovering_drone_makes_way(settings):
    coming = Traffic.of([Trajectory((0, 8), [np.linspace((-4, 0, 1), (4, 0, 1), 4)])], (0.5, 0.5, 5))
    assert 0.5 <= abs(plan(REST, REST.position, LIMITS, coming, settings=settings).end[1]) < 0.6


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_a_wall_stops_the_drone_and_a_start_inside_it_has_no_plan(solver):
    wall, settings = Traffic.boxes((1, 0, 1), (0.2, 50, 50)), Settings(solver, expansions=300)
    assert 0.5 < plan(REST, (2, 0, 1), LIMITS, wall, settings=settings).end[0] <= 0.8
    assert plan(State.at_rest((1, 0, 1)), (2, 0, 1), LIMITS, wall, settings=settings) is None


def test_a_given_duration_is_kept():
    assert plan(REST, (2, 0, 1), LIMITS, PILLAR, t_in=1, duration=6).end_time == pytest.approx(7)


@pytest.mark.parametrize(
    ("sidestep", "accepted"), [(0.6, True), (0.0, False), (1.5, False)], ids=["good", "collides", "too fast"]
)
def test_the_checker_has_the_last_word(monkeypatch, sidestep, accepted):
    path = np.array(
        [(0, 0, 1)] * 3 + [(0.4, sidestep, 1), (1, sidestep, 1), (1.6, sidestep, 1)] + [(2, 0, 1)] * 10
    )
    monkeypatch.setattr("crazymader.planner.solvers.paper.solver.solve_paper", lambda *_: path)
    found = plan(REST, (2, 0, 1), LIMITS, PILLAR, settings=Settings("paper"), duration=6)
    assert (found is not None) == accepted


def test_the_paper_solver_gives_up_when_its_budget_is_gone():
    """Its search has no time to run, so all it can offer is to stay."""
    found = plan(REST, (2, 0, 1), LIMITS, PILLAR, settings=Settings("paper"), budget=0.0)
    assert found is None or found.end[0] < 0.7


@pytest.mark.parametrize(("solver", "count"), [("fast", 300), ("paper", 4)])
def test_threads_get_the_same_plans_as_one_alone(solver, count):
    settings = Settings(solver, expansions=300, evaluations=60)

    def one(seed):
        rng = np.random.default_rng(seed)
        found = plan(REST, rng.uniform(-2, 2, 3), LIMITS, random_traffic(rng, 10), settings=settings)
        return found and found.bezier

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(one, range(count)))
    np.testing.assert_equal(together, [one(seed) for seed in range(count)])
    assert sum(each is not None for each in together) > count / 2


@pytest.mark.parametrize("solver", ["fast", "paper"])
def test_a_plan_follows_its_waypoints_and_still_avoids_what_they_run_into(solver):
    arc = np.array([(0.25, 0.25, 1), (0.6, 0.45, 1), (0.95, 0.3, 1), (1.1, 0.0, 1)])
    start, settings = State.at_rest((0, 0, 1)), Settings(solver=solver)
    asked = {"settings": settings, "duration": 3.0, "waypoints": arc[:-1]}
    free = plan(start, arc[-1], Limits(1, 2.5), **asked)
    assert np.abs(free.sample([1.0, 1.5, 2.0]) - arc[:-1]).max() < 0.12
    post = Traffic.boxes((0.6, 0.7, 1), (0.1, 0.4, 1))
    assert not is_clear(free, post)
    bent = plan(start, arc[-1], Limits(1, 2.5), post, **asked)
    assert is_clear(bent, post)
    assert np.abs(bent.end - arc[-1]).max() < 0.03
    with pytest.raises(ValueError, match="Give 3 points and a duration"):
        plan(start, arc[-1], Limits(1, 2.5), waypoints=arc[:-1])
