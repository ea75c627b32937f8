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
_STUCK, _STUCK_IN_NEED = 4.0, 2.0  # s after which a drone that gets no further gives its spot up
_NEAR = 0.6  # m from above it
_NEW_SPOT_IN_A_HURRY = 0.5
_FAILED = np.array([0.3, 0.3, np.inf])  # m around a spot that was given up
_WIDENING, _MOST_WIDENINGS = 1.5, 8  # spots that fail in a row are likely cut off by the same thing
_BLIND_DEPTH = 0.25  # m below the floor that a blind drone aims for, as its height estimate drifts
_DOWN = 0.04  # m above its resting height at which a drone counts as down
_LOST_ROOM = 0.5  # m more around a drone that went down unseen
_WORTH_FLYING = 2.0  # m, to a spot that is clear of such a drone and of all goals
_ROOM = 0.3  # m between a landing spot and an obstacle that may move


@dataclass
class _Landing:
    wish: Floats | None = None
    began: float = -math.inf
    near_since: float = math.inf  # since when it has been above its spot, or nearly
    failed: list[Corners] = field(default_factory=list)
    hindered: float = -math.inf  # when it, or a drone near its spot, last braked


class Descents:
    def __init__(self, drones: list[Drone], world: World) -> None:
        self._drones, self._world = drones, world
        self._spots = LandingSpots(world.space, world.ground, world.airspace)
        self._landings = [_Landing() for _ in drones]

    def begin(self, now: float, drone: Drone, wish: Floats | None) -> None:
        """`wish`: the x and y at which it would best land."""
        self._landings[drone.index] = _Landing(wish, now)

    def has_failed(self, drone: Drone) -> bool:
        return bool(self._landings[drone.index].failed)

    def order(
        self, now: float, drone: Drone, hurry: bool, blind: bool, crowded: bool = False
    ) -> DescendOrder:
        """`crowded`: the last spot did not work out, so keep away from where the others hover too."""
        world, trajectory = self._world, drone.handover.current.trajectory
        landing = self._landings[drone.index]
        landing.near_since = math.inf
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
        trajectory = drone.handover.current.trajectory
        if math.dist(trajectory.end[:2], order.goal[:2]) < _NEAR:  # where it may circle round another drone
            landing.near_since = min(landing.near_since, max(trajectory.end_time, now))
        idle_since = max(drone.order_since, min(trajectory.end_time, landing.near_since), landing.hindered)
        if drone.unreachable or now > idle_since + (_STUCK_IN_NEED if drone.failure else _STUCK):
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
        failed, floor = self._landings[drone.index].failed, self._world.ground.floor
        taken = [
            *self._hazards(now, drone, _ROOM * (1 + 2 * crowded)),
            *self._places_of_others(now, drone, crowded),
        ]
        shunned = [] if wish is not None else list(self._shunned(drone))
        stand = self._world.ground.stand_below(drone.name, above if wish is None else wish)
        if stand is not None and not _covers([*taken, *failed], np.append(stand[:2], above[2])):
            return Spot(
                np.append(stand[:2], max(above[2], self._world.ground.lowest_cruise(stand))), stand[2]
            )
        # With nothing else left, a spot that failed may have become free.
        tiers = {len(each): each for each in ([*taken, *failed, *shunned], [*taken, *failed], taken)}
        for avoided in tiers.values():
            spot = self._spots.nearest(above, avoided, wish, in_sight=drone.needs_stand_in)
            choosy = len(avoided) > len(taken) + len(failed)
            if spot and not (
                choosy and (spot.surface > floor or math.dist(spot.above, above) > _WORTH_FLYING)
            ):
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

    def _shunned(self, drone: Drone) -> Iterator[Corners]:
        """Where a drone had better not land, if it has the time to go elsewhere."""
        half, began = self._world.space.separation, self._landings[drone.index].began
        if drone.impaired:
            return
        for other in self._drones:
            # It would have to make room, and could not come back to a goal just above a drone on the floor.
            if isinstance(other.order, GoToOrder) and self._landings[other.index].began != began:
                yield other.order.goal - half - (0.0, 0.0, MARKERS), other.order.goal + half
        for owner, lower, upper in self._world.board.zones():
            if self._drones[owner].is_lost:
                yield lower - _LOST_ROOM, upper + _LOST_ROOM


def _covers(boxes: Iterable[Corners], point: Floats) -> bool:
    """Whether a box is in the column below the point."""
    return any(
        lower[2] <= point[2] and ((point > lower) & (point < upper))[:2].all() for lower, upper in boxes
    )
