import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from crazymader.planner.navigation import formation

CENTRE = (1.0, -2.0, 1.5)


def test_circle_is_even():
    points = formation.circle(6, CENTRE, 2.0)
    assert np.linalg.norm(points - CENTRE, axis=1) == pytest.approx(2.0)
    assert pdist(points).min() == pytest.approx(2.0)


@pytest.mark.parametrize("shape", [formation.grid, formation.line])
@pytest.mark.parametrize("count", [2, 5, 9, 16])
def test_rows_keep_their_spacing_and_are_centred(shape, count):
    points = shape(count, CENTRE, 0.5)
    assert len(points) == count
    assert pdist(points).min() == pytest.approx(0.5)
    assert (points.min(axis=0) + points.max(axis=0)) / 2 == pytest.approx(CENTRE)


def test_assignment_is_the_best_of_all():
    positions, points = np.split(np.random.default_rng(3).uniform(-2, 2, (11, 3)), [5])
    best = min(
        itertools.permutations(range(6), 5), key=lambda way: ((points[list(way)] - positions) ** 2).sum()
    )
    assert tuple(formation.assign(positions, points)) == best


def test_too_few_or_bad_points_are_refused():
    with pytest.raises(ValueError, match="2 points cannot hold 3 drones"):
        formation.assign(np.zeros((3, 3)), np.zeros((2, 3)))
    with pytest.raises(ValueError, match="not finite"):
        formation.assign(np.zeros((1, 3)), np.full((1, 3), np.nan))
