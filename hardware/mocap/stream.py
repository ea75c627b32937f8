"""Tells new frames from the stale ones that `motioncapture` also hands out."""

from collections.abc import Mapping
from math import inf

Bodies = Mapping[str, tuple[float, ...]]  # poses by name

_STILL_FRAMES = 10
_BLOCKED = 0.0005  # s: a longer wait means that no frame was queued
_LEAST_STALL = 0.1
_MOST_QUEUED = 5000


class Stream:
    def __init__(self, back_end: str):
        self._back_end = back_end
        self._last: Bodies | None = None
        self._last_time = -inf
        self._period = inf
        self._frames = 0
        self._noisy = False
        self._to_drain = 0

    def is_new(self, asked: float, now: float, bodies: Bodies) -> bool:
        """For the result of a wait that lasted from `asked` to `now`."""
        if self._back_end == "vrpn":  # its wait is a timer, and holds what came in the meantime
            return bool(bodies)
        queued = self._was_queued(asked, now)
        return not self._is_repeat(bodies) and not queued

    def _was_queued(self, asked: float, now: float) -> bool:
        """After the reader was held up, the socket is full of frames as old as the hold-up."""
        gap, self._last_time = now - self._last_time, now
        stalled = gap > max(_LEAST_STALL, 5 * self._period)
        if now - asked > _BLOCKED and gap < inf:
            self._period = gap if self._period == inf else self._period + 0.1 * (min(gap, 1.0) - self._period)
        if stalled:
            self._to_drain = _MOST_QUEUED
        else:
            self._to_drain = 0 if now - asked > _BLOCKED else max(0, self._to_drain - 1)
        return self._to_drain > 0

    def _is_repeat(self, bodies: Bodies) -> bool:
        """Any datagram ends OptiTrack's wait, with the previous poses. Measured poses never repeat exactly;
        a source that starts out perfectly still is a simulation, and is believed."""
        repeat = bodies == self._last and bool(bodies)
        self._frames += 1
        if self._last is not None and self._frames <= _STILL_FRAMES and not repeat:
            self._noisy = True
        self._last = bodies
        return repeat and self._noisy and self._back_end == "optitrack"
