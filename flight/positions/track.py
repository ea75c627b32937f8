"""What is known of where one drone is. Every source of positions fills these, and the rules read them."""

import numpy as np
from numpy.typing import NDArray

TRACK = np.dtype(
    [
        ("position", "f8", 3),  # m, the last true one
        ("quaternion_xyzw", "f8", 4),  # the last true orientation
        ("velocity", "f8", 3),  # m/s
        ("offset", "f8", 3),  # m from the commanded position
        ("seen", "f8"),  # when the position was last true
        ("oriented", "f8"),  # when the orientation was
        ("yaw_doubt", "f8"),  # degrees, the standard deviation of a yaw that is worked out from its motion
        ("swapped", "?"),  # its pose has come under another drone's name
        ("settled", "?"),  # it is ready to fly, so its poses must agree with the ones before
        ("floor", "f8"),  # z at which it stands
        ("unseen", "f8"),  # s without any new pose since the last true one
        ("reach", "f8"),  # m from where it is expected within which its loose markers are looked for
        ("sighted", "f8"),  # s for which a marker that may be its own has been watched, but not yet taken
        ("verdict", "i8"),  # on its last pose
        ("streamed", "f8", 3),  # its last position, true or not
    ],
    align=True,
)
Track = np.void
Tracks = NDArray[np.void]
