"""Each airframe's motors, battery and air, by what a client and the truth can see."""

import math
from dataclasses import replace

import numpy as np
import pytest

from crazymader.hardware.emulator.arena import Arena
from crazymader.hardware.emulator.vehicle.vehicles import Vehicles
from tests.hardware.emulator.bench import Bench, arena_spec, go_to

ARM, DISARM = b"\xd0\x01\x01", b"\xd0\x01\x00"


def bench_of(**truth):
    return Bench(drones=(replace(arena_spec().drones[0], **truth),))


def mean_of(bench, name, samples=100):
    return np.mean([bench.read(name)[0] for _ in range(samples)])


def test_the_ordinary_lab_drone_weighs_33_to_36_grams_by_seed():
    records = [Arena(arena_spec(4, seed=seed)).drones[k].record for seed in range(8) for k in (0, 3)]
    masses = [float(record["mass"]) for record in records]
    assert 0.033 <= min(masses) < 0.0337 and 0.0353 < max(masses) <= 0.036
    assert all(record["motor_lag"] >= 0.072 for record in records)


@pytest.mark.parametrize(("truth", "lag"), [({"airframe": "cf21"}, 0.145), ({"motor_lag": 0.09}, 0.09)])
def test_a_rotor_follows_its_voltage_with_the_given_lag(truth, lag):
    bench, speeds = bench_of(**truth), []
    bench.set("motorPowerSet.m1", 25000)
    bench.set("motorPowerSet.enable", 1)
    for _ in range(120):
        bench.run(0.01)
        speeds.append(math.sqrt(bench.drone.record["thrusts"][0]))
    assert np.interp(
        1 - 1 / math.e, np.divide(speeds[:60], speeds[-1]), np.arange(1, 61) / 100
    ) == pytest.approx(lag, abs=0.005)


@pytest.mark.parametrize(
    ("airframe", "firmware", "compensated"),
    [
        ("cf21", "2026.08", True),
        ("cf21", "2023.06", True),
        ("cf21bl", "2026.08", True),
        ("cf21bl", "2025.02", False),
    ],
)
def test_the_command_for_a_hover_follows_the_battery_unless_it_is_compensated(
    airframe, firmware, compensated
):
    bench = bench_of(airframe=airframe, firmware=firmware).prepare()
    bench.ask(ARM)
    bench.hover()
    full = mean_of(bench, "stabilizer.thrust"), mean_of(bench, "motor.m1")
    bench.drone.record["discharge"] = 0.9
    bench.run(2.0)
    command, pwm = np.divide((mean_of(bench, "stabilizer.thrust"), mean_of(bench, "motor.m1")), full)
    assert pwm > 1.06 and command == pytest.approx(1.0 if compensated else pwm, abs=0.025)


@pytest.mark.parametrize(("airframe", "cells"), [("cf21plus", 1), ("bolt", 2)])
@pytest.mark.parametrize(("charge", "volts"), [(0.9, 4.1), (0.5, 3.92), (0.1, 3.78)])
def test_a_pack_at_rest_reads_as_the_firmwares_table(airframe, cells, charge, volts):
    bench = bench_of(airframe=airframe)
    bench.drone.record["discharge"] = 1 - charge
    bench.run(0.5)
    assert bench.read("pm.vbat")[0] == pytest.approx(cells * volts, abs=0.005)


def test_a_brushless_idles_while_it_is_armed_and_that_counts_as_motors():
    bench = bench_of(airframe="cf21bl")
    bench.run(0.5)
    assert not bench.motors
    bench.ask(ARM)
    bench.run(1.0)
    assert bench.motors and bench.read("motor.m1", "sys.isFlying") == (7000, 0) and bench.position[2] == 0
    bench.ask(DISARM)
    bench.run(0.1)
    assert not bench.motors


def test_a_hover_near_the_floor_takes_less_thrust():
    bench = Bench().hover()
    high = mean_of(bench, "stabilizer.thrust")
    bench.ask(go_to(1, 0.5, 0.005, 2.0))
    bench.run(3.0)
    assert bench.position[2] > 0.005 and 0.88 < mean_of(bench, "stabilizer.thrust") / high < 0.97


def test_downwash_carries_the_thrust_of_the_drone_above_and_spreads():
    places = [(x, 0.0, z) for z in (2.3, 1.5) for x in np.arange(0.0, 0.7, 0.02)]
    speeds = []
    for place in [*places, (0.0, 0.0, 3.5)]:
        pair = Vehicles([replace(arena_spec().drones[0], start=at) for at in ((0, 0, 3), place)], (), 0.0, 0)
        pair.records["thrusts"][0] = 0.085
        pair.step(0.0)
        speeds.append(float(pair.records["downwash"][1]))
    near, far = np.reshape(speeds[:-1], (2, -1))
    radii = np.arange(len(near)) * 0.02
    assert speeds[-1] == 0 and near[0] > 1.5 * far[0] and near[12] < far[12]
    assert np.sum(1.2 * far**2 * 2 * math.pi * radii * 0.02) == pytest.approx(0.34, rel=0.1)


def test_in_flight_the_filter_learns_of_drag_only_from_its_parameter():
    def speed_error(drag):
        bench = Bench().hover()
        bench.set("kalman.pNAcc_xy", 0.5)
        bench.set("locSrv.extPosStdDev", 0.01)
        bench.set("kalman.dragB_x", drag)
        bench.drone.record["roughness"] = 0
        bench.run(3.0)
        bench.ask(go_to(3, 0.5, 1, 3.0))
        bench.run(1.8)
        return abs(bench.read("stateEstimate.vx")[0] - bench.drone.record["velocity"][0])

    assert speed_error(0.0) > 0.05 > 2 * speed_error(0.39)
