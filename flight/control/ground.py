"""What a drone can stand on: the floor, a stand, or the top of a static obstacle."""

import math

import numpy as np
from numpy.typing import NDArray

from crazymader.flight.config import Config
from crazymader.flight.config.geometry import Space
from crazymader.hardware.messages import Floats
from crazymader.hardware.scenario.spec import PAD_RADIUS
from crazymader.planner.navigation import StaticObstacle

MARKERS = 0.1  # m above a surface at which mocap may see a drone that stands on it
DOWN = 0.04  # m above its resting height at which a drone counts as down
_ON_THE_STAND = 0.15  # m from its centre
_NARROWEST_STAND = 0.1
_ALOFT = 0.01  # m around the lowest cruising height
_ABOVE = 0.01  # m over an obstacle's clearance, so that a drone that hovers there is outside it


class Ground:
    """A start that is higher than markers can explain is on a stand, which drones avoid like any obstacle."""

    def __init__(self, config: Config, space: Space) -> None:
        self.floor, self._space, self._uses_floor = config.arena.min[2], space, config.kind.uses_floor
        starts = {name: np.array(drone.start) for name, drone in config.drones.items()}
        self._stands = {
            name: start
            for name, start in starts.items()
            if config.kind.uses_floor and start[2] > self.floor + MARKERS
        }
        width = max(2 * PAD_RADIUS - config.vehicle.body[0], _NARROWEST_STAND)
        self.obstacles = [
            StaticObstacle(name, np.array(obstacle.position), np.array(obstacle.size))
            for name, obstacle in config.obstacles.items()
            if obstacle.static
        ] + [
            StaticObstacle(
                f"the stand of {name}",
                np.append(top[:2], (self.floor + top[2]) / 2),
                np.array([width, width, top[2] - self.floor]),
            )
            for name, top in self._stands.items()
        ]
        self.centres = np.array([obstacle.centre for obstacle in self.obstacles]).reshape(-1, 3)
        self.halves = np.array([obstacle.size for obstacle in self.obstacles]).reshape(-1, 3) / 2
        self.tops = self.centres[:, 2] + self.halves[:, 2]
        self.is_stand = np.arange(len(self.tops)) >= len(space.names)
        self.reaches = self.halves + space.clearance + config.planner.alpha + config.planner.beta
        self._supporting = (  # the heights between which anything supports a drone
            float(np.where(self.is_stand, -np.inf, self.tops - MARKERS / 2).min(initial=np.inf)),
            float((self.centres + self.reaches)[:, 2].max(initial=-np.inf)),
        )
        self._everywhere = max(self._supporting[1], space.lower.item(2))

    def stand_below(self, name: str, point: Floats) -> Floats | None:
        """The top of the drone's own stand, if `point` is over it."""
        top = self._stands.get(name)
        return top if top is not None and math.dist(point[:2], top[:2]) <= _ON_THE_STAND else None

    def height(self, point: Floats) -> float:
        """Of the surface under `point`."""
        if not self.obstacles:
            return self.floor
        over = (np.abs(point - self.centres) <= self.halves)[:, :2].all(axis=1)
        return float(self.tops[over & (self.tops <= point[2] + MARKERS)].max(initial=self.floor))

    def resting_height(self, name: str, rest: Floats, place: Floats) -> float:
        """The height at which mocap would see a drone that stood below `place`. It first stood at `rest`."""
        if not self._uses_floor:
            return float(self._space.lower[2])
        if self.stand_below(name, place) is not None:
            return float(rest[2])
        markers = rest[2] - self.floor if self.stand_below(name, rest) is None else 0.0
        return float(self.height(place) + markers)

    def bears(self, point: Floats) -> bool:
        """Whether a drone that mocap sees at `point` may be down, however it lies."""
        return bool(point[2] < self.height(point) + MARKERS)

    def raised(self, lower: Floats, upper: Floats, under: float) -> tuple[Floats, Floats] | None:
        """The box round the tops, between two corners' x and y, that something may fall on from `under`."""
        lows = np.maximum(self.centres - self.halves, lower)[:, :2]
        highs = np.minimum(self.centres + self.halves, upper)[:, :2]
        met = (lows < highs).all(axis=1) & (self.tops < under)
        if not met.any():
            return None
        return np.append(lows[met].min(axis=0), self.floor), np.append(
            highs[met].max(axis=0), self.tops[met].max()
        )

    def is_clear_below(self, height: float) -> bool:
        """Whether a drone may fly sideways at this height or above, wherever it is."""
        return height >= self._everywhere

    def lowest_cruise(self, point: Floats) -> float:
        """The least height at which a drone may fly sideways, at or above a `point` where it may stand."""
        if not self._supporting[0] <= point[2] < self._supporting[1]:  # pilots ask this at every look
            return float(self._space.lower[2])
        ceilings = (self.centres + self.reaches)[self.supports(point), 2] + _ABOVE
        return float(ceilings.max(initial=self._space.lower[2]))

    def may_cruise(self, point: Floats) -> bool:
        return bool(point[2] >= self.lowest_cruise(point) - _ALOFT)

    def just_aloft(self, point: Floats) -> float:
        """Under something, a drone rises only this far, and flies round it."""
        return self.lowest_cruise(point) + _ALOFT

    def supports(self, point: Floats) -> NDArray[np.bool_]:
        """The obstacles whose clearance a drone at `point` is in only because it lands or takes off."""
        within = (np.abs(point - self.centres) < self.reaches).all(axis=1)
        supports: NDArray[np.bool_] = within & (self.is_stand | (point[2] >= self.tops - MARKERS / 2))
        return supports
