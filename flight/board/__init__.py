"""The shared-memory board: everything that a drone might be flying, and how each drone is."""

from crazymader.flight.board.layout import BoardHandle
from crazymader.flight.board.reader import BoardReader
from crazymader.hardware.packing import MAX_PIECES

__all__ = ["MAX_PIECES", "BoardHandle", "BoardReader"]
