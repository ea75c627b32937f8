"""Written against release 0.1, and never edited since. Takes a config and a folder for its log."""

import sys

import flight
import planner
from flight import Aborted, Fault, GoalRefused, Phase, Swarm, load_config, simulate
from planner import Box, Limits, Settings, State, Traffic, Trajectory, is_clear, plan, within_limits

config = load_config(sys.argv[1])
assert all(getattr(package, name) for package in (flight, planner) for name in package.__all__)

with Swarm(config, "virtual", seed=3, out=sys.argv[2], view=False) as swarm:
    assert swarm.names == ("cf1", "cf2")
    swarm.takeoff(0.8)
    try:
        swarm.goto({"cf1": [9, 9, 9]})
        sys.exit("a goal outside the arena was taken")
    except GoalRefused:
        pass
    swarm.goto({"cf1": [-1, 1, 1]}, wait=False)
    swarm.sleep(0.5)
    swarm.wait()
    state = swarm.state("cf1")
    assert state.arrived and state.phase is Phase.FLYING and state.goal == (-1, 1, 1)
    assert state.voltage > 3 and state.failure is None
    assert set(swarm.formation(shape="line", centre=[0, 0, 1], spacing=1.0)) == {"cf1", "cf2"}
    swarm.land("cf2")
    assert swarm.state("cf2").phase is Phase.LANDED and swarm.time > 1
    swarm.inject(Fault("packet_loss", rate=0.05))
result = swarm.result
assert result.outcome == result.summary["outcome"] == "complete", result.reason
assert result.physics.grounded and not result.physics.violations and result.physics.separation > 1
assert result.truth.positions.shape[1:] == (2, 3) and "landed" in {event.kind for event in swarm.events}
assert (result.directory / "flight.mcap").is_file()

with Swarm(sys.argv[1], "virtual") as swarm:
    swarm.takeoff(height=0.5)
    swarm.stop()
    try:
        swarm.sleep(1)
        sys.exit("a stopped flight went on")
    except Aborted:
        pass
assert swarm.result.outcome == "aborted"

steps = [event.message for event in simulate(config, seed=1).events if event.kind == "step"]
assert steps == ["step 1 of 3: takeoff", "step 2 of 3: goto", "step 3 of 3: land"]

limits, room = Limits(velocity=1.0, acceleration=2.5), Box([-1, -2, 0.2], [4, 2, 2])
pillar = Traffic.boxes(centres=[1.5, 0, 1], half_extents=[0.3, 0.3, 2])
path = plan(State.at_rest([0, 0, 1]), [3, 0, 1], limits, pillar, bounds=room, settings=Settings())
assert isinstance(path, Trajectory) and is_clear(path, pillar) and within_limits(path, limits, room)
