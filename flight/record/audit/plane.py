"""A separating plane from GLPK."""

import numpy as np
import swiglpk as glpk

from crazymader.flight.record.curves import Floats

_COLUMNS = 8  # the normal's positive parts (3) and negative parts (3), the plane's offset, and the gap


def are_separated(first: Floats, second: Floats, keep_out: Floats) -> bool:
    """Whether the hull of the points `first` misses the hull of `second` grown by `keep_out` either way.

    The solver only proposes the plane. The answer rests on the dot products here.
    """
    origin = second[0]
    normal = _widest_normal(first - origin, second - origin, keep_out)
    return bool((first @ normal).min() - (second @ normal).max() > np.abs(normal) @ keep_out)


def _widest_normal(first: Floats, second: Floats, keep_out: Floats) -> Floats:
    """Maximise gap, with n·a ≥ d + keep_out·|n| + gap, n·b ≤ d and |n|₁ ≤ 1."""
    above = np.hstack((first - keep_out, -first - keep_out, np.tile((-1.0, -1.0), (len(first), 1))))
    below = np.hstack((-second, second, np.tile((1.0, 0.0), (len(second), 1))))
    rows = [*np.vstack((above, below)).tolist(), [-1.0] * 6 + [0.0, 0.0]]
    problem = glpk.glp_create_prob()
    try:
        glpk.glp_set_obj_dir(problem, glpk.GLP_MAX)
        glpk.glp_add_cols(problem, _COLUMNS)
        glpk.glp_add_rows(problem, len(rows))
        columns, values = glpk.intArray(_COLUMNS + 1), glpk.doubleArray(_COLUMNS + 1)  # counted from 1
        for column in range(1, _COLUMNS + 1):
            columns[column] = column
            glpk.glp_set_col_bnds(problem, column, glpk.GLP_LO if column <= 6 else glpk.GLP_FR, 0.0, 0.0)
        glpk.glp_set_obj_coef(problem, _COLUMNS, 1.0)
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row, 1):
                values[column] = value if abs(value) > 1e-12 else 0.0
            glpk.glp_set_mat_row(problem, number, _COLUMNS, columns, values)
            glpk.glp_set_row_bnds(problem, number, glpk.GLP_LO, -1.0 if number == len(rows) else 0.0, 0.0)
        options = glpk.glp_smcp()
        glpk.glp_init_smcp(options)
        options.msg_lev, options.it_lim = glpk.GLP_MSG_OFF, 500
        glpk.glp_simplex(problem, options)
        parts: Floats = np.array([glpk.glp_get_col_prim(problem, column) for column in range(1, 7)])
    finally:
        glpk.glp_delete_prob(problem)
    return parts[:3] - parts[3:]
