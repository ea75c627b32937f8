"""Asks Motive which way is up in its stream. Frames do not say, and `motioncapture` does not ask."""

import socket
import struct
from collections.abc import Mapping

COMMAND_PORT = 1510
_REQUEST, _RESPONSE = 2, 3
_QUESTION = b"UpAxis\0"
_ANSWERS = {struct.pack("<HHi", _RESPONSE, 4, number): axis for number, axis in ((1, "y"), (2, "z"))}
_TRIES, _PATIENCE = 3, 0.1  # s each


def ask_up_axis(options: Mapping[str, str]) -> str | None:
    """`y` or `z`. None if the server is silent or does not know the request."""
    server = options["hostname"], int(options.get("port_command", COMMAND_PORT))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.settimeout(_PATIENCE)
        for _ in range(_TRIES):
            try:
                link.sendto(struct.pack("<HH", _REQUEST, len(_QUESTION)) + _QUESTION, server)
                return _ANSWERS.get(link.recv(64))
            except OSError:
                continue
    return None
