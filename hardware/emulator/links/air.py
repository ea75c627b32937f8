"""Who listens on which channel, and what is lost on the way."""

from hardware.emulator.firmware.processor import is_pose
from hardware.emulator.links.chip import SERIAL_TIME, RadioChip
from hardware.emulator.vehicle.swarm import Swarm

BROADCAST = b"\xff\xe7\xe7\xe7\xe7"
RETRY_TIME = 0.0005  # s


def network(channel: int, rate: int) -> int:
    return channel * 4 + rate


class Air:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self._networks: dict[int, dict[bytes, RadioChip]] = {}

    def join(self, network: int, address: bytes, chip: RadioChip) -> None:
        self._networks.setdefault(network, {})[address] = chip

    def transmit(
        self, t: float, network: int, address: bytes, packet: bytes, retries: int
    ) -> tuple[bytes | None, int]:
        """Returns the ack's payload, or None if none came, and how many retries were made."""
        chips = self._networks.get(network)
        if chips is None:
            return None, retries
        if address == BROADCAST:
            if is_pose(packet):
                self._swarm.post_pose(t + SERIAL_TIME, -1 - network, packet)
            else:
                for listener in chips.values():
                    listener.overhear(t, packet)
        elif chip := chips.get(address):
            return _exchange(t, chip, packet, retries)
        return None, retries


def _exchange(t: float, chip: RadioChip, packet: bytes, retries: int) -> tuple[bytes | None, int]:
    """Half of the failed attempts lose the packet and half only its ack, unless the link is dead."""
    loss = chip.conditions.loss
    for retry in range(retries + 1 if loss < 1 else 0):
        luck = chip.conditions.rng.random() if loss else 1.0
        if luck >= loss / 2:
            ack = chip.answer(t + retry * RETRY_TIME, packet)
            if luck >= loss and ack is not None:
                return ack, retry
    return None, retries
