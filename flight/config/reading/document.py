"""YAML as a tree that remembers its lines.

Every scalar stays text, and the schema says which are numbers. YAML's own guesses would make `1e-3` a
string, a drone called `no` false and one called `010` eight.
"""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

import yaml

from crazymader.flight.config.errors import ConfigError, KeyPath, quoted
from crazymader.flight.config.reading.text import UNDECODED, UNDECODED_MESSAGE

MAX_DEPTH = 32
MAX_VALUES = 200_000  # with every alias expanded

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")}
_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH} levels. Flatten it."
_MERGE = "<<"
_INDENT = re.compile(r"^[ \t]+(?=[^\s#])", re.MULTILINE)


class Table(dict[str, Any]):
    """A mapping, with the line of each key."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}


class Items(list[Any]):
    """A sequence, with the line of each item."""

    def __init__(self) -> None:
        self.lines: list[int] = []


def parse_document(text: str, source: str) -> Any:
    """The `Table`, `Items`, string or None that cleaned text holds."""
    try:
        return _Builder(_without_tabs(text, source), source).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None


def line_of(tree: Any, path: KeyPath) -> int | None:
    """The line of the deepest part of `path` that the file spells out. None if it came from no file."""
    line = 1 if isinstance(tree, Table | Items) else None
    for part in path:
        if isinstance(tree, Table) and (key := _spelling(tree, str(part))) is not None:
            line, tree = tree.lines[key], tree[key]
        elif isinstance(tree, Items) and isinstance(part, int) and part < len(tree):
            line, tree = tree.lines[part], tree[part]
    return line


def fold_key(key: object) -> str:
    """What is left of a keyword without its letter case, letter width and stray spaces."""
    return unicodedata.normalize("NFKC", str(key)).strip().casefold()


def _spelling(table: Table, key: str) -> str | None:
    return key if key in table else next((own for own in table if fold_key(own) == fold_key(key)), None)


def _without_tabs(text: str, source: str) -> str:
    if "\t" not in text:
        return text
    indents = list(_INDENT.finditer(text))
    tabbed = [indent for indent in indents if "\t" in indent[0]]
    # With both kinds of indentation, the structure depends on how wide an editor shows a tab.
    if tabbed and any(indent[0].startswith(" ") for indent in indents):
        line = text.count("\n", 0, tabbed[0].start()) + 1
        raise ConfigError.at(source, line, "the indentation mixes tabs and spaces. Indent with spaces only.")
    return _INDENT.sub(lambda indent: indent[0].replace("\t", "  "), text).replace("\t", " ")


def _syntax_error(error: yaml.MarkedYAMLError, text: str, source: str) -> ConfigError:
    if conflict := re.search(r"^<{7} ", text, re.MULTILINE):
        line = text.count("\n", 0, conflict.start()) + 1
        return ConfigError.at(source, line, "an unresolved merge conflict starts here. Keep one side of it.")
    mark, began = error.problem_mark, error.context_mark
    line_number = mark.line + 1 if mark else None
    if "nesting depth" in str(error.problem):  # libyaml reads ahead, and may meet its own limit first
        return ConfigError.at(source, line_number, _TOO_DEEP)
    context = f" {error.context} that starts on line {began.line + 1}" if error.context and began else ""
    message = (
        f"not valid YAML: {error.problem}{context}. "
        "Check the indentation, the brackets and the quotes, and put a space after each colon."
    )
    return ConfigError.at(source, line_number, message)


@dataclass(frozen=True, slots=True)
class _Anchored:
    value: Any
    values: int
    height: int


class _Builder:
    """Builds from the parser's events, so that it can stop at a limit before the rest is parsed."""

    def __init__(self, text: str, source: str) -> None:
        self._events = yaml.parse(text, Loader=_LOADER)
        self._source = source
        self._anchors: dict[str, _Anchored] = {}
        self._values = 0
        self._deepest = 0
        self._duplicates: list[str] = []

    def document(self) -> Any:
        tree = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                found = self._node(event, 0)
                if tree is not None and found is not None:
                    raise self._error(event, 'a second YAML document starts here. Remove the "---" above.')
                tree = tree if found is None else found
        if self._duplicates:
            raise ConfigError(*self._duplicates)
        return tree

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        values, deepest = self._values, self._deepest
        self._deepest = depth
        self._count(event, 1, depth)
        if event.tag and event.tag not in _PLAIN_TAGS:
            raise self._error(event, f"the YAML tag {quoted(event.tag)} is not read. Write a plain value.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else self._text(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._items(depth + 1)
        else:
            value = self._table(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = _Anchored(value, self._values - values, self._deepest - depth)
        self._deepest = max(deepest, self._deepest)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        anchored = self._anchors.get(event.anchor)
        if anchored is None:
            raise self._error(
                event, f"*{event.anchor} has no complete &{event.anchor} before it. Define one."
            )
        self._count(event, anchored.values, depth + anchored.height)
        return anchored.value

    def _items(self, depth: int) -> Items:
        items = Items()
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, depth))
            items.lines.append(_line(event))
        return items

    def _table(self, depth: int) -> Table:
        table, merged = Table(), []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(
                    event, "a key must be a plain name. Check the brackets, or put it in quotes."
                )
            key, value = self._text(event), self._node(next(self._events), depth)
            if key == _MERGE and not event.style:
                merged += self._merged(event, value)
            elif key in table:
                message = f"{quoted(key)} is already given on line {table.lines[key]}. Remove or rename one."
                self._duplicates += self._error(event, message).problems
            else:
                table[key], table.lines[key] = value, _line(event)
        for other in merged:
            for key in [key for key in other if key not in table]:
                table[key], table.lines[key] = other[key], other.lines[key]
        return table

    def _merged(self, event: Any, value: Any) -> list[Table]:
        tables = value if isinstance(value, Items) else [value]
        if not all(isinstance(table, Table) for table in tables):
            raise self._error(event, "<< merges only mappings. Write <<: *anchor.")
        return tables

    def _text(self, event: yaml.ScalarEvent) -> str:
        if UNDECODED in event.value:
            raise self._error(event, f"{quoted(event.value)} {UNDECODED_MESSAGE}")
        return str(event.value)

    def _count(self, event: Any, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, _TOO_DEEP)
        if self._values > MAX_VALUES:
            message = f"more than the limit of {MAX_VALUES} values, with aliases expanded. Shorten the file."
            raise self._error(event, message)

    def _error(self, event: Any, message: str) -> ConfigError:
        return ConfigError.at(self._source, _line(event), message)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1
