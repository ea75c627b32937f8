"""Random traffic, and a judge that samples it with code of its own."""

import numpy as np
from scipy.interpolate import BPoly

from crazymader.planner import Traffic, Trajectory


def curve(times, bezier):
    polynomial = BPoly(np.moveaxis(bezier, 1, 0), times)
    return lambda t, order=0: polynomial(np.clip(t, times[0], times[-1]), order)


def random_trajectory(rng, centre=(0, 0, 0), step=0.25):
    pieces = rng.integers(1, 6)
    points = centre + np.cumsum(rng.normal(0, step, (3 * pieces + 1, 3)), axis=0)
    times = rng.uniform(-1, 1) + np.cumsum([0, *rng.uniform(0.2, 1, pieces)])
    return Trajectory(times, [points[3 * i : 3 * i + 4] for i in range(pieces)])


def random_traffic(rng, count, spread=1.2):
    paths = [random_trajectory(rng, rng.normal(0, spread, 3)) for _ in range(count)]
    sometimes = rng.random((3, count, 1)) < 0.3
    return Traffic.of(
        paths,
        rng.uniform(0.2, 0.6, (count, 3)),
        slack=rng.uniform(0, 0.2, count) * sometimes[0, :, 0],
        span=np.where(sometimes[1], np.sort(rng.uniform(0, 4, (count, 2))), (-np.inf, np.inf)),
        growth=rng.uniform(0, 0.2, (count, 3)) * sometimes[2],
        growth_span=np.sort(rng.uniform(0, 3, (count, 2))),
    )


def sampled_gaps(trajectory, traffic, instants):
    """(rows, instants): the distance outside each row's box, negative inside it."""
    ours, gaps = curve(trajectory.times, trajectory.bezier)(instants), []
    for row, pieces in enumerate(traffic.pieces):
        path, slack = (
            curve(traffic.times[row, : pieces + 1], traffic.bezier[row, :pieces]),
            traffic.slack[row],
        )
        theirs = path(instants + np.linspace(-slack, slack, 41 if slack else 1)[:, None])
        age = np.clip(instants, *traffic.growth_span[row]) - traffic.growth_span[row, 0]
        gap = (
            (np.abs(ours - theirs) - traffic.half_extent[row] - age[:, None] * traffic.growth[row])
            .max(2)
            .min(0)
        )
        there = (traffic.span[row, 0] - slack <= instants) & (instants <= traffic.span[row, 1] + slack)
        gaps.append(np.where(there, gap, np.inf))
    return np.array(gaps)


def peaks(trajectory):
    """(3, 3): the largest sampled velocity, acceleration and jerk on each axis."""
    t = np.linspace(trajectory.times[:-1] + 1e-9, trajectory.times[1:] - 1e-9, 101).ravel()
    return np.array([np.abs(curve(trajectory.times, trajectory.bezier)(t, k)).max(axis=0) for k in (1, 2, 3)])
