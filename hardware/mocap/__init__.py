"""Motion capture. The client runs in a child process, since a vendor's library can hang or crash."""

from crazymader.hardware.mocap.reader import BACK_ENDS, MocapReader

__all__ = ["BACK_ENDS", "MocapReader"]
