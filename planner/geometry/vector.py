"""Three-vectors as tuples, which compiled code keeps in registers."""

import numpy as np

from crazymader.jit import inner
from crazymader.planner.model import Floats

Vector = tuple[float, float, float]


@inner
def read(row: Floats) -> Vector:
    return row[0], row[1], row[2]


@inner
def write(row: Floats, v: Vector) -> None:
    row[0], row[1], row[2] = v


@inner
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner
def times(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inner
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner
def length(a: Vector) -> float:
    return float(np.sqrt(dot(a, a)))
