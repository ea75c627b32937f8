"""Where to land: the nearest place that a drone can fly to and then come straight down on.

The floor comes first, however far away it is. Only if none can be reached is an obstacle's top taken.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazymader.flight.config.geometry import Space
from crazymader.flight.control.ground import Ground
from crazymader.hardware.messages import Floats
from crazymader.planner.navigation import Airspace

Corners = tuple[Floats, Floats]  # of a box that a drone's centre must not pass through

_STEP = 0.1  # m between the places tried
_SPARE = 0.03  # m kept beyond what the planner needs, so that the approach is not a squeeze
_NEAR = 1.0  # m; a wider search is rarely needed
_DETOUR, _LAST_RESORT = 2.0, 1e3  # m that a place out of sight is taken to be further away
_EDGE = 0.08  # m between a drone's centre and the edge of a top
_BATCH = 256  # places judged at once


@dataclass(frozen=True)
class Spot:
    above: Floats  # where the descent begins
    surface: float  # z of what it lands on


def _offsets(radius: float) -> Floats:
    steps = np.arange(-radius, radius + _STEP / 2, _STEP)
    return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)


_OFFSETS = _offsets(_NEAR)


class LandingSpots:
    def __init__(self, space: Space, ground: Ground, airspace: Airspace) -> None:
        self._space, self._ground, self._roadmap = space, ground, airspace.roadmap
        self._walls = np.stack((ground.centres - ground.reaches, ground.centres + ground.reaches), axis=1)

    def nearest(
        self,
        position: Floats,
        taken: Sequence[Corners],
        wish: Floats | None = None,
        in_sight: bool = False,
        wary: bool = False,
    ) -> Spot | None:
        """The best spot for a drone at `position`, or the nearest to the x and y of its `wish`.

        `in_sight`: only one that a straight line leads to. `wary`: such floor first, however far away.
        """
        position = np.clip(position, self._space.lower, self._space.upper)
        origin = position[:2] if wish is None else np.clip(wish, self._space.lower[:2], self._space.upper[:2])
        boxes = np.array(taken).reshape(-1, 2, 3)
        detour = np.inf if in_sight else 0.0 if wish is not None else _LAST_RESORT if wary else _DETOUR
        for places, surface, spare, least in self._candidates(origin):
            best = None
            distances = np.hypot(*(places - origin).T).round(6)
            order = np.argsort(distances, kind="stable")
            for first in range(0, len(order), _BATCH):
                batch = order[first : first + _BATCH]
                if distances[batch[0]] >= least:
                    break
                above, usable = self._approaches(position, places[batch], surface, boxes, spare)
                if usable.any():
                    above = above[usable]
                    costs = distances[batch][usable] + np.where(self._is_seen(position, above), 0.0, detour)
                    if costs.min() < least:
                        best, least = above[costs.argmin()], costs.min()
            if best is not None:
                return Spot(best.round(3), surface)
        return None

    def _candidates(self, origin: Floats) -> Iterator[tuple[Floats, float, float, float]]:
        """Sets of places, each with its height, the room to spare, and the cost that a spot must beat.

        The first that has a spot is used.
        """
        ground = self._ground
        yield origin[None], ground.floor, 0.0, _DETOUR
        # The roadmap has a plane through every gap between obstacles, however narrow.
        x, y = self._roadmap.grid.x, self._roadmap.grid.y
        everywhere = np.vstack((origin + _OFFSETS, np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)))
        for spare in (_SPARE, 0.0):
            yield everywhere, ground.floor, spare, np.inf
        flat = ground.halves[:, :2] - _EDGE
        gaps = np.maximum(np.abs(origin - ground.centres[:, :2]) - flat, 0.0)
        for top in np.argsort(np.hypot(*gaps.T), kind="stable"):
            if flat[top].min() >= 0 and not ground.is_stand[top]:
                centre = ground.centres[top, :2]
                places = np.clip(origin + _OFFSETS, centre - flat[top], centre + flat[top])
                yield np.unique(places, axis=0), float(ground.tops[top]), 0.0, np.inf

    def _approaches(
        self, position: Floats, places: Floats, surface: float, taken: Floats, spare: float
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Where each descent would begin, and whether that can be reached and has a free column below."""
        space, walls = self._space, self._walls
        over, under = _covers(walls, places, spare), self._ground.tops <= surface
        lowest = np.where(over & under, walls[:, 1, 2] + _SPARE, -np.inf).max(axis=1, initial=space.lower[2])
        highest = np.where(over & ~under, walls[:, 0, 2] - _SPARE, np.inf).min(axis=1, initial=space.upper[2])
        above = np.column_stack((places, np.clip(position[2], lowest, np.maximum(highest, lowest))))
        in_the_way = (taken[:, 0, 2] < above[:, 2:]) & (taken[:, 1, 2] > surface)
        usable = (
            (lowest <= highest)
            & ~space.outside(above).any(axis=1)
            & ~(_covers(taken, places, spare) & in_the_way).any(axis=1)
        )
        if len(walls) and (room := self._roadmap.rooms_at(position[None]).item()):
            usable[usable] = self._roadmap.rooms_at(above[usable]) == room
        return above, usable

    def _is_seen(self, position: Floats, points: Floats) -> NDArray[np.bool_]:
        """Whether the straight line to each point is clear of the walls that the drone is not already in."""
        inside = ((position > self._walls[:, 0]) & (position < self._walls[:, 1])).all(axis=1)
        way = points - position
        shares = (self._walls[~inside] - position) / np.where(way == 0, 1e-12, way)[:, None, None]
        enters, leaves = shares.min(axis=2).max(axis=2), shares.max(axis=2).min(axis=2)
        seen: NDArray[np.bool_] = ~np.any((enters < leaves) & (enters < 1) & (leaves > 0), axis=1)
        return seen


def _covers(boxes: Floats, places: Floats, spare: float) -> NDArray[np.bool_]:
    """(places, boxes): whether a place lies within a box, seen from above."""
    inside = (places[:, None] > boxes[:, 0, :2] - spare) & (places[:, None] < boxes[:, 1, :2] + spare)
    covers: NDArray[np.bool_] = inside[..., 0] & inside[..., 1]
    return covers
