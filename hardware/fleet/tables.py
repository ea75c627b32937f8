"""A cache of the firmware's tables of contents, in memory and on disk.

cflib's own cache mixes up log and parameter tables with equal checksums, can be read half-written, and
lets every drone of a swarm download the same table at once.
"""

import json
import os
import tempfile
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

Table = dict[str, tuple[int, str, bool]]  # "group.name" to index, struct code and whether it is writable


def default_directory() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "crazymader" / "toc"


class TableCache:
    def __init__(self, directory: Path | None = None):
        self._directory = directory or default_directory()
        self._tables: dict[str, Table] = {}
        self._downloads: dict[str, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()

    def turn(self, key: str) -> threading.Lock:
        """Hold this while downloading, so that the other drones wait and then find the table here."""
        with self._lock:
            return self._downloads[key]

    def get(self, key: str, size: int) -> Table | None:
        if key not in self._tables:
            with suppress(OSError, ValueError, TypeError, AttributeError):
                saved = json.loads((self._directory / f"{key}.json").read_text())
                table = {
                    name: (int(i), str(code), bool(writable)) for name, (i, code, writable) in saved.items()
                }
                if table and all(
                    0 <= i < size and code in set("bBhHiIlLqQefd") for i, code, _ in table.values()
                ):
                    self._tables[key] = table
        return self._tables.get(key)

    def put(self, key: str, table: Table) -> None:
        self._tables[key] = table
        with suppress(OSError):  # a read-only home only makes the next connection slower
            self._directory.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=self._directory, delete=False) as file:
                json.dump(table, file)
            os.replace(file.name, self._directory / f"{key}.json")
