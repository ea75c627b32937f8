"""Measures what the supervisor's rules ask about."""

import numpy as np

from flight.control.drone import ACTIVE, Drone
from flight.control.handover import Stage
from flight.control.world import World
from flight.safety.attitude import angle_between, tilt_degrees, yaw_degrees
from flight.safety.poses import PoseGate
from flight.safety.rules import Measure
from flight.snapshot import Phase
from hardware.messages import Floats, Status, Telemetry

_FRESH = 0.05  # s for which a pose says where a drone is
_FIRMWARE_FAULTS = Status.LOCKED | Status.CRASHED | Status.TUMBLED
_LATE_START_LASTS = 1.0  # s; by then the others have planned around where the drone really is
_LIFT_OFF = 0.1  # m of commanded height above which the firmware must report flying


class Readings:
    """`table[measure, drone]`, in the units of the measure's threshold."""

    def __init__(self, drones: list[Drone], world: World, gate: PoseGate) -> None:
        count, config = len(drones), world.config
        self.table = np.zeros((len(Measure), count))
        self.stream_seen = -np.inf
        self.stream_trouble: str | None = None
        self.obstacles_seen = {name: -np.inf for name, obstacle in config.obstacles.items() if obstacle.live}
        self._drones, self._gate = drones, gate
        self._critical = [drone.battery.critical for drone in config.drones.values()]
        self._arena = np.array([config.arena.min, config.arena.max], dtype=float)
        self._arena[0, 2] = -np.inf
        self._keep_out = np.array(config.vehicle.keep_out)
        self._battery_good, self._running, self._apart = [0.0] * count, [0.0] * count, np.zeros(count)
        self._yaw_errors = [(0.0, 0.0)] * count
        self._faults = [""] * count
        self._nearest = np.zeros(count, int)
        self._not_itself = ~np.eye(count, dtype=bool)
        self._last: float | None = None

    def take(self, now: float) -> Floats:
        table = self.table
        table[Measure.STALL], self._last = now - (self._last or now), now
        table[Measure.STREAM_AGE] = now - self.stream_seen
        table[Measure.OBSTACLE_AGE] = now - min(self.obstacles_seen.values(), default=now)
        table[_OF_DRONE] = np.array([self._of_drone(now, drone) for drone in self._drones]).T
        self._take_poses(now)
        return table

    def on_telemetry(self, drone: Drone, telemetry: Telemetry) -> None:
        index, trajectory = drone.index, drone.handover.current.trajectory
        if telemetry.voltage >= self._critical[index] or drone.phase not in ACTIVE:
            self._battery_good[index] = telemetry.t
        fault = (telemetry.status & _FIRMWARE_FAULTS).name or ""
        if not fault and Status.FLYING not in telemetry.status and drone.phase in ACTIVE:
            lifted = trajectory.position(telemetry.t - 0.2)[2] > drone.rest[2] + _LIFT_OFF
            fault = "that it is not flying" if lifted else ""
        self._faults[index] = fault.lower().replace("|", " and ")
        if telemetry.t - self._gate.oriented[index] < _FRESH:
            mocap_yaw = yaw_degrees(self._gate.quaternions[index])
            error = angle_between(yaw_degrees(telemetry.quaternion_xyzw), mocap_yaw)
            self._yaw_errors[index] = self._yaw_errors[index][1], error

    def detail(self, measure: Measure, drone: Drone) -> str:
        match measure:
            case Measure.POSE_AGE:
                streaming = self.stream_seen > self._gate.seen[drone.index]
                return self._gate.complaints[drone.index] if streaming else "not streamed"
            case Measure.STREAM_AGE:
                return f" ({self.stream_trouble})" if self.stream_trouble else ""
            case Measure.OBSTACLE_AGE:
                return min(self.obstacles_seen, key=self.obstacles_seen.__getitem__)
            case Measure.TIME_TOO_CLOSE:
                return self._drones[self._nearest[drone.index]].name
            case Measure.ONBOARD_FAULT:
                return self._faults[drone.index]
            case Measure.TIME_BATTERY_CRITICAL if drone.telemetry:
                return f"{drone.telemetry.voltage:.2f} V"
        return ""

    def _of_drone(self, now: float, drone: Drone) -> tuple[float, ...]:
        """In the order of `_OF_DRONE`."""
        index, handover, phase = drone.index, drone.handover, drone.phase
        if not drone.braking:
            self._running[index] = now
        current, pending = handover.current.trajectory, handover.pending
        unknown = handover.stage is Stage.UNKNOWN
        in_phase = now - drone.phase_since
        return (
            now - drone.link.last_heard,
            drone.link.delay,
            min(self._yaw_errors[index]),
            bool(self._faults[index]),
            drone.telemetry.t - self._battery_good[index]
            if drone.telemetry and self._battery_good[index]
            else 0.0,
            handover.lateness if handover.lateness and now < current.start_time + _LATE_START_LASTS else 0.0,
            unknown,
            now - max(current.end_time, pending.trajectory.end_time) if pending else 0.0,
            now - drone.pilot_seen,
            in_phase if phase in (Phase.ARMING, Phase.TAKING_OFF) else 0.0,
            now - self._running[index],
            in_phase if phase is Phase.LANDING else 0.0,
        )

    def _take_poses(self, now: float) -> None:
        table, gate = self.table, self._gate
        positions = gate.positions
        age = table[Measure.POSE_AGE] = now - gate.seen
        fresh = age < _FRESH
        phases = [drone.phase for drone in self._drones]
        armed = np.array([drone.armed_at for drone in self._drones])
        table[Measure.ORIENTATION_AGE] = now - np.maximum(gate.oriented, armed)
        table[Measure.SWAPPED] = gate.swapped
        error = table[Measure.TRACKING_ERROR] = np.abs(gate.offsets).max(axis=1)
        table[Measure.TAKEOFF_ERROR] = error * [phase is Phase.TAKING_OFF for phase in phases]
        table[Measure.BEYOND_FENCE] = np.maximum(self._arena[0] - positions, positions - self._arena[1]).max(
            axis=1
        )
        table[Measure.TILT] = tilt_degrees(gate.quaternions)
        flying = fresh & [phase in ACTIVE for phase in phases]
        close = (np.abs(positions[:, None] - positions) < self._keep_out).all(axis=2) & self._not_itself
        if close.any():
            close &= flying & flying[:, None]
            self._nearest = close.argmax(axis=1)
            self._apart[~close.any(axis=1)] = now
        else:
            self._apart[:] = now
        table[Measure.TIME_TOO_CLOSE] = now - self._apart


_OF_DRONE = np.array(
    [
        Measure.LINK_AGE,
        Measure.LINK_DELAY,
        Measure.YAW_ERROR,
        Measure.ONBOARD_FAULT,
        Measure.TIME_BATTERY_CRITICAL,
        Measure.START_LATENESS,
        Measure.START_UNANSWERED,
        Measure.TIME_UNCONFIRMED,
        Measure.PILOT_AGE,
        Measure.TIME_LAUNCHING,
        Measure.TIME_BRAKING,
        Measure.TIME_LANDING,
    ]
)
