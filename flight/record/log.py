"""Reading flight.mcap back, however abruptly it ends."""

import json
import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from mcap.exceptions import EndOfFile
from mcap.records import Channel, Footer, McapRecord, Message, Metadata
from mcap.stream_reader import StreamReader

from crazymader.flight.record.curves import Floats
from crazymader.flight.record.directory import LOG, LogError
from crazymader.flight.record.scene import Scene
from crazymader.flight.record.topics import METADATA, TOPICS, VERSION

_OWN_TOPICS = {topic for topic, (schema, _) in TOPICS.items() if schema.startswith("crazymader.")}
_MAGIC = b"\x89MCAP0\r\n"
_LARGEST_RECORD = 1 << 28

Messages = dict[str, list[dict[str, Any]]]


class LoggedEvent(NamedTuple):
    t: float
    drone: str | None
    kind: str
    message: str


class LoggedGroup(NamedTuple):
    """A hand-over for a group."""

    drones: frozenset[int]
    deadline: float


@dataclass
class LoggedEntry:
    """A trajectory's life on the board."""

    drone: int
    ticket: int
    posted: float
    times: Floats  # (pieces + 1,)
    bezier: Floats  # (pieces, 4, 3)
    slack: float
    forced: bool
    outcome: str = "pending"  # or "started", "withdrawn", "unknown"
    started: float = math.nan
    uncertainty: float = 0.0
    uploaded: float = math.nan
    # When it came and went, as places in the log. Threads stamp their records with times a little out of
    # date, but they write them in the order in which things happened on the board.
    arrival: int = 0
    departure: float = math.inf
    packets: list[tuple[float, bytes]] = field(default_factory=list)
    group: int = 0  # the number of the group's hand-over that it comes from, if any
    left: float = math.inf  # the time of its departure


@dataclass(frozen=True)
class Log:
    scene: Scene
    config_text: str
    created: str
    virtual: bool
    summary: dict[str, Any] | None  # None: the station never closed the log
    damage: str | None  # what is wrong with the file, other than being cut short
    dropped: int  # records that the recorder had to leave out
    t: Floats  # (T,)
    positions: Floats  # (T, drones, 3), NaN where unknown
    quaternions_xyzw: Floats  # (T, drones, 4)
    setpoints: Floats  # (T, drones, 3)
    movers: Floats  # (T, movers, 3)
    entries: list[LoggedEntry]  # in the order of posting
    replans: Floats  # rows of t, drone, cpu_ms, solved
    health: Floats  # rows of t, drone, voltage, loss, delay
    events: list[LoggedEvent]
    groups: dict[int, LoggedGroup]


def read_log(path: Path | str) -> Log:
    """Read a flight's folder, or its log file."""
    path = Path(path)
    if path.is_dir():
        path /= LOG
    try:
        metadata, messages, damage = _read_file(path)
    except OSError as error:
        raise LogError(
            f"cannot read {path}: {error.strerror}. Name a flight's folder, such as flights/<time>."
        ) from error
    if METADATA not in metadata:
        raise LogError(f"{path} is not a crazymader log, or it ends before anything was recorded.")
    if (version := metadata[METADATA].get("version")) != str(VERSION):
        raise LogError(
            f"{path} has format version {version!r}, and this crazymader reads version {VERSION}. Upgrade it."
        )
    try:
        return _assemble(metadata, messages, damage)
    except (KeyError, TypeError, ValueError) as error:
        raise LogError(
            f"{path} is damaged: a record does not have the form it should ({error!r})."
        ) from error


def _read_file(path: Path) -> tuple[dict[str, dict[str, str]], Messages, str | None]:
    metadata: dict[str, dict[str, str]] = {}
    messages: Messages = defaultdict(list)
    topics: dict[int, str] = {}
    try:
        for place, record in enumerate(_records(path)):
            if isinstance(record, Message):
                if record.channel_id in topics:
                    message = msgspec.json.decode(record.data)
                    message["place"] = place
                    messages[topics[record.channel_id]].append(message)
            elif isinstance(record, Channel) and record.topic in _OWN_TOPICS:
                topics[record.id] = record.topic
            elif isinstance(record, Metadata):
                metadata[record.name] = record.metadata
    except OSError:
        raise
    except Exception as error:  # the MCAP, zstd and JSON decoders each have errors of their own
        if _ends_properly(path) or not isinstance(error, EndOfFile | struct.error):
            return metadata, messages, f"{type(error).__name__}: {error}"
    return metadata, messages, None


