"""Moving boxes as arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazymader.jit import brief, inner
from crazymader.planner.model import Floats, Ints

Flags = NDArray[np.bool_]
Columns = tuple[Floats, Floats, Ints, Floats, Floats, Floats, Floats, Floats, Flags]  # all of a `Traffic`


class Rows(NamedTuple):
    """The geometry of a `Traffic`, as kernels take it."""

    times: Floats
    bezier: Floats
    pieces: Ints
    half_extent: Floats
    slack: Floats
    span: Floats
    growth: Floats
    growth_span: Floats


@brief
def blank(rows: int, pieces: int) -> Columns:
    return (
        np.zeros((rows, pieces + 1)),
        np.zeros((rows, pieces, 4, 3)),
        np.zeros(rows, np.int64),
        np.zeros((rows, 3)),
        np.zeros(rows),
        np.zeros((rows, 2)),
        np.zeros((rows, 3)),
        np.zeros((rows, 2)),
        np.zeros(rows, np.bool_),
    )


@brief
def picked(source: Columns, rows: Ints) -> Columns:
    most = 1
    for row in rows:
        most = max(most, source[2][row])
    result = blank(len(rows), min(most, source[1].shape[1]))
    for row in range(len(rows)):
        _copy(source, rows[row], result, row)
    return result


@brief
def joined(first: Columns, second: Columns) -> Columns:
    before = len(first[2])
    result = blank(before + len(second[2]), max(first[1].shape[1], second[1].shape[1]))
    for row in range(len(result[2])):
        _copy(first if row < before else second, row if row < before else row - before, result, row)
    return result


@inner
def _copy(source: Columns, row: int, target: Columns, place: int) -> None:
    times, bezier, pieces, half_extent, slack, span, growth, growth_span, firm = source
    used = min(pieces[row], bezier.shape[1])
    for knot in range(used + 1):
        target[0][place, knot] = times[row, knot]
    for piece in range(used):
        for point in range(4):
            for axis in range(3):
                target[1][place, piece, point, axis] = bezier[row, piece, point, axis]
    target[2][place], target[4][place], target[8][place] = pieces[row], slack[row], firm[row]
    for axis in range(3):
        target[3][place, axis], target[6][place, axis] = half_extent[row, axis], growth[row, axis]
    for end in range(2):
        target[5][place, end], target[7][place, end] = span[row, end], growth_span[row, end]
