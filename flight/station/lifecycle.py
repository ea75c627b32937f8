"""The states of a session, in their order, and which orders each one takes.

    state        begins when                                          takes
    CONNECTING   the session is made; the devices start               stop
    PREFLIGHT    the station runs, with all motors off                stop
    OPEN         preflight has passed, and mission time starts        every order
    ENDING       anyone ends the flight: the program, the operator,   stop, land
                 the supervisor or a signal
    CLOSED       the last propeller is still                          stop, which has nothing left to do

A session may skip states, but never goes back. So nothing takes off once it is ending.
"""

from enum import IntEnum

from crazymader.flight.errors import Aborted, FlightError


class SessionState(IntEnum):
    CONNECTING = 0
    PREFLIGHT = 1
    OPEN = 2
    ENDING = 3
    CLOSED = 4


class Lifecycle:
    """It takes no lock, so any thread or signal handler may use it."""

    def __init__(self) -> None:
        self.open_ended = False  # the flight goes on until the operator ends it, which is then no abort
        self._reached = [state is SessionState.CONNECTING for state in SessionState]
        self._reason = ""

    @property
    def state(self) -> SessionState:
        return next(state for state in reversed(SessionState) if self._reached[state])

    @property
    def ending(self) -> str:
        """Why the flight is ending or has ended, or "" before that."""
        return self._reason

    def enter(self, state: SessionState) -> None:
        self._reached[state] = True

    def end(self, reason: str) -> None:
        self._reason = self._reason or reason
        self.enter(SessionState.ENDING)

    def require(self, latest: SessionState = SessionState.OPEN) -> None:
        """Raises unless the session is open, or in a later state up to `latest`."""
        state = self.state
        if state > latest:
            raise Aborted(self._reason or "the flight is over")
        if state < SessionState.OPEN:
            raise FlightError("the swarm has not passed preflight yet. Give orders inside its `with` block.")
