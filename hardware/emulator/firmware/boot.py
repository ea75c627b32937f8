"""The order of a boot, as timed on Bitcraze's firmware compiled for a PC."""

from typing import NamedTuple


class BootTimes(NamedTuple):
    """Seconds after the power is switched on."""

    link: float  # packets are answered, and parameter writes acknowledged
    stabilizer: float  # the estimator and the controller are chosen, whatever was written before
    self_test: float  # it has passed; brushed motors beep during it
    calibrated: float  # the gyro is; the control loop starts, and its log variables stop being zero


_BRUSHED = BootTimes(0.36, 1.44, 2.24, 2.75)
_BRUSHLESS = BootTimes(0.36, 1.44, 1.44, 1.95)


def boot_times(brushed: bool, whole: float | None) -> BootTimes:
    """Stretched to take `whole` seconds, if that is given."""
    usual = _BRUSHED if brushed else _BRUSHLESS
    return BootTimes(*(t * (whole or usual.calibrated) / usual.calibrated for t in usual))
