"""Traffic rows for obstacles whose motion is known, sampled every γ seconds as in the paper."""

import math
from collections.abc import Sequence

import numpy as np

from crazymader.planner.model import Floats
from crazymader.planner.navigation.obstacles.motion import Choreography, Motion
from crazymader.planner.traffic import Traffic

_SHORTEST_STEP = 0.02  # s; a smaller γ would cost much and gain under a millimetre
_WINDOW = 8.0  # s sampled at a time, beyond what was asked for
_THIRDS = np.linspace(0.0, 1.0, 4)[:, None]


class Script:
    def __init__(self, motions: Sequence[Motion], half_extents: Floats, beta: float, gamma: float) -> None:
        """`half_extents` lack only β. Where β does not cover the error of sampling, that error is used."""
        self.choreography = Choreography(motions)
        self._step = max(gamma, _SHORTEST_STEP)
        self.half_extents = half_extents + np.maximum(beta, self.choreography.chord_error(self._step))
        # The first sample's number, and the samples. Replaced whole, so that threads can share it.
        self._window = 0, np.empty((len(motions), 3, 0))

    def traffic(self, epoch: float, since: float, until: float, lower: Floats, upper: Floats) -> Traffic:
        """The obstacles that reach into a box between two times. Their rows end at `until`."""
        first = math.floor((since - epoch) / self._step)
        pieces = max(math.ceil((until - epoch) / self._step) - first, 1)
        samples = self._samples(first, pieces + 1)
        near = (samples.min(axis=2) - self.half_extents <= upper) & (
            samples.max(axis=2) + self.half_extents >= lower
        )
        rows = near.all(axis=1).nonzero()[0]
        count, points = len(rows), samples[rows].transpose(0, 2, 1)[:, :, None]
        return Traffic(
            times=np.full((count, pieces + 1), epoch + self._step * np.arange(first, first + pieces + 1)),
            bezier=points[:, :-1] + (points[:, 1:] - points[:, :-1]) * _THIRDS,
            pieces=np.full(count, pieces),
            half_extent=self.half_extents[rows],
            slack=np.zeros(count),
            span=np.full((count, 2), (-np.inf, until)),
            growth=np.zeros((count, 3)),
            growth_span=np.zeros((count, 2)),
            firm=np.zeros(count, bool),
        )

    def _samples(self, first: int, count: int) -> Floats:
        """(obstacles, 3, count)."""
        start, samples = self._window
        if first < start or first + count > start + samples.shape[2]:
            start = first - math.ceil(1.0 / self._step)
            numbers = np.arange(start, first + count + math.ceil(_WINDOW / self._step), dtype=float)
            samples = self.choreography.positions(numbers * self._step).transpose(0, 2, 1).copy()
            self._window = start, samples
        return samples[:, :, first - start : first - start + count]
