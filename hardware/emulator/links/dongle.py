"""A Crazyradio at the USB boundary: what pyusb would return for one, on a clock of its own."""

import errno
import math
from array import array
from collections import deque
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from itertools import cycle
from typing import Self

from crazymader.hardware.emulator.links.air import BROADCAST, Air
from crazymader.hardware.emulator.links.transmitter import ACKED, RATE_1M, RATE_2M, Transmitter
from crazymader.hardware.emulator.links.usb import (
    ACK_WANTED,
    CONTROL_TIME,
    DEFAULT_TIMEOUT,
    EXCHANGE_TIME,
    INLINE_HEADER,
    RESET_TIME,
    UsbDevice,
    usb_failure,
)
from crazymader.hardware.scenario.faults import Fault
from crazymader.hardware.scenario.spec import DongleSpec

SET_CHANNEL, SET_ADDRESS, SET_RATE, SET_POWER, SET_RETRY_DELAY, SET_RETRIES = range(1, 7)
SET_ACK, SET_CARRIER, SET_INLINE = 0x10, 0x20, 0x23
INLINE_WITH_RSSI = 2
# What each kind calls itself on USB. Before 5.0, the firmware gives the version of its operating system.
VERSIONS = {"inline": 0x0504, "classic": 0x0302, "1.2": 0x0302, "5.0": 0x0500, "pa": 0x9955}
RADIO_RECOVERY = 0.2  # s after which the firmware resets a radio that is stuck
_SECOND_HALF_TIME = 0.0003
_BROADCASTS_TO_FAIL = 100  # on firmware 5.0; how often it fails is not published
# The firmware hands an inline frame's rate (1M is 1, 2M is 2) to a function for which 1M is 0 and 2M is 1.
_INLINE_RATES = {0: RATE_1M, 1: RATE_2M}


class Mishap(Enum):
    """What becomes of one bulk transfer."""

    ANSWER_LOST = auto()
    ANSWER_LATE = auto()  # it comes just after the read has given up, and waits for the next
    WRITE_LOST = auto()
    RADIO_STUCK = auto()


