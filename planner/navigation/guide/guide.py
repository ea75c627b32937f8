"""When to work out a new schedule, and where each drone can be sent."""

import math
import time
from collections.abc import Callable

import numpy as np

from crazymader.planner.model import Floats, Ints, Limits
from crazymader.planner.navigation.airspace import Airspace
from crazymader.planner.navigation.guide.outlook import Hindrances, Outlook
from crazymader.planner.navigation.guide.schedule import Lateness, Schedule
from crazymader.planner.navigation.pathfinding.finder import PathFinder
from crazymader.planner.navigation.pathfinding.roadmap import Graph, distances
from crazymader.planner.navigation.pathfinding.smoothing import Pace, smooth
from crazymader.planner.navigation.pathfinding.sweeps import (
    NO_SWEEPS,
    TOUCHING,
    Sweeps,
    join,
    meets,
    refuge,
    sweeps,
)

Goals = dict[int, list[float]]

_CRUISE = 0.96  # of the speed limit
_LOOK, _REST = 0.5, 0.5  # s between looks at the obstacles, and at least between two repairs
_NEAR = 1.5  # m from its goal, within which a drone waits for an obstacle to pass there
_AT_GOAL = 0.01  # m
_ROUNDS, _CHANGES = 10, 8  # of smoothing, and for each step in a round
_EDGE, _CHANGE = 2e-9, 4e-7  # s of effort for an edge of a distance field, and for a change of a path
_TRIES, _MOST_TRIES = 3000, 24_000  # of LaCAM: at first, and after it has failed again and again


