"""What the reader's process needs from a client of any mocap system."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from crazymader.hardware.messages import MocapFrame

LONGEST_LATENCY = 2.0  # s; a longer one is a damaged stamp


@dataclass
class ServerStatus:
    """What a client knows beyond the frames."""

    server: str | None = None  # how it has introduced itself; None until it answers
    damaged: int = 0  # packets that could not be read
    problems: dict[str, str] = field(default_factory=dict)  # by subject: the cause and the remedy

    def note(self, subject: str, wrong: object, text: str) -> None:
        """The problem stands for as long as it is `wrong`."""
        if wrong:
            self.problems[subject] = text
        else:
            self.problems.pop(subject, None)


class MocapClient(Protocol):
    status: ServerStatus

    def receive(self) -> list[MocapFrame]:
        """Waits for the server, and returns the new frames, if any."""


def port_option(options: Mapping[str, str], key: str, default: int) -> int:
    text = options.get(key, str(default)).strip()
    if not text.isdecimal() or not 0 < int(text) <= 65535:
        raise ValueError(f'mocap.options.{key} is "{text}". Give a port from 1 to 65535')
    return int(text)
