"""Flies a given path of any length, a window at a time.

A window is a few seconds of the path with a stop at its end, so it goes through the same hand-over as any
plan. While the way is free the next window takes over before the stop. If not, the drone stops, and
rejoins the path later. A claim on the board asks the others to keep off the stretch ahead.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from crazymader.flight.board import MAX_PIECES
from crazymader.flight.board.layout import Slot
from crazymader.flight.control.drone import Drone
from crazymader.flight.control.glide import chain, glide, stopping_point
from crazymader.flight.control.orders import FollowOrder
from crazymader.flight.control.world import World
from crazymader.hardware.messages import Floats
from crazymader.planner import State, Trajectory

_GLIDE_PIECES = 3
_WINDOWS = (
    MAX_PIECES - 2 * _GLIDE_PIECES,
    6,
    4,
    2,
)  # pieces; a shorter window may fit where a long one does not
_RENEW = 1.0  # s of the path left in a window when the next one is due
_REJOIN = 0.8  # s of the path that a drone skips to get up to speed again
_CLAIM_SLACK = 1.0


@dataclass(frozen=True)
class _Window:
    bezier: Floats
    lead_in: int  # pieces before the path begins
    first: int  # the path's knots at which the window joins and leaves it
    last: int


class Follower:
    def __init__(self, order: FollowOrder, drone: Drone, world: World) -> None:
        self.order = order
        self._drone, self._world, self._path = drone, world, order.path
        self._end = len(order.path.bezier)
        self._offered: _Window | None = None
        self._flying: _Window | None = None
        self._knot = 0  # the last one passed

    @property
    def on_path(self) -> bool:
        return self._flying is not None

    @property
    def waiting_point(self) -> Floats:
        return self._state(self._knot).position

    def notice(self, current: Trajectory) -> None:
        """Finds out which window, if any, the drone is flying."""
        windows = filter(None, (self._offered, self._flying))
        self._flying = next((w for w in windows if np.array_equal(w.bezier, current.bezier)), None)
        self._drone.followed = self.order if self._done else None

    def next_window(
        self, current: Trajectory, t_in: float, clear: Callable[[Trajectory], bool]
    ) -> Trajectory | None:
        t_in += self._drone.link.extra_lead(MAX_PIECES)
        if window := self._flying:
            times = current.times[window.lead_in :][: window.last - window.first + 1]
            ahead = int(np.searchsorted(times, t_in))
            self._knot = min(window.first + ahead, window.last)
            if ahead < len(times):
                self._claim(times[ahead])
                due = window.last < self._end and times[-1] - t_in < _RENEW
                return self._window(None, self._knot, times[ahead], clear) if due else None
            if self._done or t_in < current.end_time:
                return None
            self._flying = None
        if t_in < self._path.start_time - 0.1:
            return None
        return self._join(current, max(t_in, self._path.start_time), clear)

    def release(self) -> None:
        self._world.board.clear(self._drone.index, Slot.CLAIM)

    @property
    def _done(self) -> bool:
        """A drone that has had to dodge before the end is done only once it has rejoined the path."""
        return self._knot == self._end or (self._flying is not None and self._flying.last == self._end)

    def _join(
        self, current: Trajectory, t_in: float, clear: Callable[[Trajectory], bool]
    ) -> Trajectory | None:
        self._claim(t_in)
        state, times = current.state(t_in), self._path.times
        if (
            self._knot == 0
            and current.end_time <= t_in
            and np.abs(state.position - self.waiting_point).max() < 0.003
        ):
            return self._window(None, 0, t_in, clear)
        knot = min(int(np.searchsorted(times, times[self._knot] + _REJOIN)), self._end) if self._knot else 0
        lead_in = glide(state, self._state(knot), t_in, self._world.limits, _GLIDE_PIECES)
        return self._window(lead_in, knot, t_in, clear) if lead_in else None

    def _window(
        self, lead_in: Trajectory | None, first: int, t_in: float, clear: Callable[[Trajectory], bool]
    ) -> Trajectory | None:
        limits = self._world.limits
        for last in dict.fromkeys(min(first + length, self._end) for length in _WINDOWS):
            parts = [lead_in] if lead_in else []
            if last > first:
                parts.append(self._stretch(first, last, t_in))
            if last < self._end:
                state = self._state(last)
                stop = glide(state, State.at_rest(stopping_point(state, limits)), 0.0, limits, _GLIDE_PIECES)
                if stop is None:
                    continue
                parts.append(stop)
            if clear(trajectory := chain(*parts)):
                self._offered = _Window(trajectory.bezier, len(lead_in.bezier) if lead_in else 0, first, last)
                return trajectory
        return None

    def _claim(self, t: float) -> None:
        if self._knot < self._end:
            ahead = self._stretch(self._knot, min(self._knot + MAX_PIECES, self._end), t)
            self._world.board.claim(self._drone.index, ahead, _CLAIM_SLACK)

    def _stretch(self, first: int, last: int, t: float) -> Trajectory:
        times = self._path.times[first : last + 1]
        return Trajectory(times - times[0] + t, self._path.bezier[first:last])

    def _state(self, knot: int) -> State:
        return self._path.state(self._path.times[knot])
