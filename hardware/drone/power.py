"""Switches a drone's main processor off and on, through its radio chip."""

from math import inf

from crazymader.hardware.drone.protocol import crtp

WAKE_PERIOD = 0.5  # s of silence after which a processor may be switched off
_OFF_TIME = 0.3  # the radio chip adds 0.35 s of its own before the power is back
_COPY_GAP = 0.04  # on a link that loses packets; the copies outlast a burst of loss


class PowerSwitch:
    """Nothing answers these commands. Switching on a running processor does no harm, so that is repeated
    until the processor is heard. It also revives a drone that another program has left switched off."""

    def __init__(self, now: float, copies: int):
        self.due = now + WAKE_PERIOD
        self.on_at = -inf  # of the latest reboot
        self.is_off = False  # by our doing, as far as we know
        self._copies = copies
        self._offs = self._ons = 0  # copies still to send

    def reboot(self, now: float) -> None:
        self.due, self.on_at = now, now + _OFF_TIME
        self._offs = self._ons = self._copies

    def cancel(self) -> None:
        """Of a reboot that has not begun."""
        if not self.is_off:
            self.due, self._offs, self._ons = inf, 0, 0

    def heard(self, now: float) -> None:
        if now > self.on_at:
            self.due, self.is_off, self._offs, self._ons = inf, False, 0, 0

    def take(self, now: float) -> bytes:
        if self._offs:
            self.is_off = True
            self.on_at = max(self.on_at, now + _OFF_TIME * (self._offs == self._copies))
            self._offs -= 1
            self.due = now + _COPY_GAP if self._offs else self.on_at
            return crtp.POWER_OFF
        self._ons = max(0, self._ons - 1)
        self.due = now + (_COPY_GAP if self._ons else WAKE_PERIOD)
        return crtp.POWER_ON
