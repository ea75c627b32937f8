"""Whole flights through what real drones and dongles do."""

import pytest

from crazymader import simulate
from tests.flights.arenas import CROSSING, STARTS, crossing, kinds, motors_stop

MIXED = {
    "cf1": {"airframe": "cf21bl", "firmware": "2025.02", "boot_time": 1.0},
    "cf2": {"airframe": "cf21bl", "firmware": "2026.08", "boot_time": 2.0},
    "cf3": {"firmware": "2023.06", "boot_time": 3.0},
}


def test_a_crossing_goes_through_usb_errors_and_bursts_of_loss():
    errors = [{"kind": "usb_error", "at": at} for at in (1.5, CROSSING, CROSSING + 2.1)]
    result = simulate(crossing(*errors, {"kind": "loss_bursts", "value": 0.1}))
    assert (result.outcome, result.physics.violations) == ("complete", ())
    assert sum(event.kind == "usb_error" for event in result.events) == 3
    assert "dongle_lost" not in kinds(result)


@pytest.mark.parametrize("word", ["landed", "stop_confirmed"])
def test_locked_drones_of_every_release_fly_and_stand_still_when_the_log_says_so(word):
    faults = [{"kind": "locked", "drone": name} for name in STARTS]
    faults += [{"kind": "operator_stop", "at": 3.0}] * (word == "stop_confirmed")
    result = simulate(crossing(mission=["takeoff", "land"], emulator={"faults": faults, "drones": MIXED}))
    said = {event.drone: event.t for event in result.events if event.kind == word}
    assert sum(event.kind == "rebooted" for event in result.events) == len(said) == 3
    for name, t in said.items():
        assert t - 0.6 < motors_stop(result.truth, name)[0] < t
