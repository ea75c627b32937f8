"""Other drones and live obstacles as boxes: where a drone cannot pass, and where it may not stop."""

import numpy as np

from crazymader.planner.model import Floats
from crazymader.planner.navigation.obstacles.tracking import HORIZON, SPREAD_TIME, Forecast
from crazymader.planner.navigation.pathfinding.sweeps import NO_SWEEPS, Sweeps, join, meets, sweeps
from crazymader.planner.traffic import Traffic

LEAST_BERTH = 0.08  # m that are kept even from a live obstacle at rest
NEARLY_THERE = 1.5  # m from its goal, within which a drone waits for an obstacle to pass there


def is_in(point: Floats, boxes: Sweeps, pad: float) -> bool:
    return len(boxes.tolls) > 0 and meets(point[None], boxes, pad) >= 0


def hovers(rows: Traffic) -> Sweeps:
    """Where the rows that last for ever end: drones and zones."""
    lasting = np.flatnonzero(rows.span[:, 1] == np.inf)
    ends = rows.bezier[lasting, rows.pieces[lasting] - 1, 3]
    return sweeps(ends, ends, rows.half_extent[lasting])


def reserved(rows: Traffic, now: float) -> Sweeps:
    """The zones of failed drones, and what is left of the paths that others have claimed."""
    if rows.firm.all():
        return NO_SWEEPS
    rows = rows.select(~rows.firm)
    left = (np.arange(rows.bezier.shape[1]) < rows.pieces[:, None]) & (
        rows.times[:, 1:] + rows.slack[:, None] > now
    )
    row, piece = (left & (rows.span[:, 1:] < np.inf)).nonzero()
    return join(
        hovers(rows), sweeps(rows.bezier[row, piece, 0], rows.bezier[row, piece, 3], rows.half_extent[row])
    )


def lanes(forecast: Forecast, caution: Floats | float, stretch: float = 1.0) -> Sweeps:
    """The live obstacles with their berths, along their predicted ways, or `stretch` times as far."""
    way = forecast.velocities * np.where(forecast.still, HORIZON, stretch * HORIZON)[:, None]
    halves = forecast.half_extents + (caution * forecast.spread * SPREAD_TIME)[:, None]
    return sweeps(forecast.positions, forecast.positions + way, halves)


def caution_for(forecast: Forecast, goal: Floats, squeezing: bool) -> Floats:
    """The share of the full berth to give each live obstacle.

    One that is parked gets less if the goal is beside it, or if the drone has to squeeze past.
    """
    if not forecast.parked.any():
        return np.ones(len(forecast.parked))
    room = (np.abs(goal - forecast.positions) - forecast.half_extents).max(axis=1) - 0.05
    berth = np.maximum(0.0 if squeezing else room, LEAST_BERTH)
    return np.where(forecast.parked, np.minimum(berth / (forecast.spread * SPREAD_TIME), 1.0), 1.0)
