"""A take-off asks only for a height. So it ends beside its goal if a zone or another goal is in the way."""

import numpy as np

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.landing.spots import Corners, LandingSpots
from crazymader.flight.control.landing.taken import Taken
from crazymader.flight.control.orders import GoToOrder
from crazymader.flight.control.world import World
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats

_ROOM = 0.1  # m around a zone
_TOLERANCE = 0.001  # m


class Aside:
    """Finds the nearest free place at the goal's height. None if the goal is free, or if no place is."""

    def __init__(self, drones: list[Drone], world: World) -> None:
        self._drones, self._world = drones, world
        self._spots, self._taken = (
            LandingSpots(world.space, world.ground, world.airspace),
            Taken(drones, world),
        )

    def from_zones(self, drone: Drone) -> Floats | None:
        if not self._world.board.has_requests:
            return None
        goal = drone.destination
        zones = self._zones(drone)
        covered = any(
            ((goal > lower + _ROOM / 2) & (goal < upper - _ROOM / 2)).all() for lower, upper in zones
        )
        return self._free_place(drone) if covered else None

    def from_goals(self, drone: Drone) -> Floats | None:
        """The order was checked where the drone was sent to land, but it rises from where it stands.

        Two drones whose goals are too close would take turns at them.
        """
        goals = [o.order.goal for o in self._drones if o is not drone and isinstance(o.order, GoToOrder)]
        apart = np.abs(np.reshape(goals, (-1, 3)) - drone.destination)
        clash = (apart < self._world.space.separation - _TOLERANCE).all(axis=1).any()
        return self._free_place(drone) if clash else None

    def _zones(self, drone: Drone) -> list[Corners]:
        return [(lower - _ROOM, upper + _ROOM) for lower, upper in self._taken.zones(drone, lasting=True)]

    def _free_place(self, drone: Drone) -> Floats | None:
        half = self._world.space.separation
        others = (other for other in self._drones if other is not drone and other.phase is not Phase.CUT)
        taken = self._zones(drone) + [(o.destination - half, o.destination + half) for o in others]
        spot = self._spots.nearest(drone.destination, taken)
        return spot.above if spot else None
