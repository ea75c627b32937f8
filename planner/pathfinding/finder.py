"""The multi-agent path finder: drones in turn if that works and LaCAM if not, then better while effort lasts.

The improvement is a large neighbourhood search: some drones are planned again, and the cheaper answer stays.
Effort is counted in seconds of a nominal processor, so the same input always gives the same paths.
"""

import time

import numpy as np

from crazymader.planner.model import Floats, Ints
from crazymader.planner.pathfinding import lacam
from crazymader.planner.pathfinding.paths import FOR_EVER, MOST_STEPS, Timetable, find_path
from crazymader.planner.pathfinding.roadmap import DETOUR, Graph, distances

_SEARCH, _STATE = 4e-5, 1e-6  # s for starting an A*, and for one of its states
_TRY, _PAIR = 3e-5, 5e-8  # s for a try of LaCAM, and for each pair of drones in it
_MOST_STATES, _RESTARTS = 100_000, 8  # of one A*, and of LaCAM
_ORDERS, _ORDERS_EFFORT = 16, 0.03  # tried, and s spent on them for each drone, before LaCAM takes over
_WORTH, _MOST_EFFORT = 6e-6, 0.2  # s for each step that might be saved times each that is flown, and in all
_TIDYING = 1.0  # s at most for making LaCAM's answer fit to fly
_PARTIAL = 60  # steps that are flown of a search that has not reached the targets
_SAME_ORDER = 3  # more tries that the first order gets
_NOTICE = 2  # steps for which a drone without a path may stay where it is
_CROWD, _CROWDED = 6.0, 0.7  # separations within which others count, and more such steps for each
_MAKESPAN = 0.5  # weight of the last arrival, for each drone


