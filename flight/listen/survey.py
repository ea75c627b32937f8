"""Sums up a mocap stream for `crazymader listen`."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from crazymader.flight.positions.resting import steady_markers
from crazymader.hardware.messages import Floats, MocapFrame

_KEPT = 5.0  # s of frames
_RECENT = 0.5  # s within which a body counts as there


@dataclass(frozen=True)
class BodySummary:
    position: Floats  # its latest
    quaternion_xyzw: Floats
    seen: float  # share of the frames since its first
    flips: int  # sudden turns


@dataclass(frozen=True)
class StreamSummary:
    frames: int
    rate: float  # Hz
    latency: float | None  # s, the median
    up: str | None  # as the server states it
    gaps: int
    longest_gap: float  # s between two frames, or since the last
    bodies: dict[str, BodySummary]
    markers: Floats | None  # the loose ones of the latest frame
    steady_markers: Floats  # those that have lately stayed where they are


class Survey:
    """The frames and gaps are counted from the start. All else is of the last seconds."""

    def __init__(self, gap: float, flip_degrees: float) -> None:
        self._gap, self._alike = gap, np.cos(np.radians(flip_degrees) / 2)
        self._frames: deque[MocapFrame] = deque()
        self._count = self._gaps = 0
        self._longest = 0.0

    def add(self, frame: MocapFrame) -> None:
        if self._frames:
            pause = frame.t - self._frames[-1].t
            self._gaps, self._longest = self._gaps + (pause > self._gap), max(self._longest, pause)
        self._count += 1
        self._frames.append(frame)
        while self._frames[0].t < frame.t - _KEPT:
            self._frames.popleft()

    def summary(self, now: float) -> StreamSummary:
        frames = self._frames
        if not frames:
            return StreamSummary(0, 0.0, None, None, 0, 0.0, {}, None, np.zeros((0, 3)))
        last = frames[-1]
        silence = now - last.t if now > last.t + self._gap else 0.0
        span = last.t + silence - frames[0].t
        latencies = [frame.latency for frame in frames if frame.latency is not None]
        return StreamSummary(
            self._count,
            (len(frames) - 1) / span if span > 0 else 0.0,
            float(np.median(latencies)) if latencies else None,
            last.up,
            self._gaps + (silence > 0),
            max(self._longest, silence),
            self._bodies(),
            last.markers,
            steady_markers([frame for frame in frames if frame.t > last.t - _RECENT]),
        )

    def _bodies(self) -> dict[str, BodySummary]:
        first: dict[str, int] = {}
        latest: dict[str, tuple[MocapFrame, int]] = {}
        turns: dict[str, list[Floats]] = {}
        for number, frame in enumerate(self._frames):
            for row in np.flatnonzero(np.isfinite(frame.positions).all(axis=1)).tolist():
                name = frame.names[row]
                first.setdefault(name, number)
                latest[name] = frame, row
                turns.setdefault(name, []).append(frame.quaternions_xyzw[row])
        return {
            name: BodySummary(
                frame.positions[row],
                frame.quaternions_xyzw[row],
                len(turns[name]) / (len(self._frames) - first[name]),
                self._flips(np.array(turns[name])),
            )
            for name, (frame, row) in sorted(latest.items())
            if frame.t > self._frames[-1].t - _RECENT
        }

    def _flips(self, quaternions: Floats) -> int:
        return int((np.abs((quaternions[1:] * quaternions[:-1]).sum(axis=1)) < self._alike).sum())
