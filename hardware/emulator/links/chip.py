"""A drone's radio chip, and the serial line from it to the main processor."""

import math
from collections import deque

from hardware.emulator.firmware.processor import NULL
from hardware.emulator.links.path import Host, Pipe, is_power_command

SERIAL_TIME = 0.0003  # s for a packet to reach the main processor
CHIP_QUEUE = 7  # a ring of eight
PROCESSOR_QUEUE = 200
SILENCE = 1.0  # s until the firmware gives its client up
SAFELINK_SERVICE = 0x05
UP_BIT, DOWN_BIT = 0x08, 0x04
_RSSI = bytes([NULL, 0x01, 45])


class RadioChip:
    def __init__(self, host: Host) -> None:
        self.uplink = Pipe()
        self.conditions = host.conditions
        self.outbox: deque[bytes] = deque()  # on the main processor
        self._host = host
        self._downlink = Pipe()
        self._heard_at = -math.inf
        self.restart()

    def restart(self) -> None:
        self.uplink.clear()
        self._downlink.clear()
        self._safelink = False
        self._up, self._down = UP_BIT, DOWN_BIT
        self._ack = _RSSI

    def answer(self, t: float, packet: bytes) -> bytes | None:
        """A unicast packet has come through the air. Returns the ack's payload, or None for no ack."""
        if not self._host.switched_on:
            return None
        if self.uplink:
            self.pump(t)
        header = packet[0]
        if header & NULL == NULL and len(packet) > 2 and (served := self._serve(t, packet)) is not None:
            return served
        if not self._safelink or header & DOWN_BIT != self._down:
            self._down ^= DOWN_BIT
            self._load_ack(t)
        if not self._safelink or header & UP_BIT != self._up:
            self._up ^= UP_BIT
            self._forward(t, packet, True)
        return self._ack

    def overhear(self, t: float, packet: bytes) -> None:
        """A broadcast other than poses."""
        if not self._host.switched_on or not self.conditions.hears_broadcasts or self.conditions.loses():
            return
        if is_power_command(packet):
            self._host.power_command(t, packet)
        else:
            self._forward(t, packet, False)

    def pump(self, t: float) -> None:
        while self.uplink and self.uplink[0][0] <= t:
            self._arrive(*self.uplink.popleft())

    def emit(self, t: float, packet: bytes) -> None:
        self.outbox.append(packet)

    @property
    def full(self) -> bool:
        return len(self.outbox) >= PROCESSOR_QUEUE

    def abandoned(self, t: float) -> bool:
        if t - self._heard_at < SILENCE or t - self._host.last_broadcast < SILENCE:
            return False
        self.outbox.clear()
        return True

    def _serve(self, t: float, packet: bytes) -> bytes | None:
        """Packets for the chip itself bypass safelink."""
        if len(packet) == 3 and packet[1] == SAFELINK_SERVICE:
            self._safelink = packet[2] != 0
            self._up, self._down, self._ack = UP_BIT, DOWN_BIT, packet
            return packet
        if is_power_command(packet):
            self._load_ack(t)
            ack = self._ack
            if reply := self._host.power_command(t, packet):
                self._downlink.put(t, reply)
            return ack
        return None

    def _load_ack(self, t: float) -> None:
        payload = self._downlink.popleft()[1] if self._downlink and self._downlink[0][0] <= t else _RSSI
        self._ack = bytes((payload[0] & NULL | self._down,)) + payload[1:]

    def _forward(self, t: float, packet: bytes, unicast: bool) -> None:
        conditions = self.conditions
        if conditions.delay or conditions.jitter or self.uplink:
            self.uplink.put(conditions.arrival(t + SERIAL_TIME), packet, unicast)
        else:
            self._arrive(t + SERIAL_TIME, packet, unicast)

    def _arrive(self, t: float, packet: bytes, unicast: bool) -> None:
        """Each unicast packet releases one reply, and does so before it is read: never its own."""
        self._heard_at = t
        if unicast and self.outbox:
            reply = self.outbox.popleft()
            # Packets that an injected delay holds up are not in the chip's queue yet.
            if len(self._downlink) < CHIP_QUEUE or self._downlink[-1][0] > t or self.conditions.delay:
                self._downlink.put(self.conditions.arrival(t), reply)
        self._host.deliver(t, packet, self, unicast)
