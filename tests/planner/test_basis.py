import numpy as np
import pytest
from scipy.interpolate import BSpline

from crazymader.planner.basis import (
    basis_matrix,
    control_points,
    position_weights,
    spline_matrix,
    velocity_weights,
)

BASES = ("minvo", "bernstein", "bspline")
U = np.linspace(0, 1, 2001)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("degree", [2, 3])
def test_a_basis_is_a_partition_of_unity(basis, degree):
    values = basis_matrix(basis, degree) @ np.vander(U, degree + 1).T
    assert values.min() > -1e-12
    np.testing.assert_allclose(values.sum(axis=0), 1, atol=1e-12)


@pytest.mark.parametrize(
    ("basis", "degree", "ratio"),
    [("bernstein", 3, 2.36), ("bspline", 3, 254.9), ("bernstein", 2, 1.299), ("bspline", 2, 5.196)],
)
def test_minvo_simplices_are_smaller_by_the_papers_ratios(basis, degree, ratio):
    coefficients = np.random.default_rng(0).normal(size=(degree + 1, degree))
    volumes = [abs(np.linalg.det(np.diff(control_points(coefficients, b), axis=0))) for b in (basis, "minvo")]
    assert volumes[0] / volumes[1] == pytest.approx(ratio, rel=2e-4)


@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("n", [3, 4, 6, 12])
def test_control_points_reproduce_scipys_spline_on_every_interval(basis, n):
    q = np.random.default_rng(n).normal(size=(n + 3, 3))
    spline = BSpline(np.clip(np.arange(-3, n + 4), 0, n).astype(float), q, 3)
    for j in range(n):
        for order, weights in enumerate([position_weights(basis, n, j), velocity_weights(basis, n, j)]):
            degree = 3 - order
            matrix = spline_matrix(n, j, degree) if basis == "bspline" else basis_matrix(basis, degree)
            values = np.vander(U, degree + 1) @ matrix.T @ weights @ q[j : j + 4]
            np.testing.assert_allclose(values, spline(j + U, order), atol=1e-10)
