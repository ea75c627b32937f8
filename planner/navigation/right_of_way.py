"""Who makes room for whom.

A drone that is held up claims the next stretch of its route. Drones of lower rank may fly through a
claim but may not stop in it, so one that hovers there steps aside. Rank goes to whoever has been away
from its goal longest. That order cannot change until the first has arrived, which breaks every stand-off.

Claims only bring progress. Safety rests on the board, so a stale or half-written intent does no harm.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazymader.jit import kernel
from crazymader.planner.model import Floats, Ints
from crazymader.planner.navigation.guide.boxes import NO_SWEEPS, sweep_at

_MOST_CORNERS = 6
_NAVIGATING, _STAMP, _RANK, _YIELDS_TO, _STAYING, _CORNERS, _CLAIM = range(7)
INTENT_SIZE = _CLAIM + 3 * _MOST_CORNERS

NOBODY = -1
INHERITANCE = 1e-7  # a drone that makes room ranks this close to the one it makes room for
_TIE = 1e-4
_STALE = 2.0  # s after which a silent pilot is taken to hang


def rank(index: int, away_since: float) -> float:
    return -away_since - _TIE * index


def intent(now: float, own_rank: float, yields_to: int, staying: bool, claim: Floats | None) -> Floats:
    """`staying`: the drone does not mean to go on from where its trajectory ends."""
    row = np.zeros(INTENT_SIZE)
    row[:_CORNERS] = 1.0, now, own_rank, yields_to, staying
    if claim is not None:
        corners = claim[:_MOST_CORNERS]
        row[_CORNERS], row[_CLAIM : _CLAIM + corners.size] = len(corners), corners.ravel()
    return row


def responsive(intents: Floats, now: float) -> NDArray[np.bool_]:
    """Which drones would step aside if they were asked."""
    return (intents[:, _NAVIGATING] > 0) & (intents[:, _STAMP] > now - _STALE)


def staying(intents: Floats) -> NDArray[np.bool_]:
    return intents[:, _STAYING] > 0


def is_awaited(intents: Floats, index: int, now: float) -> bool:
    """Whether some drone is keeping out of this one's way."""
    return bool((responsive(intents, now) & (intents[:, _YIELDS_TO] == index)).any())


@dataclass(frozen=True, eq=False)
class Claims:
    """Legs of other drones' routes."""

    sweeps: Floats  # (K, 9)
    owners: Ints  # (K,)
    ranks: Floats  # (K,)

    @classmethod
    def above(cls, own_rank: float, index: int, intents: Floats, now: float, separation: Floats) -> "Claims":
        if not intents[:, _CORNERS].any():
            return NO_CLAIMS
        sweeps, owners, ranks = _legs_above(intents, float(own_rank), index, now - _STALE, separation)
        return cls(sweeps, owners, ranks)

    def at(self, point: Floats, pad: float) -> int:
        """The leg of highest rank that covers the point, or -1."""
        return _highest_at(point, self.sweeps, self.ranks, pad) if len(self.ranks) else -1


NO_CLAIMS = Claims(NO_SWEEPS, np.empty(0, np.int64), np.empty(0))


@kernel
def _legs_above(
    intents: Floats, own_rank: float, index: int, since: float, separation: Floats
) -> tuple[Floats, Ints, Floats]:
    most, count = len(intents) * _MOST_CORNERS, 0
    sweeps, owners, ranks = np.empty((most, 9)), np.empty(most, np.int64), np.empty(most)
    for drone in range(len(intents)):
        row = intents[drone]
        if drone == index or row[_STAMP] <= since or row[_RANK] <= own_rank:
            continue
        for leg in range(min(int(row[_CORNERS]), _MOST_CORNERS) - 1):
            for column in range(9):
                sweeps[count, column] = (
                    row[_CLAIM + 3 * leg + column] if column < 6 else separation[column - 6]
                )
            owners[count], ranks[count] = drone, row[_RANK]
            count += 1
    return sweeps[:count], owners[:count], ranks[:count]


@kernel
def _highest_at(point: Floats, sweeps: Floats, ranks: Floats, pad: float) -> int:
    best = -1
    for leg in range(len(sweeps)):
        if (best < 0 or ranks[leg] > ranks[best]) and sweep_at(point, sweeps[leg : leg + 1], pad) == 0:
            best = leg
    return best
