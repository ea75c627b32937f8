"""What a flight raises."""


class FlightError(Exception):
    """The base of the errors below."""


class Refused(FlightError):
    """The flight was refused before any motor ran. The message gives causes and remedies."""


class GoalRefused(FlightError, ValueError):
    """An order was refused as given, and changed nothing."""


class Unreachable(FlightError):
    """A drone found no way to its goal. It hovers where it is."""


class Aborted(FlightError):
    """The supervisor or the operator has ended the flight."""
