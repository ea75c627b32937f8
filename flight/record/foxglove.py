"""Messages in Foxglove's standard schemas, so that its 3D and log panels show a flight with no set-up."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from crazymader.flight.record.curves import Floats, sample
from crazymader.flight.record.scene import Scene
from crazymader.flight.record.topics import ORIGIN, UNUSED_ENTITY_FIELDS

Message = dict[str, Any]
Row = Sequence[float]

_WORLD = "world"
_ZERO = (0.0, 0.0, 0.0)
_LEVEL = (0.0, 0.0, 0.0, 1.0)
_BLUE = (0.25, 0.55, 1.0)
_GREY = (0.55, 0.58, 0.62)
_AMBER = (0.95, 0.62, 0.2)
_LINE_STRIP = 0
_INFO = 2


def nanoseconds(t: float) -> int:
    return round(max(t + ORIGIN, 0.0) * 1e6) * 1000


def scene_update(t: float, scene: Scene) -> Message:
    """Everything solid. What moves is locked to its own frame, which `transforms` moves."""
    lower, upper = np.array(scene.arena_min), np.array(scene.arena_max)
    arena = _cube(((lower + upper) / 2).tolist(), (upper - lower).tolist(), _GREY, 0.05)
    entities = [_entity(t, "arena", _WORLD, cubes=[arena])]
    for name in scene.names:
        cubes = [_cube(_ZERO, scene.body, _BLUE, 1.0), _cube(_ZERO, scene.keep_out, _BLUE, 0.15)]
        entities.append(_entity(t, f"drone/{name}", f"drone/{name}", cubes=cubes, texts=[_label(name)]))
    for name, size, position in scene.obstacles:
        frame, colour = (f"obstacle/{name}", _AMBER) if position is None else (_WORLD, _GREY)
        entities.append(
            _entity(t, f"obstacle/{name}", frame, cubes=[_cube(position or _ZERO, size, colour, 0.8)])
        )
    return {"deletions": [], "entities": entities}


def trajectory_update(t: float, name: str, times: Floats, bezier: Floats) -> Message:
    points, _ = sample(times, bezier, np.linspace(times[0], times[-1], 3 * len(bezier) + 1))
    line = {
        "type": _LINE_STRIP,
        "pose": _pose(_ZERO),
        "thickness": 2.0,
        "scale_invariant": True,
        "points": [_vector(point) for point in points.round(3).tolist()],
        "color": _colour(_BLUE, 1.0),
        "colors": [],
        "indices": [],
    }
    return {"deletions": [], "entities": [_entity(t, f"trajectory/{name}", _WORLD, lines=[line])]}


def poses(t: float, positions: Sequence[Row], quaternions_xyzw: Sequence[Row]) -> Message:
    known = [_pose(p, q) for p, q in zip(positions, quaternions_xyzw, strict=True) if math.isfinite(sum(p))]
    return {"timestamp": _time(t), "frame_id": _WORLD, "poses": known}


def transforms(
    t: float, scene: Scene, positions: Sequence[Row], quaternions_xyzw: Sequence[Row], movers: Sequence[Row]
) -> Message:
    frames = [(f"drone/{n}", p, q) for n, p, q in zip(scene.names, positions, quaternions_xyzw, strict=True)]
    frames += [(f"obstacle/{o.name}", p, _LEVEL) for o, p in zip(scene.movers, movers, strict=True)]
    stamp = _time(t)
    return {
        "transforms": [
            {
                "timestamp": stamp,
                "parent_frame_id": _WORLD,
                "child_frame_id": frame,
                "translation": _vector(position),
                "rotation": _quaternion(quaternion),
            }
            for frame, position, quaternion in frames
            if math.isfinite(sum(position))
        ]
    }


def log(t: float, drone: str | None, kind: str, message: str) -> Message:
    text = f"{kind}: {message}"
    return {
        "timestamp": _time(t),
        "level": _INFO,
        "message": text,
        "name": drone or "",
        "file": "",
        "line": 0,
    }


def _entity(t: float, name: str, frame: str, **primitives: list[Message]) -> Message:
    return {
        "timestamp": _time(t),
        "frame_id": frame,
        "id": name,
        "lifetime": {"sec": 0, "nsec": 0},
        "frame_locked": True,
        **dict.fromkeys(("cubes", "lines", "texts", *UNUSED_ENTITY_FIELDS), ()),
        **primitives,
    }


def _cube(centre: Row, size: Row, colour: Row, opacity: float) -> Message:
    return {"pose": _pose(centre), "size": _vector(size), "color": _colour(colour, opacity)}


def _label(text: str) -> Message:
    return {
        "pose": _pose((0.0, 0.0, 0.15)),
        "billboard": True,
        "font_size": 12.0,
        "scale_invariant": True,
        "color": _colour((1.0, 1.0, 1.0), 1.0),
        "text": text,
    }


def _time(t: float) -> Message:
    sec, nsec = divmod(nanoseconds(t), 1_000_000_000)
    return {"sec": sec, "nsec": nsec}


def _pose(position: Row, quaternion_xyzw: Row = _LEVEL) -> Message:
    return {"position": _vector(position), "orientation": _quaternion(quaternion_xyzw)}


def _vector(row: Row) -> Message:
    return {"x": row[0], "y": row[1], "z": row[2]}


def _quaternion(row: Row) -> Message:
    x, y, z, w = row if math.isfinite(sum(row)) else _LEVEL
    return {"x": x, "y": y, "z": z, "w": w}


def _colour(rgb: Row, opacity: float) -> Message:
    return {"r": rgb[0], "g": rgb[1], "b": rgb[2], "a": opacity}
