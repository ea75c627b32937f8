"""The shared-memory board: everything that a drone might be flying, and how each drone is."""

from flight.board.layout import MAX_PIECES, BoardHandle
from flight.board.reader import BoardReader

__all__ = ["MAX_PIECES", "BoardHandle", "BoardReader"]
