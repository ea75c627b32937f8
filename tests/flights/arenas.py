"""Small flights for tests, and questions to ask of their truth."""

import numpy as np

STARTS = {"cf1": [-1.5, 0.3, 0], "cf2": [1.5, -0.4, 0], "cf3": [0.2, 1.5, 0]}
GOALS = {"cf1": [1.5, 0.3, 1], "cf2": [-1.5, -0.4, 1], "cf3": [0.2, -1.5, 1]}
ALOFT = 3.2  # mission time at which the take-off ends
CROSSING = 4.7  # mission time at which all are under way


def crossing(*faults, **sections):
    """Three drones on one dongle take off, cross the middle and land."""
    drones = {
        name: {"uri": f"radio://0/80/2M/E7E7E7E70{name[-1]}", "start": start}
        for name, start in STARTS.items()
    }
    return {
        "version": 1,
        "arena": {"min": [-2.5, -2.5, 0], "max": [2.5, 2.5, 2.2]},
        "drones": drones,
        "mission": [{"takeoff": {"height": 1.0}}, {"goto": GOALS}, "land"],
        "emulator": {"faults": list(faults)},
    } | sections


def path(truth, name):
    return truth.positions[:, truth.names.index(name)]


def motors(truth, name):
    return truth.motors[:, truth.names.index(name)]


def motors_stop(truth, name):
    """When they last ran, and how high the drone was then."""
    last = np.flatnonzero(motors(truth, name))[-1]
    return truth.t[last], path(truth, name)[last, 2]


def closest(truth, name, point):
    return np.linalg.norm(path(truth, name) - point, axis=1).min()


def kinds(result, drone=...):
    return {event.kind for event in result.events if drone in (..., event.drone)}
