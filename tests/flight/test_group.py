"""The invariant through a group's hand-overs, whichever starts, recalls, answers and stops are lost.

The drones are models that know only what was delivered to them, and have clocks of their own. One that is cut
never hears of it, and flies on until its watchdog stops it. The audit is given the same flights.
"""

import contextlib
import dataclasses
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from crazymader.flight.board.board import Board
from crazymader.flight.control import group as module
from crazymader.flight.control.follow.curves import Curves
from crazymader.flight.control.glide import glide, hermite, tail
from crazymader.flight.control.group import GroupHandover, Member, Opening, Side, Timing
from crazymader.flight.control.handover import Handover, HandoverState
from crazymader.flight.journal import Journal
from crazymader.flight.record.audit import audit
from crazymader.flight.record.log import LoggedEntry, LoggedGroup, read_log
from crazymader.hardware.messages import (
    HandoverReport,
    HandoverRequest,
    LinkHealth,
    Outcome,
    Status,
    Telemetry,
)
from crazymader.planner import Limits, State, Trajectory
from tests.flight.record.flights import scene

KEEP_OUT, MARGIN = np.array([0.24, 0.24, 0.6]), 0.06
LIMITS = Limits(1.0, 2.5)
TICK, TOLERANCE, FIRMWARE_WATCHDOG = 0.02, 0.02, 1.04
MEMBERS, OUTSIDER = (0, 1, 2), 3
LINKS = [LinkHealth(0.0, drone, 0.0, 0.0, 0.0, 0.005, 0.06, 0.1) for drone in range(4)]
EMPTY = read_log(Path(__file__).parent / "record" / "version1.mcap")


@dataclass(frozen=True)
class Fate:
    delivered: bool = True
    answered: bool = True
    late: float = 0.0  # share of the tolerance


GOOD, LOST, UNANSWERED, SILENT = Fate(), Fate(False), Fate(answered=False), Fate(False, False)


class Drone:
    def __init__(self, start, fates, drift):
        self.flying, self.region, self.stops = Trajectory.hover(start, -1.0), None, math.inf
        self.fates, self.drift = itertools.chain(fates, itertools.repeat(fates[-1])), drift
        self.in_the_air = None  # a hand-over and its fate


class Notebook:
    """Takes the recorder's place, and keeps what the audit reads."""

    def __init__(self):
        self.entries, self.groups, self._places = {}, {}, itertools.count()

    def posted(self, t, drone, ticket, times, bezier, slack, group):
        entry = LoggedEntry(drone, ticket, t, times, bezier, slack, False, group=group)
        entry.arrival, self.entries[drone, ticket] = next(self._places), entry

    def settled(self, t, drone, ticket, outcome, started, uncertainty, *_):
        entry = self.entries[drone, ticket]
        entry.outcome, entry.started, entry.uncertainty = outcome, started, uncertainty

    def retired(self, t, drone, ticket):
        self.entries[drone, ticket].departure, self.entries[drone, ticket].left = next(self._places), t

    def grouped(self, t, group, drones, deadline):
        self.groups[group] = LoggedGroup(frozenset(drones), deadline)

    def findings(self):
        entries = list(self.entries.values())
        log = dataclasses.replace(EMPTY, scene=scene("abcd"), entries=entries, groups=self.groups)
        return audit(log).findings


