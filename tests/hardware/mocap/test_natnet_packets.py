"""The decoder against the emulator's encoder, against recordings of Motive, and against damage."""

import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crazymader.hardware.emulator.mocap import natnet_packets as motive
from crazymader.hardware.mocap.natnet.cursor import DamagedPacket
from crazymader.hardware.mocap.natnet.descriptions import read_descriptions
from crazymader.hardware.mocap.natnet.packets import Message, read_frame, read_server_info, unpack
from crazymader.hardware.scenario.spec import NATNET_VERSIONS

RECORDINGS = Path(__file__).parents[4] / "shared/data/natnet"
needs_recordings = pytest.mark.skipif(not RECORDINGS.is_dir(), reason="needs the recordings of Motive")
versions = st.sampled_from(list(NATNET_VERSIONS.values()))

BODIES = {3: "cf1", 7: "wand", 9: "flèche"}
POSES = np.array([[1, 2, 3, 0, 0, 0, 1], [0, 0, 0, 0, 0, 0, 1], [-1, 0.5, 0.25, 0, 0.6, 0, 0.8]])
SEEN = motive.Exposure(
    5, 100.0, 0.004, BODIES, POSES, np.array([1.0, 0, 1]), np.array([[0.5, 0, 1], [2, 2, 0]])
)


def server(version):
    return read_server_info(motive.server_info(version, 1511, True, "239.255.42.99"))


def assert_is_seen(frame, seen=SEEN):
    assert frame.ids == [3, 9]
    assert np.hstack((frame.positions, frame.quaternions_xyzw)) == pytest.approx(seen.poses[::2])
    assert frame.markers == pytest.approx(seen.loose)


@pytest.mark.parametrize("version", NATNET_VERSIONS.values(), ids=NATNET_VERSIONS)
def test_every_version_gives_its_bodies_loose_markers_and_latency(version):
    frame = read_frame(motive.frame(version, replace(SEEN, models_changed=True)), server(version))
    assert_is_seen(frame)
    assert frame.latency == (pytest.approx(0.004) if version >= (3, 0) else None)
    assert frame.models_changed == (version >= (2, 6))
    assert read_descriptions(motive.descriptions(version, BODIES), version) == list(BODIES.items())


@given(st.binary(max_size=40), st.booleans())
def test_what_a_later_version_adds_is_skipped(extra, behind):
    section = struct.pack("<ii", 1, len(extra)) + extra
    known = motive.frame((4, 3), SEEN)
    frame = read_frame(known + section if behind else known[:-54] + section + known[-54:], server((4, 5)))
    assert_is_seen(frame)
    assert frame.latency == pytest.approx(0.004)
    unknown = struct.pack("<iii", 8, 77, len(extra)) + extra
    assert read_descriptions(unknown + motive.descriptions((4, 3), BODIES)[4:], (4, 5)) == list(
        BODIES.items()
    )


@pytest.mark.parametrize("version", [(2, 11), (3, 1), (4, 0)])
def test_skeletons_and_devices_are_walked_over_where_they_state_no_size(version):
    bone = bytes(32) + (struct.pack("<i", 0) if version < (3, 0) else b"") + bytes(6)
    channels = struct.pack("<iiii3f", 1, 1, 1, 3, 0, 0, 0)  # one device with one channel of three samples
    plain, empty = motive.frame(version, SEEN), motive.frame(version, replace(SEEN, corrupt=True))
    bodies = next(at for at in range(len(plain)) if plain[at] != empty[at])
    skeletons = bodies + 4 + 3 * (38 if version >= (3, 0) else 122)
    devices = len(plain) - (46 if version >= (3, 0) else 26) - 8
    parts = (
        plain[:skeletons],
        struct.pack("<iii", 1, 4, 2),
        2 * bone,
        plain[skeletons + 4 : devices],
        2 * channels,
    )
    assert_is_seen(read_frame(b"".join(parts) + plain[devices + 8 :], server(version)))
    joint = b"hip\0" + bytes(20) + bytes(4) * (version >= (3, 0))
    others = [
        struct.pack("<i", 2) + b"Ann\0" + struct.pack("<ii", 4, 1) + joint,
        struct.pack("<ii", 3, 1) + b"plate\0" + bytes(652) + struct.pack("<i", 1) + b"Fx\0",
        struct.pack("<ii", 4, 1) + b"daq\0serial\0" + bytes(8) + struct.pack("<i", 1) + b"ai0\0",
    ]
    own = motive.descriptions(version, BODIES)
    described = struct.pack("<i", own[0] + len(others)) + b"".join(others) + own[4:]
    assert read_descriptions(described, version) == list(BODIES.items())


