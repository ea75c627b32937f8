"""The shared-memory board: everything that a drone might be flying, and how each drone is."""

from crazymader.flight.board.layout import MAX_PIECES, BoardHandle
from crazymader.flight.board.reader import BoardReader

__all__ = ["MAX_PIECES", "BoardHandle", "BoardReader"]
