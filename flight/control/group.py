"""The hand-over for a group: several drones change their trajectories together, or none does.

Drones in formation fly through each other's stopping places, so none can take a new trajectory alone. Each
member has an *old* trajectory, and gets a *new* one that is the same curve until a common time, the *fork*,
but for a *mark* of a few millimetres, by which telemetry tells the two apart if a start has no answer.

    until `decision`    starts are sent, and sent again. Once all are confirmed, the old ones are retired
    until `deadline`    otherwise each member that may have started is *recalled*: sent its old one again
    at `deadline`       the supervisor cuts a member that might still meet another, for want of a recall

Why no two healthy drones meet, whichever starts, recalls and answers are lost:

1. All that is sent to a member is the rest of its old or of its new trajectory, due to start before the
   fork, on the curve's own clock. So it flies one of the two, off in time by at most the slack: the start's
   tolerance, and the drift of its clock since that start. No trajectory is longer than `LONGEST_TRAJECTORY`,
   and drift does not add up, because every start is timed by the station's clock.
2. Both are on the board with that slack until it is known which one the member flies. Both were checked
   against every drone outside the group, for ever, and every later plan is checked against both.
3. The old ones were checked against each other, for ever, and so were the new ones.
4. That leaves a new one and another member's old one. A member whose new trajectory meets any old one is
   *bound*. The deadline is at least `WATCHDOG`, the slack and the link's delay before the first such meeting.
5. By the deadline either all starts are confirmed and nobody flies an old one, or each bound member is
   confirmed on its old one or is cut. A cut needs no packet: the feeds end, and the watchdog stops the motors
   before the meeting. If the station stalls or dies, the feeds end too.

No protocol can do without the cut, since the last packet of any exchange may be lost.

Between members (3 and 4) the slack may use up half of the margins: two curves that are a full separation
apart could otherwise not be flown at any speed. Towards all other drones the margins are whole.
"""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from crazymader.flight.board.board import Board
from crazymader.flight.control.glide import chain, tail
from crazymader.flight.control.handover import RECHECKS, WATCHDOG, Entry, Handover, HandoverState, slack_for
from crazymader.flight.journal import Journal
from crazymader.hardware.messages import Floats, LinkHealth
from crazymader.planner import Traffic, Trajectory, conflicts, is_clear

_ANSWER = 0.05  # s beyond the round trip until the station has a start's answer
_ALONE = 0.5  # of a link's lead, which allows for others' uploads: the time for one that is sent again
_LEAST_RECALL = 0.8  # s, in which telemetry shows that a start without an answer has not happened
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


class GroupState(Enum):
    STARTING = auto()
    RECALLING = auto()
    STARTED = auto()
    RECALLED = auto()


