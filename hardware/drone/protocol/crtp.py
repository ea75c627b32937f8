"""The CRTP packets that the station uses. A packet is bytes, header first, with the link's two bits clear."""

import struct

HEADER_MASK = 0xF3

CONSOLE = 0x00
PARAM_TOC = 0x20
PARAM_WRITE = 0x22
MEMORY_INFO = 0x40
MEMORY_READ = 0x41
MEMORY_WRITE = 0x42
LOG_TOC = 0x50
LOG_CONTROL = 0x51
LOG_DATA = 0x52
POSITION = 0x60
LOCALIZATION = 0x61
PACKED_POSITIONS = 0x62
SETPOINT_META = 0x71
COMMANDER = 0x80
SUPERVISOR = 0x91
PLATFORM = 0xD0
VERSION = 0xD1
ECHO = 0xF0
LINK_SOURCE = 0xF1
RADIO_CHIP = 0xF3

TOC_ITEM, TOC_INFO = 2, 3
LOG_DELETE, LOG_START, LOG_RESET, LOG_CREATE = 2, 3, 5, 6
SET_GROUP, MOTORS_OFF, OLD_START, DEFINE, START = 0, 3, 5, 6, 13
POSE, PACKED_POSES = 8, 9
ALREADY_EXISTS = 17
WRITE_SIZE = 25

OLDEST_PROTOCOL = 6  # 2023.06 brought the supervisor's state machine
_START_PROTOCOL = 10
_SUPERVISOR_PROTOCOL = 12
_ARM, _STOP, _FEED = 1, 3, 4
_ALL_GROUPS = 0xFF
_IN_MEMORY = _COMPRESSED = 1

NULL = bytes([RADIO_CHIP])
SAFELINK = b"\xff\x05\x01"
POWER_OFF = bytes([RADIO_CHIP, 0xFE, 0x02])
POWER_ON = bytes([RADIO_CHIP, 0xFE, 0x03])
RESET_LOGS = bytes([LOG_CONTROL, LOG_RESET])
FIRMWARE_VERSION = bytes([VERSION, 1])
# An earlier client's last setpoint (cflib sends one on closing) outranks the commander until this comes.
RELEASE_SETPOINT = struct.pack("<BBI", SETPOINT_META, 0, 0)

_ECHOED = {PARAM_WRITE: 3, MEMORY_READ: 6, MEMORY_WRITE: 6, LOG_CONTROL: 3, COMMANDER: 4}


def subject(packet: bytes) -> bytes:
    """The leading bytes that a request and its reply have in common."""
    return RESET_LOGS if packet.startswith(RESET_LOGS) else packet[: _ECHOED[packet[0]]]


def emergency_stop(protocol: int) -> bytes:
    return bytes([SUPERVISOR if protocol >= _SUPERVISOR_PROTOCOL else LOCALIZATION, _STOP])


def watchdog_feed(protocol: int) -> bytes:
    return bytes([SUPERVISOR if protocol >= _SUPERVISOR_PROTOCOL else LOCALIZATION, _FEED])


def arm(protocol: int) -> bytes:
    return bytes([SUPERVISOR if protocol >= _SUPERVISOR_PROTOCOL else PLATFORM, _ARM, 1])


def join_all_groups(tag: int = 0) -> bytes:
    """The firmware ignores the spare byte and echoes it."""
    return bytes([COMMANDER, SET_GROUP, _ALL_GROUPS, tag])


def motors_off(tag: int) -> bytes:
    return bytes([COMMANDER, MOTORS_OFF, 0, tag])


def define(trajectory: int, offset: int) -> bytes:
    return struct.pack("<5BIB", COMMANDER, DEFINE, trajectory, _IN_MEMORY, _COMPRESSED, offset, 1)


def start(protocol: int, trajectory: int, tag: int) -> bytes:
    """An absolute start. Its reply echoes the group mask but not the trajectory, so the mask is the tag."""
    if protocol >= _START_PROTOCOL:
        return struct.pack("<7Bf", COMMANDER, START, tag, 0, 0, 0, trajectory, 1.0)
    return struct.pack("<6Bf", COMMANDER, OLD_START, tag, 0, 0, trajectory, 1.0)


def writes(memory: int, address: int, data: bytes) -> list[bytes]:
    return [
        struct.pack("<BBI", MEMORY_WRITE, memory, address + offset) + data[offset : offset + WRITE_SIZE]
        for offset in range(0, len(data), WRITE_SIZE)
    ]


def written_address(packet: bytes) -> int:
    return int.from_bytes(packet[2:6], "little")
