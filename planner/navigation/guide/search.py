"""A* over the lattice, to a goal or to the nearest place that is out of the way."""

import numpy as np
from numpy.typing import NDArray

from crazymader.jit import inner, kernel
from crazymader.planner.model import Floats, Ints
from crazymader.planner.navigation.guide.boxes import distance, sweep_at

Costs = NDArray[np.float32]
Cells = NDArray[np.int32]

_TOLL_PAD = 0.04  # m round a box that cost as much as its inside
_REFUGE_PAD = 0.06  # m that a refuge keeps from what it avoids
_HEAP = 1 << 17


@kernel
def add_tolls(cost: Costs, centres: Floats, boxes: Floats, tolls: Floats) -> None:
    """Raise the cost of the cells in each box to its toll."""
    for index in range(len(boxes)):
        x0, x1 = _covered(centres, cost.shape[0], boxes[index], 0)
        y0, y1 = _covered(centres, cost.shape[1], boxes[index], 1)
        z0, z1 = _covered(centres, cost.shape[2], boxes[index], 2)
        for x in range(x0, x1):
            for y in range(y0, y1):
                for z in range(z0, z1):
                    cost[x, y, z] = max(cost[x, y, z], tolls[index])


@inner
def _covered(centres: Floats, count: int, box: Floats, axis: int) -> tuple[int, int]:
    first = last = 0
    for cell in range(count):
        first += centres[axis, cell] < box[axis] - box[3 + axis] - _TOLL_PAD
        last += centres[axis, cell] < box[axis] + box[3 + axis] + _TOLL_PAD
    return first, last


@kernel
def search(
    cost: Costs,
    centres: Floats,
    start: Ints,
    end: Ints,
    goal: Floats,
    pull: float,
    avoid: Floats,
    out: Floats,
) -> int:
    """Write the centres of a cheap path's cells to `out`, last first. Returns how many; 0 if there is none.

    It ends in the cell `end` or, given sweeps to `avoid`, in the first cell outside them all.
    `pull` weighs the distance left to `goal`.
    """
    spent = np.empty(cost.size, np.float32)  # only read where `parent` is set
    parent = np.zeros(cost.size, np.int32)  # cell + 1, and negative once expanded
    keys, heap, here = np.empty(_HEAP, np.float32), np.empty(_HEAP, np.int32), np.empty(3)
    first, last = _number(cost, start[0], start[1], start[2]), _number(cost, end[0], end[1], end[2])
    spent[first], parent[first] = 0.0, first + 1
    size = _push(keys, heap, 0, 0.0, first)
    while size:
        cell = heap[0]
        size = _pop(keys, heap, size)
        if parent[cell] < 0:
            continue
        parent[cell] = -parent[cell]
        _locate(cost, centres, cell, here)
        if sweep_at(here, avoid, _REFUGE_PAD) < 0 if len(avoid) else cell == last:
            return _trace(cost, centres, parent, cell, out)
        size = _expand(cost, centres, cell, goal, pull, spent, parent, keys, heap, size)
    return 0


@inner
def _expand(
    cost: Costs,
    centres: Floats,
    cell: int,
    goal: Floats,
    pull: float,
    spent: Costs,
    parent: Cells,
    keys: Costs,
    heap: Cells,
    size: int,
) -> int:
    x, y, z = _indices(cost, cell)
    here = centres[0, x], centres[1, y], centres[2, z]
    for i in range(max(x - 1, 0), min(x + 2, cost.shape[0])):
        for j in range(max(y - 1, 0), min(y + 2, cost.shape[1])):
            for k in range(max(z - 1, 0), min(z + 2, cost.shape[2])):
                neighbour = _number(cost, i, j, k)
                if parent[neighbour] < 0:
                    continue
                # A diagonal step pays for the dearest cell whose corner it cuts.
                rate = max(max(cost[i, j, k], cost[i, y, z]), max(cost[x, j, z], cost[x, y, k]))
                rate = max(max(rate, cost[i, j, z]), max(cost[i, y, k], cost[x, j, k]))
                there = centres[0, i], centres[1, j], centres[2, k]
                total = spent[cell] + rate * distance(here, there)
                if total < (spent[neighbour] if parent[neighbour] else np.inf) and size < _HEAP:
                    spent[neighbour], parent[neighbour] = total, cell + 1
                    size = _push(keys, heap, size, total + pull * distance(there, goal), neighbour)
    return size


@inner
def _trace(cost: Costs, centres: Floats, parent: Cells, cell: int, out: Floats) -> int:
    for count in range(len(out)):
        _locate(cost, centres, cell, out[count])
        if -parent[cell] - 1 == cell:
            return count + 1
        cell = -parent[cell] - 1
    return 0


@inner
def _number(cost: Costs, x: int, y: int, z: int) -> int:
    return int((x * cost.shape[1] + y) * cost.shape[2] + z)


@inner
def _indices(cost: Costs, cell: int) -> tuple[int, int, int]:
    column = cell // cost.shape[2]
    return column // cost.shape[1], column % cost.shape[1], cell % cost.shape[2]


@inner
def _locate(cost: Costs, centres: Floats, cell: int, out: Floats) -> None:
    x, y, z = _indices(cost, cell)
    out[0], out[1], out[2] = centres[0, x], centres[1, y], centres[2, z]


@inner
def _push(keys: Costs, heap: Cells, size: int, key: float, cell: int) -> int:
    """A binary heap on two arrays; Numba's `heapq` takes seconds to compile."""
    slot = size
    while slot and keys[(slot - 1) // 2] > key:
        above = (slot - 1) // 2
        keys[slot], heap[slot] = keys[above], heap[above]
        slot = above
    keys[slot], heap[slot] = key, cell
    return size + 1


@inner
def _pop(keys: Costs, heap: Cells, size: int) -> int:
    size, slot = size - 1, 0
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        below += below + 1 < size and keys[below + 1] < keys[below]
        if keys[below] >= keys[size]:
            break
        keys[slot], heap[slot] = keys[below], heap[below]
        slot = below
    keys[slot], heap[slot] = keys[size], heap[size]
    return size
