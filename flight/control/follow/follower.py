"""A pilot's part in a show: it watches the way ahead of its drone, and says when to leave the formation."""

import numpy as np

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.follow.show import Show
from crazymader.flight.control.handover import slack_for
from crazymader.flight.control.orders import FollowOrder
from crazymader.flight.control.world import World
from crazymader.hardware.messages import Floats
from crazymader.planner import Traffic, conflicts

_PERIOD = 0.09  # s between looks ahead
_EVASION = 2.5  # s before it would run into something, at which a drone leaves the formation


class Follower:
    def __init__(self, drone: Drone, world: World) -> None:
        self._drone, self._world = drone, world
        self._show: Show | None = None
        self._due = 0.0

    def attend(self, now: float) -> None:
        """Call at every look, whatever the order, and also during a hand-over."""
        drone, order = self._drone, self._drone.order
        show = order.show if isinstance(order, FollowOrder) else None
        if self._show and self._show is not show:
            self._show.leave(drone)
        self._show = show
        if show is None or order is None:
            return
        if now >= self._due:
            self._due = now + _PERIOD
            show.threatened[drone] = show.holds(drone, now) and self._is_threatened(now)
        show.update(now)
        drone.followed = order if show.is_over else None
        if reason := show.dropped.get(drone):
            drone.gave_up = order, reason

    def goal(self, now: float, show: Show) -> Floats | None:
        """Where the drone should find its own way to. None while the show flies it."""
        drone = self._drone
        if drone in show.dropped:
            return drone.handover.current.trajectory.end
        return None if show.holds(drone, now) and not show.threatened[drone] else show.place(drone)

    def _is_threatened(self, now: float) -> bool:
        """By an obstacle that moves, or by the zone of a failing drone. All else was clear for ever."""
        drone, world = self._drone, self._world
        if not (world.airspace.live or world.airspace.scripted or world.board.zones()):
            return False
        trajectory, until = drone.handover.current.trajectory, now + drone.link.lead + _EVASION
        lower, upper = trajectory.extent
        slack = slack_for(world.tolerance(drone.link))
        others = world.board.neighbours(drone.index, lower, upper, slack, drone.impaired).traffic
        traffic = Traffic.join(
            others.select(np.isinf(others.span[:, 1])), world.obstacles(now, until, lower, upper)
        )
        return bool((conflicts(trajectory, traffic.select(~traffic.firm), now) < until).any())
