"""The filter's time constants in seconds, and its distances in metres.

They are worked out here, once, from three settings, so that one set of rules serves a corridor, a
road and a harbour. Under the `road` preset, `joint.coast` is 0.5 s, `joint.gap` is 0.5 m and
`joint.height` is 2.5 m.
"""

from cvm_eot_ros.settings.joint import Joint


class Times:
    """Durations in seconds."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        self.coast = coast = float(joint.coast)  # A track is published this long after a detection.
        self.refresh = 2 * coast  # A fixed lidar sends each unchanged cluster this often.
        # A static track is published through two refreshes, so one lost message does not hide it.
        self.static_coast = coast + 2 * self.refresh
        self.occluded_moving = 4 * coast  # A moving track out of a lidar's sight is kept this long.
        self.occluded_standing = 20 * coast  # A parked one cannot stray, and is kept longer.
        self.mean_lifetime = 200 * coast  # This sets the survival probability.
        self.appearance_memory = 6 * coast  # Class evidence, height and size are averaged over it.
        self.size_correction = 1.5 * coast  # A size shrinks faster when both its ends are seen.
        self.miss_correlation = 0.2 * coast  # A radar's misses come in runs of about this length.
        self.detection_fading = 0.5 * coast  # An unseen radar track stops expecting returns.

        self.free_space_memory = 5 * coast  # A lidar keeps range images for about this long.
        # It keeps one in each such interval. A younger one still shows a walker where it is now.
        self.free_space_interval = 0.9 * coast
        self.occupancy_memory = 3 * coast  # Change detection averages each cell over this time.
        self.settling = 2 * coast  # A changed cluster is sent until its track has come to rest.
        self.background_memory = 120 * coast  # An occluded wall is remembered this long.
        self.ground_lifetime = 10 * coast  # The ground is fitted again after this time.
        self.coverage_lifetime = 0.5 * coast  # The map of what is in sight is reused this long.
        self.ego_velocity_window = 0.6 * coast  # Consecutive poses jitter too much for a velocity.
        self.longest_pose_gap = 4 * coast  # Poses further apart than this give no velocity.

    def __reduce__(self) -> tuple[object, ...]:  # A compiled class cannot be pickled without this.
        return Times, (self._joint,)


class Distances:
    """Distances in metres."""

    def __init__(self, joint: Joint) -> None:
        self._joint = joint
        self.gap = gap = float(joint.cluster_gap)  # This is the scale of clustering.
        self.voxel = 0.25 * gap  # A lidar's points are clustered in voxels of this width.
        self.near_link = 0.6 * gap  # Voxels next to the sensor join one cluster within this.
        self.lone_link = 0.3 * gap  # A voxel of one point may be ground between two objects.
        self.ground_cell = 2 * gap  # A cell this large usually holds some bare ground.
        self.occupancy_cell = 0.5 * gap  # Change detection and the self filter use such cells.
        self.pose_jitter = 0.05 * gap  # A sensor that moves less than this counts as fixed.
        self.self_filter_travel = 3 * gap  # By then nearby scenery has crossed several cells.
        self.height_step = 0.2 * gap  # The top of an object is sought in steps of this height.
        # A ray proves a place free if it ends this far behind it, and passes this close to it.
        self.free_margin = 0.7 * gap
        self.free_offset = 0.3 * gap
        self.bulge = 0.5 * gap  # This is the standard deviation of a real body about its box.
        self.edge_tolerance = 1 / 3 * gap  # A real face strays this far from a plane.
        self.unnoticed_move = 0.2 * gap  # A body may move this far before change detection fires.
        # Radar returns that start a track link within these: if they are isolated, and in a group.
        self.lone_return_link = max(0.5 * gap, joint.usual_size[0] / 2)
        self.birth_link = 2.5 * gap

        self.ceiling = ceiling = float(joint.height)  # Higher points serve only to measure heights.
        self.ground_clearance = 0.1 * ceiling  # Anything lower may be a kerb or grass.
        self.ground_error = 0.04 * ceiling  # The fitted ground adds this noise to every height.
        self.knee = 0.2 * ceiling  # The base of an object is looked for at this height.
        self.waist = 0.4 * ceiling  # The bulk of an object is looked for at this height.
        self.overhang = 0.55 * ceiling  # What starts above this and rises far is a tree's crown.

    def __reduce__(self) -> tuple[object, ...]:
        return Distances, (self._joint,)
