import numpy as np
import pytest

from crazymader.hardware.drone.protocol.timing import Delay
from crazymader.hardware.messages import HandoverRequest
from crazymader.hardware.scenario.faults import Fault
from tests.hardware.stations import armed, flying


@pytest.mark.parametrize(
    ("answered", "found"),
    [(lambda sent: 2.7 + sent / 100, 0.001), (lambda sent: sent + 0.6, 0.3)],
    ids=["hiccup", "slow"],
)
def test_one_long_hiccup_is_not_mistaken_for_a_slow_link(answered, found):
    delay = Delay()
    for sent in np.arange(1.0, 2.0, 0.1):
        delay.add(sent + 0.002, 0.002, 0.002)
    for sent in (2.0, 2.1, 2.2, 2.3):
        delay.add(answered(sent), answered(sent) - sent, answered(sent) - sent)
    assert delay.one_way == pytest.approx(found)


def tracking_error(delay):
    station, arena = armed(delay=delay, loss=0.1)
    record, errors = arena.drones[0].record, []
    for _ in range(100):
        station.run(0.1, replan=True)
        errors.append(np.linalg.norm(record["position"] - record["setpoint"][0, :3]))
    return max(errors)


def test_late_poses_are_made_up_for(monkeypatch):
    assert tracking_error(0.2) < 0.12
    monkeypatch.setattr("crazymader.hardware.drone.delivery.latency.PROMPT", 1.0)
    assert tracking_error(0.2) > 0.3


def test_bounds_too_wide_to_tell_leave_a_suspicion_standing():
    delay = Delay()
    for t in range(5):
        delay.add(t, 0.0, 0.002)
    delay.suspect(0.2)
    delay.add(6.0, 0.0, 1.4)
    assert delay.likely == pytest.approx(0.2, abs=0.01) and delay.patience > 0.4 and delay.unsure
    delay.add(7.0, 0.0, 0.002)
    assert delay.likely < 0.002


def test_bounds_too_wide_to_tell_leave_one_slow_round_trip_in_doubt():
    delay = Delay()
    for t in range(5):
        delay.add(t, 0.0, 0.002)
    delay.add(6.0, 0.14, 0.36)
    delay.add(6.1, 0.004, 0.36)
    assert delay.doubt == pytest.approx(0.07, abs=0.002) and delay.unsure
    delay.add(6.2, 0.0, 0.002)
    assert delay.doubt == 0 and delay.one_way < 0.002


@pytest.mark.parametrize("delay", [0.15, 0.28])
def test_a_crowded_radio_measures_a_sudden_delay_within_two_seconds(delay):
    station, arena = flying(count=15, loss=0.25)
    arena.inject(Fault("link_delay", value=delay))
    station.run(2.0, replan=True)
    sessions = station.devices.swarm.sessions.values()
    assert [session.delay.one_way for session in sessions] == pytest.approx([delay] * 15, abs=0.06)


@pytest.mark.parametrize("count", [1, 4, 16])
@pytest.mark.parametrize("delay", [0.12, 0.28])
def test_a_sudden_delay_is_suspected_while_its_pause_lasts_and_never_overrated(count, delay):
    station, arena = flying(count=count, loss=0.2)
    arena.inject(Fault("link_delay", value=delay))
    delays = [session.delay for session in station.devices.swarm.sessions.values()]
    station.run(0.24, replan=True)
    assert all(0.03 < each.likely <= 0.12 for each in delays)
    station.run(2 * delay - 0.24 + 0.02, replan=True)
    assert all(0.5 * delay < each.likely < delay + 0.01 for each in delays)


def test_uploads_that_a_new_delay_has_spoilt_do_not_lengthen_the_lead():
    station, arena = flying(count=12, loss=0.1)
    arena.inject(Fault("link_delay", value=0.25))
    station.run(1.0, replan=True)
    now, sessions = station.devices.now, station.devices.swarm.sessions.values()
    assert max(session.handovers.recent_upload_time(now) for session in sessions) < 0.15


def test_loss_and_gaps_are_not_mistaken_for_delay():
    station, arena = flying(count=16, loss=0.3)
    sessions, suspected = station.devices.swarm.sessions.values(), []
    for step in range(400):
        if step == 200:
            arena.inject(Fault("link_loss", duration=0.5))
        station.run(0.01, replan=True)
        suspected += [session.delay.likely > 0.02 for session in sessions]
    assert np.mean(suspected) < 0.01


def test_a_wait_behind_long_uploads_is_not_mistaken_for_delay():
    station, _ = armed(count=13, loss=0.1)
    sessions, suspected = station.devices.swarm.sessions.values(), []
    for step in range(600):
        for drone in range(13 if step % 75 == 0 else 0):
            t_in, durations, bezier = station.devices.now + 5.0, np.full(30, 0.2), np.zeros((30, 4, 3))
            station.devices.fleet.send(HandoverRequest(drone, step, 1, durations, bezier, t_in, 0.02))
        station.run(0.01)
        suspected += [session.delay.likely > 0.02 for session in sessions]
    assert not any(suspected)