@dataclass(frozen=True)
class Timing:
    """The seconds that each stage of a group's hand-over needs."""

    upload: float  # until the first starts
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
            return max(link.lead + link.extra_lead(math.ceil(pieces * crowd)) for link in links) + knots

        if len(links) == 1:
            return cls(upload(new, crowd), answer, 0.0, 0.0, knots, delay)
        recall = max(upload(old, crowd) + upload(old, _ALONE) + 2 * answer, _LEAST_RECALL)
        return cls(upload(new, crowd), answer, upload(new, _ALONE) + answer, recall, knots, delay)

    def lead(self, grace: float) -> float:
        """The time until the fork, if a new trajectory first meets an old one `grace` after it."""
        if not self.recall:
            return self.upload
        stopping = max(WATCHDOG + self.delay - grace, _SPARE_RECALL) if grace < math.inf else 0.0
        return self.upload + self.answer + self.retry + self.recall + stopping + self.answer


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
        rest = tail(hover if old.end_time <= since else old, since)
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
        self.state = GroupState.STARTING
        self.absent: list[Handover] = []  # the members whose starts were missing at the decision
        self.decision = self.deadline = fork
        self._members, self._fork, self._timing, self._journal = list(members), fork, timing, journal
        self._tolerance = tolerance
        self._slack = max(slack_for(tolerance), *(abs(m.base.shift) + m.base.slack for m in members))
        self._tried: set[tuple[Handover, GroupState]] = set()
        self._abandoned = False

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
        deadlines = np.where(np.isfinite(meetings), self.deadline, np.inf).tolist()
        return Opening.OPEN if self._post(now, board, deadlines) else Opening.BLOCKED

    def abandon(self) -> None:
        """Recalls the members, unless all have started by now. Any thread may call it."""
        self._abandoned = True

    def advance(self, now: float, links: Sequence[LinkHealth]) -> bool:
        """Sends what is due, and tells whether the hand-over is over. `links` are those of all drones."""
        if self.state is GroupState.STARTING:
            self._decide(now)
        for member in list(self._members):
            handover = member.handover
            if self.state is GroupState.STARTING:
                if not self._has_started(handover):
                    self._send(now, member, links[handover.drone])
            elif self.state is GroupState.STARTED or self._needs_no_recall(now, handover):
                handover.release()
                self._members.remove(member)
            else:
                self._send(now, member, links[handover.drone])
        if not self._members and self.state is GroupState.RECALLING:
            self.state = GroupState.RECALLED
            self._journal.count("recalls")
        return not self._members

    def _decide(self, now: float) -> None:
        absent = [m.handover for m in self._members if not self._has_started(m.handover)]
        if not absent:
            self.state = GroupState.STARTED
        elif now > self.decision or self._abandoned or any(h.state is HandoverState.CLOSED for h in absent):
            self.absent = absent if now > self.decision else []
            self.state = GroupState.RECALLING
            for handover in absent:
                handover.withdraw()

    def _has_started(self, handover: Handover) -> bool:
        steady = handover.state is HandoverState.STEADY
        return steady and handover.current.group == self.number and not handover.lateness

    def _needs_no_recall(self, now: float, handover: Handover) -> bool:
        if handover.state is HandoverState.CLOSED:
            return True
        if handover.state is HandoverState.STEADY and handover.current.group != self.number:
            return True
        return handover.deadline == math.inf and now > self.deadline

    def _send(self, now: float, member: Member, link: LinkHealth) -> None:
        """The rest of the new or of the old trajectory, as early as the link allows and if there is time."""
        timing, handover, starting = self._timing, member.handover, self.state is GroupState.STARTING
        if handover.state is not HandoverState.STEADY:
            return
        whole, group = (member.new, self.number) if starting else (member.old, member.base.group)
        latest = min((self.decision if starting else self.deadline) - timing.answer, self._fork)
        lead = link.lead + link.extra_lead(len(tail(whole, now).bezier))
        if (handover, self.state) not in self._tried:  # all members upload at once
            self._tried.add((handover, self.state))
            lead = max(
                lead, (timing.upload if starting else timing.recall / 2 - timing.answer) - timing.knots
            )
        rest = tail(whole, min(now + lead, latest - timing.knots))
        if now + link.lead / 2 <= rest.start_time <= latest + 1e-6:
            handover.send(now, rest, self._tolerance, group)

    def _post(self, now: float, board: Board, deadlines: list[float]) -> bool:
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
                    for member, deadline in zip(members, deadlines, strict=True):
                        member.handover.reserved, member.handover.deadline = True, deadline
                    return True
        return False


def first_meetings(
    mine: Sequence[Trajectory], theirs: Sequence[Trajectory], apart: Floats, slack: float, since: float
) -> Floats:
    """When each member's trajectory of `mine` first meets another member's of `theirs`; infinity if never."""
    traffic = Traffic.of(theirs, apart, 2 * slack)
    times = np.array([conflicts(trajectory, traffic, since) for trajectory in mine])
    np.fill_diagonal(times, np.inf)
    first: Floats = times.min(axis=1)
    return first


def _marked(same: Trajectory) -> Trajectory:
    """Moved by the mark that shows for longest, which fades in the last piece."""
    along = same.sample(same.times[:-1], 1)[:, None] * _BLUR
    hidden = (np.abs(along - _MARKS[:, None, None]).max(axis=3).min(axis=2) < _PLAIN).sum(axis=1)
    bezier = same.bezier + _MARKS[hidden.argmin()]
    bezier[-1, 2:] = same.bezier[-1, 2:]
    return Trajectory(same.times, bezier)
