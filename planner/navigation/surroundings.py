"""Other drones as boxes: where a drone cannot pass, and where it may not stop."""

import numpy as np

from crazymader.planner.model import Floats
from crazymader.planner.pathfinding.sweeps import NO_SWEEPS, Sweeps, join, meets, sweeps
from crazymader.planner.traffic import Traffic

NEARLY_THERE = 1.5  # m from its goal, within which a drone waits for an obstacle to pass there


def is_in(point: Floats, boxes: Sweeps, pad: float) -> bool:
    return len(boxes.tolls) > 0 and meets(point[None], boxes, pad) >= 0


def hovers(rows: Traffic) -> Sweeps:
    """Where the rows that last for ever end: drones and zones."""
    if not len(rows):
        return NO_SWEEPS
    lasting = np.flatnonzero(rows.span[:, 1] == np.inf)
    ends = rows.bezier[lasting, rows.pieces[lasting] - 1, 3]
    return sweeps(ends, ends, rows.half_extent[lasting])


def reserved(rows: Traffic, now: float) -> Sweeps:
    """The zones of failed drones, and what is left of the paths that others have claimed."""
    if not len(rows) or rows.firm.all():
        return NO_SWEEPS
    rows = rows.select(~rows.firm)
    left = (np.arange(rows.bezier.shape[1]) < rows.pieces[:, None]) & (
        rows.times[:, 1:] + rows.slack[:, None] > now
    )
    row, piece = (left & (rows.span[:, 1:] < np.inf)).nonzero()
    return join(
        hovers(rows), sweeps(rows.bezier[row, piece, 0], rows.bezier[row, piece, 3], rows.half_extent[row])
    )
