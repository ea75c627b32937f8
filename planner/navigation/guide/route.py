"""Routes: taut polylines round the walls, which pass through other boxes only where that pays."""

from dataclasses import dataclass

import numpy as np

from crazymader.jit import inner, kernel
from crazymader.planner.model import Floats, Ints
from crazymader.planner.navigation.guide.boxes import NO_SWEEPS, distance, first_crossed, sweep_at, visible
from crazymader.planner.navigation.guide.lattice import Lattice
from crazymader.planner.navigation.guide.search import add_tolls, search

_PAD = 0.1  # m that a route keeps from boxes, where there is room
_LEEWAY = 0.005  # m by which the end may be covered: the planner then stops beside it
_STEP = 0.05  # m between the points of a route that are tried
_GREED = 1.3  # weight of the distance left; above 1, A* expands far fewer cells
_HOMESICKNESS = 0.4  # the same for a refuge, which had better be on the goal's side
_LONGEST = 4096  # cells


@dataclass(frozen=True, eq=False)
class Route:
    corners: Floats  # (K, 3), from the drone to where it is going
    marks: Floats  # (K,) m along the route
    boxes: Floats  # what it was laid round

    @classmethod
    def through(cls, corners: Floats, boxes: Floats) -> "Route":
        marks = np.empty(len(corners))
        _measure(corners, marks)
        return cls(corners, marks, boxes)

    @property
    def length(self) -> float:
        return self.marks.item(-1)

    def head(self, length: float) -> Floats:
        """The corners of the first `length` metres."""
        if length >= self.length:
            return self.corners
        corners = self.corners[: int(self.marks.searchsorted(length, "right")) + 1].copy()
        corners[-1] = self.stop(length, NO_SWEEPS, 0.0)[0]
        return corners

    def stop(self, length: float, avoid: Floats, pad: float) -> tuple[Floats, float]:
        """The last point within `length` metres that keeps `pad` from the sweeps, and how far along it is.

        The route's end needs no padding. If there is no such point, the answer is the route's start.
        """
        point = np.empty(3)
        return point, _last_free(self.corners, self.marks, float(length), avoid, pad, point)

    def left(self, point: Floats) -> float:
        """The distance to the end for a drone that joins the route from `point`; infinite if it cannot."""
        return _left(self.corners, self.marks, self.boxes, point)


@dataclass(frozen=True, eq=False)
class Guide:
    """Lays routes among the walls, and among boxes that cost `tolls` per metre flown inside them."""

    lattice: Lattice
    walls: Floats
    boxes: Floats
    tolls: Floats

    def route(self, start: Floats, goal: Floats) -> Route | None:
        """None if the walls leave no way."""
        everything = np.concatenate((self.walls, self.boxes))
        straight = Route.through(np.array((start, goal)), everything)
        if first_crossed(straight.corners, everything, -1e-6) < 0:
            return straight
        first, last = self.lattice.cell(start), self.lattice.cell(goal)
        if first is None or last is None or self.lattice.room(first) != self.lattice.room(last):
            return None if self.lattice.exact and first is not None else straight
        cells = self._search(first, last, goal, _GREED, NO_SWEEPS)
        return self._tighten(np.vstack((start, cells, goal)), everything) if len(cells) else straight

    def refuge(self, start: Floats, goal: Floats, avoid: Floats) -> Route | None:
        """The way to the nearest place outside the sweeps."""
        first = self.lattice.cell(start)
        if first is None or not len(cells := self._search(first, first, goal, _HOMESICKNESS, avoid)):
            return None
        return self._tighten(np.vstack((start, cells)), np.concatenate((self.walls, self.boxes)))

    def _search(self, first: Ints, last: Ints, goal: Floats, pull: float, avoid: Floats) -> Floats:
        cost, cells = self.lattice.cost.copy(), np.empty((_LONGEST, 3))
        add_tolls(cost, self.lattice.centres, self.boxes, self.tolls)
        return cells[: search(cost, self.lattice.centres, first, last, goal, pull, avoid, cells)][::-1]

    @staticmethod
    def _tighten(path: Floats, boxes: Floats) -> Route:
        return Route.through(path[: _pull_taut(path, boxes)], boxes)


@kernel
def _pull_taut(path: Floats, boxes: Floats) -> int:
    """Keep only the corners that are needed, at the front of `path`. Returns how many."""
    kept, anchor = 1, 0
    while anchor < len(path) - 1:
        reach = len(path) - 1
        while reach > anchor + 1 and not visible(path[kept - 1], path[reach], boxes, _PAD):
            reach -= 1
        for axis in range(3):
            path[kept, axis] = path[reach, axis]
        kept, anchor = kept + 1, reach
    return kept


@kernel
def _measure(corners: Floats, marks: Floats) -> None:
    marks[0] = 0.0
    for leg in range(1, len(corners)):
        marks[leg] = marks[leg - 1] + distance(corners[leg - 1], corners[leg])


@inner
def _point_at(corners: Floats, marks: Floats, along: float, out: Floats) -> None:
    leg = 1
    while leg < len(marks) - 1 and marks[leg] < along:
        leg += 1
    back = (marks[leg] - along) / max(marks[leg] - marks[leg - 1], 1e-12)
    for axis in range(3):
        out[axis] = corners[leg, axis] + back * (corners[leg - 1, axis] - corners[leg, axis])


@kernel
def _last_free(corners: Floats, marks: Floats, along: float, avoid: Floats, pad: float, out: Floats) -> float:
    along = min(along, marks[-1])
    while True:
        _point_at(corners, marks, along, out)
        if along <= 0.0 or sweep_at(out, avoid, pad if along < marks[-1] else -_LEEWAY) < 0:
            return along
        along = max(along - _STEP, 0.0)


@kernel
def _left(corners: Floats, marks: Floats, boxes: Floats, point: Floats) -> float:
    along, joint = marks[-1], np.empty(3)
    step = max(2 * _STEP, along / 100)
    while True:
        _point_at(corners, marks, along, joint)
        if visible(point, joint, boxes, 0.0):
            return float(distance(point, joint) + marks[-1] - along)
        if along <= 0.0:
            return np.inf
        along = max(along - step, 0.0)
