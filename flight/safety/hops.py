"""Judges each drone's first hop, and lets the drone climb once it has passed."""

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.takeoff.spool import LIFT
from crazymader.flight.control.world import World
from crazymader.flight.positions.source import PositionSource
from crazymader.flight.safety.lean import LeanCheck
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Telemetry

_OFF_THE_FLOOR = 0.015  # m
_AT_THE_TOP = 0.02  # m below a hop's end
# Standard errors: for a drone to pass, to be cut, and within `lean_cut` for a last fit to count as it is.
_LIKELY, _SURE, _PRECISE = 1.5, 3.0, 5.0
_SUSPECT_PATIENCE = 2  # times `hop_time`, for a drone that seems to be turned but not yet surely


class HopJudge:
    """It cuts early only when it is sure, because it looks again after every sample."""

    def __init__(self, drones: list[Drone], world: World, source: PositionSource) -> None:
        self._drones, self._world, self._source, self._safety = drones, world, source, world.config.safety
        self._checks = [LeanCheck() for _ in drones]
        self._hovering_since: dict[int, float] = {}

    def on_poses(self) -> None:
        """Call after each fix."""
        for drone in filter(_is_hopping, self._drones):
            x, y, z = self._source.positions[drone.index].tolist()
            if z > drone.launched_from[2] + _OFF_THE_FLOOR:
                exposure = self._source.seen.item(drone.index) - self._source.latency
                self._checks[drone.index].on_position(exposure, x, y)

    def on_telemetry(self, drone: Drone, telemetry: Telemetry) -> None:
        if _is_hopping(drone):
            self._checks[drone.index].on_attitude(telemetry.t, telemetry.quaternion_xyzw)

    def watch(self, now: float, drone: Drone) -> float:
        """By how many degrees, at least, the drone moves another way than it leans."""
        if not _is_hopping(drone):
            self._hovering_since.pop(drone.index, None)
            if not drone.must_hop and self._checks[drone.index].fit:
                self._checks[drone.index] = LeanCheck()  # after a restart it has to hop again
            return 0.0
        fit, allowed = self._checks[drone.index].fit, self._safety.lean_cut
        if fit and abs(self._source.offsets[drone.index]).max() > self._safety.takeoff_cut:
            return fit.least_turn(_LIKELY)  # it is cut anyway, so this only names the cause
        if fit and fit.mirrored is None:
            fit = None
        suspect = fit is not None and abs(fit.turn) > allowed
        patience = self._safety.hop_time * (_SUSPECT_PATIENCE if suspect else 1)
        error, last_look = 0.0, self._time_swaying(now, drone) > patience
        if fit:
            precise = last_look and fit.doubt < allowed / _PRECISE
            error = abs(fit.turn) if precise else fit.least_turn(_SURE)
        if fit and abs(fit.turn) + _LIKELY * fit.doubt <= allowed:
            drone.must_hop = False
        elif last_look and error <= allowed:
            drone.must_hop = False
            found = f"moves {self.finding(drone)}" if fit else "has not shown that it moves as it leans"
            self._world.journal.event(now, drone.index, "hop_unclear", f"it {found}, but flies on")
        return error

    def runaways(self) -> tuple[int, ...]:
        """Those that are off their hops sideways. With wrong axes, that error doubles five times a second."""
        offsets, allowed = self._source.offsets, self._safety.tracking_brake
        hopping = (drone.index for drone in self._drones if _is_hopping(drone))
        return tuple(index for index in hopping if max(map(abs, offsets[index, :2].tolist())) > allowed)

    def finding(self, drone: Drone) -> str:
        fit = self._checks[drone.index].fit
        if fit is None:
            return ""
        if fit.mirrored:
            return "as the mirror image of its lean"
        perhaps = ", or as its mirror image" if fit.mirrored is None else ""
        return f"about {abs(fit.turn):.0f} degrees off its lean{perhaps}"

    def _time_swaying(self, now: float, drone: Drone) -> float:
        trajectory = drone.handover.current.trajectory
        height = trajectory.position(now)[2]
        if drone.braking and drone.trouble != "tracking_error":
            self._hovering_since.pop(drone.index, None)  # it does not sway meanwhile
        elif height > max(trajectory.end[2], self._world.space.lower[2]) - _AT_THE_TOP:
            self._hovering_since.setdefault(drone.index, now)  # or on a stand that has no room above it
        elif height < drone.launched_from[2] + 2 * LIFT:
            self._hovering_since.pop(drone.index, None)
        return now - self._hovering_since.get(drone.index, now)


def _is_hopping(drone: Drone) -> bool:
    return drone.must_hop and drone.phase is Phase.TAKING_OFF
