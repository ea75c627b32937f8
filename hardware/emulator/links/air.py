"""Who listens on which channel and address."""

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


class Air:
    def __init__(self, swarm: Vehicles) -> None:
        self._post_pose = swarm.post_pose
        self._networks: dict[int, dict[bytes, RadioChip]] = {}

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
