"""Each fault does what its row says. Those of the dongle are tested with it."""

import math
import re
import struct
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from crazymader.hardware.emulator import FAULT_KINDS, Arena, DroneSpec, Fault, MocapSpec
from tests.hardware.emulator.bench import (
    CAN_FLY,
    CRASHED,
    LOCKED,
    TUMBLED,
    Bench,
    arena_spec,
    go_to,
    take_off,
    write,
)

CF1, CF2 = (1.0, 0.5, 0.0), (2.0, 0.5, 0.0)


def frames(*faults, seconds=1.0, **options):
    arena = Arena(arena_spec(2, *faults, **options))
    arena.begin_mission(0.0)
    arena.advance(seconds)
    return arena.mocap_frames()


def struck_in_flight(kind, seconds, **fields):
    bench = Bench().hover()
    bench.arena.inject(Fault(kind, drone="cf1", **fields))
    bench.run(seconds)
    return bench


def test_the_manual_lists_every_kind():
    manual = (Path(__file__).parents[3] / "docs" / "emulator.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE)) >= set(FAULT_KINDS)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "oclusion"}, "Use one of: occlusion"),
        ({"kind": "occlusion"}, "needs `drone`"),
        ({"kind": "y_up", "rate": 0.1}, "takes no `rate`"),
        ({"kind": "packet_loss", "rate": 30}, "`rate` is 30. Use 0 to 1"),
        ({"kind": "link_delay", "value": math.nan}, "`value` is nan"),
        ({"kind": "y_up", "at": -1}, "`at` is -1"),
        ({"kind": "body_swap", "drones": ["cf1", "cf1"]}, "two different drones"),
        ({"kind": "occlusion", "drone": "cf9"}, 'no emulated drone "cf9". There are: cf1'),
        ({"kind": "dongle_unplugged", "dongle": 1}, "no dongle 1"),
    ],
)
def test_a_wrong_fault_is_refused_with_the_remedy(fields, message):
    with pytest.raises(ValueError, match=message):
        Arena(arena_spec(1, Fault(**fields)))


def test_at_counts_from_the_mission_and_faults_may_overlap():
    arena = Arena(arena_spec(1, Fault("mocap_outage", 1.0, 0.5), Fault("mocap_outage", 1.2, 0.5)), t0=100.0)
    arena.advance(103.0)
    arena.begin_mission(103.0)
    arena.advance(106.0)
    times = np.array([frame.t for frame in arena.mocap_frames()])
    (gap,) = np.flatnonzero(np.diff(times) > 0.011)
    assert times[gap : gap + 2] == pytest.approx([103.995, 104.705])


@pytest.mark.parametrize("rate", [60, 100, 240])
def test_frames_have_their_rate_noise_and_latency(rate):
    seen = frames(mocap=MocapSpec(rate, 0.001, 0.02), seconds=5.0)
    assert [frame.t for frame in seen] == pytest.approx(0.02 + np.arange(len(seen)) / rate)
    assert len(seen) == pytest.approx(4.98 * rate, abs=1.1)
    assert np.std([frame.positions[0] - CF1 for frame in seen]) == pytest.approx(0.001, rel=0.1)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        (Fault("occlusion", drone="cf1"), {"cf2": CF2}),
        (Fault("misnamed_body", drone="cf2"), {"cf1": CF1, "CF2": CF2}),
        (Fault("body_swap", drones=("cf1", "cf2")), {"cf1": CF2, "cf2": CF1}),
        (Fault("pose_jump", drone="cf1", axis="y", value=2), {"cf1": (1, 2.5, 0), "cf2": CF2}),
        (Fault("misplaced_drone", drone="cf2"), {"cf1": CF1, "cf2": (2.5, 0.5, 0)}),
        (Fault("nonfinite_pose", drone="cf1"), {"cf1": [math.nan] * 3, "cf2": CF2}),
        (Fault("y_up"), {"cf1": (1, 0, -0.5), "cf2": (2, 0, -0.5)}),
        (Fault("mirrored_axis", axis="y"), {"cf1": (1, -0.5, 0), "cf2": (2, -0.5, 0)}),
        (Fault("wrong_scale"), {"cf1": (2, 1, 0), "cf2": (4, 1, 0)}),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_faults_of_position(fault, expected):
    frame = frames(fault)[-1]
    assert frame.names == tuple(expected)
    np.testing.assert_allclose(frame.positions, list(expected.values()), atol=0.003)


