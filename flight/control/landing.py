"""Where to land: the nearest place whose column is free of obstacles and of other drones."""

from collections.abc import Iterable

import numpy as np

from crazymader.flight.config.geometry import Space
from crazymader.hardware.messages import Floats

_STEP = 0.1  # m between the places tried
_SPARE = 0.03  # m kept beyond what the planner needs, so that the approach is not a squeeze
_RINGS = (1.0, 4.0)  # m; the wider search is rarely needed


def _offsets(radius: float) -> Floats:
    """(places, 2), nearest first."""
    steps = np.arange(-radius, radius + _STEP / 2, _STEP)
    grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    nearest_first: Floats = grid[np.argsort(np.hypot(*grid.T).round(6), kind="stable")]
    return nearest_first


_OFFSETS = (np.zeros((1, 2)), *(_offsets(radius) for radius in _RINGS))


def landing_spot(space: Space, position: Floats, taken: Iterable[tuple[Floats, Floats]]) -> Floats | None:
    """The x and y at which a drone now at `position` can come straight down from its present height.

    `taken` holds the corners of further boxes that a drone's centre must not pass through.
    """
    boxes = [
        *zip(space.centres - space.half_extents, space.centres + space.half_extents, strict=True),
        *taken,
    ]
    below = np.array([(lower[:2], upper[:2]) for lower, upper in boxes if lower[2] < position[2]]).reshape(
        -1, 2, 2
    )
    origin = np.clip(position[:2], space.lower[:2], space.upper[:2])
    for ring, offsets in enumerate(_OFFSETS):
        spare = _SPARE if ring else 0.0
        places = origin + offsets
        inside = ((places >= space.lower[:2]) & (places <= space.upper[:2])).all(axis=1)
        blocked = (places[:, None] > below[:, 0] - spare) & (places[:, None] < below[:, 1] + spare)
        if len(free := np.flatnonzero(inside & ~np.any(np.all(blocked, axis=2), axis=1))):
            spot: Floats = places[free[0]].round(3)
            return spot
    return None
