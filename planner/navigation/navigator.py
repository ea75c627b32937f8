"""One drone's navigator: decides whether to replan, where to, and whether the result is worth flying."""

import math

import numpy as np

from crazymader.planner import Limits, Settings, Traffic, Trajectory, conflicts, plan
from crazymader.planner.model import Floats
from crazymader.planner.navigation.airspace import Airspace
from crazymader.planner.navigation.escape import escape
from crazymader.planner.navigation.guide.boxes import covering
from crazymader.planner.navigation.monitor import ConflictMonitor, Threat
from crazymader.planner.navigation.right_of_way import Claims
from crazymader.planner.navigation.situation import Decision, Situation
from crazymader.planner.navigation.steering import TRESPASS, Course, Steering

_AT_GOAL = 0.008  # m
_PASSING = 0.3  # m from the goal, beyond which a local goal need not be hit exactly
_IDLE = 0.1  # s between looks when there is nothing to do
_RETRY, _LONGEST_RETRY = 0.03, 0.4  # s after the first fruitless replan, and after many
# The share of a trajectory that is flown before the next is planned, if hand-overs are free and if
# they are dear. Much later, the drone would begin to brake.
_EARLY_RENEWAL, _LATE_RENEWAL = 0.12, 0.33
_LOOKAHEAD, _LEAST_LOOKAHEAD = 1 / 3, 1.5  # s at full speed for each of a plan's intervals, and m
_STOP_PAD = 0.04  # m that a local goal keeps from where the drone may not stop
_LEAST_ADVANCE = 0.1  # m; a plan that gains less than this
_LEAST_SAVING = 0.05  # s, or less than this and a hand-over period, is not uploaded
_IMMINENT = 1.5  # s before a conflict, within which a failed replan is followed by an escape
_NOTE_GAP = 2.0  # s without an escape, after which the next one is a new event


