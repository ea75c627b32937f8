"""A NatNet client that takes whichever version and mode the server offers, and follows it when they change.

The server's answer to CONNECT names its version. Unicast frames come back to the socket that connected, for
as long as that sends signs of life. Multicast frames go to a group. NatNet 2 does not say which it is, so the
client then does both.
"""

import contextlib
import math
import select
import socket
import struct
import time
from collections.abc import Mapping

from crazymader.hardware.messages import MocapFrame
from crazymader.hardware.mocap.client import ServerStatus, port_option
from crazymader.hardware.mocap.names import BodyNames
from crazymader.hardware.mocap.natnet import packets, sockets
from crazymader.hardware.mocap.natnet.cursor import DamagedPacket
from crazymader.hardware.mocap.natnet.descriptions import read_descriptions
from crazymader.hardware.mocap.natnet.packets import Message, ServerInfo
from crazymader.hardware.mocap.natnet.sockets import Datagram

_WAIT = 0.05  # s for a packet
_RECONNECT = 0.25  # s without a readable frame
_KEEP_ALIVE = 1.0  # s
_NAMES_WAIT = 0.5  # s for which the first frames are dropped if the names have not come
_TWICE = 0.002  # s within which the same packet is one that came by two ways
_UP_TRIES = 3
_UP_AXES = {struct.pack("<i", 1): "y", struct.pack("<i", 2): "z"}
# Some releases of Motive 3.1 describe nothing until they are told what: marker sets and rigid bodies.
_DESCRIBE_FORMS = (b"", struct.pack("<i", 0b11))


class NatNetClient:
    def __init__(self, options: Mapping[str, str]) -> None:
        self.status = ServerStatus()
        self.up: str | None = None
        self._address, local, self._interface = sockets.find_route(options)
        self._data_port = port_option(options, "port_data", sockets.DATA_PORT)
        self._group = options.get("multicast_address", sockets.GROUP)
        self._command = sockets.open_command_socket(local)
        self._data: socket.socket | None = None
        self._server: ServerInfo | None = None
        self._names = BodyNames(self.status)
        self._connect_at = self._keep_alive_at = self._met_at = -math.inf
        self._last = Datagram(-math.inf, "", b"")
        self._connecting = self._models_changed = False
        self._up_tries = self._describe_form = 0

    @property
    def introduced(self) -> bool:
        """Whether the server has answered all that it is asked at first."""
        return self._names.count is not None

    def receive(self, wait: float = _WAIT) -> list[MocapFrame]:
        self._ask(time.monotonic())
        links = [link for link in (self._command, self._data) if link]
        select.select(links, [], [], wait)
        frames = []
        for datagram in sorted(datagram for link in links for datagram in sockets.drain(link)):
            try:
                if frame := self._take(datagram):
                    frames.append(frame)
            except DamagedPacket:
                self.status.damaged += 1
        self._ask(time.monotonic())
        return frames

    def close(self) -> None:
        self._command.close()
        if self._data:
            self._data.close()

    def _ask(self, now: float) -> None:
        if now >= self._connect_at:
            self._connect_at, self._connecting = now + _RECONNECT, True
            self._send(Message.CONNECT)
        if self._server is None:
            return
        if not self._server.multicast and now >= self._keep_alive_at:
            self._keep_alive_at = now + _KEEP_ALIVE
            self._send(Message.KEEP_ALIVE)
        if self._names.should_ask(now):
            if self._up_tries < _UP_TRIES:
                self._up_tries += 1
                self._send(Message.REQUEST, b"UpAxis\0")
            self._describe_form += self._names.unanswered > 1
            self._send(Message.DESCRIBE, _DESCRIBE_FORMS[self._describe_form % len(_DESCRIBE_FORMS)])

    def _send(self, kind: Message, payload: bytes = b"") -> None:
        with contextlib.suppress(OSError):  # a cable that is out may be put back
            self._command.sendto(packets.pack(kind, payload), self._address)

    def _take(self, datagram: Datagram) -> MocapFrame | None:
        if datagram.sender != self._address[0]:
            self.status.problems["sender"] = (
                f"Packets from {datagram.sender} are ignored. If that is your Motive, correct the hostname. "
                "If it is another's, give one of the two another multicast address."
            )
            return None
        kind, payload = packets.unpack(datagram.packet)
        # An answer that nobody waits for is a frame whose kind is damaged, or of no use.
        if kind == Message.SERVER_INFO and self._connecting:
            self._meet(datagram.t, packets.read_server_info(payload))
        elif kind == Message.RESPONSE and payload in _UP_AXES:
            self.up, self._up_tries = _UP_AXES[payload], 0
        elif (
            kind == Message.DESCRIPTIONS and self._server and (self._names.unanswered or not self.introduced)
        ):
            self._names.learn(read_descriptions(payload, self._server.version))
        elif kind == Message.FRAME and self._server:
            return self._frame(datagram, packets.read_frame(payload, self._server))
        return None

    def _meet(self, now: float, server: ServerInfo) -> None:
        """After a silence it may be another Motive, or have another project open."""
        self._names.doubt_all()
        self._connecting, self._up_tries = False, 0
        if server == self._server:
            return
        version = ".".join(map(str, server.version))
        mode = {True: f", multicast to {server.group}", False: ", unicast", None: ""}[server.multicast]
        self.status.server = f"{server.application}, NatNet {version}{mode}"
        too_old = server.version < packets.OLDEST
        self.status.note("version", too_old, f"NatNet {version} is too old. Use Motive 1.5 or later.")
        self._server, self._met_at = None if too_old else server, now
        self._listen(server)

    def _listen(self, server: ServerInfo) -> None:
        if self._data:
            self._data.close()
        port, group = server.data_port or self._data_port, server.group or self._group
        self._data, refusal = None, None
        try:
            self._data = sockets.open_data_socket(
                self._interface, port, None if server.multicast is False else group
            )
        except OSError as error:
            refusal = error
        self.status.note(
            "group",
            refusal and server.multicast,
            f"The multicast group {group}:{port} cannot be joined on {self._interface} ({refusal}). "
            "Close the program that has this port, or set Motive's Transmission Type to Unicast.",
        )

    def _frame(self, datagram: Datagram, frame: packets.NatNetFrame) -> MocapFrame | None:
        last, t = self._last, max(datagram.t, self._last.t)
        if datagram.packet == last.packet and t < last.t + _TWICE:
            return None
        self._last, self._connect_at = datagram._replace(t=t), t + _RECONNECT
        if frame.models_changed and not self._models_changed:
            self._names.doubt_all()
        self._models_changed = frame.models_changed
        if not self.introduced and t < self._met_at + _NAMES_WAIT:
            return None
        self.status.note("edit", frame.editing, "Motive is playing a recording. Switch it to Live.")
        self.status.note(
            "names",
            not self.introduced,
            "Motive streams, but does not describe its bodies, so they have no names. Restart its streaming.",
        )
        named = self._names.label(t, frame.ids, frame.positions)
        rows = list(named.values())
        positions, quaternions = frame.positions[rows], frame.quaternions_xyzw[rows]
        return MocapFrame(t, tuple(named), positions, quaternions, self.up, frame.markers, frame.latency)


def ask_up_axis(options: Mapping[str, str], patience: float = 0.3) -> str | None:
    """`y` or `z`. None if the server is silent or does not know the request."""
    with contextlib.closing(NatNetClient(options)) as client:
        until = time.monotonic() + patience
        while not client.introduced and time.monotonic() < until:
            client.receive()
        return client.up
