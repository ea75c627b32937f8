"""The client and the emulator's server in one thread, over loopback. Multicast has a time to live of 0."""

import contextlib
import os
import select
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import dataclass, field

import numpy as np
import pytest

from crazymader.hardware.emulator.mocap import natnet_packets as motive
from crazymader.hardware.emulator.mocap.natnet import NatNetServer
from crazymader.hardware.messages import MocapFrame
from crazymader.hardware.mocap.natnet.client import NatNetClient
from crazymader.hardware.scenario.spec import NATNET_VERSIONS, MocapSpec

PLACES = {"cf1": (0.0, 0.0, 1.0), "cf2": (0.4, 0.0, 1.0), "cf3": (0.8, 0.0, 1.0)}
LOOSE = np.array([[1.0, 1.0, 0.0]])


@dataclass
class StillCameras:
    names: tuple = ("cf1", "cf2")
    places: dict = field(default_factory=PLACES.copy)
    answers: bool = True
    stated_up: str = "y"
    corrupt: bool = False

    def stream(self, t):
        seen = tuple(name for name in self.names if name in self.places)
        positions = np.array([self.places[name] for name in seen]).reshape(-1, 3)
        level = np.tile([0.0, 0.0, 0.0, 1.0], (len(seen), 1))
        return [(MocapFrame(t, seen, positions, level, None, LOOSE, 0.02), self.corrupt)]


class Lab:
    def __init__(self, **spec):
        self.cameras, self.ahead = StillCameras(), 0.0
        self.start_server(0, **spec)
        self.client = NatNetClient(self.server.options | {"interface_ip": "0.0.0.0"})  # it must find its way
        self.shake_hands()

    def start_server(self, port, **spec):
        listener = socket.socket(type=socket.SOCK_DGRAM)
        listener.bind(("127.0.0.1", port))
        self.server = NatNetServer(self.cameras, MocapSpec(**spec), listener)

    def shake_hands(self):
        for _ in range(4):
            self.client.receive(0.0)
            self.answer()

    def answer(self):
        while select.select([self.server.socket], [], [], 0)[0]:
            self.server.answer(time.monotonic())

    def frames(self, count=1, answering=True):
        frames = []
        for _ in range(count):
            self.server.stream(time.monotonic() + self.ahead)
            frames += self.client.receive(0.01)
            if answering:
                self.answer()
        return frames

    def close(self):
        self.client.close()
        self.server.close()


def lab(**spec):
    return contextlib.closing(Lab(**spec))


def assert_true_names(frames):
    for frame in frames:
        assert frame.positions == pytest.approx(
            np.array([PLACES[name] for name in frame.names]).reshape(-1, 3)
        )


@pytest.mark.parametrize("multicast", [False, True])
@pytest.mark.parametrize("natnet", NATNET_VERSIONS)
def test_it_reads_every_version_in_both_modes_untold(natnet, multicast):
    with lab(natnet=natnet, multicast=multicast) as room:
        frames = room.frames(5)
    assert [frame.names for frame in frames] == [("cf1", "cf2")] * 5
    assert_true_names(frames)
    assert frames[-1].markers == pytest.approx(LOOSE)
    assert frames[-1].latency == (pytest.approx(0.02, abs=1e-6) if natnet >= "3" else None)
    assert frames[-1].up == ("y" if NATNET_VERSIONS[natnet] >= (2, 8) else None)
    assert f"NatNet {natnet}" in room.client.status.server


def test_a_damaged_frame_costs_that_frame():
    with lab() as room:
        room.cameras.corrupt = True
        assert room.frames() == []
        room.cameras.corrupt = False
        assert room.frames()[0].names == ("cf1", "cf2")
        assert room.client.status.damaged == 1


@pytest.mark.parametrize("kind", [1, 5])
def test_a_frame_that_poses_as_an_answer_costs_no_other(kind):
    with lab(multicast=False) as room:
        room.frames()
        room.server.socket.sendto(motive.message(kind, bytes(300)), *room.server._subscribers)
        assert room.frames()[0].names == ("cf1", "cf2")


@pytest.mark.parametrize("natnet", ["2.5", "4.3"])  # 2.5 has no flag for a change
def test_bodies_that_change_their_ids_never_come_under_another_name(natnet):
    with lab(natnet=natnet) as room:
        for names in (("cf1", "cf2"), ("cf2",), ("cf3", "cf2", "cf1"), ("cf2", "cf1", "cf3")):
            room.cameras.names = names
            assert_true_names(room.frames(3, answering=False))
            assert_true_names(frames := room.frames(4))
            assert frames[-1].names == names


