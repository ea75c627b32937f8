import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from crazymader.hardware.drone.delivery.straying import Drift, Swing

RATES = st.sampled_from([50, 100, 360])  # frames a second


def forecasts(error, motion, rate, ahead):
    """Each frame's time over two seconds, and what is foreseen from it."""
    times = [frame / rate for frame in range(2 * rate)]
    return [(t, error.change(motion(t), 1 / rate if t else math.inf, ahead)) for t in times]


@given(RATES, st.floats(0.02, 0.2), st.floats(-0.1, 0.1), st.floats(0, math.tau))
def test_a_swing_at_the_loops_frequency_is_foreseen(rate, ahead, offset, phase):
    def motion(t):
        return offset + 0.03 * math.sin(8 * t + phase)

    for t, change in forecasts(Swing(), motion, rate, ahead)[rate:]:
        assert change == pytest.approx(motion(t + ahead) - motion(t), abs=0.001)


@given(RATES, st.floats(0.02, 0.3), st.floats(-0.3, 0.3))
def test_a_steady_drift_is_foreseen(rate, ahead, speed):
    assert forecasts(Drift(), lambda t: speed * t, rate, ahead)[-1][1] == pytest.approx(
        speed * ahead, abs=1e-4
    )


@pytest.mark.parametrize("error", [Swing, Drift])
@given(RATES, st.floats(0.05, 1.0))
def test_a_leap_is_not_made_larger(error, rate, leap):
    assert max(abs(change) for _, change in forecasts(error(), lambda t: leap * (t > 1), rate, 0.1)) < leap
