"""Whether a manoeuvre that the planner did not make is clear: a glide, a hop or a sway."""

from typing import NamedTuple

import numpy as np

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.ground import MARKERS
from crazymader.flight.control.orders import DescendOrder
from crazymader.flight.control.world import World
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats
from crazymader.planner import Traffic, Trajectory, is_clear
from crazymader.planner.geometry.rows import Flags

_SCRIPT_HORIZON = 5.0  # s for which it must clear obstacles of known motion


class Moment(NamedTuple):
    """The fixed facts of one replan."""

    now: float
    t_in: float
    current: Trajectory
    slack: float


class Clearance:
    def __init__(self, drone: Drone, world: World) -> None:
        self._drone, self._world = drone, world

    def is_crossed(self, moment: Moment) -> bool:
        """Whether something has moved into the way of the current trajectory since it was posted."""
        world, current = self._world, moment.current
        astir = world.airspace.scripted or world.board.has_requests
        if not (astir or world.airspace.is_near_live(moment.now, world.sightings, *current.extent)):
            return False
        traffic = self._traffic(current, moment)
        return not is_clear(current, traffic.select(~traffic.firm), moment.t_in)

    def meets_a_zone(self, moment: Moment) -> bool:
        """The same, for the zones of other drones alone."""
        board, current = self._world.board, moment.current
        if not board.has_requests:
            return False
        drone = self._drone
        rows = board.neighbours(drone.index, *current.extent, moment.slack, drone.impaired).traffic
        return not is_clear(current, rows.select(~rows.firm & np.isinf(rows.span[:, 1])), moment.t_in)

    def is_clear(self, trajectory: Trajectory, moment: Moment) -> bool:
        """Inside the arena, as far as its start is, and clear of the board and of every obstacle."""
        world, (lower, upper) = self._world, trajectory.extent
        points = trajectory.bezier.reshape(-1, 3)
        corners = lower, upper, points[0], points[-1], world.space.lower, world.space.upper
        for low, high, first, last, floor, ceiling in zip(*(each.tolist() for each in corners), strict=True):
            if low < min(floor, first, last) - 0.01 or high > max(ceiling, first) + 0.01:
                return False
        spared = self._supports(points) if world.ground.obstacles else None
        return is_clear(trajectory, self._traffic(trajectory, moment, spared))

    def _supports(self, points: Floats) -> Flags:
        """The obstacles that a glide takes off from or lands on, and so need not keep clear of."""
        ground, order = self._world.ground, self._drone.order
        supports: Flags = ground.supports(points[0]) & (points[-1, 2] >= points[0, 2])
        if isinstance(order, DescendOrder) and same_point(points[-1], order.goal):
            supports |= ground.supports(np.append(order.goal[:2], ground.height(order.above)))
        return supports

    def _traffic(self, trajectory: Trajectory, moment: Moment, spared: Flags | None = None) -> Traffic:
        """All but claims. An impaired drone heeds no zones either, since it cannot be trusted to swerve."""
        drone, world, box = self._drone, self._world, trajectory.extent
        others = world.board.neighbours(drone.index, *box, moment.slack, drone.impaired).traffic
        if not others.firm.all():
            heeded = np.isinf(others.span[:, 1])
            if drone.phase is Phase.TAKING_OFF:
                heeded &= ~self._left_behind(others, trajectory.bezier[0, 0])
            others = others.select(heeded)
        until = moment.t_in + _SCRIPT_HORIZON
        return Traffic.join(others, world.obstacles(moment.now, until, *box, spared, drone.impaired))

    def _left_behind(self, rows: Traffic, start: Floats) -> Flags:
        """The zones of drones on the ground that a take-off begins in. It could not leave them otherwise."""
        centres = rows.bezier[:, 0, 0]
        tops = centres[:, 2] + rows.half_extent[:, 2] - self._world.space.separation[2]
        inside = (np.abs(start - centres) < rows.half_extent).all(axis=1)
        left: Flags = ~rows.firm & inside & (tops < start[2] + MARKERS)
        return left


def same_point(a: Floats, b: Floats) -> bool:
    return bool(max(map(abs, (a - b).tolist())) < 0.002)
