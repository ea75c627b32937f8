"""Compiles the navigation kernels, or loads them from the cache, before anything flies."""

from collections.abc import Callable

import numpy as np

from crazymader.planner import Box, Limits, Traffic, Trajectory
from crazymader.planner.navigation.escape import escape
from crazymader.planner.navigation.guide.boxes import NO_BOXES, as_sweeps, covering
from crazymader.planner.navigation.guide.lattice import Lattice
from crazymader.planner.navigation.guide.route import Guide
from crazymader.planner.navigation.right_of_way import NOBODY, Claims, intent


def warm_up(progress: Callable[[str], None] | None = None) -> None:
    report = progress or (lambda text: None)
    bounds, walls = Box(-1.0, 1.0), np.array([[0.0, 0.0, 0.0, 0.3, 0.3, 0.3]])
    start = np.full(3, 0.8)
    report("Compiling the guide")
    route = Guide(Lattice.of(bounds, walls), walls, NO_BOXES, np.empty(0)).route(start, -start)
    assert route is not None
    route.left(route.head(1.0)[-1])
    covering(start, as_sweeps(walls), 0.0)
    intents = intent(0.0, 1.0, NOBODY, False, route.corners)[None]
    Claims.above(0.0, 1, intents, 0.0, start).at(start, 0.0)
    report("Compiling the escape")
    escape(Trajectory.hover(start), 0.0, Limits(1.0, 2.0), Traffic.boxes(start, 0.1, firm=False), bounds)
