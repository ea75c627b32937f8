"""Messages to and from a child process, such that neither side can ever hold up the other."""

import os
import pickle
import socket
import struct
import threading
from collections import deque
from multiprocessing.connection import Connection
from typing import Any

_LENGTH = struct.Struct("<I")


class Channel:
    """Takes over the traffic of a `hardware.child` pipe, on which both ends must then use a Channel."""

    def __init__(self, pipe: "Connection[Any, Any]", backlog: int | None = None):
        """Beyond `backlog` messages that the other side has no room for, the oldest are dropped."""
        self.ended = False  # the other side is gone, and all that it sent has been received
        self._socket = socket.socket(fileno=os.dup(pipe.fileno()))
        self._socket.setblocking(False)
        self._queue: deque[bytes] = deque(maxlen=backlog)
        self._unsent = b""
        self._received = bytearray()
        self._sending = threading.Lock()

    def fileno(self) -> int:
        return self._socket.fileno()

    @property
    def congested(self) -> bool:
        return len(self._queue) > 8

    def send(self, message: object) -> None:
        """From any thread."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._queue.append(_LENGTH.pack(len(data)) + data)
        self.flush()

    def flush(self) -> None:
        # A thread that finds the lock taken leaves its message to the holder, which looks again.
        while (self._unsent or self._queue) and self._sending.acquire(blocking=False):
            try:
                if not self._unsent and self._queue:
                    self._unsent = self._queue.popleft()
                self._unsent = self._unsent[self._socket.send(self._unsent) :]
            except BlockingIOError:
                return
            except OSError:
                self._unsent = b""
            finally:
                self._sending.release()

    def receive(self) -> list[Any]:
        """The messages that have arrived whole. From one thread at a time."""
        received, messages = self._received, []
        try:
            while data := self._socket.recv(1 << 16):
                received += data
            self.ended = True
        except BlockingIOError:
            pass
        except OSError:
            self.ended = True
        while len(received) >= _LENGTH.size:
            end = _LENGTH.size + _LENGTH.unpack_from(received)[0]
            if len(received) < end:
                break
            messages.append(pickle.loads(received[_LENGTH.size : end]))
            del received[:end]
        return messages

    def close(self) -> None:
        self._socket.close()
