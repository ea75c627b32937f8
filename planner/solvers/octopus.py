"""Octopus Search (the paper's Sec. V-E and Algorithm 1): best-first, over the spline's free control points.

The caller tests separation, so GJK and the linear program drive the same search:

    begin(search, problem, 0)
    while propose(search, problem):
        if the intervals search.first to search.last of search.path are clear, and accept(search, problem):
            search.path is a complete guess

Of the paper's reasons to discard a node, 1 to 3 are the caller's test, 5 is `_is_visited`, and 6 is an
empty `_step_range`.

There is a queue for each control point, and they take turns. One queue for all would try every short
path before any long one whenever the goal is blocked.
"""

import numpy as np

from crazymader.jit import inner
from crazymader.planner.geometry.hull import Record
from crazymader.planner.geometry.vector import Vector, cross, length, minus, plus, read, times, write
from crazymader.planner.model import Floats
from crazymader.planner.solvers.problem import ACCELERATION, FREE, POINTS, VELOCITY, combine, copy_curve

SAMPLES = 5  # on each axis
_CHILDREN = SAMPLES**3
_NODES = 256
_QUEUE = 32 * _CHILDREN
_TURN = 30  # proposals from one queue before the next has its turn
_VOXEL = 0.2  # as a share of the range of a step
_HURRY = 0.1  # weight of lagging behind; below one, so that detours get their turn
_GOLDEN_ANGLE = 2.39996

SEARCH = np.dtype(
    [
        ("path", "f8", (POINTS, 3)),  # the proposal, padded with its last point
        ("first", "i8"),
        ("last", "i8"),
        ("cost", "f8"),
        ("depth", "i8"),  # the proposal chooses q[depth + 3]
        ("tries", "i8"),
        ("stops", "i8"),
        ("voxel", "f8"),
        ("bowed", "i8"),
        ("bow", "f8", 3),  # how far the middle of the path should stand off the ideal curve
        ("bound", "f8"),  # the caller may lower this, to skip paths that cost more
        ("nodes", "i8"),
        ("node_path", "f8", (_NODES, POINTS, 3)),
        ("node_depth", "i8", _NODES),
        ("node_cost", "f8", _NODES),
        ("sample", "f8", (_NODES, 3, SAMPLES)),  # a node's children are every combination of these
        ("sample_cost", "f8", (_NODES, 3, SAMPLES)),
        ("rank", "f8", (3, SAMPLES)),
        ("queued", "i8", FREE),
        ("keys", "f8", (FREE, _QUEUE)),  # binary heaps
        ("children", "i4", (FREE, _QUEUE)),
    ],
    align=True,
)


@inner
def begin(search: Record, problem: Record, arm: int) -> None:
    """Start afresh. Arm 0 heads straight for the goal; each later arm bows out to another side."""
    search.nodes, search.depth, search.tries, search.cost, search.voxel = 0, 0, 0, problem.least, 0.0
    search.stops, search.bound, search.bowed = 0, np.inf, arm > 0
    for depth in range(FREE):
        search.queued[depth] = 0
    write(search.bow, _bow(problem, arm))
    copy_curve(problem.ideal, 2, search.path)
    _expand(search, problem, 0)


@inner
def _bow(problem: Record, arm: int) -> Vector:
    """First to the right, then round the way to the goal by the golden angle, at varying distances."""
    way = plus(minus(read(problem.goal), read(problem.ideal[0])), 1e-6, (1.0, 0.5, 0.0))
    right = cross(way, (0.0, 0.0, 1.0))
    up, angle = cross(right, way), _GOLDEN_ANGLE * (arm - 1)
    side = plus(times(np.cos(angle) / length(right), right), np.sin(angle) / length(up), up)
    steps = (problem.n - 2) * (0.2 + 0.4 * (0.41 * arm % 1.0))
    return times(steps * problem.high[VELOCITY, 0], side)


