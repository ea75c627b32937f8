"""Pose packets, from the air to the estimator."""

import math

import numpy as np
from numpy.typing import NDArray

from crazymader.hardware.emulator.vehicle.algebra import put, uniform
from crazymader.hardware.emulator.vehicle.estimator import KALMAN, finalize, fuse_attitude, fuse_position
from crazymader.hardware.emulator.vehicle.state import POSE_BACKLOG, Drone
from crazymader.hardware.messages import QuaternionXYZW as Quaternion
from crazymader.hardware.messages import Vector
from crazymader.jit import inner

Bytes = NDArray[np.uint8]

POSITION_CHANNEL, GENERIC_CHANNEL, PACKED_CHANNEL = 0, 1, 2
FULL_POSE, PACKED_POSES = 8, 9
NO_ORIENTATION = (math.nan, math.nan, math.nan, math.nan)
QUATERNION_STEP = math.sqrt(0.5) / 511


@inner
def int16_at(data: Bytes, at: int) -> int:
    value = np.int64(data[at]) + 256 * np.int64(data[at + 1])
    return int(value - 65536 if value >= 32768 else value)


@inner
def uint32_at(data: Bytes, at: int) -> int:
    return (int16_at(data, at) & 0xFFFF) | (int16_at(data, at + 2) & 0xFFFF) << 16


@inner
def float_at(data: Bytes, at: int) -> float:
    return float(np.float64(np.uint32(uint32_at(data, at)).view(np.float32)))


@inner
def unpack_quaternion(d: Drone, packed: int) -> Quaternion:
    q, largest, squares = d.scratch, packed >> 30, 0.0
    for k in range(3, -1, -1):
        if k != largest:
            q[k] = (packed & 511) * (-QUATERNION_STEP if packed & 512 else QUATERNION_STEP)
            squares += q[k] * q[k]
            packed >>= 10
    q[largest] = math.sqrt(max(0.0, 1.0 - squares))
    return q[0], q[1], q[2], q[3]


@inner
def pack_quaternion(q: Quaternion) -> int:
    largest = 0
    for k in range(1, 4):
        if abs(q[k]) > abs(q[largest]):
            largest = k
    packed = largest
    for k in range(4):
        if k != largest:
            negative = (q[k] < 0) != (q[largest] < 0)
            packed = packed << 10 | (512 if negative else 0) | int(abs(q[k]) / QUATERNION_STEP + 0.5)
    return packed


@inner
def hear(d: Drone, t: float, data: Bytes, size: int) -> None:
    """A broadcast on this drone's channel."""
    if d.hears_broadcasts and (d.loss == 0.0 or uniform(d) >= d.loss):
        d.broadcasts += 1
        d.broadcast_at = t
        decode(d, t + d.delay + (d.jitter * uniform(d) if d.jitter else 0.0), data, size)


@inner
def decode(d: Drone, arrival: float, data: Bytes, size: int) -> None:
    channel = data[0] & 3
    full = channel == GENERIC_CHANNEL
    if channel == PACKED_CHANNEL or (full and data[1] == PACKED_POSES):
        first, stride = (2, 11) if full else (1, 7)
        for at in range(first, size - stride + 1, stride):
            if data[at] == d.address_id:
                x, y, z = int16_at(data, at + 1), int16_at(data, at + 3), int16_at(data, at + 5)
                q = unpack_quaternion(d, uint32_at(data, at + 7)) if full else NO_ORIENTATION
                _queue(d, arrival, (x / 1000, y / 1000, z / 1000), q)
    elif size >= (30 if full else 13):
        at = 2 if full else 1
        q = NO_ORIENTATION
        if full:
            q = (
                float_at(data, at + 12),
                float_at(data, at + 16),
                float_at(data, at + 20),
                float_at(data, at + 24),
            )
        _queue(d, arrival, (float_at(data, at), float_at(data, at + 4), float_at(data, at + 8)), q)


@inner
def _queue(d: Drone, arrival: float, position: Vector, q: Quaternion) -> None:
    if d.poses_in - d.poses_out == POSE_BACKLOG or (d.pose_loss and uniform(d) < d.pose_loss):
        return
    row = (arrival, position[0], position[1], position[2], q[0], q[1], q[2], q[3])
    for k in range(8):
        d.poses[d.poses_in % POSE_BACKLOG, k] = row[k]
    d.poses_in += 1


@inner
def fuse_arrivals(d: Drone, t: float) -> None:
    while d.poses_out < d.poses_in and d.poses[d.poses_out % POSE_BACKLOG, 0] <= t:
        pose = d.poses[d.poses_out % POSE_BACKLOG]
        position, q = (pose[1], pose[2], pose[3]), (pose[4], pose[5], pose[6], pose[7])
        d.poses_out += 1
        d.poses_received += 1
        put(d.last_pose, position)
        oriented = not math.isnan(q[3])
        if oriented:
            put(d.last_orientation, q)
        if d.estimator == KALMAN:
            fuse_position(d, position, min(t - pose[0], 0.02), d.position_deviation)
            if oriented:
                fuse_attitude(d, q)
            finalize(d)
