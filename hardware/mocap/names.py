"""Names the bodies of a stream that only numbers them, while bodies are added, deleted and renamed.

Frames and names travel apart, so a number may come to mean another body before the new names arrive. A body
is therefore left out from the moment that there is reason to doubt its name, until the server has answered a
question that was asked after that. The server's notice of a change is one reason. A jump is another, which
does not rely on that notice.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from crazymader.hardware.messages import Floats
from crazymader.hardware.mocap.client import ServerStatus

_REFRESH = 1.0  # s between questions while nothing is in doubt
_RETRY = 0.1  # s
_LEAST_JUMP = 0.1  # m between two frames; no two drones are as close
_FASTEST = 5.0  # m/s
_FARTHEST = 50.0  # m; beyond, the stream is not in metres, and its noise alone would count as jumps


class BodyNames:
    def __init__(self, status: ServerStatus) -> None:
        self.count: int | None = None  # of the bodies that the server has described; None before it has
        self.unanswered = 0  # questions since the last answer
        self._status = status
        self._names: dict[int, str] = {}
        self._doubted: set[int] = set()  # since the open question was first asked
        self._in_question: set[int] = set()
        self._asked_at = -math.inf
        self._framed_at = -math.inf
        self._last_seen: dict[int, list[float]] = {}

    def should_ask(self, now: float) -> bool:
        """If so, the caller asks the server for its bodies."""
        if now < self._asked_at + (_RETRY if self.unanswered else 0.0 if self._doubted else _REFRESH):
            return False
        if not self.unanswered:
            self._in_question, self._doubted = self._doubted, set()
        self._asked_at = now
        self.unanswered += 1
        return True

    def learn(self, bodies: Sequence[tuple[int, str]]) -> None:
        """The server's answer: each body's number and name."""
        numbers, names = Counter(number for number, _ in bodies), Counter(name for _, name in bodies)
        clashing = sorted({name for number, name in bodies if numbers[number] > 1 or names[name] > 1})
        self._status.note(
            "clash",
            clashing,
            f"Bodies that share a name or a streaming ID are left out: {', '.join(clashing)}. "
            "Give each its own.",
        )
        self._names = {number: name for number, name in bodies if name and name not in clashing}
        self.count, self.unanswered, self._in_question = len(bodies), 0, set()

    def doubt_all(self) -> None:
        self._doubted |= {*self._names, -1}  # never empty, so that a question follows

    def label(self, t: float, numbers: Iterable[int], positions: Floats) -> dict[str, int]:
        """The row of each tracked body whose name is certain."""
        first, reach = self._framed_at == -math.inf, _FASTEST * (t - self._framed_at)
        jump, self._framed_at = min(max(_LEAST_JUMP, reach), 2 * _LEAST_JUMP), t
        rows = {}
        for row, (number, position) in enumerate(zip(numbers, positions.tolist(), strict=True)):
            if math.hypot(*position) < _FARTHEST:
                before, self._last_seen[number] = self._last_seen.get(number), position
                if not first and (before is None or math.dist(before, position) > jump):
                    self._doubted.add(number)
            if number in self._names and number not in self._doubted and number not in self._in_question:
                rows[self._names[number]] = row
        return rows
