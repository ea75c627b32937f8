"""Measures the motor command at which a drone hovers."""

from crazymader.constants import GRAVITY

_ENOUGH = 0.55  # s of flight that make a measurement
_MEMORY = 3.0  # s over which later ones are averaged
_LONGEST_GAP = 0.25  # s that one sample can stand for
_FIERCEST = 0.2 * GRAVITY  # of planned acceleration up or down; beyond it, lag spoils a sample


class HoverMeter:
    """Thrust is in proportion to g plus the vertical acceleration, so a climb tells as much as a hover."""

    def __init__(self) -> None:
        self._mean = self._span = 0.0
        self._last: float | None = None

    @property
    def thrust(self) -> float | None:
        """None until the drone has flown for long enough."""
        return self._mean if self._span >= _ENOUGH else None

    def observe(self, t: float, upward_thrust: float, acceleration: float) -> None:
        """One sample from clear of the ground: the command's vertical part, and the planned acceleration."""
        weight = 0.0 if self._last is None else min(t - self._last, _LONGEST_GAP)
        self._last = t
        if weight > 0 and upward_thrust > 0 and abs(acceleration) < _FIERCEST:
            self._span = min(self._span + weight, _MEMORY)
            self._mean += (upward_thrust / (1 + acceleration / GRAVITY) - self._mean) * weight / self._span
