"""What a summary says about its sensor: its Doppler, its field of view, and where it detects."""

import numpy as np

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.records import Field, Records

RANGE_RINGS = 16
MANY_POINTS = 5
"""A sensor that does not resolve objects returns fewer points than this, even from a large one."""
_RESOLVING = 0.25  # A sensor counts as resolving objects from this value of `resolving`.
_FINEST, _FASTEST = 1e-6, 1e6  # m/s: a neighbour's Doppler settings must lie between these
_EXACT = 4  # The first fields are sent exactly. The others are shares, sent as one byte each.
_LEVELS = 128  # A share is rounded to this many levels.


class SensorProfile(Records):
    """A single record. All zeros mean that nothing is known, and that there is no Doppler."""

    doppler_noise = Field()
    """The standard deviation of a range rate, or zero if the clusters have none."""
    doppler_span = Field()
    """Range rates that differ by this are aliased to the same value. Zero means no aliasing."""
    facing = Field()
    half_view = Field()
    """The middle of the field of view, and the angle from there to either side."""
    resolving = Field()
    """From 0 to 1, how usual it has lately been for an object to give several points."""
    detection_by_range = Field(RANGE_RINGS)
    """The learnt detection probability. Each ring reaches about 1.4 times as far as the last."""

    @property
    def resolves(self) -> bool:
        """Whether the sensor gives several points an object, or has Doppler to tell them apart."""
        return bool(self.resolving[0] > _RESOLVING or self.doppler_noise[0])


def rounded_profile(profile: SensorProfile) -> SensorProfile:
    """Return a profile as a neighbour receives it."""
    rows = np.rint(profile.rows * _LEVELS) / _LEVELS
    rows[0, :_EXACT] = profile.rows[0, :_EXACT]
    return SensorProfile(rows)


def pack_profile(profile: SensorProfile) -> bytes:
    """Return one zero for an empty profile, or else a 1, four numbers and a byte a share."""
    if not np.count_nonzero(profile.rows):
        return bytes(1)
    shares = np.rint(profile.rows[0, _EXACT:] * _LEVELS).astype(np.uint8)
    return b"\x01" + profile.rows[0, :_EXACT].astype("<f8").tobytes() + shares.tobytes()


def unpack_profile(data: bytes) -> tuple[SensorProfile, bytes]:
    """Return the profile at the start of some bytes, and the rest. Refuse an impossible one."""
    if data[:1] == bytes(1):
        return SensorProfile.zeros(1), data[1:]
    shares, end = 1 + 8 * _EXACT, 1 + 7 * _EXACT + SensorProfile.WIDTH
    numbers = np.frombuffer(data[1:shares], "<f8").tolist() if len(data) >= end else [np.nan]
    if (
        data[:1] != b"\x01"
        or not all(0 <= number <= _FASTEST for number in numbers)
        or any(0 < speed < _FINEST for speed in numbers[:2])
    ):
        raise InputError("a summary's Doppler or field of view is impossible")
    row = [*numbers, *(level / _LEVELS for level in data[shares:end])]
    return SensorProfile(np.array([row])), data[end:]
