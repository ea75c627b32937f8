"""The multi-agent path finder: drones in turn if that works and LaCAM if not, then better while effort lasts.

The improvement is a large neighbourhood search: some drones are planned again, and the cheaper answer stays.
Effort is counted in seconds of a nominal processor, so the same input always gives the same paths.
"""

import time

import numpy as np

from crazymader.planner.model import Floats, Ints
from crazymader.planner.navigation.pathfinding import lacam
from crazymader.planner.navigation.pathfinding.paths import FOR_EVER, MOST_STEPS, Timetable, find_path
from crazymader.planner.navigation.pathfinding.roadmap import DETOUR, Graph

_SEARCH, _STATE = 4e-5, 1e-6  # s for starting an A*, and for one of its states
_TRY, _PAIR = 3e-5, 1e-7  # s for a try of LaCAM, and for each pair of drones in it
_MOST_STATES, _RESTARTS = 40_000, 8  # of one A*, and of LaCAM
_ORDERS, _ORDERS_EFFORT = 8, 0.15  # tried, and s spent on them, before LaCAM takes over
_WORTH, _MOST_EFFORT = 1.5e-4, 0.2  # s spent on each step that might be saved, and in all
_NOTICE = 2  # steps for which a drone without a path may stay where it is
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
        self._costs = self._alone.copy()
        self._ways = graph.points[targets] - graph.points[starts]

    def solve(self, order: list[int], tries: int) -> bool:
        """False if LaCAM has not led all to their targets within `tries`. They then go part of the way."""
        for _ in range(_ORDERS):
            if not (failed := self._plan(order, np.inf)):
                return True
            if self.effort > _ORDERS_EFFORT:
                break
            order = failed + [drone for drone in order if drone not in failed]
        paths, count = self._paths, len(order)
        ends = tuple(self._starts.tolist()), tuple(self.targets.tolist())
        found: list[list[lacam.Configuration]] = []
        while tries > 0 and len(found) < _RESTARTS:
            steps, used = lacam.search(self._graph, *ends, self._fields, paths.halves[0], self._random, tries)
            found.append(steps)
            tries, self.effort = tries - used - 1, self.effort + used * (_TRY + _PAIR * count**2)
        steps = min(found, key=lambda each: (each[-1] != ends[1], len(each)))
        begin = int(paths.begin[:count].max())
        vertices = np.array(steps[: MOST_STEPS - begin])
        for drone in order:
            paths.points[paths.begin[drone] : begin, drone] = self._graph.points[self._starts[drone]]
        paths.points[begin : begin + len(vertices), :count] = self._graph.points[vertices]
        paths.last[:count], paths.until[:count] = begin + len(vertices) - 1, FOR_EVER
        self._costs += (1.0 + DETOUR) * len(vertices)
        complete, self.targets = steps[len(vertices) - 1] == ends[1], vertices[-1]
        for drone in 3 * order * complete:
            self._try([drone])
        return complete

    def improve(self, deadline: float) -> None:
        """`deadline` is on the clock. Without one, the effort depends on how much there is to gain."""
        began, moving = self.effort, np.flatnonzero(self._costs > 0)
        while len(moving) > 1 and time.perf_counter() < deadline:
            delays = np.maximum(self._costs - self._alone, 0.0)[moving]
            if self.effort - began >= min(_WORTH * delays.sum(), _MOST_EFFORT):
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

    def _plan(self, order: list[int], spare: float) -> list[int]:
        """Plans drones in turn, at up to `spare` more than they would cost alone. Returns those that fail."""
        paths, failed = self._paths, []
        paths.last[order], paths.until[order] = paths.begin[order], paths.begin[order] + _NOTICE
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
            if spare < np.inf or self.effort > _ORDERS_EFFORT:
                break
        return failed
