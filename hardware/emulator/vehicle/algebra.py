"""Vectors and quaternions as tuples, which never touch the heap, and random numbers."""

import math

import numpy as np

from crazymader.hardware.emulator.vehicle.state import Drone
from crazymader.hardware.messages import Floats, Vector
from crazymader.hardware.messages import QuaternionXYZW as Quaternion
from crazymader.jit import inner


@inner
def vector(a: Floats) -> Vector:
    return a[0], a[1], a[2]


@inner
def quaternion(a: Floats) -> Quaternion:
    return a[0], a[1], a[2], a[3]


@inner
def put(a: Floats, values: tuple[float, ...]) -> None:
    for k in range(len(values)):
        a[k] = values[k]


@inner
def clamp(x: float, limit: float) -> float:
    return min(max(x, -limit), limit)


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inner
def unit(a: Vector) -> Vector:
    return scaled(a, 1.0 / math.sqrt(dot(a, a) + 1e-30))


@inner
def axes(q: Quaternion) -> tuple[Vector, Vector, Vector]:
    """The body's x, y and z axes in the world."""
    x, y, z, w = q
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w)),
        (2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w)),
        (2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y)),
    )


@inner
def frame(up: Vector, yaw: float) -> tuple[Vector, Vector, Vector]:
    """The axes of a body whose z axis points along `up`."""
    z = unit(up)
    y = unit(cross(z, (math.cos(yaw), math.sin(yaw), 0.0)))
    return cross(y, z), y, z


@inner
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """Normalised."""
    x = a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1]
    y = a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0]
    z = a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3]
    w = a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2]
    norm = 1.0 / math.sqrt(x * x + y * y + z * z + w * w)
    return x * norm, y * norm, z * norm, w * norm


@inner
def small_turn(angles: Vector) -> Quaternion:
    return angles[0] / 2, angles[1] / 2, angles[2] / 2, 1.0


@inner
def _random_bits(d: Drone) -> np.uint64:
    """SplitMix64. Each drone has its own stream, so that one's faults do not change another's noise."""
    d.random += np.uint64(0x9E3779B97F4A7C15)
    x: np.uint64 = d.random
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inner
def uniform(d: Drone) -> float:
    return float(_random_bits(d) >> np.uint64(11)) * 2.0**-53


@inner
def noise(d: Drone, deviation: float) -> Vector:
    """Three bell-shaped samples from one draw: each is the sum of three 7-bit numbers."""
    bits = np.int64(_random_bits(d) >> np.uint64(1))
    return scaled((_bell(bits), _bell(bits >> 21), _bell(bits >> 42)), deviation)


@inner
def _bell(bits: np.int64) -> float:
    return float((bits & 127) + (bits >> 7 & 127) + (bits >> 14 & 127) - 190.5) / 64.0
