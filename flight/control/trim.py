"""Sets each drone's gains, and keeps its controller's mass at what it is measured to need."""

from collections.abc import Mapping

import numpy as np

from crazymader.constants import GRAVITY
from crazymader.flight.config import Config
from crazymader.flight.control.drone import Drone
from crazymader.flight.journal import Journal
from crazymader.flight.positions.attitude import up_in_body
from crazymader.flight.vehicles import gains
from crazymader.flight.vehicles.gains import FULL_THRUST, INTEGRAL_RANGE, MASS, MASS_THRUST
from crazymader.flight.vehicles.hover import HoverMeter
from crazymader.flight.vehicles.platforms import Platform, battery_limits, platform_of
from crazymader.hardware.messages import Connected, Fleet, SetParams, Telemetry

_CLEAR_OF_GROUND = 0.1  # m, where ground effect is down to 1%
_LATE, _PROMPT = 0.035, 0.025  # s of delay on the link at which the gains soften, and stiffen again
_STEP = 0.02  # share by which the mass is corrected after the first time, which a drone hardly feels
_STEP_PERIOD = 1.0  # s
_EMPTYING = 0.05  # s for which the height integrator is held at zero


class Trims:
    """Suits the station to each drone from its first telemetry in the mission, and anew after a reboot."""

    def __init__(self, config: Config, fleet: Fleet, journal: Journal) -> None:
        self._config, self._fleet, self._journal = config, fleet, journal
        self._connections: dict[int, Connected] = {}
        self._trims: dict[int, Trim] = {}

    def on_connected(self, connection: Connected) -> None:
        self._connections[connection.drone] = connection
        self._trims.pop(connection.drone, None)

    def on_telemetry(self, now: float, drone: Drone, telemetry: Telemetry) -> None:
        if trim := self._trims.get(drone.index) or self._begin(drone, telemetry):
            trim.on_telemetry(now, telemetry)

    def _begin(self, drone: Drone, telemetry: Telemetry) -> "Trim | None":
        connection, settings = self._connections.get(drone.index), self._config.drones[drone.name]
        if connection is None or (platform := platform_of(connection.platform)) is None:
            return None
        # A lab may have stored its own scale of thrust on the drone.
        params = {MASS_THRUST: connection.params.get(MASS_THRUST, gains.STOCK_MASS_THRUST), **settings.params}
        if gains.objection(platform, params):
            return None  # preflight has refused it
        battery = settings.battery
        drone.battery = battery_limits(platform, telemetry.voltage, battery.warning, battery.critical)
        drone.hover_thrust = None
        self._trims[drone.index] = Trim(drone, platform, params, self._fleet, self._journal)
        return self._trims[drone.index]


class Trim:
    """One drone's. The firmware's height integrator finds the missing thrust within a second. Moving that
    into the mass puts the feed-forward right, and leaves the integrator free for downwash and the battery.
    """

    def __init__(
        self, drone: Drone, platform: Platform, params: Mapping[str, float], fleet: Fleet, journal: Journal
    ) -> None:
        self._drone, self._platform, self._params = drone, platform, params
        self._fleet, self._journal = fleet, journal
        self._meter = HoverMeter()
        self._per_kilogram = gains.mass_thrust(params) * GRAVITY
        self._mass = gains.first_mass(platform, params)
        self._corrected_at = -np.inf
        self._emptied_at: float | None = None
        self._prompt: bool | None = None
        self._gains: dict[str, float] = {}

    def on_telemetry(self, now: float, telemetry: Telemetry) -> None:
        drone = self._drone
        if self._emptied_at is not None and now > self._emptied_at + _EMPTYING:
            self._emptied_at = None
            self._set({INTEGRAL_RANGE: self._gains[INTEGRAL_RANGE]})
        prompt = drone.link.delay < (_PROMPT if self._prompt is False else _LATE)
        if prompt != self._prompt:
            self._prompt, self._gains = prompt, gains.gains(self._platform, self._params, prompt)
            self._set({MASS: self._mass, **self._gains})
        aloft = drone.under_way and telemetry.position[2] > drone.launched_from[2] + _CLEAR_OF_GROUND
        if aloft and gains.uses_mellinger(self._params):
            upward = telemetry.thrust * up_in_body(np.array(telemetry.quaternion_xyzw))[2]
            planned = drone.handover.current.trajectory.state(telemetry.t).acceleration[2]
            self._meter.observe(telemetry.t, float(upward), float(planned))
            if self._meter.thrust is not None:
                self._correct(now, self._meter.thrust)

    def _correct(self, now: float, thrust: float) -> None:
        drone, needed = self._drone, thrust / self._per_kilogram
        first, drone.hover_thrust = drone.hover_thrust is None, thrust / FULL_THRUST
        if first:
            # The integrator holds the difference by now, so it has to be emptied in the same moment.
            self._mass, self._corrected_at, self._emptied_at = needed, now, now
            self._set({INTEGRAL_RANGE: 0.0, MASS: needed})
            found = f"it hovers at {drone.hover_thrust:.0%} of full thrust, so {MASS} is now {needed:.4f}"
            self._journal.event(now, drone.index, "hover_thrust", found)
        elif now > self._corrected_at + _STEP_PERIOD and abs(needed / self._mass - 1) > _STEP:
            self._mass *= 1 + (_STEP if needed > self._mass else -_STEP)
            self._corrected_at = now
            self._set({MASS: self._mass})

    def _set(self, values: Mapping[str, float]) -> None:
        self._fleet.send(SetParams(self._drone.index, values))
