"""The preflight checks. Each names its cause and its remedy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from crazymader.flight.config import Config, DroneConfig
from crazymader.flight.config.errors import listed, point_text
from crazymader.flight.config.geometry import Space
from crazymader.flight.positions.attitude import angle_between, up_in_body, yaw_degrees
from crazymader.flight.positions.frames import frame_fault, reported_fault
from crazymader.flight.positions.latency import latency_problem
from crazymader.flight.preflight.platform import platform_problem, platform_remarks
from crazymader.hardware.messages import Connected, Floats, LinkHealth, MocapFrame, Sensors, Status, Telemetry

_LEAST_SEEN = 0.8  # share of frames
_STEADY = 0.02  # m that a pose at rest may stray
_STEADY_TURN = math.cos(math.radians(10) / 2)
_CONVERGED = 0.01  # m²
_RECENT = 1.0  # s


@dataclass(frozen=True)
class Finding:
    text: str
    final: bool = True  # False: it may yet pass by waiting


@dataclass
class Evidence:
    name: str
    settings: DroneConfig
    seen: float = 0.0  # share of recent frames
    position: Floats = field(default_factory=lambda: np.full(3, np.nan))
    quaternion: Floats = field(default_factory=lambda: np.full(4, np.nan))
    scatter: float = 0.0  # m
    turned: float = 0.0  # share of frames whose orientation is not the usual one
    streamed: tuple[str, ...] = ()
    unfound: str | None = None  # why a drone without a named body is not found
    connection: Connected | None = None
    failure: str | None = None
    telemetry: Telemetry | None = None
    sensors: Sensors | None = None
    link: LinkHealth | None = None
    console: str = ""  # the last line that its firmware printed

    @property
    def firmware(self) -> str:
        return f"{self.connection.firmware} (protocol {self.connection.protocol})" if self.connection else ""


@dataclass(frozen=True)
class DroneReport:
    name: str
    start: Floats
    position: Floats
    firmware: str
    voltage: float
    estimate_error: float
    loss: float
    problems: tuple[str, ...]
    remarks: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    general: tuple[str, ...]
    rows: tuple[DroneReport, ...]

    @property
    def problems(self) -> list[str]:
        own = (f"{row.name}: {problem}" for row in self.rows for problem in row.problems)
        return [f"{text.rstrip('.')}." for text in (*self.general, *own)]


def stream_problems(
    config: Config,
    drones: list[Evidence],
    frames: Sequence[tuple[MocapFrame, Floats]],
    window: float,
    trouble: str | None,
) -> list[Finding]:
    """Judges the stream as a whole, and fills in what it shows of each drone."""
    if not frames:
        remedy = trouble or "Check that the server is streaming, and mocap.hostname."
        return [Finding(f"mocap sends no frames. {remedy}", False)]
    bodies = np.array([poses for _, poses in frames])
    streamed = tuple(sorted({name for frame, _ in frames for name in frame.names}))
    for index, evidence in enumerate(drones):
        _summarise(evidence, bodies[:, index], streamed)
    problems = []
    if (rate := len(frames) / window) < config.safety.mocap_rate:
        text = f"mocap is slow: {rate:.0f} frames a second, and {config.safety.mocap_rate:g} are needed"
        problems.append(Finding(f"{text}. Raise its rate, and use a wired network", False))
    if slow := latency_problem(float(np.median([frame.latency or 0.0 for frame, _ in frames]))):
        problems.append(Finding(slow, False))
    tracked = [(name, obstacle.body) for name, obstacle in config.obstacles.items() if obstacle.body]
    for index, (name, body) in enumerate(tracked, len(drones)):
        if not np.isfinite(bodies[:, index, :3]).all(axis=1).any():
            problems.append(Finding(f"obstacle {name}: {_no_body(body, streamed)}", False))
    measured, starts = np.array([e.position for e in drones]), np.array([e.settings.start for e in drones])
    tolerance, up = config.safety.start_tolerance, config.mocap.up if config.mocap else "z"
    if fault := frame_fault(measured, starts, tolerance, up):
        problems.append(Finding(f"mocap would find every drone at its start, except that {fault}"))
    elif fault := reported_fault(measured, starts, tolerance, up, frames[-1][0].up):
        problems.append(Finding(f"the mocap server says that {fault}"))
    return problems


def drone_problems(
    config: Config, drone: Evidence, all_drones: list[Evidence], now: float, judge_estimate: bool
) -> list[Finding]:
    problems = list(_body_problems(config, drone, all_drones)) if drone.streamed or judge_estimate else []
    if drone.failure:
        return [*problems, Finding(drone.failure)]
    if drone.connection is None:
        return [*problems, Finding("it does not answer. Switch it on, and check its uri", False)]
    if drone.telemetry is None or drone.sensors is None or now > drone.telemetry.t + _RECENT:
        return [
            *problems,
            Finding("it sends no telemetry. Move the radio closer, or restart the drone", False),
        ]
    problems += _onboard_problems(config, drone, drone.telemetry)
    if drone.seen >= _LEAST_SEEN and judge_estimate:
        problems += _attitude_problems(config, drone, drone.sensors)
        problems += _estimate_problems(config, drone, drone.telemetry, drone.sensors) if not problems else []
    return problems


def row(config: Config, drone: Evidence, problems: list[Finding]) -> DroneReport:
    telemetry, connection = drone.telemetry, drone.connection
    unknown = connection.unknown_params if connection else ()
    remarks = [f"its firmware cannot set {listed(unknown)}"] if unknown else []
    if connection and telemetry and not problems:
        remarks += platform_remarks(config, drone.settings, connection.platform, telemetry.voltage)
    remarks += [f'it last printed "{drone.console}"'] if problems and drone.console else []
    return DroneReport(
        drone.name,
        np.array(drone.settings.start),
        drone.position,
        drone.firmware,
        telemetry.voltage if telemetry else math.nan,
        float(np.linalg.norm(drone.position - telemetry.position)) if telemetry else math.nan,
        drone.link.loss if drone.link and connection else math.nan,
        tuple(problem.text for problem in problems),
        tuple(remarks),
    )


def _summarise(drone: Evidence, poses: Floats, streamed: tuple[str, ...]) -> None:
    found = poses[np.isfinite(poses[:, :3]).all(axis=1)]
    drone.seen, drone.streamed = len(found) / len(poses), streamed
    if not len(found):
        drone.position = np.full(3, np.nan)
        return
    drone.position = np.median(found[:, :3], axis=0)
    drone.scatter = float(np.abs(found[:, :3] - drone.position).max())
    alike = np.abs(found[:, 3:] @ found[:, 3:].T) > _STEADY_TURN
    usual = alike.sum(axis=1).argmax()
    drone.quaternion, drone.turned = found[usual, 3:], 1 - alike[usual].mean()


def _no_body(name: str, streamed: tuple[str, ...]) -> str:
    if name in streamed:
        return f'mocap streams "{name}" with a pose that is not finite. Define the body again'
    known = listed(streamed) or "none"
    return f'mocap has no body "{name}" (it streams {known}). Rename the body, or uncover its markers'


def _body_problems(config: Config, drone: Evidence, all_drones: list[Evidence]) -> Iterator[Finding]:
    if drone.unfound:
        yield Finding(drone.unfound, False)  # a reflection beside it may go away
        return
    if drone.seen < _LEAST_SEEN:
        patchy = f"mocap tracks it in only {drone.seen:.0%} of the frames. Check its markers and the cameras"
        yield Finding(patchy, False) if drone.seen else Finding(_no_body(drone.name, drone.streamed))
        return
    tolerance, start = config.safety.start_tolerance, drone.settings.start
    if (off := math.dist(drone.position, start)) > tolerance:
        where = (
            f"it is at {point_text(drone.position.round(2))}, {off:.2f} m from its start {point_text(start)}"
        )
        other = next(
            (o.name for o in all_drones if math.dist(drone.position, o.settings.start) <= tolerance), None
        )
        swapped = (
            f", on the start of {other}, so they may be swapped. Exchange the drones or their bodies' names"
        )
        yield Finding(where + (swapped if other else ". Move it there, or correct its start"))
    elif drone.scatter > _STEADY:
        yield Finding(
            f"its pose jumps by {drone.scatter:.2f} m at rest. Check its markers and the calibration", False
        )
    else:
        yield from _room_problems(config, drone, all_drones)


def _room_problems(config: Config, drone: Evidence, all_drones: list[Evidence]) -> Iterator[Finding]:
    """The config's starts have room, but a drone may stand a little off its own."""
    space = Space.of(config)
    lifted = np.append(drone.position[:2], space.lower[2])
    for _, text in space.goal_problems(lifted[None]):
        yield Finding(f"it cannot take off where it stands: {text}")
    places = np.array([other.position for other in all_drones])
    for index in np.flatnonzero((np.abs(places - drone.position) <= space.separation).all(axis=1)):
        if all_drones[index] is not drone:
            yield Finding(
                f"it stands within {space.separation[0]:.2f} m of {all_drones[index].name}. Move them apart"
            )


