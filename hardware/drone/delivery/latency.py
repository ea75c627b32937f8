"""Keeps a drone stable when its poses arrive late.

Poses carry no time stamp, so the onboard filter takes a late one for the present. Trusted as much as a
prompt one, a pose that is 0.2 s late makes the controller oscillate until the drone crashes. So on a slow
link the filter is told to lean more on its IMU, and each position is moved on by what the drone's own
trajectory covers during the delay. A prompt link gets the poses exactly as measured.
"""

from bisect import bisect_right
from collections.abc import Mapping
from itertools import accumulate

from hardware.drone.protocol.catalogue import OPTIONAL_PARAMS, Catalogue
from hardware.messages import Handover

PROMPT = 0.02  # s of delay up to which nothing is done
_NOISE = ("locSrv.extPosStdDev", "locSrv.extQuatStdDev")
# From this delay on, the filter assumes at least this much noise in position (m) and in attitude (rad).
_TRUST = ((0.0, (0.0, 0.0)), (0.06, (0.06, 0.05)), (0.14, (0.1, 0.1)))
_HYSTERESIS = 1.3


class Trust:
    def __init__(self, catalogue: Catalogue, params: Mapping[str, float]):
        self._catalogue = catalogue
        self._usual = {name: params.get(name, OPTIONAL_PARAMS[name]) for name in _NOISE}
        self._level = 0

    def writes(self, delay: float) -> list[bytes]:
        """The parameter writes, if any, that suit the filter to `delay`."""
        if not (self._level or delay > PROMPT) or _level(delay) <= self._level <= _level(delay * _HYSTERESIS):
            return []
        self._level = _level(delay)
        return [
            self._catalogue.param_write(name, max(least, self._usual[name]))
            for name, least in zip(_NOISE, _TRUST[self._level][1], strict=True)
            if self._catalogue.can_set(name)
        ]


def _level(delay: float) -> int:
    return sum(delay >= threshold for threshold, _ in _TRUST[1:])


class Forecast:
    """The trajectories whose starts have left, newest last."""

    def __init__(self) -> None:
        self._flown: list[tuple[Handover, list[float]]] = []

    def add(self, command: Handover) -> None:
        knots = list(accumulate(command.durations.tolist(), initial=command.t_in))
        self._flown = [*self._flown[-2:], (command, knots)]

    def discard(self, command: Handover) -> None:
        self._flown = [entry for entry in self._flown if entry[0] is not command]

    def clear(self) -> None:
        self._flown = []

    def advance(self, position: list[float], now: float, delay: float) -> None:
        if self._flown:
            moves = zip(position, self._at(now), self._at(now + delay), strict=True)
            position[:] = [x + later - planned for x, planned, later in moves]

    def _at(self, t: float) -> list[float]:
        command, knots = next((entry for entry in reversed(self._flown) if entry[1][0] <= t), self._flown[0])
        piece = min(max(bisect_right(knots, t), 1), len(knots) - 1) - 1
        u = min(max((t - knots[piece]) / (knots[piece + 1] - knots[piece]), 0.0), 1.0)
        v = 1 - u
        axes = command.bezier[piece].T.tolist()
        return [v * v * (v * a + 3 * u * b) + u * u * (3 * v * c + u * d) for a, b, c, d in axes]
