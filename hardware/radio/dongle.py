"""A Crazyradio at the USB boundary, in inline or classic mode."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from crazymader.hardware.uri import Rate

RETRIES = 3
SWITCH_TIME = 0.0025  # a classic dongle's change of address
_EXCHANGE_TIME = {Rate.MBIT_2: 0.0007, Rate.MBIT_1: 0.001, Rate.KBIT_250: 0.003}

_VENDOR = 0x40
_OUT, _IN = 0x01, 0x81
_CHANNEL, _ADDRESS, _RATE, _POWER, _RETRY_DELAY, _RETRY_COUNT = range(1, 7)
_ACKS, _CARRIER_WAVE, _INLINE = 0x10, 0x20, 0x23
_FULL_POWER = 3
_DELAY_FOR_FULL_ACK = 0x80 | 32
_INLINE_HEADER = 8
_LONGEST = 32
_TIMEOUT_MS = 200
_FIRST_2_0, _FIRST_INLINE, _DEVELOPMENT_BUILD = 0x0300, 0x0501, 0x9900


def exchange_time(rate: Rate) -> float:
    """Published for 2M. The slower rates add their longer time on the air."""
    return _EXCHANGE_TIME[rate]


@dataclass(frozen=True)
class DongleInfo:
    index: int
    version: int = _FIRST_INLINE  # bcdDevice
    serial: str = ""
    problem: str | None = None  # why it cannot be used, with the remedy

    @property
    def is_2_0(self) -> bool:
        """The PA and its predecessor call themselves 0.5x or 99.5x."""
        return _FIRST_2_0 <= self.version < _DEVELOPMENT_BUILD

    @property
    def inline(self) -> bool:
        return self.is_2_0 and self.version >= _FIRST_INLINE

    @property
    def model(self) -> str:
        name = "Crazyradio 2.0" if self.is_2_0 else "Crazyradio PA"
        return f"{name}, firmware {self.version >> 8:x}.{self.version & 0xFF:x}"


class Target:
    def __init__(self, channel: int, rate: Rate, address: bytes, *, acknowledged: bool):
        self.channel = channel
        self.rate = rate
        self.address = address
        settings = bytes([rate | acknowledged << 4, channel]) + address
        self.inline_headers = [bytes([_INLINE_HEADER + size]) + settings for size in range(_LONGEST + 1)]


def usb_devices(endpoints: Sequence[Any] | None = None) -> list[Any]:
    """In the order in which cflib numbers them. `endpoints` are emulated dongles, in place of USB."""
    if endpoints is not None:
        return [endpoint.open() for endpoint in endpoints]
    import usb.core
    from cflib.drivers import crazyradio

    try:
        return list(crazyradio._find_devices())
    except (usb.core.NoBackendError, OSError):
        return []


def describe(index: int, device: Any) -> DongleInfo:
    try:
        serial, problem = str(device.serial_number or "").upper(), None
    except (ValueError, OSError, NotImplementedError):  # pyusb's ways of saying that it may not open it
        serial, problem = (
            "",
            f"Crazyradio {index} cannot be opened. Install Bitcraze's udev rules and replug it.",
        )
    return DongleInfo(index, device.bcdDevice, serial, problem)


def release(device: Any) -> None:
    import usb.util

    usb.util.dispose_resources(device)


def find_dongles(endpoints: Sequence[Any] | None = None) -> list[DongleInfo]:
    devices = usb_devices(endpoints)
    found = [describe(index, device) for index, device in enumerate(devices)]
    for device in devices:
        release(device)
    return found


class Dongle:
    """Transfers raise OSError, as pyusb's do, when the dongle is gone or another program holds it."""

    def __init__(self, device: Any, info: DongleInfo):
        self.device = device
        self.inline = info.inline
        self._target: Target | None = None

    def open(self) -> None:
        self._target = None
        self.device.set_configuration(1)
        if sys.platform == "linux":
            self.device.reset()  # drops an answer that a killed program left unread
        for request, value in (
            (_CARRIER_WAVE, 0),
            (_POWER, _FULL_POWER),
            # Switching acknowledgements off for a broadcast would cost a classic dongle as much as a change
            # of address. So they stay on, and retries, which would repeat broadcasts, are made here.
            (_RETRY_COUNT, RETRIES if self.inline else 0),
            (_ACKS, 1),
            (_RETRY_DELAY, _DELAY_FOR_FULL_ACK),
        ):
            self._control(request, value)
        if self.inline:
            self._control(_INLINE, 1)

    def exchange(self, target: Target, packet: bytes) -> tuple[int, bytes | None]:
        """The attempts made, and the acknowledgement's payload if one came."""
        if self.inline:
            self.device.write(_OUT, target.inline_headers[len(packet)] + packet, _TIMEOUT_MS)
            answer = bytes(self.device.read(_IN, 64, _TIMEOUT_MS))
            if len(answer) > 1 and answer[1] & 1:
                return (answer[1] >> 4) + 1, answer[2:]
        else:
            for attempt in range(RETRIES + 1):
                answer = self._classic(target, packet)
                if answer and answer[0] & 1:
                    return attempt + 1, answer[1:]
        return RETRIES + 1, None

    def broadcast(self, target: Target, packet: bytes) -> None:
        if self.inline:
            self.device.write(_OUT, target.inline_headers[len(packet)] + packet, _TIMEOUT_MS)
            self.device.read(_IN, 64, _TIMEOUT_MS)
        else:
            self._classic(target, packet)

    def _classic(self, target: Target, packet: bytes) -> bytes:
        self._tune(target)
        self.device.write(_OUT, packet, _TIMEOUT_MS)
        return bytes(self.device.read(_IN, 64, _TIMEOUT_MS))

    def _tune(self, target: Target) -> None:
        old, self._target = self._target, target
        if old is None or old.channel != target.channel:
            self._control(_CHANNEL, target.channel)
        if old is None or old.rate != target.rate:
            self._control(_RATE, target.rate)
        if old is None or old.address != target.address:
            self._control(_ADDRESS, 0, target.address)

    def _control(self, request: int, value: int, data: bytes = b"") -> None:
        self.device.ctrl_transfer(_VENDOR, request, int(value), 0, data, _TIMEOUT_MS)
