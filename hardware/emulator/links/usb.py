"""What an emulated dongle and its remote stand-in share. This loads no compiled code."""

import errno

from usb.core import USBError, USBTimeoutError

EXCHANGE_TIME = 0.0007  # s for a packet and its ack, USB included
CONTROL_TIME = 0.0025  # s for a vendor request, such as a change of address
RESET_TIME = 0.06  # s for a bus reset
DEFAULT_TIMEOUT = 1000  # ms, as in pyusb
INLINE_HEADER = 8
ACK_WANTED = 0x10

_FAILURES = {
    errno.ENODEV: ("No such device (it may have been disconnected)", -4),
    errno.EBUSY: ("Resource busy", -6),
    errno.ETIMEDOUT: ("Operation timed out", -7),
    errno.EPIPE: ("Pipe error", -9),
}


def usb_failure(number: int) -> Exception:
    """As pyusb raises it."""
    kind = USBTimeoutError if number == errno.ETIMEDOUT else USBError
    error: Exception = kind(*_FAILURES[number], number)
    return error


class UsbDevice:
    """The parts of `usb.core.Device` that have nothing to do with the radio.

    A bulk transfer claims the interface, and Linux refuses to configure a device with a claimed one. A
    device that was unplugged stays dead to whoever holds it, and has to be found on the bus again.
    """

    idVendor, idProduct = 0x1915, 0x7777
    manufacturer, product = "Bitcraze AB", "Crazyradio (emulated)"

    def __init__(self, version: int, serial: str) -> None:
        self.bcdDevice = version
        self.serial_number = serial
        self._ctx = self  # usb.util.dispose_resources calls _ctx.dispose
        self._claimed = self._dead = False

    def set_configuration(self, configuration: int | None = None) -> None:
        if self._dead or self._claimed:
            raise usb_failure(errno.ENODEV if self._dead else errno.EBUSY)

    def dispose(self, device: object = None, close_handle: bool = True) -> None:
        self._claimed = False
