"""Gives the drones their orders and moves them through their phases.

PARKED or LANDED ► ARMING ► TAKING_OFF ► FLYING ► LANDING ► LANDED        any of them ► CUT
"""

import math
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from crazymader.flight.control.drone import ACTIVE, GROUNDED, Drone
from crazymader.flight.control.ground import MARKERS
from crazymader.flight.control.handover import WATCHDOG
from crazymader.flight.control.landing.descent import LOW, Descents, is_pressed_down
from crazymader.flight.control.orders import DescendOrder, FollowOrder, GoToOrder, Order
from crazymader.flight.control.sway import stays_at
from crazymader.flight.control.takeoff.aside import Aside
from crazymader.flight.control.takeoff.footing import footing
from crazymader.flight.control.takeoff.hop import HOP_HEIGHT
from crazymader.flight.control.world import World
from crazymader.flight.positions.source import PositionSource
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Arm, EmergencyStop, Fleet, Floats, MotorsOff, Status, Stopped

_AT_GOAL = 0.01  # m between a trajectory's end and the goal
_SETTLED = 0.03  # m between the drone and the goal
_SETTLING = 1.0  # s after which a drone that the supervisor has no quarrel with counts as settled
_TOUCHDOWN = 0.15  # s on the floor before the motors stop
_MOVED = 0.02  # m that a drone on the floor may differ from its entry
_ASIDE = 0.5  # m that a landing drone may have to fly to a free spot
_GLIDE_TIME = 2.0  # times distance over top speed, for a minimum-jerk curve
_PATIENCE = 180.0  # s on top of five times the flight time, after which any goal is given up


