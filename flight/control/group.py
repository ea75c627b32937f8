"""The hand-over for a group: several drones change their trajectories together, or none does.

Drones in formation fly through each other's stopping places, so none can take a new trajectory alone. Each
member has an *old* trajectory, and gets a *new* one that is the same curve until a common time, the *fork*,
but for a *mark* of a few millimetres, by which telemetry tells the two apart if a start has no answer.

    until `decision`    starts are sent, and sent again. Once all are confirmed, the old ones are retired
    at `decision`       otherwise one side is chosen for good. As a rule it is the old one, and each member
                        that may have started is *recalled*: sent its old trajectory again. But if starts are
                        being lost at random, many recalls are likelier to fail than the few missing starts
    at `deadline`       the supervisor cuts a member that may still be on the other side

Why no two healthy drones meet, whichever starts, recalls and answers are lost:

1. All that is sent to a member is the rest of its old or of its new trajectory, due to start before the
   fork, on the curve's own clock. So it flies one of the two, off in time by at most the slack: the start's
   tolerance, and the drift of its clock since that start. No trajectory is longer than `LONGEST_TRAJECTORY`,
   and drift does not add up, because every start is timed by the station's clock.
2. Both are on the board with that slack until it is known which one the member flies. Both were checked
   against every drone outside the group, for ever, and every later plan is checked against both.
3. The old ones were checked against each other, for ever, and so were the new ones.
4. That leaves a new one and another member's old one. The deadline is at least `WATCHDOG`, the slack and the
   link's delay before the first meeting of any such two.
5. By the deadline each member is confirmed on the chosen side, or its other trajectory meets none of that
   side's, or it is cut. A cut needs no packet: the feeds end, and the watchdog stops the motors before the
   meeting. If the station stalls or dies, the feeds end too.

No protocol can do without the cut, since the last packet of any exchange may be lost.

Between members (3 and 4) the slack may use up half of the margins: two curves that are a full separation
apart could otherwise not be flown at any speed. Towards all other drones the margins are whole.
"""

import contextlib
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from crazymader.flight.board.board import Board
from crazymader.flight.control.glide import chain, is_at_rest, tail
from crazymader.flight.control.handover import RECHECKS, WATCHDOG, Entry, Handover, HandoverState, slack_for
from crazymader.flight.journal import Journal
from crazymader.hardware.messages import Floats, LinkHealth
from crazymader.planner import Traffic, Trajectory, conflicts, is_clear

_ANSWER = 0.05  # s beyond the round trip until the station has a start's answer
_ALONE = 0.5  # of a link's lead, which allows for others' uploads: the time for one that is sent again
_LEAST_RECALL = 0.65  # s, in which telemetry shows that a start without an answer has not happened
_SPARE_RECALL = 0.3  # s more for recalls, where the first meeting is far enough off to allow it

# Marks, the smallest first. Timing is known only roughly, so a mark shows only across the drone's motion.
_MARKS = 0.006 * np.array([(0, 0, 1), (1, 0, 0), (0, 1, 0), (1, 1, 1), (-1, 1, 1), (1, -1, 1), (-1, -1, 1)])
_PLAIN = 0.0055  # m from the old curve, at which a mark is plain to see
_BLUR = np.linspace(-0.06, 0.06, 61)[:, None]  # s
_FADING = 0.3  # s before the fork, in which a hovering drone's mark goes


class Opening(Enum):
    OPEN = auto()
    CROWDED = auto()  # two members come too close, given the slack
    BLOCKED = auto()  # by another drone, or a member has taken another trajectory meanwhile
    LATE = auto()  # the fork is too near


class Side(Enum):
    OLD = auto()
    NEW = auto()


