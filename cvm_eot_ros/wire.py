"""Bytes inside the float64 `values` of a message."""

import zlib

import numpy as np
from numpy.typing import NDArray


def to_values(data: bytes) -> NDArray[np.float64]:
    """Return bytes as values, eight to each, little-endian and padded with zeros."""
    return np.frombuffer(data + bytes(-len(data) % 8), "<f8")


def inflate(data: bytes, longest: int) -> bytes:
    """Return what a padded zlib stream holds, or nothing if that is damaged or too long."""
    unpacker = zlib.decompressobj()
    try:
        content = unpacker.decompress(data, longest + 1)
    except zlib.error:
        return b""
    padding = unpacker.unused_data
    whole = unpacker.eof and len(content) <= longest and len(padding) < 8 and not any(padding)
    return content if whole else b""
