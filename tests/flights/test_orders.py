"""Orders that are wrong, that come at the wrong time, or that come from several threads."""

import contextlib
import enum
import threading

import numpy as np
import pytest

from crazymader import Aborted, Fault, FlightError, GoalRefused, Phase, Refused, Swarm, Unreachable
from crazymader.flight.config import Takeoff, parse_config
from crazymader.flight.mission.steps import StepRunner
from crazymader.flight.session import Session
from crazymader.flight.station.lifecycle import SessionState
from crazymader.flight.station.station import Station
from crazymader.hardware.emulator.arena import Arena
from tests.flights.arenas import STARTS, crossing, kinds, motors, motors_stop

WAND = {
    "obstacles": {"wand": {"size": 0.2, "body": "wand", "max_speed": 0.5}},
    "emulator": {"bodies": {"wand": [[0, -1.5, -1.5, 1]]}},
}
NAN, HERE = float("nan"), [0, 0, 1]
NOT_NUMBERS = ["1.0", None, True, NAN, float("inf"), [1.0], 1j, 10**400, object()]
NOT_POINTS = ["here", None, 1.0, [0, 1], [0, 0, 1, 0], [0, NAN, 1], [[0, 0, 1]], [0, [0], 1], [0, 0, 10**400]]
NOT_DRONES = ["cf9", "CF1", 1, b"cf1", ["cf1", "cf9"], [["cf1"]], [], object()]
WRONG_CALLS = [
    *(("takeoff", (value,), {}) for value in (*NOT_NUMBERS, -1, 0, 99)),
    *((method, (), {"drones": value}) for method in ("takeoff", "land") for value in NOT_DRONES),
    *((method, (value,), {}) for method in ("land", "state") for value in NOT_DRONES),
    *((method, (), {"wait": value}) for method in ("takeoff", "land") for value in ("no", 2, np.ones(2))),
    ("land", (), {"home": "no"}),
    *(("sleep", (value,), {}) for value in (*NOT_NUMBERS, -1)),
    *(("goto", (value,), {}) for value in ("cf1", None, HERE, [("cf1", HERE)], {1: HERE}, {"cf9": HERE})),
    *(("goto", ({"cf2": [1, 1, 1], "cf1": value},), {}) for value in NOT_POINTS),
    ("goto", ({"cf1": HERE},), {"wait": "no"}),
    *(("formation", (value,), {}) for value in (*NOT_POINTS, [], np.zeros((5000, 3)))),
    *(
        ("formation", (), {"shape": "circle", "centre": HERE, "radius": v})
        for v in (None, NAN, -1, 9, "wide")
    ),
    ("formation", (), {"shape": "star", "centre": HERE, "radius": 1}),
    *(
        ("follow", (value,), {})
        for value in ("a.csv", {}, {"cf1": "absent.csv"}, {"cf1": 3}, {"cf9": "a.csv"})
    ),
    *(("keep_offset", (value, {"cf1": HERE}), {}) for value in ("stick", "cf2", None, 3)),
    *(("keep_offset", ("wand", {"cf1": value}), {}) for value in (*NOT_POINTS, [0, 0, 0.1])),
    ("keep_offset", ("wand", {"cf1": HERE, "cf2": [0, 0.1, 1]}), {}),
    *(("keep_offset", ("wand", {"cf1": HERE}), {"seconds": value}) for value in ("1", -1, NAN)),
    *(("body", (value,), {}) for value in ("stick", None, 3)),
    *(("inject", (value,), {}) for value in ("link_loss", {"kind": "link_loss"}, None)),
]


def refuse_all(swarm):
    for method, arguments, keys in WRONG_CALLS:
        with pytest.raises(GoalRefused, match=r"[.:] [A-Z]\w+ ") as refusal:  # it ends in a remedy
            getattr(swarm, method)(*arguments, **keys)
            pytest.fail(f"{method}{arguments} {keys} was taken")
        assert len(str(refusal.value)) < 1000


