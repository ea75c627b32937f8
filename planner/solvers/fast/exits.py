"""Where to aim the search when the drone cannot hover at its goal: the nearest free points along the axes.

Aimed at the goal itself, the search spends its effort on end points inside the same hull.
"""

from crazymader.jit import inner
from crazymader.planner.geometry.hull import Record
from crazymader.planner.geometry.vector import Vector, length, minus, plus, read, write
from crazymader.planner.solvers.fast.alternation import Constraints, is_blocked
from crazymader.planner.solvers.problem import END, VELOCITY

_STRIDES = 4  # for each step of the curve


@inner
def find_exits(work: Record, problem: Record, scene: Constraints) -> int:
    """Write them to work.exits, best first, and return their number. A free goal is its own one exit."""
    goal, count = read(problem.goal), 0
    write(work.exits[0], goal)
    if _is_free(work, problem, scene, goal):
        return 1
    for way in range(6):
        axis = way // 2
        stride = (1 - 2 * (way % 2)) * problem.high[VELOCITY, axis] / _STRIDES
        direction, point = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)), goal
        for _ in range(_STRIDES * (problem.n - 2)):
            point = plus(point, stride, direction)
            if not problem.low[END, axis] <= point[axis] <= problem.high[END, axis]:
                break
            if _is_free(work, problem, scene, point):
                _insert(work, problem, count, point)
                count += 1
                break
    return max(count, 1)


@inner
def _is_free(work: Record, problem: Record, scene: Constraints, point: Vector) -> bool:
    write(work.corners[0], point)
    for j in (problem.n - 1, problem.n):
        if is_blocked(work, work.corners[:1], j, scene.hulls, scene.centres):
            return False
    return True


@inner
def _insert(work: Record, problem: Record, count: int, point: Vector) -> None:
    while count > 0 and _miss(problem, read(work.exits[count - 1])) > _miss(problem, point):
        write(work.exits[count], read(work.exits[count - 1]))
        count -= 1
    write(work.exits[count], point)


@inner
def _miss(problem: Record, point: Vector) -> float:
    """The distance from the goal, plus that by which the point is out of reach."""
    way = minus(point, read(problem.ideal[0]))
    beyond = max(length(way) - problem.radius, 0.0)
    for axis in range(3):
        beyond = max(beyond, abs(way[axis]) - (problem.n - 1) * problem.high[VELOCITY, axis])
    return length(minus(point, read(problem.goal))) + 2.0 * float(beyond)
