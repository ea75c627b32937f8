"""Chooses each landing drone's spot, and another when that one does not work out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.glide import stopping_point
from crazymader.flight.control.ground import DOWN, MARKERS
from crazymader.flight.control.landing.spots import Corners, LandingSpots, Spot
from crazymader.flight.control.landing.taken import Taken, covers, meets
from crazymader.flight.control.orders import DescendOrder
from crazymader.flight.control.world import World
from crazymader.hardware.messages import Floats

LOW = 0.25  # m above its spot, below which a descent is finished whatever happens
# s after which a drone that gets no further gives a spot up: if it has failed, usually, and its own start
_STUCK_IN_NEED, _STUCK, _STUCK_AT_WISH = 2.0, 4.0, 10.0
_NEAR = 0.6  # m from above it
_NEW_SPOT_IN_A_HURRY = 0.5
_FAILED = np.array([0.3, 0.3, np.inf])  # m around a spot that was given up
_WIDENING, _MOST_WIDENINGS = 1.5, 8  # spots that fail in a row are likely cut off by the same thing
_BLIND_DEPTH = 0.25  # m below the floor that a blind drone aims for, as its height estimate drifts
_SLOW_LINK = 0.05  # s
_WORTH_FLYING, _WORTH_SWERVING = 1.2, 0.6  # m to a spot that is not shunned: usually, and if it is impaired
_ROOM = 0.3  # m between a landing spot and an obstacle that may move


@dataclass
class _Landing:
    wish: Floats | None = None
    began: float = -math.inf
    near_since: float = math.inf  # since when it has been above its spot, or nearly
    failed: list[Corners] = field(default_factory=list)
    gave_up: float = -math.inf  # when the last of them failed
    hindered: float = -math.inf  # when it, or a drone near its spot, last braked


class Descents:
    def __init__(self, drones: list[Drone], world: World) -> None:
        self._drones, self._world = drones, world
        self._spots = LandingSpots(world.space, world.ground, world.airspace)
        self._taken = Taken(drones, world)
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
        landing, ground = self._landings[drone.index], world.ground
        landing.near_since = math.inf
        stop = stopping_point(trajectory.state(now + drone.link.lead), world.limits)
        resting = self.resting_height(drone, trajectory.end)
        passing = ground.height(trajectory.end) > ground.floor and ground.may_cruise(trajectory.end)
        if trajectory.end[2] < resting + MARKERS and stop[2] < resting + LOW and not passing:
            depth = max(resting - trajectory.end[2], 0.0)
            return DescendOrder(
                np.append(trajectory.end[:2], resting - depth), stop, True, depth, direct=True
            )
        above = np.clip(stop, world.space.lower, world.space.upper)
        shunned = self._shunned(drone, hurry, blind)
        spot = self._spot(now, drone, above, None if hurry else landing.wish, crowded, shunned)
        if spot is None:
            spot = Spot(above, ground.height(above))  # it waits there until the way down is clear
        resting = self.resting_height(drone, np.append(spot.above[:2], spot.surface))
        depth = _BLIND_DEPTH * (hurry and (blind or _may_bounce(drone)))
        goal = np.append(spot.above[:2], resting - depth).round(3)
        direct = hurry and (blind or not meets(self._taken.zones(drone, lasting=True), stop, goal))
        return DescendOrder(goal, spot.above, hurry, depth, direct)

    def is_stalled(self, now: float, drone: Drone, order: DescendOrder) -> bool:
        """Whether a drone that has not begun to descend needs a new order. A spot that failed is noted."""
        landing = self._landings[drone.index]
        if not order.hurry and (
            drone.braking or covers(self._taken.zones(drone, lasting=False), order.above)
        ):
            landing.hindered = now
        trajectory = drone.handover.current.trajectory
        if math.dist(trajectory.end[:2], order.goal[:2]) < _NEAR:  # where it may circle round another drone
            landing.near_since = min(landing.near_since, max(trajectory.end_time, now))
        # A hurried order is renewed more often than any patience lasts.
        since = max(landing.began, landing.gave_up) if order.hurry else drone.order_since
        idle_since = max(since, min(trajectory.end_time, landing.near_since), landing.hindered)
        patience = _STUCK_IN_NEED if drone.failure else _STUCK if landing.wish is None else _STUCK_AT_WISH
        if drone.unreachable or now > idle_since + patience + 2 * drone.link.lead:
            failed, landing.gave_up = landing.failed, now
            around = _FAILED * _WIDENING ** min(len(failed), _MOST_WIDENINGS)
            failed.append((order.goal - around, order.goal + around))
            return True
        return order.hurry and now > drone.order_since + _NEW_SPOT_IN_A_HURRY

    def spot_is_lost(self, now: float, drone: Drone, order: DescendOrder) -> bool:
        """Whether something has come into the column below the drone, while it can still turn away."""
        if order.hurry and (drone.is_lost or now < drone.order_since + _NEW_SPOT_IN_A_HURRY):
            return False
        boxes = list(self._taken.zones(drone, True) if order.hurry else self._hazards(now, drone, 0.0))
        if not boxes:
            return False
        top = drone.handover.current.trajectory.position(now + drone.link.lead)[2]
        return top > order.surface[2] + LOW and covers(boxes, np.append(order.goal[:2], top))

    def deeper(self, drone: Drone, order: DescendOrder, position: Floats | None) -> DescendOrder | None:
        """A descent has ended. If the drone is still in the air, it is sent further down by as much.

        One whose position is not known is sent all the way.
        """
        resting = self.resting_height(drone, order.goal)
        height = math.inf if position is None or _may_bounce(drone) else position[2] - resting
        depth = resting - order.goal[2]
        if depth > _BLIND_DEPTH - DOWN or height <= DOWN:
            return None
        depth = min(depth + height + DOWN, _BLIND_DEPTH)
        return DescendOrder(
            np.append(order.goal[:2], resting - depth).round(3), order.above, True, depth, direct=True
        )

    def resting_height(self, drone: Drone, place: Floats) -> float:
        return self._world.ground.resting_height(drone.name, drone.rest, place)

    def _shunned(self, drone: Drone, hurry: bool, blind: bool) -> list[list[Corners]]:
        """Sets of boxes that it had better keep out of, to be tried in turn."""
        landing = self._landings[drone.index]
        if hurry and blind:
            return []
        if hurry:
            others, walls = list(self._taken.around_the_hurried(drone)), list(self._taken.near_walls())
            return [others + walls, others, walls] if others else [walls]
        if drone.impaired or landing.wish is not None:
            return []
        together = [other for other in self._drones if self._landings[other.index].began == landing.began]
        return [list(self._taken.shunned(together))]

    def _spot(
        self,
        now: float,
        drone: Drone,
        above: Floats,
        wish: Floats | None,
        crowded: bool,
        shunned: list[list[Corners]],
    ) -> Spot | None:
        landing, ground = self._landings[drone.index], self._world.ground
        taken = [
            *self._hazards(now, drone, _ROOM * (1 + 2 * crowded)),
            *self._taken.places_of_others(now, drone, crowded),
        ]
        avoided = taken + landing.failed
        stand = ground.stand_below(drone.name, above if wish is None else wish)
        if stand is not None and not covers(avoided, np.append(stand[:2], above[2])):
            return Spot(np.append(stand[:2], max(above[2], ground.lowest_cruise(stand))), stand[2])
        # Without the guide, what kept it from one spot out of sight is likely to keep it from the next.
        wary = bool(landing.failed) and (drone.impaired or self._world.schedule is None)
        nearest = partial(self._spots.nearest, above, wish=wish, in_sight=drone.needs_stand_in, wary=wary)
        for boxes in filter(None, shunned):
            spot, worth = nearest(avoided + boxes), _WORTH_SWERVING if drone.impaired else _WORTH_FLYING
            if spot and spot.surface == ground.floor and math.dist(spot.above, above) < worth:
                return spot
        # With nothing else left, a spot that failed may have become free.
        return nearest(avoided) or (nearest(taken) if landing.failed else None)

    def _hazards(self, now: float, drone: Drone, room: float) -> Iterator[Corners]:
        """One that has a place to land at waits for a drone that only brakes there."""
        yield from self._taken.zones(drone, lasting=True)
        if self._landings[drone.index].wish is None:
            yield from self._taken.zones(drone, lasting=False)
            yield from () if drone.impaired else self._taken.around_the_lost()
        yield from self._taken.obstacles(now, room)


def is_pressed_down(order: DescendOrder, commanded: Floats, position: Floats) -> bool:
    """Whether a drone is down, with its setpoint so far under the ground that it will stay there."""
    return bool(commanded[2] + DOWN < order.surface[2] > position[2] - DOWN)


def _may_bounce(drone: Drone) -> bool:
    """One that a slow link has thrown off could lift again before its stop arrives."""
    return drone.impaired and drone.link.likely_delay > _SLOW_LINK
