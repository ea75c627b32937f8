"""Whether a drone is getting anywhere, and when to give up."""

import math

STALLED = 1.0  # s without progress, after which a drone claims its way
_SQUEEZING = 4.0  # s, after which it passes close to live obstacles at rest
_BLOCKED = 15.0  # s for which it waits behind something that will not make room
_PATIENCE = 45.0  # s for which it tries when it does not know what holds it up
_QUEUEING = 0.25  # the rate at which that time runs while it gives way
_STRIDE = 0.1  # m that count as progress


class Progress:
    """Since the drone was given its goal, or was last there."""

    def __init__(self, now: float) -> None:
        self.away_since = now
        self.squeezing = False
        self._least_left = self._recent_left = math.inf
        self._advanced = self._updated = now
        self._wasted = 0.0
        self._blocked: tuple[float, str] | None = None

    def update(self, now: float, left: float, queueing: bool, blocker: str | None) -> None:
        """`left` is the length of the route to the goal, and `blocker` what cannot be avoided on it."""
        self._wasted += min(now - self._updated, 1.0) * (_QUEUEING if queueing else 1.0)
        self._updated = now
        if left < self._least_left - _STRIDE:
            self._least_left, self._wasted = left, 0.0
        # A detour lengthens the route, and flying it is progress all the same.
        if left < self._recent_left - _STRIDE:
            self._recent_left, self._advanced = left, now
        self._recent_left = max(self._recent_left, left)
        self._blocked = None if blocker is None else (self._blocked[0] if self._blocked else now, blocker)
        self.squeezing |= self._wasted > _SQUEEZING

    def stalled(self, now: float) -> bool:
        return now - self._advanced > STALLED or self._wasted > 3 * STALLED

    def verdict(self, now: float, speed: float) -> str | None:
        """Why the goal should be given up. A slow drone gets the time to fly a detour."""
        if self._blocked and now - self._blocked[0] > _BLOCKED:
            return f"the way has been blocked for {_BLOCKED:.0f} s by {self._blocked[1]}"
        if self._wasted > _PATIENCE + 2 * self._recent_left / speed:
            return f"it has come no closer than {self._least_left:.2f} m in {now - self.away_since:.0f} s"
        return None
