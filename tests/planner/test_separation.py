"""GJK against the linear program, and both against SciPy."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import nnls

from crazymader.planner.geometry.gjk import TOUCH, widest_gap
from crazymader.planner.geometry.hull import given_hulls
from crazymader.planner.geometry.lp import box_vertices, separating_plane

# A coarse grid makes repeated, collinear, coplanar and touching points common.
COARSE, FINE = (st.integers(-n, n).map(lambda i, n=n: i / n) for n in (2, 1000))
POINTS = st.one_of(
    *(arrays(float, st.tuples(st.integers(1, 6), st.just(3)), elements=e) for e in (COARSE, FINE))
)
HALF = arrays(float, 3, elements=st.sampled_from([0, 0.25, 0.5, 0.123]))


def gjk(corners, centres, half):
    hulls, packed = given_hulls([(half, [centres])], 0.0)
    gap, normal = widest_gap(np.array(corners, float), hulls, 0, packed)
    return gap, np.array(normal)


def distance(ours, theirs):
    """The least norm of a convex combination of the differences, by non-negative least squares."""
    differences = (ours[:, None] - theirs).reshape(-1, 3).T
    weights, _ = nnls(np.vstack([differences, np.ones(differences.shape[1])]), [0, 0, 0, 1])
    return np.linalg.norm(differences @ weights / weights.sum())


@settings(max_examples=300)
@given(POINTS, POINTS, HALF)
def test_gjk_and_the_lp_agree(corners, centres, half):
    vertices = box_vertices(centres, half)
    (gap, normal), plane = gjk(corners, centres, half), separating_plane(corners, vertices)
    assert gap == pytest.approx((corners @ normal).min() - (vertices @ normal).max(), abs=1e-12)
    assert max(gap, 0) == pytest.approx(distance(corners, vertices), abs=1e-6)
    if gap > 1e-5:
        assert (corners @ plane[0]).min() > plane[1] > (vertices @ plane[0]).max()
    elif gap < 1e-12:
        assert plane is None


@settings(max_examples=200)
@given(POINTS, POINTS, HALF, st.integers(0, 2**32))
def test_both_tell_a_tenth_of_a_millimetre_from_touching(corners, centres, half, seed):
    direction = np.random.default_rng(seed).normal(size=3)
    direction /= np.linalg.norm(direction)
    vertices = box_vertices(centres, half)
    touching = corners + vertices[(vertices @ direction).argmax()] - corners[(corners @ direction).argmin()]
    assert gjk(touching + 1e-4 * direction, centres, half)[0] == pytest.approx(1e-4, rel=1e-3)
    assert separating_plane(touching + 1e-4 * direction, vertices) is not None
    assert gjk(touching, centres, half)[0] < 1e-12
    if half.all():
        inside = touching - 1e-4 * np.sign(direction)
        assert gjk(inside, centres, half)[0] < -TOUCH
        assert separating_plane(inside, vertices) is None


def test_a_point_on_a_face_of_a_box_counts_as_outside():
    gap, normal = gjk([(0.5, 0.1, 0)], np.zeros((1, 3)), (0.5, 0.5, 0.5))
    assert gap > -TOUCH
    assert normal.tolist() == [1, 0, 0]


def test_the_lp_gives_the_same_answers_on_several_threads():
    rng = np.random.default_rng(0)
    pairs = [(rng.normal(size=(4, 3)), rng.normal(1, 1, (16, 3))) for _ in range(200)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda pair: separating_plane(*pair), pairs))
    np.testing.assert_equal(together, [separating_plane(*pair) for pair in pairs])
    assert 20 < sum(plane is None for plane in together) < 180
