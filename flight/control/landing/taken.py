"""The boxes through which a landing drone may not come down, or had better not."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from crazymader.flight.control.drone import ACTIVE, Drone
from crazymader.flight.control.ground import MARKERS
from crazymader.flight.control.landing.spots import Corners
from crazymader.flight.control.orders import DescendOrder, GoToOrder
from crazymader.flight.control.world import World
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats

_LOST_ROOM, _AMPLE_ROOM = 0.4, 0.9  # m around one that went down unseen: at least, and if possible
_SWING, _OWN_SWING = 0.3, 0.2  # m, of two drones together and of one


class Taken:
    def __init__(self, drones: list[Drone], world: World) -> None:
        self._drones, self._world = drones, world

    def zones(self, drone: Drone, lasting: bool) -> Iterator[Corners]:
        """Those of failed drones, or of drones that may recover. An impaired drone heeds only those down."""
        for owner, lower, upper in self._world.board.zones():
            other = self._drones[owner]
            heeded = other is not drone and (not drone.impaired or other.is_down or other.phase not in ACTIVE)
            if heeded and lasting == bool(other.failure or other.phase not in ACTIVE):
                yield lower, upper

    def around_the_lost(self, room: float = _LOST_ROOM) -> Iterator[Corners]:
        for owner, lower, upper in self._world.board.zones():
            if self._drones[owner].is_lost and self._drones[owner].phase not in ACTIVE:
                yield lower - room, upper + room

    def obstacles(self, now: float, room: float) -> Iterator[Corners]:
        """Those that move, with `room` to spare."""
        world, airspace = self._world, self._world.airspace
        if airspace.live:
            bodies = airspace.forecast(now, world.sightings).bodies
            for centre, half in zip(bodies["position"], bodies["half_extent"] + room, strict=True):
                yield centre - half, centre + half
        if airspace.scripted and room:
            for centre, half in zip(
                airspace.scripted_positions(now), airspace.script.half_extents + room, strict=True
            ):
                yield centre - half, centre + half

    def places_of_others(self, now: float, drone: Drone, crowded: bool) -> Iterator[Corners]:
        half = self._world.space.separation
        for other in self._drones:
            if other is drone or other.phase is Phase.CUT:
                continue
            end = other.handover.current.trajectory.end
            if isinstance(other.order, DescendOrder):
                yield other.order.goal - half, other.order.goal + half
            if other.order is None or (crowded and other.handover.current.trajectory.end_time < now):
                yield end - half, end + half

    def shunned(self, landing: Collection[Drone]) -> Iterator[Corners]:
        """Where a drone had better not land. The goals of those that are `landing` with it do not count."""
        half = self._world.space.separation
        for other in self._drones:
            # It would have to make room, and could not come back to a goal just above a drone on the floor.
            if isinstance(other.order, GoToOrder) and other not in landing:
                yield other.order.goal - half - (0.0, 0.0, MARKERS), other.order.goal + half
        yield from self.around_the_lost(_AMPLE_ROOM)

    def around_the_hurried(self, drone: Drone) -> Iterator[Corners]:
        """Drones that land at once may swing far beyond their margins."""
        half = self._world.space.separation + _SWING
        for other in self._drones:
            if other is not drone and isinstance(other.order, DescendOrder) and other.order.hurry:
                yield other.order.goal - half, other.order.goal + half

    def near_walls(self) -> Iterator[Corners]:
        """Where such a swing would carry a drone into a static obstacle, or out of the arena."""
        ground, space = self._world.ground, self._world.space
        halves = np.add(ground.reaches, (_OWN_SWING, _OWN_SWING, 0.0))
        for centre, half in zip(ground.centres, halves, strict=True):
            yield centre - half, centre + half
        for along in np.eye(3, dtype=bool)[:2]:
            yield np.full(3, -np.inf), np.where(along, space.lower + _OWN_SWING, np.inf)
            yield np.where(along, space.upper - _OWN_SWING, -np.inf), np.full(3, np.inf)


def meets(boxes: Iterable[Corners], first: Floats, second: Floats) -> bool:
    """Whether a box is in the way between two points, or below it."""
    least, most = np.minimum(first, second), np.maximum(first, second)
    return any(lower[2] <= most[2] and ((most > lower) & (least < upper))[:2].all() for lower, upper in boxes)


def covers(boxes: Iterable[Corners], point: Floats) -> bool:
    """Whether a box is in the column below the point."""
    return meets(boxes, point, point)
