"""pydantic's errors, in the words of someone who is editing a YAML file."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from crazymader.flight.config.errors import ConfigError, KeyPath, Problem, choose_from, quoted
from crazymader.flight.config.schema.fields import UnknownKey
from crazymader.flight.config.schema.mission import BY_DRONE

_NOT_FINITE = re.compile(r"[+-]?\.?(inf|infinity|nan)", re.IGNORECASE)
_BOUNDS = {
    "greater_than": ("gt", "too small. Use more than {}."),
    "greater_than_equal": ("ge", "too small. Use {} or more."),
    "less_than": ("lt", "too large. Use less than {}."),
    "less_than_equal": ("le", "too large. Use {} or less."),
}
_KINDS = {
    "int": "a whole number",
    "bool": "true or false",
    "string": "one line of plain text",
    "dict": "a mapping, with `key: value` on each indented line",
    "model": "a mapping, with `key: value` on each indented line",
    "tuple": "a list, in [brackets] or with a dash before each item",
    "list": "a list, in [brackets] or with a dash before each item",
}
_EXAMPLES = {
    "version": "version: 1",
    "arena": "arena: {min: [-2, -2, 0], max: [2, 2, 2]}",
    "drones": 'drones: {cf1: {uri: "radio://0/80/2M/E7E7E7E701", start: [0, 0, 0]}}',
    "start": "start: [0, 0, 0]",
    "size": "size: [0.3, 0.3, 2]",
    "seconds": "hold: 2",
}
_COMMA = "Write decimals with a point: 1.5, not 1,5."


def explain(error: ValidationError, *, only_unknown_keys: bool = False) -> list[Problem]:
    details = [
        detail
        for detail in error.errors(include_url=False)
        if detail["type"] == "extra_forbidden" or not only_unknown_keys
    ]
    # A list whose items are wrong is also reported as too short, without them.
    parents = {detail["loc"][:length] for detail in details for length in range(len(detail["loc"]))}
    details = [detail for detail in details if detail["type"] != "too_short" or detail["loc"] not in parents]
    return list(dict.fromkeys(problem for detail in details for problem in _problems(detail)))


def path_text(path: KeyPath) -> str:
    """`mission[2].goto.cf1`"""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part:.80}" for part in path)
    return "".join(parts).removeprefix(".")


def _problems(detail: Mapping[str, Any]) -> Iterator[Problem]:
    path, value, kind = _as_written(detail["loc"]), detail["input"], detail["type"]
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, ConfigError):
        yield from (Problem(path, message) for message in cause.problems)
    elif cause is not None:
        yield Problem(path, str(cause))
    elif kind == "missing" and isinstance(path[-1], int):
        yield Problem(path[:-1], f"{len(value)} numbers are too few. {_list_remedy(path[:-1])}")
    elif kind == "missing":
        example = f", as in `{_EXAMPLES[path[-1]]}`" if path[-1] in _EXAMPLES else ""
        yield Problem(path[:-1], f"{quoted(path[-1])} is missing. Add it{example}.")
    elif isinstance(value, UnknownKey):
        yield Problem(path, f"unknown key {quoted(path[-1])}. {_key_remedy(str(path[-1]), value)}")
    else:
        # A bare number stands for all three axes, and so is one mistake and not three.
        yield Problem(_without_axis(path), _value_message(kind, value, detail, path))


def _as_written(location: KeyPath) -> KeyPath:
    path = tuple(part for part in location if part != "[key]")
    return path[:1] + _step_as_written(path[1:]) if path[:1] == ("mission",) else path


def _step_as_written(path: KeyPath) -> KeyPath:
    """`path` begins with the step's index."""
    if len(path) > 2 and BY_DRONE.get(str(path[1])) == path[2]:
        return path[:2] + path[3:]
    return path[:3] + _step_as_written(path[3:]) if path[1:3] == ("repeat", "steps") else path


def _without_axis(path: KeyPath) -> KeyPath:
    return path[:-1] if path and isinstance(path[-1], int) and path[0] == "limits" else path


def _key_remedy(key: str, unknown: UnknownKey) -> str:
    if key[:1].isdigit():
        return _COMMA
    if ":" in key:
        return "Put a space after the colon."
    return choose_from(key, unknown.known) if unknown.known else "Remove it."


def _list_remedy(path: KeyPath) -> str:
    timed = len(path) > 2 and ("path" in path[2:3] or path[1] == "bodies")
    return f"Write {'[t, x, y, z]' if timed else '[x, y, z]'}, with commas between the numbers."


def _value_message(kind: str, value: Any, detail: Mapping[str, Any], path: KeyPath) -> str:
    context, shown = detail.get("ctx", {}), quoted(value)
    if kind == "finite_number" or (kind.startswith("float") and _NOT_FINITE.fullmatch(str(value)[:20])):
        return f"{shown} is not a finite number. Write an ordinary number."
    if kind.startswith("float"):
        comma = isinstance(value, str) and re.fullmatch(r"[+-]?\d*,\d+", value)
        return f"{shown} is not a number. {_COMMA if comma else 'Write only a number, without a unit.'}"
    if kind in _BOUNDS:
        bound, message = _BOUNDS[kind]
        return f"{shown} is {message.format(format(context[bound], 'g'))}"
    if kind == "literal_error":
        choices = re.findall(r"'(\w+)'", context["expected"])
        return f"{shown} is not known. {choose_from(value, choices)}"
    if kind == "too_short":
        return "this is empty. Add at least one entry."
    if kind == "too_long" and context["max_length"] <= 4:
        return f"{len(value)} numbers are too many. {_list_remedy(path)} {_COMMA}"
    if kind == "too_long":
        return f"{len(value)} entries are over the limit of {context['max_length']}. Remove some."
    if kind == "string_pattern_mismatch":
        return f"{shown} is not a host name. Give one such as 192.0.2.10."
    if expected := _KINDS.get(kind.partition("_")[0]):
        return f"found {shown}. Write {expected}."
    return f"{detail['msg']}, but is {shown}. Correct it."