@pytest.mark.parametrize(
    ("fault", "turn"),
    [
        (Fault("yaw_offset", drone="cf1"), Rotation.from_euler("z", 110, degrees=True)),
        (Fault("turned_drone", drone="cf1", value=-50), Rotation.from_euler("z", -30, degrees=True)),
        (Fault("tilt", drone="cf1"), Rotation.from_euler("ZX", [20, 30], degrees=True)),
        (Fault("y_up"), Rotation.from_euler("y", 20, degrees=True)),
    ],
    ids=["yaw_offset", "turned_drone", "tilt", "y_up"],
)
def test_faults_of_orientation(fault, turn):
    frame = frames(fault, drones=(DroneSpec("cf1", "", CF1, heading_deg=20),))[-1]
    assert (Rotation.from_quat(frame.quaternions_xyzw[0]) * turn.inv()).magnitude() < 0.03


def test_orientation_flips_on_a_share_of_the_frames():
    seen = frames(Fault("orientation_flips", drone="cf1"), seconds=5.0)
    angles = Rotation.from_quat([frame.quaternions_xyzw[0] for frame in seen]).magnitude()
    assert np.mean(angles > 1.5) == pytest.approx(0.2, abs=0.05) and np.all((angles > 1.5) | (angles < 0.05))


def test_a_frozen_pose_repeats_exactly():
    seen = frames(Fault("frozen_pose", drone="cf1", at=0.5))
    assert [len({frame.positions[k].tobytes() for frame in seen[50:]}) for k in (0, 1)] == [1, 50]


def test_faults_of_the_stream():
    assert len(frames(Fault("slow_mocap"))) == 20
    assert frames(Fault("mocap_delay", value=0.3))[0].t == pytest.approx(0.305)
    assert len(frames(Fault("corrupt_frame", at=0.2))) == len(frames()) - 1
    hidden = frames(Fault("body_occlusion", body="wand"), bodies={"wand": [[0, 0, 0, 1]]})
    assert hidden[-1].names == ("cf1", "cf2")


@pytest.mark.parametrize("kind", ["no_server", "dropped_handshake", "mocap_outage"])
def test_no_frames_come_until_the_fault_is_over(kind):
    arena = Arena(arena_spec(1, Fault(kind, duration=1.0)))
    arena.advance(0.9)
    assert not arena.mocap_frames()
    assert (arena.mocap_trouble is None) == (kind == "mocap_outage")
    arena.advance(1.2)
    assert arena.mocap_frames() and arena.mocap_trouble is None


def test_lost_answers_and_lost_starts():
    bench = Bench(Fault("lost_write_acks"), Fault("lost_start_replies"))
    assert bench.ask(write(0, b"ab")) is None
    assert bench.ask(struct.pack("<BBIB", 0x41, 1, 0, 2))[-2:] == b"ab"
    deaf = Bench(Fault("lost_starts"))
    for each in (bench, deaf):
        assert each.ask(take_off(1, 2)) is None
        each.run(0.1)
    assert bench.motors and not deaf.motors


def test_dropped_poses_end_in_an_estimator_reset_on_the_console():
    bench = Bench(Fault("dropped_poses", drone="cf1")).prepare()
    bench.arena.advance(120.0)
    assert bench.drone.poses_received == 0
    assert "State out of bounds" in bench.console


def test_unconverged_estimator():
    bench = Bench(Fault("unconverged_estimator", drone="cf1")).prepare()
    x, y, variance = bench.read("stateEstimate.x", "stateEstimate.y", "kalman.varX")
    assert math.dist((x, y), CF1[:2]) > 0.2 and variance > 0.01


