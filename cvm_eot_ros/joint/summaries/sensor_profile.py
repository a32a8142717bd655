"""What a sensor's summary says of the sensor itself: where it detects, and its Doppler."""

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.records import Field, Records

RANGE_RINGS = 16
CROWD = 5
"""Points: more than a body that breaks up gives to a sensor that does not resolve it."""
_RESOLVING = 0.25  # of `resolving`
_FASTEST = 1e6  # m/s
_FINEST = 1e-6  # m/s
_NUMBERS = 4  # fields, after which all are shares
_LEVELS = 128  # of a share


class SensorProfile(Records):
    """One record. With zeros, nothing is known and there is no Doppler."""

    doppler_noise = Field()
    """The standard deviation of a range rate; zero if the clusters have none."""
    doppler_span = Field()
    """Range rates that differ by this look the same; zero if none do."""
    facing = Field()
    half_view = Field()
    """The middle of the bearings that it covers, and how far they reach to either side."""
    resolving = Field()
    """From 0 to 1: how far its latest scans have shown bodies by several points each."""
    chances = Field(RANGE_RINGS)
    """Its chance of detection by range. Each ring reaches about 1.4 times as far as the last."""

    @property
    def resolves(self) -> bool:
        """Whether it gives several points for a body, or has Doppler to tell whose they are."""
        return bool(self.resolving[0] > _RESOLVING or self.doppler_noise[0])


def rounded_profile(profile: SensorProfile) -> SensorProfile:
    """Return traits as they are once they have been sent."""
    rows = np.rint(profile.rows * _LEVELS) / _LEVELS
    rows[0, :_NUMBERS] = profile.rows[0, :_NUMBERS]
    return SensorProfile(rows)


def pack_profile(profile: SensorProfile) -> bytes:
    """Return a byte that says whether there are any, four numbers, and a byte for each share."""
    if not np.count_nonzero(profile.rows):
        return bytes(1)
    shares = np.rint(profile.rows[0, _NUMBERS:] * _LEVELS).astype(np.uint8)
    return b"\x01" + profile.rows[0, :_NUMBERS].astype("<f8").tobytes() + shares.tobytes()


def unpack_profile(data: bytes) -> tuple[SensorProfile, bytes]:
    """Return the traits at the start of some bytes, and the rest. Refuse impossible ones."""
    if data[:1] == bytes(1):
        return SensorProfile.zeros(1), data[1:]
    shares, end = 1 + 8 * _NUMBERS, 1 + 7 * _NUMBERS + SensorProfile.WIDTH
    numbers = np.frombuffer(data[1:shares], "<f8").tolist() if len(data) >= end else [np.nan]
    if (
        data[:1] != b"\x01"
        or not all(0 <= number <= _FASTEST for number in numbers)
        or any(0 < speed < _FINEST for speed in numbers[:2])
    ):
        raise InputError("a summary's Doppler or field of view is impossible")
    return SensorProfile(np.array([[*numbers, *(s / _LEVELS for s in data[shares:end])]])), data[
        end:
    ]
