"""Chooses each landing drone's spot, and another when that one does not work out."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from crazymader.flight.control.drone import ACTIVE, Drone
from crazymader.flight.control.glide import stopping_point
from crazymader.flight.control.ground import MARKERS
from crazymader.flight.control.landing.spots import Corners, LandingSpots, Spot
from crazymader.flight.control.orders import DescendOrder, GoToOrder
from crazymader.flight.control.world import World
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats

LOW = 0.25  # m above its spot, below which a descent is finished whatever happens
_STUCK = 4.0  # s of standing still, after which a drone gives its spot up
_NEW_SPOT_IN_A_HURRY = 0.5
_FAILED = np.array([0.3, 0.3, np.inf])  # m around a spot that was given up
_WIDENING, _MOST_WIDENINGS = 1.5, 8  # spots that fail in a row are likely cut off by the same thing
_BLIND_DEPTH = 0.25  # m below the floor that a blind drone aims for, as its height estimate drifts
_DOWN = 0.04  # m above its resting height at which a drone counts as down
_ROOM = 0.3  # m between a landing spot and an obstacle that may move


@dataclass
class _Landing:
    wish: Floats | None = None
    failed: list[Corners] = field(default_factory=list)
    hindered: float = -math.inf  # when it, or a drone near its spot, last braked


class Descents:
    def __init__(self, drones: list[Drone], world: World) -> None:
        self._drones, self._world = drones, world
        self._spots = LandingSpots(world.space, world.ground, world.airspace)
        self._landings = [_Landing() for _ in drones]

    def begin(self, drone: Drone, wish: Floats | None) -> None:
        """`wish`: the x and y at which it would best land."""
        self._landings[drone.index] = _Landing(wish)

    def has_failed(self, drone: Drone) -> bool:
        return bool(self._landings[drone.index].failed)

    def order(
        self, now: float, drone: Drone, hurry: bool, blind: bool, crowded: bool = False
    ) -> DescendOrder:
        """`crowded`: the last spot did not work out, so keep away from where the others hover too."""
        world, trajectory = self._world, drone.handover.current.trajectory
        landing = self._landings[drone.index]
        stop = stopping_point(trajectory.state(now + drone.link.lead), world.limits)
        resting = self.resting_height(drone, trajectory.end)
        if trajectory.end[2] < resting + MARKERS and stop[2] < resting + LOW:
            return DescendOrder(np.append(trajectory.end[:2], min(resting, trajectory.end[2])), stop, True)
        above = np.clip(stop, world.space.lower, world.space.upper)
        spot = self._spot(now, drone, above, None if hurry else landing.wish, crowded)
        if spot is None:
            spot = Spot(above, world.ground.height(above))  # it waits there until the way down is clear
        resting = self.resting_height(drone, np.append(spot.above[:2], spot.surface))
        goal = np.append(spot.above[:2], resting - _BLIND_DEPTH * (hurry and blind))
        return DescendOrder(goal.round(3), spot.above, hurry)

    def is_stalled(self, now: float, drone: Drone, order: DescendOrder) -> bool:
        """Whether a drone that has not begun to descend needs a new order. A spot that failed is noted."""
        landing = self._landings[drone.index]
        if not order.hurry and (drone.braking or _covers(self._zones(drone, lasting=False), order.above)):
            landing.hindered = now
        still_for = now - max(drone.order_since, drone.handover.current.trajectory.end_time, landing.hindered)
        if drone.unreachable or still_for > _STUCK:
            failed = landing.failed
            around = _FAILED * _WIDENING ** min(len(failed), _MOST_WIDENINGS)
            failed.append((order.goal - around, order.goal + around))
            return True
        return order.hurry and now > drone.order_since + _NEW_SPOT_IN_A_HURRY

    def spot_is_lost(self, now: float, drone: Drone, order: DescendOrder) -> bool:
        """Whether something has come into the column below the drone, while it can still turn away."""
        boxes = list(self._hazards(now, drone, 0.0))
        if not boxes:
            return False
        top = drone.handover.current.trajectory.position(now + drone.link.lead)[2]
        return top > order.goal[2] + LOW and _covers(boxes, np.append(order.goal[:2], top))

    def deeper(self, drone: Drone, order: DescendOrder, position: Floats) -> DescendOrder | None:
        """A descent has ended. If the drone is still in the air, it is sent further down by as much."""
        resting = self.resting_height(drone, order.goal)
        height, lowest = position[2] - resting, resting - _BLIND_DEPTH
        if height < _DOWN or order.goal[2] < lowest + _DOWN:
            return None
        goal = np.append(order.goal[:2], max(order.goal[2] - height - _DOWN, lowest))
        return DescendOrder(goal.round(3), order.above, hurry=True)

    def resting_height(self, drone: Drone, place: Floats) -> float:
        """The height at which mocap would see the drone, if it stood below `place`."""
        world, ground = self._world, self._world.ground
        if not world.config.kind.uses_floor:
            return float(world.space.lower[2])
        if ground.stand_below(drone.name, place) is not None:
            return float(drone.rest[2])
        markers = drone.rest[2] - ground.floor if ground.stand_below(drone.name, drone.rest) is None else 0.0
        return float(ground.height(place) + markers)

    def _spot(
        self, now: float, drone: Drone, above: Floats, wish: Floats | None, crowded: bool
    ) -> Spot | None:
        failed = self._landings[drone.index].failed
        taken = [
            *self._hazards(now, drone, _ROOM * (1 + 2 * crowded)),
            *self._places_of_others(now, drone, crowded),
        ]
        stand = self._world.ground.stand_below(drone.name, above if wish is None else wish)
        if stand is not None and not _covers([*taken, *failed], np.append(stand[:2], above[2])):
            return Spot(
                np.append(stand[:2], max(above[2], self._world.ground.lowest_cruise(stand))), stand[2]
            )
        # With nothing else left, a spot that failed may have become free.
        for avoided in ([*taken, *failed], taken)[: 1 + bool(failed)]:
            if spot := self._spots.nearest(above, avoided, wish, in_sight=drone.needs_stand_in):
                return spot
        return None

    def _zones(self, drone: Drone, lasting: bool) -> Iterator[Corners]:
        """Those of failed drones, or of drones that may recover. An impaired drone heeds only those down."""
        for owner, lower, upper in self._world.board.zones():
            other = self._drones[owner]
            heeded = other is not drone and (not drone.impaired or other.phase not in ACTIVE)
            if heeded and lasting == bool(other.failure or other.phase not in ACTIVE):
                yield lower, upper

    def _hazards(self, now: float, drone: Drone, room: float) -> Iterator[Corners]:
        """Moving obstacles with `room` to spare, and failed drones.

        One that has a place to land at waits for a drone that only brakes there.
        """
        world = self._world
        yield from self._zones(drone, lasting=True)
        if self._landings[drone.index].wish is None:
            yield from self._zones(drone, lasting=False)
        airspace = world.airspace
        if airspace.live:
            bodies = airspace.forecast(now, world.sightings).bodies
            for centre, half in zip(bodies["position"], bodies["half_extent"] + room, strict=True):
                yield centre - half, centre + half
        if airspace.scripted and room:
            for centre, half in zip(
                airspace.scripted_positions(now), airspace.script.half_extents + room, strict=True
            ):
                yield centre - half, centre + half

    def _places_of_others(self, now: float, drone: Drone, crowded: bool) -> Iterator[Corners]:
        half = self._world.space.separation
        for other in self._drones:
            if other is drone or other.phase is Phase.CUT:
                continue
            end = other.handover.current.trajectory.end
            if isinstance(other.order, DescendOrder):
                yield other.order.goal - half, other.order.goal + half
            if other.order is None or (crowded and other.handover.current.trajectory.end_time < now):
                yield end - half, end + half
            if isinstance(other.order, GoToOrder) and self._landings[drone.index].wish is None:
                goal = other.order.goal  # a drone on the floor could not make room for it
                if goal[2] - half[2] < self._world.ground.height(goal) + MARKERS:
                    yield goal - half, goal + half


def _covers(boxes: Iterable[Corners], point: Floats) -> bool:
    """Whether a box is in the column below the point."""
    return any(
        lower[2] <= point[2] and ((point > lower) & (point < upper))[:2].all() for lower, upper in boxes
    )
