"""One station for each drone, and a way to reach every running station with the emergency stop.

The kernel drops a dead process's locks and refuses connections to its socket, so nothing that a killed
station leaves behind can trip the next one.
"""

import contextlib
import fcntl
import hashlib
import os
import secrets
import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from crazymader.flight.errors import Refused
from crazymader.hardware.uri import parse_uri

_STOP = b"stop\n"
_ANSWER_TIME = 3.0


def _folder() -> Path:
    """Not under TMPDIR, which may differ between two terminals."""
    folder = Path(os.environ.get("CRAZYMADER_RUN_DIR", "/tmp/crazymader"))
    with contextlib.suppress(FileExistsError):
        folder.mkdir(parents=True)
        folder.chmod(0o1777)  # a lab's users share its drones
    return folder


@contextlib.contextmanager
def claim_drones(uris: Mapping[str, str]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for name, uri in uris.items():
            digest = hashlib.sha256(repr(parse_uri(uri).identity).encode()).hexdigest()[:16]
            path = _folder() / f"drone-{digest}.lock"
            descriptor = os.open(
                path, os.O_RDONLY | os.O_NOFOLLOW | (0 if path.exists() else os.O_CREAT), 0o644
            )
            stack.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise Refused(
                    f"{name}: another station on this computer is connected to {uri}. "
                    "Let it land and end, or run `crazymader stop`."
                ) from None
        yield


class StopListener:
    """Calls `stop` for each `crazymader stop`, and answers with what it returns."""

    def __init__(self, stop: Callable[[], str]) -> None:
        self._path = _folder() / f"station-{os.getpid()}-{secrets.token_hex(2)}.sock"
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.bind(str(self._path))
        self._path.chmod(0o666)  # anyone in the room may stop the motors
        self._socket.listen()
        self._socket.settimeout(0.2)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, args=(stop,), name="stop listener", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self._path.unlink(missing_ok=True)
        self._thread.join(_ANSWER_TIME)
        self._socket.close()

    def _serve(self, stop: Callable[[], str]) -> None:
        while not self._closing:
            with contextlib.suppress(OSError), self._socket.accept()[0] as connection:
                connection.settimeout(0.2)
                if connection.recv(len(_STOP)) == _STOP:
                    connection.sendall(stop().encode())


def stop_stations() -> list[str]:
    """Tells all running stations before it waits for any. Returns their answers."""
    with contextlib.ExitStack() as stack:
        told = []
        for path in sorted(_folder().glob("station-*.sock")):
            connection = stack.enter_context(socket.socket(socket.AF_UNIX))
            connection.settimeout(_ANSWER_TIME)
            try:
                connection.connect(str(path))
                connection.sendall(_STOP)
                told.append(connection)
            except ConnectionRefusedError:
                with contextlib.suppress(OSError):
                    path.unlink()
            except OSError:
                continue
        return [_answer(connection) for connection in told]


def _answer(connection: socket.socket) -> str:
    with contextlib.suppress(OSError):
        if answer := connection.recv(65536):
            return answer.decode(errors="replace")
    return "a station does not answer. If it is frozen, the watchdogs have stopped its drones."
