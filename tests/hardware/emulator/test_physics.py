"""The airframe, estimator and controllers, judged by the true motion."""

import math
import struct

import numpy as np
import pytest

from crazymader.hardware.emulator import DroneSpec, Solid
from tests.hardware.emulator.bench import LOCKED, STOP, Bench, go_to, land, take_off


def tracking_error(controller):
    bench = Bench().hover(controller)
    bench.ask(go_to(3, 0.5, 1.5, 4.0))
    bench.run(4.0)
    truth = bench.arena.truth
    return math.sqrt(np.mean(np.sum((truth.positions - truth.setpoints)[-400:] ** 2, axis=-1)))


def test_mellinger_tracks_closely_but_is_no_echo():
    assert 0.003 < tracking_error(2) < 0.03


def test_the_default_controller_lags_for_want_of_feed_forward():
    assert tracking_error(1) > 0.2


def test_the_default_estimator_ignores_mocap():
    bench = Bench()
    bench.run(2.0)
    assert bench.drone.poses_received > 190
    assert bench.read("stateEstimate.x", "stateEstimate.y") == (0, 0)


def test_it_tilts_to_accelerate():
    bench = Bench().hover()
    bench.ask(go_to(3, 0.5, 1, 3.0))
    bench.run(0.85)
    acceleration, pitch, lift = bench.read("ctrltarget.ax", "stabilizer.pitch", "acc.z")
    assert -pitch == pytest.approx(math.degrees(math.atan(acceleration / 9.81)), abs=2.5)
    assert lift == pytest.approx(1.0, abs=0.15)


def test_thrust_is_limited_and_lags():
    bench = Bench().prepare()
    bench.ask(take_off(20.0, 0.01))
    bench.run(0.6)
    acceleration = np.diff(bench.arena.truth.positions[-61:, 0, 2], 2) / 0.01**2
    assert acceleration[0] < 1.0
    assert 5.5 < acceleration.max() < 4 * 0.17 / 0.033 - 9.81  # the thrust curve at a sagging 3.6 V


def test_a_stopped_drone_falls_freely_and_stays_on_the_floor():
    bench = Bench().hover()
    bench.ask(STOP)
    bench.run(1.0)
    truth = bench.arena.truth
    fall = np.sum(~truth.motors[-100:, 0] & (truth.positions[-100:, 0, 2] > 0)) * 0.01
    assert fall == pytest.approx(math.sqrt(2 / 9.81) + 0.03, abs=0.03)
    assert truth.positions[:, 0, 2].min() == 0 == bench.position[2]


def test_the_estimate_drifts_without_poses_and_recovers_with_them():
    gap, outage = [], []
    for seed in range(8):
        bench = Bench(seed=seed).hover()
        bench.poses = None
        bench.run(0.2)
        gap.append(bench.miss(1, 0.5, 1))
        bench.run(4.8)
        outage.append(bench.miss(1, 0.5, 1))
        assert bench.read("kalman.varX")[0] > 0.01
        bench.poses = "full"
        bench.run(4.0)
        assert bench.miss(*bench.read("stateEstimate.x", "stateEstimate.y", "stateEstimate.z")) < 0.01
    assert max(gap) < 0.03
    assert 0.3 < np.median(outage) < 3.0


def test_the_filter_obeys_the_configured_deviation_and_a_reset():
    bench = Bench().prepare()
    (tight,) = bench.read("kalman.varX")
    bench.set("locSrv.extPosStdDev", 0.01)
    bench.run(3.0)
    assert 15 < bench.read("kalman.varX")[0] / tight < 100
    bench.poses = None
    bench.set("kalman.resetEstimation", 1)
    assert bench.read("stateEstimate.x", "kalman.varX") == pytest.approx((0, 100), abs=0.01)


def test_only_a_full_pose_reveals_the_heading():
    for poses, yaw in (("full", 30), ("position", 0)):
        bench = Bench(drones=(DroneSpec("cf1", "", (0, 0, 0), heading_deg=30),))
        bench.poses = poses
        bench.set("stabilizer.estimator", 2)
        bench.run(2.0)
        assert bench.read("stateEstimate.yaw")[0] == pytest.approx(yaw, abs=1)


@pytest.mark.parametrize("controller", [1, 2])
@pytest.mark.parametrize(
    ("packet", "moved"),
    [
        (struct.pack("<BB4f", 0x70, 7, 1.5, 0.0, 1.2, 45.0), (0.5, -0.5, 0.2)),
        (struct.pack("<BB4f", 0x70, 8, 0.0, 0.25, 0.0, 0.0), (0.0, 1.0, 0.0)),
        (struct.pack("<BB4f", 0x70, 10, 0.25, 0.0, 0.0, 0.5), (1.0, 0.0, -0.5)),
        (struct.pack("<BB9hI3h", 0x70, 6, 500, 500, 800, *[0] * 6, 3 << 30, 0, 0, 0), (-0.5, 0.0, -0.2)),
    ],
    ids=["position", "world velocity", "hover", "full state"],
)
def test_streamed_setpoints_are_followed_and_their_end_locks(controller, packet, moved):
    bench = Bench().hover(controller)
    bench.set("kalman.dragB_x", 0.4)  # or a speed would be flown a tenth too slowly
    bench.set("kalman.dragB_y", 0.4)
    bench.run(4.0, each_tick=packet)
    assert bench.miss(*np.add((1, 0.5, 1), moved)) < 0.2
    bench.run(2.2)
    assert bench.info & LOCKED


def test_a_drone_rests_on_its_stand_and_on_a_table():
    bench = Bench(
        drones=(DroneSpec("cf1", "", (1, 0.5, 0.4)),), solids=(Solid((2, 0.5, 0.3), (0.5, 0.5, 0.6)),)
    )
    assert bench.prepare().position[2] == 0.4
    bench.hover().ask(go_to(2, 0.5, 1, 2.0))
    bench.run(2.0)
    bench.ask(land(2.0))
    bench.run(3.0)
    assert bench.position[2] == pytest.approx(0.615, abs=0.001)


def test_a_wall_brings_it_down():
    bench = Bench(solids=(Solid((2, 0, 1.5), (0.1, 9, 3)),)).hover()
    bench.ask(go_to(3, 0.5, 1, 3.0))
    bench.run(5.0)
    assert bench.arena.truth.positions[:, 0, 0].max() < 1.95
    assert bench.position[2] < 0.05


def test_the_battery_lasts_about_seven_minutes():
    bench = Bench(drones=(DroneSpec("cf1", "", (1, 0.5, 0), positioning_deck=True),)).hover()
    bench.poses = None
    bench.arena.advance(120.0)
    assert 3.6 < bench.read("pm.vbat")[0] < 3.9
    bench.arena.advance(425.0)
    assert bench.read("pm.state") == (3,)
    bench.arena.advance(500.0)
    assert bench.position[2] < 0.01
