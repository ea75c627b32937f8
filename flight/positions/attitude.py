"""Quaternions in x, y, z, w order. Angles are in degrees, unless named otherwise."""

import math
from collections.abc import Iterable

import numpy as np

from crazymader.hardware.messages import Floats


def yaw_degrees(quaternion: Iterable[float]) -> float:
    x, y, z, w = quaternion
    return math.degrees(math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))


def tilt_degrees(quaternion: Iterable[float]) -> float:
    x, y, _, _ = quaternion
    return math.degrees(2 * math.asin(min(math.hypot(x, y), 1.0)))


def angle_between(first: float, second: float) -> float:
    return abs((first - second + 180) % 360 - 180)


def up_in_body(quaternion: Floats) -> Floats:
    """What an accelerometer at rest reads, in g."""
    x, y, z, w = quaternion
    return np.array([2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)])


def about_z(radians: float, quaternion: Iterable[float]) -> Floats:
    """The attitude, turned anticlockwise about the room's vertical."""
    x, y, z, w = quaternion
    sine, cosine = math.sin(radians / 2), math.cos(radians / 2)
    return np.array(
        [x * cosine - y * sine, y * cosine + x * sine, z * cosine + w * sine, w * cosine - z * sine]
    )
