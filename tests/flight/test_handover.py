"""The invariant, under arbitrary interleavings, lost packets and late starts.

The drones here are models that know only what was delivered to them. What they fly is compared, densely
sampled, with the keep-out box, and with what is on the board.
"""

from dataclasses import dataclass
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from crazymader.flight.board.board import Board
from crazymader.flight.board.layout import Slot
from crazymader.flight.control import handover as module
from crazymader.flight.control.glide import glide
from crazymader.flight.control.handover import Handover, HandoverState
from crazymader.flight.journal import Journal
from crazymader.hardware.messages import HandoverReport, HandoverRequest, Outcome, Status, Telemetry
from crazymader.planner import Limits, State, Trajectory

KEEP_OUT = np.array([0.24, 0.24, 0.6])
STARTS = np.array([[-0.6, 0.0, 1.0], [0.6, 0.0, 1.0], [0.0, 0.6, 1.0]])
PLACES = np.array([[0.0, 0.0, 1.0], [0.0, -0.6, 1.0], [0.1, 0.1, 1.2], *STARTS])
LIMITS = Limits(1.5, 5.0)
TOLERANCE, LEAD = 0.04, 0.2


@dataclass(frozen=True)
class Fate:
    delivered: bool = True
    answered: bool = True
    late: float = 0.0  # share of the tolerance


class Drone:
    def __init__(self, start):
        self.flying, self.region = Trajectory.hover(start, 0.0), None
        self.in_the_air = None  # a hand-over and its fate


class Swarm:
    def __init__(self):
        self.now, self.fate = 0.0, Fate()
        self.board = Board(("a", "b", "c"), 0, KEEP_OUT / 2, shared=False)
        journal = Journal(("a", "b", "c"), None)
        self.drones = [Drone(start) for start in STARTS]
        self.handovers = [Handover(i, d.flying, self.board, self, journal) for i, d in enumerate(self.drones)]

    def send(self, command):
        drone = self.drones[command.drone]
        assert isinstance(command, HandoverRequest)
        assert drone.in_the_air is None
        assert command.region != drone.region, "the region that is playing was rewritten"
        drone.in_the_air = command, self.fate

    def offer(self, index, place, fate, meanwhile=None):
        """`meanwhile` is another pilot's whole offer, between this one's check and its recheck."""
        handover, check, interruptions = (
            self.handovers[index],
            module.is_clear,
            [meanwhile] if meanwhile else [],
        )
        base = handover.current
        plan = glide(
            base.trajectory.state(self.now + LEAD), State.at_rest(PLACES[place]), self.now + LEAD, LIMITS
        )

        def interrupted(*arguments):
            verdict = check(*arguments)
            while interruptions:
                self.offer(*interruptions.pop())
            self.fate = fate
            return verdict

        with mock.patch.object(module, "is_clear", interrupted):
            return plan is not None and handover.offer(self.now, base, plan, TOLERANCE)

    def advance(self, seconds, telemetry=True):
        for _ in range(round(seconds / 0.01)):
            self.now += 0.01
            for index, drone in enumerate(self.drones):
                self._radio(index, drone)
            positions = np.array([drone.flying.position(self.now) for drone in self.drones])
            for a, b in ((0, 1), (0, 2), (1, 2)):
                assert (np.abs(positions[a] - positions[b]) >= KEEP_OUT - 1e-6).any(), "two drones have met"
        for index, handover in enumerate(self.handovers if telemetry else ()):
            point = tuple(positions[index].round(3))
            handover.on_telemetry(
                self.now, Telemetry(self.now, index, point, (0, 0, 0, 1), point, 4.0, Status.FLYING)
            )
            if handover.state is HandoverState.STEADY:
                assert np.allclose(handover.current.trajectory.end, self.drones[index].flying.end, atol=0.005)

    def _radio(self, index, drone):
        if drone.in_the_air is None:
            return
        command, fate = drone.in_the_air
        started = command.t_in + fate.late * TOLERANCE
        if self.now < started:
            return
        drone.in_the_air = None
        if fate.delivered:
            times = started + np.concatenate(([0.0], np.cumsum(command.durations)))
            drone.flying, drone.region = Trajectory(times, command.bezier), command.region
        if not fate.answered:
            report = HandoverReport(self.now, index, command.ticket, Outcome.UNKNOWN, command.t_in, TOLERANCE)
        else:
            outcome = Outcome.STARTED if fate.delivered else Outcome.WITHDRAWN
            report = HandoverReport(self.now, index, command.ticket, outcome, started, 0.0)
        self.handovers[index].on_report(self.now, report)


fates = st.builds(Fate, st.booleans(), st.booleans(), st.floats(-1, 1)) | st.just(Fate())
offers = st.tuples(st.integers(0, 2), st.integers(0, len(PLACES) - 1), fates)
steps = st.tuples(offers, st.none() | offers, st.sampled_from([0.01, 0.1, 0.3, 0.8]), st.booleans())


def fly_any_schedule(examples, phases=tuple(Phase)):
    @settings(max_examples=examples, phases=phases, report_multiple_bugs=False)
    @given(st.lists(steps, min_size=3, max_size=12))
    def fly(schedule):
        swarm = Swarm()
        for offer, meanwhile, pause, telemetry in schedule:
            swarm.offer(*offer, meanwhile)
            swarm.advance(pause, telemetry)
        swarm.advance(3.0)
        assert all(handover.state is HandoverState.STEADY for handover in swarm.handovers), (
            "an outcome stays unknown"
        )

    fly()


def test_no_two_drones_ever_meet():
    fly_any_schedule(200)


def test_they_meet_without_the_recheck():
    post = Board.post

    def unchecked(board, drone, trajectory, slack, _version):
        return post(board, drone, trajectory, slack, int(board.memory["version"]))

    with mock.patch.object(Board, "post", unchecked), pytest.raises(AssertionError, match="have met"):
        fly_any_schedule(200, [Phase.generate])


def test_they_meet_without_the_pending_entry():
    post = Board.post

    def unlisted(board, drone, *entry):
        posted = post(board, drone, *entry)
        board.clear(drone, Slot.PENDING)
        return posted

    with mock.patch.object(Board, "post", unlisted), pytest.raises(AssertionError, match="have met"):
        fly_any_schedule(200, [Phase.generate])


@pytest.mark.parametrize("delivered", [True, False])
def test_both_entries_stay_until_telemetry_tells(delivered):
    swarm = Swarm()
    assert swarm.offer(0, 0, Fate(delivered, answered=False))
    swarm.advance(2.5, telemetry=False)
    assert not swarm.offer(0, 1, Fate())
    assert not swarm.offer(1, 0, Fate()), "it may be at the new end"
    assert not swarm.offer(2, 3, Fate()), "it may be at the old one"
    swarm.advance(0.01)
    assert np.array_equal(swarm.handovers[0].current.trajectory.end, PLACES[0] if delivered else STARTS[0])


def test_a_start_beyond_its_window_is_posted_as_flown_and_reported():
    swarm = Swarm()
    swarm.offer(0, 0, Fate(late=3.0))
    version = int(swarm.board.memory["version"])
    swarm.advance(0.5)
    assert swarm.handovers[0].lateness == pytest.approx(2 * TOLERANCE)
    assert swarm.board.memory["version"] == version + 1
    assert np.allclose(swarm.board.setpoints(0.9)[0, 0], swarm.drones[0].flying.position(0.9))
