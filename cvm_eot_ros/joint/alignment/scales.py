"""The distances in metres and the times in seconds that alignment and calibration work with.

Under the `road` preset, `joint.gap` is 0.5 m, `joint.height` is 2.5 m and `joint.coast` is 0.5 s.
A "slack" is how far off a correction may still be when it is used to pair or to fit observations.
"""

from cvm_eot_ros.joint.scales import Times
from cvm_eot_ros.settings.joint import Joint


class AlignmentScales:
    """Distances and times, worked out once from the settings so that they suit every preset."""

    def __init__(self, joint: Joint) -> None:
        self.joint, gap, height, coast = joint, joint.cluster_gap, joint.height, joint.coast
        self.cell = 3 * gap  # Observations in a grid cell this wide have the same errors.
        self.same_cluster = gap  # Static clusters that are this close are the same one.
        self.mean_jitter = 0.2 * gap  # A cluster's mean varies this much from scan to scan.
        self.scenery_jitter = 0.4 * gap  # The centre of a static object varies less than this.
        self.shape_error = 0.08 * gap  # An outline varies this much with the height of the rays.
        self.occlusion_margin = 0.5 * gap  # An outline is not trusted this near an occluded end.
        self.fusable_error = 0.5 * gap  # The tracker still associates clusters this far apart.
        self.pose_rounding = 0.02 * gap  # A smaller change in a given position is only rounding.
        self.pairing_slack = 2 * gap  # A larger error is left to the global search.
        self.update_slack = 0.5 * gap  # The estimate changes less than this from batch to batch.
        self.harmless_shift = 0.15 * gap  # A smaller error is not worth correcting.
        self.harmless_lift = 0.1 * height  # Nor is a smaller error in the heights.
        self.ground_error = 0.03 * height  # The ground under an object is known this well.
        self.default_max_shift = 5 * gap  # This is less than the width of a lane.

        self.refresh = Times(joint).refresh  # A lidar sends every static cluster once in this time.
        self.velocity_horizon = coast  # A velocity is taken to be constant for this long.
        self.gate_delay = 0.5 * coast  # The gate for moving objects allows for this clock error.
        self.default_max_delay = min(coast, 30.0)  # A summary's delays must stay under a minute.

        # The rest serve calibration from a recording.
        self.search_delay = max(2.5, 2 * coast)  # A bag's reader corrects larger errors.
        self.scenery_slack = gap  # A pose from the search is at least this accurate.
        self.adjustment_slacks = [gap, 0.3 * gap]  # The pose graph is solved once with each.
        self.free_std = 10 * gap  # A prior this wide leaves x, y, yaw (rad) or a clock (s) free.
        self.useful_std = gap  # A pose that places objects less precisely is refused.
        self.ground_patch = 2 * gap  # The ground is averaged over squares of this side.
        self.ground_roughness = 0.012 * height  # Two lidars differ this much on one patch.
        self.kerb = 0.1 * height  # Lower points are left out of the picture.