class Guide:
    """A state machine that is given the time. `budget` (s) cuts improvement off by the clock."""

    def __init__(self, airspace: Airspace, limits: Limits, seed: int, budget: float = math.inf) -> None:
        self._airspace, self._budget, self._random = airspace, budget, np.random.default_rng(abs(seed))
        self._step = airspace.roadmap.stride / (_CRUISE * min(limits.velocity[:2].tolist()))
        stride, bend = _CRUISE * limits.velocity * self._step, limits.acceleration * self._step**2
        self._pace = Pace(stride, bend, airspace.bounds.lower + 0.02, airspace.bounds.upper - 0.02)
        self._schedule, self._goals, self._seen = Schedule(), Goals(), b""
        self._look_at = self._repair_at = -math.inf
        self._tries = _TRIES

    def step(self, now: float, goals: Goals, look: Callable[[], Outlook]) -> Schedule | None:
        """A new schedule, if the goals have changed, a drone is in trouble, or an obstacle has moved."""
        old = self._schedule
        changed = goals is not self._goals and not (
            len(goals) == len(old.goals) and all(old.covers(*each) for each in goals.items())
        )
        self._goals, over = goals, len(old.done) == len(goals)
        stuck = now >= self._repair_at and (old.troubled or (over and bool(old.short)))
        if not (changed or stuck or (now >= self._look_at and not over)):
            return None
        self._look_at, outlook = now + _LOOK, look()
        hindrances = Hindrances(self._airspace, outlook, now)
        starts = np.array([each.end for each in outlook.trajectories]).reshape(-1, 3)
        ends = np.array(list(goals.values())).reshape(-1, 3)
        kept_free = [join(hindrances.fixtures, hindrances.reserved)] * 2
        kept_free[1] = join(kept_free[0], hindrances.lanes)
        avoid = [
            kept_free[math.dist(*pair) < _NEAR] for pair in zip(starts.tolist(), ends.tolist(), strict=True)
        ]
        covered = [
            len(each.tolls) > 0 and meets(ends[row : row + 1], each, TOUCHING) >= 0
            for row, each in enumerate(avoid)
        ]
        seen, self._seen = self._seen, hindrances.fixtures.ends.round(1).tobytes() + bytes(covered)
        if not (
            changed
            or stuck
            or (seen != self._seen and (old.short or any(covered) or self._is_cut(hindrances, starts, ends)))
        ):
            return None
        if (old.troubled and not changed) or any(covered) or not self._is_plain(hindrances, starts, ends):
            self._schedule = self._solve(goals, hindrances, starts, ends, avoid, covered)
        else:
            self._schedule = Schedule(goals)
        self._repair_at = now + _REST + 4 * self._schedule.effort
        return self._schedule

    def _is_plain(self, hindrances: Hindrances, starts: Floats, ends: Floats) -> bool:
        """Whether all can fly straight, whenever they like."""
        boxes, ways = hindrances.boxes(starts), np.stack((starts, ends), axis=1)
        lines = sweeps(starts, ends, self._airspace.separation)
        return np.abs(starts - ends).max(initial=0.0) < _AT_GOAL or all(
            max(meets(way, boxes, TOUCHING), meets(way, Sweeps(*(each[:row] for each in lines)), TOUCHING))
            < 0
            for row, way in enumerate(ways)
        )

    def _is_cut(self, hindrances: Hindrances, starts: Floats, ends: Floats) -> bool:
        """Whether a fixture now lies on what is left of some drone's way."""
        paths, lateness = self._schedule.paths, self._schedule.lateness
        ways = list(np.stack((starts, ends), axis=1))
        if paths and lateness:
            ways = [
                paths.points[int(at) : paths.last[row] + 1, row].copy()
                for row, at in enumerate(lateness.reached)
            ]
        return any(meets(way, hindrances.fixtures, TOUCHING) >= 0 for way in ways)

    def _solve(
        self,
        goals: Goals,
        hindrances: Hindrances,
        starts: Floats,
        ends: Floats,
        avoid: list[Sweeps],
        covered: list[bool],
    ) -> Schedule:
        deadline, roadmap, drones = time.perf_counter() + self._budget, self._airspace.roadmap, list(goals)
        boxes, count = hindrances.boxes(starts), len(drones)
        graph, staying = (
            roadmap.graph(np.vstack((starts, ends)), boxes),
            np.abs(starts - ends).max(axis=1) < _AT_GOAL,
        )
        first = len(roadmap.points) + np.arange(count)
        targets = np.where(staying, first, first + count)
        fields = np.array([distances(graph, target) for target in targets.tolist()])
        short, taken = {}, np.zeros(count, bool)
        # Where two goals are too close, the drone that is there already makes room.
        for row in np.argsort(staying, kind="stable").tolist():
            clash = (np.abs(ends[taken] - ends[row]) < self._airspace.separation + TOUCHING).all(axis=1).any()
            taken[row] = not (covered[row] or clash) and fields[row, first[row]] < np.inf
        for row in np.flatnonzero(~taken).tolist():
            reachable = np.isfinite(distances(graph, first.item(row)))
            short[drones[row]] = self._blocker(hindrances, graph, reachable, fields[row], ends[row])
            others, places = graph.points[targets[taken]], np.flatnonzero(reachable)
            keep_off = join(avoid[row], sweeps(others, others, self._airspace.separation))
            place = refuge(graph.points[places], starts[row], ends[row], 1.2, keep_off, NO_SWEEPS)
            targets[row], taken[row] = places[place] if place >= 0 else first[row], True
            fields[row] = distances(graph, targets.item(row))
        paths = hindrances.paths(self._step)
        finder = PathFinder(graph, paths, first, targets, fields, self._random)
        if finder.solve(self._order(drones, graph.points[targets] - starts), self._tries):
            self._tries = _TRIES
            finder.improve(deadline)
        else:
            self._tries = min(2 * self._tries, _MOST_TRIES)
            short |= {
                drones[row]: short.get(drones[row]) for row in np.flatnonzero(finder.targets != targets)
            }
        effort = finder.effort + _EDGE * len(graph.targets) * (count + 5)
        for done in range(_ROUNDS):
            if done < _ROUNDS / 3 or time.perf_counter() < deadline:
                smooth(paths, count, boxes, self._pace, _CHANGES, int(self._random.integers(2**31)))
                effort += _CHANGE * _CHANGES * int(paths.last[:count].sum())
        # Where the roadmap knows no way, there may still be one that it has missed.
        rooms = roadmap.rooms_at(np.vstack((starts, ends))).reshape(2, -1)
        rows = {drone: row for row, drone in enumerate(drones) if 0 < rooms[0, row] == rooms[1, row]}
        lateness = Lateness(np.full(count, hindrances.start), np.zeros(count), self._step)
        return Schedule(goals, rows, paths, lateness, short, effort)

    def _order(self, drones: list[int], ways: Floats) -> list[int]:
        """Those that stay come first. A repair keeps the order of arrival; else it goes by heading."""
        old, lengths = self._schedule, np.abs(ways).max(axis=1)
        rank: Floats | Ints = -ways @ ways[lengths.argmax()]
        if old.paths and all(drone in old.rows and old.covers(drone, self._goals[drone]) for drone in drones):
            rank = old.paths.last[[old.rows[drone] for drone in drones]]
        order: list[int] = np.lexsort((rank, lengths > 0)).tolist()
        return order

    @staticmethod
    def _blocker(
        hindrances: Hindrances, graph: Graph, reachable: Floats, field: Floats, goal: Floats
    ) -> str | None:
        """The fixture on the goal, or the one that lies between where the drone can get and the goal."""
        fixtures, beyond = hindrances.fixtures, np.isfinite(field)
        index = meets(goal[None], fixtures, TOUCHING)
        if index < 0 and hindrances.names and not (reachable & beyond).any():
            gaps = (np.abs(graph.points[:, None] - fixtures.ends) - fixtures.halves).max(axis=2)
            index = int((gaps[reachable].min(axis=0) + gaps[beyond].min(axis=0)).argmin())
        return hindrances.names[index] if index >= 0 else None