class PathFinder:
    """Fills the drones' rows of `paths`. `fields` (drones, vertices) holds the costs to their targets."""

    def __init__(
        self,
        graph: Graph,
        paths: Timetable,
        starts: Ints,
        targets: Ints,
        fields: Floats,
        random: np.random.Generator,
    ) -> None:
        self.effort, self.targets = 0.0, targets
        self._graph, self._paths, self._starts, self._fields, self._random = (
            graph,
            paths,
            starts,
            fields,
            random,
        )
        self._drones = np.arange(len(starts))
        self._alone = fields[self._drones, starts]
        self._costs, self._notice = self._alone.copy(), np.full(len(starts), _NOTICE)
        self._ways = graph.points[targets] - graph.points[starts]

    def solve(self, order: list[int], tries: int) -> bool:
        """False if LaCAM has not led all to their targets within `tries`. They then go part of the way."""
        for attempt in range(_ORDERS):
            if not (failed := self._plan(order, np.inf, thorough=attempt > _SAME_ORDER)):
                return True
            if self.effort > _ORDERS_EFFORT * len(order):
                break
            # A drone that was trapped at its start gets longer to leave, and so do all in a tight formation.
            self._notice[failed] += _NOTICE
            if attempt == 0:
                self._notice += (_CROWDED * self._crowding(self._starts)).astype(int)
            elif attempt == _SAME_ORDER:  # A tight formation is filled from the inside out.
                order = np.argsort(-self._crowding(self.targets), kind="stable").tolist()
            elif attempt > _SAME_ORDER:
                order = failed + [drone for drone in order if drone not in failed]
        complete = self._search(tries)
        self._notice[:], limit = _NOTICE, self.effort + _TIDYING
        for drone in 5 * order:  # LaCAM's paths are full of detours that each drone can drop by itself
            if self.effort < limit and self._costs[drone] > self._alone[drone]:
                self._try([drone])
        return complete

    def _crowding(self, vertices: Ints) -> Floats:
        """For each of these places, how many of the others are within a few separations of it."""
        points = self._graph.points[vertices]
        apart = (np.abs(points[:, None] - points) / self._paths.halves[0]).max(axis=2)
        crowding: Floats = np.maximum(1.0 - apart / _CROWD, 0.0).sum(axis=1) - 1.0
        return crowding

    def _search(self, tries: int) -> bool:
        """Takes the shortest of several runs of LaCAM, which begin when all have flown what they must."""
        graph, paths, count = self._graph, self._paths, len(self._drones)
        start, goal = tuple(self._starts.tolist()), tuple(self.targets.tolist())
        found: list[list[lacam.Configuration]] = []
        while tries > 0 and len(found) < _RESTARTS:
            steps, used = lacam.search(graph, start, goal, self._fields, paths.halves[0], self._random, tries)
            found.append(steps)
            tries, self.effort = tries - used - 1, self.effort + used * (_TRY + _PAIR * count**2)
        begin = int(paths.begin[:count].max())
        steps = min(found, key=lambda steps: (steps[-1] != goal, len(steps)))
        vertices = np.array(steps[: MOST_STEPS - begin if steps[-1] == goal else _PARTIAL])
        for drone in range(count):
            paths.points[paths.begin[drone] : begin, drone] = graph.points[start[drone]]
            if vertices[-1, drone] != goal[drone]:
                self._fields[drone] = distances(graph, vertices.item(-1, drone))
        paths.points[begin : begin + len(vertices), :count] = graph.points[vertices]
        paths.last[:count], paths.until[:count] = begin + len(vertices) - 1, FOR_EVER
        self.targets, self._alone = vertices[-1], self._fields[self._drones, self._starts]
        self._costs = self._alone + (1.0 + DETOUR) * len(vertices)
        return tuple(self.targets.tolist()) == goal

    def improve(self, deadline: float) -> None:
        """`deadline` is on the clock. Without one, the effort depends on how much there is to gain."""
        began, moving = self.effort, np.flatnonzero(self._costs > 0)
        while len(moving) > 1 and time.perf_counter() < deadline:
            delays = np.maximum(self._costs - self._alone, 0.0)[moving]
            if self.effort - began >= min(
                _WORTH * delays.sum() * self._paths.last[moving].max(), _MOST_EFFORT
            ):
                return
            likely = moving[np.argsort(-(delays + delays.mean()) * self._random.random(len(moving)))]
            group = likely[: (2, 4, 8, len(moving))[self._random.integers(4)]]
            # Drones that go the same way pass a narrow place best together, so they are planned together.
            ahead = self._ways[group] @ self._random.standard_normal(3)
            self._try(
                group[
                    np.argsort(ahead + 0.3 * ahead.std() * self._random.standard_normal(len(group)))
                ].tolist()
            )

    def _try(self, group: list[int]) -> None:
        paths, before = self._paths, self._total()
        steps = int(paths.last[group].max()) + 1
        saved = paths.points[:steps, group], paths.last[group], self._costs[group]
        spare = (self._costs - self._alone)[group].sum() + 0.1 * before / len(self._drones)
        if self._plan(group, spare) or self._total() > before:
            paths.points[:steps, group], paths.last[group], self._costs[group] = saved
            paths.until[group] = FOR_EVER

    def _total(self) -> float:
        return float(self._costs.sum() + _MAKESPAN * len(self._drones) * self._paths.last[self._drones].max())

    def _plan(self, order: list[int], spare: float, thorough: bool = False) -> list[int]:
        """Plans drones in turn, at up to `spare` more than they would cost alone. Returns those that fail."""
        paths, failed = self._paths, []
        paths.last[order], paths.until[order] = paths.begin[order], paths.begin[order] + self._notice[order]
        for drone in order:
            ends, alone = (self._starts.item(drone), self.targets.item(drone)), self._alone.item(drone)
            cost, states = find_path(
                self._graph, paths, drone, *ends, self._fields[drone], alone + spare, _MOST_STATES
            )
            self.effort += _SEARCH + _STATE * states
            if cost < np.inf:
                self._costs[drone], spare = cost, spare - (cost - alone)
                continue
            failed.append(drone)
            if not thorough or self.effort > _ORDERS_EFFORT * len(order):
                break
        return failed
