"""What an emulated dongle and its remote stand-in share. This loads no compiled code."""

import errno

from usb.core import USBError

EXCHANGE_TIME = 0.0007  # s for a packet and its ack, USB included
CONTROL_TIME = 0.0025  # s for a vendor request, such as a change of address
INLINE_HEADER = 8
ACK_WANTED = 0x10


def unplugged() -> Exception:
    error: Exception = USBError("No such device (it may have been disconnected)", -4, errno.ENODEV)
    return error


class UsbDevice:
    """The parts of `usb.core.Device` that have nothing to do with the radio."""

    idVendor, idProduct = 0x1915, 0x7777
    manufacturer, product = "Bitcraze AB", "Crazyradio (emulated)"

    def __init__(self, version: int, serial: str) -> None:
        self.bcdDevice = version
        self.serial_number = serial
        self._ctx = self  # usb.util.dispose_resources calls _ctx.dispose

    def set_configuration(self, configuration: int | None = None) -> None:
        """It has only one."""

    def reset(self) -> None:
        """A bus reset leaves the radio's settings as they are."""

    def dispose(self, device: object = None, close_handle: bool = True) -> None:
        """Nothing is held."""
