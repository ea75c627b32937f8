"""Separating planes by the paper's linear program (Eq. 7), in GLPK."""

import itertools
import threading

import numpy as np
import swiglpk as glpk

from crazymader.planner.model import Floats

_CORNER_SIGNS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_LOCK = threading.Lock()  # GLPK keeps global state unless it was built with thread-local storage
_PIVOTS = 1000  # the simplex method can cycle on degenerate hulls


def box_vertices(centres: Floats, half_extent: Floats) -> Floats:
    """The corners (8 K, 3) of a box placed at each of K centres."""
    return (centres[:, None] + _CORNER_SIGNS * half_extent).reshape(-1, 3)


def separating_plane(ours: Floats, theirs: Floats) -> tuple[Floats, float] | None:
    """A unit normal n and an offset d with n . ours > d > n . theirs, or None if there is none.

    Sets that only touch have no such plane. Any thread may call this.
    """
    origin = ours.mean(axis=0)
    rows = np.ones((len(ours) + len(theirs), 4))
    rows[: len(ours), :3], rows[len(ours) :, :3] = ours - origin, theirs - origin
    rows[len(ours) :] *= -1
    rows[np.abs(rows) < 1e-12] = 0  # as pivots, such rounding errors would wreck the basis
    plane = _feasible_point(rows)
    if plane is None or (rows @ plane).min() <= 0:
        return None
    norm = float(np.linalg.norm(plane[:3]))
    return plane[:3] / norm, float(plane[:3] @ origin - plane[3]) / norm


def _feasible_point(rows: Floats) -> Floats | None:
    """An x with rows @ x >= 1."""
    with _LOCK:
        program = glpk.glp_create_prob()
        try:
            _load(program, rows)
            options = glpk.glp_smcp()
            glpk.glp_init_smcp(options)
            options.msg_lev, options.it_lim = glpk.GLP_MSG_OFF, _PIVOTS
            if glpk.glp_simplex(program, options) or glpk.glp_get_status(program) != glpk.GLP_OPT:
                return None
            return np.array([glpk.glp_get_col_prim(program, column) for column in range(1, 5)])
        finally:
            glpk.glp_delete_prob(program)


def _load(program: object, rows: Floats) -> None:
    glpk.glp_add_rows(program, len(rows))
    glpk.glp_add_cols(program, 4)
    for row in range(1, len(rows) + 1):
        glpk.glp_set_row_bnds(program, row, glpk.GLP_LO, 1.0, 0.0)
    indices, values = glpk.intArray(len(rows) + 1), glpk.doubleArray(len(rows) + 1)  # GLPK counts from 1
    for row in range(1, len(rows) + 1):
        indices[row] = row
    for column, entries in enumerate(rows.T.tolist(), 1):
        for row, entry in enumerate(entries, 1):
            values[row] = entry
        glpk.glp_set_col_bnds(program, column, glpk.GLP_FR, 0.0, 0.0)
        glpk.glp_set_mat_col(program, column, len(rows), indices, values)
