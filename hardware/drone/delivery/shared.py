"""A delay that sets in for several drones of one dongle is the dongle's, and holds the others up too.

On a crowded dongle a link can wait long for its turn to notice that, while its drone is thrown off.
"""

from collections.abc import Sequence
from math import inf
from statistics import median_high

from crazymader.hardware.drone.protocol.timing import Delay

_GROWN = 0.015  # s
_LATELY = 2.0  # s; a link that has measured a new delay since then knows of this one
_LEAST_WITNESSES, _SHARE = 3, 0.25  # links that must suspect it, and their share of all


class SharedDelay:
    def __init__(self) -> None:
        self._since = inf  # when enough links first suspected it
        self._told: set[Delay] = set()

    def spread(self, now: float, delays: Sequence[Delay]) -> list[Delay]:
        """Passes the suspicion on to the links that have not been measured since, and returns those."""
        doubts = [delay.doubt for delay in delays if delay.doubt > _GROWN and delay not in self._told]
        if len(doubts) < max(_LEAST_WITNESSES, _SHARE * len(delays)):
            if not doubts:
                self._since, self._told = inf, set()
            return []
        self._since, growth = min(self._since, now), median_high(doubts)
        unaware = [
            delay
            for delay in delays
            if delay.changed < self._since - _LATELY
            and (delay in self._told if delay.doubt > 0 else delay.sampled < self._since)
        ]
        for delay in unaware:
            delay.suspect(growth)
        self._told.update(unaware)
        return unaware
