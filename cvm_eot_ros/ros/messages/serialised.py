"""Serialises a report directly into the CDR bytes of its two messages, for rclpy to publish.

With dozens of tracks, building and converting rclpy's message objects takes longer than the
tracking. The messages' fields never change, and a test compares these bytes with rclpy's own.
"""

import math
import struct
from functools import lru_cache

import numpy as np

from cvm_eot_ros.data import Report
from cvm_eot_ros.sensing.clouds import split_time

_LITTLE_ENDIAN_CDR = b"\0\1\0\0"
"""The header of every message. The fields are aligned relative to its end."""
_FLOAT64 = np.dtype("<f8")
_STAMP = struct.Struct("<iI")
_UINT32 = struct.Struct("<I")
_NUMBERS = struct.Struct("<2d24x4d8x5d392sB?")
"""An ExtendedTrack after its id. Pad bytes give the zeros in its pose and its velocity."""
_NEXT_ID, _ID = struct.Struct("<2xI"), struct.Struct("<I4x")
"""An id with its padding: after an ExtendedTrack, and after a TrackedObject."""
_YAW, _VERTICAL = struct.Struct("<6xd"), struct.Struct("<3d")
"""The fields that a TrackedObject has before its `class_name`, and after it."""


def serialised(report: Report, frame: str) -> tuple[bytes, bytes]:
    """Return a report's ExtendedTrackArray and its TrackedObjectArray."""
    head = _STAMP.pack(*split_time(report.time)) + _text(frame, 4) + _text(report.node, 4)
    head += _UINT32.pack(len(report.tracks))
    if report.tracks:
        head = _padded(head + _UINT32.pack(report.tracks[0].id), 8)
    tracks, objects = [_LITTLE_ENDIAN_CDR, head], [_LITTLE_ENDIAN_CDR, head]
    for index, track in enumerate(report.tracks):
        if index:
            tracks.append(_NEXT_ID.pack(track.id))
            objects.append(_ID.pack(track.id))
        x, y, vx, vy, yaw, length, width = track.state.tolist()
        pose = x, y, math.sin(yaw / 2), math.cos(yaw / 2)
        motion = vx, vy, track.turn_rate
        slip = math.remainder(math.atan2(vy, vx) - yaw, math.tau), track.sideslip_variance
        covariance = np.asarray(track.covariance, _FLOAT64).tobytes()
        flags = track.shape == "rectangle", track.moved
        numbers = _NUMBERS.pack(*pose, *motion, length, width, *slip, covariance, *flags)
        tracks.append(numbers)
        vertical = _VERTICAL.pack(track.height, track.z, track.existence)
        objects += numbers, _YAW.pack(yaw), _text(track.class_name, 8), vertical
    return b"".join(tracks), b"".join(objects)


@lru_cache(256)
def _text(text: str, alignment: int) -> bytes:
    """Return a CDR string, padded so that the next field is aligned if this one was."""
    letters = text.encode() + b"\0"
    return _padded(_UINT32.pack(len(letters)) + letters, alignment)


def _padded(data: bytes, alignment: int) -> bytes:
    return data + bytes(-len(data) % alignment)
