"""Random rooms: furniture, free places, and a wand that sweeps through."""

import math
from typing import Any

import numpy as np

from crazymader.hardware.messages import Floats

Tree = dict[str, Any]

_SPARE = 0.1  # m between two places, beyond what the config demands
_BESIDE, _ABOVE = 0.19, 0.2  # m that a place keeps from furniture, beyond the margin


def furniture(random: np.random.Generator, half: Floats, height: float) -> Tree:
    """Pillars, tables and shelves, and perhaps a bench beside a partition. None of it closes off a space."""
    pieces = {}
    for number in range(random.integers(0, 4)):
        kind = random.choice(["pillar", "table", "shelf"], p=[0.5, 0.35, 0.15])
        bottom = random.uniform(1.4, 1.7) if kind == "shelf" else 0.0
        top = {"pillar": height, "table": random.uniform(0.3, 0.8), "shelf": bottom + 0.1}[kind]
        size = random.uniform(0.2, 0.5 if kind == "pillar" else 0.9, 2)
        pieces[f"{kind}{number}"] = _box(random.uniform(-0.6, 0.6, 2) * half, size, bottom, top)
    if random.random() < 0.2:
        centre, length, depth = (
            random.uniform(-0.3, 0.3, 2) * half,
            random.uniform(1, 2),
            random.uniform(0.6, 1),
        )
        pieces["partition"] = _box(centre, np.array([0.05, length]), 0.0, height)
        beside = np.add(centre, (depth / 2 + 0.025, 0))
        pieces["bench"] = _box(beside, np.array([depth, length]), 0.0, random.uniform(0.5, 0.9))
    return pieces


def places(
    random: np.random.Generator,
    count: int,
    half: Floats,
    heights: tuple[float, float],
    obstacles: Tree,
    margin: float,
) -> list[list[float]]:
    """No two are above each other. One on the floor has nothing above it; others may be over a table."""
    found: list[list[float]] = []
    while len(found) < count:
        place = np.append(random.uniform(-1, 1, 2) * (half - 0.24 - margin), random.uniform(*heights)).round(
            2
        )
        room = np.array([_BESIDE, _BESIDE, _ABOVE if place[2] else np.inf]) + margin
        free = all(
            (abs(place - o["position"]) > np.array(o["size"]) / 2 + room).any() for o in obstacles.values()
        )
        if free and all(np.abs(place - other)[:2].max() > 0.24 + 2 * margin + _SPARE for other in found):
            found.append(place.tolist())
    return found


def sweep(random: np.random.Generator, half: Floats) -> list[list[float]]:
    """From one side of the arena out through the other."""
    entry, leaving = (
        [side * (half[0] + 1), random.uniform(-1, 1) * half[1], random.uniform(0.7, 1.5)] for side in (-1, 1)
    )
    return [[2.0, *entry], [2.0 + math.dist(entry, leaving) / random.uniform(0.4, 0.7), *leaving]]


def _box(centre: Floats, size: Floats, bottom: float, top: float) -> Tree:
    tall = round(top - bottom, 2)
    return {"size": [*size.round(2), tall], "position": [*centre.round(2), round(bottom, 2) + tall / 2]}
