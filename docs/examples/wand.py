"""A demo for visitors: two drones escort a wand, and then land on their starts.

python wand.py [virtual | emulated | real]
"""

import sys
from pathlib import Path

from crazymader import Swarm

mode = sys.argv[1] if len(sys.argv) > 1 else "virtual"

with Swarm(Path(__file__).with_name("arena.yaml"), mode) as swarm:
    swarm.takeoff(1.0, drones=["cf1", "cf2"])
    # Higher than the wand, so that they need not back away when it is carried towards them.
    swarm.keep_offset("wand", {"cf1": [-0.5, -1, 1], "cf2": [0.5, -1, 1]})
    while swarm.time < 24:
        swarm.sleep(2.0)
        if wand := swarm.body("wand"):
            print(f"{swarm.time:4.0f} s: wand at x = {wand.position[0]:5.2f} m")
    swarm.land(home=True)

print(swarm.result.outcome, swarm.result.reason)
