import dataclasses
import math
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.interpolate import BPoly

from crazymader.flight.record.audit import audit
from crazymader.flight.record.audit.decode import UploadError, decode_compressed, read_packets
from crazymader.flight.record.audit.plane import are_separated
from crazymader.flight.record.audit.separation import Tube, first_meeting
from crazymader.flight.record.log import LoggedEntry, read_log
from tests.flight.record.flights import KEEP_OUT, packets, record_crossing, straight

EAST, NORTH = ((-2, 0, 1), (2, 0, 1)), ((0, -2, 1), (0, 2, 1))
EMPTY = dataclasses.replace(read_log(Path(__file__).with_name("version1.mcap")), entries=[])


def entry(drone, line, t=0.0, outcome="started", ticket=1, region=1, slack=0.02, **changes):
    times, bezier = straight(*line, t)
    result = LoggedEntry(drone, ticket, t - 0.1, times, bezier, slack, False, outcome)
    if outcome in ("started", "unknown"):
        result.started, result.packets = t, packets(times, bezier, region)
    return dataclasses.replace(result, **changes)


def findings(*entries):
    return " ".join(audit(dataclasses.replace(EMPTY, entries=list(entries))).findings)


def test_a_recorded_collision_fails(tmp_path):
    result = audit(read_log(record_crossing(tmp_path, second_starts=0.2)))
    assert not result.ok and "FAILED" in str(result)
    (finding,) = result.findings
    assert finding.startswith("cf1's trajectory 1 (started) meets cf2's trajectory 1 (started) at ")
    assert 1.9 < float(finding.split(" at ")[1].split()[0]) < 2.25


@pytest.mark.parametrize(("delay", "meets"), [(0.478, True), (0.482, False)])
def test_the_verdict_is_sharp(delay, meets):
    """At 1 m/s on crossing lines, boxes of 0.24 m just touch when one passes 0.48 s after the other."""
    assert ("meets" in findings(entry(0, EAST), entry(1, NORTH, delay))) == meets


@pytest.mark.parametrize(
    "changes",
    [
        {"started": 0.4},
        {"uncertainty": 0.15},
        {"outcome": "unknown", "uncertainty": 0.15},
        {"outcome": "pending", "slack": 0.15},
        {"outcome": "withdrawn", "slack": 0.15},
    ],
)
def test_timing_counts_for_every_outcome(changes):
    assert not findings(entry(0, EAST), entry(1, NORTH, 0.6, changes.get("outcome", "started")))
    assert "meets" in findings(entry(0, EAST), entry(1, NORTH, 0.6, **changes))


def test_the_final_hover_lasts_for_ever_but_only_while_on_the_board():
    stops_in_the_way = entry(0, (EAST[0], (0, 0, 1)))
    later = entry(1, NORTH, 100.0, arrival=10)
    assert "meets" in findings(stops_in_the_way, later)
    assert not findings(dataclasses.replace(stops_in_the_way, departure=9), later)
    assert not findings(stops_in_the_way, entry(0, EAST, 99.0, ticket=2, region=2, forced=True), later)


def test_downwash_counts():
    def above(height):
        return tuple((x, y, z + height) for x, y, z in NORTH)

    assert "meets" in findings(entry(0, EAST), entry(1, above(0.59)))
    assert not findings(entry(0, EAST), entry(1, above(0.6)))


def test_the_uploaded_bytes_are_what_is_judged():
    innocent = entry(1, ((2.5, -2, 1), (2.5, 2, 1)), packets=packets(*straight(*NORTH)))
    found = findings(entry(0, EAST), innocent)
    assert "not the posted one" in found and "meets" in found


def test_every_changed_byte_of_a_trajectory_is_found():
    sent = packets(*straight(*EAST))
    yaw = {(0, 12), (0, 13)}
    for number, (t, packet) in enumerate(sent[:-1]):
        for place in range(2, len(packet)):
            changed = packet[:place] + bytes([packet[place] ^ 1]) + packet[place + 1 :]
            tampered = [*sent[:number], (t, changed), *sent[number + 1 :]]
            assert bool(findings(entry(0, EAST, packets=tampered))) != ((number, place) in yaw)


