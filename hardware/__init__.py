"""Devices: Crazyflie links, radio scheduling, trajectory packing and the mocap reader."""

from crazymader.aliases import alias

alias(__name__)