@dataclass(frozen=True)
class Timing:
    """The seconds that each stage of a group's hand-over needs."""

    upload: float  # until the first starts
    upload_old: float  # until the first recalls
    answer: float
    retry: float
    recall: float
    knots: float  # between the moments at which a start is possible
    delay: float

    @classmethod
    def of(cls, links: Sequence[LinkHealth], crowd: float, new: int, old: int, knots: float) -> "Timing":
        """For `new` and `old` pieces. `crowd`: how much slower uploads are when all are sent at once."""
        delay = max(link.delay for link in links)
        answer = _ANSWER + 2 * delay + max(link.jitter for link in links)

        def upload(pieces: int, crowd: float) -> float:
            """A crowd is as slow as its usual link: one link's bad moment does not slow all the others."""
            leads = [
                [link.lead + link.extra_lead(math.ceil(pieces * n)) for link in links]
                for n in (crowd, _ALONE)
            ]
            return max(statistics.median_high(leads[0]), *leads[1]) + knots

        if len(links) == 1:
            return cls(upload(new, crowd), 0.0, answer, 0.0, 0.0, knots, delay)
        retry = upload(new, _ALONE) + answer
        recall = max(upload(old, crowd) + upload(old, _ALONE) + 2 * answer, _LEAST_RECALL)
        return cls(upload(new, crowd), upload(old, crowd), answer, retry, recall, knots, delay)

    def at_least(self, seconds: float) -> "Timing":
        """With that long for starts that are sent again, and as long for recalls."""
        if not self.recall:
            return self
        return replace(self, retry=max(self.retry, seconds), recall=max(self.recall, seconds))

    def lead(self, grace: float) -> float:
        """The time until the fork, if a new trajectory first meets an old one `grace` after it."""
        if not self.recall:
            return self.upload
        stopping = max(WATCHDOG + self.delay - grace, _SPARE_RECALL) if grace < math.inf else 0.0
        return self.upload + self.answer + self.retry + self.recall + stopping


@dataclass(frozen=True, eq=False)
class Member:
    handover: Handover
    base: Entry
    old: Trajectory
    new: Trajectory

    @classmethod
    def of(cls, handover: Handover, base: Entry, since: float, branch: Trajectory, marked: bool) -> "Member":
        """`branch` begins at the fork: a knot of `base` as it was planned, or any time if it has ended."""
        old, fork = base.planned, branch.start_time
        hover = Trajectory((min(since, fork) - 1.0, fork - _FADING, fork), np.full((2, 4, 3), old.end))
        rest = tail(hover if is_at_rest(old, since) else old, since)
        if not (count := int(np.searchsorted(rest.times, fork - 1e-6))):
            return cls(handover, base, old, branch)
        assert abs(rest.times[count] - fork) < 1e-6, "the fork is not on the old trajectory"
        same = Trajectory(rest.times[: count + 1], rest.bezier[:count])
        return cls(handover, base, old, chain(_marked(same) if marked else same, branch))


