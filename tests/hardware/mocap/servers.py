"""Just enough of Qualisys and VRPN servers, on loopback. Each moves the body "cf1" along x at 1 m/s."""

import contextlib
import re
import socket
import struct
import threading
import time


class Server:
    def __init__(self, port=0):
        self._listener = socket.create_server(("127.0.0.1", port))
        self._listener.settimeout(0.05)
        self.port = self._listener.getsockname()[1]
        self.born = time.monotonic()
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

    def _accept(self):
        while not self.stopping.is_set():
            with contextlib.suppress(OSError), self._listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.serve(client)


class Qualisys(Server):
    """Also has the body "hidden", which is occluded."""

    BODIES = "".join(f"<Body><Name>{name}</Name><RGBColor>1</RGBColor></Body>" for name in ("cf1", "hidden"))

    @property
    def options(self):
        return {"hostname": "127.0.0.1", "port": str(self.port - 1)}

    def serve(self, client):
        client.sendall(self._packet(1, b"QTM RT Interface connected\0"))
        client.settimeout(0.01)
        target = None
        with socket.socket(type=socket.SOCK_DGRAM) as data:
            while not self.stopping.is_set():
                if target:
                    data.sendto(self._frame(), target)
                try:
                    header = client.recv(8, socket.MSG_WAITALL)
                except TimeoutError:
                    continue
                if not header:
                    return
                command = client.recv(struct.unpack("<II", header)[0] - 8).rstrip(b"\0").decode()
                if stream := re.search(r"UDP:(\d+)", command):
                    target = ("127.0.0.1", int(stream[1]))
                else:
                    client.sendall(self._answer(command))

    def _answer(self, command):
        if command.startswith("Version"):
            return self._packet(1, f"Version set to {command.split()[1]}\0".encode())
        if command == "GetState":
            return self._packet(6, b"\x01")
        if command.startswith("GetParameters"):
            xml = f"<QTM><The_6D><Bodies>2</Bodies>{self.BODIES}</The_6D></QTM>\0"
            return self._packet(2, xml.encode())
        return self._packet(1, b"QTM Version is 2.17\0")

    def _frame(self):
        bodies = struct.pack("<12f", 1000 * self.x, 2000, 500, 0, 0, 90, *[float("nan")] * 6)
        component = struct.pack("<IIIHH", 16 + len(bodies), 6, 2, 0, 0) + bodies
        return self._packet(3, struct.pack("<QII", int(self.x * 1e6), int(self.x * 100), 1) + component)

    @staticmethod
    def _packet(kind, payload):
        return struct.pack("<II", 8 + len(payload), kind) + payload


class Vrpn(Server):
    @property
    def options(self):
        return {"hostname": f"tcp://127.0.0.1:{self.port}"}

    def serve(self, client):
        client.sendall(b"vrpn: ver. 07.38  0".ljust(24, b"\0"))
        client.recv(24, socket.MSG_WAITALL)
        for kind, name in ((-1, b"cf1\0"), (-2, b"vrpn_Tracker Pos_Quat\0")):
            client.sendall(self._message(kind, struct.pack(">I", len(name)) + name))
        while not self.stopping.wait(0.01):
            client.sendall(
                self._message(0, struct.pack(">2i7d", 0, 0, self.x, 2, 0.5, 0, 0, 0.5**0.5, 0.5**0.5))
            )

    @staticmethod
    def _message(kind, payload):
        header = struct.pack(">6i", 24 + len(payload), int(time.time()), 0, 0, kind, 0)
        return header + payload + bytes(-len(payload) % 8)
