"""Reads a PCD, PLY or KITTI file as an array of records. Each library is imported when needed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from numpy.typing import NDArray

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.recordings.bags.storage import check_size


def _pcd(path: Path) -> NDArray[Any]:
    from pypcd4.pypcd4 import PointCloud

    cloud = PointCloud.from_path(path)
    records = np.atleast_1d(cloud.pc_data)
    if len(records) != cloud.metadata.points:
        raise InputError(f"it declares {cloud.metadata.points} points, but has {len(records)}")
    return records


def _ply(path: Path) -> NDArray[Any]:
    from trimesh.exchange.ply import load_ply

    with path.open("rb") as file:
        vertices = load_ply(file, skip_materials=True)["metadata"]["_ply_raw"]["vertex"]
    if not vertices["length"]:
        return np.empty(0, [("x", "f4"), ("y", "f4")])
    data = vertices["data"]
    if isinstance(data, dict):  # A text file gives one array for each field.
        values = np.column_stack([np.ravel(column) for column in data.values()])
        data = unstructured_to_structured(values, names=list(data))
    return np.asarray(data)


def _kitti(path: Path) -> NDArray[Any]:
    """KITTI has x, y, z and intensity as float32. nuScenes' `.pcd.bin` adds the ring."""
    width = 5 if path.name.lower().endswith(".pcd.bin") else 4
    if path.stat().st_size % (4 * width):
        raise InputError(f"its size is not that of points with {width} float32 values each")
    values = np.fromfile(path, "<f4").reshape(-1, width)
    return unstructured_to_structured(values[:, :3], names=list("xyz"))


READERS: dict[str, Callable[[Path], NDArray[Any]]] = {".pcd": _pcd, ".ply": _ply, ".bin": _kitti}


def read_records(path: Path) -> NDArray[Any]:
    """Return a file's points, with all their fields. Raise `InputError` with the cause."""
    try:
        check_size(path.stat().st_size)
        return READERS[path.suffix.lower()](path)
    except ImportError as error:
        raise InputError(f"reading it takes a library: pip install {error.name}") from None
    except InputError:
        raise
    except Exception as error:  # The libraries raise anything at all on damaged bytes.
        cause = " ".join(str(error).split())[:150]
        raise InputError(f"it is not a valid {path.suffix[1:].upper()} file ({cause})") from None
