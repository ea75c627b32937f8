"""The kinds of vehicle that the station can fly, and what each asks of it."""

from dataclasses import dataclass

MOST_MARKERS = 12  # of a pattern on a drone


@dataclass(frozen=True)
class VehicleKind:
    uses_floor: bool  # it takes off and lands; otherwise it starts and ends in the air
    has_firmware: bool  # it has an address, must be armed, and stores whole millimetres in a limited range
    can_stray: bool  # it may not be where it was told to be, so mocap and the supervisor watch it


VEHICLE_KINDS = {
    "physical": VehicleKind(uses_floor=True, has_firmware=True, can_stray=True),
    # The paper's agents, which fly their plans exactly.
    "ideal": VehicleKind(uses_floor=False, has_firmware=False, can_stray=False),
}
