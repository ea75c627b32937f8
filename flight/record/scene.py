"""What stays the same throughout a flight."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

Vector = tuple[float, float, float]


class SceneObstacle(NamedTuple):
    name: str
    size: Vector
    position: Vector | None  # None: it moves


class Scene:
    """Drone names, the arena, the full sizes of a drone's two boxes, and the obstacles."""

    def __init__(
        self,
        names: Sequence[str],
        arena_min: Iterable[float],
        arena_max: Iterable[float],
        keep_out: Iterable[float],
        body: Iterable[float],
        obstacles: Iterable[tuple[str, Iterable[float], Iterable[float] | None]] = (),
    ):
        self.names = tuple(names)
        self.arena_min = _vector(arena_min)
        self.arena_max = _vector(arena_max)
        self.keep_out = _vector(keep_out)
        self.body = _vector(body)
        self.obstacles = tuple(
            SceneObstacle(name, _vector(size), None if position is None else _vector(position))
            for name, size, position in obstacles
        )

    @property
    def movers(self) -> tuple[SceneObstacle, ...]:
        """The obstacles that move, in the order of every `movers` array."""
        return tuple(obstacle for obstacle in self.obstacles if obstacle.position is None)

    def as_dict(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return dict(vars(self))


def _vector(values: Iterable[float]) -> Vector:
    x, y, z = values
    return float(x), float(y), float(z)
