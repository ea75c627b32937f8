import numpy as np
import pytest

from crazymader.planner import Limits, Settings, State, Traffic, Trajectory, plan
from crazymader.planner.navigation import Navigator, Situation, Tracker
from crazymader.planner.navigation.escape import escape
from tests.planner.navigation.loop import BOUNDS, LIMITS, airspace

HERE = np.array((0.0, 0.0, 1.0))
ZONE = Traffic.boxes((-0.2, 0, 1), (0.6, 0.9, 5), firm=False)
WIDE_ZONE = Traffic.boxes((-0.1, 0, 1), (1.1, 1.5, 5), firm=False)


def test_it_leaves_by_the_nearest_side():
    dash, _ = escape(Trajectory.hover(HERE), 1.0, LIMITS, ZONE, BOUNDS)
    assert dash.position(2.0)[0] > 0.4


def test_it_never_trades_a_firm_row_for_clearance():
    neighbour = Traffic.boxes((0.5, 0, 1), (0.4, 3, 5))
    dash, _ = escape(Trajectory.hover(HERE), 1.0, LIMITS, Traffic.join(ZONE, neighbour), BOUNDS)
    assert dash.sample(np.linspace(1, 5, 400))[:, 0].max() <= 0.1
    assert (np.abs(dash.end - (-0.2, 0, 1))[:2] > (0.6, 0.9)).any()


def test_it_keeps_to_the_pieces_that_can_be_uploaded_in_time():
    scene = Trajectory.hover(HERE), 1.0, LIMITS, WIDE_ZONE, BOUNDS
    assert len(escape(*scene)[0].bezier) > 6
    assert len(escape(*scene, most_pieces=6)[0].bezier) <= 6


def test_a_dash_starts_when_all_its_pieces_can_be_on_board():
    def start_for(pieces):
        return 1.0 + 0.1 * max(0, pieces - Settings().intervals)

    navigator = Navigator(0, airspace(), LIMITS, Settings(rounded=True), 0)
    moment = 0.5, 1.0, Trajectory.hover(HERE), HERE
    situation = Situation(*moment, lambda: WIDE_ZONE, True, Tracker([]).sightings(), start_for=start_for)
    dash = navigator.step(situation).trajectory
    assert dash.start_time >= start_for(len(dash.bezier)) > 1.0


def test_nothing_is_offered_when_boxed_in_or_already_clear():
    cage = Traffic.boxes(HERE + 1.01 * np.vstack((np.eye(3), -np.eye(3))), 1.0)
    assert escape(Trajectory.hover(HERE), 1.0, LIMITS, Traffic.join(ZONE, cage), BOUNDS) is None
    assert escape(Trajectory.hover((2, 0, 1)), 1.0, LIMITS, ZONE, BOUNDS) is None


@pytest.mark.parametrize(
    "limits", [LIMITS, Limits(0.4, 1, 2), Limits((2, 2, 1), (6, 6, 3), 30), Limits(1, 5)]
)
@pytest.mark.parametrize("t_in", [0.2, 0.6, 1.0])
def test_it_joins_a_flight_smoothly_and_keeps_the_limits(limits, t_in):
    current = plan(State.at_rest((-1.5, 0, 1)), (0, 0, 1), limits)
    dash, _ = escape(current, t_in, limits, Traffic.boxes((0.2, 0, 1), (1.0, 0.5, 5), firm=False), BOUNDS)
    assert dash.position(t_in) == pytest.approx(current.position(t_in), abs=1e-3)
    assert dash.state(t_in).velocity == pytest.approx(current.state(t_in).velocity, abs=0.02)
    assert dash.state(dash.end_time - 1e-9).velocity == pytest.approx(0, abs=1e-6)
    times = np.linspace(t_in, dash.end_time, 500)
    assert (np.abs(dash.sample(times, 1)) <= limits.velocity + 1e-6).all()
    assert (np.abs(dash.sample(times, 2)) <= limits.acceleration + 1e-6).all()
    assert np.diff(dash.times).min() >= 0.2 - 1e-9
