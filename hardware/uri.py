"""Drone addresses, in cflib's notation but checked strictly: cflib takes `2m` or `3M` for `2M`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from urllib.parse import urlsplit

BROADCAST_ADDRESS = bytes.fromhex("FFE7E7E7E7")
MAX_CHANNEL = 125
_EXAMPLE = "radio://0/80/2M/E7E7E7E701"


class Rate(IntEnum):
    """Air data rates, numbered as the dongle numbers them."""

    KBIT_250 = 0
    MBIT_1 = 1
    MBIT_2 = 2

    @property
    def label(self) -> str:
        return _RATE_LABELS[self]


_RATE_LABELS = ("250K", "1M", "2M")


@dataclass(frozen=True, slots=True)
class RadioUri:
    dongle: int | str | None  # index, serial number, or None for any (`*`)
    channel: int
    rate: Rate
    address: bytes  # five bytes; the last one names the drone in packed poses

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for two URIs that reach the same drone, through whichever dongle."""
        return ("radio", self.channel, self.rate, self.address)

    def __str__(self) -> str:
        dongle = "*" if self.dongle is None else self.dongle
        return f"radio://{dongle}/{self.channel}/{self.rate.label}/{self.address.hex().upper()}"


@dataclass(frozen=True, slots=True)
class UsbUri:
    index: int

    @property
    def identity(self) -> tuple[object, ...]:
        return ("usb", self.index)

    def __str__(self) -> str:
        return f"usb://{self.index}"


@dataclass(frozen=True, slots=True)
class UdpUri:
    host: str
    port: int

    @property
    def identity(self) -> tuple[object, ...]:
        return ("udp", "127.0.0.1" if self.host == "localhost" else self.host, self.port)

    def __str__(self) -> str:
        return f"udp://{self.host}:{self.port}"


Uri = RadioUri | UsbUri | UdpUri


def parse_uri(text: str) -> Uri:
    """Raises ValueError with the cause and the remedy."""
    scheme, separator, rest = text.strip().partition("://")
    parsers: dict[str, Callable[[str], Uri]] = {"radio": _radio, "usb": _usb, "udp": _udp}
    parser = parsers.get(scheme.lower()) if separator else None
    if parser is None:
        raise ValueError(f'"{text}" is not a drone address. Write {_EXAMPLE}, usb://0 or udp://HOST:PORT.')
    try:
        return parser(rest)
    except ValueError as error:
        raise ValueError(f'"{text}": {error}') from None


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None


def _radio(rest: str) -> RadioUri:
    # Options such as ?rate_limit= are dropped: the scheduler paces the link.
    parts = rest.partition("?")[0].rstrip("/").upper().split("/")
    if not 2 <= len(parts) <= 4:
        raise ValueError(f"expected radio://DONGLE/CHANNEL/RATE/ADDRESS, such as {_EXAMPLE}.")
    dongle, channel_text, rate, address = parts + ["2M", "E7E7E7E7E7"][len(parts) - 2 :]
    channel = _number(channel_text)
    if channel is None or channel > MAX_CHANNEL:
        raise ValueError(f'the channel is "{channel_text}". Use a number from 0 to {MAX_CHANNEL}.')
    if rate not in _RATE_LABELS:
        raise ValueError(f'the data rate is "{rate}". Use 2M, 1M or 250K.')
    if not re.fullmatch(r"[0-9A-F]{10}", address):
        raise ValueError(f'the address is "{address}". Write ten hexadecimal digits, such as E7E7E7E701.')
    if bytes.fromhex(address) == BROADCAST_ADDRESS:
        raise ValueError("this is the broadcast address. Use the drone's own, such as E7E7E7E701.")
    return RadioUri(_dongle(dongle), channel, Rate(_RATE_LABELS.index(rate)), bytes.fromhex(address))


def _dongle(text: str) -> int | str | None:
    if text == "*":
        return None
    if (index := _number(text)) is not None:
        return index
    if re.fullmatch(r"[0-9A-F]{10,32}", text):
        return text
    raise ValueError(f'the dongle is "{text}". Use its index (0, 1, ...), its serial number, or * for any.')


def _usb(rest: str) -> UsbUri:
    index = _number(rest.rstrip("/"))
    if index is None:
        raise ValueError("expected usb://INDEX, such as usb://0.")
    return UsbUri(index)


def _udp(rest: str) -> UdpUri:
    try:
        parts = urlsplit(f"udp://{rest}")
        if parts.hostname and parts.port and ":" not in parts.hostname and parts.path in ("", "/"):
            return UdpUri(parts.hostname, parts.port)
    except ValueError:
        pass
    raise ValueError("expected udp://HOST:PORT with a port from 1 to 65535, such as udp://127.0.0.1:19850.")
