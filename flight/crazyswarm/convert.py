"""From what a lab's files say to a checked config, with advice on whatever did not carry over."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from crazymader.flight.config.checks.fleet import ABOVE_FLOOR, BELOW_FLOOR
from crazymader.flight.config.errors import ConfigError, KeyPath, Problem, listed
from crazymader.flight.config.load import examine
from crazymader.flight.config.model import Config
from crazymader.flight.config.notes import CONTROLLER, PID
from crazymader.flight.config.reading.document import fold_key
from crazymader.flight.config.schema.config import VERSION
from crazymader.flight.crazyswarm.lab import Lab, Robot
from crazymader.flight.crazyswarm.radio import with_dongles
from crazymader.flight.crazyswarm.setting import Setting

ROOM_AROUND = 1.5  # m from the outermost start to the proposed wall
ROOM_HEIGHT = 2.0
HOVER_HEIGHT = 1.0
HOVER_SECONDS = 3.0
OBSTACLE_SIZE = 0.4
OBSTACLE_SPEED = 1.0

# Parameter: which of its values cannot be kept, and why.
_UNSUITABLE: dict[str, tuple[Callable[[float], bool], str]] = {
    CONTROLLER: (
        lambda value: value == PID,
        "the PID controller, "
        "which has no feed-forward and tracks too loosely for the margins (Mellinger flies)",
    ),
    "stabilizer.estimator": (lambda value: value != 2, "an estimator other than Kalman, which mocap needs"),
    "locSrv.extPosStdDev": (
        lambda value: value > 0.05,
        "a trust in mocap so low that the onboard estimate strays beyond the margins",
    ),
    "kalman.resetEstimation": (lambda value: True, "a reset, which preflight does once poses arrive"),
    "colAv.enable": (
        lambda value: value != 0,
        "onboard collision avoidance, which would alter checked paths",
    ),
}
_NO_BACK_END = ("nokov", "motionanalysis", "fzmotion", "phasespace", "test")
_HIGH_CRITICAL = 3.4  # V, of one cell


def convert(lab: Lab) -> Config:
    """Adds to the lab's notes. Raises ConfigError, with the lines of the lab's own files."""
    _check_names(lab.robots)
    drones = [robot for robot in lab.robots if robot.uri]
    objects = [robot for robot in lab.robots if not robot.uri]
    floor = _floor(drones)
    tree = {
        "version": VERSION,
        "arena": _arena(lab.robots, floor),
        "mocap": _mocap(lab),
        "drones": {drone.name: _drone(drone, lab) for drone in drones},
        "obstacles": {
            thing.name: {"size": OBSTACLE_SIZE, "body": thing.name, "max_speed": OBSTACLE_SPEED}
            for thing in objects
        },
        "mission": [{"takeoff": floor + HOVER_HEIGHT}, {"hold": HOVER_SECONDS}, "land"],
        "emulator": {"bodies": {thing.name: [[0.0, *_point(thing.position)]] for thing in objects}},
    }
    config, problems = examine(tree)
    if config is None or problems:
        raise ConfigError(*dict.fromkeys(_at_origin(problem, lab) for problem in problems))
    _advise_on_markers(lab)
    _advise_on_vehicles(config, lab)
    return with_dongles(config, lab)


def _check_names(robots: list[Robot]) -> None:
    first: dict[str, Robot] = {}
    for robot in robots:
        if (other := first.setdefault(robot.name, robot)) is not robot:
            raise robot.entry.error(
                f"{robot.name} is already on line {other.entry.line}. Remove one of them."
            )


def _number(entry: Setting) -> float:
    """NaN for what is not a number, which the config's own check then reports."""
    try:
        return float(entry.value)
    except (TypeError, ValueError):
        return math.nan


def _point(position: Setting) -> list[float]:
    point = [_number(item) for item in position.items()]
    if len(point) != 3 or not all(abs(value) < 1e5 for value in point):
        raise position.error("not a position. Write three finite numbers, with decimal points: [1.5, 0, 0].")
    return point


def _floor(drones: list[Robot]) -> float:
    lowest = min(_point(drone.position)[2] for drone in drones)
    return 0.0 if -BELOW_FLOOR <= lowest <= ABOVE_FLOOR else round(lowest, 2)


def _arena(robots: list[Robot], floor: float) -> dict[str, list[float]]:
    xs, ys, _ = zip(*(_point(robot.position) for robot in robots), strict=True)
    return {
        "min": [*(math.floor(2 * (min(axis) - ROOM_AROUND)) / 2 for axis in (xs, ys)), floor],
        "max": [*(math.ceil(2 * (max(axis) + ROOM_AROUND)) / 2 for axis in (xs, ys)), floor + ROOM_HEIGHT],
    }


