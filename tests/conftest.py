import gc

from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Collecting garbage among all that Numba and the tests have loaded would slow every flight."""
    gc.freeze()
    gc.set_threshold(20_000)
