"""The cues. Each is one function, which returns a log-likelihood ratio for one track.

| Marked as a | Asked of | The ratio compares |
|---|---|---|
| `existence_cue` | The tracks that a scan showed | A thing in the world with clutter |
| `miss_cue` | The others | The same |
| `motion_cue` | The tracks that it showed | What has moved with what has always stood |
| `class_cue` | Likewise | Each declared class with scenery |

The first three are events, and `inference` adds them up from scan to scan. A body looks the same
in every scan, so a class cue is averaged instead, and also returns the weight of its look. With no
weight, it needs no ratios. To add a cue, write its function in one of the files here, and mark it.
"""

from cvm_eot_ros.joint.tracks.cues import existence, motion, radar, shape, sizes

__all__ = ["existence", "motion", "radar", "shape", "sizes"]
