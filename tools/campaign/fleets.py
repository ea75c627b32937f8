"""Random fleets: the airframes, firmware and ways of tracking that labs own."""

from typing import get_args

import numpy as np

from crazymader.hardware.scenario.spec import FirmwareRelease
from tools.campaign.rooms import Tree

# Mass in kg, and motor lag in s up to the identified one.
_AIRFRAMES = {
    "cf21": ((0.030, 0.040), (0.072, 0.145)),
    "cf21plus": ((0.030, 0.040), (0.072, 0.130)),
    "cf21_thrust": ((0.036, 0.045), (0.060, 0.088)),
    "cf21bl": ((0.037, 0.050), (0.045, 0.065)),
}
_PATTERN = [[0.03, 0, 0.02], [-0.03, 0.01, 0.02], [0, 0.035, 0.02], [0.005, -0.03, 0.04]]
_TRACKING: tuple[Tree, ...] = ({}, {"tracking": "marker"}, {"tracking": "pattern", "markers": _PATTERN})


def true_drones(random: np.random.Generator, names: list[str]) -> Tree:
    """The default drone, all of one airframe, or a mixed fleet."""
    fleet, first = random.choice(["default", "alike", "mixed"]), str(random.choice(list(_AIRFRAMES)))
    if fleet == "default":
        return {}
    return {
        n: _drone(random, first if fleet == "alike" else str(random.choice(list(_AIRFRAMES)))) for n in names
    }


def tracking(random: np.random.Generator, names: list[str]) -> Tree:
    """Each drone's keys. Half of the labs have named bodies only."""
    way = random.choice(4, p=[0.5, 0.2, 0.1, 0.2])
    return {
        name: _TRACKING[way if way < len(_TRACKING) else random.integers(len(_TRACKING))] for name in names
    }


def _drone(random: np.random.Generator, airframe: str) -> Tree:
    masses, lags = _AIRFRAMES[airframe]
    releases = get_args(FirmwareRelease)[airframe == "cf21bl" :]  # the first is older than the Brushless
    return {
        "airframe": airframe,
        "mass": round(random.uniform(*masses), 4),
        "motor_lag": round(random.uniform(*lags), 3),
        "boot_time": round(random.uniform(1, 3), 1),
        "firmware": str(random.choice(releases)),
    }