def _mocap(lab: Lab) -> dict[str, Any] | None:
    if not lab.mocap:
        lab.advice.append("No mocap system is set, which only real flights need. Fill in `mocap`.")
        return None
    settings = {key: entry.text() for key, entry in lab.mocap.items()}
    kind = fold_key(settings.pop("type"))
    if kind == "optitrack_closed_source":
        kind = "optitrack"
        lab.advice.append("optitrack_closed_source became optitrack, which reads the same NatNet stream.")
    if kind in _NO_BACK_END:
        lab.advice.append(
            f"The motioncapture package has no back end for {kind}, so `mocap` is not set. "
            "Have the system stream VRPN, and use `type: vrpn`."
        )
        return None
    return {"type": kind, "hostname": settings.pop("hostname", None), "options": settings}


def _drone(robot: Robot, lab: Lab) -> dict[str, Any]:
    assert robot.uri is not None
    params = {}
    for name, entry in robot.params.items():
        if name in _UNSUITABLE and _UNSUITABLE[name][0](_number(entry)):
            lab.drop(_UNSUITABLE[name][1], [f"{name} {entry.text()}"])
        else:
            params[name] = entry.value
    battery = {key: entry.value for key, entry in robot.battery.items()}
    return {"uri": robot.uri.value, "start": _point(robot.position), "params": params, "battery": battery}


def _at_origin(problem: Problem, lab: Lab) -> str:
    """The problem, at the entry that its value came from."""
    origins: dict[KeyPath, Setting] = {("mocap", key): entry for key, entry in lab.mocap.items()}
    if lab.mocap:
        origins[("mocap",)] = lab.mocap["type"]
    for robot in lab.robots:
        here = ("drones" if robot.uri else "obstacles", robot.name)
        origins |= {
            here: robot.entry,
            (*here, "start"): robot.position,
            (*here, "uri"): robot.uri or robot.entry,
        }
        origins |= {(*here, "params", name): entry for name, entry in robot.params.items()}
        origins |= {(*here, "battery", key): entry for key, entry in robot.battery.items()}
        origins[(*here, "battery")] = robot.battery.get("critical", robot.battery.get("warning", robot.entry))
        origins[("emulator", "bodies", robot.name)] = robot.entry
    for length in range(len(problem.path), 0, -1):
        if entry := origins.get(problem.path[:length]):
            return entry.describe(problem.message)
    farthest = max(lab.robots, key=lambda robot: max(map(abs, _point(robot.position))))
    origin = farthest.position if problem.path[0] == "arena" else lab.robots[-1].entry
    return origin.describe(f"in the {problem.path[0]} of the new config, {problem.message}")


def _advise_on_markers(lab: Lab) -> None:
    groups: dict[bool, list[str]] = defaultdict(list)
    for robot in lab.robots:
        if robot.marker is not None and not lab.vendor_tracking:
            count = lab.marker_counts.get(robot.marker)
            groups["single" in robot.marker.casefold() if count is None else count == 1].append(robot.name)
    for single, names in groups.items():
        found = (
            "by a single unlabelled marker" if single else "among unlabelled markers, unless told otherwise"
        )
        lab.advice.append(
            f"Crazyswarm tracks {listed(names)} {found}. The motioncapture package delivers only named rigid "
            "bodies: give each three or more markers in a pattern of its own, and define it in the mocap "
            "software as a rigid body of that name, facing +x."
        )


def _advise_on_vehicles(config: Config, lab: Lab) -> None:
    drones = config.drones.items()
    if config.obstacles:
        lab.advice.append(
            f"Tracked objects became live obstacles: {listed(list(config.obstacles))}. Their size and "
            "max_speed are guesses; set them."
        )
    if big := [robot.name for robot in lab.robots if robot.big]:
        lab.advice.append(
            f"Big quads: {listed(big)}. Enlarge vehicle.keep_out and vehicle.body to fit them. The emulator "
            "has only the Crazyflie, so it flies them only without their battery limits and gains."
        )
    if high := sorted(
        {limit for _, drone in drones if _HIGH_CRITICAL < (limit := drone.battery.critical or 0.0) < 4.3}
    ):
        lab.advice.append(
            f"battery.critical is {high[-1]:g} V. Here a drone lands below it, measured under load, when the "
            "cell sags by 0.3 to 0.4 V: flights will be short. Remove it to get the platform's limit."
        )
