"""Motive's NatNet server, on loopback.

By unicast it streams to each socket that has connected, until that falls silent. By multicast it streams to
its group whether anyone listens or not, with a time to live of 0, so that nothing leaves this computer.
"""

import contextlib
import socket
import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from crazymader.hardware.emulator.mocap import natnet_packets as packets
from crazymader.hardware.emulator.mocap.cameras import Cameras
from crazymader.hardware.messages import Floats, MocapFrame
from crazymader.hardware.scenario.spec import NATNET_VERSIONS, MocapSpec

LOOPBACK = "127.0.0.1"
_GROUP = "239.255.42.99"
_CLIENT_TIMEOUT = 5.0  # s without a message until a unicast client is dropped
_UPTIME = 1000.0  # s by which Motive's clock is ahead
_VERSION_AT = 4 + 264 + 1  # in a CONNECT: behind the header, the client's name and versions, and one flag


class _Kind(IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    REQUEST = 2
    RESPONSE = 3
    DESCRIBE = 4
    DESCRIPTIONS = 5
    FRAME = 7
    DISCONNECT = 9
    ECHO = 12
    ECHO_RESPONSE = 13
    UNRECOGNISED = 100


@dataclass
class _Subscriber:
    version: tuple[int, int]
    heard: float


class NatNetServer:
    def __init__(self, cameras: Cameras, spec: MocapSpec, listener: socket.socket) -> None:
        self.socket = listener
        self._cameras, self._spec = cameras, spec
        self._version = NATNET_VERSIONS[spec.natnet]
        self._subscribers: dict[tuple[str, int], _Subscriber] = {}
        self._frames = 0
        self._names = cameras.names
        self._last_poses: dict[int, Floats] = {}
        # Its own data port keeps this stream apart from another emulator's.
        self._data = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._data.bind((LOOPBACK, 0))
        self._data.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, spec.multicast)
        self._data.setblocking(False)
        self._data_port: int = self._data.getsockname()[1]
        if spec.multicast:
            interface = socket.inet_aton(LOOPBACK)
            self._data.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
            self._data.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, interface)
            # With loopback in the group, a script that joins on its default interface is served too.
            self._data.setsockopt(
                socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, socket.inet_aton(_GROUP) + interface
            )

    @property
    def options(self) -> dict[str, str]:
        """What a client must be told."""
        options = {"hostname": LOOPBACK, "port_command": str(self.socket.getsockname()[1])}
        if self._spec.multicast:  # `motioncapture` would join by the default route, if there is one
            options["interface_ip"] = LOOPBACK
        return options | ({"port_data": str(self._data_port)} if self._version < (3, 0) else {})

    def close(self) -> None:
        self.socket.close()
        self._data.close()

    def answer(self, t: float) -> None:
        request, sender = self.socket.recvfrom(2048)
        if subscriber := self._subscribers.get(sender):
            subscriber.heard = t
        if len(request) < 4 or not self._cameras.answers:
            return
        match int.from_bytes(request[:2], "little"):
            case _Kind.CONNECT:
                if not self._spec.multicast:
                    self._subscribers[sender] = _Subscriber(self._granted(request), t)
                info = packets.server_info(self._version, self._data_port, self._spec.multicast, _GROUP)
                self._send(_Kind.SERVER_INFO, info, sender)
            case _Kind.DESCRIBE:
                version = subscriber.version if subscriber else self._version
                self._send(_Kind.DESCRIPTIONS, packets.descriptions(version, self._bodies), sender)
            case _Kind.REQUEST:
                self._send(*self._respond(request[4:].partition(b"\0")[0]), sender)
            case _Kind.ECHO if self._version >= (3, 0):
                ticks = struct.pack("<Q", round((t + _UPTIME) * packets.TICKS))
                self._send(_Kind.ECHO_RESPONSE, request[4:12] + ticks, sender)
            case _Kind.DISCONNECT:
                self._subscribers.pop(sender, None)

    def stream(self, t: float) -> None:
        for frame, corrupt in self._cameras.stream(t):
            self._subscribers = {
                address: each
                for address, each in self._subscribers.items()
                if t < each.heard + _CLIENT_TIMEOUT
            }
            seen = self._solve(t, frame, corrupt)
            versions = {address: each.version for address, each in self._subscribers.items()}
            if self._spec.multicast:
                versions[_GROUP, self._data_port] = self._version
            for address, version in versions.items():
                # OptiTrack's own client takes a frame only from the data port, by unicast too.
                with contextlib.suppress(OSError):
                    self._data.sendto(packets.message(_Kind.FRAME, packets.frame(version, seen)), address)

    @property
    def _bodies(self) -> dict[int, str]:
        """A body keeps its streaming ID when it is renamed."""
        return dict(enumerate(self._cameras.names, 1))

    def _solve(self, t: float, frame: MocapFrame, corrupt: bool) -> packets.Exposure:
        """A body that is lost stays where it was last seen."""
        self._frames += 1
        changed, self._names = self._cameras.names != self._names, self._cameras.names
        bodies, rows = self._bodies, {name: row for row, name in enumerate(frame.names)}
        poses = np.hstack((frame.positions, frame.quaternions_xyzw))
        self._last_poses |= {number: poses[rows[name]] for number, name in bodies.items() if name in rows}
        return packets.Exposure(
            self._frames,
            t + _UPTIME,
            t - frame.exposure if self._spec.states_latency else None,
            bodies,
            np.array([self._last_poses.get(number, (0, 0, 0, 0, 0, 0, 1)) for number in bodies]).reshape(
                -1, 7
            ),
            np.array([name in rows for name in bodies.values()], dtype=float),
            np.zeros((0, 3)) if frame.markers is None else frame.markers,
            changed,
            corrupt,
        )

    def _granted(self, connect: bytes) -> tuple[int, int]:
        """From Motive 3 on, a unicast client may ask for an older version."""
        wanted = tuple(connect[_VERSION_AT : _VERSION_AT + 2])
        older = [version for version in NATNET_VERSIONS.values() if (3, 0) <= version <= self._version]
        return next(
            (version for version in older if version == wanted and self._version >= (4, 0)), self._version
        )

    def _respond(self, question: bytes) -> tuple[_Kind, bytes]:
        if question == b"UpAxis" and (up := self._cameras.stated_up) and self._version >= (2, 8):
            return _Kind.RESPONSE, struct.pack("<i", "xyz".index(up))
        if question == b"FrameRate":
            return _Kind.RESPONSE, struct.pack("<f", self._spec.rate)
        return _Kind.UNRECOGNISED, b""

    def _send(self, kind: _Kind, payload: bytes, address: tuple[str, int]) -> None:
        with contextlib.suppress(OSError):
            self.socket.sendto(packets.message(kind, payload), address)
