"""Foresees how a drone's distance from its trajectory will change, on one axis.

Both filters are critically damped. They take in only so much of a surprise as a drone can cause: the rest
is a leap of the pose or of the trajectory, and a forecast would make it ten times as large.
"""

from math import cos, exp, sin

_MEMORY = 0.03  # s
_LONGEST_GAP = 0.2  # s between two poses that still give a rate
_MOST_SURPRISE = 0.5  # m/s
# A loop with more delay is given softer gains, and swings more slowly.
_SLOWEST, _FASTEST, _PHASE = 6.0, 8.0, 1.6  # rad/s, and between those the radians within the delay


class Swing:
    """Sideways: a constant plus a swing at the frequency of the onboard loop.

    A wrong phase does most harm at that frequency, and a straight extrapolation overshoots there.
    """

    def __init__(self) -> None:
        self._value = self._rate = self._acceleration = 0.0

    def change(self, measured: float, gap: float, ahead: float) -> float:
        """Takes in a measurement, `gap` after the last. Returns its change in the time `ahead`."""
        frequency = max(_PHASE / max(ahead, _PHASE / _FASTEST), _SLOWEST)
        if gap > _LONGEST_GAP:
            self._value, self._rate, self._acceleration = measured, 0.0, 0.0
        elif gap > 0:
            moved, rate, acceleration = self._after(gap, frequency)
            kept, surprise = exp(-gap / _MEMORY), _credible(measured - self._value - moved, gap)
            self._value = measured - kept**3 * surprise
            self._rate = rate + 1.5 * (1 - kept) ** 2 * (1 + kept) * surprise / gap
            self._acceleration = acceleration + (1 - kept) ** 3 * surprise / gap**2
        return self._after(ahead, frequency)[0]

    def _after(self, time: float, frequency: float) -> tuple[float, float, float]:
        """The change, the rate and the acceleration after that time."""
        rate, bend = self._rate, self._acceleration / frequency
        s, c = sin(frequency * time), cos(frequency * time)
        return (rate * s + bend * (1 - c)) / frequency, rate * c + bend * s, (bend * c - rate * s) * frequency


class Drift:
    """Upwards: a steady rate. The height rings too quickly to be foreseen, and trying feeds the ringing."""

    def __init__(self) -> None:
        self._value = self._rate = 0.0

    def change(self, measured: float, gap: float, ahead: float) -> float:
        if gap > _LONGEST_GAP:
            self._value, self._rate = measured, 0.0
        elif gap > 0:
            kept, surprise = exp(-gap / _MEMORY), _credible(measured - self._value - self._rate * gap, gap)
            self._value = measured - kept**2 * surprise
            self._rate += (1 - kept) ** 2 * surprise / gap
        return self._rate * ahead


def _credible(surprise: float, gap: float) -> float:
    most = _MOST_SURPRISE * max(gap, _MEMORY / 3)
    return min(max(surprise, -most), most)
