"""Each fault that can be seen on the ground is refused by name, before any motor runs."""

import numpy as np
import pytest

from crazymader import Fault, Refused, Swarm, simulate
from crazymader.flight.config import parse_config
from crazymader.flight.session import Session
from tests.flights.arenas import STARTS, crossing, motors_stop

QUICK = {"mocap_timeout": 1.0, "estimator_timeout": 2.5}


def one(kind, **more):
    return {"kind": kind, "drone": "cf2", **more}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"kind": "no_server"}, "mocap sends no frames"),
        ({"kind": "mocap_outage"}, "mocap sends no frames"),
        ({"kind": "slow_mocap", "rate": 20}, "mocap is slow: 2. frames"),
        (one("misnamed_body"), r'cf2: mocap has no body "cf2" \(it streams .*CF2'),
        (one("occlusion"), 'cf2: mocap has no body "cf2"'),
        (one("nonfinite_pose"), "cf2: .* not finite"),
        ({"kind": "y_up"}, "Y-up. Set mocap.up to y"),
        ({"kind": "mirrored_axis", "axis": "y"}, "y axis is mirrored"),
        ({"kind": "wrong_scale", "value": 2}, "scale is wrong: positions are 2 times"),
        ({"kind": "wrong_scale", "value": 1000}, "scale is wrong: positions are 1000 times"),
        (one("misplaced_drone"), "cf2: it is at .* 0.50 m from its start"),
        (
            {"kind": "body_swap", "drones": ["cf1", "cf2"]},
            "cf1: .* on the start of cf2, so they may be swapped",
        ),
        (one("tilt"), "cf2: its tilt in mocap differs from its IMU's by (29|30|31) degrees"),
        (one("yaw_offset", value=90), "cf2: its heading in mocap is -?90 degrees"),
        (one("yaw_offset", value=180), "cf2: its heading in mocap is -?180 degrees"),
        (one("turned_drone"), "cf2: its heading in mocap is 90 degrees"),
        (one("orientation_flips"), "cf2: its orientation flips"),
        (one("dropped_poses"), "cf2: .* poses may not be reaching it"),
        (one("ignored_broadcasts"), "cf2: .* ignore broadcasts"),
        (one("unconverged_estimator"), "cf2: its estimator has not converged"),
        (one("yaw_drift", value=30), "cf2: its yaw estimate is .* degrees off"),
        (one("low_battery"), "cf2: its battery is low: 3.0. V"),
        (one("old_firmware"), "cf2: .*firmware"),
        (one("not_ready"), "cf2: its supervisor is not ready"),
        (one("drone_off"), "cf2: .*answer"),
        (one("link_delay", value=0.3), "cf2: its link is slow"),
        (one("tumble"), "cf2: "),
        (one("failed_self_test"), "cf2: it is still booting"),
        ({"kind": "dongle_unplugged"}, "cf1: Crazyradio 0 is unplugged.* The same holds for cf2, cf3"),
        ({"kind": "link_loss"}, "cf1: no answer .* The same holds for cf2, cf3"),
        ({"kind": "link_delay", "value": 0.3}, "cf1: its link is slow"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_fault_is_refused_with_its_cause(fault, message):
    session = Session(parse_config(crossing(fault, safety=QUICK)), "virtual")
    session.open()
    arena = session.runtime.arena
    arena.begin_mission(0.0)  # so that the truth covers preflight
    with pytest.raises(Refused, match=message) as refusal:
        session.begin()
    assert session.close().outcome == "refused"
    assert len(arena.truth.t) and not arena.truth.motors.any()
    assert len(str(refusal.value).splitlines()) == 1
    if "drone" in fault:
        assert "cf3: " not in str(refusal.value)


def test_a_drone_at_the_origin_must_prove_that_it_gets_poses():
    drones = {"cf2": {"uri": "radio://0/80/2M/E7E7E7E702", "start": [0, 0, 0]}}
    with pytest.raises(Refused, match="poses may not be reaching it"):
        simulate(crossing(one("ignored_broadcasts"), drones=drones, mission=["takeoff"], safety=QUICK))


def test_a_y_up_stream_flies_once_the_config_says_so():
    result = simulate(
        crossing({"kind": "y_up"}, mocap={"type": "optitrack", "hostname": "192.0.2.1", "up": "y"})
    )
    assert result.outcome == "complete"
    assert result.physics.tracking_rms < 0.03


def hop_on_the_x_axis(back_end):
    drones = {"cf1": {"uri": "radio://0/80/2M/E7E7E7E701", "start": [1, 0, 0]}}
    mocap = {"type": back_end, "hostname": "192.0.2.1"}
    return crossing({"kind": "y_up"}, drones=drones, mission=["takeoff", "land"], mocap=mocap)


def test_a_y_up_stream_that_cannot_be_seen_at_rest_is_refused_on_motives_word():
    with pytest.raises(Refused, match="server says that the stream is Y-up"):
        simulate(hop_on_the_x_axis("optitrack"))


def test_a_y_up_stream_that_nothing_gives_away_is_stopped_low():
    result = simulate(hop_on_the_x_axis("vicon"))
    assert result.reason == "cf1: takeoff_failed"
    assert motors_stop(result.truth, "cf1")[1] < 0.4


def test_a_locked_drone_is_rebooted_and_flies():
    assert simulate(crossing(one("locked", duration=0.1))).outcome == "complete"


@pytest.mark.parametrize(
    ("safety", "within"), [({"hop_time": 0}, 0.03), ({}, 0.06)], ids=["straight", "swaying"]
)
def test_a_drone_a_little_off_its_start_takes_off_from_where_it_is(safety, within):
    result = simulate(crossing(one("misplaced_drone", value=0.1), mission=["takeoff", "land"], safety=safety))
    assert result.outcome == "complete"
    assert np.abs(result.truth.positions[:, 1, 0] - (STARTS["cf2"][0] + 0.1)).max() < within


def test_a_swarm_that_does_not_fit_its_dongle_is_refused():
    drones = {
        f"cf{n}": {
            "uri": f"radio://0/80/2M/E7E7E7E7{n:02X}",
            "start": [n % 6 * 0.6 - 1.5, n // 6 * 0.6 - 1.5, 0],
        }
        for n in range(30)
    }
    with pytest.raises(Refused, match="need 2 dongles"):
        simulate(crossing(drones=drones, mission=["takeoff"]))


def test_a_drone_that_is_lost_after_preflight_stays_on_the_floor():
    with Swarm(crossing(), "virtual") as swarm:
        swarm.inject(Fault("occlusion", drone="cf2"))
        swarm.sleep(0.5)
        swarm.takeoff()
    assert not swarm.result.truth.motors[:, 1].any()
    assert swarm.result.truth.motors[:, 0].any()