class _WholeReads:
    """The MCAP reader takes a short read for a whole one, and would mistake a cut for damage."""

    def __init__(self, file: Any):
        self._file = file

    def read(self, size: int) -> bytes:
        data: bytes = self._file.read(min(size, _LARGEST_RECORD))
        if len(data) < size:
            raise EndOfFile()
        return data


def _records(path: Path) -> Iterator[McapRecord]:
    with path.open("rb") as file:
        stream: Any = _WholeReads(file)
        for record in StreamReader(stream, validate_crcs=True, record_size_limit=_LARGEST_RECORD).records:
            if isinstance(record, Footer):
                return
            yield record


def _ends_properly(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - len(_MAGIC), 0))
        return file.read() == _MAGIC


def _assemble(metadata: dict[str, dict[str, str]], messages: Messages, damage: str | None) -> Log:
    header = metadata[METADATA]
    scene = Scene(**json.loads(header["scene"]))
    index = {name: number for number, name in enumerate(scene.names)}
    states = sorted(messages["/state"], key=lambda state: _number(state["t"]))

    def stack(key: str, rows: int, width: int) -> Floats:
        return np.array([state[key] for state in states], np.float64).reshape(len(states), rows, width)

    def table(topic: str, *keys: str) -> Floats:
        rows = [[m["t"], index[m["drone"]], *(m[key] for key in keys)] for m in messages[topic]]
        return np.array(rows, np.float64).reshape(-1, 2 + len(keys))

    return Log(
        scene=scene,
        config_text=header["config"],
        created=header["created"],
        virtual=header["clock"] == "virtual",
        summary=json.loads(metadata["summary"]["json"]) if "summary" in metadata else None,
        damage=damage,
        dropped=sum(gap["records"] for gap in messages["/gaps"]),
        t=np.array([state["t"] for state in states], np.float64),
        positions=stack("positions", len(index), 3),
        quaternions_xyzw=stack("quaternions_xyzw", len(index), 4),
        setpoints=stack("setpoints", len(index), 3),
        movers=stack("movers", len(scene.movers), 3),
        entries=_entries(messages, index),
        replans=table("/replans", "cpu_ms", "solved"),
        health=table("/health", "voltage", "loss", "delay"),
        events=[
            LoggedEvent(_number(m["t"]), m["drone"], m["kind"], m["message"]) for m in messages["/events"]
        ],
        groups={
            m["group"]: LoggedGroup(frozenset(index[name] for name in m["drones"]), _number(m["deadline"]))
            for m in messages["/groups"]
        },
    )


def _entries(messages: Messages, index: dict[str, int]) -> list[LoggedEntry]:
    entries: list[LoggedEntry] = []
    by_ticket: dict[tuple[str, int], LoggedEntry] = {}
    for m in messages["/trajectories"]:
        times = np.array(m["times"], np.float64)
        bezier = np.array(m["bezier"], np.float64).reshape(len(times) - 1, 4, 3)
        posted = -math.inf if m["t"] is None else float(m["t"])
        entries.append(
            LoggedEntry(
                index[m["drone"]], m["ticket"], posted, times, bezier, _number(m["slack"]), m["forced"]
            )
        )
        entries[-1].arrival, entries[-1].group = m["place"], int(m.get("group", 0))
        by_ticket[m["drone"], m["ticket"]] = entries[-1]

    def about(topic: str) -> Iterator[tuple[LoggedEntry, dict[str, Any]]]:
        for m in messages[topic]:
            if entry := by_ticket.get((m["drone"], m["ticket"])):  # absent only after a gap
                yield entry, m

    for entry, m in about("/uploads"):
        packets = [(_number(packet["t"]), bytes.fromhex(packet["hex"])) for packet in m["packets"]]
        entry.packets += [packet for packet in packets if packet not in entry.packets]
    for entry, m in about("/handovers"):
        entry.outcome, entry.started = m["outcome"], _number(m["started"])
        entry.uncertainty = _number(m["uncertainty"])
        if m["uploaded"] is not None:
            entry.uploaded = float(m["uploaded"])
        if entry.outcome == "withdrawn":
            entry.departure, entry.left = m["place"], _number(m["t"])
    for entry, m in about("/retirements"):
        entry.departure, entry.left = min(entry.departure, m["place"]), min(entry.left, _number(m["t"]))
    return entries


def _number(value: float | None) -> float:
    return math.nan if value is None else float(value)
