"""Motions that the station knows in advance. Time is in seconds since the mission began."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from crazymader.planner.model import Floats


@dataclass(frozen=True, eq=False)
class Trefoil:
    """The paper's knot. It reaches 3 × `scale` from its centre in x and y, and `scale` in z."""

    centre: Floats
    slower: float = 1.0
    phase: float = 0.0
    scale: float = 1.0

    def harmonics(self) -> Floats:
        """Rows of amplitude (3), rate and phase, whose sines add up to the offset from the centre."""
        rate, phase, scale, quarter = 1 / self.slower, self.phase, self.scale, np.pi / 2
        return np.array(
            [
                (scale, 0, 0, rate, phase),
                (2 * scale, 0, 0, 2 * rate, phase),
                (0, scale, 0, rate, phase + quarter),
                (0, -2 * scale, 0, 2 * rate, phase + quarter),
                (0, 0, -scale, 3 * rate, phase),
            ]
        )


@dataclass(frozen=True, eq=False)
class Oscillation:
    """centre + amplitude × sin(rate × t + phase)."""

    centre: Floats
    amplitude: Floats
    rate: float = 1.0
    phase: float = 0.0

    def harmonics(self) -> Floats:
        return np.array([(*self.amplitude, self.rate, self.phase)], float)


@dataclass(frozen=True, eq=False)
class Waypoints:
    """Straight between rows of t, x, y and z, and at rest before the first and after the last."""

    rows: Floats

    def positions(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self.rows[:, 0], self.rows[:, axis]) for axis in (1, 2, 3)])

    def top_speed(self) -> Floats:
        steps = np.diff(self.rows, axis=0)
        speed: Floats = np.abs(steps[:, 1:] / np.maximum(steps[:, :1], 1e-9)).max(axis=0, initial=0.0)
        return speed


Motion = Trefoil | Oscillation | Waypoints
_MOST_HARMONICS = 5


class Choreography:
    """Many motions, evaluated together."""

    def __init__(self, motions: Sequence[Motion]) -> None:
        self._centres = np.zeros((len(motions), 1, 3))
        self._paths: dict[int, Waypoints] = {}
        table = np.zeros((len(motions), _MOST_HARMONICS, 5))
        for index, motion in enumerate(motions):
            if isinstance(motion, Waypoints):
                self._paths[index] = motion
            else:
                harmonics = motion.harmonics()
                self._centres[index], table[index, : len(harmonics)] = motion.centre, harmonics
        self._amplitudes, self._rates, self._phases = (
            table[:, :, :3],
            table[:, None, :, 3],
            table[:, None, :, 4],
        )

    def positions(self, times: Floats) -> Floats:
        """(motions, times, 3)."""
        sines = np.sin(self._rates * times[:, None] + self._phases)
        positions: Floats = self._centres + sines @ self._amplitudes
        for index, path in self._paths.items():
            positions[index] = path.positions(times)
        return positions

    def chord_error(self, step: float) -> Floats:
        """(motions, 3): how far each may stray from a straight flight between samples `step` apart."""
        error: Floats = (self._rates**2 @ np.abs(self._amplitudes))[:, 0] * step**2 / 8
        for index, path in self._paths.items():
            error[index] = path.top_speed() * step / 2
        return error
