"""A random flight for each seed."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from crazymader.flight.config import Config, ConfigError, parse_config
from crazymader.hardware.messages import Floats
from tools.trials.hops import turned_body

Tree = dict[str, Any]

# The first three must be flown to the end. `faults` takes half of the flights.
CLASSES = ("clean", "occlusion", "loss", "slow_link", "delay_step", *["faults"] * 5)
BENIGN = CLASSES[:3]

# Kinds that strike one drone, with the range of their duration if they can pass.
_DRONE_FAULTS: dict[str, tuple[float, float] | None] = {
    "link_loss": (0.2, 3.0),
    "occlusion": (0.1, 3.0),
    "frozen_pose": (0.1, 3.0),
    "nonfinite_pose": (0.1, 2.0),
    "pose_jump": (0.05, 2.0),
    "orientation_flips": (0.5, 5.0),
    "planner_hang": (0.5, 4.0),
    "lost_start_replies": (0.5, 4.0),
    "lost_write_acks": (0.5, 3.0),
    "lost_starts": (0.5, 3.0),
    "dropped_poses": (0.2, 3.0),
    "planner_crash": None,
    "motor_failure": None,
    "low_battery": None,
    "tumble": None,
    "flyaway": None,
    "drone_off": None,
}
_SWARM_FAULTS = ("mocap_outage", "host_stall", "operator_stop", "body_swap", "packet_loss", "link_delay")
_FLIGHT = (0.5, 9.0)  # mission times at which faults strike
_TURNED = 0.1  # share of the flights with faults in which a body was also defined facing the wrong way
_SPARE = 0.1  # m between starts, and between goals, beyond what the config demands


@dataclass(frozen=True)
class Scenario:
    seed: int
    kind: str  # one of CLASSES
    config: Config


def scenario(seed: int, drones: tuple[int, int] = (4, 16)) -> Scenario:
    random = np.random.default_rng([seed, 0xCF])
    kind, count = CLASSES[seed % len(CLASSES)], int(random.integers(drones[0], drones[1] + 1))
    while True:
        try:
            return Scenario(seed, kind, parse_config(_tree(random, kind, count), f"scenario {seed}"))
        except ConfigError:
            continue  # such as a formation that meets an obstacle


def _tree(random: np.random.Generator, kind: str, count: int) -> Tree:
    half = np.round(random.uniform(2.0, 2.5, 2) + count / 32, 2)
    height = round(random.uniform(2.0, 2.6), 2)
    obstacles = {f"box{n}": _box(random, half, height) for n in range(random.integers(0, 4))}
    names = [f"cf{number}" for number in range(1, count + 1)]
    delay = round(random.uniform(0.0, 0.3), 3) if kind == "slow_link" else 0.0
    # A slow link tracks loosely, and is refused unless the config allows for that.
    margin = round(0.06 + 0.4 * max(0.0, delay - 0.1), 3)
    allowance = {"delay_land": delay + 0.15, "tracking_brake": margin, "takeoff_cut": margin + 0.09}
    starts, goals = (_places(random, count, half, obstacles, margin) for _ in range(2))
    emulator = _troubles(random, kind, names, delay)
    if kind in BENIGN and random.random() < 0.3:
        obstacles["wand"] = {"size": 0.3, "body": "wand", "max_speed": 0.8}
        emulator["bodies"] = {"wand": _sweep(random, half)}
    step: Tree = {
        "goto": {
            n: [*goal, round(random.uniform(0.5, height - 0.4), 2)]
            for n, goal in zip(names, goals, strict=True)
        }
    }
    if random.random() < 0.15:
        step = {"formation": {"shape": "circle", "centre": [0, 0, 1.0], "radius": round(half.min() - 0.4, 2)}}
    return {
        "version": 1,
        "arena": {"min": [*-half, 0], "max": [*half, height]},
        "limits": {
            "velocity": round(random.uniform(0.8, 1.4), 2),
            "acceleration": round(random.uniform(2.0, 3.0), 2),
        },
        "drones": {
            name: {"uri": f"radio://0/80/2M/E7E7E7E7{number:02X}", "start": [*start, 0]}
            for number, (name, start) in enumerate(zip(names, starts, strict=True), 1)
        },
        "obstacles": obstacles,
        "mission": [{"takeoff": {"height": round(random.uniform(0.6, 1.2), 2)}}, step, "land"],
        "vehicle": {"margin": margin},
        "safety": allowance,
        "emulator": emulator,
    }


def _box(random: np.random.Generator, half: Floats, height: float) -> Tree:
    """A pillar or a table."""
    tall = random.random() < 0.6
    size = [
        *np.round(random.uniform(0.2, 0.5 if tall else 0.9, 2), 2),
        height if tall else round(random.uniform(0.3, 0.8), 2),
    ]
    return {"size": size, "position": [*np.round(random.uniform(-0.6, 0.6, 2) * half, 2), size[2] / 2]}


def _sweep(random: np.random.Generator, half: Floats) -> list[list[float]]:
    """From one side of the arena out through the other."""
    entry, leaving = (
        [side * (half[0] + 1), random.uniform(-1, 1) * half[1], random.uniform(0.7, 1.5)] for side in (-1, 1)
    )
    return [[2.0, *entry], [2.0 + math.dist(entry, leaving) / random.uniform(0.4, 0.7), *leaving]]


def _places(
    random: np.random.Generator, count: int, half: Floats, obstacles: Tree, margin: float
) -> list[list[float]]:
    places: list[list[float]] = []
    while len(places) < count:
        place = np.round(random.uniform(-1, 1, 2) * (half - 0.24 - margin), 2)
        free = all(
            (abs(place - o["position"][:2]) > np.array(o["size"][:2]) / 2 + 0.19 + margin).any()
            for o in obstacles.values()
        )
        if free and all(np.abs(place - other).max() > 0.24 + 2 * margin + _SPARE for other in places):
            places.append(place.tolist())
    return places


def _troubles(random: np.random.Generator, kind: str, names: list[str], delay: float) -> Tree:
    def moment() -> float:
        return round(random.uniform(*_FLIGHT), 2)

    match kind:
        case "occlusion":
            hidden = random.choice(names, 3, replace=False).tolist()
            return {
                "faults": [
                    {"kind": "occlusion", "drone": name, "at": moment(), "duration": 0.2} for name in hidden
                ]
            }
        case "loss":
            return {"link": {"loss": 0.1}}
        case "slow_link":
            return {"link": {"loss": round(random.uniform(0.0, 0.3), 2), "delay": delay, "jitter": 0.005}}
        case "delay_step":
            step = {"kind": "link_delay", "value": round(random.uniform(0.02, 0.3), 3), "at": moment()}
            return {"link": {"loss": round(random.uniform(0.1, 0.3), 2)}, "faults": [step]}
        case "faults":
            faults = [_fault(random, names, moment()) for _ in range(random.integers(1, 4))]
            if random.random() < _TURNED:
                degrees = round(random.uniform(25, 335))
                faults += turned_body(str(random.choice(names)), degrees)
            return {"link": {"loss": round(random.uniform(0.0, 0.15), 2)}, "faults": faults}
    return {}


def _fault(random: np.random.Generator, names: list[str], at: float) -> Tree:
    kind = str(random.choice([*_DRONE_FAULTS, *_SWARM_FAULTS]))
    first, second = random.choice(names, 2, replace=False).tolist()
    fault: Tree = {"kind": kind, "at": at}
    if kind in _DRONE_FAULTS:
        fault["drone"] = first
        if (span := _DRONE_FAULTS[kind]) and (random.random() < 0.75 or kind.startswith("lost_")):
            fault["duration"] = round(random.uniform(*span), 2)
    match kind:
        case "flyaway":
            fault |= {
                "axis": str(random.choice(["x", "y", "z"])),
                "value": round(random.uniform(0.3, 1.0), 2),
            }
        case "pose_jump":
            fault |= {
                "axis": str(random.choice(["x", "y", "z"])),
                "value": round(random.uniform(0.2, 1.0), 2),
            }
        case "mocap_outage":
            fault["duration"] = round(random.choice([0.1, 0.3, 0.6, 1.5, 30.0]), 2)
        case "host_stall":
            fault["duration"] = round(random.uniform(0.05, 1.2), 2)
        case "body_swap":
            fault["drones"] = [first, second]
        case "packet_loss":
            fault |= {
                "rate": round(random.uniform(0.1, 0.3), 2),
                "duration": round(random.uniform(1.0, 6.0), 2),
            }
        case "link_delay":
            fault |= {
                "drone": first,
                "value": round(random.uniform(0.02, 0.3), 3),
                "duration": round(random.uniform(0.5, 5.0), 2),
            }
    return fault
