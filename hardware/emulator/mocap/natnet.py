"""A NatNet 3.0 server on loopback, as much of one as the station and `motioncapture` need."""

import socket
import struct

import numpy as np

from crazymader.hardware.emulator.mocap.cameras import Cameras
from crazymader.hardware.messages import MocapFrame

CONNECT, SERVER_INFO, REQUEST, RESPONSE, DESCRIBE, DESCRIPTIONS, FRAME = 0, 1, 2, 3, 4, 5, 7
UNRECOGNISED = 100
RIGID_BODY, TRACKED = 1, 1
LOOPBACK = "127.0.0.1"
_TICKS = 1_000_000  # a second
_BODY = np.dtype([("id", "<i4"), ("p", "<f4", 3), ("q", "<f4", 4), ("error", "<f4"), ("flags", "<i2")])
_CORRUPT_COUNT = 1_000_000
_GRACE = 3.0  # s for a new client to open its data port


def _message(kind: int, payload: bytes) -> bytes:
    return struct.pack("<HH", kind, len(payload)) + payload


class NatNetServer:
    def __init__(self, cameras: Cameras, listener: socket.socket) -> None:
        self.socket = listener
        self._cameras = cameras
        self._clients: dict[socket.socket, float] = {}  # and when each connected
        self._ids: dict[str, int] = {}
        self._frames = 0

    @property
    def options(self) -> dict[str, str]:
        return {"hostname": LOOPBACK, "port_command": str(self.socket.getsockname()[1])}

    def answer(self, t: float) -> None:
        request, sender = self.socket.recvfrom(2048)
        if len(request) < 2 or not self._cameras.answers:
            return
        kind = int.from_bytes(request[:2], "little")
        if kind == CONNECT:
            version = bytes([3, 0, 0, 0])
            info = struct.pack("<256s4s4sQHB4x", b"crazymader", version, version, _TICKS, self._admit(t), 0)
            self.socket.sendto(_message(SERVER_INFO, info), sender)
        elif kind == DESCRIBE:
            self.socket.sendto(_message(DESCRIPTIONS, self._descriptions()), sender)
        elif kind == REQUEST:
            self.socket.sendto(self._respond(request[4:].partition(b"\0")[0]), sender)

    def stream(self, t: float) -> None:
        for frame, corrupt in self._cameras.stream(t):
            self._frames += 1
            message = self._encode(frame, corrupt) if self._clients else b""
            for client, since in list(self._clients.items()):
                try:
                    client.send(message)
                except OSError:
                    if t - since > _GRACE:
                        del self._clients[client]
                        client.close()

    def _respond(self, question: bytes) -> bytes:
        if question == b"UpAxis" and (up := self._cameras.stated_up):
            return _message(RESPONSE, struct.pack("<i", "xyz".index(up)))
        return _message(UNRECOGNISED, b"")

    def _admit(self, t: float) -> int:
        """Each client gets a data port of its own, as several cannot share one without multicast."""
        client = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.bind((LOOPBACK, 0))
            port: int = probe.getsockname()[1]
            client.bind((LOOPBACK, 0))
        client.connect((LOOPBACK, port))
        client.setblocking(False)
        self._clients[client] = t
        return port

    def _id(self, name: str) -> int:
        """A renamed body is a new one, which a client that is already connected does not know."""
        return self._ids.setdefault(name, len(self._ids) + 1)

    def _descriptions(self) -> bytes:
        bodies = (
            struct.pack("<i", RIGID_BODY)
            + name.encode()
            + struct.pack("<xii3fi", self._id(name), -1, 0, 0, 0, 0)
            for name in self._cameras.names
        )
        return struct.pack("<i", len(self._cameras.names)) + b"".join(bodies)

    def _encode(self, frame: MocapFrame, corrupt: bool) -> bytes:
        bodies = np.zeros(len(frame.names), _BODY)
        bodies["id"] = [self._id(name) for name in frame.names]
        bodies["p"], bodies["q"], bodies["flags"] = frame.positions, frame.quaternions_xyzw, TRACKED
        head = struct.pack("<i8xi", self._frames, _CORRUPT_COUNT if corrupt else len(bodies))
        ticks = int(frame.t * _TICKS)
        tail = struct.pack("<16x8xd3Qhi", frame.t, ticks, ticks, ticks, 0, 0)
        return _message(FRAME, head + bodies.tobytes() + tail)
