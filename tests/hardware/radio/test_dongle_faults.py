"""The scheduler on dongles that time out, stick, are unplugged, or were left in a bad state."""

import numpy as np
import pytest

from crazymader.hardware.messages import Connected, ConnectFailed, Notice, Telemetry
from crazymader.hardware.scenario.faults import Fault
from tests.hardware.stations import armed, connected, flying


def notices(station):
    return [notice.kind for notice in station.of(Notice) if notice.drone is None]


def longest_pose_gap(station, arena, seconds):
    last, gap, count = arena.now, 0.0, arena.drones[0].poses_received
    for _ in range(round(seconds * 100)):
        station.run(0.01, replan=True)
        if count != (count := arena.drones[0].poses_received):
            last = arena.now
        gap = max(gap, arena.now - last)
    return gap


@pytest.mark.parametrize("link", ["inline", "pa"])
def test_a_time_out_costs_a_moment_and_mixes_up_no_answers(link):
    station, arena = flying(link, 4)
    for kind, most in [("usb_error", 0.1)] * 3 + [("dongle_stuck", 0.28)]:
        arena.inject(Fault(kind))
        assert longest_pose_gap(station, arena, 0.5) < most
        assert not arena.dongles[0].replies
    assert notices(station) == ["usb_error"] * 4
    assert all(drone.record["position"][2] > 0.5 for drone in arena.drones)
    assert all(abs(sample.position[1] - 0.5 * sample.drone) < 0.1 for sample in station.of(Telemetry)[-80:])


@pytest.mark.parametrize("link", ["inline", "pa"])
def test_drones_fly_on_when_their_dongle_drops_off_the_bus_for_a_moment(link):
    station, arena = flying(link, 2)
    arena.inject(Fault("dongle_unplugged", duration=0.3))
    station.run(2.0, replan=True)
    assert notices(station) == ["dongle_lost", "dongle_back"]
    assert all(drone.record["position"][2] > 0.5 for drone in arena.drones)


def test_drones_join_once_their_dongle_is_plugged_in():
    station, _ = connected(count=2, faults=[Fault("dongle_unplugged", duration=6.0)])
    assert all("Crazyradio 0 is unplugged" in failure.reason for failure in station.of(ConnectFailed))
    assert station.run(3.0, lambda: len(station.of(Connected)) == 2)


@pytest.mark.parametrize(
    "options",
    [
        {"uris": ["radio://0/80/1M/E7E7E7E701"]},
        {"faults": [Fault("dongle_left_at_1m")]},
        {"link": "1.2"},
    ],
    ids=["1M inline", "left at 1M", "firmware 1.2"],
)
def test_the_dongles_traps_are_avoided(options):
    station, _ = flying(**options)
    assert not notices(station)


def test_dongles_on_neighbouring_channels_lose_packets():
    def loss(gap):
        uris = [f"radio://{i % 2}/{80 + gap * (i % 2)}/2M/E7E7E7E7{i:02X}" for i in range(12)]
        station, _ = armed(uris=uris, dongles=2)
        station.run(1.0, replan=True)
        return np.mean([health.loss for health in station.health.values()])

    assert loss(1) > 0.1
    assert loss(2) == 0


def test_drones_that_are_switched_off_take_little_of_the_dongle():
    station, arena = connected(count=8, faults=[Fault("drone_off", drone=f"cf{n}") for n in range(8)])
    before = arena.dongles[0].transfers
    for _ in range(200):
        station.devices.advance(station.devices.now + 0.01)
    assert arena.dongles[0].transfers - before <= 8 * 2 * 2 + 8
