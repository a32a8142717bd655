"""A track's life: its birth, its confirmation, which end is its front, and its end."""

import zlib

import numpy as np

from cvm_eot_ros.estimation.belief import (
    VELOCITY,
    VX,
    VY,
    WIDTH,
    YAW,
    covariance_of,
    mean_of,
)
from cvm_eot_ros.geometry import Array, Mask
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.tracking.summary import ScanSummary
from cvm_eot_ros.tracking.table import (
    BORN,
    CONFIRMED,
    FORWARD,
    HITS,
    ID,
    LIFE_WIDTH,
    MOVED,
    RATE,
    SCORE,
    SEEN,
    SOURCE,
    SURFACE,
    TRAVEL,
    Births,
    Sightings,
    TrackTable,
)

# Scores are log-odds against clutter, bounded per scan because real clutter is not independent.
_MOST_PER_SCAN = 5.0
_MISS = 3.0
_CONFIRMING_SCORE = 12.0
_CONFIRMING_HITS = 3
_HIDDEN_COASTS = 10  # how long a standing object that a lidar lost keeps its id, in coast times
_ASTERN = 0.2  # what going astern counts against the front, relative to going ahead


def begin(births: Births, summary: ScanSummary, source: int) -> Array:
    """Return the lives of new tracks. Their ids follow from the summary alone."""
    life = np.zeros((len(births.counts), LIFE_WIDTH))
    seed = zlib.crc32(f"{summary.sensor} {summary.time:.6f}".encode())
    life[:, ID] = (seed + np.arange(len(life))) % (2**31 - 1) + 1
    life[:, BORN] = life[:, SEEN] = summary.time
    life[:, SOURCE], life[:, HITS], life[:, SURFACE] = source, 1, summary.surface
    life[:, RATE], life[:, SCORE] = births.counts, np.minimum(births.evidence, _MOST_PER_SCAN)
    return life


def record(life: Array, sightings: Sightings, summary: ScanSummary, source: int) -> None:
    """Note in place which tracks a scan showed, and which it should have shown."""
    rows = life[sightings.tracks]
    rows[:, HITS] += rows[:, SEEN] < summary.time
    rows[:, SEEN], rows[:, SOURCE] = summary.time, source
    rows[:, RATE] += (sightings.counts - rows[:, RATE]) / np.minimum(rows[:, HITS] + 1, 8)
    if summary.surface:
        rows[:, SURFACE] = 1
    if not life[:, CONFIRMED].all():
        life[:, SCORE] -= _MISS * ((life[:, SOURCE] == source) & (life[:, CONFIRMED] == 0))
        score = rows[:, SCORE] + np.minimum(sightings.evidence, _MOST_PER_SCAN)
        rows[:, SCORE] = np.minimum(score, _CONFIRMING_SCORE)
        rows[(score >= _CONFIRMING_SCORE) & (rows[:, HITS] >= _CONFIRMING_HITS), CONFIRMED] = 1
    life[sightings.tracks] = rows


def follow_motion(table: TrackTable, interval: float, joint: Joint) -> None:
    """Note in place how the tracks moved over the last interval."""
    life, mean, covariance = table.life, mean_of(table.beliefs), covariance_of(table.beliefs)
    ahead = mean[:, VX] * np.cos(mean[:, YAW]) + mean[:, VY] * np.sin(mean[:, YAW])
    doubt = 4 * (covariance[:, VX, VX] + covariance[:, VY, VY])
    # Speed counts squared: things back up slowly. The bound lets a wrong front be put right.
    evidence = ahead * np.abs(ahead) * interval * (ahead * ahead > doubt)
    evidence[evidence * life[:, FORWARD] < 0] *= _ASTERN
    bound = joint.max_speed**2 / joint.max_turn_rate / 2
    life[:, FORWARD] = np.maximum(np.minimum(life[:, FORWARD] + evidence, bound), -bound)
    if not life[:, MOVED].all():
        life[:, TRAVEL] *= np.exp(-interval * joint.max_turn_rate / 5)
        life[:, TRAVEL] += mean[:, VELOCITY] * interval
        far = np.hypot(*life[:, TRAVEL].T) > np.maximum(mean[:, WIDTH] / 2, joint.cluster_gap)
        life[far & (np.square(mean[:, VELOCITY]).sum(axis=1) > doubt), MOVED] = 1


def in_view(life: Array, time: float, joint: Joint) -> Mask:
    """Return which tracks were detected recently enough to be published."""
    recent: Mask = life[:, SEEN] >= time - joint.coast * (1 + 1e-6)
    return recent


def alive(table: TrackTable, time: float, joint: Joint) -> Mask:
    """Return which tracks go on. One that stands out of a lidar's sight is probably just hidden."""
    life = table.life
    going = in_view(life, time, joint)
    if not going.all():
        speed = np.hypot(*mean_of(table.beliefs)[:, VELOCITY].T)
        standing = (life[:, SURFACE] * life[:, CONFIRMED] > 0) & (
            speed * joint.coast < joint.cluster_gap
        )
        going |= standing & (time - life[:, SEEN] <= _HIDDEN_COASTS * joint.coast)
    return going
