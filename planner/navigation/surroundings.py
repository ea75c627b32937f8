"""One drone's view at one replan: what stands in its way, and where it may not stop."""

from dataclasses import dataclass

import numpy as np

from crazymader.planner.model import Floats, Ints
from crazymader.planner.navigation import right_of_way
from crazymader.planner.navigation.airspace import Airspace
from crazymader.planner.navigation.guide.boxes import NO_BOXES, NO_SWEEPS, as_sweeps, first_crossed
from crazymader.planner.navigation.guide.route import Guide, Route
from crazymader.planner.navigation.obstacles.tracking import HORIZON, SPREAD_TIME, Forecast
from crazymader.planner.navigation.situation import Situation

# The cost of a metre flown through a drone that would step aside, one that has right of way, and
# something that will not move.
_TOLL, _SENIOR_TOLL, _FIXED_TOLL = 5.0, 25.0, 300.0
_SOON = 0.3  # s: a drone that stops within this time counts as standing
_LEAST_BERTH = 0.08  # m that are kept even from a live obstacle at rest


@dataclass(frozen=True, eq=False)
class Fixtures:
    """What will not make room: failed drones and their zones, and live obstacles at rest."""

    boxes: Floats  # (K, 6)
    names: tuple[str, ...]

    def __add__(self, other: "Fixtures") -> "Fixtures":
        if not (self.names and other.names):
            return self if self.names else other
        return Fixtures(np.concatenate((self.boxes, other.boxes)), self.names + other.names)

    def updated(self, seen: "Fixtures", position: Floats, sight: float) -> "Fixtures":
        """Those that are `seen`, and those of these that are out of sight."""
        if not self.names:
            return seen
        gaps = (np.abs(self.boxes[:, :3] - position) - self.boxes[:, 3:]).max(axis=1)
        kept = [
            index for index, name in enumerate(self.names) if gaps[index] > sight and name not in seen.names
        ]
        return seen + Fixtures(self.boxes[kept], tuple(self.names[index] for index in kept))

    def blocking(self, route: Route) -> str | None:
        index = first_crossed(route.corners, self.boxes, -1e-3) if self.names else -1
        return None if index < 0 else self.names[index]


NO_FIXTURES = Fixtures(NO_BOXES, ())


@dataclass(frozen=True, eq=False)
class Bodies:
    """The live obstacles, each with its berth."""

    still: Fixtures
    passing: Floats  # (K, 6): boxes round the predicted paths of the others
    predicted: Floats  # (L, 9): sweeps over the horizon
    lanes: (
        Floats  # (L, 9): twice as long, so that a drone steps out of the way and does not back off along it
    )

    @classmethod
    def of(cls, forecast: Forecast, caution: Floats, airspace: Airspace) -> "Bodies":
        halves = forecast.half_extents + (caution * forecast.spread * SPREAD_TIME)[:, None]
        still, here, way = forecast.still, forecast.positions, forecast.velocities * HORIZON
        names = tuple(f'obstacle "{airspace.live[index].name}"' for index in forecast.indices[still])
        passing = [
            np.hstack((here + share * way, halves + np.abs(way) / 4))[~still] for share in (0.25, 0.75)
        ]
        sweeps = [np.hstack((here, here + share * way, halves)) for share in (1.0, 2.0 - still[:, None])]
        return cls(Fixtures(np.hstack((here, halves))[still], names), np.concatenate(passing), *sweeps)


NO_BODIES = Bodies(NO_FIXTURES, NO_BOXES, NO_SWEEPS, NO_SWEEPS)


@dataclass(frozen=True, eq=False)
class Surroundings:
    standing: Floats  # (K, 6): drones that hover, or soon will, and that would step aside
    owners: Ints  # (K,)
    failed: Fixtures  # drones that would not, and their zones
    taken: Floats  # (K, 9) sweeps: where other drones will stop
    zones: Floats  # (K, 9) sweeps
    bodies: Bodies

    @classmethod
    def of(cls, situation: Situation, bodies: Bodies) -> "Surroundings":
        others, intents = situation.others, situation.intents[situation.owners]
        rows = np.arange(len(others))
        ends = np.concatenate((others.bezier[rows, others.pieces - 1, 3], others.half_extent), axis=1)
        lasting = np.isinf(others.span[:, 1])
        stopped = others.times[rows, others.pieces] < situation.t_in + _SOON
        willing = right_of_way.responsive(intents, situation.now) & others.firm
        standing = lasting & willing & (stopped | right_of_way.staying(intents))
        zones = lasting & ~others.firm
        fixed = ends[zones | (lasting & ~willing & stopped)]
        names = tuple(f"a drone that cannot make room at {_text(box[:3])}" for box in fixed.tolist())
        sweeps = as_sweeps(ends)
        return cls(
            ends[standing],
            situation.owners[standing],
            Fixtures(fixed, names),
            sweeps[lasting],
            sweeps[zones],
            bodies,
        )

    def guide(self, airspace: Airspace, fixtures: Fixtures, seniors: Ints) -> Guide:
        senior = set(seniors.tolist())
        tolls = [_SENIOR_TOLL if owner in senior else _TOLL for owner in self.owners.tolist()]
        tolls += [_TOLL] * len(self.bodies.passing) + [_FIXED_TOLL] * len(fixtures.names)
        boxes = np.concatenate((self.standing, self.bodies.passing, fixtures.boxes))
        return Guide(airspace.lattice, airspace.walls, boxes, np.array(tolls, float))


def caution_for(forecast: Forecast, goal: Floats, squeezing: bool) -> Floats:
    """The share of the full berth to give each live obstacle.

    One that is parked gets less if the goal is beside it, or if the drone has to squeeze past.
    """
    room = (np.abs(goal - forecast.positions) - forecast.half_extents).max(axis=1) - 0.05
    berth = np.maximum(0.0 if squeezing else room, _LEAST_BERTH)
    return np.where(forecast.parked, np.minimum(berth / (forecast.spread * SPREAD_TIME), 1.0), 1.0)


def _text(point: list[float]) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*point)