class Row:
    """Three drones, one behind the other, fly along their row and back. A fourth hovers beside it."""

    def __init__(self, spacing, fates, drifts=(0.0, 0.0, 0.0), telemetry=True, patience=0.0):
        starts = np.array([*([n * spacing, 0, 1] for n in MEMBERS), [1.5, 0.8, 1]]).round(3)
        self.now, self.notebook, self.cuts, self.meeting = 0.0, Notebook(), True, None
        self.telemetry, self.patience = telemetry, patience
        self.board = Board(tuple("abcd"), 0, KEEP_OUT / 2 + MARGIN, shared=False)
        self.journal = Journal(tuple("abcd"), self.notebook)
        self.drones = list(map(Drone, starts, [*fates, [GOOD]], [*drifts, 0.0]))
        self.handovers = [
            Handover(n, d.flying, self.board, self, self.journal) for n, d in enumerate(self.drones)
        ]
        for handover, start in zip(self.handovers, starts, strict=True):
            handover.park(-1.0, start)
        angle = 0.8 * 0.4 * np.arange(21)[:, None] * np.pi / 3.2
        along, speed = (1 - np.cos(angle)) * (1.2, 0, 0), np.sin(angle) * (1.2 * np.pi / 4, 0, 0)
        paths = {n: hermite(0.0, 0.4, starts[n] + along, speed) for n in MEMBERS}
        self.curves = Curves(paths, LIMITS, KEEP_OUT + 2 * MARGIN)

    def send(self, command):
        drone = self.drones[command.drone]
        if isinstance(command, HandoverRequest):
            assert drone.in_the_air is None
            assert command.region != drone.region, "the region that is playing was rewritten"
            drone.in_the_air = command, next(drone.fates)

    def open(self, knot=0, fork=None, seconds=2.0):
        """The hand-over, or why there is none, and the knot and time at which the next would take over."""
        handovers, resting = self.handovers[:OUTSIDER], fork is None
        timing = Timing.of(LINKS, 1.0, 12, 6, 0.0 if resting else 0.4).at_least(self.patience)
        fork = self.now + 0.05 + timing.lead(0.0) if resting else fork
        window = self.curves.window(MEMBERS, knot, seconds, None)
        members = [
            Member.of(handover, handover.current, self.now + 0.1, branch.shifted(fork), marked=True)
            for handover, branch in zip(handovers, window.branches, strict=True)
        ]
        group = GroupHandover(members, fork, timing, TOLERANCE, self.journal)
        opening = group.open(self.now, self.board, KEEP_OUT + MARGIN)
        return group if opening is Opening.OPEN else opening, window.brake, fork + window.brake_time

    def intrude(self, x):
        """The fourth drone tries to get into the row."""
        handover, t_in = self.handovers[OUTSIDER], self.now + 0.1
        base = handover.current
        plan = glide(base.trajectory.state(t_in), State.at_rest(np.array([x, 0.0, 1.0])), t_in, LIMITS)
        return handover.offer(self.now, base, plan, TOLERANCE)

    def finish(self, group):
        while not group.is_over:
            group.advance(self.now, LINKS)
            for drone, handover in zip(self.drones, self.handovers, strict=True):
                if self.cuts and self.now > handover.deadline:
                    handover.close(self.now)
                    drone.stops = self.now + FIRMWARE_WATCHDOG
            self.advance(TICK)
            if self.now > 20:
                return

    def advance(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            for index, drone in enumerate(self.drones):
                self._radio(index, drone)
                if self.telemetry and round(self.now / TICK) % 8 == index:
                    point = tuple(drone.flying.position(self.now).round(3))
                    sample = Telemetry(self.now, index, point, (0, 0, 0, 1), point, 4.0, Status.FLYING)
                    self.handovers[index].on_telemetry(self.now, sample)
            places = np.array([d.flying.position(self.now) for d in self.drones if self.now < d.stops])
            if (np.abs(places - places[:, None]) < KEEP_OUT + MARGIN - 1e-6).all(axis=2).sum() > len(places):
                self.meeting = self.meeting or self.now

    def _radio(self, index, drone):
        if drone.in_the_air is None:
            return
        command, fate = drone.in_the_air
        started = command.t_in + fate.late * TOLERANCE
        if self.now < started:
            return
        drone.in_the_air = None
        if fate.delivered:
            times = started + np.append(0.0, np.cumsum(command.durations)) * (1 + drone.drift)
            drone.flying, drone.region = Trajectory(times, command.bezier), command.region
        if not fate.answered:
            report = HandoverReport(self.now, index, command.ticket, Outcome.UNKNOWN, command.t_in, TOLERANCE)
        else:
            outcome = Outcome.STARTED if fate.delivered else Outcome.WITHDRAWN
            report = HandoverReport(self.now, index, command.ticket, outcome, started, 0.0)
        self.handovers[index].on_report(self.now, report)

    def fly(self, intrusion=None):
        """A start from rest and, if all take it, a renewal in flight."""
        group, knot, fork = self.open()
        if intrusion is not None:
            self.intrude(intrusion)
        self.finish(group)
        if group.side is Side.NEW and isinstance(renewal := self.open(knot, fork, 9.0)[0], GroupHandover):
            group = renewal
            self.finish(group)
        self.advance(12.0 - self.now)
        return group

    @property
    def cut(self):
        return [n for n in MEMBERS if self.handovers[n].state is HandoverState.CLOSED]


fate = st.builds(Fate, st.booleans(), st.booleans(), st.floats(-0.99, 0.99))
good = st.builds(Fate, late=st.floats(-0.99, 0.99))
histories = st.lists(fate | good, min_size=1, max_size=6)  # the last one repeats for ever
rows = st.builds(
    Row,
    st.sampled_from([0.361, 0.4, 0.5]),
    st.tuples(histories, histories, histories),
    st.tuples(*[st.floats(-1e-4, 1e-4)] * 3),
    st.booleans(),
    st.sampled_from([0.0, 1.0]),
)


@settings(max_examples=25, phases=[Phase.explicit, Phase.generate])
@given(rows, st.none() | st.floats(0.0, 4.0))
@example(Row(0.361, [[GOOD, GOOD, LOST], [GOOD, LOST], [GOOD]]), None)
def test_no_two_drones_ever_meet(row, intrusion):
    row.fly(intrusion)
    assert row.meeting is None
    assert not row.notebook.findings()
    healthy = [n for n in MEMBERS if n not in row.cut]
    assert not any(row.handovers[n].reserved for n in healthy)
    for n in healthy:
        if row.handovers[n].is_free:
            assert np.array_equal(row.handovers[n].current.trajectory.end, row.drones[n].flying.end)


@pytest.mark.parametrize(
    ("fates", "side", "cut"),
    [
        ([[GOOD], [GOOD], [GOOD]], Side.NEW, []),
        ([[GOOD], [LOST, GOOD, LOST, GOOD], [GOOD]], Side.NEW, []),
        ([[GOOD], [LOST], [GOOD]], Side.OLD, []),
        ([[GOOD, LOST, GOOD], [LOST], [GOOD]], Side.OLD, []),
        ([[GOOD], [UNANSWERED], [GOOD]], Side.NEW, []),
        ([[UNANSWERED], [SILENT], [GOOD]], Side.OLD, []),
        ([[GOOD, UNANSWERED], [GOOD, SILENT], [GOOD]], Side.OLD, []),
        ([[GOOD, LOST], [LOST], [GOOD]], Side.OLD, [0]),
        ([[GOOD], [GOOD], [GOOD, LOST]], Side.OLD, []),
    ],
)
def test_only_a_drone_that_takes_no_recall_is_cut(fates, side, cut):
    row = Row(0.4, fates)
    assert (row.fly().side, row.cut, row.meeting) == (side, cut, None)


@pytest.mark.parametrize(("leader", "cut"), [([SILENT, SILENT, GOOD], []), ([SILENT], [2])])
def test_if_starts_are_lost_at_random_the_missing_ones_are_awaited_in_place_of_a_recall(leader, cut):
    row = Row(0.4, [[SILENT, GOOD], [GOOD, LOST], leader], patience=1.0)
    group = row.open()[0]
    row.finish(group)
    row.advance(4.0)
    assert (group.side, row.cut, row.meeting) == (Side.NEW, cut, None)
    assert not row.notebook.findings()


def test_a_drone_that_can_meet_nobody_is_not_cut():
    row = Row(0.4, [[GOOD], [LOST], [GOOD, LOST]])
    row.fly()
    assert (row.cut, row.meeting) == ([], None)
    assert row.handovers[2].current.trajectory.end[0] > 2, "the leader has flown off alone"


@pytest.mark.parametrize("missing", ["the cut", "the watchdog's time"])
def test_they_meet_and_the_audit_fails_without(missing):
    row = Row(0.361, [[GOOD, LOST], [LOST], [GOOD]])
    row.cuts = missing != "the cut"
    with contextlib.nullcontext() if missing == "the cut" else mock.patch.object(module, "WATCHDOG", 0.0):
        row.fly()
    assert row.meeting is not None
    assert any("meets" in finding for finding in row.notebook.findings())


def test_others_keep_clear_of_both_outcomes_and_the_group_of_them():
    row = Row(0.4, [[GOOD]] * 3)
    row.open()
    assert not row.intrude(0.0), "they may stay"
    assert not row.intrude(2.0), "they may go"
    row = Row(0.4, [[GOOD]] * 3)
    assert row.intrude(2.0)
    assert row.open()[0] is Opening.BLOCKED


def test_a_fork_that_leaves_no_time_for_a_recall_is_refused():
    assert Row(0.4, [[GOOD]] * 3).open(fork=1.5)[0] is Opening.LATE


@given(st.floats(-1.0, 4.0))
def test_a_tail_is_the_same_curve(t):
    whole = hermite(0.0, 0.6, np.array([[0, 0, 1.0]] * 3 + [[0.3, 0, 1], [0.3, 0.2, 1]]), np.zeros((5, 3)))
    rest = tail(whole, t)
    instants = rest.start_time + np.linspace(0, 3, 40)
    assert t - 1e-6 <= rest.start_time <= max(t + (0.002 if t < 1.2 else 0.6), 0.0)
    assert np.allclose(rest.sample(instants), whole.sample(instants))
    assert np.allclose(rest.times, rest.rounded().times, atol=1e-9, rtol=0)
