"""Whether a drone is getting anywhere, and when to give up."""

import math

_STALLED, _QUEUED = 1.2, 4.0  # s without progress, by itself and behind others, after which the guide is told
_SQUEEZING = 4.0  # s, after which it passes close to live obstacles at rest
_BLOCKED = 15.0  # s for which it waits behind something that will not make room
_PATIENCE = 45.0  # s for which it tries when it does not know what holds it up
_QUEUEING = 0.25  # the rate at which that time runs while it gives way
_STRIDE = 0.1  # s at full speed that count as progress


class Progress:
    """Since the drone was given its goal, or was last there."""

    def __init__(self, now: float, speed: float) -> None:
        self.squeezing = self.stalled = False
        self._least_left = self._recent_left = math.inf
        self._began = self._advanced = self._updated = now
        self._speed, self._wasted = speed, 0.0
        self._blocked: tuple[float, str] | None = None

    def update(self, now: float, left: float, queueing: bool, blocker: str | None) -> None:
        """`left` is the length of the way to the goal, and `blocker` what cannot be avoided on it."""
        self._wasted += min(now - self._updated, 1.0) * (_QUEUEING if queueing else 1.0)
        self._updated, stride = now, _STRIDE * self._speed
        if left < self._least_left - stride:
            self._least_left, self._wasted = left, 0.0
        # A detour lengthens the way, and flying it is progress all the same.
        if left < self._recent_left - stride:
            self._recent_left, self._advanced = left, now
        self._recent_left = max(self._recent_left, left)
        self._blocked = None if blocker is None else (self._blocked[0] if self._blocked else now, blocker)
        self.squeezing |= self._wasted > _SQUEEZING
        self.stalled = now - self._advanced > (_QUEUED if queueing else _STALLED)

    def restart(self, now: float) -> None:
        """A new schedule gets a fresh chance."""
        self._advanced, self.stalled = now, False

    def verdict(self, now: float) -> str | None:
        """Why the goal should be given up. A slow drone gets the time to fly a detour."""
        if self._blocked and now - self._blocked[0] > _BLOCKED:
            return f"the way has been blocked for {_BLOCKED:.0f} s by {self._blocked[1]}"
        if self._wasted > _PATIENCE + 2 * self._recent_left / self._speed:
            return f"it has come no closer than {self._least_left:.2f} m in {now - self._began:.0f} s"
        return None
