"""Small configs and curves to make variations of."""

from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from crazymader.flight.config import ConfigError, parse_config

LAB_FILES = Path(__file__).resolve().parents[3].parent / "shared" / "data" / "lab-files"
needs_lab_files = pytest.mark.skipif(not LAB_FILES.is_dir(), reason="the labs' own files are not here")

SAMPLE = """\
version: 1
arena: {min: [-3, -3, 0], max: [3, 3, 2.5]}
limits: {velocity: 1.0, acceleration: 2.5}
mocap: {type: optitrack, hostname: 192.0.2.10}
planner: {solver: fast, basis: minvo}
drones:
  cf1: {uri: "radio://0/80/2M/E7E7E7E701", start: [2, 0, 0]}
  cf2: {uri: "radio://0/80/2M/E7E7E7E702", start: [-2, 0, 0]}
obstacles:
  pillar: {size: [0.3, 0.3, 2.5], position: [0, 1, 1.25]}
  wand: {size: [0.4, 0.4, 0.4], body: wand, max_speed: 1.0}
mission:
  - takeoff: {height: 1.0}
  - goto: {cf1: [-2, 0, 1], cf2: [2, 0, 1]}
  - hold: 2.0
  - land
emulator:
  bodies:
    wand: [[0, 0, -2, 1], [6, 0, 2, 1]]
  faults:
    - {at: 4.0, kind: link_loss, drone: cf1, duration: 3.0}
"""

HEADER = ",".join(["duration", *(f"{axis}^{n}" for axis in ("x", "y", "z", "yaw") for n in range(8))])
REST_TO_REST = Polynomial([0, 0, 0, 0, 35, -84, 70, -20])  # from 0 to 1; its top speed is 35/16


def edited(old, new, text=SAMPLE):
    assert old in text
    return text.replace(old, new, 1)


def refusal(content):
    with pytest.raises(ConfigError) as caught:
        parse_config(content, "lab.yaml")
    return str(caught.value)


def piece(duration, start, end, yaw=0.0):
    """A CSV row that goes from rest to rest."""
    step = REST_TO_REST.coef / duration ** np.arange(8)
    table = np.outer([*np.subtract(end, start), yaw], step)
    table[:3, 0] = start
    return ",".join(map(repr, [float(duration), *table.ravel().tolist()]))


def curve_text(*points, duration=3.0, yaw=0.0):
    rows = [piece(duration, points[n], points[n + 1], yaw) for n in range(len(points) - 1)]
    return "\n".join([HEADER, *rows]) + "\n"
