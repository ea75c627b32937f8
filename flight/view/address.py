"""Where a view listens, and the secret that its address carries."""

import secrets
import socket
from dataclasses import dataclass

HOST = "127.0.0.1"


@dataclass(frozen=True)
class Address:
    listener: socket.socket
    secret: str

    @staticmethod
    def open(port: int | None) -> "Address":
        """Listen on `port`, or on any free one if that cannot be had: a view never holds up a flight."""
        try:
            listener = socket.create_server((HOST, port or 0))
        except (OSError, OverflowError):
            listener = socket.create_server((HOST, 0))
        return Address(listener, secrets.token_hex(12))

    @property
    def url(self) -> str:
        return f"http://{HOST}:{self.listener.getsockname()[1]}/{self.secret}/"
