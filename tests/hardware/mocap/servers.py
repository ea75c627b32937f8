"""Just enough of Qualisys, Vicon and VRPN servers, on loopback, laid out as the vendors' clients read them.

Each moves the body "cf1" along x at 1 m/s, turned by a quarter about z.
"""

import contextlib
import select
import socket
import struct
import threading
import time

MARKERS = [[0.1, 0.2, 0.3], [-1.0, 0.5, 0.0]]
QUARTER_TURN = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]


class Server:
    """Replace `bodies` to change them. A body's value is its y, or None while it is hidden."""

    def __init__(self, port=0):
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.settimeout(0.05)
        self.port = self._listener.getsockname()[1]
        self.born = time.monotonic()
        self.bodies = {"cf1": 2.0, "hidden": None}
        self.stopping = threading.Event()
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    def close(self):
        self.stopping.set()
        self._thread.join()
        self._listener.close()

    @property
    def x(self):
        return time.monotonic() - self.born

    def millimetres(self, y):
        return 1000 * self.x, 1000 * y, 500

    def ticks(self):
        """At 100 Hz, until it is closed."""
        due = time.monotonic()
        while not self.stopping.is_set():
            due = max(due + 0.01, time.monotonic())
            yield due

    def _accept(self):
        while not self.stopping.is_set():
            with contextlib.suppress(OSError, struct.error), self._listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.serve(client)


class Qualisys(Server):
    announces = True  # a change of its bodies, by an event

    @property
    def options(self):
        return {"hostname": "127.0.0.1", "port": str(self.port - 1)}

    def serve(self, client):
        client.sendall(self._packet(1, b"QTM RT Interface connected\0"))
        components, streamed = [], self.bodies
        for due in self.ticks():
            while select.select([client], [], [], max(0.0, due - time.monotonic()))[0]:
                size, _ = struct.unpack("<II", client.recv(8, socket.MSG_WAITALL))
                command = client.recv(size - 8, socket.MSG_WAITALL).rstrip(b"\0").decode().lower().split()
                if command[0] == "streamframes":
                    components = command[2:]
                else:
                    client.sendall(self._answer(command, streamed))
            if (bodies := self.bodies) is not streamed and self.announces:
                client.sendall(self._packet(6, b"\x0b"))
            streamed = bodies
            if components:
                client.sendall(self._frame(components, streamed))

    def _answer(self, command, bodies):
        if command[0] == "version":
            return self._packet(1, f"Version set to {command[1]}\0".encode())
        if not bodies:
            return self._packet(0, b"Parameters not available\0")
        listed = "".join(f"<Body><Name>{name}</Name><RGBColor>1</RGBColor></Body>" for name in bodies)
        section = f"<The_6D><Bodies>{len(bodies)}</Bodies>{listed}</The_6D>"
        return self._packet(2, f"<QTM_Parameters_Ver_1.19>{section}</QTM_Parameters_Ver_1.19>\0".encode())

    def _frame(self, components, bodies):
        columns = [row[column] for column in range(3) for row in QUARTER_TURN]
        poses = [
            [float("nan")] * 12 if y is None else [*self.millimetres(y), *columns] for y in bodies.values()
        ]
        records = {
            "6d": (5, [struct.pack("<12f", *pose) for pose in poses]),
            "3dnolabels": (2, [struct.pack("<3fI", *(1000 * v for v in point), 7) for point in MARKERS]),
        }
        parts = [
            self._packet(kind, struct.pack("<I4x", len(items)) + b"".join(items))
            for kind, items in map(records.get, components)
        ]
        return self._packet(
            3, struct.pack("<QII", int(self.x * 1e6), int(self.x * 100), len(parts)) + b"".join(parts)
        )

    @staticmethod
    def _packet(kind, payload):
        return struct.pack("<II", 8 + len(payload), kind) + payload


class Vicon(Server):
    """A subject's number is its place in the list, so that a deletion renumbers the rest."""

    LATENCY = 0.004, 0.003
    _STREAM, _SUBJECT, _FRAME, _UNLABELLED, _SEGMENTS, _LATENCY = 1, 2, 5, 7, 9, 26

    @property
    def options(self):
        return {"hostname": f"127.0.0.1:{self.port}"}

    def serve(self, client):
        kinds = self._STREAM, self._SUBJECT, self._FRAME, self._UNLABELLED, self._SEGMENTS, self._LATENCY
        client.sendall(self._objects((100001, self._list([struct.pack("<I", kind) for kind in kinds]))))
        described = None
        for number, due in enumerate(self.ticks()):
            time.sleep(max(0.0, due - time.monotonic()))
            if (bodies := self.bodies) is not described:
                client.sendall(
                    self._objects((self._STREAM, struct.pack("<q", 1_350_000)), *self._subjects(bodies))
                )
                described = bodies
            client.sendall(self._frame(number, bodies))

    def _subjects(self, bodies):
        for number, name in enumerate(bodies, 1):
            segment = struct.pack("<II24x", 0, 1) + self._text(name)
            yield (
                self._SUBJECT,
                struct.pack("<I", number) + self._text(name) + self._list([segment]) + bytes(8),
            )

    def _frame(self, number, bodies):
        rows = [value for row in QUARTER_TURN for value in row]
        segments = [
            (self._SEGMENTS, struct.pack("<III12d", subject, 1, 1, *self.millimetres(y), *rows))
            for subject, y in enumerate(bodies.values(), 1)
            if y is not None
        ]
        points = [struct.pack("<4d72xI", 3.0, *(1000 * v for v in point), 0) for point in MARKERS]
        delays = [self._text(f"stage {k}") + struct.pack("<d", delay) for k, delay in enumerate(self.LATENCY)]
        return self._objects(
            (self._FRAME, struct.pack("<I", number)),
            (self._LATENCY, self._list(delays)),
            (self._UNLABELLED, self._list(points)),
            *segments,
        )

    @staticmethod
    def _objects(*objects):
        content = b"".join(struct.pack("<II", kind, len(payload)) + payload for kind, payload in objects)
        return struct.pack("<II", 0x1A2B0001, len(content)) + content

    @staticmethod
    def _list(items):
        return struct.pack("<I", len(items)) + b"".join(items)

    @staticmethod
    def _text(text):
        return struct.pack("<I", len(text)) + text.encode()


class Vrpn(Server):
    @property
    def options(self):
        return {"hostname": f"tcp://127.0.0.1:{self.port}"}

    def serve(self, client):
        client.sendall(b"vrpn: ver. 07.38  0".ljust(24, b"\0"))
        client.recv(24, socket.MSG_WAITALL)
        client.sendall(self._name(-2, 0, "vrpn_Tracker Pos_Quat"))
        senders = {}
        for due in self.ticks():
            time.sleep(max(0.0, due - time.monotonic()))
            for name, y in self.bodies.items():
                if name not in senders:
                    client.sendall(self._name(-1, senders.setdefault(name, len(senders)), name))
                if y is not None:
                    pose = struct.pack(">2i7d", 0, 0, self.x, y, 0.5, 0, 0, 0.5**0.5, 0.5**0.5)
                    client.sendall(self._message(0, senders[name], pose))

    def _name(self, kind, number, name):
        return self._message(kind, number, struct.pack(">I", len(name) + 1) + name.encode() + b"\0")

    @staticmethod
    def _message(kind, sender, payload):
        header = struct.pack(">6i", 24 + len(payload), int(time.time()), 0, sender, kind, 0)
        return header + payload + bytes(-len(payload) % 8)
