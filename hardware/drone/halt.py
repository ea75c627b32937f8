"""Stops the motors of a drone that has landed, so that it can fly again, and says when they stand."""

from crazymader.hardware.drone.connection import ConnectionState, DroneConnection
from crazymader.hardware.drone.guard import Guard
from crazymader.hardware.drone.protocol import crtp


class Halt:
    """First the commander is stopped, then the drone is disarmed, and then its telemetry has to show it."""

    def __init__(self, connection: DroneConnection):
        self.wanted = False  # it has been ordered, and not yet confirmed
        self.request: bytes | None = None  # to the commander, until it is answered
        self._connection = connection
        self._count = 0

    @property
    def under_way(self) -> bool:
        """No trajectory may start meanwhile, as a late copy of the request would end it in the air."""
        return self.wanted or self.request is not None

    def order(self) -> None:
        self.wanted = True
        if self.request is None and self._connection.state is ConnectionState.READY:
            self._count += 1
            self.request = crtp.motors_off(self._count & 0xFF)
            self._connection.requests.add(self.request)

    def answered(self, now: float, guard: Guard) -> None:
        self.request = None
        if self.wanted:
            guard.disarm(now, self._connection.logs.status)
            self._connection.after_flight(now)

    def confirm(self, guard: Guard) -> bool:
        """Call after each sample. True once for each order."""
        connection = self._connection
        busy = self.request or guard.disarming or connection.params.pending
        confirmed = self.wanted and connection.state is ConnectionState.READY and not busy
        self.wanted &= not confirmed
        return confirmed
