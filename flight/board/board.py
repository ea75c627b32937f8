"""The station's side of the board: posting, the recheck, and each pilot's view of the others."""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from flight.board.layout import BoardHandle, Slot, create_block, layout, overlay
from hardware.messages import Floats
from planner import Traffic, Trajectory, positions_at


@dataclass(frozen=True)
class Neighbours:
    """Other drones' rows at one version, inflated so that the asking drone is a point."""

    version: int
    traffic: Traffic
    owners: NDArray[np.int64]


class Board:
    """`half_extent` is half a drone's keep-out box with its margin. A private board has no handle."""

    def __init__(self, names: tuple[str, ...], movers: int, half_extent: Floats, shared: bool) -> None:
        self.drones = len(names)
        self.half_extent = half_extent
        size = layout(self.drones, movers).itemsize
        self._block = create_block(size) if shared else None
        self.handle = BoardHandle(self._block.name, names, movers) if self._block else None
        self.memory = overlay(self._block.buf if self._block else bytearray(size), self.drones, movers)
        self._sequence, self._version = self.memory["rows_sequence"], self.memory["version"]
        self._pieces, self._times = self.memory["pieces"], self.memory["times"]
        self._bezier, self._half = self.memory["bezier"], self.memory["half_extent"]
        self._slack, self._span = self.memory["slack"], self.memory["span"]
        rows = len(self._pieces)
        self._owners = np.arange(rows) % self.drones
        self._firm = np.arange(rows) < Slot.ZONE * self.drones
        self._reach = np.full((6, rows), np.inf)  # each row's bounding box: lower corner, minus upper corner
        self._lock = threading.Lock()

    def post(self, drone: int, trajectory: Trajectory, slack: float, checked_version: int) -> bool:
        """The recheck: makes `trajectory` pending unless an entry has appeared since the check."""
        with self._writing():
            if self._version != checked_version:
                return False
            self._write(Slot.PENDING, drone, trajectory, self.half_extent, slack, trajectory.start_time)
            self._version += 1
            return True

    def commit(self, drone: int, trajectory: Trajectory, slack: float, checked: bool = True) -> None:
        """Makes `trajectory` the drone's only entry. `checked`: it lies within what was pending."""
        with self._writing():
            self._write(Slot.COMMITTED, drone, trajectory, self.half_extent, slack)
            self._erase(Slot.PENDING, drone)
            self._version += not checked

    def mark_zone(self, drone: int, lower: Floats, upper: Floats) -> None:
        """Asks the others to get clear of a box that the drone's centre may reach."""
        centre = Trajectory.hover((lower + upper) / 2, 0.0)
        with self._writing():
            self._write(Slot.ZONE, drone, centre, (upper - lower) / 2 + self.half_extent, 0.0)

    def claim(self, drone: int, path: Trajectory, slack: float) -> None:
        """Asks the others to keep off a path that the drone means to fly."""
        with self._writing():
            self._write(Slot.CLAIM, drone, path, self.half_extent, slack, path.start_time, path.end_time)

    def clear(self, drone: int, *slots: Slot) -> None:
        with self._writing():
            for slot in slots:
                self._erase(slot, drone)

    def neighbours(self, drone: int, lower: Floats, upper: Floats, slack: float, firm: bool) -> Neighbours:
        """The rows that reach into a box, for a drone whose own timing is off by up to `slack`."""
        query = np.concatenate((upper + self.half_extent, self.half_extent - lower))[:, None]
        end = Slot.ZONE * self.drones if firm else None
        with self._lock:
            near = (self._reach[:, :end] <= query).all(axis=0)
            near[drone :: self.drones] = False
            rows = near.nonzero()[0]
            traffic = Traffic(
                times=self._times.take(rows, 0),
                bezier=self._bezier.take(rows, 0),
                pieces=self._pieces.take(rows),
                half_extent=self._half.take(rows, 0) + self.half_extent,
                slack=self._slack.take(rows) + slack,
                span=self._span.take(rows, 0),
                growth=np.zeros((len(rows), 3)),
                growth_span=np.zeros((len(rows), 2)),
                firm=self._firm.take(rows),
            )
            return Neighbours(int(self._version), traffic, self._owners.take(rows))

    def setpoints(self, t: float) -> Floats:
        """(2, drones, 3): where each drone is commanded to be, had its pending start failed or not."""
        count = self.drones
        entries = slice(2 * count)
        with self._lock:
            pieces = self._pieces[entries]
            both = positions_at(self._times[entries], self._bezier[entries], np.maximum(pieces, 1), t)
            begun = (pieces[count:] > 0) & (self._times[count : 2 * count, 0] <= t)
        np.copyto(both[count:], both[:count], where=~begun[:, None])
        return both.reshape(2, count, 3)

    def zones(self) -> list[tuple[int, Floats, Floats]]:
        """Each marked drone, with the box that other drones' centres should stay out of."""
        first = Slot.ZONE * self.drones
        with self._lock:
            marked = self._pieces[first : first + self.drones].nonzero()[0]
            boxes = self._reach[:, first + marked].T
        return [
            (int(drone), box[:3] - self.half_extent, self.half_extent - box[3:])
            for drone, box in zip(marked, boxes, strict=True)
        ]

    def close(self) -> None:
        """Removes the block's name. It stays mapped while this object lives, for a pilot that hangs."""
        if self._block is not None:
            with contextlib.suppress(FileNotFoundError):
                self._block.unlink()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        with self._lock:
            self._sequence += 1
            try:
                yield
            finally:
                self._sequence += 1

    def _write(
        self,
        slot: Slot,
        drone: int,
        trajectory: Trajectory,
        half_extent: Floats,
        slack: float,
        since: float = -np.inf,
        until: float = np.inf,
    ) -> None:
        row, pieces = slot * self.drones + drone, len(trajectory.bezier)
        self._bezier[row, :pieces] = trajectory.bezier
        self._times[row, : pieces + 1] = trajectory.times
        self._pieces[row] = pieces
        self._half[row], self._slack[row], self._span[row] = half_extent, slack, (since, until)
        points = trajectory.bezier.reshape(-1, 3)
        self._reach[:3, row] = points.min(axis=0) - half_extent
        self._reach[3:, row] = -points.max(axis=0) - half_extent

    def _erase(self, slot: Slot, drone: int) -> None:
        row = slot * self.drones + drone
        self._pieces[row] = 0
        self._reach[:, row] = np.inf
