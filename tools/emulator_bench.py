"""What the emulated arena costs: 16 hovering drones on one inline dongle, in virtual time."""

import argparse
import itertools
import struct
import time

from hardware.emulator.arena import Arena, warm_up
from hardware.emulator.spec import ArenaSpec, DroneSpec, LinkSpec
from hardware.messages import MocapFrame

DRONES = 16
UNICASTS_PER_TICK = 7  # with four pose packets: 1,100 exchanges a second
TELEMETRY = ("stateEstimateZ.x", "stateEstimateZ.y", "stateEstimateZ.z", "stateEstimateZ.quat", "pm.vbatMV")


class Client:
    def __init__(self, arena: Arena) -> None:
        self.dongle = arena.dongles[0]
        self.dongle.ctrl_transfer(0x40, 0x23, 1)
        self.arena = arena
        self.spent = 0.0  # CPU seconds inside the emulator

    def tick(self, unicasts: list[tuple[int, bytes]], ticks: int) -> None:
        frames = [_frame(bytes([0xE7] * 4 + [drone]), packet, 0x12) for drone, packet in unicasts]
        for frame in self.arena.mocap_frames()[-1:]:
            frames += [
                _frame(b"\xff\xe7\xe7\xe7\xe7", _poses(frame, k), 2) for k in range(ticks % 2 * 2, DRONES, 4)
            ]
        before = time.process_time()
        self.dongle.now = max(self.dongle.now, self.arena.now)
        for data in frames:
            self.dongle.write(1, data)
            self.dongle.read(0x81, 64)
        self.arena.advance(self.arena.next_tick)
        self.spent += time.process_time() - before


def _frame(address: bytes, packet: bytes, flags: int) -> bytes:
    return bytes([8 + len(packet), flags, 80]) + address + packet


def _poses(frame: MocapFrame, first: int) -> bytes:
    items = (
        struct.pack("<B3h", k, *(round(1000 * x) for x in frame.positions[k])) for k in (first, first + 1)
    )
    return b"\x62" + b"".join(items)


def _set_up(arena: Arena) -> list[bytes]:
    logs, params = arena.catalogue(0).logs, arena.catalogue(0).params
    return [
        *(
            struct.pack("<BHB", 0x22, params[f"stabilizer.{name}"].id, 2)
            for name in ("estimator", "controller")
        ),
        b"\x51\x06\x01" + b"".join(struct.pack("<BH", logs[name].type, logs[name].id) for name in TELEMETRY),
        b"\x51\x03\x01\x0a",
        *[b"\xff"] * 20,
        struct.pack("<BBBff?f", 0x80, 7, 0, 1.0, 0.0, True, 2.0),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="of virtual time")
    seconds = parser.parse_args().seconds
    warm_up(print)
    drones = tuple(DroneSpec(f"cf{k}", f"radio://0/80/2M/E7E7E7E7{k:02X}", (k, 0, 0)) for k in range(DRONES))
    arena = Arena(ArenaSpec(drones, link=LinkSpec(loss=0.05)))
    arena.begin_mission(0.0)
    client = Client(arena)
    steady = itertools.cycle([b"\xff", b"\x91\x04", struct.pack("<BBI24x", 0x42, 1, 0), b"\xff"])
    packets = (
        (drone, packet) for packet in itertools.chain(_set_up(arena), steady) for drone in range(DRONES)
    )
    for tick in range(100 * seconds):
        client.tick(list(itertools.islice(packets, UNICASTS_PER_TICK)), tick)
    truth = arena.truth
    print(
        f"{truth.motors[-1].sum()} drones flying, {client.dongle.transfers / seconds:.0f} exchanges a second"
    )
    print(f"emulator CPU time: {100 * client.spent / seconds:.2f}% of the time emulated")


if __name__ == "__main__":
    main()
