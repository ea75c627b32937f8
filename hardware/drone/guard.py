"""Arming, the watchdog and the emergency stop of one drone.

Feeds and stops are addressed to the drone. A broadcast feed would keep alive a drone that the station has
given up on, and a broadcast stop would lock every other Crazyflie on the channel.
"""

from dataclasses import dataclass
from math import inf

from crazymader.hardware.drone import carrier as ranks
from crazymader.hardware.drone.protocol import crtp
from crazymader.hardware.messages import Status

FEED_AFTER_HEARTBEAT = 0.2  # s for which a heartbeat allows feeding
_ARM_GAP = 0.15
_STOP_GAP = 0.05
_URGENT_STOPS = 20  # copies sent at once, unless the link reports delivery
_URGENT_GAP = 0.002
_STOP_SETTLES = 0.3


@dataclass(slots=True)
class Pulse:
    """The supervisor's heartbeat, which all guards share."""

    last: float = -inf
    lapsed: bool = False  # a guard has stopped feeding for want of it


class Guard:
    def __init__(self, protocol: int, feed_period: float, pulse: Pulse):
        self.feeding = False  # the first feed starts the firmware's watchdog for good
        self.keep_armed = False
        self._pulse = pulse
        self.stopped = inf  # when the stop was ordered
        self.stop_is_urgent = False
        self._feed = crtp.watchdog_feed(protocol)
        self._arm = crtp.arm(protocol)
        self._stop = crtp.emergency_stop(protocol)
        self._feed_period = feed_period
        self._feed_due = self._arm_due = self._stop_due = inf
        self._armed_at = -inf
        self._stops = 0
        self._confirmed = False

    def arm(self, now: float) -> None:
        self.feeding = self.keep_armed = True
        self._feed_due = self._arm_due = now
        self._pulse.last = max(self._pulse.last, now)

    def resume(self, now: float) -> None:
        """The heartbeat is back."""
        if self.feeding and self._feed_due == inf:
            self._feed_due = now

    def release(self) -> None:
        self.feeding = self.keep_armed = False
        self._feed_due = self._arm_due = inf

    def stop(self, now: float) -> None:
        self.release()
        if self.stopped == inf:
            self.stopped = self._stop_due = now
            self.stop_is_urgent = True

    def plan(self) -> tuple[float, float]:
        if self.stopped < inf:
            return self._stop_due, ranks.STOP
        return self._feed_due if self._feed_due < self._arm_due else self._arm_due, ranks.FEED

    def take(self, now: float) -> bytes | None:
        if self._stop_due <= now:
            self._stops += 1
            self.stop_is_urgent &= self._stops < _URGENT_STOPS
            self._stop_due = now + (_URGENT_GAP if self.stop_is_urgent else _STOP_GAP)
            return self._stop
        if self._feed_due <= now and (feed := self.early_feed(now)):
            return feed
        if self._arm_due <= now:
            self._arm_due, self._armed_at = inf, now
            return self._arm if self.keep_armed else None
        return None

    def early_feed(self, now: float) -> bytes | None:
        """A feed in place of an empty poll costs nothing."""
        if now < self._feed_due - 0.7 * self._feed_period:
            return None
        if now > self._pulse.last + FEED_AFTER_HEARTBEAT:
            self._feed_due, self._pulse.lapsed = inf, True
            return None
        self._feed_due = now + self._feed_period
        return self._feed

    def may_retry(self, now: float, packet: bytes) -> bool:
        if packet == self._feed:
            return self.feeding and now <= self._pulse.last + FEED_AFTER_HEARTBEAT
        return self.keep_armed or packet != self._arm

    def delivered(self, packet: bytes) -> None:
        if packet == self._stop and self.stop_is_urgent:
            self.stop_is_urgent = False
            self._stop_due += _STOP_GAP

    def observe(self, sampled: float, status: Status) -> bool:
        """Take in a telemetry sample. Whether it is the one that confirms the stop."""
        if self.keep_armed and Status.ARMED not in status and sampled > self._armed_at + _ARM_GAP:
            self._arm_due = sampled  # arming lapses on the ground, and the request may have been lost
        if self.stopped == inf:
            return False
        locked = Status.LOCKED in status
        if locked and sampled > self.stopped:
            self._stop_due, self.stop_is_urgent = inf, False
        # A drone that has just landed locks only seconds later, but its motors are off.
        still = locked or (Status.FLYING not in status and sampled > self.stopped + _STOP_SETTLES)
        confirms = still and not self._confirmed
        self._confirmed |= still
        return confirms
