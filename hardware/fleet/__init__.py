"""The fleet in real time. Its links run in a child process, where no planner competes for the GIL."""

from crazymader.hardware.fleet.process import FleetProcess

__all__ = ["FleetProcess"]
