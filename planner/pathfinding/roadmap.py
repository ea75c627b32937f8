"""The guide's graph: a grid with a plane through every narrow gap between static obstacles.

Between two neighbouring faces on an axis, a path can always be slid away from a face, unless both face
inwards. Each slab of that kind holds a plane of the grid, so the grid connects all that the arena connects.
"""

import math
from typing import NamedTuple

import numpy as np

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.vector import Vector, length, minus, read
from crazymader.planner.model import Box, Floats, Ints
from crazymader.planner.pathfinding.sweeps import AMPLE, TOUCHING, Sweeps, first_met, is_near, join, toll

_MOST_VERTICES = 20_000
_STRETCH = 1.15  # the longest side of a cell, over the spacing
_NARROW = 3.0  # spacings; a wider slab holds planes anyway
_CLEARANCE = 0.002  # m from a wall; trajectories are stored in millimetres
_INSET = 0.05  # m from the arena's bounds
DETOUR = 1.5  # steps that flying one stride costs, on top of its time


class Grid(NamedTuple):
    x: Floats  # the planes on each axis
    y: Floats
    z: Floats
    vertices: Ints  # (nx, ny, nz): -1 in a wall
    reach: float  # m on each axis that one move may span


class Graph(NamedTuple):
    """Vertex v has the moves first[v]:first[v + 1]. One of them is to stay, and each can be reversed."""

    points: Floats  # (V, 3)
    first: Ints
    targets: Ints
    costs: Floats  # in steps
    reach: float


class Roadmap:
    def __init__(self, bounds: Box, walls: Sweeps, spacing: float) -> None:
        self._bounds, self._spacing = bounds, spacing
        faces = walls.starts - walls.halves - _CLEARANCE, walls.starts + walls.halves + _CLEARANCE
        sides = [(bounds.lower.item(axis), bounds.upper.item(axis)) for axis in range(3)]
        slabs = [_slabs(*sides[axis], faces[0][:, axis], faces[1][:, axis]) for axis in range(3)]
        self.exact = math.prod(len(each) + 2 for each in slabs) <= _MOST_VERTICES / 2  # or gaps may be missed
        while True:
            x, y, z = (
                _planes(*sides[a], slabs[a] if self.exact else slabs[a][:0], spacing) for a in range(3)
            )
            if len(x) * len(y) * len(z) <= _MOST_VERTICES:
                break
            spacing *= _STRETCH
        free = np.ones((len(x), len(y), len(z)), bool)
        for box in zip(*faces, strict=True):
            free[
                tuple(slice(*each.searchsorted(ends)) for each, *ends in zip((x, y, z), *box, strict=True))
            ] = False
        self.grid = Grid(
            x, y, z, np.where(free, free.cumsum().reshape(free.shape) - 1, -1), _STRETCH * spacing + 1e-6
        )
        self.points: Floats = np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1)[free]
        moves = np.concatenate([a[a.searchsorted(a + self.grid.reach) - 1] - a for a in (x, y)])
        self.stride = max(moves[moves > 0].mean() if moves.any() else spacing, spacing / 2)  # m in one step
        self.walls, self._rooms = walls, np.full(len(self.points), int(not len(walls.tolls)))
        graph = None if self._rooms.all() else self.graph(np.empty((0, 3)), walls)
        while graph and not self._rooms.all():
            self._rooms[np.isfinite(distances(graph, int(self._rooms.argmin())))] = self._rooms.max() + 1

    def refined(self, boxes: Sweeps) -> "Roadmap":
        """One whose planes also lead through the gaps that these boxes leave."""
        return Roadmap(self._bounds, join(self.walls, boxes), self._spacing)

    def graph(self, extra: Floats, boxes: Sweeps) -> Graph:
        """With `extra` vertices after those of the grid. `boxes` must include the walls."""
        x, y, z, _, reach = self.grid
        most = math.prod(int((a.searchsorted(a + 2 * reach) - np.arange(len(a))).max()) for a in (x, y, z))
        points = np.concatenate((self.points, extra))
        return Graph(points, *_link(self.grid, points, len(extra), most, boxes, self.stride), reach)

    def rooms_at(self, points: Floats) -> Ints:
        """Points between which a drone can fly have the same number. It is 0 in a wall."""
        return _rooms_at(self.grid, self.points, self._rooms, self.walls, np.ascontiguousarray(points))