@given(versions, st.floats(0, 1, exclude_max=True))
def test_a_truncated_frame_is_refused_even_if_its_header_agrees(version, share):
    whole = motive.frame(version, SEEN)
    cut = whole[: int(share * len(whole))]
    with pytest.raises(DamagedPacket):
        unpack(motive.message(Message.FRAME, whole)[: 4 + len(cut)])
    if version < (4, 1) or len(cut) != len(whole) - 8:  # the precision stamp is optional
        with pytest.raises(DamagedPacket):
            read_frame(cut, server(version))


@settings(max_examples=300)
@given(
    versions,
    st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=4)), max_size=4),
)
def test_damage_gives_a_frame_or_a_refusal_and_nothing_else(version, spots):
    def damaged(payload):
        for share, noise in spots:
            at = int(share * len(payload))
            payload = payload[:at] + noise + payload[at + len(noise) :]
        return payload

    try:
        read_server_info(damaged(motive.server_info(version, 1511, False, "0.0.0.0")))
        frame = read_frame(damaged(motive.frame(version, SEEN)), server(version))
        assert len(frame.ids) == len(frame.positions) <= len(BODIES)
        assert np.isfinite(frame.markers).all()
        assert frame.latency is None or 0 <= frame.latency < 2
        read_descriptions(damaged(motive.descriptions(version, BODIES)), version)
    except DamagedPacket:
        assert spots


def recorded(name):
    return unpack((RECORDINGS / name).read_bytes())[1]


@needs_recordings
@pytest.mark.parametrize(
    ("motive_version", "natnet", "body", "x", "loose"),
    [("1.5.0", (2, 5), 1, -0.2632, 2), ("1.7.2", (2, 7), 1, 0.0060, 2), ("1.9.0", (2, 9), 2, 0.2453, 0)],
)
def test_recordings_of_natnet_2(motive_version, natnet, body, x, loose):
    info = read_server_info(recorded(f"frame-motive-{motive_version}-000.bin"))
    assert (info.version, info.multicast) == (natnet, None)
    for number in (1, 2):
        frame = read_frame(recorded(f"frame-motive-{motive_version}-00{number}.bin"), info)
        assert (frame.ids, len(frame.markers), frame.latency) == ([body], loose, None)
        assert frame.positions[0, 0] == pytest.approx(x, abs=0.001)


@needs_recordings
def test_recordings_of_natnet_3():
    info = read_server_info(recorded("serverinfo_packet_v3.bin"))
    assert (info.version, info.data_port, info.multicast) == ((3, 0), 1511, True)
    assert read_descriptions(recorded("modeldef_packet_v3.bin"), info.version) == [(2, "RaceQuad")]
    # Its legacy list has the body's five markers, and lacks the one that is loose.
    frame = read_frame(recorded("mocapframe_packet_v3.bin"), info)
    assert frame.markers == pytest.approx(np.array([[0.1708, 1.5077, -0.8402]]), abs=1e-4)
    occluded = read_frame(recorded("mocapframe_packet_occluded_v3.bin"), info)
    assert (occluded.ids, len(occluded.markers)) == ([7], 0)


@needs_recordings
def test_a_recorded_stream():
    stream, frames = (RECORDINGS / "motive-2.1-stream.bin").read_bytes(), []
    while stream:
        kind, payload = unpack(stream)
        stream = stream[4 + len(payload) :]
        if kind == Message.SERVER_INFO:
            info = read_server_info(payload)
        elif kind == Message.DESCRIPTIONS:
            described = [number for number, _ in read_descriptions(payload, info.version)]
        else:
            frames.append(payload)
    frames = [read_frame(payload, info) for payload in frames]
    assert len(frames) == 518
    assert all(frame.ids == described and 0.005 < frame.latency < 0.006 for frame in frames)
