"""The glides of a landing: down to a spot, more quickly than before, or away from one that was given up."""

import numpy as np

from crazymader.flight.control.clearance import Clearance, Moment
from crazymader.flight.control.drone import Drone
from crazymader.flight.control.glide import glide, set_down, stopping_point
from crazymader.flight.control.landing.descent import LOW
from crazymader.flight.control.orders import DescendOrder
from crazymader.flight.control.world import World
from crazymader.flight.vehicles.pace import lesser
from crazymader.planner import Limits, State, Trajectory

_OVERHEAD = 0.03  # m from above the landing spot at which the descent may begin
_DIRECT = 0.7  # m from there at which a direct one may begin
_WORTH_HASTE = 1.0  # s that a hurried descent must save, to replace one that is under way


class Ways:
    """Each is None unless it is clear. `limits` are the drone's own."""

    def __init__(self, drone: Drone, world: World, clearance: Clearance) -> None:
        self._drone, self._world, self._clearance = drone, world, clearance

    def down(self, order: DescendOrder, moment: Moment, limits: Limits) -> Trajectory | None:
        start = moment.current.state(moment.t_in)
        stop = stopping_point(start, limits)
        if np.hypot(*(stop - order.goal)[:2]) >= (_DIRECT if order.direct else _OVERHEAD):
            return None
        pace = self._world.hurry_limits if order.hurry else lesser(limits, self._world.glide_limits)
        if order.depth and not self._drone.is_lost and stop[2] > order.surface[2] + LOW:
            descent = set_down(start, order.surface, order.goal, moment.t_in, pace)
        else:
            descent = glide(start, State.at_rest(order.goal), moment.t_in, pace)
        return descent if descent and self._clearance.is_clear(descent, moment) else None

    def sooner(self, order: DescendOrder, moment: Moment, limits: Limits) -> Trajectory | None:
        latest = moment.current.end_time - _WORTH_HASTE
        descent = self.down(order, moment, limits) if moment.t_in < latest else None
        return descent if descent and descent.end_time < latest else None

    def aside(self, order: DescendOrder, moment: Moment, limits: Limits) -> Trajectory | None:
        """Ends a descent to another spot above this one. It may be faster than the planner can take over."""
        ground, start = self._world.ground, moment.current.state(moment.t_in)
        if ground.may_cruise(moment.current.end) or start.velocity[2] >= 0:
            return None
        above = np.append(
            order.goal[:2], max(stopping_point(start, limits)[2], ground.just_aloft(order.above))
        )
        way = glide(start, State.at_rest(above), moment.t_in, self._world.hurry_limits)
        return way if way and self._clearance.is_clear(way, moment) else None
