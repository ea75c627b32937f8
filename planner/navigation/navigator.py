"""One drone's navigator: decides whether to replan, where to, and whether the result is worth flying."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from crazymader.constants import SHORTEST_PIECE
from crazymader.planner import Limits, Settings, State, Traffic, Trajectory, conflicts, plan
from crazymader.planner.model import Floats
from crazymader.planner.navigation.airspace import Airspace
from crazymader.planner.navigation.escape import escape
from crazymader.planner.navigation.guide.schedule import STOP_PAD, Itinerary, Schedule
from crazymader.planner.navigation.monitor import ConflictMonitor, Threat
from crazymader.planner.navigation.progress import Progress
from crazymader.planner.navigation.situation import Decision, Situation
from crazymader.planner.navigation.surroundings import NEARLY_THERE, hovers, is_in
from crazymader.planner.pathfinding.sweeps import Sweeps, join, last_free, refuge

_AT_GOAL = 0.008  # m
_PASSING = 0.3  # m, beyond which a local goal need not be hit exactly
_IDLE, _QUIET = 0.1, 0.5  # s between looks when there is nothing to do, with and without known motions
_RETRY, _LONGEST_RETRY = 0.03, 0.4  # s after the first fruitless replan, and after many
_ADVICE, _BRIEFLY = 1.5, 0.2  # s for which a drone waits for the guide, if it hovers and if it does not
# The share of a trajectory that is flown before the next is planned, if hand-overs are free and if
# they are dear. Much later, the drone would begin to brake.
_EARLY_RENEWAL, _LATE_RENEWAL = 0.12, 0.33
_LOOKAHEAD, _LEAST_LOOKAHEAD = 1 / 3, 1.5  # s at full speed for each of a plan's intervals, and m
_HORIZON = 2.0  # s that a plan along a path lasts, unless braking or the radio takes long
_TRESPASS = -0.03  # m of padding with which a stop counts as forbidden; the gap prevents dithering
_WALL_PAD = 0.06  # m more that a plan keeps from static obstacles, if it would otherwise end against one
_ROOMY_TRIES = 4  # replans that insist on that
_HOMESICKNESS = 0.4  # weight of a refuge's distance from the goal
_LEAST_ADVANCE, _LEAST_STEPS = 0.1, 0.25  # m, or steps of a path; a plan that gains less than this
_LEAST_SAVING = 0.05  # s, or less than this and a hand-over period, is not uploaded
_IMMINENT = 1.5  # s before a conflict, within which a failed replan is followed by an escape
_NOTE_GAP = 2.0  # s without an escape, after which the next one is a new event


@dataclass
class _Aim:
    target: Floats
    passing: bool
    waypoints: Floats | None = None
    duration: float | None = None


class Navigator:
    """A state machine that is given the time. It follows the guide's path, or else flies straight."""

    def __init__(self, index: int, airspace: Airspace, limits: Limits, settings: Settings, seed: int) -> None:
        self._index, self._airspace, self._full_limits, self._settings = index, airspace, limits, settings
        self._seed = abs(seed), index
        self.monitor = ConflictMonitor(airspace, limits, settings.sphere_radius)
        self._limits, self._speed, self._slowest = limits, 1.0, min(limits.velocity.tolist())
        self._braking = float((limits.velocity / limits.acceleration).max())
        self._goal: list[float] = []
        self._schedule: Schedule | None = None
        self._itinerary: Itinerary | None = None
        self._progress = Progress(0.0, self._slowest)
        self._failures = self._replans = 0
        self._next_try = self._next_evasion = self._escaped = self._news = -math.inf
        self._advised_at, self._advised, self._walled_in = 0.0, True, False
        self._note: tuple[str, str] | None = None

    @cached_property
    def _random(self) -> np.random.Generator:
        return np.random.default_rng(self._seed)

    def step(self, situation: Situation) -> Decision:
        now, current, end = situation.now, situation.current, situation.current.end.tolist()
        final = math.dist(end, situation.goal.tolist()) < _AT_GOAL
        resting = current.end_time <= situation.t_in
        self._begin(situation, arrived=final and resting)
        done = self._keep_track(situation, end, final)
        stopped = current.end_time <= situation.t_in + SHORTEST_PIECE
        waiting = not self._advised and now < self._advised_at + (_ADVICE if stopped else _BRIEFLY)
        idle = (done and (resting or self._schedule is not None)) or waiting
        threat, trajectory = self.monitor.threat(situation), None
        if threat is not None:
            trajectory = self._evade(situation, threat) if now >= self._next_evasion else None
        elif not idle and now >= self._due(situation):
            trajectory = self._replan(situation, threatened=False)
        soonest = self._next_evasion if threat else math.inf if done and idle else self._due(situation)
        settled = final and done and current.end_time < now - _IDLE
        longest = _IDLE if self._airspace.scripted else math.inf if settled else _QUIET
        wait = min(max(soonest - now, _RETRY if waiting else 0.01), longest)
        verdict = "static obstacles leave no way to it" if self._walled_in else self._progress.verdict(now)
        return Decision(trajectory, self._replans, wait, self._note, None if final else verdict)

    def _begin(self, situation: Situation, arrived: bool) -> None:
        now, goal, schedule = situation.now, situation.goal.tolist(), situation.schedule
        self._replans, self._note, moved = 0, None, goal != self._goal
        if situation.speed != self._speed:
            self._limits, self._speed = self._full_limits.scaled(situation.speed), situation.speed
        if moved or arrived:
            self._goal, self._progress, self._failures = goal, Progress(now, self._slowest * self._speed), 0
        if moved:
            self._walled_in = self._airspace.is_walled_off(situation.current.end, situation.goal)
        if moved or schedule is not self._schedule:
            advised = schedule is None or schedule.covers(self._index, goal)
            if schedule is not self._schedule or not (advised and self._advised):
                self._itinerary = schedule.itinerary(self._index) if schedule and advised else None
                self._progress.restart(now)
            self._advised_at = now if self._advised else self._advised_at
            self._schedule, self._advised, self._failures = schedule, advised, 0
            self._news, self._next_try = now, -math.inf

    def _keep_track(self, situation: Situation, end: list[float], final: bool) -> bool:
        """Tells the others how far the drone has got. Returns whether its trajectory ends where it should."""
        schedule, itinerary, done = self._schedule, self._itinerary, final
        short = schedule is not None and itinerary is not None and self._index in schedule.short
        left = math.dist(end, self._goal)
        if itinerary:
            itinerary.notice(situation.current)
            done = itinerary.reached >= itinerary.last and math.dist(end, itinerary.end) < _AT_GOAL
            steps = itinerary.last - itinerary.reached
            left = steps * self._airspace.roadmap.stride + math.dist(itinerary.end, self._goal)
            if done and not short:
                self._itinerary, done = None, final
        if not (final and done) and (self._advised or situation.now >= self._advised_at + _ADVICE):
            blocker = schedule.short[self._index] if schedule and short else None
            self._progress.update(situation.now, left, short or bool(itinerary and itinerary.gated), blocker)
        self.monitor.squeezing = self._progress.squeezing
        if schedule and self._advised and done and situation.current.end_time < situation.now - _IDLE:
            schedule.done.add(self._index)
        elif schedule and self._advised and not done:
            schedule.done.discard(self._index)
            if self._progress.stalled or (itinerary and itinerary.lost):
                schedule.troubled = True
        return done

    def _due(self, situation: Situation) -> float:
        """When to replan next: early enough that the drone does not slow down between plans."""
        start, end = situation.current.start_time, situation.current.end_time
        renewal = min(_EARLY_RENEWAL * (end - start) + 4 * situation.period, _LATE_RENEWAL * (end - start))
        flown = max(situation.period, 0.0 if start < self._news else renewal)
        return max(self._next_try, start + flown - (situation.t_in - situation.now))

    def _replan(self, situation: Situation, threatened: bool, trapped: bool = False) -> Trajectory | None:
        """`trapped`: the drone hovers in something that moved onto it, so it has to plan through that."""
        current, t_in = situation.current, situation.t_in
        state, forbidden = current.state(t_in), self.monitor.forbidden(situation)
        leaving, here = is_in(current.end, forbidden, _TRESPASS), state.position
        aim = self._aim_aside(situation, here) if leaving and is_in(here, forbidden, 0.05) else None
        if aim is None and self._itinerary:
            aim = self._aim_along(situation, self._itinerary, here, forbidden, threatened or leaving)
        elif aim is None:
            aim = self._aim_straight(situation, here, threatened or leaving)
        if aim is None or (trapped and not leaving):
            self._next_try = situation.now + (_IDLE if self._itinerary else 2 * _IDLE)
            return None
        traffic = self.monitor.traffic(situation, here, aim.target, aim.duration)
        if trapped:
            traffic = traffic.select(traffic.firm | (conflicts(current, traffic, t_in) >= t_in + _IMMINENT))
        trajectory = self._plan(situation, state, aim, traffic)
        if trajectory and not self._itinerary and self._ends_at_a_wall(trajectory.end, situation.goal):
            wider = Traffic.join(traffic, self.monitor.padded_walls(here, trajectory.end, _WALL_PAD))
            pressed = trajectory if threatened or self._failures >= _ROOMY_TRIES else None
            trajectory = self._plan(situation, state, aim, wider) or pressed
        needed = threatened and not trapped
        if trajectory and (needed or self._is_better(trajectory, situation, aim, forbidden, leaving)):
            self._failures = 0
            return trajectory
        self._failures += 1
        self._next_try = situation.now + min(_RETRY * 1.5 ** min(self._failures - 1, 10), _LONGEST_RETRY)
        return None

    def _plan(self, situation: Situation, state: State, aim: _Aim, traffic: Traffic) -> Trajectory | None:
        self._replans += 1
        return plan(
            state,
            aim.target,
            self._limits,
            traffic,
            bounds=self._airspace.bounds,
            t_in=situation.t_in,
            settings=self._settings,
            duration=aim.duration,
            budget=situation.budget,
            passing=aim.passing,
            waypoints=aim.waypoints,
        )

    def _ends_at_a_wall(self, end: Floats, goal: Floats) -> bool:
        """A target behind a wall presses the plan's end against it, and the drone may have to wait there."""
        return math.dist(end, goal) > _WALL_PAD and is_in(end, self._airspace.walls, _WALL_PAD / 2)

    def _aim_along(
        self, situation: Situation, itinerary: Itinerary, here: Floats, forbidden: Sweeps, urgent: bool
    ) -> _Aim | None:
        t_in, intervals, radius = situation.t_in, self._settings.intervals, self._settings.sphere_radius
        dt = max(_HORIZON, 3.5 * self._braking, 3.5 * situation.period) / intervals
        points, dt = itinerary.ahead(t_in, here, self._limits.velocity, dt, intervals, radius, forbidden)
        target, last = points[-1], itinerary.aimed >= itinerary.last
        off = math.dist(target.tolist(), situation.current.end.tolist())
        if off < (_AT_GOAL if last else 3 * _AT_GOAL):
            itinerary.advance(itinerary.aimed)
            if not urgent:
                return None
        stopping = last or itinerary.gated or situation.current.end_time <= t_in
        further = itinerary.aimed > itinerary.reached + _LEAST_STEPS or off > 2 * _LEAST_ADVANCE
        if not (urgent or stopping or further):
            return None
        passing = not last and math.dist(target.tolist(), here.tolist()) > _PASSING
        if self._failures % 3 == 2:  # The path's timing keeps failing, so the planner may choose its own.
            return _Aim(target, passing)
        return _Aim(target, passing, points[:-1], dt * intervals)

    def _aim_straight(self, situation: Situation, here: Floats, urgent: bool) -> _Aim | None:
        """The furthest free point towards the goal, or None if none is worth a replan."""
        goal, current, limits = situation.goal, situation.current, self._limits
        way, left = math.dist(here, goal), math.dist(current.end, goal)
        cruise = max(_LOOKAHEAD * self._settings.intervals * max(limits.velocity.tolist()), _LEAST_LOOKAHEAD)
        reach = min(cruise, self._settings.sphere_radius)
        target = goal if way <= reach else here + (goal - here) * (reach / way)
        forbidden = self.monitor.forbidden(situation, waiting=way <= NEARLY_THERE)
        avoid = join(hovers(situation.others), self._airspace.walls, forbidden)
        if way > reach or is_in(goal, avoid, -0.005):
            share = last_free(here, target, avoid, STOP_PAD)
            if not share and is_in(here, self._airspace.walls, STOP_PAD):  # it may still slide along one
                share = last_free(here, target, avoid, 0.0)
            target = here + (target - here) * share
        short = math.dist(target, goal)
        if not urgent and left - short <= (_LEAST_ADVANCE if short else _AT_GOAL):
            quickest = np.abs(goal - here) / limits.velocity + limits.velocity / limits.acceleration
            saving = current.end_time - situation.t_in - quickest.max()
            if short or saving <= 2 * (_LEAST_SAVING + situation.period):
                return None
        if self._failures % 4 > (0 if short else 1):
            # Off to one side, more often the right, so that drones which meet head on pass without a guide.
            ahead = target - here
            aside = 0.25 * max(math.hypot(*ahead), 0.5) * self._random.standard_normal(3)
            target = here + 0.85 * ahead + (0.15 * np.array((ahead[1], -ahead[0], 0.0)) + aside)
        return _Aim(target, math.dist(target, goal) > _PASSING)

    def _aim_aside(self, situation: Situation, here: Floats) -> _Aim | None:
        """The nearest place that is out of the way."""
        places, walls = self._airspace.roadmap.points, self._airspace.walls
        avoid = join(hovers(situation.others), self.monitor.forbidden(situation, waiting=True))
        place = refuge(places, here, situation.goal, _HOMESICKNESS, avoid, walls)
        return _Aim(places[place], True) if place >= 0 else None

    def _is_better(
        self, trajectory: Trajectory, situation: Situation, aim: _Aim, forbidden: Sweeps, leaving: bool
    ) -> bool:
        current, end, itinerary = situation.current, trajectory.end, self._itinerary
        towards = (aim.target if itinerary or leaving else situation.goal).tolist()
        old, new = math.dist(current.end.tolist(), towards), math.dist(end.tolist(), towards)
        if is_in(end, forbidden, _TRESPASS):
            return leaving and new < old - _LEAST_ADVANCE
        if leaving or (itinerary and itinerary.progress(end) > itinerary.reached + _LEAST_STEPS):
            return True
        if old < _AT_GOAL:
            saving = current.end_time - trajectory.end_time
            return new < _AT_GOAL and saving > _LEAST_SAVING + situation.period
        return new < max(old - min(_LEAST_ADVANCE, old / 2), _AT_GOAL)

    def _evade(self, situation: Situation, threat: Threat) -> Trajectory | None:
        """The trajectory runs into something: replan, or else take the way out with most clearance."""
        now, t_in, current = situation.now, situation.t_in, situation.current
        inside = threat.time <= t_in
        if not inside and (trajectory := self._replan(situation, threatened=True)):
            return trajectory
        self._next_evasion = now + _RETRY
        if threat.time > t_in + _IMMINENT and self._failures < 3:
            return None
        if way_out := self._way_out(situation):
            self._report(now, threat, f"taking the way out with most clearance ({way_out[1]:+.2f} m)")
            return way_out[0]
        self._next_evasion = now + _IDLE
        if inside and current.end_time <= t_in:  # No dash helps deep in a zone, or behind a wall.
            self._report(now, threat, "looking for a way out")
            return self._replan(situation, threatened=True, trapped=True)
        if threat.time <= t_in + _IMMINENT / 3:
            self._report(now, threat, "the present trajectory has the most clearance")
        return None

    def _way_out(self, situation: Situation) -> tuple[Trajectory, float] | None:
        """A dash with more pieces than a plan takes longer to upload, so it cannot start as soon."""
        current, t_in = situation.current, situation.t_in
        scene = self._limits, self.monitor.escape_traffic(situation), self.monitor.within_sight(situation)
        way_out = escape(current, t_in, *scene)
        if way_out and situation.start_for:
            pieces = len(way_out[0].bezier)
            if (later := situation.start_for(pieces)) > t_in:
                usual = self._settings.intervals
                return escape(current, later, *scene, pieces) or escape(current, t_in, *scene, usual)
        return way_out

    def _report(self, now: float, threat: Threat, action: str) -> None:
        if now > self._escaped + _NOTE_GAP:
            self._note = "escape", f"no safe plan avoids {threat.name}: {action}"
        self._escaped = now
