"""The firmware's console, which arrives in fragments."""

from math import inf

_LINES_A_SECOND = 20
_LONGEST_LINE = 200


def printable(data: bytes) -> str:
    return "".join(filter(str.isprintable, data.decode("ascii", "replace"))).strip()


class Console:
    def __init__(self) -> None:
        self._unfinished = b""
        self._clock = -inf  # runs ahead by the lines passed on

    def lines(self, now: float, fragment: bytes) -> list[str]:
        """The lines that this fragment completes. A flood is thinned out."""
        *complete, rest = (self._unfinished + fragment).split(b"\n")
        self._unfinished = rest[-_LONGEST_LINE:]
        lines = []
        for line in filter(None, map(printable, complete)):
            if self._clock < now + 1:
                self._clock = max(self._clock, now - 1) + 1 / _LINES_A_SECOND
                lines.append(line)
        return lines
