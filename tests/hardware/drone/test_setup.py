from dataclasses import replace

import numpy as np
import pytest

from crazymader.hardware.drone.protocol.timing import DroneClock
from crazymader.hardware.messages import (
    Arm,
    Connected,
    ConnectFailed,
    Notice,
    Outcome,
    Poses,
    Reboot,
    Sensors,
    Status,
    Telemetry,
)
from crazymader.hardware.scenario.faults import Fault
from tests.hardware.stations import LINKS, armed, connected, flying


def with_drones(**changes):
    return lambda spec: replace(spec, drones=tuple(replace(drone, **changes) for drone in spec.drones))


@pytest.mark.parametrize("link", LINKS)
def test_set_up_survives_loss_and_the_drone_learns_where_it_is(link):
    params = {"ctrlMel.mass": 0.035, "no.such": 1, "firmware.modified": 1}
    station, arena = connected(link, 2, loss=0.3, fleet=with_drones(params=params))
    ready = station.of(Connected, 1)[0]
    station.run(2.0)

    assert ready.unknown_params == ("no.such", "firmware.modified")
    onboard = arena.drones[1].processor.params
    assert (onboard["stabilizer.estimator"], onboard["stabilizer.controller"]) == (2, 2)
    assert onboard["ctrlMel.mass"] == pytest.approx(0.035)
    assert station.of(Telemetry, 1)[0].t < ready.t + 0.4
    assert station.of(Telemetry, 1)[-1].position == pytest.approx((0, 0.5, 0), abs=0.03)
    assert station.of(Sensors, 1)[-1].acceleration == pytest.approx((0, 0, 1), abs=0.1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"faults": [Fault("old_firmware", drone="cf0", value=5)]}, "protocol 5"),
        ({"faults": [Fault("drone_off", drone="cf0")]}, "no answer at radio://0/80/2M/E7E7E7E701"),
        ({"fleet": with_drones(params={"ring.effect": 300})}, "ring.effect is a whole number of 8 bits"),
        ({"fleet": with_drones(params={"ring.effect": 0.5})}, "cannot hold 0.5"),
        ({"dongles": 0}, "not plugged in"),
    ],
)
def test_a_drone_that_cannot_be_flown_is_refused_in_bounded_time(options, cause):
    station, _ = connected(**options)
    (failure,) = station.of(ConnectFailed)
    assert cause in failure.reason
    assert failure.t < 6


@pytest.mark.parametrize("protocol", [6, 9, 10, 12])
def test_every_supported_protocol_flies(protocol):
    station, _ = flying(faults=[Fault("old_firmware", drone="cf0", value=protocol)])
    assert station.of(Connected)[0].protocol == protocol
    assert Status.FLYING in station.of(Telemetry)[-1].status


def test_a_setpoint_left_by_another_client_does_not_ground_the_drone():
    station, _ = flying(faults=[Fault("stale_setpoint", drone="cf0")])
    assert station.of(Telemetry)[-1].setpoint[2] > 0.2


def test_sensors_end_with_arming():
    station, _ = armed()
    count = len(station.of(Sensors))
    station.run(1.0)
    assert len(station.of(Sensors)) == count > 10


@pytest.mark.parametrize("link", ["inline", "pa", "udp", "cflib"])
def test_a_locked_drone_is_rebooted_and_flies(link):
    station, arena = connected(link, loss=0.1, faults=[Fault("locked", drone="cf0")])
    station.run(0.5)
    assert Status.LOCKED in station.of(Telemetry)[-1].status

    station.devices.fleet.send(Reboot(0))
    assert station.run(6.0, lambda: len(station.of(Connected)) == 2)
    station.arm()
    station.run(2.5, replan=True)

    assert arena.drones[0].counters.boots == 2
    assert arena.drones[0].record["position"][2] > 0.2


def test_telemetry_returns_after_the_firmware_has_dropped_its_log_blocks():
    station, arena = connected()
    station.run(0.5)
    arena.inject(Fault("link_loss", duration=2.0))
    station.run(1.9)
    assert not arena.drones[0].processor.logs.due < np.inf
    assert station.health[0].t - station.health[0].last_heard > 1.7

    station.run(1.0)
    assert station.of(Telemetry)[-1].t > station.devices.now - 0.3
    assert not [notice for notice in station.of(Notice) if notice.kind == "restarted"]


def test_a_drone_that_restarted_by_itself_has_lost_its_set_up_and_is_not_flown():
    station, arena = connected()
    station.run(0.5)
    arena.inject(Fault("drone_off", drone="cf0", duration=0.5))
    station.run(4.0)
    assert "restarted" in [notice.kind for notice in station.of(Notice)]

    station.devices.fleet.send(Arm(0))
    command = station.hand_over(0)
    station.run(0.5)
    assert station.outcomes(command) == [Outcome.WITHDRAWN]


@pytest.mark.parametrize(("link", "delay"), [("inline", 0.0), ("inline", 0.3), ("udp", 0.3), ("pa", 0.0)])
def test_telemetry_is_dated_by_when_it_was_sampled(link, delay):
    station, arena = armed(link, delay=delay)
    station.run(3.0, replan=True)
    heights = []
    for _ in range(150):
        station.run(0.01, replan=True)
        heights.append((arena.now, float(arena.drones[0].record["setpoint"][0, 2])))
    times, z = np.array(heights).T
    samples = [sample for sample in station.of(Telemetry) if times[0] < sample.t]
    assert len(samples) > 5
    for sample in samples:
        assert sample.setpoint[2] == pytest.approx(np.interp(sample.t, times, z), abs=0.008)


def test_time_stamps_wrap_after_four_hours():
    clock = DroneClock()
    clock.earliest_arrival(100.0, 2**24 - 50)
    assert clock.earliest_arrival(100.3, 50) == pytest.approx(100.1, abs=1e-3)


@pytest.mark.parametrize("link", ["inline", "udp"])
def test_a_pose_is_sent_once_and_never_wrapped_or_out_of_order(link):
    station, arena = connected(link)
    devices, drone = station.devices, arena.drones[0]

    def received(t, x):
        before = drone.poses_received
        devices.fleet.send(Poses(t, np.array([[x, 0.0, 0.0]]), np.array([[0.0, 0.0, 0.0, 1.0]])))
        devices.advance(devices.now + 0.1)
        return drone.poses_received - before

    devices.advance(devices.now + 0.1)
    assert received(devices.now, 0.01) == 1
    assert received(devices.now - 1, 0.01) == 0
    assert [received(devices.now, x) for x in (33.0, np.nan, np.inf)] == [0, 0, 0]
