"""The sessions of a fleet: commands in, reports out. The same object runs in real and in virtual time."""

from collections.abc import Sequence
from math import hypot, inf
from typing import Protocol

from hardware.drone.carrier import Carrier
from hardware.drone.catalogue import Catalogue, Unsuitable
from hardware.drone.latency import PROMPT
from hardware.drone.session import Session
from hardware.messages import (
    Arm,
    Command,
    ConnectFailed,
    EmergencyStop,
    FleetSpec,
    Handover,
    HandoverReport,
    Heartbeat,
    MotorsOff,
    Notice,
    Outcome,
    Poses,
    Reboot,
    Report,
    ResetEstimator,
    Withdraw,
)
from hardware.packing import RANGE

HEARTBEAT_LIMIT = 0.6  # s; with the watchdog's second on top of the last feed, it would be 1.2
_REVIEW_PERIOD = 0.1


class PoseSink(Protocol):
    def offer_pose(self, now: float, position: Sequence[float], xyzw: Sequence[float] | None) -> None: ...


class Swarm:
    def __init__(self, spec: FleetSpec):
        self.spec = spec
        self.sessions: dict[int, Session] = {}
        self.reports: list[Report] = []
        self._sinks: dict[int, PoseSink] = {}
        self._stopped: set[int] = set()  # also those that are still connecting
        self._pose_time = -inf
        self._review_due = -inf

    def join(
        self, now: float, drone: int, catalogue: Catalogue, carrier: Carrier, poses: PoseSink
    ) -> Session:
        """Raises `Unsuitable`."""
        session = Session(now, drone, self.spec.drones[drone], catalogue, carrier, self.reports.append)
        if drone in self._stopped:
            session.emergency_stop(now)
        self.sessions[drone], self._sinks[drone] = session, poses
        return session

    def refuse(self, now: float, drone: int, reason: str | Unsuitable) -> None:
        self.reports.append(ConnectFailed(now, drone, str(reason)))

    def take_reports(self) -> list[Report]:
        reports = self.reports.copy()
        self.reports.clear()
        return reports

    def apply(self, now: float, command: Command) -> None:
        if isinstance(command, Poses):
            self._forward(now, command)
        elif isinstance(command, Heartbeat):
            for session in self.sessions.values():
                if session.guard.beat(command.t):
                    session.carrier.wake(now)
        elif isinstance(command, EmergencyStop):
            self._stop(now, range(len(self.spec.drones)) if command.drone is None else [command.drone])
        elif command.drone in self.sessions:
            self._tell(now, self.sessions[command.drone], command)
        elif isinstance(command, Handover):
            self.reports.append(HandoverReport(now, command.drone, command.ticket, Outcome.WITHDRAWN))
        elif isinstance(command, Reboot):
            self.refuse(now, command.drone, "it cannot be rebooted, as it is not connected.")

    def tick(self, now: float) -> None:
        """Call at least every 10 ms, after applying the commands that have come."""
        for session in self.sessions.values():
            session.expire(now)
        if now < self._review_due:
            return
        self._review_due = max(self._review_due + _REVIEW_PERIOD, now + _REVIEW_PERIOD / 2)
        for session in self.sessions.values():
            session.review(now)
        if any(s.guard.feeding and now > s.guard.heartbeat + HEARTBEAT_LIMIT for s in self.sessions.values()):
            self.stop_armed(now, f"no heartbeat from the supervisor for {HEARTBEAT_LIMIT} s")

    def stop_armed(self, now: float, why: str) -> None:
        armed = [drone for drone, session in self.sessions.items() if session.guard.feeding]
        if armed:
            self._stop(now, armed)
            self.reports.append(Notice(now, None, "watchdog", f"{why}: all motors are stopped"))

    def _stop(self, now: float, drones: Sequence[int]) -> None:
        self._stopped.update(drones)
        for drone in drones:
            if (session := self.sessions.get(drone)) is not None:
                session.emergency_stop(now)
                session.carrier.wake(now)

    def _tell(self, now: float, session: Session, command: Command) -> None:
        match command:
            case Handover():
                session.hand_over(now, command)
            case Withdraw(ticket=ticket):
                session.withdraw(now, ticket)
            case ResetEstimator():
                session.reset_estimator()
            case Arm():
                session.arm(now)
            case MotorsOff():
                session.motors_off(now)
            case Reboot(drone=drone):
                self._stopped.discard(drone)
                session.reboot(now)
        session.carrier.wake(now)

    def _forward(self, now: float, poses: Poses) -> None:
        if poses.t < self._pose_time:
            return
        self._pose_time = poses.t
        positions, quaternions, drones = (
            poses.positions.tolist(),
            poses.quaternions_xyzw.tolist(),
            self.spec.drones,
        )
        for drone, sink in self._sinks.items():
            position, session = positions[drone], self.sessions[drone]
            if session.delay.one_way > PROMPT:
                position = session.forecast.advance(position, now, session.delay.one_way)
            x, y, z = position
            if -RANGE <= x <= RANGE and -RANGE <= y <= RANGE and -RANGE <= z <= RANGE:  # NaN fails too
                xyzw = quaternions[drone]
                usable = drones[drone].orientation and 0.9 < hypot(*xyzw) < 1.1
                sink.offer_pose(now, position, xyzw if usable else None)
