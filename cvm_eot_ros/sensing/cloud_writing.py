"""Packs and unpacks this package's own PointCloud2 messages, for rclpy and rosbags alike.

RViz 2 draws only float32 `x`, `y` and `z`, while a replay needs every digit. So a cloud has both:
those three, and the same point in float64 as `X`, `Y` and, unless the scan is flat, `Z`. Release
1.0.0 takes the last field of a name in any letter case, and so reads the exact values too.
"""

from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.sensing.layouts import MAX_POINTS

FLOAT32_REACH = 2.0**17
"""Metres. Up to here float32 errs by under 4 mm, and UTM's eastings begin just beyond."""

_TIMES = "seconds_after_stamp"
_DOPPLER = "doppler"
_FLOAT32, _FLOAT64 = 7, 8  # PointField's codes for these types
_FORMATS = {_FLOAT32: "<f4", _FLOAT64: "<f8"}


def cloud_fields(
    points: Array,
    point_field: Callable[..., Any],
    times: Array | None = None,
    doppler: Array | None = None,
) -> dict[str, Any]:
    """Return every field of a PointCloud2 except its header, given the PointField class.

    Beyond `FLOAT32_REACH`, `x`, `y` and any `z` are float64 themselves. float32 has steps of half
    a metre there, which another program would read without noticing.
    """
    columns: dict[str, tuple[int, Array | float]] = {}
    near = not (np.abs(points) >= FLOAT32_REACH).any()
    if near:
        drawn = zip("xyz", [*points.T, 0.0], strict=False)
        columns |= {name: (_FLOAT32, values) for name, values in drawn}
    exact = zip("XYZ" if near else "xyz", points.T, strict=False)
    columns |= {name: (_FLOAT64, values) for name, values in exact}
    if times is not None:
        columns[_TIMES] = _FLOAT64, times
    if doppler is not None:
        columns[_DOPPLER] = _FLOAT64, doppler
    layout = np.dtype([(name, _FORMATS[kind]) for name, (kind, _) in columns.items()], align=True)
    records = np.zeros(len(points), layout)
    for name, (_, values) in columns.items():
        records[name] = values
    offsets = {name: field[1] for name, field in (layout.fields or {}).items()}
    return {
        "height": 1,
        "width": len(points),
        "fields": [
            point_field(name=name, offset=offsets[name], datatype=kind, count=1)
            for name, (kind, _) in columns.items()
        ],
        "is_bigendian": False,
        "point_step": layout.itemsize,
        "row_step": records.nbytes,
        "data": array("B", records.tobytes()),  # rclpy would check any other type byte by byte.
        "is_dense": True,
    }


def written_doppler(cloud: Any) -> Array | None:
    """Return the Doppler that `cloud_fields` was given, or None if the cloud has no such field."""
    for field in cloud.fields:
        if (field.name, field.datatype) == (_DOPPLER, _FLOAT64) and cloud.width:
            count = cloud.height * cloud.width
            if field.offset + 8 > cloud.point_step or len(cloud.data) < count * cloud.point_step:
                raise InputError("its field doppler does not fit its buffer")
            return np.ndarray(count, "<f8", cloud.data, field.offset, cloud.point_step).copy()
    return None


def written_points(cloud: Any) -> tuple[Array, Array | None] | None:
    """Return the points and times that `cloud_fields` was given, or None for any other message.

    A cloud of float64 `x`, `y` and `z` alone also gives None, as the usual decoder reads it.
    """
    fields = getattr(cloud, "fields", ())
    offsets = {field.name: field.offset for field in fields if field.datatype == _FLOAT64}
    near = {"X", "Y"} <= offsets.keys() and any(field.name == "x" for field in fields)
    if not (near or {"x", "y", _TIMES} <= offsets.keys()) or cloud.is_bigendian:
        return None
    if (count := cloud.height * cloud.width) > MAX_POINTS:
        return None  # The usual decoder refuses it.
    if len(cloud.data) != count * cloud.point_step or max(offsets.values()) + 8 > cloud.point_step:
        raise InputError(f"its buffer of {len(cloud.data):,} bytes does not fit its fields")
    if not count:
        return np.empty((0, 2)), None

    def column(name: str) -> Array:
        return np.ndarray(count, "<f8", cloud.data, offsets[name], cloud.point_step)

    axes = [column(name) for name in ("XYZ" if near else "xyz") if name in offsets]
    return np.column_stack(axes), column(_TIMES).copy() if _TIMES in offsets else None
