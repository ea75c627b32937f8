"""A Crazyradio at the USB boundary: what pyusb would return for one, on a clock of its own."""

import errno
from array import array
from collections import deque
from collections.abc import Iterable

from usb.core import USBError, USBTimeoutError

from crazymader.hardware.emulator.links.air import Air, Route, network
from crazymader.hardware.emulator.links.chip import RETRY_TIME
from crazymader.hardware.emulator.links.usb import (
    ACK_WANTED,
    CONTROL_TIME,
    EXCHANGE_TIME,
    INLINE_HEADER,
    UsbDevice,
    unplugged,
)
from crazymader.hardware.scenario.spec import DongleSpec

SET_CHANNEL, SET_ADDRESS, SET_RATE, SET_POWER, SET_RETRY_DELAY, SET_RETRIES = range(1, 7)
SET_ACK, SET_CARRIER, SET_INLINE = 0x10, 0x20, 0x23
ACKED, STRONG_SIGNAL, INVALID_SETTINGS = 0x01, 0x02, 0x04
INLINE_WITH_RSSI = 2
VERSIONS = {"inline": 0x0504, "classic": 0x0500, "pa": 0x9955}
_EXTRA_BYTE_TIME = (28e-6, 4e-6, 0.0, 0.0)  # s on the air at 250K and 1M, beyond that at 2M
_FRAMING = 18  # bytes round a packet and its ack
_SECOND_HALF_TIME = 0.0003
_TO_AIR = EXCHANGE_TIME / 2  # s before the end of an exchange, its packet is on the air

# Where packets go (None: the settings are refused), whether an ack is wanted, and the extra time of a byte.
_Tuning = tuple[Route | None, bool, float]


class EmulatedDongle(UsbDevice):
    """Each transfer advances `now` by the time that it takes. While idle, the caller sets `now` forward."""

    def __init__(self, spec: DongleSpec, index: int, air: Air, now: float) -> None:
        super().__init__(VERSIONS[spec.kind], spec.serial or f"EE000000{index:02X}")
        self.now = now
        self.transfers = 0
        self.exchange_time = EXCHANGE_TIME
        self.replies: deque[bytes] = deque()
        self._kind = spec.kind
        self._air = air
        self._plugged = True
        self._tunings: dict[bytes, _Tuning] = {}
        self._power_on()

    def _power_on(self) -> None:
        self.inline = 0
        # Rate and ack flag, channel, and address, laid out as in an inline frame.
        self._settings = bytes([ACK_WANTED | 2, 2]) + b"\xe7" * 5
        self._retries = 3
        self.replies.clear()

    @property
    def plugged(self) -> bool:
        return self._plugged

    @plugged.setter
    def plugged(self, plugged: bool) -> None:
        if plugged and not self._plugged:
            self._power_on()
        self._plugged = plugged

    def ctrl_transfer(
        self,
        bmRequestType: int,
        bRequest: int,
        wValue: int = 0,
        wIndex: int = 0,
        data_or_wLength: Iterable[int] | int | None = None,
        timeout: int | None = None,
    ) -> int:
        if not self._plugged:
            raise unplugged()
        self.now += CONTROL_TIME
        data = b"" if data_or_wLength is None or isinstance(data_or_wLength, int) else bytes(data_or_wLength)
        if bRequest in (SET_CHANNEL, SET_ADDRESS, SET_RATE, SET_ACK):
            self.inline = 0
            self._tune(bRequest, wValue, data)
        elif bRequest == SET_RETRIES:
            self._retries = wValue & 0x0F
        elif bRequest == SET_INLINE and self._kind == "inline" and wValue <= INLINE_WITH_RSSI:
            self.inline = wValue
        elif bRequest not in (SET_POWER, SET_RETRY_DELAY, SET_CARRIER):
            raise USBError("Pipe error", -9, errno.EPIPE)
        return len(data)

    def _tune(self, request: int, value: int, data: bytes) -> None:
        settings = bytearray(self._settings)
        if request == SET_CHANNEL:
            settings[1] = value & 0xFF
        elif request == SET_RATE:
            settings[0] = settings[0] & ~3 | value & 3
        elif request == SET_ACK:
            settings[0] = settings[0] & ~ACK_WANTED | (ACK_WANTED if value else 0)
        elif len(data) == 5:
            settings[2:] = data
        self._settings = bytes(settings)

    def write(self, endpoint: int, data: Iterable[int], timeout: int | None = None) -> int:
        if not self._plugged:
            raise unplugged()
        frame = data if type(data) is bytes else bytes(data)
        self.transfers += 1
        if not self.inline:
            self._write_classic(frame)
        elif len(frame) >= INLINE_HEADER:
            self._settings = frame[1:INLINE_HEADER]
            status, payload = self._send(frame[INLINE_HEADER : frame[0]][:32])
            if self.inline == INLINE_WITH_RSSI:
                payload = bytes((45 if status & ACKED else 0,)) + payload
            self.replies.append(bytes((len(payload) + 2, status)) + payload)
        return len(frame)

    def read(self, endpoint: int, size_or_buffer: int, timeout: int | None = None) -> "array[int]":
        if not self._plugged:
            raise unplugged()
        if not self.replies:
            self.now += (1000 if timeout is None else timeout) / 1000
            raise USBTimeoutError("Operation timed out", -7, errno.ETIMEDOUT)
        return array("B", self.replies.popleft())

    def _write_classic(self, frame: bytes) -> None:
        if self._settings[0] & ACK_WANTED:
            status, payload = self._send(frame[:32])
            self.replies.append(bytes((status,)) + payload if status & ACKED else b"\0")
        elif len(frame) > 32:
            half = len(frame) // 2
            self._send(frame[:half])
            self.now += _SECOND_HALF_TIME - self.exchange_time
            self._send(frame[half : 2 * half])
        else:
            self._send(frame)

    def _send(self, packet: bytes) -> tuple[int, bytes]:
        """Returns the status byte and the ack's payload."""
        route, ack_wanted, slowness = self._tunings.get(self._settings) or self._look_up(self._settings)
        self.now = end = self.now + self.exchange_time
        if route is None:
            return INVALID_SETTINGS, b""
        ack, retries = route(end - _TO_AIR, packet or b"\xff", self._retries if ack_wanted else 0)
        if retries:
            self.now += retries * RETRY_TIME
        if slowness:
            self.now += slowness * ((len(packet) + _FRAMING) * (1 + retries) + len(ack or b""))
        if ack is None or not ack_wanted:
            return retries << 4, b""
        return retries << 4 | STRONG_SIGNAL | ACKED, ack

    def _look_up(self, settings: bytes) -> _Tuning:
        rate, channel = settings[0] & 3, settings[1]
        refused = self._kind != "pa" and (rate == 0 or channel > 100)
        route = None if refused else self._air.route(network(channel, rate), settings[2:])
        self._tunings[settings] = tuning = route, settings[0] & ACK_WANTED != 0, _EXTRA_BYTE_TIME[rate]
        return tuning
