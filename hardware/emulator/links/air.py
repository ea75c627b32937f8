"""Who listens on which channel and address, and whose packets collide."""

import math
import random
from collections import defaultdict
from collections.abc import Callable
from functools import partial

from crazymader.hardware.emulator.firmware.processor import is_pose
from crazymader.hardware.emulator.links.chip import SERIAL_TIME, RadioChip
from crazymader.hardware.emulator.vehicle.vehicles import Vehicles

BROADCAST = b"\xff\xe7\xe7\xe7\xe7"

# Takes the time, a packet and the retries allowed. Returns the ack's payload or None, and the retries made.
Route = Callable[[float, bytes, int], tuple[bytes | None, int]]


def network(channel: int, rate: int) -> int:
    return channel * 4 + rate


def _overlap(one: int, other: int) -> bool:
    """Channels are 1 MHz apart. A signal at 2M is 2 MHz wide, and a slower one 1 MHz."""
    (channel, rate), (its_channel, its_rate) = divmod(one, 4), divmod(other, 4)
    return abs(channel - its_channel) < (max(rate, 1) + max(its_rate, 1)) / 2


class AirUse:
    """One dongle's time on the air, and that of the others on the same frequencies."""

    def __init__(self, rng: random.Random) -> None:
        self.seconds: dict[int, float] = defaultdict(float)  # by network, since the last review
        self.collision_chance: dict[int, float] = {}
        self._rng = rng

    def add(self, network: int, seconds: float) -> None:
        self.seconds[network] += seconds

    def collisions(self, network: int, attempts: int) -> int:
        """How many of these attempts collide before the first that does not."""
        chance, collided = self.collision_chance.get(network), 0
        while chance and collided < attempts and self._rng.random() < chance:
            collided += 1
        return collided


class Air:
    def __init__(self, swarm: Vehicles, seed: int) -> None:
        self.is_shared = False  # by several dongles
        self._rng = random.Random(f"{seed} air")
        self._uses: list[AirUse] = []
        self._post_pose = swarm.post_pose
        self._networks: dict[int, dict[bytes, RadioChip]] = {}

    def add_sender(self) -> AirUse:
        self._uses.append(AirUse(self._rng))
        self.is_shared = len(self._uses) > 1
        return self._uses[-1]

    def review(self, elapsed: float) -> None:
        """Dongles do not listen before they send, so a packet meets any that begins within its own length."""
        for use in self._uses:
            others = [item for other in self._uses if other is not use for item in other.seconds.items()]
            busy = {ours: sum(s for theirs, s in others if _overlap(ours, theirs)) for ours in use.seconds}
            use.collision_chance = {ours: 1 - math.exp(-2 * s / elapsed) for ours, s in busy.items()}
        for use in self._uses:
            use.seconds.clear()

    def join(self, network: int, address: bytes, chip: RadioChip) -> None:
        self._networks.setdefault(network, {})[address] = chip

    def route(self, network: int, address: bytes) -> Route:
        chips = self._networks.get(network, {})
        if chips and address == BROADCAST:
            return partial(self._broadcast, network)
        return chips[address].exchange if address in chips else _nobody

    def _broadcast(self, network: int, t: float, packet: bytes, retries: int) -> tuple[None, int]:
        if is_pose(packet):
            self._post_pose(t + SERIAL_TIME, -1 - network, packet)
        else:
            for chip in self._networks[network].values():
                chip.overhear(t, packet)
        return None, retries


def _nobody(t: float, packet: bytes, retries: int) -> tuple[None, int]:
    return None, retries
