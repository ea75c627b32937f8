"""The MINVO, Bernstein and B-spline bases, and clamped uniform B-splines in them (the paper's Sec. IV-A).

Row i of a basis matrix is polynomial i, in descending powers of u in [0, 1]. Each basis is non-negative and
sums to one, so a curve lies in the simplex of its control points. MINVO's simplex is the smallest.
"""

import math

import numpy as np

from crazymader.planner.model import Basis, Floats

_ROOT3 = math.sqrt(3)

_MATRICES = {
    ("minvo", 3): [
        [-3.4416308968564118, 6.989548147780139, -4.46228875070453, 0.9143714997808023],
        [6.679258732707484, -11.845989901556747, 5.252359669068461, 0],
        [-6.679258732707484, 8.191786296565704, -1.598156064077418, 0.08562850021919766],
        [3.4416308968564118, -3.335344542789096, 0.8080851457134866, 0],
    ],
    ("minvo", 2): [
        [1.5, -(3 + _ROOT3) / 2, (2 + _ROOT3) / 4],
        [-3, 3, 0],
        [1.5, -(3 - _ROOT3) / 2, (2 - _ROOT3) / 4],
    ],
    ("bernstein", 3): [[-1, 3, -3, 1], [3, -6, 3, 0], [-3, 3, 0, 0], [1, 0, 0, 0]],
    ("bernstein", 2): [[1, -2, 1], [-2, 2, 0], [1, 0, 0]],
}


def basis_matrix(basis: Basis, degree: int = 3) -> Floats:
    """For degree 2 or 3. The B-spline basis is that of an interval far from the clamped ends."""
    if basis == "bspline":
        return spline_matrix(2 * degree + 1, degree, degree)
    return np.array(_MATRICES[basis, degree], np.float64)


def spline_matrix(intervals: int, interval: int, degree: int = 3) -> Floats:
    """The basis of one interval of a clamped uniform B-spline, by the Cox-de Boor recursion."""
    knots = np.clip(np.arange(interval - degree, interval + degree + 2), 0, intervals) - interval
    rows = np.zeros((2 * degree + 1, 1))
    rows[degree] = 1
    for order in range(1, degree + 1):
        raised = np.zeros((len(rows) - 1, order + 1))
        for i in range(len(raised)):
            if rise := knots[i + order] - knots[i]:
                raised[i] += np.convolve(rows[i], [1, -knots[i]]) / rise
            if fall := knots[i + order + 1] - knots[i + 1]:
                raised[i] += np.convolve(rows[i + 1], [-1, knots[i + order + 1]]) / fall
        rows = raised
    return rows


def control_points(coefficients: Floats, basis: Basis) -> Floats:
    """The control points of a polynomial whose rows are its coefficients in descending powers."""
    return np.asarray(np.linalg.solve(basis_matrix(basis, len(coefficients) - 1).T, coefficients), np.float64)


def position_weights(basis: Basis, intervals: int, interval: int) -> Floats:
    """(4, 4): an interval's control points in `basis`, from its four B-spline control points (Eq. 1)."""
    if basis == "bspline":
        return np.eye(4)
    return control_points(spline_matrix(intervals, interval).T, basis)


def velocity_weights(basis: Basis, intervals: int, interval: int) -> Floats:
    """(3, 4): likewise its velocity control points, for intervals of unit length."""
    velocity = spline_matrix(intervals, interval).T[:3] * [[3], [2], [1]]
    if basis == "bspline":
        return np.asarray(np.linalg.solve(spline_matrix(intervals, interval, 2).T, velocity), np.float64)
    return control_points(velocity, basis)
