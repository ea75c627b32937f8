import numba

from crazymader.flight.runtime.kernels import announcing


def test_only_a_step_that_compiles_is_announced_and_only_once():
    first, second = numba.njit(lambda x: x + 1), numba.njit(lambda x: x + 2)
    heard = []
    with announcing(heard.append) as step:
        step("new")
        first(second(1))
        step("known")
        first(1)
    assert heard == ["new (first run only)"]