class Navigator:
    """A state machine that is given the time. It calls the planner at most once a step."""

    def __init__(self, index: int, airspace: Airspace, limits: Limits, settings: Settings, seed: int) -> None:
        self._index, self._airspace, self._full_limits, self._settings = index, airspace, limits, settings
        self._random = np.random.default_rng((abs(seed), index))
        self._monitor = ConflictMonitor(airspace, limits, settings.sphere_radius)
        self._limits, self._speed = limits, 1.0
        self._goal: list[float] | None = None
        self._steering = self._new_steering(0.0)
        self._failures = self._replans = 0
        self._next_try = self._next_evasion = self._escaped = -math.inf
        self._note: tuple[str, str] | None = None
        self._goal_since = 0.0

    def step(self, situation: Situation) -> Decision:
        now, current = situation.now, situation.current
        final = math.dist(current.end.tolist(), situation.goal.tolist()) < _AT_GOAL
        arrived = final and current.end_time <= situation.t_in
        self._begin(situation, arrived)
        self._monitor.squeezing = self._steering.progress.squeezing
        threat = self._monitor.threat(situation)
        claims = self._steering.claims(situation, final)
        in_the_way = claims.at(current.end, TRESPASS) >= 0
        trajectory = None
        if threat is not None:
            trajectory = self._evade(situation, claims, threat) if now >= self._next_evasion else None
        elif (in_the_way or not arrived) and now >= self._due(situation, in_the_way):
            trajectory = self._replan(situation, claims, threatened=False)
        soonest = self._next_evasion if threat else math.inf if arrived else self._due(situation, in_the_way)
        wait = min(max(soonest - now, 0.01), _IDLE)
        verdict = None if final else self._verdict(now)
        return Decision(
            trajectory,
            self._steering.intent(now, final and not in_the_way),
            self._replans,
            wait,
            self._note,
            verdict,
        )

    def _begin(self, situation: Situation, arrived: bool) -> None:
        self._replans, self._note = 0, None
        if situation.speed != self._speed:
            self._limits, self._speed = self._full_limits.scaled(situation.speed), situation.speed
        goal = situation.goal.tolist()
        if goal != self._goal:
            self._next_try = -math.inf
        if goal != self._goal or arrived:
            self._goal, self._steering, self._failures = goal, self._new_steering(situation.now), 0
            self._goal_since = situation.now

    def _new_steering(self, now: float) -> Steering:
        return Steering(self._index, self._airspace, self._settings.sphere_radius, now)

    def _due(self, situation: Situation, in_the_way: bool) -> float:
        """When to replan next: early enough that the drone does not slow down between plans."""
        start, end = situation.current.start_time, situation.current.end_time
        outdated = in_the_way or start < self._goal_since
        renewal = min(_EARLY_RENEWAL * (end - start) + 4 * situation.period, _LATE_RENEWAL * (end - start))
        flown = max(situation.period, 0.0 if outdated else renewal)
        return max(self._next_try, start + flown - (situation.t_in - situation.now))

    def _verdict(self, now: float) -> str | None:
        if self._steering.walled_in:
            return "static obstacles leave no way to it"
        return self._steering.progress.verdict(now, min(self._limits.velocity.tolist()))

    def _replan(self, situation: Situation, claims: Claims, threatened: bool) -> Trajectory | None:
        here = situation.current.position(situation.t_in)
        around = self._monitor.surroundings(situation)
        course = self._steering.course(situation, here, around, claims)
        target = None if course is None else self._local_goal(situation, course, threatened)
        if course is None or target is None:
            self._next_try = situation.now + 2 * _IDLE
            return None
        trajectory = self._plan(situation, target, self._monitor.traffic(situation, here, target))
        if trajectory is not None and (threatened or self._is_better(trajectory, situation, course)):
            self._failures = 0
            return trajectory
        self._failures += 1
        self._next_try = situation.now + min(_RETRY * 1.5 ** min(self._failures - 1, 10), _LONGEST_RETRY)
        return None

    def _plan(self, situation: Situation, target: Floats, traffic: Traffic) -> Trajectory | None:
        self._replans += 1
        return plan(
            situation.current.state(situation.t_in),
            target,
            self._limits,
            traffic,
            bounds=self._airspace.bounds,
            t_in=situation.t_in,
            settings=self._settings,
            budget=situation.budget,
            passing=math.dist(target, situation.goal) > _PASSING,
        )

    def _local_goal(self, situation: Situation, course: Course, threatened: bool) -> Floats | None:
        """A point on the route, or None if none is worth a replan. Each failure brings another one."""
        route, current = course.route, situation.current
        cruise = max(
            _LOOKAHEAD * self._settings.intervals * max(self._limits.velocity.tolist()), _LEAST_LOOKAHEAD
        )
        reach = min(cruise, self._settings.sphere_radius)
        target, along = route.stop(reach, course.no_stopping, _STOP_PAD)
        if not (threatened or course.leaving or self._may_gain(situation, course, target, along)):
            return None
        attempt = self._failures % 4
        if attempt == 0:
            return target
        if len(route.corners) > 2 and attempt < 3:
            corner = route.marks[1:][route.marks[1:] > min(0.15, along / 2)].item(0)
            return route.stop(
                min(along, corner + (0.4 if attempt == 1 else 0.0)), course.no_stopping, _STOP_PAD
            )[0]
        if attempt == 2 and current.end_time < situation.t_in:
            return route.stop(along / 2, course.no_stopping, _STOP_PAD)[0]
        return target if along >= route.length and attempt == 1 else self._veer(route.corners[0], target)

    def _veer(self, here: Floats, target: Floats) -> Floats:
        """A target off to one side, more often the right, so that drones which meet head on pass."""
        ahead = target - here
        right = np.array((ahead[1], -ahead[0], 0.0))
        aside = 0.15 * right + 0.25 * max(math.hypot(*ahead), 0.5) * self._random.standard_normal(3)
        return np.clip(here + 0.85 * ahead + aside, self._airspace.bounds.lower, self._airspace.bounds.upper)

    def _may_gain(self, situation: Situation, course: Course, target: Floats, along: float) -> bool:
        route, current = course.route, situation.current
        left = route.left(current.end)
        if along < route.length:
            return left - (route.length - along) > _LEAST_ADVANCE
        if left >= _AT_GOAL:
            return True
        limits = self._limits
        quickest = np.abs(target - route.corners[0]) / limits.velocity + limits.velocity / limits.acceleration
        return bool(
            current.end_time - situation.t_in > quickest.max() + 2 * (_LEAST_SAVING + situation.period)
        )

    def _is_better(self, trajectory: Trajectory, situation: Situation, course: Course) -> bool:
        current, end = situation.current, trajectory.end
        old, new = course.route.left(current.end), course.route.left(end)
        if covering(end, course.forbidden, TRESPASS) >= 0:
            return course.leaving and new < old - _LEAST_ADVANCE
        if course.leaving:
            return True
        if old < _AT_GOAL:
            return (
                new < _AT_GOAL and trajectory.end_time < current.end_time - _LEAST_SAVING - situation.period
            )
        return new < max(old - min(_LEAST_ADVANCE, old / 2), _AT_GOAL)

    def _evade(self, situation: Situation, claims: Claims, threat: Threat) -> Trajectory | None:
        """The trajectory runs into something: replan, or else take the way out with most clearance."""
        now, t_in, current = situation.now, situation.t_in, situation.current
        inside = threat.time <= t_in
        if not inside and (trajectory := self._replan(situation, claims, threatened=True)):
            return trajectory
        self._next_evasion = now + _RETRY
        if threat.time > t_in + _IMMINENT and self._failures < 3:
            return None
        traffic = self._monitor.escape_traffic(situation)
        if way_out := escape(current, t_in, self._limits, traffic, self._monitor.within_sight(situation)):
            self._report(now, threat, f"taking the way out with most clearance ({way_out[1]:+.2f} m)")
            return way_out[0]
        self._next_evasion = now + _IDLE
        if inside and current.end_time <= t_in:
            self._report(now, threat, "looking for a way out")
            return self._walk_out(situation, claims)
        if threat.time <= t_in + _IMMINENT / 3:
            self._report(now, threat, "the present trajectory has the most clearance")
        return None

    def _walk_out(self, situation: Situation, claims: Claims) -> Trajectory | None:
        """No dash helps a drone that hovers deep in a zone or behind a wall. Plan through what it is in."""
        here = situation.current.end
        around = self._monitor.surroundings(situation)
        course = self._steering.course(situation, here, around, claims)
        if (
            course is None
            or not course.leaving
            or (target := self._local_goal(situation, course, True)) is None
        ):
            return None
        traffic = self._monitor.traffic(situation, here, target)
        entered = conflicts(situation.current, traffic, situation.t_in) < situation.t_in + _IMMINENT
        trajectory = self._plan(situation, target, traffic.select(traffic.firm | ~entered))
        better = trajectory is not None and self._is_better(trajectory, situation, course)
        self._failures = 0 if better else self._failures + 1
        return trajectory if better else None

    def _report(self, now: float, threat: Threat, action: str) -> None:
        if now > self._escaped + _NOTE_GAP:
            self._note = "escape", f"no safe plan avoids {threat.name}: {action}"
        self._escaped = now