def test_a_wrong_argument_changes_nothing_on_the_floor_or_in_the_air():
    with Swarm(crossing(**WAND), "virtual") as swarm:
        refuse_all(swarm)
        swarm.sleep(0.5)
        armed = swarm.time
        swarm.takeoff()
        before = [swarm.state(name) for name in STARTS]
        refuse_all(swarm)
        assert [swarm.state(name) for name in STARTS] == before
    truth = swarm.result.truth
    assert swarm.result.outcome == "complete" and not truth.motors[truth.t < armed].any()


@pytest.mark.parametrize(
    "keys",
    [{"mode": "sim"}, {"mode": None}, {"seed": -1}, {"seed": "1"}, {"out": 3}, {"view": "no"}, {"config": 3}],
)
def test_a_wrong_argument_of_the_swarm_is_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        Swarm(**{"config": crossing(), "mode": "virtual"} | keys)


def test_numpy_and_enum_values_are_taken():
    name = enum.StrEnum("Name", "cf1").cf1
    with Swarm(crossing(), "virtual", seed=np.int64(1)) as swarm:
        swarm.takeoff(np.float32(0.5), drones=np.array(["cf1"]), wait=np.True_)
        swarm.goto({})
        swarm.goto({name: np.array([-1, 0, 1])})
        assert swarm.state(name).arrived and swarm.state("cf2").phase is Phase.PARKED


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Fault("low_battery", drone="cf2"), "battery"),
        (Fault("occlusion", drone="cf2"), "pose|mocap"),
        (Fault("link_loss", drone="cf2"), "answer|telemetry"),
        (Fault("locked", drone="cf2"), "locked|answer|telemetry|reboot|estimator"),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
@pytest.mark.parametrize("flown", [False, True])
def test_a_drone_that_has_become_unfit_stays_on_the_floor(fault, cause, flown):
    with Swarm(crossing(), "virtual") as swarm:
        if flown:
            swarm.takeoff(0.3)
            swarm.land()
        swarm.inject(fault)
        swarm.sleep(2.0 if fault.kind != "locked" else 0.3)
        since = swarm.time
        with pytest.raises(GoalRefused, match=f"cf2 cannot take off: .*({cause})"):
            swarm.takeoff(0.3, drones=["cf1", "cf2"], wait=False)
        assert swarm.state("cf2").unfit and swarm.state("cf1").phase is not Phase.ARMING
        if fault.kind == "locked":  # a reboot may cure that
            return
        swarm.takeoff(0.3)
        assert swarm.state("cf1").phase is Phase.FLYING and swarm.state("cf2").failure == "unfit"
    truth = swarm.result.truth
    assert not motors(truth, "cf2")[truth.t > since].any()
    assert (swarm.result.outcome, swarm.result.reason) == ("incomplete", "cf2: unfit")


def test_a_goal_over_an_unfit_drone_holds_no_other_drone_up():
    with Swarm(crossing(), "virtual") as swarm:
        swarm.inject(Fault("low_battery", drone="cf2"))
        swarm.sleep(2.0)
        swarm.takeoff(1.0)
        with pytest.raises(Unreachable, match="cf1"):
            swarm.goto({"cf1": [1.5, -0.4, 0.5], "cf3": HERE})
        assert swarm.state("cf3").position == pytest.approx(HERE, abs=0.04)
    assert not swarm.result.physics.violations


@pytest.mark.parametrize(("way", "flies"), [(0.03, True), (0.06, True), (0.15, False)])
def test_a_drone_that_has_slid_towards_a_hovering_one_traps_neither(monkeypatch, way, flies):
    arenas, begin = [], Arena.begin_mission
    monkeypatch.setattr(Arena, "begin_mission", lambda arena, t: (arenas.append(arena), begin(arena, t)))
    with Swarm(crossing(), "virtual") as swarm:
        swarm.takeoff(0.4, drones=["cf2"])
        swarm.goto({"cf2": np.add(STARTS["cf1"], (0.37, 0, 0.4))})
        for _ in range(30):
            arenas[0].drones[0].record["position"][0] += way / 30
            swarm.sleep(0.05)
        swarm.sleep(1.0)
        with contextlib.nullcontext() if flies else pytest.raises(GoalRefused, match="in the way of cf2"):
            swarm.takeoff(1.3, drones=["cf1"])
        assert swarm.state("cf1").position[2] == pytest.approx(1.3 * flies, abs=0.04)
        swarm.goto({"cf2": HERE})
    assert swarm.result.outcome == "complete"