class Sequencer:
    def __init__(self, drones: list[Drone], world: World, source: PositionSource, fleet: Fleet) -> None:
        self._drones, self._world, self._source, self._fleet = drones, world, source, fleet
        self._descents, self._aside = Descents(drones, world), Aside(drones, world)
        self._deadlines: dict[int, float] = {}
        self._proof = 2 * world.config.safety.takeoff_cut + LOW  # m flown on course that confirm a take-off

    def take_off(self, now: float, drones: Collection[Drone], height: float) -> None:
        for drone in drones:
            if drone.phase in GROUNDED and not drone.failure:
                position = self._source.positions[drone.index]
                if np.abs(position - drone.handover.current.trajectory.end).max() > _MOVED:
                    drone.handover.park(now, footing(now, drone, position, self._world))
                    self._source.settle(drone.index, position, self._source.quaternions[drone.index])
                drone.armed_at, drone.motors_off_sent = now, False
                drone.launched_from = drone.handover.current.trajectory.end
                drone.due_at = now + self._glide_time(0.0, self._proof)
                if drone.must_hop:
                    drone.due_at += self._glide_time(0.0, 2 * HOP_HEIGHT) + self._world.config.safety.hop_time
                self._enter(now, drone, Phase.ARMING)
                self._fleet.send(Arm(drone.index))
                lowest = self._world.ground.lowest_cruise(drone.launched_from)
                self.go_to(now, drone, np.append(drone.launched_from[:2], max(height, lowest)), anywhere=True)
            elif drone.under_way and drone.order:
                self.go_to(now, drone, np.append(drone.order.goal[:2], height), anywhere=True)
        for drone in drones:
            if drone.under_way and (aside := self._aside.from_goals(drone)) is not None:
                self.go_to(now, drone, aside, anywhere=True)

    def go_to(self, now: float, drone: Drone, goal: Floats, anywhere: bool = False) -> None:
        distance = np.linalg.norm(goal - drone.handover.current.trajectory.position(now))
        self._order(
            now, drone, GoToOrder(goal, anywhere), float(distance / self._world.limits.velocity.min())
        )

    def follow(self, now: float, orders: Mapping[Drone, FollowOrder]) -> None:
        for drone, order in orders.items():
            self._order(now, drone, order, order.path.end_time)

    def land(
        self,
        now: float,
        drones: Iterable[Drone],
        hurry: bool = False,
        spots: Mapping[int, Floats] | None = None,
    ) -> None:
        """`spots` has, by a drone's index, the x and y at which it would best land.

        The lowest drones choose first, so that of a stack the upper ones move aside.
        """
        flying = [drone for drone in drones if drone.phase in ACTIVE]
        for drone in flying:
            if drone.phase is not Phase.LANDING:
                wish = (spots or {}).get(drone.index)
                self._descents.begin(now, drone, None if wish is None else np.array(wish[:2], dtype=float))
        for drone in sorted(flying, key=lambda drone: self._source.positions[drone.index, 2]):
            if not (isinstance(drone.order, DescendOrder) and drone.order.hurry >= hurry):
                if drone.phase is Phase.TAKING_OFF or (hurry and not drone.handover.reserved):
                    drone.handover.withdraw()
                self._descend(now, drone, hurry)
            if drone.phase is not Phase.LANDING:
                height = drone.handover.current.trajectory.position(now)[2] - self._world.config.arena.min[2]
                drone.due_at = now + self._glide_time(_ASIDE, height)
                self._enter(now, drone, Phase.LANDING)

    def cut(self, now: float, drone: Drone) -> None:
        if drone.phase is not Phase.CUT:
            self._fleet.send(EmergencyStop(drone.index))
            self._order(now, drone, None)
            self._enter(now, drone, Phase.CUT)
            drone.handover.close(now)

    def on_stopped(self, now: float, report: Stopped) -> None:
        drone = self._drones[report.drone]
        if report.emergency:
            drone.stop_confirmed = True
            self._world.journal.event(now, drone.index, "stop_confirmed", "the drone has confirmed the stop")
        elif drone.phase is Phase.LANDING and drone.motors_off_sent:
            self._enter(now, drone, Phase.LANDED)
            position = self._source.positions[drone.index]
            height = position[2] - self._descents.resting_height(drone, position)
            unseen = now - self._source.seen[drone.index] > self._world.config.safety.pose_gap
            drone.may_fall = bool(unseen or height > MARKERS)
            how = "unseen" if unseen else f"{height:.2f} m up"
            ground = self._world.ground
            surface = "on the floor" if ground.height(position) == ground.floor else "on a raised surface"
            where = f"its landing has ended {how}" if drone.may_fall else surface
            self._world.journal.event(now, drone.index, "landed", f"{where}, motors off")

    def update(self, now: float) -> None:
        for drone in self._drones:
            if drone.phase is Phase.ARMING:
                self._launch(now, drone)
            elif drone.under_way:
                self._watch_progress(now, drone)
            elif drone.phase is Phase.LANDING and isinstance(drone.order, DescendOrder):
                self._watch_descent(now, drone, drone.order)

    def at_goal(self, now: float, drone: Drone) -> bool:
        order, trajectory = drone.order, drone.handover.current.trajectory
        if order and drone.reached and stays_at(trajectory, order.goal) and now < trajectory.end_time:
            return True  # or a swarm whose drones sway in turn would never have arrived
        if (
            order is None
            or (drone.must_hop and drone.under_way)
            or now < trajectory.end_time
            or (isinstance(order, FollowOrder) and drone.followed is not order)
        ):
            return False
        if np.abs(trajectory.end - order.goal).max() > _AT_GOAL:
            return False
        off = np.linalg.norm(self._source.positions[drone.index] - order.goal)
        return bool(off < _SETTLED) or (now > trajectory.end_time + _SETTLING and not drone.braking)

    def gave_up(self, now: float, drone: Drone) -> str | None:
        overdue = drone.under_way and now > self._deadlines.get(drone.index, np.inf)
        return drone.unreachable or (f"no arrival after {now - drone.order_since:.0f} s" if overdue else None)

    def motors_are_off(self, now: float, drone: Drone) -> bool:
        if drone.phase is Phase.CUT:
            return drone.stop_confirmed or now > drone.phase_since + WATCHDOG
        return drone.phase in GROUNDED

    def _launch(self, now: float, drone: Drone) -> None:
        telemetry = drone.telemetry
        if not self._world.config.kind.has_firmware or (
            telemetry and telemetry.t > drone.phase_since and Status.CAN_FLY in telemetry.status
        ):
            self._enter(now, drone, Phase.TAKING_OFF)

    def _watch_progress(self, now: float, drone: Drone) -> None:
        order = drone.order
        movable = isinstance(order, GoToOrder) and order.anywhere and not drone.reached
        if movable and (aside := self._aside.from_zones(drone)) is not None:
            self.go_to(now, drone, aside, anywhere=True)
        if not drone.reached and self.at_goal(now, drone):
            drone.reached = True
            if drone.phase is Phase.FLYING and drone.order_since > drone.phase_since:
                self._world.journal.event(now, drone.index, "arrived", "at its goal")
        if drone.phase is Phase.TAKING_OFF and not drone.must_hop:
            # Any direction counts, since a new goal may turn it aside while it is still low.
            places = drone.handover.current.trajectory.position(now), self._source.positions[drone.index]
            if drone.reached or min(math.dist(place, drone.launched_from) for place in places) > self._proof:
                self._enter(now, drone, Phase.FLYING)
                self._world.journal.event(now, drone.index, "airborne", "mocap confirms the take-off")

    def _watch_descent(self, now: float, drone: Drone, order: DescendOrder) -> None:
        trajectory, position = drone.handover.current.trajectory, self._source.positions[drone.index]
        seen = now - self._source.seen[drone.index] < self._world.config.safety.pose_gap
        if np.abs(trajectory.end - order.goal).max() > _AT_GOAL:
            if not (order.hurry or self._descents.has_failed(drone)):  # a long way round is not lateness
                drone.due_at = max(drone.due_at, trajectory.end_time)
            if drone.handover.is_free and self._descents.is_stalled(now, drone, order):
                self._descend(now, drone, order.hurry, crowded=True)
            elif order.hurry and self._descents.spot_is_lost(now, drone, order):
                drone.handover.withdraw()
                self._descend(now, drone, order.hurry)
        elif now > trajectory.end_time + _TOUCHDOWN and drone.handover.is_free:
            if deeper := self._descents.deeper(drone, order, position if seen else None):
                self._order(now, drone, deeper)
            else:
                self._stop_motors(now, drone)
        elif seen and drone.handover.is_free and is_pressed_down(order, trajectory.position(now), position):
            self._stop_motors(now, drone)
        elif self._descents.spot_is_lost(now, drone, order):
            self._descend(now, drone, order.hurry)

    def _stop_motors(self, now: float, drone: Drone) -> None:
        self._order(now, drone, None)
        drone.motors_off_sent = True
        self._fleet.send(MotorsOff(drone.index))

    def _descend(self, now: float, drone: Drone, hurry: bool, crowded: bool = False) -> None:
        if not drone.motors_off_sent:
            blind = now - self._source.seen[drone.index] > self._world.config.safety.pose_brake
            self._order(now, drone, self._descents.order(now, drone, hurry, blind, crowded))

    def _glide_time(self, sideways: float, vertical: float) -> float:
        x, y, z = self._world.glide_limits.velocity.tolist()
        return float(_GLIDE_TIME * (sideways / min(x, y) + vertical / z))

    def _order(self, now: float, drone: Drone, order: Order | None, duration: float = 0.0) -> None:
        drone.order, drone.order_since, drone.reached = order, now, False
        if order is not None:
            drone.ground = order.surface[2] if isinstance(order, DescendOrder) else -math.inf
        self._deadlines[drone.index] = now + _PATIENCE + 5 * duration

    def _enter(self, now: float, drone: Drone, phase: Phase) -> None:
        drone.phase, drone.phase_since = phase, now