@inner
def propose(search: Record, problem: Record) -> bool:
    """Put the next candidate in search.path. False when there is none left."""
    depths, empty = problem.n - 2, 0
    while empty <= depths:
        depth = search.depth
        if search.queued[depth] == 0 or search.tries >= _TURN or search.keys[depth, 0] > search.bound:
            empty += 1
            search.depth, search.tries = (depth + 1) % depths, 0
            continue
        empty = 0
        _load(search, depth, _pop(search, depth))
        inside = length(minus(read(search.path[depth + 3]), read(search.path[0]))) <= problem.radius + 1e-3
        if inside and (depth == depths - 1 or not _is_visited(search, depth)):
            search.first, search.last = depth, problem.n if depth == depths - 1 else depth
            search.tries += 1
            return True
    return False


@inner
def accept(search: Record, problem: Record) -> bool:
    """Note that the proposal is clear. True if it is a complete path."""
    depth = search.depth
    search.tries = 0
    if depth < problem.n - 3:
        _expand(search, problem, depth + 1)
        search.depth = depth + 1
        return False
    # Variations of the same path would lead the optimiser to the same curve, so start afresh.
    for later in range(min(depth, 1), depth + 1):
        search.queued[later] = 0
    search.depth = 0
    return True


@inner
def propose_stop(search: Record, problem: Record) -> bool:
    """For when no path is complete: propose the next incomplete one, padded with its last point.

    They alternate between the nearest to the goal and the shortest. Stopping so may break the limits.
    """
    chosen, least = -1, np.inf
    for node in range(search.nodes):
        distance = length(minus(read(search.node_path[node, POINTS - 1]), read(problem.goal)))
        key = node if search.stops % 2 else distance
        if search.node_depth[node] >= 0 and key < least:
            chosen, least = node, key
    if chosen < 0:
        return False
    copy_curve(search.node_path[chosen], problem.n, search.path)
    search.first, search.last, search.stops = search.node_depth[chosen], problem.n, search.stops + 1
    search.node_depth[chosen] = -1
    return True


@inner
def _load(search: Record, depth: int, child: int) -> None:
    node, choice = child // _CHILDREN, child % _CHILDREN
    copy_curve(search.node_path[node], depth + 2, search.path)
    search.cost = search.node_cost[node]
    for axis in range(3):
        for i in range(depth + 3, POINTS):
            search.path[i, axis] = search.sample[node, axis, choice % SAMPLES]
        search.cost += search.sample_cost[node, axis, choice % SAMPLES]
        choice //= SAMPLES


@inner
def _is_visited(search: Record, depth: int) -> bool:
    """Whether the same control point of an expanded path lies in the proposal's voxel."""
    point = read(search.path[depth + 3])
    for node in range(search.nodes):
        if search.node_depth[node] == depth + 1:
            x, y, z = minus(point, read(search.node_path[node, depth + 3]))
            if max(abs(x), max(abs(y), abs(z))) <= search.voxel:
                return True
    return False


