"""The dongle and the radio chip, at the USB boundary."""

import struct

import numpy as np
import pytest
from cflib.drivers.crazyradio import Crazyradio
from usb.core import USBError, USBTimeoutError
from usb.util import dispose_resources

from crazymader.hardware.emulator import Arena, DongleSpec, DroneSpec, Fault, LinkSpec
from tests.hardware.emulator.bench import STOP, address, arena_spec, start, write

BROADCAST = b"\xff\xe7\xe7\xe7\xe7"
NULL = b"\xff"


class Inline:
    """A client of the first dongle, with safelink to the first drone."""

    def __init__(self, *faults, count=1, **options):
        self.arena = Arena(arena_spec(count, *faults, **options))
        self.dongle = self.arena.dongles[0]
        self.dongle.ctrl_transfer(0x40, 0x23, 1)
        self.up = self.down = 0
        self.heard = []
        self.send(b"\xff\x05\x01")

    def send(self, packet, to=None, channel=80, rate=2):
        to = to or address(0)
        self.dongle.now = max(self.dongle.now, self.arena.now)
        self.dongle.write(1, bytes([8 + len(packet), rate | (to != BROADCAST) << 4, channel]) + to + packet)
        self.arena.advance(self.dongle.now)
        reply = bytes(self.dongle.read(0x81, 64))
        assert reply[0] == len(reply)
        return reply[1], reply[2:]

    def deliver(self, packet):
        status = 0
        while not status & 1:
            status, ack = self.send(bytes([packet[0] & 0xF3 | self.up << 3 | self.down << 2]) + packet[1:])
        self.up ^= 1
        if ack[0] >> 2 & 1 == self.down:
            self.down ^= 1
            if ack[0] & 0xF3 != 0xF3:
                self.heard.append((self.dongle.now, bytes([ack[0] & 0xF3]) + ack[1:]))

    def poll(self, count):
        for _ in range(count):
            self.deliver(NULL)

    def time(self, action):
        before = self.dongle.now
        action()
        return self.dongle.now - before


@pytest.mark.parametrize(("kind", "version"), [("inline", 5.4), ("classic", 3.2), ("pa", 99.55)])
def test_cflibs_crazyradio_works_with_the_published_timing(kind, version):
    dongle = Arena(arena_spec(2, dongles=(DongleSpec(kind),))).dongles[0]
    radio = Crazyradio(device=dongle)
    assert radio.version == version
    radio.set_channel(80)
    assert not radio.send_packet(NULL).ack
    before = dongle.now
    for turn in range(10):
        radio.set_address(tuple(address(turn % 2)))
        assert radio.send_packet(NULL).ack
    assert dongle.now - before == pytest.approx(10 * (0.0025 + 0.0007))
    assert radio.scan_channels(70, 90, NULL) == (80,)
    radio.close()


def test_inline_mode_switches_address_for_free_until_a_classic_request():
    link = Inline(count=2)
    assert link.time(lambda: [link.send(NULL, address(k % 2)) for k in range(10)]) == pytest.approx(0.007)
    assert link.send(NULL, address(7)) == (0x30, b"")
    assert link.time(lambda: link.send(NULL, address(7))) == pytest.approx(0.0007 + 3 * 0.000684 + 0.0003)
    assert link.send(NULL, address(7), channel=120) == (0x04, b"")
    link.dongle.ctrl_transfer(0x40, 0x01, 80)
    link.dongle.write(1, bytes([9, 0x12, 80]) + address(0) + NULL)
    assert bytes(link.dongle.read(0x81, 64)) == b"\0"  # the whole frame went out as a packet, to nobody


@pytest.mark.parametrize("kind", ["classic", "pa"])
def test_older_dongles_refuse_inline_mode(kind):
    with pytest.raises(USBError):
        Inline(dongles=(DongleSpec(kind),))


def test_only_the_pa_sends_at_250k():
    drones = (DroneSpec("cf1", "radio://0/120/250K/E7E7E7E7E7", (0, 0, 0)),)
    arena = Arena(arena_spec(drones=drones, dongles=(DongleSpec("pa"), DongleSpec("classic"))))
    acks = []
    for radio in map(Crazyradio, arena.dongles):
        radio.set_channel(120)
        radio.set_data_rate(0)
        acks.append(radio.send_packet(NULL).ack)
    assert acks == [True, False]


def test_a_classic_broadcast_has_no_reply_and_a_long_one_goes_in_halves():
    arena = Arena(arena_spec(2))
    radio = Crazyradio(device=arena.dongles[0])
    radio.set_channel(80)
    radio.set_address(tuple(BROADCAST))
    radio.set_ack_enable(False)
    radio.dev.write(1, b"".join(struct.pack("<B" + "B3h" * 3, 0x62, k, 1, 2, 3, *[0] * 8) for k in (1, 2)))
    with pytest.raises(USBTimeoutError):
        radio.dev.read(0x81, 64, 100)
    arena.advance(radio.dev.now)
    assert [drone.poses_received for drone in arena.drones] == [1, 1]


