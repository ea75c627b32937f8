"""Poses that are late when they arrive."""

import numpy as np
import pytest

from crazymader.flight import Refused, simulate
from tests.flights.arenas import crossing, kinds


def late(seconds, **mocap):
    section = {"type": "optitrack", "hostname": "127.0.0.1"} | mocap
    return crossing(mocap=section, emulator={"mocap": {"latency": seconds}})


def worst_error(truth):
    return np.nanmax(np.abs(truth.positions - truth.setpoints)[truth.motors])


@pytest.mark.parametrize(
    "mocap", [{}, {"type": "qualisys", "latency": 0.04}], ids=["stated", "from the config"]
)
def test_a_known_latency_is_made_up_for(mocap):
    result = simulate(late(0.04, **mocap))
    assert (result.outcome, "tracking_error" in kinds(result)) == ("complete", False)
    assert worst_error(result.truth) < 0.05


def test_an_unknown_one_puts_the_drones_off_their_paths():
    assert worst_error(simulate(late(0.06, type="qualisys")).truth) > 0.06


def test_one_too_long_to_make_up_for_is_refused():
    with pytest.raises(Refused, match="latency is 150 ms"):
        simulate(late(0.15))


@pytest.mark.parametrize(("latency", "delay"), [(0.075, 0.0), (0.04, 0.08)])
def test_latency_and_a_links_delay_are_made_up_for_together(latency, delay):
    config = late(latency)
    config["emulator"]["link"] = {"delay": delay}
    config["mission"].insert(2, {"hold": 10})
    result = simulate(config)
    assert result.outcome == "complete" and worst_error(result.truth) < 0.06
