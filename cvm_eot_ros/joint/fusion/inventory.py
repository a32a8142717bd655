"""Finds out with few bytes which tracks a neighbour lacks.

A checksum shows whether two tables differ at all. If they do, an inventory lists the ids and
positions in one of them, and only the tracks that it lacks or misplaces need to be sent.
"""

import math
import zlib
from array import array
from itertools import chain
from operator import attrgetter

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.summaries.summary import FARTHEST
from cvm_eot_ros.joint.tracks.table import LARGEST_ID, TrackTable
from cvm_eot_ros.wire import to_values

INVENTORY = 0  # An inventory begins with this, where a track list has its number of Gaussians.
_ENTRY = np.dtype([("id", "<u4"), ("offset", "<f4", 2)])
_HISTORY = attrgetter("id", "hits", "mean_points")
_HEAD = 3  # The values begin with `INVENTORY`, and the x and y to which the offsets are added.


def checksum(table: TrackTable) -> int:
    """Return a number that is the same for two nodes that have fused the same summaries."""
    return zlib.crc32(array("d", chain.from_iterable(map(_HISTORY, table.targets))))


def write_inventory(table: TrackTable) -> Array:
    """Return the values that list a table's established tracks."""
    targets = [target for target in table.targets if target.established]
    places = np.array([(target.belief.x, target.belief.y) for target in targets]).reshape(-1, 2)
    origin = places[0] if targets else np.zeros(2)
    entries = np.zeros(len(targets), _ENTRY)
    entries["id"], entries["offset"] = [target.id for target in targets], places - origin
    return np.concatenate([[INVENTORY], origin, to_values(entries.tobytes())])


def read_inventory(values: Array, max_tracks: int) -> dict[int, Array]:
    """Return the positions of an inventory's tracks, by id."""
    data = values[_HEAD:].tobytes()
    count, padding = divmod(len(data), _ENTRY.itemsize)
    if len(values) < _HEAD or padding >= 8 or count > max_tracks:
        raise InputError("its values are no inventory of at most joint.max_tracks tracks")
    entries = np.frombuffer(data, _ENTRY, count)
    with np.errstate(all="ignore"):
        places = values[1:_HEAD] + entries["offset"]
    if not (np.abs(places) <= FARTHEST).all() or (entries["id"] > LARGEST_ID).any():
        raise InputError("a track's id or position is impossible")
    return dict(zip(entries["id"].tolist(), places, strict=True))


def lacking(table: TrackTable, inventory: dict[int, Array]) -> set[int]:
    """Return the ids of the tracks that an inventory lacks, or places outside their bodies."""
    bodies = {target.id: target.belief for target in table.targets}
    return {
        number
        for number, body in bodies.items()
        if number not in inventory
        or math.dist((body.x, body.y), inventory[number]) > min(body.length, body.width) / 2
    }
