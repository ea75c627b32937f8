from dataclasses import replace

import numpy as np
import pytest

from crazymader.planner import Box, Limits, Traffic, Trajectory, conflicts, is_clear, within_limits
from crazymader.planner.checker import planes_separate
from crazymader.planner.geometry.hull import given_hulls
from tests.planner.scenes import curve, peaks, random_traffic, random_trajectory, sampled_gaps


def line(start, end, t0=0.0, t1=1.0):
    return Trajectory((t0, t1), [np.linspace(start, end, 4)])


def test_conflicts_match_dense_sampling():
    rng, entered = np.random.default_rng(0), 0
    for _ in range(40):
        trajectory, traffic, since = random_trajectory(rng), random_traffic(rng, 6, 0.2), rng.uniform(-1, 2)
        instants = np.arange(max(since, trajectory.start_time), 7, 0.004)
        first = conflicts(trajectory, traffic, since)
        assert is_clear(trajectory, traffic, since) == np.isinf(first).all()
        for t, gaps in zip(first, sampled_gaps(trajectory, traffic, instants), strict=True):
            assert (gaps[instants < t - 0.003] > -1e-7).all(), "missed a conflict"
            if t < np.inf:
                entered += 1
                assert gaps[np.abs(instants - t) < 0.01].min() < 0.03, "reported a conflict that is none"
    assert 40 < entered < 200


@pytest.mark.parametrize(("offset", "clear"), [(0.301, True), (0.3, True), (0.2999, False)])
def test_a_drone_alongside_is_clear_down_to_touching(offset, clear):
    beside = Traffic.of([line((0, offset, 0), (5, offset, 0))], 0.3)
    assert is_clear(line((0, 0, 0), (5, 0, 0)), beside) == clear


def test_following_a_drone_closely_is_clear_unless_it_may_run_late():
    ahead, behind = line((0.31, 0, 0), (2.31, 0, 0)), line((0, 0, 0), (2, 0, 0))
    assert is_clear(behind, Traffic.of([ahead], 0.3))
    assert not is_clear(behind, Traffic.of([ahead], 0.3, slack=0.01))


def test_the_final_hover_lasts_for_ever():
    later = Traffic.of([line((-1, 0, 0), (1, 0, 0), 100, 102)], 0.25)
    assert conflicts(Trajectory.hover((0, 0, 0)), later)[0] == pytest.approx(100.75, abs=0.005)
    assert is_clear(Trajectory.hover((0, 0, 0)), later, since=101.3)


def test_a_box_that_grows_without_end_reaches_everything():
    growing = Traffic.boxes((10, 0, 0), 1, growth=0.1, growth_span=(0, np.inf))
    assert conflicts(Trajectory.hover((0, 0, 0)), growing)[0] == pytest.approx(90, abs=0.01)


@pytest.mark.parametrize(
    "field", ["times", "bezier", "half_extent", "slack", "span", "growth", "growth_span"]
)
def test_a_row_with_nan_is_refused_and_never_passed_over(field):
    traffic = Traffic.boxes((0, 0, 0), 1)
    with pytest.raises(ValueError, match="not finite"):
        is_clear(Trajectory.hover((0, 0, 0)), replace(traffic, **{field: getattr(traffic, field) * np.nan}))


@pytest.mark.parametrize("seed", range(10))
def test_limits_and_bounds_are_checked_exactly(seed):
    trajectory = random_trajectory(np.random.default_rng(seed))
    points = curve(trajectory.times, trajectory.bezier)(np.linspace(-1, 6, 70001))
    lower, upper, table = points.min(axis=0), points.max(axis=0), peaks(trajectory)
    roomy = Limits(*table * 1.002)
    assert within_limits(trajectory, roomy, Box(lower - 1e-3, upper + 1e-3))
    assert not within_limits(trajectory, roomy, Box(lower + np.eye(3)[seed % 3] * 1e-3, np.inf))
    assert not within_limits(trajectory, roomy, Box(-np.inf, upper - np.eye(3)[seed % 3] * 1e-3))
    for tight in np.eye(9).reshape(9, 3, 3):
        assert not within_limits(trajectory, Limits(*table * (1.002 - 0.004 * tight)))


@pytest.mark.parametrize(
    ("normal", "accepted"), [((0, 1, 0), True), ((1, 0, 0), False), ((0, -1, 0), False), ((0, 0, 0), False)]
)
def test_only_a_plane_that_separates_is_accepted(normal, accepted):
    hulls, centres = given_hulls([((0.5, 0.5, 0.5), [np.zeros((1, 3))])], 0.0)
    hulls["normal"] = normal
    assert planes_separate(line((-1, 0.6, 0), (1, 0.6, 0)).bezier, hulls, centres) == accepted
