"""Segments against boxes.

A box is a row of centre (3) and half extent (3). A sweep is a box dragged along a segment: a row of
the two ends (3 each) and the half extent (3).
"""

import numpy as np

from crazymader.jit import inner, kernel
from crazymader.planner.model import Floats

Point = Floats | tuple[float, float, float]

NO_BOXES = np.empty((0, 6))
NO_SWEEPS = np.empty((0, 9))


def as_sweeps(boxes: Floats) -> Floats:
    return np.concatenate((boxes[:, :3], boxes), axis=1)


@inner
def clearance(point: Floats, box: Floats) -> float:
    """The widest gap on an axis; negative inside."""
    gap = -np.inf
    for axis in range(3):
        gap = max(gap, abs(point[axis] - box[axis]) - box[3 + axis])
    return gap


@inner
def segment_enters(a: Floats, b: Floats, centre: Floats, half: Floats, pad: float) -> bool:
    first, last = 0.0, 1.0
    for axis in range(3):
        offset, step, reach = a[axis] - centre[axis], b[axis] - a[axis], half[axis] + pad
        if reach <= 0.0:
            return False
        if abs(step) > 1e-12:
            middle, width = -offset / step, reach / abs(step)
            first, last = max(first, middle - width), min(last, middle + width)
        elif abs(offset) >= reach:
            return False
    return first < last


@inner
def visible(a: Floats, b: Floats, boxes: Floats, pad: float) -> bool:
    """Whether the segment keeps `pad` from each box, or nearly as much as its ends do.

    A box that holds an end is passed over: there is no way round it.
    """
    for index in range(len(boxes)):
        box = boxes[index]
        room = min(clearance(a, box), clearance(b, box))
        if room > -1e-6 and segment_enters(a, b, box[:3], box[3:], min(pad, 0.8 * room - 1e-6)):
            return False
    return True


@inner
def sweep_at(point: Floats, sweeps: Floats, pad: float) -> int:
    """The first sweep that covers the point, or -1."""
    for index in range(len(sweeps)):
        if segment_enters(sweeps[index, :3], sweeps[index, 3:6], point, sweeps[index, 6:], pad):
            return index
    return -1


@kernel
def covering(point: Floats, sweeps: Floats, pad: float) -> int:
    return sweep_at(point, sweeps, pad)


@kernel
def first_crossed(path: Floats, boxes: Floats, pad: float) -> int:
    """A box that the path enters on its earliest leg that enters any, or -1."""
    for leg in range(len(path) - 1):
        for index in range(len(boxes)):
            if segment_enters(path[leg], path[leg + 1], boxes[index, :3], boxes[index, 3:], pad):
                return index
    return -1


@inner
def distance(a: Point, b: Point) -> float:
    return float(np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2))
