"""Everything that a drone must avoid, packed into arrays that kernels can read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazymader.planner.geometry.bezier import rows_at
from crazymader.planner.geometry.rows import Columns, Rows, joined, picked
from crazymader.planner.model import Floats, Ints, packed
from crazymader.planner.trajectory import Trajectory

ALWAYS = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Traffic:
    """M boxes, each moving along a trajectory and holding its end points outside that trajectory's times.

    All inflation is in the boxes, so the planning drone is a point. Entries past a row's `pieces` are unused.
    """

    times: Floats  # (M, P + 1)
    bezier: Floats  # (M, P, 4, 3)
    pieces: Ints  # (M,)
    half_extent: Floats  # (M, 3)
    slack: Floats  # (M,) s by which the row may run early or late
    span: Floats  # (M, 2): the row exists only during this time, widened by the slack
    growth: Floats  # (M, 3) m/s: the half extent grows by growth * (clip(t, t0, t1) - t0)
    growth_span: Floats  # (M, 2): t0 and t1
    firm: NDArray[np.bool_]  # (M,): False for a prediction, which an escape may enter

    def __post_init__(self) -> None:
        m, p = len(self.pieces), max(np.shape(self.times)[-1] - 1, 1)
        shapes = ((m, p + 1), (m, p, 4, 3), (m,), (m, 3), (m,), (m, 2), (m, 3), (m, 2), (m,))
        for name, dtype, shape in zip(_FIELDS, _DTYPES, shapes, strict=True):
            array = packed(getattr(self, name), dtype)
            if array.shape != shape:
                raise ValueError(f"Traffic.{name} has shape {array.shape}. With {m} rows it needs {shape}.")
            object.__setattr__(self, name, array)

    def __len__(self) -> int:
        return len(self.pieces)

    @property
    def rows(self) -> Rows:
        return Rows._make(self.columns[:-1])

    @cached_property
    def columns(self) -> Columns:
        return tuple(getattr(self, name) for name in _FIELDS)

    @classmethod
    def unchecked(cls, *arrays: NDArray[Any]) -> "Traffic":
        """From C arrays that are known to have the right shapes and types."""
        traffic = object.__new__(cls)
        vars(traffic).update(zip(_FIELDS, arrays, strict=True), columns=arrays)
        return traffic

    @classmethod
    def empty(cls) -> "Traffic":
        return _EMPTY

    @classmethod
    def of(
        cls,
        trajectories: Sequence[Trajectory],
        half_extent: ArrayLike,
        slack: ArrayLike = 0.0,
        span: ArrayLike = ALWAYS,
        growth: ArrayLike = 0.0,
        growth_span: ArrayLike = (0.0, 0.0),
        firm: ArrayLike = True,
    ) -> "Traffic":
        """A row for each trajectory. Every other argument is one value for all rows, or one for each."""
        pieces = np.array([len(each.bezier) for each in trajectories], np.int64)
        m, p = len(pieces), int(pieces.max(initial=1))
        times, bezier = np.zeros((m, p + 1)), np.zeros((m, p, 4, 3))
        for row, each in enumerate(trajectories):
            times[row, : len(each.times)] = each.times
            bezier[row, : len(each.bezier)] = each.bezier
        return cls(times, bezier, pieces, *_columns(m, half_extent, slack, span, growth, growth_span, firm))

    @classmethod
    def boxes(
        cls,
        centres: ArrayLike,
        half_extents: ArrayLike,
        slack: ArrayLike = 0.0,
        span: ArrayLike = ALWAYS,
        growth: ArrayLike = 0.0,
        growth_span: ArrayLike = (0.0, 0.0),
        firm: ArrayLike = True,
    ) -> "Traffic":
        """A row for each box that stands still."""
        points = np.asarray(centres, np.float64)
        if points.size and points.shape[-1:] != (3,):
            raise ValueError(f"centres has shape {points.shape}. Give x, y and z for each box.")
        m = points.size // 3
        motion = np.full((m, 2), (0.0, 1.0)), np.full((m, 1, 4, 3), points.reshape(m, 1, 1, 3))
        columns = _columns(m, half_extents, slack, span, growth, growth_span, firm)
        return cls(*motion, np.ones(m, np.int64), *columns)

    @classmethod
    def join(cls, *parts: "Traffic") -> "Traffic":
        """The rows of all parts, in order."""
        filled = [part for part in parts if len(part.pieces)]
        if len(filled) < 2:
            return filled[0] if filled else _EMPTY
        columns = filled[0].columns
        for part in filled[1:]:
            columns = joined(columns, part.columns)
        return cls.unchecked(*columns)

    def select(self, mask: NDArray[Any]) -> "Traffic":
        """The rows that a boolean mask or an array of indices picks."""
        return Traffic.unchecked(*picked(self.columns, np.arange(len(self.pieces))[mask]))


def positions_at(times: Floats, bezier: Floats, pieces: Ints, t: float) -> Floats:
    """Where each of M packed trajectories is at `t`, as (M, 3)."""
    out = np.empty((len(pieces), 3))
    rows_at(packed(times), packed(bezier), packed(pieces, np.int64), float(t), out)
    return out


def _columns(m: int, *values: ArrayLike) -> list[NDArray[Any]]:
    columns: list[NDArray[Any]] = []
    shapes = ((m, 3), (m,), (m, 2), (m, 3), (m, 2), (m,))
    for name, dtype, shape, value in zip(_FIELDS[3:], _DTYPES[3:], shapes, values, strict=True):
        try:
            columns.append(np.full(shape, value, dtype) if m else np.empty(shape, dtype))
        except ValueError:
            raise ValueError(f"{name} has shape {np.shape(value)}. Give {shape[1:]} or {shape}.") from None
    return columns


_FIELDS = tuple(field.name for field in fields(Traffic))
_DTYPES = tuple({"pieces": np.int64, "firm": np.bool_}.get(name, np.float64) for name in _FIELDS)
_EMPTY = Traffic.of([], 0.0)
