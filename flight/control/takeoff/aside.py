"""A take-off asks only for a height. So if a failed drone's zone covers its goal, it ends beside that."""

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.landing.spots import LandingSpots
from crazymader.flight.control.landing.taken import Taken
from crazymader.flight.control.world import World
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats

_ROOM = 0.1  # m around a zone


class Aside:
    def __init__(self, drones: list[Drone], world: World) -> None:
        self._drones, self._world = drones, world
        self._spots, self._taken = (
            LandingSpots(world.space, world.ground, world.airspace),
            Taken(drones, world),
        )

    def of(self, drone: Drone, goal: Floats) -> Floats | None:
        """The nearest free place at the goal's height. None if the goal is free, or if no place is."""
        if not self._world.board.has_requests:
            return None
        zones = [(lower - _ROOM, upper + _ROOM) for lower, upper in self._taken.zones(drone, lasting=True)]
        if not any(((goal > lower + _ROOM / 2) & (goal < upper - _ROOM / 2)).all() for lower, upper in zones):
            return None
        half = self._world.space.separation
        others = (other for other in self._drones if other is not drone and other.phase is not Phase.CUT)
        spot = self._spots.nearest(
            goal, zones + [(o.destination - half, o.destination + half) for o in others]
        )
        return spot.above if spot else None
