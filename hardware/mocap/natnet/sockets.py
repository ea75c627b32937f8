"""The UDP sockets of a NatNet client, on the interface that leads to the server."""

import contextlib
import ipaddress
import socket
import struct
import sys
import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from crazymader.hardware.mocap.client import port_option

COMMAND_PORT, DATA_PORT, GROUP = 1510, 1511, "239.255.42.99"  # Motive's defaults

_LARGEST_PACKET = 1 << 16
_BUFFER = 1 << 20  # bytes
_MOST_AT_ONCE = 1000  # packets, so that a flood cannot keep the client from its other work
_SO_TIMESTAMP = {"linux": 29, "darwin": 0x400}.get(sys.platform)  # Python does not name it
_TIMEVAL = struct.Struct("li")


class Route(NamedTuple):
    server: tuple[str, int]  # its address and command port
    local: str  # this computer's address on the way there
    interface: str  # on which to join a group: the same, unless the options name another


class Datagram(NamedTuple):
    t: float  # arrival at this computer
    sender: str
    packet: bytes


def find_route(options: Mapping[str, str]) -> Route:
    """Nothing is sent."""
    port = port_option(options, "port_command", COMMAND_PORT)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((options["hostname"], port))
        server, local = probe.getpeername(), probe.getsockname()[0]
    chosen = options.get("interface_ip", "").strip()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((chosen, 0))
        except OSError:
            raise ValueError(
                f'mocap.options.interface_ip is "{chosen}", which is no address of this computer. Remove it'
            ) from None
        interface = probe.getsockname()[0]
    return Route(server, local, local if ipaddress.ip_address(interface).is_unspecified else interface)


def open_command_socket(interface: str) -> socket.socket:
    link = _new_socket()
    link.bind((interface, 0))
    return link


def open_data_socket(interface: str, port: int, group: str | None) -> socket.socket:
    """Joins `group`. Without one it takes what is sent to the port, as by Motive's broadcast."""
    with contextlib.ExitStack() as unless_it_works:
        link = unless_it_works.enter_context(_new_socket())
        link.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        link.bind((group or (interface if ipaddress.ip_address(interface).is_loopback else ""), port))
        if group:
            membership = socket.inet_aton(group) + socket.inet_aton(interface)
            link.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)
        unless_it_works.pop_all()
    return link


def drain(link: socket.socket) -> Iterator[Datagram]:
    """The kernel's stamps tell the age of packets that have waited while this process was held up."""
    for _ in range(_MOST_AT_ONCE):
        try:
            packet, stamps, _, sender = link.recvmsg(_LARGEST_PACKET, 64)
        except OSError:
            return
        age = 0.0
        for _, _, stamp in stamps:
            seconds, microseconds = _TIMEVAL.unpack_from(stamp)
            age = max(0.0, time.time() - seconds - microseconds / 1e6)
        yield Datagram(time.monotonic() - age, sender[0], packet)


def _new_socket() -> socket.socket:
    link = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    link.setblocking(False)
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
    if _SO_TIMESTAMP:
        link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, 1)
    return link
