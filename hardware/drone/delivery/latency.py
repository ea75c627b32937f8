"""Moves a late pose on to where the drone will be when it arrives.

Poses carry no time stamp, so the onboard filter takes a late one for the present. One that is 0.1 s late
makes the controller oscillate until the drone crashes. Prompt poses are sent exactly as measured.
"""

from bisect import bisect_right
from itertools import accumulate
from math import dist, inf, isfinite

from crazymader.hardware.drone.delivery.straying import Drift, Swing
from crazymader.hardware.drone.protocol.timing import Delay
from crazymader.hardware.messages import HandoverRequest

PROMPT = 0.02  # s from exposure to arrival, up to which nothing is done
_EASING = 0.05  # m/s by which poses are shifted, as their lead follows a measured delay
_MOST_STRAYING = 0.6  # m/s at which a drone is taken to stray


class StartedTrajectories:
    """The trajectories whose starts have left, newest last."""

    def __init__(self, delay: Delay) -> None:
        self._flown: list[tuple[HandoverRequest, list[float]]] = []
        self._delay = delay
        self._seen = -inf
        self._led = -inf, 0.0, False
        self._errors: list[Swing | Drift] = [Swing(), Swing(), Drift()]

    def add(self, command: HandoverRequest) -> None:
        knots = list(accumulate(command.durations.tolist(), initial=command.t_in))
        self._flown = [*self._flown[-2:], (command, knots)]

    def retime(self, command: HandoverRequest, started: float) -> None:
        for flown, knots in self._flown:
            if flown is command:
                knots[:] = accumulate(command.durations.tolist(), initial=started)

    def discard(self, command: HandoverRequest) -> None:
        self._flown = [entry for entry in self._flown if entry[0] is not command]

    def clear(self) -> None:
        self._flown = []

    def advance(self, position: list[float], seen: float, latency: float, now: float) -> None:
        """Moves a position on along the trajectory, and by as much as its error will change until it arrives.

        The second part gives the onboard loop back the phase that the delay costs it. The station has moved
        the position on to the time `seen`, but the error in it is `latency` older than that.
        """
        delay = self._delay.likely
        if delay + latency <= PROMPT and self._led[1] <= PROMPT:
            self._led = now, delay, False
            return
        arrival = now + self._lead(now)
        if not (self._flown and isfinite(sum(position))):
            return
        gap, ahead, self._seen = seen - self._seen, latency + now - seen + delay, seen
        axes = zip(position, self._at(seen), self._at(arrival), self._errors, strict=True)
        most = _MOST_STRAYING * ahead
        position[:] = [
            x + later - then + min(max(error.change(x - then, gap, ahead), -most), most)
            for x, then, later, error in axes
        ]

    def _lead(self, now: float) -> float:
        """A pause shows a new delay while it sets in. One that only a ping has shown is old news: the drone
        has adapted to it, and a leap back to the truth would throw it off once more."""
        delay, (then, lead, was_fresh) = self._delay, self._led
        fresh, share = delay.suspected, 1.0
        if self._flown and lead != delay.likely and not (fresh or was_fresh):
            shift = dist(self._at(now + lead), self._at(now + delay.likely))
            share = _EASING * (now - then) / shift if shift else 1.0
        lead = delay.likely if share >= 1 else lead + share * (delay.likely - lead)
        self._led = now, lead, fresh
        return lead

    def _at(self, t: float) -> list[float]:
        command, knots = next((entry for entry in reversed(self._flown) if entry[1][0] <= t), self._flown[0])
        piece = min(max(bisect_right(knots, t), 1), len(knots) - 1) - 1
        u = min(max((t - knots[piece]) / (knots[piece + 1] - knots[piece]), 0.0), 1.0)
        v = 1 - u
        axes = command.bezier[piece].T.tolist()
        return [v * v * (v * a + 3 * u * b) + u * u * (3 * v * c + u * d) for a, b, c, d in axes]