@pytest.mark.parametrize("kind", ["locked", "not_ready"])
def test_a_drone_that_may_not_fly(kind):
    bench = Bench(Fault(kind, drone="cf1"))
    assert bench.info & (CAN_FLY | LOCKED) == (LOCKED if kind == "locked" else 0)
    assert bench.ask(take_off(1, 2))[-1] == 16


def test_stays_on_floor():
    bench = Bench(Fault("stays_on_floor", drone="cf1")).hover()
    assert bench.motors and bench.miss(*CF1) < 0.01


def test_a_yaw_offset_is_harmless_at_rest_and_ruins_the_take_off():
    bench = Bench(Fault("yaw_offset", drone="cf1")).prepare()
    bench.run(5.0)
    assert bench.miss(*CF1) == 0
    bench.hover().run(2.0)
    assert np.abs(bench.arena.truth.positions[:, 0, :2] - CF1[:2]).max() > 0.5


@pytest.mark.parametrize(("faulty", "yaw", "holds"), [(True, 0.5, True), (True, 3, False), (False, 3, True)])
def test_yaw_divergence(faulty, yaw, holds):
    bench = Bench(*[Fault("yaw_divergence", drone="cf1")] * faulty).hover()
    bench.set("locSrv.extQuatStdDev", 0.0045)
    bench.ask(go_to(1, 0.5, 1, 3.0, yaw))
    bench.run(8.0)
    assert (bench.miss(1, 0.5, 1) < 0.05) == holds


@pytest.mark.parametrize(("poses", "low", "high"), [("position", 12, 25), ("full", 0, 2)])
def test_yaw_drift_shows_only_without_orientation(poses, low, high):
    bench = Bench(Fault("yaw_drift", drone="cf1"))
    bench.poses = poses
    bench.hover().run(26.0)
    true_yaw = Rotation.from_quat(bench.drone.record["attitude"]).as_euler("ZYX", degrees=True)[0]
    assert low <= bench.read("stateEstimate.yaw")[0] - true_yaw < high


def test_clock_drift_runs_a_trajectory_early():
    bench = struck_in_flight("clock_drift", 0.1, value=0.25)
    bench.ask(go_to(2, 0.5, 1, 5.0))
    bench.run(2.0)
    assert bench.arena.truth.setpoints[-1, 0, 0] == pytest.approx(1.5, abs=0.01)


def test_low_battery_is_read_at_once_and_flagged_after_five_seconds():
    bench = struck_in_flight("low_battery", 0.1)
    assert bench.read("pm.vbatMV", "pm.state") == (3000, 0)
    bench.run(5.0)
    assert bench.read("pm.state") == (3,) and bench.miss(1, 0.5, 1) < 0.03


@pytest.mark.parametrize("kind", ["motor_failure", "tumble", "drone_off"])
def test_faults_that_bring_it_down(kind):
    assert struck_in_flight(kind, 1.5).position[2] < 0.05


def test_a_tumble_is_a_crash_that_cannot_be_recovered_upside_down():
    bench = struck_in_flight("tumble", 1.5)
    assert bench.info & (TUMBLED | CRASHED) == TUMBLED | CRASHED and not bench.motors
    assert bench.ask(b"\x91\x02") == b"\x91\x82\x00\x00"


def test_a_flyaway_leaves_a_setpoint_that_looks_right():
    bench = struck_in_flight("flyaway", 2.0)
    assert bench.miss(1, 0.5, 3) < 0.1
    assert bench.read("ctrltarget.z")[0] == pytest.approx(1.0)


def test_a_gust_pushes_against_the_controllers_stiffness():
    bench = struck_in_flight("gust", 1.5, axis="y")
    assert bench.position[1] - 0.5 == pytest.approx(1.0 * bench.drone.record["mass"] / 0.4, abs=0.02)


@pytest.mark.parametrize("kind", ["setpoint_gap", "stale_setpoint"])
def test_setpoints_that_cease_lock_the_drone(kind):
    bench = struck_in_flight(kind, 1.9)
    assert bench.motors
    bench.run(0.3)
    assert bench.info & LOCKED
