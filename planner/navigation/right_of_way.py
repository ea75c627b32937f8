"""Who makes room for whom.

A drone that is held up claims the next stretch of its route. Drones of lower rank may fly through a
claim but may not stop in it, so one that hovers there steps aside. Rank goes to whoever has been away
from its goal longest. That order cannot change until the first has arrived, which breaks every stand-off.

Claims only bring progress. Safety rests on the board, so a stale or half-written intent does no harm.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from planner.model import Floats, Ints
from planner.navigation.guide.boxes import NO_SWEEPS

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
    """Legs of other drones' routes, highest rank first."""

    sweeps: Floats  # (K, 9)
    owners: Ints  # (K,)
    ranks: Floats  # (K,)

    @classmethod
    def above(cls, own_rank: float, index: int, intents: Floats, now: float, separation: Floats) -> "Claims":
        claimants = intents[:, _CORNERS].nonzero()[0]
        if not len(claimants):
            return NO_CLAIMS
        rows = intents[claimants]
        heeded = (responsive(rows, now) & (rows[:, _RANK] > own_rank) & (claimants != index)).nonzero()[0]
        heeded = heeded[np.argsort(-rows[heeded, _RANK], kind="stable")]
        corners = rows[heeded, _CLAIM:].reshape(-1, _MOST_CORNERS, 3)
        whose, leg = (np.arange(1, _MOST_CORNERS) < rows[heeded, _CORNERS, None]).nonzero()
        sweeps = np.empty((len(leg), 9))
        sweeps[:, :3], sweeps[:, 3:6], sweeps[:, 6:] = (
            corners[whose, leg],
            corners[whose, leg + 1],
            separation,
        )
        return cls(sweeps, claimants[heeded[whose]], rows[heeded[whose], _RANK])


NO_CLAIMS = Claims(NO_SWEEPS, np.empty(0, np.int64), np.empty(0))