def _onboard_problems(config: Config, drone: Evidence, telemetry: Telemetry) -> Iterator[Finding]:
    status, device_type = telemetry.status, drone.connection.platform if drone.connection else ""
    if problem := platform_problem(config, drone.settings, device_type, telemetry.voltage):
        yield Finding(problem)
    if Status.LOCKED in status:
        yield Finding("its supervisor is locked, and a reboot by radio did not help. Switch it off and on")
    elif status & (Status.TUMBLED | Status.CRASHED):
        yield Finding("its supervisor says that it has tumbled or crashed. Stand it upright and restart it")
    elif not status & (Status.CAN_ARM | Status.CAN_FLY):
        yield Finding("its supervisor is not ready to arm. Restart it standing level and still", False)
    if drone.link and drone.link.delay > config.safety.delay_land:
        text = f"its link is slow: {drone.link.delay:.2f} s one way (at most {config.safety.delay_land:g} s)"
        yield Finding(f"{text}. Use a quicker link, or raise safety.delay_land and vehicle.margin", False)


def _attitude_problems(config: Config, drone: Evidence, sensors: Sensors) -> Iterator[Finding]:
    safety, gravity = config.safety, np.array(sensors.acceleration)
    gravity /= max(float(np.linalg.norm(gravity)), 1e-9)
    if (slope := _degrees(gravity[2])) > 2 * safety.tilt_tolerance:
        yield Finding(
            f"its IMU says that it is tilted by {slope:.0f} degrees. Stand it on level ground", False
        )
    if not drone.settings.has_orientation:
        return
    if drone.turned > 0.02:
        yield Finding(
            f"its orientation flips or is missing in {drone.turned:.0%} of the frames. "
            "Make its markers less symmetric, or set orientation: false"
        )
    elif (tilt := _degrees(float(gravity @ up_in_body(drone.quaternion)))) > safety.tilt_tolerance:
        yield Finding(
            f"its tilt in mocap differs from its IMU's by {tilt:.0f} degrees. "
            "Check mocap.up (is the stream Y-up?), and define the body with the drone level"
        )
    elif (
        angle_between(yaw := yaw_degrees(drone.quaternion), drone.settings.heading) > safety.heading_tolerance
    ):
        yield Finding(
            f"its heading in mocap is {yaw:.0f} degrees, not {drone.settings.heading:g}. "
            "Turn its nose to +x, and define the body that way"
        )


def _estimate_problems(
    config: Config, drone: Evidence, telemetry: Telemetry, sensors: Sensors
) -> Iterator[Finding]:
    """A drone at the origin agrees with mocap without any pose, but its variance then grows."""
    off, variance = math.dist(telemetry.position, drone.position), max(sensors.variance)
    if not (off <= config.safety.estimate_tolerance and variance <= _CONVERGED):
        yield Finding(
            f"its estimator has not converged on mocap ({off:.2f} m off, variance {variance:.2g} m²), "
            "so poses may not be reaching it. "
            "Restart it, and update its radio firmware, since old ones ignore broadcasts",
            False,
        )
    elif drone.settings.has_orientation:
        yaw = yaw_degrees(drone.quaternion)
        error = angle_between(yaw_degrees(telemetry.quaternion_xyzw), yaw)
        if error > config.safety.yaw_land / 3:
            text = f"its yaw estimate is {error:.0f} degrees off mocap's {yaw:.0f}"
            yield Finding(f"{text}. Turn it to its heading in the config, and restart it", False)


def _degrees(cosine: float) -> float:
    return math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))
