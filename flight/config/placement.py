"""Draws the obstacles of a config's `scatter` from a seed."""

import numpy as np

from crazymader.flight.config.errors import ConfigError
from crazymader.flight.config.geometry import clearance
from crazymader.flight.config.schema.config import ConfigKeys
from crazymader.flight.config.schema.mission import Formation, Goto, Takeoff, flattened
from crazymader.flight.config.schema.obstacles import Obstacle, Scatter
from crazymader.hardware.messages import Floats

_ATTEMPTS = 200
_GRACE = np.linspace(0.0, 0.5, 11)  # s; no drone can leave its start sooner


def place(config: ConfigKeys, seed: int) -> dict[str, Obstacle]:
    """Uniform, except that none begins on a start, and no static one covers a take-off or a goal."""
    random = np.random.default_rng(seed % 2**64)
    starts = np.array([drone.start for drone in config.drones.values()])
    lower, upper = _needed_boxes(config, starts)
    room = clearance(config) + config.planner.alpha + config.planner.beta + 0.01
    obstacles = {}
    for group, names in zip(config.scatter, scatter_names(config), strict=True):
        half = np.array(group.size) / 2 + room
        low, high = (starts, starts) if group.trefoil or group.oscillate else (lower, upper)
        for name in names:
            obstacles[name] = _draw_clear(group, random, low - half, high + half)
    return obstacles


def scatter_names(config: ConfigKeys) -> list[list[str]]:
    """For each group, its name with a running number that skips the names in use."""
    taken = {*config.drones, *config.obstacles, *config.emulator.bodies}
    numbers: dict[str, int] = {}
    groups: list[list[str]] = []
    for group in config.scatter:
        groups.append([])
        while len(groups[-1]) < group.count:
            numbers[group.name] = numbers.get(group.name, 0) + 1
            name = f"{group.name[:56]}{numbers[group.name]}"
            if name not in taken:
                taken.add(name)
                groups[-1].append(name)
    return groups


def _needed_boxes(config: ConfigKeys, starts: Floats) -> tuple[Floats, Floats]:
    """Lower and upper corners of the take-off columns and the goals."""
    tops = starts.copy()
    goals = [np.empty((0, 3))]
    for step in flattened(config.mission):
        if isinstance(step, Takeoff):
            tops[:, 2] = np.maximum(tops[:, 2], step.height)
        elif isinstance(step, Goto):
            goals.append(np.array(list(step.goals.values())))
        elif isinstance(step, Formation):
            goals.append(step.places(len(starts)))
    return np.vstack([starts, *goals]), np.vstack([tops, *goals])


def _draw_clear(group: Scatter, random: np.random.Generator, lower: Floats, upper: Floats) -> Obstacle:
    for _ in range(_ATTEMPTS):
        obstacle = _draw(group, random)
        centres = obstacle.positions(_GRACE)[:, None]
        if not ((centres >= lower) & (centres <= upper)).all(axis=2).any():
            return obstacle
    raise ConfigError(
        f'scatter "{group.name}": each of {_ATTEMPTS} draws covered a start or a goal. '
        "Move its min and max away from them, or reduce its size."
    )


def _draw(group: Scatter, random: np.random.Generator) -> Obstacle:
    x, y, z = random.uniform(group.min, group.max).tolist()
    phase = {"phase": float(random.uniform(-2 * np.pi, 2 * np.pi))}
    return Obstacle(
        size=group.size,
        position=(x, y, z),
        trefoil=group.trefoil and group.trefoil.model_copy(update=phase),
        oscillate=group.oscillate and group.oscillate.model_copy(update=phase),
    )