def test_a_reply_needs_two_more_polls():
    link = Inline()
    link.deliver(b"\xf0ping")
    link.poll(1)
    assert not link.heard
    link.poll(1)
    assert [packet for _, packet in link.heard] == [b"\xf0ping"]


def test_safelink_delivers_everything_once_and_in_order_despite_loss():
    link = Inline()
    link.arena.inject(Fault("packet_loss", rate=0.7))
    sent = [b"\xf0" + bytes([k]) for k in range(200)]
    for packet in sent:
        link.deliver(packet)
    link.poll(3)
    assert [packet for _, packet in link.heard] == sent


def test_a_repeated_sequence_bit_is_acked_but_dropped():
    link = Inline()
    link.send(b"\xf3")
    assert link.send(STOP)[0] & 1
    assert link.arena.drones[0].counters.stop_arrival is None


def test_loss_is_per_attempt_and_broadcasts_are_not_retried():
    link = Inline(count=2, link=LinkSpec(loss=0.3))
    statuses = np.array([link.send(NULL)[0] for _ in range(3000)])
    assert np.mean(statuses >> 4 > 0) == pytest.approx(0.3, abs=0.03)
    assert np.mean(statuses & 1 == 0) == pytest.approx(0.3**4, abs=0.006)
    for _ in range(2000):
        link.send(struct.pack("<BB3h", 0x62, 2, 1, 2, 3), BROADCAST)
    link.arena.advance(link.arena.now + 0.02)
    first, second = link.arena.drones
    assert (first.poses_received, second.poses_received) == (0, pytest.approx(1400, abs=70))
    assert first.record["broadcasts"] == pytest.approx(1400, abs=70)


def test_ignored_broadcasts_and_other_channels():
    link = Inline(Fault("ignored_broadcasts", drone="cf1"), count=2)
    link.send(STOP, BROADCAST, channel=81)
    assert all(drone.counters.stop_arrival is None for drone in link.arena.drones)
    link.send(STOP, BROADCAST)
    link.send(struct.pack("<BB3hB3h", 0x62, 1, 0, 0, 0, 2, 0, 0, 0), BROADCAST)
    link.arena.advance(0.1)
    seen = [(drone.counters.stop_arrival is not None, drone.poses_received) for drone in link.arena.drones]
    assert seen == [(False, 0), (True, 1)]
    assert link.send(NULL)[0] & 1


def test_link_delay_holds_up_packets_both_ways_but_not_acks():
    link = Inline(Fault("link_delay", value=0.1))
    link.deliver(struct.pack("<BBBBBIB", 0x80, 6, 0, 1, 1, 0, 0))
    sent = link.dongle.now
    assert link.time(lambda: link.deliver(start())) == pytest.approx(0.0007)
    link.send(struct.pack("<BB3h", 0x62, 1, 0, 0, 0), BROADCAST)
    link.poll(130)
    assert link.arena.drones[0].poses_received == 0
    link.poll(200)
    assert link.arena.drones[0].poses_received == 1
    assert link.arena.drones[0].counters.starts[0][0] - sent == pytest.approx(0.1, abs=0.001)
    assert link.heard[-1][0] - sent == pytest.approx(0.2, abs=0.004)


def test_jitter_keeps_the_order():
    link = Inline(link=LinkSpec(delay=0.01, jitter=0.02))
    for k in range(50):
        link.deliver(b"\xf0" + bytes([k]))
    link.poll(200)
    assert [packet[1] for _, packet in link.heard] == list(range(50))


@pytest.mark.parametrize("kind", ["slow_firmware", "slow_write_acks"])
def test_unpaced_writes_trip_the_assertion_and_paced_ones_do_not(kind):
    link = Inline(Fault(kind, drone="cf1", value=0.02))
    for k in range(30):
        link.deliver(write(0, bytes(24)))
        while len(link.heard) <= k:
            link.poll(1)
    assert link.dongle.now > 30 * 0.02
    assert link.arena.drones[0].counters.assertions == 0
    for _ in range(30):
        link.deliver(write(0, bytes(24)))
    assert link.arena.drones[0].counters.assertions == 1


def test_a_second_of_silence_drops_log_blocks():
    link = Inline()
    link.deliver(b"\x51\x06\x01\x07\0\0")
    link.deliver(b"\x51\x03\x01\x0a")
    link.arena.advance(0.9)
    link.poll(20)
    assert sum(packet[0] == 0x52 for _, packet in link.heard) >= 8
    link.arena.advance(2.1)
    link.heard.clear()
    link.poll(500)
    assert not link.heard


