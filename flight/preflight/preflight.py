"""Gathers evidence on every drone with the motors off, until the checks pass or their time runs out."""

from collections import deque

import numpy as np

from crazymader.flight.config import Config
from crazymader.flight.control.drone import Drone
from crazymader.flight.journal import Journal
from crazymader.flight.positions.source import PositionSource
from crazymader.flight.preflight import checks
from crazymader.flight.preflight.checks import Evidence, Verdict
from crazymader.hardware.messages import (
    Connected,
    ConnectFailed,
    Fleet,
    Floats,
    MocapFrame,
    Notice,
    Reboot,
    Report,
    ResetEstimator,
    Sensors,
    Status,
    Telemetry,
)

_WINDOW = 0.5  # s of frames that are judged together
_PERIOD = 0.1
_CONVERGING = 0.4  # s after a reset before an estimate can count
_SLOW_START = 3  # times the timeout, for a reader that has neither frames nor a complaint yet
_CONNECT_TIMEOUT = 120.0  # s; the links give up sooner, unless their process has died


class Preflight:
    """`verdict` is set once each drone has passed or is beyond hope, and renewed until the mission begins."""

    def __init__(
        self,
        config: Config,
        drones: list[Drone],
        fleet: Fleet,
        source: PositionSource,
        journal: Journal,
        now: float,
    ) -> None:
        self.verdict: Verdict | None = None
        self.progress = "waiting for mocap"
        self.frame_is_sound = False  # no pose is forwarded before the stream's frame has been checked
        self._config, self._drones, self._fleet, self._source = config, drones, fleet, source
        self._journal = journal
        self._evidence = [Evidence(name, settings) for name, settings in config.drones.items()]
        self._frames: deque[tuple[MocapFrame, Floats]] = deque()
        self._stream_good = self._due = now
        self._first_frame: float | None = None
        self._waiting_since = [now] * len(drones)
        self._reset_at: dict[int, float] = {}
        self._rebooted: set[int] = set()

    def position(self, drone: int) -> Floats:
        return self._evidence[drone].position

    def orientation(self, drone: int) -> Floats:
        quaternion = self._evidence[drone].quaternion
        return quaternion if np.isfinite(quaternion).all() else np.array([0.0, 0.0, 0.0, 1.0])

    def firmware(self, drone: int) -> str:
        return self._evidence[drone].firmware

    def on_frame(self, frame: MocapFrame, bodies: Floats) -> None:
        self._first_frame = frame.t if self._first_frame is None else self._first_frame
        self._frames.append((frame, bodies))

    def on_report(self, now: float, report: Report) -> None:
        match report:
            case Connected():
                self._evidence[report.drone].connection = report
                self._waiting_since[report.drone] = now
            case ConnectFailed():
                self._evidence[report.drone].failure = report.reason
            case Notice(drone=int(drone), kind="console"):
                self._evidence[drone].console = report.message
            case Sensors():
                self._evidence[report.drone].sensors = report
            case Telemetry() if self._evidence[report.drone].connection:
                self._evidence[report.drone].telemetry = report
                if Status.LOCKED in report.status and report.drone not in self._rebooted:
                    self._reboot(now, report.drone)

    def tick(self, now: float) -> None:
        if now < self._due:
            return
        self._due = now + _PERIOD
        while self._frames and self._frames[0][0].t < now - _WINDOW:
            self._frames.popleft()
        general = self._judge_stream(now)
        self.frame_is_sound = general == []
        if general is None:
            self.verdict = None
            return
        found = [self._judge_drone(now, drone, sound=not general) for drone in self._drones]
        rows = tuple(
            checks.row(self._config, each, problems or [])
            for each, problems in zip(self._evidence, found, strict=True)
        )
        ready, connected = found.count([]), sum(bool(each.connection) for each in self._evidence)
        self.progress = f"{connected} of {len(rows)} drones connected, {ready} ready"
        self.verdict = (
            Verdict(tuple(problem.text for problem in general), rows) if None not in found else None
        )

    def _judge_stream(self, now: float) -> list[checks.Finding] | None:
        """None while there is hope that waiting helps."""
        trouble, patience = self._source.trouble, self._config.safety.mocap_timeout
        if self._first_frame is None and trouble is None:
            patience *= _SLOW_START
        elif self._first_frame is not None and now < self._first_frame + _WINDOW:
            self._stream_good = now
            return None
        problems = checks.stream_problems(self._config, self._evidence, self._frames, _WINDOW, trouble)
        if not problems:
            self._stream_good = now
        return None if _may_pass(problems) and now < self._stream_good + patience else problems

    def _judge_drone(self, now: float, drone: Drone, sound: bool) -> list[checks.Finding] | None:
        """None while there is hope that waiting helps. Without a `sound` stream, only what is certain."""
        evidence = self._evidence[drone.index]
        evidence.link = drone.link
        evidence.unfound = None if evidence.seen else self._source.why_not_found(drone.name)
        problems = checks.drone_problems(self._config, evidence, self._evidence, now, judge_estimate=sound)
        if not sound:
            return [problem for problem in problems if problem.final]
        problems += self._converge(now, drone.index)
        if not problems:
            self._waiting_since[drone.index] = now
        patience = self._config.safety.estimator_timeout if evidence.connection else _CONNECT_TIMEOUT
        return None if _may_pass(problems) and now < self._waiting_since[drone.index] + patience else problems

    def _converge(self, now: float, drone: int) -> list[checks.Finding]:
        """The estimator is reset once poses flow, and then needs a moment."""
        evidence = self._evidence[drone]
        if evidence.connection is None or evidence.telemetry is None:
            return []
        if drone not in self._reset_at:
            self._reset_at[drone] = self._waiting_since[drone] = now
            self._fleet.send(ResetEstimator(drone))
        if evidence.telemetry.t < self._reset_at[drone] + _CONVERGING:
            return [
                checks.Finding(
                    "it has sent no telemetry since its estimator was reset. Restart the drone", False
                )
            ]
        return []

    def _reboot(self, now: float, drone: int) -> None:
        """Our watchdog locks every drone after a flight, and only a reboot unlocks it."""
        self._rebooted.add(drone)
        self._reset_at.pop(drone, None)
        self._waiting_since[drone] = now
        evidence = self._evidence[drone]
        evidence.connection = evidence.telemetry = evidence.sensors = None
        self._fleet.send(Reboot(drone))
        self._journal.event(now, drone, "rebooted", "it was locked, and has been rebooted by radio")


def _may_pass(problems: list[checks.Finding]) -> bool:
    return bool(problems) and not any(problem.final for problem in problems)
