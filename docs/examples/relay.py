"""A demo that outlasts a battery: two drones circle, and a spare replaces one that runs low.

python relay.py [virtual | emulated | real] [SECONDS]
"""

import math
import sys
from pathlib import Path

from crazymader import Fault, Phase, Swarm

mode = sys.argv[1] if len(sys.argv) > 1 else "virtual"
seconds = float(sys.argv[2]) if len(sys.argv) > 2 else 25.0
TIRED = 3.3  # V in flight; at 3.1 V the supervisor would land the drone itself


def place(turn, seat):
    angle = math.pi * (turn / 3 + seat)
    return [math.cos(angle), -0.6 + math.sin(angle), 1.2]


def is_ready(drone):
    return drone.phase in (Phase.PARKED, Phase.LANDED) and not drone.unfit


with Swarm(Path(__file__).with_name("arena.yaml"), mode) as swarm:
    if mode != "real":
        swarm.inject(Fault("low_battery", drone="cf1", at=8.0, value=3.25))
    seats = ["cf1", "cf2"]
    swarm.takeoff(1.2, drones=seats)
    turn = 0
    while swarm.time < seconds:
        for seat, name in enumerate(seats):
            state = swarm.state(name)
            if state.phase is Phase.FLYING and state.voltage > TIRED:
                continue
            swarm.land(name, home=True, wait=False)
            rested = [other for other in swarm.names if other not in seats and is_ready(swarm.state(other))]
            if rested:
                print(f"{swarm.time:4.0f} s: {rested[0]} takes over from {name}")
                seats[seat] = rested[0]
                swarm.takeoff(1.2, drones=rested[:1])
        flying = [(seat, name) for seat, name in enumerate(seats) if swarm.state(name).phase is Phase.FLYING]
        if not flying:
            break
        turn += 1
        swarm.goto({name: place(turn, seat) for seat, name in flying})
    swarm.land(home=True)

print(swarm.result.outcome, swarm.result.reason)
