"""Paths in steps of equal time, and A* in space and time for one more among them.

Two moves of one step conflict if the drones could meet at any point of either. So the moves of a step can be
flown in any order, which is what lets drones that commit one at a time follow a set of paths.
"""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.vector import Vector, minus, plus, read, write
from crazymader.planner.model import Floats, Ints
from crazymader.planner.pathfinding.roadmap import DETOUR, Graph
from crazymader.planner.pathfinding.sweeps import TOUCHING, gap, is_near

MOST_STEPS = 1500
FOR_EVER = 1 << 30
_GREED = 1.15  # weight of the cost left; above 1, A* expands far fewer states
SOFT_TOLL = 10.0  # steps for meeting what is only foreseen, or was committed to before


class Timetable(NamedTuple):
    """A row for each drone, and then one for each moving thing that the guide does not steer."""

    points: Floats  # (steps, rows, 3)
    last: Ints  # the row stays at this point
    begin: Ints  # the step from which the guide has chosen its moves; FOR_EVER if it does not steer it
    until: Ints  # the step from which the row is not there
    halves: Floats  # (rows, 3): what a drone's centre keeps from it


@inner
def point_at(paths: Timetable, row: int, step: int) -> Vector:
    step = min(step, paths.last[row])
    return paths.points[step, row, 0], paths.points[step, row, 1], paths.points[step, row, 2]


@inner
def between(paths: Timetable, row: int, phase: float) -> Vector:
    """The point at a step that need not be whole."""
    a = point_at(paths, row, int(phase))
    return plus(a, phase - int(phase), minus(point_at(paths, row, int(phase) + 1), a))


@inner
def gap_at(a: Vector, b: Vector, paths: Timetable, row: int, step: int) -> float:
    return gap(a, b, point_at(paths, row, step), point_at(paths, row, step + 1), read(paths.halves[row]))


@kernel
def find_path(
    graph: Graph,
    paths: Timetable,
    drone: int,
    start: int,
    target: int,
    field: Floats,
    bound: float,
    most: int,
) -> tuple[float, int]:
    """Writes the drone's path. Returns its cost and the states expanded. `field` is the cost to the target.

    The cost is infinite if no path is cheaper than `bound`, or none is found in `most` states.
    """
    begin, size, near = paths.begin[drone], len(field), np.empty(len(paths.last), np.int64)
    calm, free = _calm_and_free(paths, drone, read(graph.points[target]), near)
    spent = np.full((calm - begin + 1) * size, np.inf, np.float32)  # all steps from `calm` on are one layer
    parent, heap, expanded = np.empty(len(spent), np.int32), [(0.0, np.int64(start))], 0
    spent[start], parent[start] = 0.0, -1
    while heap and expanded < most and free <= calm:
        state = int(heapq.heappop(heap)[1])
        cost, step, vertex = float(spent[state]), begin + state // size, state % size
        if cost < 0.0:
            continue
        if vertex == target and step >= free:
            return cost if _trace(graph, paths, drone, parent, state) else np.inf, expanded
        spent[state], expanded, a = -1.0, expanded + 1, read(graph.points[vertex])
        # With nobody about, a move after a wait is no better than a wait after the move.
        idle = (
            parent[state] == state - size >= 0 and gather(paths, drone, a, graph.reach, step - 1, near) == 0
        )
        count, layer = gather(paths, drone, a, graph.reach, step, near), (min(step + 1, calm) - begin) * size
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            other, total = graph.targets[edge], cost + graph.costs[edge]
            left = field[other] + max(free - step - 1 - field[other] / (1.0 + DETOUR), 0.0)
            if (
                total >= spent[layer + other]
                or total + left >= bound
                or (idle and not count and other != vertex)
            ):
                continue
            total += _toll(a, read(graph.points[other]), paths, step, near[:count])
            if total < spent[layer + other]:
                spent[layer + other], parent[layer + other] = total, state
                heapq.heappush(heap, (total + _GREED * left, layer + other))
    return np.inf, expanded


@inner
def _calm_and_free(paths: Timetable, drone: int, target: Vector, near: Ints) -> tuple[int, int]:
    """The step from which nothing changes any more, and that from which the drone may stay at its target."""
    calm = paths.begin[drone]
    for row in range(len(paths.last)):
        calm = max(calm, paths.last[row] if paths.until[row] == FOR_EVER else paths.until[row])
    for step in range(calm, paths.begin[drone] - 1, -1):
        if (
            _toll(target, target, paths, step, near[: gather(paths, drone, target, 0.0, step, near)])
            == np.inf
        ):
            return calm, step + 1
    return calm, paths.begin[drone]


@inner
def gather(paths: Timetable, drone: int, point: Vector, reach: float, step: int, near: Ints) -> int:
    count = 0
    for row in range(len(near)):
        if row != drone and step < paths.until[row]:
            near[count] = row
            count += is_near(
                point, reach, point_at(paths, row, step), point_at(paths, row, step + 1), paths.halves[row]
            )
    return count


@inner
def _toll(a: Vector, b: Vector, paths: Timetable, step: int, near: Ints) -> float:
    total = 0.0
    for row in near:
        if gap_at(a, b, paths, row, step) < TOUCHING:
            if step >= paths.begin[row]:
                return np.inf
            total += SOFT_TOLL
    return total


@inner
def _trace(graph: Graph, paths: Timetable, drone: int, parent: NDArray[np.int32], end: int) -> bool:
    last, state = paths.begin[drone], end
    while parent[state] >= 0:
        last, state = last + 1, parent[state]
    if last >= MOST_STEPS:
        return False
    paths.last[drone], paths.until[drone], state = last, FOR_EVER, end
    for step in range(last, paths.begin[drone], -1):
        write(paths.points[step, drone], read(graph.points[state % len(graph.points)]))
        state = parent[state]
    return True
