"""Figures worked out from a log. Positions are the station's, from motion capture."""

import numpy as np
from scipy.spatial import KDTree

from crazymader.flight.record.curves import Floats
from crazymader.flight.record.log import Log


def separation(log: Log) -> tuple[Floats, Floats]:
    """At each time, the closest pair in keep-out boxes (under 1: inside one), and the closest in metres."""
    boxes, metres = np.full(len(log.t), np.nan), np.full(len(log.t), np.nan)
    for frame, positions in enumerate(log.positions):
        seen = positions[np.isfinite(positions).all(axis=1)]
        if len(seen) > 1:
            scaled = seen / np.maximum(log.scene.keep_out, 1e-9)
            boxes[frame] = np.asarray(KDTree(scaled).query(scaled, k=[2], p=np.inf)[0]).min()
            metres[frame] = np.asarray(KDTree(seen).query(seen, k=[2])[0]).min()
    return boxes, metres


def clearance(log: Log) -> Floats:
    """At each time, the least gap between a drone's body and an obstacle, along the axis that parts them."""
    least = np.full(len(log.t), np.nan)
    paths = iter(log.movers.transpose(1, 0, 2))
    for _, size, position in log.scene.obstacles:
        centre = next(paths)[:, None] if position is None else np.array(position)
        gaps = (np.abs(log.positions - centre) - (np.array(size) + log.scene.body) / 2).max(axis=2)
        least = np.fmin(least, np.fmin.reduce(gaps, axis=1))
    return least


def tracking_error(log: Log) -> Floats:
    """(T, drones)"""
    return np.asarray(np.linalg.norm(log.positions - log.setpoints, axis=2))


def handovers(log: Log) -> Floats:
    """For each start, a row: its time, the drone, how long the upload took and how late it began."""
    rows = [
        (entry.times[0], entry.drone, entry.uploaded - entry.packets[0][0], entry.started - entry.times[0])
        for entry in log.entries
        if entry.outcome == "started" and entry.packets
    ]
    return np.array(rows, np.float64).reshape(-1, 4)
