import numpy as np
import pytest

from crazymader.planner import Box, Limits, Settings, State, Traffic, Trajectory, plan, positions_at
from tests.planner.scenes import curve, random_traffic, random_trajectory


@pytest.mark.parametrize("seed", range(5))
def test_a_trajectory_matches_scipy_and_rests_outside_its_times(seed):
    trajectory, t = random_trajectory(np.random.default_rng(seed)), np.linspace(-2, 7, 200)
    expected = curve(trajectory.times, trajectory.bezier)
    moving = ((trajectory.start_time <= t) & (t < trajectory.end_time))[:, None]
    np.testing.assert_allclose(trajectory.sample(t), expected(t), atol=1e-12)
    for order in (1, 2):
        np.testing.assert_allclose(trajectory.sample(t, order), expected(t, order) * moving, atol=1e-9)
    np.testing.assert_allclose(
        trajectory.shifted(3).state(3.9).velocity, trajectory.state(0.9).velocity, atol=1e-9
    )


def test_rounding_keeps_the_start_time():
    rounded = Trajectory((0.12345, 0.32389), np.full((1, 4, 3), 1.23456)).rounded()
    assert rounded.times.tolist() == pytest.approx([0.12345, 0.32345])
    assert rounded.end.tolist() == [1.235] * 3


def test_joining_and_selecting_keep_each_rows_motion():
    rng = np.random.default_rng(0)
    parts = [Traffic.boxes([(1, 2, 3)], 0.1, firm=False), Traffic.empty(), random_traffic(rng, 4)]
    picked = Traffic.join(*parts).select(np.array([True, False, False, True, False]))
    pieces = parts[2].pieces[2]
    expected = [(1, 2, 3), curve(parts[2].times[2, : pieces + 1], parts[2].bezier[2, :pieces])(1.0)]
    np.testing.assert_allclose(positions_at(picked.times, picked.bezier, picked.pieces, 1.0), expected)
    assert picked.firm.tolist() == [False, True]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: State.at_rest((0, np.nan, 0)), "position is .* three finite numbers"),
        (lambda: Limits(0, 1), "velocity limit is .* positive"),
        (lambda: Limits(1, (1, 2)), "acceleration limit is .* or three"),
        (lambda: Box(1, 0), "lower bound .* exceeds"),
        (lambda: Settings(basis="bezier"), "Use one of minvo, bernstein, bspline"),
        (lambda: Settings(intervals=2), "Use 3 to 12"),
        (lambda: Settings(intervals=6.0), "Use 3 to 12"),
        (lambda: Settings(kappa=0.8, mu=0.8), "add up to 1"),
        (lambda: Trajectory((1, 0), np.zeros((1, 4, 3))), "rising times"),
        (lambda: Trajectory((0, 1), np.zeros((2, 4, 3))), r"Give \(n \+ 1,\)"),
        (lambda: Traffic.boxes((0, 0, 0), (1, 1)), "half_extent has shape"),
        (lambda: plan(State.at_rest((0, 0, 0)), (1, 1), Limits(1, 1)), "goal is"),
        (lambda: plan(State.at_rest((0, 0, 0)), (1, 1, 1), Limits(1, 1), duration=0), "positive duration"),
    ],
)
def test_bad_input_is_refused_with_the_remedy(make, message):
    with pytest.raises(ValueError, match=message):
        make()
