"""A dongle's radio: its attempts at one packet, their time, and collisions with other dongles."""

from crazymader.hardware.emulator.links.air import Air, Route, network
from crazymader.hardware.emulator.links.chip import RETRY_TIME
from crazymader.hardware.emulator.links.usb import ACK_WANTED, EXCHANGE_TIME

RATE_250K, RATE_1M, RATE_2M = range(3)
ACKED, STRONG_SIGNAL, INVALID_SETTINGS = 0x01, 0x02, 0x04
_BYTE_TIME = (32e-6, 8e-6, 4e-6, 4e-6)  # s on the air, by rate
_FRAMING = 9  # bytes round a packet
_UNANSWERED = 0.0003  # s by which the firmware's wait of 0.5 ms for an ack outlasts an ack that comes
_TO_AIR = EXCHANGE_TIME / 2  # s before the end of an exchange, its packet is on the air
_HIGHEST_CHANNEL = 100


class Transmitter:
    def __init__(self, air: Air, every_setting: bool) -> None:
        """A Crazyradio PA takes `every_setting`; a 2.0 sends nothing at 250K or on the highest channels."""
        self.rate = RATE_2M  # on the air, whatever the settings ask for
        self.retries = 3
        self.exchange_time = EXCHANGE_TIME
        self._air = air
        self._every_setting = every_setting
        self._routes: dict[tuple[bytes, int], Route | None] = {}
        self._use = air.add_sender()

    def send(self, t: float, settings: bytes, packet: bytes) -> tuple[float, int, bytes]:
        """`settings` are laid out as in an inline frame. Returns when it ends, the status and the ack."""
        rate, t = self.rate, t + self.exchange_time
        route = self._routes.get((settings, rate)) or self._look_up(settings)
        if route is None:
            return t, INVALID_SETTINGS, b""
        ack_wanted = settings[0] & ACK_WANTED
        allowed, collided = self.retries if ack_wanted else 0, 0
        if self._air.is_shared:
            collided = self._use.collisions(network(settings[1], rate), allowed + 1)
        ack, retries = None, allowed
        if collided <= allowed:
            ack, retries = route(t - _TO_AIR + collided * RETRY_TIME, packet or b"\xff", allowed - collided)
            retries += collided
        sent, heard = (len(packet) + _FRAMING) * (1 + retries), 0 if ack is None else len(ack) + _FRAMING
        if self._air.is_shared:
            self._use.add(network(settings[1], rate), (sent + heard) * _BYTE_TIME[rate])
        t += retries * (RETRY_TIME + len(packet) * _BYTE_TIME[RATE_2M])
        t += (sent + heard) * (_BYTE_TIME[rate] - _BYTE_TIME[RATE_2M])
        if not ack_wanted:
            return t, 0, b""
        if ack is None:
            return t + _UNANSWERED, retries << 4, b""
        return t, retries << 4 | STRONG_SIGNAL | ACKED, ack

    def _look_up(self, settings: bytes) -> Route | None:
        channel = settings[1]
        if not self._every_setting and (settings[0] & 3 == RATE_250K or channel > _HIGHEST_CHANNEL):
            return None
        route = self._routes[settings, self.rate] = self._air.route(network(channel, self.rate), settings[2:])
        return route
