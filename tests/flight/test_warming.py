import numba

from flight.warming import announcing


def test_only_a_stage_that_compiles_is_announced_and_only_once():
    first, second = numba.njit(lambda x: x + 1), numba.njit(lambda x: x + 2)
    heard = []
    with announcing(heard.append) as stage:
        stage("new")
        first(second(1))
        stage("known")
        first(1)
    assert heard == ["new (first run only)"]