def test_faults_of_an_upload():
    sent = packets(*straight(*EAST))
    assert "did not write" in findings(entry(0, EAST, packets=sent[:1] + sent[2:]))
    assert "no start" in findings(entry(0, EAST, packets=sent[:-1]))
    assert "after the start" in findings(entry(0, EAST, packets=sent + sent[:1]))
    assert "did not write" in findings(entry(0, EAST, packets=sent[:-1] + packets(*straight(*EAST), 2)[-1:]))
    assert "not in the log" in findings(entry(0, EAST), entry(1, NORTH, 2.0, packets=[]))
    assert "overwrote" in findings(entry(0, EAST), entry(0, EAST, 1.0, ticket=2))
    assert "finite" in findings(entry(0, EAST, slack=math.nan))
    assert not findings(entry(0, EAST, outcome="withdrawn", packets=sent[:2]))
    assert not findings(entry(0, EAST, packets=sent[:2] + sent + sent[-1:]))


def test_the_decoder_agrees_with_the_firmware():
    """The bytes and the position at 0.25 s are from the firmware's own evaluator."""
    linear = "00000000f401000015e803e8030cfee80301f401dc05000000"
    cubic = "00000000e80300002ae803000090012003000064002c01e8034c04b0042ae803b004dc05dc05f401580258021405e204e204000000"  # noqa: E501
    for data, expected in ((linear, (0.25, -0.125, 0.625)), (cubic, (0.06875, 0.01875, 1.017187))):
        durations, bezier = decode_compressed(bytes.fromhex(data))
        curve = BPoly(bezier.transpose(1, 0, 2), np.append(0, np.cumsum(durations)))
        assert curve(0.25) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("protocol", [7, 12])
def test_both_start_commands_are_understood(protocol):
    times, bezier = straight(*EAST)
    durations, decoded = read_packets(packet for _, packet in packets(times, bezier, 3, protocol)).curve()
    assert durations == pytest.approx(np.diff(times)) and decoded == pytest.approx(bezier)


@given(st.lists(st.tuples(st.sampled_from([b"", b"\x4e", b"\x8c\x0d"]), st.binary(max_size=30)), max_size=4))
def test_nonsense_is_refused(parts):
    with pytest.raises(UploadError):
        read_packets(head + body for head, body in parts).curve()


def test_glpk_finds_a_plane_that_no_axis_gives():
    diagonal = np.linspace((-1, 1, 0), (1, -1, 0), 4)
    assert are_separated(diagonal + np.array((0.49, 0, 0)), diagonal, np.array(KEEP_OUT))
    assert not are_separated(diagonal + np.array((0.47, 0, 0)), diagonal, np.array(KEEP_OUT))


def curves():
    points = arrays(np.int64, (7, 3), elements=st.integers(-900, 900), fill=st.nothing())
    return points.map(lambda p: np.stack((p[:4], p[3:])) / 1000)


@settings(max_examples=150)
@given(curves(), curves(), st.floats(0, 1), st.sampled_from([0.0, 0.05]))
def test_the_proof_agrees_with_dense_sampling(a, b, delay, slack):
    times = np.array([0.0, 1.0, 2.0])
    meeting = first_meeting(Tube(times, a, 0.0), Tube(times + delay, b, slack), np.array(KEEP_OUT), Counter())
    own = np.linspace(0, 3.2, 1601)
    second = BPoly(b.transpose(1, 0, 2), times)(np.minimum(own, 2))
    at = own[:, None] + delay + np.linspace(-slack, slack, 51 if slack else 1)
    first = BPoly(a.transpose(1, 0, 2), times)(np.clip(at, 0, 2))
    gap = (np.abs(first - second[:, None]) - KEEP_OUT).max(axis=2)[at >= 0].min()
    assert gap > -1e-4 if meeting is None else gap < 0.02  # what 2 ms between samples can hide


def test_the_audit_uses_neither_the_planner_nor_the_packer():
    code = "import sys, flight.record.audit; print(*sys.modules)"
    modules = subprocess.check_output(
        [sys.executable, "-c", code], cwd=Path(__file__).parents[3], text=True
    ).split()
    assert "swiglpk" in modules and not {
        "crazymader.planner",
        "crazymader.hardware.packing",
        "crazymader.hardware.drone",
        "numba",
    } & set(modules)