def test_a_take_off_during_a_landing_is_refused_and_works_afterwards():
    with Swarm(crossing(), "virtual") as swarm:
        swarm.takeoff(0.5)
        swarm.land(wait=False)
        for drones in (None, ["cf2"]):
            with pytest.raises(GoalRefused, match="is landing"):
                swarm.takeoff(drones=drones)
        swarm.wait()
        swarm.takeoff(0.5)
        assert all(swarm.state(name).position[2] > 0.45 for name in STARTS)
    assert swarm.result.outcome == "complete"


@contextlib.contextmanager
def at_each_tick(monkeypatch, action):
    tick = Station.tick

    def ticking(station, now):
        tick(station, now)
        action(station)

    with monkeypatch.context() as patch:
        patch.setattr(Station, "tick", ticking)
        yield


def in_a_thread(action):
    thread = threading.Thread(target=action)
    thread.start()
    thread.join(5)
    assert not thread.is_alive(), "it has waited for the thread that runs the station"


def test_nothing_takes_off_once_the_session_is_ending(monkeypatch):
    """The keys and the view give their orders as this does, at every moment until the log is closed."""
    session = Session(parse_config(crossing()), "virtual")
    session.open()
    with pytest.raises(FlightError, match="preflight"):
        session.commands.take_off()
    session.begin()
    StepRunner(session).fly(Takeoff(height=0.5))
    phases = set()

    def press_t(station):
        phases.add(station.drones[0].phase)
        with pytest.raises(Aborted, match="ending"):
            session.commands.take_off()

    with at_each_tick(monkeypatch, press_t):
        result = session.close()
    assert phases == {Phase.LANDING, Phase.LANDED} and session.lifecycle.state is SessionState.CLOSED
    assert result.outcome == "complete" and result.physics.grounded and session.close() is result


def test_stop_works_while_leaving_the_block_lands_the_swarm(monkeypatch):
    swarm, stopped = Swarm(crossing(), "virtual"), []

    def stop_half_way(station):
        if not stopped and station.drones[0].phase is Phase.LANDING and station.source.positions[0, 2] < 0.8:
            stopped.append(swarm.time)
            in_a_thread(swarm.stop)

    with at_each_tick(monkeypatch, stop_half_way), swarm:
        swarm.takeoff()
    assert swarm.result.outcome == "aborted"
    for name in STARTS:
        t, height = motors_stop(swarm.result.truth, name)
        assert t < stopped[0] + 0.15 and height > 0.5
    swarm.stop()  # too late, and harmless


@pytest.mark.parametrize("during_preflight", [False, True])
def test_a_stop_before_the_flight_refuses_it(monkeypatch, during_preflight):
    swarm = Swarm(crossing(), "virtual")
    if not during_preflight:
        swarm.stop()
    stopping = at_each_tick(
        monkeypatch, lambda station: during_preflight and station.now > 0.3 and swarm.stop()
    )
    with pytest.raises(Refused, match="called stop, so nothing was armed"), stopping, swarm:
        pytest.fail("it was connected")
    assert swarm.result.outcome == "refused"


def test_several_threads_share_a_virtual_flight():
    ends = []

    def shuttle(swarm, name):
        x, y, _ = STARTS[name]
        try:
            for height in (1.2, 0.6) * 1000:
                swarm.goto({name: [x, y, height]}, wait=False)
                swarm.sleep(0.3)
        except FlightError as error:
            ends.append(error)

    with Swarm(crossing(), "virtual") as swarm:
        swarm.takeoff()
        threads = [threading.Thread(target=shuttle, args=(swarm, name)) for name in STARTS]
        for thread in threads:
            thread.start()
        swarm.sleep(4.0)
    for thread in threads:
        thread.join()
    result = swarm.result
    assert len(ends) == 3 and result.outcome == "complete" and result.summary["duration"] < 20
    assert result.physics.grounded and not result.physics.violations and "pilot_raised" not in kinds(result)
    assert np.diff(result.truth.t) == pytest.approx(0.01)
