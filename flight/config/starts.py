"""Gives places to the drones that have `start: mocap`, and checks the config again with them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from crazymader.flight.config.checks import find_problems
from crazymader.flight.config.errors import ConfigError
from crazymader.flight.config.explain import path_text
from crazymader.flight.config.geometry import Space
from crazymader.flight.config.model import Config
from crazymader.flight.config.schema.mission import Goto
from crazymader.flight.config.schema.start import Unmeasured
from crazymader.hardware.messages import Floats, Vector

_PITCHES = (2.0, 1.5, 1.1)  # between free places, in least separations: the widest that leaves enough
_MOST_RINGS = 50  # of places around the arena's centre


def with_starts(config: Config, starts: Mapping[str, Vector]) -> Config:
    """Raises ConfigError if the flight cannot begin from there."""
    config = _moved(config, starts)
    if problems := find_problems(config):
        raise ConfigError(
            *(f"with the starts from mocap, {path_text(path)}: {message}" for path, message in problems)
        )
    return config


def with_free_starts(config: Config, names: Sequence[str]) -> Config:
    """Stands these emulated drones where there is room."""
    return with_starts(config, dict(zip(names, _free_places(config, names), strict=True)))


def with_stand_ins(config: Config, names: Sequence[str]) -> Config:
    """These drones are not in the arena yet. Each gets a point that is in nobody's way, but no start."""
    places = map(Unmeasured, _free_places(config, names))
    return _moved(config, dict(zip(names, places, strict=True)))


def _moved(config: Config, starts: Mapping[str, Vector]) -> Config:
    moved = {name: config.drones[name].model_copy(update={"start": start}) for name, start in starts.items()}
    return config.model_copy(update={"drones": config.drones | moved})


def _free_places(config: Config, names: Sequence[str]) -> list[Vector]:
    """The points of a grid that are nearest the arena's centre, in rising x and then y."""
    if not names:
        return []
    space = Space.of(config)
    centre = (space.lower + space.upper) / 2
    starts = np.array([drone.start for drone in config.drones.values()])
    goals = [goal for step in config.mission if isinstance(step, Goto) for goal in step.goals.values()]
    z = config.arena.min[2] if config.kind.uses_floor else centre[2]
    for pitch in _PITCHES:
        places = _grid(centre, space.separation * pitch, z)
        places = places[~space.outside(places)[:, :2].any(axis=1)]
        places = places[~_near(places, starts, space.separation) & ~_under_obstacles(config, space, places)]
        if len(places) >= len(names):
            # A drone that the mission leaves above its start would be in the way of a goal there.
            wanted = _near(places, np.array(goals).reshape(-1, 3), space.separation)
            best = np.lexsort((np.linalg.norm(places - centre, axis=1).round(6), wanted))[: len(names)]
            return sorted((x, y, z) for x, y, z in places[best].tolist())
    raise ConfigError(
        f"the arena has free places for {len(places)} of the {len(names)} drones with `start: mocap`. "
        "Enlarge it, or write their starts."
    )


def _grid(centre: Floats, pitch: Floats, z: float) -> Floats:
    steps = np.arange(-_MOST_RINGS, _MOST_RINGS + 1)
    x, y = np.meshgrid(centre[0] + steps * pitch[0], centre[1] + steps * pitch[1])
    return np.column_stack((x.ravel().round(3), y.ravel().round(3), np.full(x.size, z)))


def _near(places: Floats, others: Floats, reach: Floats) -> NDArray[np.bool_]:
    """Seen from above. `reach` is for all the others, or for each."""
    within = np.abs(places[:, None, :2] - others[:, :2]) <= reach[..., :2] + 0.01
    return np.asarray(np.any(np.all(within, axis=2), axis=1))


def _under_obstacles(config: Config, space: Space, places: Floats) -> NDArray[np.bool_]:
    """As the mission begins."""
    centres, reaches = [], []
    for obstacle in config.obstacles.values():
        if not obstacle.body:
            centres.append(obstacle.positions(np.zeros(1))[0])
        elif path := config.emulator.bodies.get(obstacle.body):
            centres.append(np.array(path[0][1:]))
        else:
            continue
        reaches.append(
            np.array(obstacle.size) / 2 + space.clearance + config.planner.alpha + config.planner.beta
        )
    return _near(places, np.array(centres).reshape(-1, 3), np.array(reaches).reshape(-1, 3))