def test_a_renamed_body_is_left_out_until_its_name_is_known():
    with lab() as room:
        room.frames()
        room.cameras.names, room.cameras.places = ("cf2", "cf1"), {"cf2": PLACES["cf1"], "cf1": PLACES["cf2"]}
        assert [frame.names for frame in room.frames(2)] == [(), ("cf2", "cf1")]


def test_a_lost_body_is_absent_and_two_of_one_name_are_reported():
    with lab() as room:
        room.cameras.names = ("cf1", "cf2", "cf2", "cf3")
        del room.cameras.places["cf1"]
        assert room.frames(4)[-1].names == ("cf3",)
        assert "cf2" in room.client.status.problems["clash"]


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
def test_another_sender_is_ignored():
    with lab(multicast=False) as room, socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.bind(("127.0.0.2", 0))
        seen = motive.Exposure(1, 5.0, 0.0, {1: "cf1"}, np.ones((1, 7)), np.ones(1), LOOSE)
        stranger.sendto(motive.message(7, motive.frame((4, 1), seen)), *room.server._subscribers)
        assert room.client.receive(0.1) == []
        assert "127.0.0.2" in room.client.status.problems["sender"]


def test_a_frame_that_waited_keeps_its_time_of_arrival():
    with lab() as room:

        def waited():
            room.server.stream(time.monotonic())
            time.sleep(0.1)
            return time.monotonic() - room.client.receive()[0].t

        assert any(waited() > 0.09 for _ in range(20))  # the kernel takes a while to begin stamping


def test_it_follows_a_server_that_restarts_in_another_version_and_mode():
    with lab(natnet="3.1") as room:
        port = room.server.socket.getsockname()[1]
        room.server.close()
        room.start_server(port, natnet="4.3", multicast=False)
        time.sleep(0.3)
        room.shake_hands()
        assert room.frames(3)[-1].names == ("cf1", "cf2")


def test_a_unicast_server_drops_a_silent_client_but_not_ours():
    with lab(multicast=False) as room:
        until = time.monotonic() + 1.1
        while time.monotonic() < until:
            room.frames()
            time.sleep(0.05)
        (subscriber,) = room.server._subscribers.values()
        assert subscriber.heard > until - 0.2
        room.ahead = 6.0
        assert room.frames() == []


def test_a_server_that_describes_only_when_told_what():
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind(("127.0.0.1", 0))
        options = {"hostname": "localhost", "port_command": str(server.getsockname()[1])}
        with contextlib.closing(NatNetClient(options)) as client:
            for _ in range(100):
                client.receive(0.0 if client.introduced else 0.01)
                while select.select([server], [], [], 0)[0]:
                    request, sender = server.recvfrom(512)
                    if request[0] == 0:
                        server.sendto(
                            motive.message(1, motive.server_info((4, 1), 0, False, "0.0.0.0")), sender
                        )
                    elif request == motive.message(4, b"\3\0\0\0"):
                        server.sendto(motive.message(5, motive.descriptions((4, 1), {1: "cf1"})), sender)
            assert client.introduced


TWO_NETWORKS = """
ip link set lo up
ip link add wifi type veth peer name router
ip link set wifi up; ip link set router up
ip addr add 198.51.100.2/24 dev wifi
ip route add default dev wifi
"""
JOINS = """
from tests.hardware.mocap.test_natnet_client import lab
with lab(multicast=True) as room:
    assert room.frames()
    print(open("/proc/net/igmp").read())
"""


def test_the_group_is_joined_towards_the_server_and_not_on_the_default_route():
    alone = ["unshare", "--map-root-user", "--net", "sh", "-ec"]
    if not shutil.which("unshare") or subprocess.run([*alone, TWO_NETWORKS], capture_output=True).returncode:
        pytest.skip("needs a network namespace of its own")
    command = [*alone, TWO_NETWORKS + 'exec "$0" -c "$1"', sys.executable, JOINS]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    table = subprocess.run(
        command, capture_output=True, text=True, check=True, env=environment
    ).stdout.split()
    joined = [at for at, word in enumerate(table) if word == "632AFFEF"]  # 239.255.42.99
    # One interface has it, the first, with the server and the client as members.
    assert [table[at + 1] for at in joined] == ["2"]
    assert table.index("lo") < joined[0] < table.index("wifi")
