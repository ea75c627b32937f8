"""Loss that comes in bursts, as when a Wi-Fi transfer takes the band: short spells of `link_loss`."""

import math
import random
from collections.abc import Sequence

from crazymader.hardware.scenario.faults import Fault

USUAL_SHARE = 0.1  # of the time


class Bursts:
    def __init__(self, seed: int) -> None:
        self.next_change = math.inf
        self._rng = random.Random(f"{seed} bursts")
        self._spells: dict[Fault, tuple[float, float]] = {}  # the present or next one of each fault

    def losses(self, t: float, active: Sequence[Fault]) -> list[Fault]:
        """What the `loss_bursts` among the `active` faults amount to at `t`."""
        self._spells = {fault: self._spell(t, fault) for fault in active if fault.kind == "loss_bursts"}
        edges = (edge for spell in self._spells.values() for edge in spell if edge > t + 1e-9)
        self.next_change = min(edges, default=math.inf)
        return [
            Fault("link_loss", drone=f.drone) for f, (begin, _) in self._spells.items() if begin <= t + 1e-9
        ]

    def _spell(self, t: float, fault: Fault) -> tuple[float, float]:
        begin, end = self._spells.get(fault, (t, t))
        if t < end - 1e-9:
            return begin, end
        length = Fault(fault.kind, value=fault.value).amount
        share = USUAL_SHARE if fault.rate is None else fault.rate
        # The gaps vary, but are never so short that two bursts pass for one of twice the length.
        gap = length * (1 - share) / share * self._rng.uniform(0.2, 1.8) if share else math.inf
        begin = t + round(gap, 2)  # on a tick
        return begin, begin + length