class EmulatedDongle(UsbDevice):
    """Each transfer advances `now` by the time that it takes. While idle, the caller sets `now` forward."""

    def __init__(self, spec: DongleSpec, index: int, air: Air, now: float) -> None:
        super().__init__(VERSIONS[spec.kind], spec.serial or f"EE000000{index:02X}")
        self.now = now
        self.transfers = 0
        self.plugged = True
        self.radio = Transmitter(air, every_setting=spec.kind == "pa")
        self.replies: deque[bytes] = deque()
        self._kind = spec.kind
        self._mishaps: deque[Mishap] = deque()
        self._timeouts = cycle((Mishap.ANSWER_LOST, Mishap.ANSWER_LATE, Mishap.WRITE_LOST))
        self._power_on()

    def _power_on(self) -> None:
        self.inline = 0
        # Rate and ack flag, channel, and address, laid out as in an inline frame.
        self._settings = bytes([ACK_WANTED | RATE_2M, 2]) + b"\xe7" * 5
        self.radio.rate, self.radio.retries = RATE_2M, 3
        self.replies.clear()
        self._mishap: Mishap | None = None  # of the read to come
        self._stuck_until = 0.0  # 0: it is not
        self._backlog: list[bytes] = []  # written while it is stuck
        self._broadcasts = 0

    def set_faults(self, active: Sequence[Fault], begun: Sequence[Fault]) -> None:
        plugged = not any(fault.kind == "dongle_unplugged" for fault in active)
        if plugged != self.plugged:
            self.plugged, self._dead = plugged, True
            self._power_on()
        slowest = max((1 / fault.amount for fault in active if fault.kind == "slow_dongle"), default=0.0)
        self.radio.exchange_time = max(EXCHANGE_TIME, slowest)
        for fault in begun:
            if fault.kind == "usb_error":
                self._mishaps.append(next(self._timeouts))
            elif fault.kind == "dongle_stuck":
                self._mishaps.append(Mishap.RADIO_STUCK)
            elif fault.kind == "dongle_left_at_1m":
                self._tune(SET_RATE, RATE_1M, b"")

    @property
    def alive(self) -> bool:
        return not self._dead

    @property
    def prompt(self) -> bool:
        """Whether a read would get an answer that is waiting at once."""
        return self._mishap is None and not self._stuck_until

    @property
    def predictable(self) -> bool:
        """Whether the next inline broadcast will take the usual time, and get the usual answer."""
        usual = self.radio.exchange_time == EXCHANGE_TIME and self.radio.rate == RATE_2M
        return usual and self.inline == 1 and self.prompt and not (self._mishaps or self.replies)

    # As pyusb

    def open(self) -> Self:
        """Finds it on the bus."""
        if not self.plugged:
            raise usb_failure(errno.ENODEV)
        self._claimed &= not self._dead
        self._dead = False
        return self

    def reset(self) -> None:
        """A bus reset leaves the radio's settings as they are."""
        self._check_alive()
        self.now += RESET_TIME
        self._claimed, self._mishap = False, None
        self._catch_up()
        self.replies.clear()

    def ctrl_transfer(
        self,
        bmRequestType: int,
        bRequest: int,
        wValue: int = 0,
        wIndex: int = 0,
        data_or_wLength: Iterable[int] | int | None = None,
        timeout: int | None = None,
    ) -> int:
        self._check_alive()
        self.now += CONTROL_TIME
        data = b"" if data_or_wLength is None or isinstance(data_or_wLength, int) else bytes(data_or_wLength)
        if bRequest in (SET_CHANNEL, SET_ADDRESS, SET_RATE, SET_ACK):
            self._tune(bRequest, wValue, data)
        elif bRequest == SET_RETRIES:
            self.radio.retries = wValue & 0x0F
        elif bRequest == SET_INLINE and self._kind == "inline" and wValue <= INLINE_WITH_RSSI:
            self.inline = wValue
        elif bRequest == SET_CARRIER and self._kind == "1.2":
            self._stuck_until = math.inf  # switching off a carrier wave that is not on hangs it
        elif bRequest not in (SET_POWER, SET_RETRY_DELAY, SET_CARRIER):
            raise usb_failure(errno.EPIPE)
        return len(data)

    def write(self, endpoint: int, data: Iterable[int], timeout: int | None = None) -> int:
        self._check_alive()
        self._claimed = True
        frame = data if type(data) is bytes else bytes(data)
        if self._mishaps and self.prompt:
            self._suffer(self._mishaps.popleft(), timeout)
        elif self._stuck_until:
            self._backlog.append(frame)
        if not self._stuck_until:
            self.carry(frame)
        return len(frame)

    def read(self, endpoint: int, size_or_buffer: int, timeout: int | None = None) -> "array[int]":
        self._check_alive()
        if self._stuck_until and self._stuck_until <= self.now + _seconds(timeout):
            self.now = max(self.now, self._stuck_until)
            self._catch_up()
        if self.replies and self.prompt:
            return array("B", self.replies.popleft())
        if self._mishap is Mishap.ANSWER_LOST:
            self.replies.clear()
        self.now, self._mishap = self.now + _seconds(timeout), None
        raise usb_failure(errno.ETIMEDOUT)

    # The firmware

    def carry(self, frame: bytes) -> None:
        self.transfers += 1
        if not self.inline:
            self._carry_classic(frame)
        elif len(frame) >= INLINE_HEADER:
            self._settings = frame[1:INLINE_HEADER]
            self.radio.rate = _INLINE_RATES.get(frame[1] & 3, self.radio.rate)
            self._answer(*self._send(frame[INLINE_HEADER : frame[0]][:32]))

    def _carry_classic(self, frame: bytes) -> None:
        if self._settings[0] & ACK_WANTED:
            self._answer(*self._send(frame[:32]))
        elif len(frame) > 32:
            half = len(frame) // 2
            self._send(frame[:half])
            self.now += _SECOND_HALF_TIME - self.radio.exchange_time
            self._send(frame[half : 2 * half])
        else:
            self._send(frame)

    def _send(self, packet: bytes) -> tuple[int, bytes]:
        self.now, status, payload = self.radio.send(self.now, self._settings, packet)
        return status, payload

    def _answer(self, status: int, payload: bytes) -> None:
        if not self.inline:
            self.replies.append(bytes((status,)) + payload if status & ACKED else b"\0")
            return
        if self.inline == INLINE_WITH_RSSI:
            payload = bytes((45 if status & ACKED else 0,)) + payload
        self.replies.append(bytes((len(payload) + 2, status)) + payload)

    def _tune(self, request: int, value: int, data: bytes) -> None:
        self.inline, settings = 0, bytearray(self._settings)
        if request == SET_CHANNEL:
            settings[1] = value & 0xFF
        elif request == SET_RATE:
            settings[0] = settings[0] & ~3 | value & 3
            self.radio.rate = value & 3 if value or self._kind == "pa" else self.radio.rate
        elif request == SET_ACK:
            settings[0] = settings[0] & ~ACK_WANTED | (ACK_WANTED if value else 0)
        elif len(data) == 5:
            self._broadcasts += settings[2:] == BROADCAST
            if self._kind == "5.0" and self._broadcasts >= _BROADCASTS_TO_FAIL:
                self._broadcasts = 0
                raise usb_failure(errno.EPIPE)
            settings[2:] = data
        self._settings = bytes(settings)

    def _suffer(self, mishap: Mishap, timeout: int | None) -> None:
        if mishap is Mishap.WRITE_LOST:
            self.now += _seconds(timeout)
            raise usb_failure(errno.ETIMEDOUT)
        if mishap is Mishap.RADIO_STUCK:
            self._stuck_until = self.now + RADIO_RECOVERY + EXCHANGE_TIME
        else:
            self._mishap = mishap

    def _catch_up(self) -> None:
        """The packet on which the radio stuck counts as lost, and those behind it are sent."""
        if 0 < self._stuck_until <= self.now:
            self._stuck_until = 0.0
            self._answer(0, b"")
            while self._backlog:
                self.carry(self._backlog.pop(0))

    def _check_alive(self) -> None:
        if self._dead:
            raise usb_failure(errno.ENODEV)


def _seconds(timeout: int | None) -> float:
    return (DEFAULT_TIMEOUT if timeout is None else timeout) / 1000
