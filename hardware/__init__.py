"""Devices: Crazyflie links, radio scheduling, trajectory packing and the mocap reader."""
