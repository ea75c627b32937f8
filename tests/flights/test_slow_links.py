"""Links that are slow, or that suddenly become so, judged by the physics."""

import numpy as np
import pytest

from crazymader import simulate
from tests.flights.arenas import ALOFT, CROSSING, GOALS, STARTS, closest, crossing, kinds, motors_stop, path

# The strongest motors, whose height rings most, the slowest, and a Brushless.
FLEET = {
    "cf1": {"airframe": "cf21_thrust", "mass": 0.036, "motor_lag": 0.08, "firmware": "2023.06"},
    "cf2": {"airframe": "cf21", "mass": 0.04, "motor_lag": 0.145, "firmware": "2025.02"},
    "cf3": {"airframe": "cf21bl", "mass": 0.037},
}


def slow(delay, margin, **keys):
    config = crossing(
        emulator={"link": {"delay": delay, "loss": 0.1}, "mocap": {"noise": 0.001}},
        vehicle={"margin": margin},
        safety={"delay_land": delay + 0.1, "tracking_brake": margin, "takeoff_cut": margin + 0.09},
    )
    config["mission"].insert(2, {"hold": 15})  # an oscillation needs time to grow
    for drone in config["drones"].values():
        drone |= keys
    return config


def assert_flown_within(margin, config, seed=0):
    result = simulate(config, seed)
    assert result.outcome == "complete", result.reason
    assert np.nanmax(np.abs(result.truth.positions - result.truth.setpoints)) < margin


def step(value, at=CROSSING, drone="cf2"):
    return {"kind": "link_delay", "value": value, "at": at, "drone": drone}


@pytest.mark.parametrize(("delay", "margin"), [(0.1, 0.06), (0.2, 0.1), (0.3, 0.14)])
@pytest.mark.parametrize("deviation", [0.001, 0.01])
def test_a_standing_delay_is_flown_within_the_margin(delay, margin, deviation):
    assert_flown_within(margin, slow(delay, margin, params={"locSrv.extPosStdDev": deviation}))


@pytest.mark.parametrize(("delay", "margin"), [(0.14, 0.076), (0.29, 0.136)])
def test_so_it_is_by_every_airframe(delay, margin):
    config = slow(delay, margin)
    config["emulator"] = {"link": {"delay": delay, "loss": 0.1}, "drones": FLEET}
    assert_flown_within(margin, config)


@pytest.mark.parametrize("seed", range(3))
def test_so_it_is_on_positions_alone_and_after_a_second_take_off(seed):
    config = slow(0.28, 0.132, tracking="marker")
    config["mission"] += ["takeoff", "land"]
    del config["emulator"]["mocap"]
    assert_flown_within(0.132, config, seed)


def test_a_drone_that_a_sudden_delay_throws_off_comes_down_and_the_others_finish():
    result = simulate(crossing(step(0.3)))
    assert result.outcome == "incomplete" and result.physics.grounded
    assert all(closest(result.truth, name, GOALS[name]) < 0.05 for name in ("cf1", "cf3"))
    assert np.nanmax(np.abs(path(result.truth, "cf2") - result.truth.setpoints[:, 1])) < 0.6
    assert motors_stop(result.truth, "cf2")[1] < 0.1


@pytest.mark.parametrize("at", [2.2, 2.5, 2.8])
def test_a_delay_that_sets_in_during_a_take_off_cuts_no_drone(at):
    result = simulate(crossing(step(0.25, at, drone=None)))
    assert all(motors_stop(result.truth, name)[1] < 0.1 for name in STARTS)
    assert "takeoff_failed" not in kinds(result)


@pytest.mark.parametrize("delay", [0.2, 0.3])
def test_a_landing_on_a_slow_link_ends_soon_after_the_touch(delay):
    truth = simulate(crossing(step(delay, ALOFT + 0.5), mission=["takeoff", {"hold": 9}, "land"])).truth
    z = path(truth, "cf2")[:, 2]
    touch = truth.t[(truth.t > ALOFT) & (z < 0.01)][0]
    assert motors_stop(truth, "cf2")[0] < touch + 1.0 and z[truth.t > touch].max() < 0.05


def test_a_delay_that_ends_during_a_hover_leaves_no_error_behind():
    config = crossing(step(0.12, ALOFT + 0.5) | {"duration": 2.0})
    config["mission"].insert(1, {"hold": 3.5})
    assert_flown_within(0.05, config)
