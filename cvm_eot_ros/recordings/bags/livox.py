"""Reads Livox's CustomMsg as one array, as a general reader makes an object of each point."""

import struct
from types import SimpleNamespace

import numpy as np

_POINT = [("offset_time", "u4"), ("x", "f4"), ("y", "f4"), ("z", "f4")]
_POINT_BYTES = 19  # These fields are followed by a byte each of reflectivity, tag and line.
_CDR_PREFIX = 4  # The bytes that name the encoding.
_BEFORE_POINTS = 16  # The bytes of timebase, point_num, lidar_id and rsvd.


def read_custom_msg(data: bytes | memoryview, encoding: str) -> SimpleNamespace:
    """Return the header and the points of a message in `ros1` or `cdr` encoding."""
    cdr = encoding == "cdr"
    order = ">" if cdr and not data[1] else "<"
    # CDR's prefix is as long as the sequence number that begins a header of ROS 1.
    sec, nanosec, length = struct.unpack_from(f"{order}{'i' if cdr else 'I'}II", data, _CDR_PREFIX)
    start = _CDR_PREFIX + 12
    frame, end = bytes(data[start : start + length]).rstrip(b"\0").decode(), start + length
    end += (_CDR_PREFIX - end) % 8 * cdr + _BEFORE_POINTS  # CDR aligns the 8-byte timebase.
    (count,) = struct.unpack_from(f"{order}I", data, end)
    layout = np.dtype([(name, order + kind) for name, kind in _POINT])
    points = np.ndarray((count,), layout, data, end + 4, (_POINT_BYTES + cdr,))
    stamp = SimpleNamespace(sec=sec, nanosec=nanosec)
    return SimpleNamespace(header=SimpleNamespace(stamp=stamp, frame_id=frame), points=points)
