"""A place in a Crazyswarm file, which remembers what was read from it so that the rest can be listed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter, ValidationError

from crazymader.flight.config.errors import ConfigError, KeyPath, closest, located, quoted
from crazymader.flight.config.explain import path_text
from crazymader.flight.config.reading.document import Items, Table, fold_key

_FLAG = TypeAdapter(bool)


@dataclass(frozen=True)
class Setting:
    value: Any  # None if the file has nothing here
    source: str
    line: int = 1
    path: KeyPath = ()
    _taken: set[KeyPath] = field(default_factory=set)  # shared by all entries of a file

    @property
    def present(self) -> bool:
        return self.value is not None

    @property
    def key(self) -> str:
        return str(self.path[-1])

    def __getitem__(self, keyword: str) -> "Setting":
        """The child under this keyword, in any letter case. It now counts as read."""
        keys = [key for key in self._table() if fold_key(key) == fold_key(keyword)]
        if len(keys) > 1:
            raise self._child(keys[1]).error(f"{quoted(keys[0])} is already given. Remove one of the two.")
        return self._child(keys[0]) if keys else Setting(None, self.source, self.line, (*self.path, keyword))

    def require(self, keyword: str) -> "Setting":
        if not (child := self[keyword]).present:
            guess = closest(keyword, self.unread())
            raise self.error(
                f'"{keyword}" is missing. ' + (f"Correct {quoted(guess)}." if guess else "Add it.")
            )
        return child

    def named(self) -> Iterator["Setting"]:
        """The children of a mapping whose keys are names."""
        return (self._child(key) for key in self._table())

    def items(self) -> Iterator["Setting"]:
        if self.present and not isinstance(self.value, Items):
            raise self.error(f"found {quoted(self.value)}. Write a list, with a dash before each item.")
        for index, value in enumerate(self.value or ()):
            yield Setting(value, self.source, self.value.lines[index], (*self.path, index), self._taken)

    def unread(self) -> list[str]:
        return [key for key in self._table() if (*self.path, key) not in self._taken]

    def text(self, default: str = "") -> str:
        if isinstance(self.value, Table | Items):
            raise self.error(f"found {quoted(self.value)}. Write a single value.")
        return default if self.value is None else str(self.value).strip()

    def number(self) -> float:
        """NaN for what is not a number, which the config's own check then reports."""
        try:
            return float(self.value)
        except (TypeError, ValueError):
            return math.nan

    def point(self) -> list[float]:
        point = [item.number() for item in self.items()]
        if len(point) != 3 or not all(abs(value) < 1e5 for value in point):
            raise self.error("not a position. Write three finite numbers, with decimal points: [1.5, 0, 0].")
        return point

    def flag(self, *, default: bool) -> bool:
        try:
            return _FLAG.validate_python(self.text(str(default)))
        except ValidationError:
            raise self.error(f"found {quoted(self.value)}. Write true or false.") from None

    def describe(self, message: str) -> str:
        return located(self.source, self.line, f"{path_text(self.path)}: {message}" if self.path else message)

    def error(self, message: str) -> ConfigError:
        return ConfigError(self.describe(message))

    def _table(self) -> Table:
        if self.value is None:
            return Table()
        if not isinstance(self.value, Table):
            raise self.error(f"found {quoted(self.value)}. Write `key: value` lines, indented under it.")
        return self.value

    def _child(self, key: str) -> "Setting":
        self._taken.add((*self.path, key))
        return Setting(self.value[key], self.source, self.value.lines[key], (*self.path, key), self._taken)
