"""From what a lab's files say to a checked config, with advice on whatever did not carry over."""

import math
import operator
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Any

from crazymader.flight.config.checks.fleet import ABOVE_FLOOR, BELOW_FLOOR
from crazymader.flight.config.errors import ConfigError, KeyPath, Problem, listed
from crazymader.flight.config.load import examine
from crazymader.flight.config.model import Config
from crazymader.flight.config.schema.config import VERSION, Vehicle
from crazymader.flight.config.schema.start import FROM_MOCAP
from crazymader.flight.crazyswarm.lab import Lab, Robot
from crazymader.flight.crazyswarm.radio import with_dongles
from crazymader.flight.crazyswarm.setting import Setting
from crazymader.flight.crazyswarm.tracking import mocap_section, tracking_keys
from crazymader.flight.vehicles.gains import CONTROLLER, MASS, PID, POSITION_GAINS

ROOM_AROUND = 1.5  # m from the outermost start to the proposed wall
ROOM_HEIGHT = 2.0
HOVER_HEIGHT = 1.0
HOVER_SECONDS = 3.0
_ROOM_FOR_ONE = 0.5  # m from the centre to the wall, times the root of the drones without a start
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
    **{
        name: (partial(operator.gt, gain.stock), "position gains too soft to keep a drone within its margin")
        for name, gain in POSITION_GAINS.items()
    },
}
_HEAVIEST_CRAZYFLIE = 0.06  # kg
_HIGH_CRITICAL = 3.4  # V, of one cell


def convert(lab: Lab) -> Config:
    """Adds to the lab's notes. Raises ConfigError, with the lines of the lab's own files."""
    _check_names(lab.robots)
    drones = [robot for robot in lab.robots if robot.uri]
    objects = [robot for robot in lab.robots if not robot.uri]
    floor, mocap, tracking = _floor(drones), mocap_section(lab), tracking_keys(drones, lab)
    unplaced = _placeholders(drones, lab)
    tree = {
        "version": VERSION,
        "arena": _arena(lab.robots, floor, len(unplaced)),
        "mocap": mocap,
        "drones": {
            drone.name: _drone(drone, drone.name in unplaced, lab) | tracking[drone.name] for drone in drones
        },
        "obstacles": {
            thing.name: {"size": OBSTACLE_SIZE, "body": thing.name, "max_speed": OBSTACLE_SPEED}
            for thing in objects
        },
        "mission": [{"takeoff": floor + HOVER_HEIGHT}, {"hold": HOVER_SECONDS}, "land"],
        "emulator": {
            "bodies": {thing.name: [[0.0, *thing.position.point()]] for thing in objects},
            "drones": {
                drone.name: {"airframe": "bolt", "mass": mass}
                for drone in drones
                if (mass := _mass(drone)) > _HEAVIEST_CRAZYFLIE
            },
        },
    }
    config, problems = examine(tree)
    if config is None or problems:
        raise ConfigError(*dict.fromkeys(_at_origin(problem, lab) for problem in problems))
    _advise_on_vehicles(config, lab)
    return with_dongles(config, lab)


def _check_names(robots: list[Robot]) -> None:
    first: dict[str, Robot] = {}
    for robot in robots:
        if (other := first.setdefault(robot.name, robot)) is not robot:
            raise robot.entry.error(
                f"{robot.name} is already on line {other.entry.line}. Remove one of them."
            )


def _placeholders(drones: list[Robot], lab: Lab) -> list[str]:
    """No two drones stand on one spot. Crazyswarm does not need the starts of named bodies."""
    spots = Counter(tuple(drone.position.point()) for drone in drones)
    if names := [drone.name for drone in drones if spots[tuple(drone.position.point())] > 1]:
        lab.advice.append(
            f"The starts of {listed(names)} are placeholders, so each starts wherever mocap finds it. "
            "Drones with unlabelled markers must then stand in this file's order: by rising x, then y."
        )
    return names


def _mass(drone: Robot) -> float:
    return drone.params[MASS].number() if MASS in drone.params else 0.0


def _floor(drones: list[Robot]) -> float:
    lowest = min(drone.position.point()[2] for drone in drones)
    return 0.0 if -BELOW_FLOOR <= lowest <= ABOVE_FLOOR else round(lowest, 2)


def _arena(robots: list[Robot], floor: float, unplaced: int) -> dict[str, list[float]]:
    xs, ys, _ = zip(*(robot.position.point() for robot in robots), strict=True)
    room = max(ROOM_AROUND, _ROOM_FOR_ONE * math.sqrt(unplaced))
    return {
        "min": [*(math.floor(2 * (min(axis) - room)) / 2 for axis in (xs, ys)), floor],
        "max": [*(math.ceil(2 * (max(axis) + room)) / 2 for axis in (xs, ys)), floor + ROOM_HEIGHT],
    }


def _drone(robot: Robot, unplaced: bool, lab: Lab) -> dict[str, Any]:
    assert robot.uri is not None
    params = {}
    for name, entry in robot.params.items():
        if name in _UNSUITABLE and _UNSUITABLE[name][0](entry.number()):
            lab.drop(_UNSUITABLE[name][1], [f"{name} {entry.text()}"])
        else:
            params[name] = entry.value
    battery = {key: entry.value for key, entry in robot.battery.items()}
    start = FROM_MOCAP if unplaced else robot.position.point()
    return {"uri": robot.uri.value, "start": start, "params": params, "battery": battery}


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
        origins[(*here, "markers")] = lab.marker_configurations.get(robot.marker or "", robot.entry)
        origins[("emulator", "drones", robot.name)] = robot.params.get(MASS, robot.entry)
        origins[("emulator", "bodies", robot.name)] = robot.entry
    for length in range(len(problem.path), 0, -1):
        if entry := origins.get(problem.path[:length]):
            return entry.describe(problem.message)
    farthest = max(lab.robots, key=lambda robot: max(map(abs, robot.position.point())))
    origin = farthest.position if problem.path[0] == "arena" else lab.robots[-1].entry
    return origin.describe(f"in the {problem.path[0]} of the new config, {problem.message}")


def _advise_on_vehicles(config: Config, lab: Lab) -> None:
    drones = config.drones.items()
    if config.obstacles:
        lab.advice.append(
            f"Tracked objects became live obstacles: {listed(list(config.obstacles))}. Their size and "
            "max_speed are guesses; set them."
        )
    if big := [robot.name for robot in lab.robots if robot.big]:
        lab.advice.append(
            f"Big quads: {listed(big)}. vehicle.keep_out and vehicle.body are for frames up to "
            f"{Vehicle().body[0]:g} m across the propellers. Enlarge them to fit yours before a real flight."
        )
    if high := sorted(
        {limit for _, drone in drones if _HIGH_CRITICAL < (limit := drone.battery.critical or 0.0) < 4.3}
    ):
        lab.advice.append(
            f"battery.critical is {high[-1]:g} V. Here a drone lands below it, measured under load, when the "
            "cell sags by 0.3 to 0.4 V: flights will be short. Remove it to get the platform's limit."
        )