class GroupHandover:
    """Any thread may make and `open` one. From then on the supervisor's thread calls `advance`."""

    def __init__(
        self, members: Sequence[Member], fork: float, timing: Timing, tolerance: float, journal: Journal
    ) -> None:
        self.number = journal.count("groups")
        self.side: Side | None = None  # the chosen one
        self.absent: list[Handover] = []  # the members whose missing starts have caused a recall
        self.decision = self.deadline = fork
        self._members, self._fork, self._timing, self._journal = list(members), fork, timing, journal
        self._tolerance = tolerance
        self._slack = max(slack_for(tolerance), *(abs(m.base.shift) + m.base.slack for m in members))
        self._tried: set[tuple[Handover, Side]] = set()
        self._bound: dict[
            Side, list[Handover]
        ] = {}  # who could meet another, if it alone is not on that side
        self._lost = {m.handover: m.handover.lost_starts for m in members}
        self._abandoned = False

    @property
    def is_over(self) -> bool:
        return not self._members

    def open(self, now: float, board: Board, apart: Floats) -> Opening:
        """Check and recheck for all. `apart`: what members keep between them, slack included."""
        members, timing, slack = self._members, self._timing, self._slack
        olds, news = [m.old for m in members], [m.new for m in members]
        if any(np.isfinite(first_meetings(side, side, apart, slack, now)).any() for side in (olds, news)):
            return Opening.CROWDED
        meetings = first_meetings(news, olds, apart, slack, now)
        self.deadline = min(self._fork, float(meetings.min()) - slack - WATCHDOG - timing.delay)
        earliest = now + timing.upload + timing.answer
        latest = self.deadline - timing.recall if timing.recall else self._fork + timing.answer
        if latest < earliest - 1e-6:
            return Opening.LATE
        self.decision = min(latest, (earliest + timing.retry + latest) / 2)  # spare time is shared
        for side, axis in (Side.OLD, 1), (Side.NEW, 0):
            self._bound[side] = [members[n].handover for n in np.flatnonzero(np.isfinite(meetings).any(axis))]
        return Opening.OPEN if self._post(now, board) else Opening.BLOCKED

    def abandon(self) -> None:
        """Recalls the members, unless the new side has been chosen. Any thread may call it."""
        self._abandoned = True

    def advance(self, now: float, links: Sequence[LinkHealth]) -> None:
        """Sends what is due, and releases who is done. `links` are those of all drones."""
        if self.side is None:
            self._decide(now)
        for member in list(self._members):
            handover = member.handover
            arrived = self._side_of(handover) is (self.side or Side.NEW)
            harmless = now > self.deadline and handover.deadline == math.inf
            if self.side and (arrived or harmless or handover.state is HandoverState.CLOSED):
                handover.release()
                self._members.remove(member)
            elif handover.state is HandoverState.STEADY and not arrived:
                self._send(now, member, self.side or Side.NEW, links[handover.drone])

    def _decide(self, now: float) -> None:
        handovers = [member.handover for member in self._members]
        absent = [handover for handover in handovers if self._side_of(handover) is not Side.NEW]
        given_up = self._abandoned or any(handover.state is HandoverState.CLOSED for handover in absent)
        if absent and not given_up and now <= self.decision:
            return
        at_random = any(h.lost_starts > self._lost[h] for h in handovers if h not in absent)
        self.side = Side.NEW if not absent or (at_random and not given_up) else Side.OLD
        for handover in self._bound[self.side]:
            handover.deadline = self.deadline
        if self.side is Side.OLD:
            self.absent = [] if given_up else absent
            self._journal.count("recalls")
            for handover in absent:
                handover.withdraw()

    def _side_of(self, handover: Handover) -> Side | None:
        """None while a start is open. A new trajectory that was started out of time is on neither side."""
        if handover.state is not HandoverState.STEADY:
            return None
        if handover.current.group != self.number:
            return Side.OLD
        return None if handover.lateness else Side.NEW

    def _send(self, now: float, member: Member, side: Side, link: LinkHealth) -> None:
        """The rest of that side's trajectory, as early as the link allows and if there is time."""
        timing, handover = self._timing, member.handover
        whole, group = (member.new, self.number) if side is Side.NEW else (member.old, member.base.group)
        latest = min((self.deadline if self.side else self.decision) - timing.answer, self._fork)
        lead = link.lead + link.extra_lead(len(tail(whole, now).bezier))
        if (handover, side) not in self._tried:  # all members upload at once
            self._tried.add((handover, side))
            lead = max(lead, (timing.upload if side is Side.NEW else timing.upload_old) - timing.knots)
        rest = tail(whole, min(now + lead, latest - timing.knots))
        if now + link.lead / 2 <= rest.start_time <= latest + 1e-6:
            handover.send(now, rest, self._tolerance, group)

    def _post(self, now: float, board: Board) -> bool:
        members, slack = self._members, self._slack
        drones = [m.handover.drone for m in members]
        curves = [curve for m in members for curve in (m.old, m.new)]
        points = np.concatenate([curve.bezier for curve in curves]).reshape(-1, 3)
        for _ in range(RECHECKS):
            others = board.outsiders(drones, points.min(axis=0), points.max(axis=0), slack, firm=True)
            if len(others.traffic) and not all(is_clear(curve, others.traffic, now) for curve in curves):
                return False
            with contextlib.ExitStack() as locks:
                for member in members:
                    locks.enter_context(member.handover.lock)
                if not all(m.handover.is_free and m.handover.current is m.base for m in members):
                    return False
                if board.post_group(drones, curves[::2], curves[1::2], slack, others.version):
                    self._journal.grouped(now, self.number, drones, self.deadline)
                    for member in members:
                        member.handover.reserved = True
                    return True
        return False


def first_meetings(
    mine: Sequence[Trajectory], theirs: Sequence[Trajectory], apart: Floats, slack: float, since: float
) -> Floats:
    """(mine, theirs): when two different members' trajectories first meet; infinity if they never do."""
    traffic = Traffic.of(theirs, apart, 2 * slack)
    times = np.array([conflicts(trajectory, traffic, since) for trajectory in mine])
    np.fill_diagonal(times, np.inf)
    return times


def _marked(same: Trajectory) -> Trajectory:
    """Moved by the mark that shows for longest, which fades in the last piece."""
    along = same.sample(same.times[:-1], 1)[:, None] * _BLUR
    hidden = (np.abs(along - _MARKS[:, None, None]).max(axis=3).min(axis=2) < _PLAIN).sum(axis=1)
    bezier = same.bezier + _MARKS[hidden.argmin()]
    bezier[-1, 2:] = same.bezier[-1, 2:]
    return Trajectory(same.times, bezier)
