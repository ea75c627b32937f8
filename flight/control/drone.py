"""What the station knows of one drone, and what it wants of it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from crazymader.flight.control.handover import Handover
from crazymader.flight.control.orders import Order
from crazymader.flight.snapshot import Phase
from crazymader.flight.vehicles.platforms import BatteryLimits
from crazymader.hardware.messages import Floats, LinkHealth, Telemetry
from crazymader.planner import Limits

ACTIVE = (Phase.ARMING, Phase.TAKING_OFF, Phase.FLYING, Phase.LANDING)
GROUNDED = (Phase.PARKED, Phase.LANDED)
_UNKNOWN_BATTERY = BatteryLimits(0.0, 0.0)


class Bearing(NamedTuple):
    """Where a pilot's navigator is heading under an order. No goal: the pilot flies without it."""

    order: Order
    goal: list[float] | None


@dataclass(eq=False)
class Drone:
    """Each field has one writer and is replaced whole, so the pilot's thread reads it without a lock."""

    index: int
    name: str
    handover: Handover
    link: LinkHealth
    telemetry: Telemetry | None = None
    rest: Floats = field(default_factory=lambda: np.zeros(3))  # where it stood before its first flight

    # Written by the sequencer
    phase: Phase = Phase.PARKED
    phase_since: float = 0.0
    armed_at: float = 0.0
    launched_from: Floats = field(default_factory=lambda: np.zeros(3))
    due_at: float = 0.0  # when its take-off or landing should be over, given the distance and the limits
    order: Order | None = None
    order_since: float = 0.0
    reached: bool = False  # it has been at its order's goal; it may have stepped aside since
    ground: float = -math.inf  # z at which it would stand after its landing; it cannot follow further down
    motors_off_sent: bool = False
    may_fall: bool = False  # its motors are off after a landing, but mocap has not confirmed the touchdown
    stop_confirmed: bool = False

    # Written by the supervisor
    braking: bool = False
    impaired: bool = False  # it may not be where its entry says, so others keep clear of its zone
    is_lost: bool = False  # impaired, and mocap does not see it
    is_down: bool = False  # impaired, and last seen on the ground, whatever it is commanded
    failure: str = ""  # the rule that ended its flight
    trouble: str = ""  # the rule that holds now
    needs_stand_in: bool = False
    must_hop: bool = False  # it stays low until it has shown that it moves the way it leans
    must_sway: bool = False  # its yaw is in doubt, and would show in a sway

    # Written by its trim
    battery: BatteryLimits = _UNKNOWN_BATTERY
    hover_thrust: float | None = None  # as a share of full thrust, once it has been measured
    unknown_drag: float = 0.0  # 1/s that its filter leaves out
    limits: Limits | None = None  # those that it can keep to; None: the config's

    # Written by the pilot
    pilot_seen: float = 0.0
    bearing: Bearing | None = None
    followed: Order | None = None  # the path whose last part has been started
    gave_up: tuple[Order, str] | None = None

    @property
    def under_way(self) -> bool:
        """Whether it takes goals."""
        return self.phase in (Phase.ARMING, Phase.TAKING_OFF, Phase.FLYING)

    @property
    def destination(self) -> Floats:
        """Where it will stay unless it is told otherwise."""
        order = self.order
        return self.handover.current.trajectory.end if order is None else order.goal

    @property
    def unreachable(self) -> str | None:
        """Why its pilot has given up on the present order."""
        gave_up = self.gave_up
        return gave_up[1] if gave_up and gave_up[0] is self.order else None