def _slabs(low: float, high: float, lower: Floats, upper: Floats) -> Floats:
    """(K, 2): the stretches of an axis from the end of a wall to the start of one, with no face between."""
    opens, closes = (np.append(f[(f > low) & (f < high)], end) for f, end in ((upper, low), (lower, high)))
    faces = np.concatenate((closes, opens))
    order = faces.argsort(kind="stable")
    inward = np.flatnonzero((order[:-1] >= len(closes)) & (order[1:] < len(closes)))
    return np.column_stack((faces[order[inward]], faces[order[inward + 1]]))


def _planes(low: float, high: float, slabs: Floats, spacing: float) -> Floats:
    middles = slabs[slabs[:, 1] - slabs[:, 0] < _NARROW * spacing].mean(axis=1)
    inset = min(_INSET, (high - low) / 2)
    ends = [end for end in (low + inset, high - inset) if (np.abs(middles - end) > 0.6 * spacing).all()]
    fixed = np.unique(np.append(middles, ends))
    marks = np.append(0, np.ceil(np.diff(fixed) / (_STRETCH * spacing)).cumsum())
    planes: Floats = np.interp(np.arange(marks[-1] + 1), marks, fixed)
    return planes


@inner
def _around(grid: Grid, point: Vector, found: Ints) -> int:
    """Writes the grid's vertices within one move of the point to `found`, and returns how many."""
    count = 0
    for i in range(*_within(grid.x, point[0], grid.reach)):
        for j in range(*_within(grid.y, point[1], grid.reach)):
            for k in range(*_within(grid.z, point[2], grid.reach)):
                found[count] = grid.vertices[i, j, k]
                count += found[count] >= 0
    return count


@inner
def _within(planes: Floats, value: float, reach: float) -> tuple[int, int]:
    first = stop = 0
    for plane in planes:
        first, stop = first + (value - plane > reach), stop + (plane - value <= reach)
    return first, stop


@kernel
def _link(
    grid: Grid, points: Floats, extra: int, most: int, boxes: Sweeps, stride: float
) -> tuple[Ints, Ints, Floats]:
    size, on_grid = len(points) * most + extra * (most + extra), len(points) - extra
    first, targets, costs = np.zeros(len(points) + 1, np.int64), np.empty(size, np.int64), np.empty(size)
    found, near, edges = np.empty(most + extra + 1, np.int64), np.empty(len(boxes.tolls), np.int64), 0
    for vertex in range(len(points)):
        a, nearby = read(points[vertex]), 0
        for box in range(len(near)):
            near[nearby] = box
            nearby += is_near(
                a, grid.reach + AMPLE, read(boxes.starts[box]), read(boxes.ends[box]), boxes.halves[box]
            )
        count = _around(grid, a, found)
        for other in range(on_grid, len(points)):
            x, y, z = minus(read(points[other]), a)
            found[count] = other
            count += max(abs(x), max(abs(y), abs(z))) <= grid.reach
        for other in found[:count]:
            b, least = (
                read(points[other]),
                _CLEARANCE + TOUCHING if max(vertex, other) < on_grid else TOUCHING,
            )
            targets[edges] = other
            costs[edges] = (
                1.0 + DETOUR * length(minus(b, a)) / stride + toll(a, b, boxes, near[:nearby], least)
            )
            edges += costs[edges] < np.inf
        first[vertex + 1] = edges
    return first, targets[:edges], costs[:edges]


@kernel
def _rooms_at(grid: Grid, vertices: Floats, rooms: Ints, walls: Sweeps, points: Floats) -> Ints:
    answers, found = np.zeros(len(points), np.int64), np.empty(len(vertices) + 1, np.int64)
    for index in range(len(points)):
        for vertex in found[: _around(grid, read(points[index]), found)]:
            if first_met(read(points[index]), read(vertices[vertex]), walls, TOUCHING) < 0:
                answers[index] = rooms[vertex]
                break
    return answers


@kernel
def distances(graph: Graph, source: int) -> Floats:
    """The cost of the cheapest way between `source` and each vertex. Moves cost so much alike that a plain
    queue visits few vertices twice."""
    size = len(graph.points)
    field, queue, queued = np.full(size, np.inf), np.empty(size, np.int64), np.zeros(size, np.int64)
    field[source], queue[0], head, tail = 0.0, source, 0, 1
    while head < tail:
        vertex, head = queue[head % size], head + 1
        queued[vertex] = 0
        for edge in range(graph.first[vertex], graph.first[vertex + 1]):
            other, cost = graph.targets[edge], field[vertex] + graph.costs[edge]
            if cost < field[other] - 1e-9:
                field[other] = cost
                if not queued[other]:
                    queue[tail % size], queued[other], tail = other, 1, tail + 1
    return field