def test_slow_dongle_caps_the_rate():
    link = Inline(Fault("slow_dongle", rate=200))
    assert link.time(lambda: link.poll(100)) == pytest.approx(0.5)


def test_an_unplugged_dongle_fails_alone_and_comes_back_reset():
    link = Inline(dongles=(DongleSpec(), DongleSpec()))
    link.arena.inject(Fault("dongle_unplugged", dongle=0, duration=1.0))
    with pytest.raises(USBError, match="No such device"):
        link.send(NULL)
    assert link.arena.dongles[1].plugged
    link.arena.advance(1.1)
    with pytest.raises(USBError, match="No such device"):
        link.send(NULL)
    assert not link.dongle.open().inline


def test_a_claimed_dongle_cannot_be_configured_until_its_resources_are_disposed_of():
    dongle = Inline().dongle
    with pytest.raises(USBError, match="Resource busy"):
        dongle.set_configuration(1)
    dispose_resources(dongle)
    dongle.set_configuration(1)


def test_a_usb_error_loses_the_answer_or_delays_it_or_loses_the_packet():
    link, seen = Inline(), []
    for _ in range(3):
        link.arena.inject(Fault("usb_error"))
        before = link.dongle.now, link.dongle.transfers
        with pytest.raises(USBTimeoutError):
            link.send(NULL)
        assert link.dongle.now - before[0] == pytest.approx(1.0, abs=0.001)
        seen.append((link.dongle.transfers - before[1], len(link.dongle.replies)))
        link.dongle.replies.clear()
        assert link.send(NULL)[0] & 1
    assert seen == [(1, 0), (1, 1), (0, 0)]


def test_a_stuck_radio_answers_just_after_200_ms():
    link = Inline()
    link.arena.inject(Fault("dongle_stuck"))
    link.dongle.write(1, bytes([9, 0x12, 80]) + address(0) + NULL)
    with pytest.raises(USBTimeoutError):
        link.dongle.read(0x81, 64, 200)
    assert bytes(link.dongle.read(0x81, 64, 1)) == b"\x02\x00"


def test_an_inline_frame_cannot_select_1m_and_does_not_undo_it():
    drones = tuple(DroneSpec(f"cf{n}", f"radio://0/80/{n}M/E7E7E7E70{n}", (n, 0, 0)) for n in (1, 2))
    link = Inline(drones=drones)

    def reached(rate):
        return [n for n in (1, 2) if link.send(NULL, address(n - 1), rate=rate)[0] & 1]

    assert reached(1) == reached(2) == [2]
    link.dongle.ctrl_transfer(0x40, 0x03, 1)
    link.dongle.ctrl_transfer(0x40, 0x23, 1)
    assert (reached(2), reached(1)) == ([1], [2])


def test_firmware_1_2_hangs_as_cflib_opens_it_and_5_0_fails_between_broadcasts():
    arena = Arena(arena_spec(dongles=(DongleSpec("1.2"), DongleSpec("5.0"))))
    hung, failing = map(Crazyradio, arena.dongles)
    assert (hung.version, hung.send_packet(NULL)) == (3.2, None)
    with pytest.raises(USBError, match="Pipe error"):
        for to in [BROADCAST, address(0)] * 200:
            failing.set_address(tuple(to))


@pytest.mark.parametrize("drone", [None, "cf1"])
def test_bursts_of_loss_have_their_length_and_share(drone):
    link, lost = Inline(Fault("loss_bursts", drone=drone, value=0.1, rate=0.2), count=2), []
    for tick in range(1, 3000):
        link.arena.advance(tick / 100)
        lost.append([each.conditions.loss for each in link.arena.drones])
    spells = "".join(str(int(first)) for first, _ in lost).rstrip("1").split("0")
    assert {len(spell) for spell in spells} == {0, 10}
    assert np.mean(lost, axis=0) == pytest.approx([0.2, 0.0 if drone else 0.2], abs=0.03)


@pytest.mark.parametrize("kind", ["link_loss", "drone_off"])
def test_a_silent_drone_does_not_ack(kind):
    link = Inline(Fault(kind, drone="cf1", duration=1.0), count=2)
    assert [link.send(NULL, address(k))[0] & 1 for k in (0, 1)] == [0, 1]
    link.arena.advance(1.1)
    assert link.send(NULL)[0] & 1


def test_a_reply_waits_behind_a_flood_of_logs_and_is_not_lost():
    link = Inline()
    for block in range(4):
        link.deliver(bytes([0x51, 6, block, 7, 0, 0]))
        link.deliver(bytes([0x51, 3, block, 1]))
    link.arena.advance(0.9)
    link.deliver(b"\xf0ping")
    link.poll(300)
    assert 200 <= [packet for _, packet in link.heard].index(b"\xf0ping") <= 215