@inner
def _expand(search: Record, problem: Record, depth: int) -> None:
    """Make search.path a node, and queue its choices for q[depth + 3]."""
    node = search.nodes
    if node == _NODES or search.queued[depth] + _CHILDREN > _QUEUE:
        return
    copy_curve(search.path, depth + 2, search.node_path[node])
    search.node_depth[node], search.node_cost[node], search.nodes = depth, search.cost, node + 1
    for axis in range(3):
        low, high = _step_range(problem, search.path, depth + 3, axis)
        if low > high + 1e-9:
            return
        _sample_axis(search, problem, node, axis, low, max(low, high))
        if depth == 0:
            search.voxel = max(search.voxel, _VOXEL * (high - low))
    rank = search.rank
    for choice in range(_CHILDREN):
        key = rank[0, choice % SAMPLES] + rank[1, choice // SAMPLES % SAMPLES] + rank[2, choice // SAMPLES**2]
        if search.cost + key < search.bound:
            _push(search, depth, search.cost + key, node * _CHILDREN + choice)


@inner
def _step_range(problem: Record, path: Floats, index: int, axis: int) -> tuple[float, float]:
    """Where q[index] keeps every limit that it decides, at a speed from which the curve can still stop."""
    here = path[index - 1, axis]
    stoppable = problem.high[ACCELERATION, axis] * (problem.n - index + 1)
    low, high = here - stoppable, here + stoppable
    for row in range(problem.rows):
        if problem.row_last[row] == index:
            j, kind = problem.row_interval[row], problem.row_kind[row]
            value, weight = (
                combine(problem.row_weights[row], path, j)[axis],
                problem.row_weights[row, index - j],
            )
            a = here + (problem.low[kind, axis] - value) / weight
            b = here + (problem.high[kind, axis] - value) / weight
            low, high = max(low, min(a, b)), min(high, max(a, b))
    # A faster step can keep this interval within the limit, but not the next.
    speed = problem.high[VELOCITY, axis]
    return max(low, min(here - speed, high)), min(high, max(here + speed, low))


@inner
def _sample_axis(search: Record, problem: Record, node: int, axis: int, low: float, high: float) -> None:
    """Sample the range evenly, but include standing still and the step that is best without obstacles.

    A sample's cost is what it adds to the least objective of any path through it. Its rank adds the cost
    of ending short of the goal, if the speed limit forces that, and of straying from the arm's bow.
    """
    depth, samples = search.node_depth[node], search.sample[node, axis]
    best = problem.ideal[depth + 3, axis]
    for i in range(depth):
        strayed = search.path[i + 3, axis] - problem.ideal[i + 3, axis]
        best -= problem.root[depth, i] * strayed / problem.root[depth, depth]
    spacing = (high - low) / (SAMPLES - 1) + 1e-15
    for i in range(SAMPLES):
        samples[i] = low + i * spacing
    for wanted in (search.path[depth + 2, axis], best):
        value = min(max(wanted, low), high)
        samples[min(int((value - low) / spacing + 0.5), SAMPLES - 1)] = value
    reach = problem.high[VELOCITY, axis] * (problem.n - 3 - depth)
    bowing = search.bowed and reach > 0.0
    aside = problem.ideal[depth + 3, axis] + search.bow[axis] * np.sin(np.pi * (depth + 1) / (problem.n - 2))
    for i in range(SAMPLES):
        cost = (problem.root[depth, depth] * (samples[i] - best)) ** 2
        short = max(abs(problem.goal[axis] - samples[i]) - reach, 0.0) if reach > 0.0 else 0.0
        short = np.hypot(short, samples[i] - aside) if bowing else short
        search.sample_cost[node, axis, i] = cost
        repeated = i > 0 and samples[i] - samples[i - 1] < 1e-9
        search.rank[axis, i] = np.inf if repeated else cost + _HURRY * problem.weight * short * short


@inner
def _push(search: Record, depth: int, key: float, child: int) -> None:
    keys, children, i = search.keys[depth], search.children[depth], search.queued[depth]
    search.queued[depth] = i + 1
    while i > 0 and keys[(i - 1) >> 1] > key:
        parent = (i - 1) >> 1
        keys[i], children[i], i = keys[parent], children[parent], parent
    keys[i], children[i] = key, child


@inner
def _pop(search: Record, depth: int) -> int:
    keys, children, size = search.keys[depth], search.children[depth], search.queued[depth] - 1
    search.queued[depth] = size
    top, i = int(children[0]), 0
    while 2 * i + 1 < size:
        lesser = 2 * i + 1 + (keys[2 * i + 2] < keys[2 * i + 1])
        if keys[size] <= keys[lesser]:
            break
        keys[i], children[i], i = keys[lesser], children[lesser], lesser
    keys[i], children[i] = keys[size], children[size]
    return top
