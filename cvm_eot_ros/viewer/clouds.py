"""Compresses a sensor's scans, as key frames and differences from them.

Most of a lidar's points lie on things that stand still. So a whole scan is stored only now and
then, as a key frame. Any other scan is stored as the key frame's points whose voxels are still
occupied, and its own points in the voxels that were empty.
"""

import math
import struct
import zlib
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.geometry import Array, Indices

_FEW = 3000  # A scan with no more points than this is always stored whole.
_KEY_FRAME_PERIOD = 2.0  # seconds
_MOST_CHANGED = 0.6  # Above this share of new points, a key frame costs little more.
_STEPS = 10  # Coordinates are rounded to this many steps along the side of a voxel.
_SLOTS = 2**22
"""The size of the hash table of voxels. About 1% of the new points collide there, and are lost."""
_HASH_PRIMES = np.array([1.0, 2053.0, 1_299_709.0])  # They keep neighbouring voxels apart.
_HEAD = struct.Struct("<4dI")  # a central point, the step in metres, and the number of points
_FARTHEST = 2**29  # steps from that point, so that the difference of two points fits 31 bits


class PackedScan(NamedTuple):
    """One compressed scan."""

    points: bytes
    kept: bytes | None
    """A bit for each point of the key frame, set if this scan has it too. None in a key frame."""


class CloudPacker:
    """Compresses one sensor's scans, which must come in time order."""

    def __init__(self, cell: float, most_points: int) -> None:
        """`cell` is the side of a voxel in metres, and so bounds the error of a shown point."""
        self._cell, self._most = cell, most_points
        self._whole_time = -math.inf
        self._in_whole, self._in_latest = np.zeros((2, _SLOTS), dtype=bool)
        self._whole_slots = self._stored_slots = np.empty(0, dtype=np.intp)

    def pack(self, time: float, points: Array) -> PackedScan:
        """Compress points (n, 2) or (n, 3), and thin them if there are too many."""
        step = self._cell / _STEPS
        if len(points) <= _FEW:
            self._whole_time = -math.inf
            return PackedScan(_encode(points, step), None)
        with np.errstate(invalid="ignore"):
            scattered = np.floor(points / self._cell) @ _HASH_PRIMES[: points.shape[1]]
            slots = scattered.astype(np.intp) & (_SLOTS - 1)
        share = min(self._most / len(points), 1.0)
        if 0 <= time - self._whole_time < _KEY_FRAME_PERIOD:
            (new,) = np.nonzero(~self._in_whole[slots])
            if len(new) < _MOST_CHANGED * len(points):
                self._in_latest[slots] = True
                kept = np.packbits(self._in_latest[self._stored_slots])
                self._in_latest[slots] = False
                return PackedScan(_encode(points[thinned(new, share)], step), kept.tobytes())
        stored = thinned(np.arange(len(points)), share)
        self._in_whole[self._whole_slots] = False
        self._in_whole[slots] = True
        self._whole_time, self._whole_slots, self._stored_slots = time, slots, slots[stored]
        return PackedScan(_encode(points[stored], step), None)


def thinned(indices: Indices, share: float) -> Indices:
    """Return a share of the indices. Taking every nth could leave out whole beams of a lidar."""
    if share >= 1:
        return indices
    golden = (math.sqrt(5) - 1) / 2
    turns = indices * golden
    kept: Indices = indices[turns - np.floor(turns) < share]
    return kept


def unpack(scan: PackedScan, whole: Array | None = None) -> Array:
    """Return the points (n, 3), with NaN for unusable ones. `whole` are the key frame's points."""
    points = _decode(scan.points)
    if scan.kept is not None and whole is not None:
        kept = np.unpackbits(np.frombuffer(scan.kept, np.uint8), count=len(whole)).view(bool)
        points = np.vstack([whole[kept], points])
    return points


def _encode(points: Array, step: float) -> bytes:
    """Compress the differences between successive points, which are small in a lidar's order."""
    axes = np.zeros((3, len(points)))
    axes[: points.shape[1]] = points.T
    sample = axes[:, :: len(points) // 16 + 1]
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    middle = np.sort(sample)[:, sample.shape[1] // 2] if sample.size else np.zeros(3)
    # A point that is not finite, or too far, keeps its place in the order and is read as NaN.
    steps = np.fmax(np.fmin(np.rint((axes - middle[:, None]) / step), _FARTHEST - 1), 1 - _FARTHEST)
    changes = np.diff(steps, prepend=0).astype("<i4")
    small = ((changes << 1) ^ (changes >> 31)).astype("<i4")  # Zigzag coding of the sign.
    planes = small.view(np.uint8).reshape(-1, 4).T.tobytes()
    packer = zlib.compressobj(strategy=zlib.Z_RLE)
    return _HEAD.pack(*middle, step, len(points)) + packer.compress(planes) + packer.flush()


def _decode(data: bytes) -> Array:
    *middle, step, count = _HEAD.unpack_from(data)
    planes = np.frombuffer(zlib.decompress(data[_HEAD.size :]), np.uint8).reshape(4, 3 * count)
    small = planes.T.copy().view("<u4").reshape(3, count).astype(np.int64)
    steps = np.cumsum((small >> 1) ^ -(small & 1), axis=1).T
    points: Array = steps * step + middle
    points[(np.abs(steps) >= _FARTHEST - 1).any(axis=1)] = np.nan
    return points
