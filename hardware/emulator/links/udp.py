"""A drone's `udp://` link: one datagram a packet, and no retries."""

from crazymader.hardware.emulator.links.path import Host, Pipe, is_power_command

_SCAN = b"\xff"


class EmulatedUdpLink:
    full = False

    def __init__(self, host: Host) -> None:
        self.uplink, self.downlink = Pipe(), Pipe()
        self._host = host
        self._conditions = host.conditions

    def send(self, t: float, packet: bytes) -> None:
        if 0 < len(packet) <= 32 and self._host.switched_on and not self._conditions.loses():
            self.uplink.put(self._conditions.arrival(t), bytes(packet))
            self.pump(t)

    def receive(self, t: float) -> list[tuple[float, bytes]]:
        """What has reached the client by `t`, each with its time of arrival."""
        self.pump(t)
        arrived = []
        while self.downlink and self.downlink[0][0] <= t:
            arrived.append(self.downlink.popleft()[:2])
        return arrived

    def pump(self, t: float) -> None:
        while self.uplink and self.uplink[0][0] <= t:
            arrival, packet, _ = self.uplink.popleft()
            # cflib's scan and its PowerSwitch both wait for something in place of the radio's ack.
            if is_power_command(packet):
                self.emit(arrival, self._host.power_command(arrival, packet) or packet[:3])
            elif packet == _SCAN:
                self.emit(arrival, packet)
            else:
                self._host.deliver(arrival, packet, self, True)

    def emit(self, t: float, packet: bytes) -> None:
        if not self._conditions.loses():
            self.downlink.put(self._conditions.arrival(t), packet)

    def abandoned(self, t: float) -> bool:
        return False
