"""Crazyradio dongles: one scheduler for each, and the budget that says what each can carry."""

from crazymader.hardware.radio.dongle import DongleInfo, find_dongles

__all__ = ["DongleInfo", "find_dongles"]
