"""Keeps a drone stable when its poses arrive late.

Poses carry no time stamp, so the onboard filter takes a late one for the present. Trusted as much as a
prompt one, a pose that is 0.2 s late makes the controller oscillate until the drone crashes. So on a slow
link the filter is told to lean more on its IMU, and each position is moved on to where the drone will be
when it arrives. A prompt link gets the poses exactly as measured.
"""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate
from math import inf, isfinite

from crazymader.hardware.drone.protocol.catalogue import OPTIONAL_PARAMS
from crazymader.hardware.messages import HandoverRequest

PROMPT = 0.02  # s of delay up to which nothing is done
_NOISE = ("locSrv.extPosStdDev", "locSrv.extQuatStdDev")
# From this delay on, the filter assumes at least this much noise in position (m) and in attitude (rad).
# The emulated drone oscillates below about 1.75 m/s³ × delay³; each row has half as much again at its end.
_TRUST = (
    (0.0, (0.0, 0.0)),
    (0.05, (0.01, 0.05)),
    (0.14, (0.03, 0.1)),
    (0.22, (0.07, 0.1)),
    (0.32, (0.17, 0.1)),
)
_HYSTERESIS = 1.3
_SMOOTHING = 0.03  # s over which the rate of straying is averaged
_LONGEST_GAP = 0.2  # s between two poses that still give a rate
_MOST_STRAYING = 0.6  # m/s; bounds what one noisy pose can do


class Trust:
    def __init__(self, params: Mapping[str, float]):
        self._usual = {name: params.get(name, OPTIONAL_PARAMS[name]) for name in _NOISE}
        self._level = 0

    def values(self, delay: float) -> dict[str, float]:
        """The new parameter values, if any, that suit the filter to `delay`."""
        if not (self._level or delay > PROMPT) or _level(delay) <= self._level <= _level(delay * _HYSTERESIS):
            return {}
        self._level = _level(delay)
        floors = zip(_NOISE, _TRUST[self._level][1], strict=True)
        return {name: max(least, self._usual[name]) for name, least in floors}


def _level(delay: float) -> int:
    return sum(delay >= threshold for threshold, _ in _TRUST[1:])


class StartedTrajectories:
    """The trajectories whose starts have left, newest last."""

    def __init__(self) -> None:
        self._flown: list[tuple[HandoverRequest, list[float]]] = []
        self._seen = -inf
        self._off = self._straying = [0.0, 0.0, 0.0]  # from the trajectory, in m and m/s

    def add(self, command: HandoverRequest) -> None:
        knots = list(accumulate(command.durations.tolist(), initial=command.t_in))
        self._flown = [*self._flown[-2:], (command, knots)]

    def discard(self, command: HandoverRequest) -> None:
        self._flown = [entry for entry in self._flown if entry[0] is not command]

    def clear(self) -> None:
        self._flown = []

    def advance(self, position: list[float], seen: float, arrival: float) -> None:
        """Moves a position on along the trajectory, and on at the rate at which it strays from that.

        The second part gives the onboard loop back the phase that the delay costs it.
        """
        if not self._flown or not isfinite(sum(position)):
            return
        self._observe(seen, [x - planned for x, planned in zip(position, self._at(seen), strict=True)])
        position[:] = [
            planned + off + (arrival - seen) * min(max(rate, -_MOST_STRAYING), _MOST_STRAYING)
            for planned, off, rate in zip(self._at(arrival), self._off, self._straying, strict=True)
        ]

    def _observe(self, seen: float, off: list[float]) -> None:
        gap = seen - self._seen
        self._straying = [
            rate + (new - old - rate * gap) / (gap + _SMOOTHING) if gap < _LONGEST_GAP else 0.0
            for rate, new, old in zip(self._straying, off, self._off, strict=True)
        ]
        self._seen, self._off = seen, off

    def _at(self, t: float) -> list[float]:
        command, knots = next((entry for entry in reversed(self._flown) if entry[1][0] <= t), self._flown[0])
        piece = min(max(bisect_right(knots, t), 1), len(knots) - 1) - 1
        u = min(max((t - knots[piece]) / (knots[piece + 1] - knots[piece]), 0.0), 1.0)
        v = 1 - u
        axes = command.bezier[piece].T.tolist()
        return [v * v * (v * a + 3 * u * b) + u * u * (3 * v * c + u * d) for a, b, c, d in axes]
