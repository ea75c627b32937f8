"""One drone's pilot: turns its order into trajectories, and offers them to the hand-over."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from crazymader.constants import ROUNDING
from crazymader.flight.control.clearance import Clearance, Moment, same_point
from crazymader.flight.control.drone import Bearing, Drone
from crazymader.flight.control.follow.follower import Follower
from crazymader.flight.control.glide import glide, stopping_point
from crazymader.flight.control.handover import Entry, slack_for
from crazymader.flight.control.landing.ways import Ways
from crazymader.flight.control.orders import DescendOrder, FollowOrder, GoToOrder, Order
from crazymader.flight.control.sway import sways
from crazymader.flight.control.takeoff.hop import HOP_PIECES, hop_top, hops, sway_of
from crazymader.flight.control.takeoff.spool import is_at_rest, is_spooling, spool_ups
from crazymader.flight.control.world import World
from crazymader.flight.snapshot import Phase
from crazymader.flight.vehicles.pace import lesser, speed_on
from crazymader.hardware.messages import Floats
from crazymader.planner import Limits, State, Traffic, Trajectory
from crazymader.planner.navigation import Navigator, Situation

# The paper's time budget (Sec. VI): a replan is allowed δt = α × the time that recent ones took.
ALPHA = 1.5
LEAST_BUDGET, MOST_BUDGET = 0.02, 0.35
_IDLE, _BUSY = 0.1, 0.02  # s between looks, with nothing to do and during a hand-over


@dataclass(frozen=True)
class Proposal:
    order: Order
    base: Entry
    trajectory: Trajectory
    tolerance: float
    began: float


class Pilot:
    """Without a navigator it is a stand-in, which flies only straight lines that the checker accepts."""

    def __init__(self, drone: Drone, world: World, navigator: Navigator | None, deadlines: bool) -> None:
        self.wake_at = 0.0
        self.replans = 0  # in the last `think`
        self._drone, self._world, self._navigator, self._deadlines = drone, world, navigator, deadlines
        self._took = deque([LEAST_BUDGET / ALPHA], maxlen=4)
        self._follower, self._clearance = Follower(drone, world), Clearance(drone, world)
        self._ways = Ways(drone, world, self._clearance)
        self._halt: Floats | None = None
        self._bound_for: list[float] | None = None  # the navigator's goal in the last `think`
        # While these stay the same, the navigator has nothing to do until that time.
        self._facts: tuple[object, ...] = ()
        self._quiet_until = 0.0
        self._hopping = False
        self._limits, self._glide_limits = world.limits, world.glide_limits

    @property
    def budget(self) -> float:
        return min(max(ALPHA * max(self._took), LEAST_BUDGET), MOST_BUDGET)

    def think(self, now: float) -> Proposal | None:
        """Plans from the state that the drone will be commanded to have when the new plan can start."""
        drone, order = self._drone, self._drone.order
        drone.pilot_seen, self.replans = now, 0
        self._follower.attend(now)
        busy = not drone.handover.is_free or drone.phase is Phase.ARMING or drone.link.setting_up
        self.wake_at = now + (_BUSY if busy else _IDLE)
        if busy or order is None:
            if (pending := drone.handover.pending) and not drone.handover.reserved:
                self.wake_at = min(max(self.wake_at, pending.trajectory.start_time), now + _IDLE)
            return None
        base, link, world = drone.handover.current, drone.link, self._world
        facts = (
            order,
            base,
            world.schedule,
            drone.phase,
            drone.braking,
            drone.impaired,
            drone.limits,
            drone.must_sway,
        )
        if now < self._quiet_until and facts == self._facts and self._is_calm(now, base.trajectory, order):
            self.wake_at = min(self.wake_at, self._quiet_until)
            return None
        self._facts, self._quiet_until = facts, now
        self._adopt(drone.limits or world.limits)
        tolerance = self._world.tolerance(link)
        moment = Moment(now, now + self.budget + link.lead, base.trajectory, slack_for(tolerance))
        self._bound_for = None
        trajectory = self._plan(order, moment)
        if drone.bearing != (order, self._bound_for):
            drone.bearing = Bearing(order, self._bound_for)
        return None if trajectory is None else Proposal(order, base, trajectory, tolerance, now)

    def propose(self, proposal: Proposal, now: float) -> None:
        """A plan that overran its budget is dropped, and the old trajectory plays on (Sec. VI, case 4)."""
        in_time = now - proposal.began <= self.budget + 1e-9
        self._took.append(now - proposal.began)
        order, handover = self._drone.order, self._drone.handover
        # A plan for an earlier goal still serves, but it would hold a landing up.
        offered = in_time and (order is proposal.order or isinstance(order, GoToOrder | FollowOrder))
        if not (offered and handover.offer(now, proposal.base, proposal.trajectory, proposal.tolerance)):
            self._world.journal.count("rejected" if in_time else "overran")
            self.wake_at = now
        else:
            self.wake_at = min(self.wake_at, proposal.trajectory.start_time)

    def _is_calm(self, now: float, current: Trajectory, order: Order) -> bool:
        """Whether nothing has moved into the drone's way."""
        world, navigator = self._world, self._navigator
        if world.board.has_requests or not (navigator and world.airspace.live):
            return not world.board.has_requests
        return navigator.monitor.live_threat(now, now, current, order.goal, world.sightings) is None

    def _adopt(self, limits: Limits) -> None:
        if limits is not self._limits:
            self._limits, self._glide_limits = limits, lesser(limits, self._world.glide_limits)
            if self._navigator:
                self._navigator = self._world.navigator(self._drone.index, limits)

    def _plan(self, order: Order, moment: Moment) -> Trajectory | None:
        if isinstance(order, DescendOrder) and same_point(moment.current.end, order.goal):
            self._quiet_until = math.inf  # unless there is a zone
            if order.hurry:
                return self._ways.sooner(order, moment, self._limits)
            waits = self._clearance.meets_a_zone(moment) and self._is_aloft(moment)
            return self._navigate(order.above, moment) if waits else None
        if self._must_brake(order):
            return self._brake(moment)
        self._halt = None
        if isinstance(order, DescendOrder):
            return self._descend(order, moment)
        if is_spooling(self._drone, moment.t_in):
            self.wake_at = moment.now + _BUSY
            return None
        plan = self._go_to(order, moment) if isinstance(order, GoToOrder) else self._follow(order, moment)
        # The motors start only once there is a way up.
        return self._spool_up(moment) if plan and is_at_rest(self._drone, self._world) else plan

    def _must_brake(self, order: Order) -> bool:
        drone = self._drone
        if isinstance(order, DescendOrder):
            return drone.braking and not order.hurry
        # A first hop has to show why a drone is off its path, and `takeoff_cut` guards it.
        return drone.braking and not (drone.must_hop and drone.trouble == "tracking_error")

    def _spool_up(self, moment: Moment) -> Trajectory | None:
        spools = spool_ups(moment.current.end, moment.t_in, self._world.glide_limits)
        self._hopping = False
        return next((spool for spool in spools if self._clearance.is_clear(spool, moment)), None)

    def _go_to(self, order: GoToOrder, moment: Moment) -> Trajectory | None:
        drone, end, goal = self._drone, moment.current.end, order.goal
        self._hopping = self._hopping and moment.t_in < moment.current.end_time
        if drone.must_hop or self._hopping:
            return self._hop(goal[2], moment)
        if not self._world.ground.may_cruise(end):
            heights = goal[2], self._world.ground.just_aloft(end)
            return next(filter(None, (self._glide(np.append(end[:2], z), moment) for z in heights)), None)
        climbing = (
            drone.phase is Phase.TAKING_OFF and same_point(end[:2], goal[:2]) and not same_point(end, goal)
        )
        if climbing and (climb := self._glide(goal, moment)):
            return climb
        return self._navigate(goal, moment, order) if self._is_aloft(moment) else None

    def _hop(self, height: float, moment: Moment) -> Trajectory | None:
        """One hop after another, each flown to its end unless something comes into its way."""
        drone, current = self._drone, moment.current
        if self._is_aloft(moment) and self._clearance.is_crossed(moment):
            self._hopping = False
            return self._navigate(current.end, moment)
        if moment.now < current.end_time:
            self.wake_at = moment.now + min(max(current.end_time - moment.t_in, _BUSY), _IDLE)
            if not (self._world.airspace.scripted or self._world.airspace.live):
                self._quiet_until = moment.now + current.end_time - moment.t_in
            return None
        ground, limits = drone.launched_from[2], self._glide_limits
        t_in = moment.t_in + drone.link.extra_lead(HOP_PIECES)
        sway = sway_of(drone.index, len(self._world.config.drones))
        tops = hop_top(ground, height), self._world.ground.just_aloft(current.end)
        for top in dict.fromkeys(max(top, current.end[2]) for top in tops):
            for hop in hops(current.end, ground, top, sway, t_in, limits):
                if self._clearance.is_clear(hop, moment):
                    self._hopping = True
                    return hop
        return None

    def _is_aloft(self, moment: Moment) -> bool:
        current, ground = moment.current, self._world.ground
        return ground.is_clear_below(current.extent[0][2]) or ground.may_cruise(current.position(moment.t_in))

    def _descend(self, order: DescendOrder, moment: Moment) -> Trajectory | None:
        return (
            self._ways.down(order, moment, self._limits)
            or self._navigate(order.above, moment, order)
            or self._ways.aside(order, moment, self._limits)
        )

    def _brake(self, moment: Moment) -> Trajectory | None:
        if self._halt is not None and same_point(moment.current.end, self._halt):
            return None
        if moment.current.end_time <= moment.t_in:
            hovering = self._world.ground.may_cruise(moment.current.end)
            return self._navigate(moment.current.end, moment) if hovering else None
        self._halt = stopping_point(moment.current.state(moment.t_in), self._limits).round(3)
        return self._glide(self._halt, moment)

    def _follow(self, order: FollowOrder, moment: Moment) -> Trajectory | None:
        drone, show = self._drone, order.show
        if (goal := self._follower.goal(moment.now, show)) is None:
            return None
        return self._navigate(goal, moment, order if show.is_ending and drone not in show.dropped else None)

    def _navigate(self, goal: Floats, moment: Moment, order: Order | None = None) -> Trajectory | None:
        """One MADER replan, if the navigator wants one. If it gives up on `goal`, `order` has failed."""
        drone, world = self._drone, self._world
        if self._navigator is None:
            return None if same_point(moment.current.end, goal) else self._glide(goal, moment)

        def start_for(pieces: int) -> float:
            return moment.t_in + drone.link.extra_lead(pieces)

        t_in, self._bound_for = start_for(world.settings.intervals), goal.tolist()

        def look() -> Traffic:
            here, reach = moment.current.position(t_in), world.radius + 0.5
            return world.board.neighbours(
                drone.index, here - reach, here + reach, moment.slack, drone.impaired
            ).traffic

        decision = self._navigator.step(
            Situation(
                now=moment.now,
                t_in=t_in,
                current=moment.current,
                goal=goal,
                look=look,
                requests=world.board.has_requests,
                sightings=world.sightings,
                schedule=None if drone.impaired else world.schedule,
                period=drone.link.period,
                speed=speed_on(drone.link.likely_delay),
                budget=self.budget if self._deadlines else None,
                start_for=start_for,
            )
        )
        self.replans += decision.replans
        self.wake_at = moment.now + min(decision.wait, _IDLE)
        if isinstance(order, GoToOrder) and not (decision.trajectory or drone.must_sway):
            self._quiet_until = moment.now + decision.wait - ROUNDING
        if decision.note:
            world.journal.event(moment.now, drone.index, *decision.note)
        if order is not None:
            drone.gave_up = (order, decision.unreachable) if decision.unreachable else None
        return decision.trajectory or (self._sway(moment) if order else None)

    def _sway(self, moment: Moment) -> Trajectory | None:
        due = sways(self._drone, moment.now, moment.t_in, self._world.glide_limits)
        return next((sway for sway in due if self._clearance.is_clear(sway, moment)), None)

    def _glide(self, goal: Floats, moment: Moment) -> Trajectory | None:
        start = moment.current.state(moment.t_in)
        trajectory = glide(start, State.at_rest(goal), moment.t_in, self._glide_limits)
        return trajectory if trajectory and self._clearance.is_clear(trajectory, moment) else None
