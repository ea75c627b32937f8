"""One drone's view at one replan: what stands in its way, and where it may not stop."""

from dataclasses import dataclass

import numpy as np

from planner.model import Floats, Ints
from planner.navigation import right_of_way
from planner.navigation.airspace import Airspace
from planner.navigation.guide.boxes import NO_BOXES, NO_SWEEPS, as_sweeps, first_crossed
from planner.navigation.guide.route import Guide, Route
from planner.navigation.obstacles.tracking import HORIZON, SPREAD_TIME, Forecast
from planner.navigation.situation import Situation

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

    def beyond(self, position: Floats, radius: float) -> "Fixtures":
        far = (np.abs(self.boxes[:, :3] - position) - self.boxes[:, 3:]).max(axis=1) > radius
        return Fixtures(
            self.boxes[far], tuple(name for name, kept in zip(self.names, far, strict=True) if kept)
        )

    def __add__(self, other: "Fixtures") -> "Fixtures":
        if not (self.names and other.names):
            return self if self.names else other
        return Fixtures(np.concatenate((self.boxes, other.boxes)), self.names + other.names)

    def blocking(self, route: Route) -> str | None:
        index = first_crossed(route.corners, self.boxes, -1e-3) if self.names else -1
        return None if index < 0 else self.names[index]


NO_FIXTURES = Fixtures(NO_BOXES, ())


@dataclass(frozen=True, eq=False)
class Surroundings:
    standing: Floats  # (K, 6): drones that hover, or soon will, and that would step aside
    owners: Ints  # (K,)
    failed: Fixtures  # drones that would not, and their zones
    parked: Fixtures  # live obstacles at rest
    taken: Floats  # (K, 9) sweeps: where other drones will stop
    threatened: Floats  # (K, 9) sweeps: the zones, and where live obstacles are heading

    @classmethod
    def of(
        cls, situation: Situation, airspace: Airspace, forecast: Forecast | None, caution: Floats
    ) -> "Surroundings":
        others, intents = situation.others, situation.intents[situation.owners]
        rows = np.arange(len(others))
        ends = np.concatenate((others.bezier[rows, others.pieces - 1, 3], others.half_extent), axis=1)
        lasting = np.isinf(others.span[:, 1])
        stopped = others.times[rows, others.pieces] < situation.t_in + _SOON
        willing = right_of_way.responsive(intents, situation.now) & others.firm
        standing = lasting & willing & (stopped | right_of_way.staying(intents))
        zones = lasting & ~others.firm
        fixed = ends[zones | (lasting & ~willing & stopped)]
        failed = Fixtures(fixed, tuple(f"a drone that cannot make room at {_text(box[:3])}" for box in fixed))
        parked, heading = _live(forecast, caution, airspace) if forecast else (NO_FIXTURES, NO_SWEEPS)
        threatened = np.concatenate((as_sweeps(ends[zones]), heading))
        return cls(
            ends[standing], situation.owners[standing], failed, parked, as_sweeps(ends[lasting]), threatened
        )

    def guide(self, airspace: Airspace, fixtures: Fixtures, seniors: Ints) -> Guide:
        tolls = np.full(len(self.standing) + len(fixtures.names), _FIXED_TOLL)
        tolls[: len(self.standing)] = np.where(
            (self.owners[:, None] == seniors).any(axis=1), _SENIOR_TOLL, _TOLL
        )
        return Guide(airspace.lattice, airspace.walls, np.concatenate((self.standing, fixtures.boxes)), tolls)


def caution_for(forecast: Forecast, goal: Floats, squeezing: bool) -> Floats:
    """The share of the full berth to give each live obstacle.

    One that is parked gets less if the goal is beside it, or if the drone has to squeeze past.
    """
    room = (np.abs(goal - forecast.positions) - forecast.half_extents).max(axis=1) - 0.05
    berth = np.maximum(0.0 if squeezing else room, _LEAST_BERTH)
    return np.where(forecast.parked, np.minimum(berth / (forecast.spread * SPREAD_TIME), 1.0), 1.0)


def _live(forecast: Forecast, caution: Floats, airspace: Airspace) -> tuple[Fixtures, Floats]:
    halves = forecast.half_extents + (caution * forecast.spread * SPREAD_TIME)[:, None]
    still, here = forecast.still, forecast.positions
    names = tuple(f'obstacle "{airspace.live[index].name}"' for index in forecast.indices[still])
    # Twice the horizon, so that a drone steps out of the way and does not back off along it.
    ahead = here + forecast.velocities * np.where(still, HORIZON, 2 * HORIZON)[:, None]
    return Fixtures(np.hstack((here, halves))[still], names), np.hstack((here, ahead, halves))


def _text(point: Floats) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*point)
