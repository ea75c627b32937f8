"""The arena cut into cells along the faces of its static obstacles.

Every cell is then wholly free or wholly blocked, so no window is too narrow to be found, and two
points that the cells do not connect have no path between them.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazymader.jit import kernel
from crazymader.planner.model import Box, Floats, Ints

_SPACING = 0.19  # m: the longest side of a cell, unless the arena is too large for it
_MOST_CELLS = 400_000
_NARROWEST = 0.004  # m; trajectories are stored in millimetres, so a narrower gap is closed
_COMFORT = 0.1  # m from a wall, within which flying costs extra
_WALL_COST = 1.6
_FACES = ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1))


@dataclass(frozen=True, eq=False)
class Lattice:
    centres: Floats  # (3, longest axis): the cells' centres on each axis
    edges: tuple[Floats, ...]  # by axis
    cost: NDArray[np.float32]  # (nx, ny, nz) per metre flown; infinite in a blocked cell
    rooms: NDArray[np.int32]  # (nx, ny, nz): cells that connect have the same number; 0 if blocked
    exact: bool  # False if there were too many faces to cut along all, so that a gap may be missing

    @classmethod
    def of(cls, bounds: Box, walls: Floats) -> "Lattice":
        lower, upper = (walls[:, :3] + sign * (walls[:, 3:] + _NARROWEST / 2) for sign in (-1, 1))
        edges, exact = _edges(bounds, np.vstack((lower, upper)))
        middles = [(each[:-1] + each[1:]) / 2 for each in edges]
        cost = np.ones([len(each) for each in middles], np.float32)
        for low, high in zip(lower, upper, strict=True):
            cost[_between(middles, middles, low - _COMFORT, high + _COMFORT)] = _WALL_COST
        starts, ends = [each[:-1] for each in edges], [each[1:] for each in edges]
        for low, high in zip(lower, upper, strict=True):
            cost[_between(starts, ends, low + 1e-7, high - 1e-7)] = np.inf
        centres = np.zeros((3, max(cost.shape)))
        for axis, each in enumerate(middles):
            centres[axis, : len(each)] = each
        rooms = np.zeros(cost.shape, np.int32)
        _label(cost, rooms)
        return cls(centres, tuple(edges), cost, rooms, exact)

    def cell(self, point: Floats) -> Ints | None:
        """The free cell that holds `point`, or else the nearest free one close by."""
        home = [
            min(max(int(edges.searchsorted(value)) - 1, 0), len(edges) - 2)
            for edges, value in zip(self.edges, point.tolist(), strict=True)
        ]
        if self.rooms[tuple(home)]:
            return np.array(home)
        corner = np.maximum(np.array(home) - 2, 0)
        free = corner + np.argwhere(self.rooms[tuple(slice(low, low + 5) for low in corner)])
        if not len(free):
            return None
        gaps = [
            np.clip(point[axis], edges[free[:, axis]], edges[free[:, axis] + 1]) - point[axis]
            for axis, edges in enumerate(self.edges)
        ]
        nearest: Ints = free[np.square(gaps).sum(axis=0).argmin()]
        return nearest

    def rooms_at(self, points: Floats) -> NDArray[np.int32]:
        """The room of each point's own cell."""
        x, y, z = (
            (edges.searchsorted(values) - 1).clip(0, len(edges) - 2)
            for edges, values in zip(self.edges, points.T, strict=True)
        )
        rooms: NDArray[np.int32] = self.rooms[x, y, z]
        return rooms

    def room(self, cell: Ints | None) -> int:
        return 0 if cell is None else int(self.rooms[cell[0], cell[1], cell[2]])


def _edges(bounds: Box, faces: Floats) -> tuple[list[Floats], bool]:
    """The cuts on each axis, and whether every face is among them."""
    low, high = bounds.lower, np.maximum(bounds.upper, bounds.lower + 1e-6)
    cuts = [np.unique(np.vstack((low, high, faces.clip(low, high)))[:, axis].round(8)) for axis in range(3)]
    exact = math.prod(len(each) - 1 for each in cuts) <= _MOST_CELLS
    if not exact:
        cuts = [each[[0, -1]] for each in cuts]
    spacing = _SPACING
    while True:
        counts = [np.ceil(np.diff(each) / spacing).astype(int) for each in cuts]
        if math.prod(int(each.sum()) for each in counts) <= _MOST_CELLS:
            return [_subdivide(*pair) for pair in zip(cuts, counts, strict=True)], exact
        spacing *= 1.15


def _subdivide(cuts: Floats, counts: Ints) -> Floats:
    marks = np.concatenate(([0], counts.cumsum()))
    edges: Floats = np.interp(np.arange(marks[-1] + 1), marks, cuts)
    return edges


def _between(starts: list[Floats], ends: list[Floats], low: Floats, high: Floats) -> tuple[slice, ...]:
    """The cells that end after `low` and start before `high`."""
    return tuple(
        slice(ends[axis].searchsorted(low[axis]), starts[axis].searchsorted(high[axis])) for axis in range(3)
    )


@kernel
def _label(cost: NDArray[np.float32], rooms: NDArray[np.int32]) -> None:
    """A flood fill. SciPy has one, but importing it takes as long as a short simulated flight."""
    nx, ny, nz = cost.shape
    waiting, room = np.empty((cost.size, 3), np.int32), 0
    for cell in range(cost.size):
        x, y, z = cell // (ny * nz), cell // nz % ny, cell % nz
        if rooms[x, y, z] or cost[x, y, z] == np.inf:
            continue
        room, count = room + 1, 1
        rooms[x, y, z], waiting[0, 0], waiting[0, 1], waiting[0, 2] = room, x, y, z
        while count:
            count -= 1
            x, y, z = waiting[count, 0], waiting[count, 1], waiting[count, 2]
            for dx, dy, dz in _FACES:
                i, j, k = x + dx, y + dy, z + dz
                if (
                    0 <= i < nx
                    and 0 <= j < ny
                    and 0 <= k < nz
                    and not rooms[i, j, k]
                    and cost[i, j, k] < np.inf
                ):
                    rooms[i, j, k], waiting[count, 0], waiting[count, 1], waiting[count, 2] = room, i, j, k
                    count += 1
