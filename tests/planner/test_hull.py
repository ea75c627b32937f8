import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from crazymader.planner import Traffic
from crazymader.planner.geometry.gjk import widest_gap
from crazymader.planner.geometry.hull import traffic_hulls
from tests.planner.scenes import curve, random_traffic

INTERVALS, DT, T_IN = 4, 0.5, 0.2


def hulls_within(traffic, reach):
    boxes = np.full((INTERVALS + 1, 2, 3), [[-reach], [reach]], float)
    return traffic_hulls(traffic.rows, T_IN, DT, np.zeros(3), boxes, 0.0)


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_hulls_cover_a_rows_box_at_every_time_including_the_final_hover(seed):
    rng = np.random.default_rng(seed)
    row = random_traffic(rng, 1)
    hulls, centres = hulls_within(row, np.inf)
    slack, pieces = row.slack[0], row.pieces[0]
    path = curve(row.times[0, : pieces + 1], row.bezier[0, :pieces])
    for t in rng.uniform(T_IN, 7, 40):
        if row.span[0, 0] - slack <= t <= row.span[0, 1] + slack:
            half = row.half_extent[0] + row.growth[0] * (
                np.clip(t, *row.growth_span[0]) - row.growth_span[0, 0]
            )
            corner = path(t + rng.choice([-slack, slack])) + half * rng.choice([-1, 1], 3)
            j = min(int((t - T_IN) / DT), INTERVALS)
            # The end point lies in the last interval, so it avoids that interval's hulls too.
            covering = np.flatnonzero(
                hulls["interval"] >= j - 1 if j == INTERVALS else hulls["interval"] == j
            )
            assert min(widest_gap(corner[None], hulls, i, centres)[0] for i in covering) < 1e-8


def test_rows_out_of_reach_make_no_hulls():
    hulls, _ = hulls_within(Traffic.boxes([(1, 0, 0)] + [(5 + i, 0, 0) for i in range(500)], 0.3), 2.0)
    assert hulls["interval"].tolist() == list(range(INTERVALS))
