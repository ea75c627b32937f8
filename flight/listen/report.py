"""What `listen` has found, for a person and for a script."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from crazymader.flight.listen.survey import StreamSummary
from crazymader.flight.positions.attitude import yaw_degrees
from crazymader.flight.record.text import printable
from crazymader.hardware.messages import Floats
from crazymader.hardware.mocap.client import ServerStatus

_AXES = " ".join(f"{axis:>7}" for axis in "xyz")


@dataclass(frozen=True)
class StreamReport:
    seen: StreamSummary
    status: ServerStatus
    problems: list[str]

    def as_json(self) -> dict[str, Any]:
        seen = self.seen
        return {
            "server": self.status.server,
            "frames": seen.frames,
            "rate": round(seen.rate, 2),
            "latency": None if seen.latency is None else round(seen.latency, 5),
            "up": seen.up,
            "gaps": seen.gaps,
            "longest_gap": round(seen.longest_gap, 4),
            "damaged": self.status.damaged,
            "bodies": {name: body.position.round(5).tolist() for name, body in seen.bodies.items()},
            "markers": [] if seen.markers is None else seen.markers.round(5).tolist(),
            "problems": self.problems,
        }

    def lines(self, most_rows: int | None = None) -> list[str]:
        """With no more than `most_rows` each of bodies, markers and problems. Names come from the network."""
        verdict = _capped([f"problem: {text}" for text in self.problems], most_rows) or ["nothing is wrong"]
        if not self.seen.frames:
            return list(map(printable, verdict))
        tables = (*_capped(self._bodies(), most_rows), "", *_capped(self._markers(), most_rows))
        return [printable(line) for line in (*self._head(), "", *tables, "", *verdict)]

    def _head(self) -> list[str]:
        seen = self.seen
        latency = "not stated" if seen.latency is None else f"{1000 * seen.latency:.1f} ms"
        return [
            f"server   {self.status.server or 'unknown'}",
            f"rate     {seen.rate:.1f} Hz",
            f"latency  {latency}",
            f"gaps     {seen.gaps} (at most {1000 * seen.longest_gap:.0f} ms between two frames)",
            f"up axis  {seen.up or 'not stated'}",
        ]

    def _bodies(self) -> list[str]:
        bodies = self.seen.bodies
        width = max(map(len, ("bodies", *bodies)))
        rows = [
            f"{name:{width}}  {_point(body.position)}  "
            f"{yaw_degrees(body.quaternion_xyzw):z4.0f}  {body.seen:7.0%}"
            for name, body in bodies.items()
        ]
        return [f"{'bodies':{width}}  {_AXES}   yaw  tracked", *rows] if rows else ["no bodies"]

    def _markers(self) -> list[str]:
        markers = self.seen.markers
        if markers is None:
            return ["this back end has no loose markers"]
        # Servers shuffle them from frame to frame.
        rows = [f"        {_point(point)}" for point in markers[np.lexsort(markers.round(1).T[::-1])]]
        return [f"{len(rows)} loose marker{'s' * (len(rows) != 1)}", *rows]


def _point(point: Floats) -> str:
    return " ".join(f"{value:z7.3f}" for value in point)


def _capped(rows: list[str], most: int | None) -> list[str]:
    return (
        rows
        if most is None or len(rows) <= most
        else [*rows[: most - 1], f"... and {len(rows) - most + 1} more"]
    )
