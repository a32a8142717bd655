"""The wire format of a summary, which is called a block, and the checks on it.

A block is a header of numbers followed by bytes: the coverage map if the clusters have contours,
the sensor's profile, and the packed clusters. A SUMMARIES message holds one or more blocks.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.models import measurement_model
from cvm_eot_ros.joint.summaries.coverage import RINGS, SECTORS, Coverage, RefreshSector
from cvm_eot_ros.joint.summaries.packing import pack_clusters, step_of, unpack_clusters
from cvm_eot_ros.joint.summaries.sensor_profile import pack_profile, unpack_profile
from cvm_eot_ros.joint.summaries.summary import Clusters, ScanSummary, check_clusters
from cvm_eot_ros.network.scan_checks import MAX_COORDINATE, MAX_TIME
from cvm_eot_ros.settings.network import is_sensor_id, sensor_id
from cvm_eot_ros.settings.sensor import MODEL_NAMES
from cvm_eot_ros.wire import to_values

NO_PREVIOUS = -MAX_TIME  # This stands for the stamp before a node's first scan.
TWO_PACKETS = 330  # A message with this many values fits two packets of Ethernet or Wi-Fi.
_MAP_BYTES = SECTORS * RINGS // 8
_NO_COVERAGE = Coverage()
_MODEL_IDS = {name: float(zlib.crc32(name.encode())) for name in MODEL_NAMES}
_MODELS = {number: name for name, number in _MODEL_IDS.items()}


class BlockHeader(NamedTuple):
    """The numbers that begin a block."""

    size: float  # The block has this many values, with its header.
    sensor: float  # This is its `sensor_id`.
    time: float
    previous: float  # The stamp of the sensor's previous scan lets a receiver detect a loss.
    x: float
    y: float
    model: float  # This is the CRC-32 of the name of its measurement model.
    clusters: float
    step: float  # m: the points are rounded to this


class _CoverageHeader(NamedTuple):
    """The numbers that follow the head of a block whose clusters have contours."""

    reach: float
    ray_area: float
    flat: float
    refresh_start: float
    refresh_angle: float


_HEADER = len(BlockHeader._fields)
_COVERAGE_HEADER = len(_CoverageHeader._fields)


class Block(NamedTuple):
    """One scan's summary, as it travels."""

    head: BlockHeader
    values: Array
    backfilled: bool = False  # It came to fill a gap among the closed scan times.


def pack(summary: ScanSummary, previous: float) -> Block:
    """Return the block of a summary."""
    clusters, coverage, step = summary.clusters, summary.coverage, step_of(summary.clusters)
    data = b""
    if len(clusters):
        data = pack_profile(summary.profile)
        data += pack_clusters(clusters, summary.origin, step, summary.has_contours)
        if summary.has_contours:
            numbers = coverage.reach, coverage.ray_area, coverage.flat, *coverage.refresh
            clear = np.packbits(coverage.clear).tobytes()
            data = np.array(numbers, dtype="<f8").tobytes() + clear + data
    body = to_values(data)
    (x, y), size = summary.origin, _HEADER + len(body)
    sensor, model = sensor_id(summary.sensor), _MODEL_IDS[summary.model]
    head = BlockHeader(size, sensor, summary.time, previous, x, y, model, len(clusters), step)
    return Block(head, np.concatenate([head, body]))


def split(values: Array, max_clusters: int) -> Iterator[Block]:
    """Yield the blocks of a message, with their heads checked."""
    while len(values):
        if len(values) < _HEADER or not _HEADER <= values[0] <= len(values):
            raise InputError("a summary is cut short")
        head = BlockHeader(*values[:_HEADER].tolist())
        if not 0 <= head.clusters <= max_clusters:
            raise InputError("a summary has more clusters than joint.max_clusters")
        if not is_sensor_id(head.sensor):
            raise InputError("the id of a summary's sensor is impossible")
        if not NO_PREVIOUS <= head.previous < head.time:
            raise InputError("a summary's stamps are out of order")
        placed = abs(head.x) <= MAX_COORDINATE and abs(head.y) <= MAX_COORDINATE
        if not placed or not 0 < head.step <= MAX_COORDINATE:
            raise InputError("a summary's sensor has no valid position or step")
        yield Block(head, values[: int(head.size)])
        values = values[int(head.size) :]


def unpack(block: Block, sensor: str, check: bool = True) -> ScanSummary:
    """Undo `pack`, and check the clusters unless they are this node's own."""
    head, count, body = block.head, int(block.head.clusters), block.values[_HEADER:]
    if head.model not in _MODELS:
        raise InputError(f"the measurement model of {sensor} is not installed here")
    origin, model = np.array([head.x, head.y]), _MODELS[head.model]
    contours = measurement_model(model).summariser.has_contours
    if not count:
        return ScanSummary(head.time, sensor, origin, model, contours, Clusters.zeros(0))
    coverage, data = _coverage(body) if contours else (_NO_COVERAGE, body.tobytes())
    profile, data = unpack_profile(data)
    clusters = unpack_clusters(data, count, origin, head.step, contours)
    if check:
        check_clusters(clusters)
    return ScanSummary(head.time, sensor, origin, model, contours, clusters, coverage, profile)


def _coverage(body: Array) -> tuple[Coverage, bytes]:
    """Return the coverage at the start of a block's body, and the bytes after it."""
    numbers, data = body[:_COVERAGE_HEADER], body[_COVERAGE_HEADER:].tobytes()
    if len(numbers) < _COVERAGE_HEADER or not ((numbers >= 0) & (numbers <= MAX_COORDINATE)).all():
        raise InputError("a summary's coverage is impossible")
    reach, ray_area, flat, *refresh = _CoverageHeader(*numbers.tolist())
    size = _MAP_BYTES if reach else 0
    if len(data) < size or (reach and not min(reach, ray_area) > 1 / MAX_COORDINATE):
        raise InputError("a summary's coverage is impossible")
    clear = np.unpackbits(np.frombuffer(data[:size], np.uint8)) > 0
    return Coverage(reach, ray_area, bool(flat), clear, RefreshSector(*refresh)), data[size:]
