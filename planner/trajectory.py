"""A trajectory as the firmware plays it: cubic Bezier pieces, here in absolute time."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from crazymader.constants import SHORTEST_PIECE
from crazymader.planner.geometry.bezier import corners, state_at, states_at
from crazymader.planner.model import Floats, State, packed, point


@dataclass(frozen=True, eq=False, init=False)
class Trajectory:
    """Holds its first point before `start_time`, and its last point for ever after `end_time`."""

    times: Floats  # (n + 1,) s, rising
    bezier: Floats  # (n, 4, 3) m, world frame

    def __init__(self, times: ArrayLike, bezier: ArrayLike) -> None:
        knots, points = packed(times), packed(bezier)
        if points.shape[1:] != (4, 3) or not len(points) or knots.shape != (len(points) + 1,):
            raise ValueError(
                f"times has shape {knots.shape} and bezier {points.shape}. Give (n + 1,) and (n, 4, 3)."
            )
        listed = knots.tolist()
        if not math.isfinite(sum(listed) + points.sum()) or listed != sorted(listed):
            raise ValueError(f"A trajectory needs finite points and rising times. Its times are {listed}.")
        object.__setattr__(self, "times", knots)
        object.__setattr__(self, "bezier", points)

    @classmethod
    def unchecked(cls, times: Floats, bezier: Floats) -> "Trajectory":
        """From C arrays that are known to be sound."""
        trajectory = object.__new__(cls)
        vars(trajectory).update(times=times, bezier=bezier)
        return trajectory

    @classmethod
    def hover(cls, position: ArrayLike, t: float = 0.0) -> "Trajectory":
        """Rest at `position`: one piece, of the shortest length, from `t`."""
        return cls((t, t + SHORTEST_PIECE), np.full((1, 4, 3), point("position", position)))

    @property
    def start_time(self) -> float:
        return self.times.item(0)

    @property
    def end_time(self) -> float:
        return self.times.item(-1)

    @property
    def end(self) -> Floats:
        return self.bezier[-1, 3, :].copy()

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """The corners of a box that holds it."""
        return corners(self.bezier)

    def state(self, t: float) -> State:
        if math.isnan(t):
            raise ValueError("t is nan. Give a time in seconds.")
        return State.unchecked(*state_at(self.times, self.bezier, float(t)))

    def position(self, t: float) -> Floats:
        return state_at(self.times, self.bezier, float(t))[0]

    def sample(self, instants: ArrayLike, derivative: int = 0) -> Floats:
        """Positions (T, 3) at the instants; velocities for derivative 1, accelerations for 2."""
        return self._states(np.ravel(instants))[derivative, :]

    def shifted(self, delay: float) -> "Trajectory":
        return Trajectory(self.times + delay, self.bezier)

    def rounded(self) -> "Trajectory":
        """In whole millimetres, and whole milliseconds from the same start."""
        offsets = np.rint((self.times - self.times[0]) * 1000) / 1000
        return Trajectory(self.times[0] + offsets, np.rint(self.bezier * 1000) / 1000)

    def _states(self, instants: ArrayLike) -> Floats:
        array = packed(instants)
        out = np.empty((3, len(array), 3))
        states_at(self.times, self.bezier, array, out)
        return out
