"""Motion capture through the `motioncapture` package, which can hang or crash and so runs in a child."""

from crazymader.hardware.mocap.reader import BACK_ENDS, MocapReader

__all__ = ["BACK_ENDS", "MocapReader"]
