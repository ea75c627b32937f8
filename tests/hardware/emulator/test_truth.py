"""The record of where everything was, for physical and ideal vehicles."""

import math

import numpy as np
import pytest
from scipy.interpolate import BPoly

from crazymader.hardware import messages as m
from crazymader.hardware.emulator import Arena, Fault, IdealDevices, Truth
from tests.hardware.emulator.bench import Bench, arena_spec

AWKWARD = 'a "wand", 100%'
SCENE = {
    "bodies": {"stick": [[1, 0, 0, 1], [2, 2, 0, 1]]},
    "truth_names": {"stick": AWKWARD},
    "scripted": (["swing"], lambda t: np.array([[t, 0.0, 2.0]])),
}
BEZIER = np.array(
    [[[1, 0.5, 0], [1, 0.5, 0], [1, 1, 1], [2, 1, 1]], [[2, 1, 1], [3, 1, 1], [40, 2, 1], [40, 2, 1]]],
    dtype=float,
)


def handover(ticket=1, t_in=0.123):
    return m.HandoverRequest(0, ticket, 0, np.array([0.5, 0.7771]), BEZIER, t_in, 0.01)


def outcomes(devices):
    return [report.outcome for report in devices.fleet.poll() if isinstance(report, m.HandoverReport)]


@pytest.mark.parametrize("kind", [Arena, IdealDevices])
def test_truth_runs_from_mission_time_zero_and_survives_its_file(kind, tmp_path):
    devices = kind(arena_spec(2, **SCENE))
    devices.advance(0.5)
    devices.begin_mission(0.503)
    devices.advance(3.503)
    devices.truth.write_csv(path := tmp_path / "truth.csv")
    assert path.read_text().startswith("t,name,x,y,z,motors\n0.00,cf1,1.00000,0.50000,0.00000,")
    truth = Truth.read_csv(path)
    assert truth.names == ("cf1", "cf2", AWKWARD, "swing")
    assert truth.t == pytest.approx(np.arange(301) * 0.01)
    assert truth.positions[[0, 150, 300], 2:, 0].tolist() == [[0, 0], [1, 1.5], [2, 3]]
    assert truth.motors[0].tolist() == [kind is IdealDevices] * 2 + [False] * 2
    path.write_bytes(path.read_bytes()[:-5])
    assert len(Truth.read_csv(path).t) == 300


def test_a_moved_body_leaves_its_path():
    arena = Arena(arena_spec(**SCENE))
    arena.move_body("stick", (3, 2, 1))
    arena.advance(0.1)
    assert arena.mocap_frames()[-1].positions[1] == pytest.approx((3, 2, 1), abs=0.002)
    with pytest.raises(ValueError, match="There are: stick"):
        arena.move_body("wand", (0, 0, 0))
    with pytest.raises(ValueError, match="finite"):
        arena.move_body("stick", (0, math.nan, 0))


def test_a_seed_gives_the_same_flight_and_another_seed_does_not():
    def flight(seed):
        bench = Bench(seed=seed).hover()
        bench.arena.inject(Fault("packet_loss", rate=0.3))
        bench.run(1.0)
        return bench.arena.truth.positions.tobytes()

    assert flight(1) == flight(1) != flight(2)


def test_an_ideal_vehicle_flies_its_curve_exactly_from_t_in():
    devices = IdealDevices(arena_spec(2))
    devices.begin_mission(0.0)
    devices.fleet.send(handover())
    devices.advance(0.12)
    assert not outcomes(devices)
    devices.advance(2.0)
    assert outcomes(devices) == [m.Outcome.STARTED]
    knots = 0.123 + np.array([0, 0.5, 1.2771])
    expected = BPoly(BEZIER.transpose(1, 0, 2), knots)(np.clip(devices.truth.t, knots[0], knots[-1]))
    np.testing.assert_allclose(devices.truth.positions[:, 0], expected, atol=1e-9)
    assert devices.mocap.poll()[-1].positions.tolist() == [[40, 2, 1], [2, 0.5, 0]]


def test_a_withdrawn_late_or_forbidden_handover_is_not_flown():
    devices = IdealDevices(arena_spec())
    devices.begin_mission(0.0)
    devices.fleet.send(handover())
    devices.fleet.send(m.Withdraw(0, 1))
    devices.advance(1.0)
    devices.fleet.send(handover(2, t_in=0.9))
    devices.fleet.send(m.EmergencyStop())
    devices.fleet.send(handover(3, t_in=1.1))
    devices.advance(2.0)
    assert outcomes(devices) == [m.Outcome.WITHDRAWN, m.Outcome.WITHDRAWN, m.Outcome.REFUSED]
    assert (devices.truth.positions[:, 0] == (1, 0.5, 0)).all()
