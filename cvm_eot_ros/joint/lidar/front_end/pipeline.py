"""The front end for `surface` returns: from a lidar's scan to clusters that may be objects."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.classes import Classes
from cvm_eot_ros.joint.lidar.front_end import groups
from cvm_eot_ros.joint.lidar.front_end.background import BackgroundModel
from cvm_eot_ros.joint.lidar.front_end.change_detection import ChangeDetector
from cvm_eot_ros.joint.lidar.front_end.free_space import FreeSpace
from cvm_eot_ros.joint.lidar.front_end.ground import GroundSegmenter
from cvm_eot_ros.joint.lidar.front_end.heights import may_be_objects, measure_heights
from cvm_eot_ros.joint.lidar.front_end.occlusion import in_sight, occluded_ends_of, probe_points
from cvm_eot_ros.joint.lidar.front_end.pedestrians import pair_legs, split_pedestrians
from cvm_eot_ros.joint.lidar.front_end.range_image import RangeImage
from cvm_eot_ros.joint.lidar.front_end.segmentation import (
    Segments,
    only,
    oversized_cells,
    segment,
    with_any,
    without,
)
from cvm_eot_ros.joint.lidar.front_end.self_filter import SelfFilter
from cvm_eot_ros.joint.lidar.front_end.vehicle_parts import join_vehicle_parts
from cvm_eot_ros.joint.lidar.front_end.voxels import Voxels, voxelise
from cvm_eot_ros.joint.summaries.clustering import describe
from cvm_eot_ros.joint.summaries.coverage import Coverage, RefreshSector, probes
from cvm_eot_ros.joint.summaries.summary import FARTHEST, Clusters
from cvm_eot_ros.settings.joint import Joint
from cvm_eot_ros.settings.sensor import Sensor

_CELL = 0.25  # cluster gaps: points this close are clustered as one
_TOO_TALL = 1.08  # times the tallest class
_HANGING = 0.55  # of `joint.height`: what begins above this, and rises past it, is a tree's crown
_KNEE, _WAIST = 0.2, 0.4  # of `joint.height`: where a body's foot, and its bulk, are looked for
_TIP_HEIGHT = 0.5  # of a cluster's top: a bonnet may go on below the end of a roof
_UNCHANGED = 0.7  # of an outline
_COVERAGE_AGE = 0.5  # coasts for which a map of what is in sight is used


class _Returns(NamedTuple):
    """The points of a scan that may be on objects."""

    points: Array
    """(n, 3)"""
    heights: Array | None
    delays: Array | None


@dataclass
class _Chosen:
    """The cells that some of those points fall into, and what has been found out about each."""

    of_point: Indices
    """-1 for the other points."""
    cells: Voxels
    due: Mask
    changing: Mask
    """As in `ChangedVoxels`."""
    tops: Array
    """(n, 2): the least and the greatest height of what stands there, or zeros."""
    attached: Array
    legs: Array
    """As for its cluster."""


class LidarFrontEnd:
    """One lidar's memory of its ground, its background, free space and its own platform."""

    def __init__(self, sensor: Sensor, joint: Joint) -> None:
        self._sensor, self._joint, self._classes = sensor, joint, Classes(joint)
        self._ground, self._own_body = GroundSegmenter(joint), SelfFilter(joint)
        self._free_space, self._changes = FreeSpace(joint), ChangeDetector(joint)
        self._background = BackgroundModel(joint, self._free_space)
        self._coverage, self._covered_at = Coverage(), -np.inf
        classed = self._classes.declared and not joint.scenery
        self._ceiling = _TOO_TALL * self._classes.tallest if classed else np.inf
        """What is taller is left out."""

    def clusters(self, scan: Scan, origin: Array, yaw: float) -> tuple[Clusters, Coverage]:
        """Return the clusters of the next scan, which has points, and where it could see."""
        returns, view = self._lift(scan, origin, yaw)
        clusters, turn = Clusters.zeros(0), RefreshSector()
        if len(returns.points):
            segments, chosen, turn = self._choose(scan.time, returns, view, yaw)
            segments = self._refine(scan.time, segments, chosen, view)
            if len(segments.sizes):
                clusters = self._describe(scan.time, returns, chosen, segments, view, turn)
        self._free_space.remember(scan.time, view)
        return clusters, self._cover(scan.time, view, turn)

    def _lift(self, scan: Scan, origin: Array, yaw: float) -> tuple[_Returns, RangeImage]:
        """Take the ground away, and what is above the traffic."""
        points, heights, ground = scan.points, None, self._ground
        if points.shape[1] == 3:
            heights = ground.heights(scan.time, points, origin)
        else:
            points = np.column_stack([points, np.zeros(len(points))])
        returns = _Returns(points, heights, scan.times)
        if heights is not None:
            (low,) = ((heights > ground.clearance) & (heights < self._joint.height)).nonzero()
            delays = None if scan.times is None else scan.times.take(low)
            returns = _Returns(points.take(low, axis=0), heights.take(low), delays)
        if heights is None or len(origin) < 3:  # The rays' slopes are unknown or of no use.
            points, heights, origin = returns.points, None, np.append(origin[:2], 0)
        earlier = self._free_space.recent(scan.time)
        return returns, RangeImage(
            points, heights, origin, yaw, self._sensor, ground.clearance, earlier
        )

    def _choose(
        self, time: float, returns: _Returns, view: RangeImage, yaw: float
    ) -> tuple[Segments, _Chosen, RefreshSector]:
        """Cluster the scan, and keep the clusters that have changed or whose turn is near."""
        points, heights, joint = returns.points, None if view.flat else returns.heights, self._joint
        cells, cell_of = voxelise(points, heights, view.origin, _CELL * joint.cluster_gap)
        cloud = not view.flat or points[:, 2].min() < points[:, 2].max()
        segments = segment(cells, cloud, view.step, joint)
        if np.count_nonzero(own := self._own_body.update(cells, view.origin, yaw)):
            segments, _ = without(segments, own)
        due, changing, turn = self._changes.update(time, view.origin, segments)
        near_turn = turn.holds(cells.rays, -joint.usual_size[1])
        (kept,) = with_any(segments, due | near_turn).nonzero()

        numbers = np.full(len(due), -1)
        numbers[kept] = np.arange(count := len(kept))
        unknown = np.zeros((count, 2)), np.zeros(count), np.zeros(count)
        chosen = _Chosen(numbers[cell_of], cells.take(kept), due[kept], changing[kept], *unknown)
        return only(segments, kept), chosen, turn

    def _refine(
        self, time: float, segments: Segments, chosen: _Chosen, view: RangeImage
    ) -> Segments:
        """Leave out the background, and make one cluster of each person and each car."""
        joint, classes, cells = self._joint, self._classes, chosen.cells
        places = cells.places
        if not view.flat:
            chosen.tops = view.climb(places, cells.peaks, joint.cluster_gap, self._ceiling)
            if self._ceiling < np.inf:
                segments, chosen.attached = without(segments, self._towering(chosen, view))
        oversized, (used,) = oversized_cells(segments, joint), (segments.labels >= 0).nonzero()
        walls = np.zeros(len(places), dtype=bool)
        walls[used] = self._background.update(
            time, view.origin, places.take(used, axis=0), oversized[used]
        )
        segments, touching = without(segments, walls)
        chosen.attached[oversized | (touching > 0)] = 1
        if view.flat and len(walls) and np.ptp(places[:, 2]) < _KNEE * joint.height:
            _, long_occupied = self._free_space.judge(time, places)
            segments, chosen.legs = pair_legs(segments, long_occupied, classes)
        elif not view.flat:
            segments = split_pedestrians(segments, chosen.tops, view.step, classes)
            segments = join_vehicle_parts(segments, cells.bottoms, chosen.tops[:, 0], classes)
        return segments

    def _towering(self, chosen: _Chosen, view: RangeImage) -> Mask:
        """Return the cells where something is too tall for any class, or hangs overhead."""
        joint, cells, tops = self._joint, chosen.cells, chosen.tops[:, 0]
        towering = tops > self._ceiling
        (raised,) = (self._hanging(cells.bottoms, tops) & ~towering).nonzero()
        if len(raised):
            beneath = cells.places.take(raised, axis=0)
            beneath[:, 2] += _WAIST * joint.height - cells.peaks[raised]
            towering[raised] = in_sight(view, beneath, joint.cluster_gap)
        return towering

    def _hanging(self, bottoms: Array, tops: Array) -> Mask:
        return (bottoms > _HANGING * self._joint.height) & (tops > self._joint.height)

    def _describe(
        self,
        time: float,
        returns: _Returns,
        chosen: _Chosen,
        segments: Segments,
        view: RangeImage,
        turn: RefreshSector,
    ) -> Clusters:
        """Return the records of the clusters that are to be sent."""
        labels, count, joint = segments.labels, len(segments.sizes), self._joint
        of_point = groups.regrouped(chosen.of_point, labels)
        clusters, outlines = describe(returns.points, of_point, count, view.origin, surface=True)
        clusters.attached = groups.highest(labels, chosen.attached, count)
        clusters.static = static = groups.how_many(labels, chosen.changing, count) == 0
        if view.flat:
            clusters.legs = groups.highest(labels, chosen.legs, count)
        else:
            bottoms = groups.lowest(labels, chosen.cells.bottoms, count)
            measure_heights(clusters, segments, bottoms, chosen.tops, self._classes)
            clusters.attached[self._hanging(bottoms, clusters.height_bounds[:, 0])] = 1
        due = groups.how_many(labels, chosen.due, count) > 0
        due |= turn.holds(clusters.mean - view.origin[:2])
        wanted = ~static | (due & may_be_objects(clusters, joint, self._classes))
        # A lone point in a cloud is dust, or too little of anything to place it.
        (sent,) = (wanted if view.flat else wanted & (clusters.count > 1)).nonzero()
        clusters = clusters.take(sent)
        if len(clusters):
            self._look_round(time, clusters, returns, outlines.take(sent, axis=0), view)
        # Leaves and glints come and go in one place, and can neither begin a track nor help one.
        idle = (clusters.long_occupied > _UNCHANGED) & (clusters.height_bounds[:, 0] > 0)
        if not np.count_nonzero(idle):
            return clusters
        return clusters[~idle | may_be_objects(clusters, joint, self._classes)]

    def _look_round(
        self,
        time: float,
        clusters: Clusters,
        returns: _Returns,
        outlines: Indices,
        view: RangeImage,
    ) -> None:
        """Fill in what the rays round the clusters tell, now and earlier."""
        joint, gap = self._joint, self._joint.cluster_gap
        if returns.delays is not None:
            timed = (outlines >= 0) & ~clusters.static[:, None]
            clusters.delays = returns.delays[outlines] * timed
        tips, feet, judged, owner = probe_points(returns.points, outlines, view.origin, gap)
        if not view.flat:  # A ray that went just over grass or a kerb says nothing of it.
            clearance, z = self._ground.clearance, judged[:, 2]
            z[z < self._ground.level(judged) + 2 * clearance] -= clearance / 2
        newly_occupied, long_occupied = self._free_space.judge(time, judged)
        counts = groups.sizes(owner, len(clusters))
        clusters.newly_occupied = groups.how_many(owner, newly_occupied, len(clusters)) / counts
        clusters.long_occupied = groups.how_many(owner, long_occupied, len(clusters)) / counts

        if not view.flat:
            clusters.ground = ground = self._ground.level(clusters.mean)
            knee = _KNEE * joint.height
            waist = ground + np.maximum(_TIP_HEIGHT * clusters.height_bounds[:, 0], knee)
            tips[..., 2], feet[:, 2] = np.minimum(tips[..., 2], waist[:, None]), ground + knee
            clusters.base_occluded = ~in_sight(view, feet, gap / 2)
        clusters.occluded_ends = occluded_ends_of(view, tips, self._sensor, gap)

    def _cover(self, time: float, view: RangeImage, turn: RefreshSector) -> Coverage:
        usable = 1 / FARTHEST < view.reach < FARTHEST  # No message can carry any other reach.
        if usable and not 0 <= time - self._covered_at < _COVERAGE_AGE * self._joint.coast:
            places = probes(view.origin, view.reach)
            if not view.flat:
                places[:, 2] = self._ground.level(places) + _WAIST * self._joint.height
            ray_area = view.step * (1 if view.flat else view.beam_step)
            clear = in_sight(view, places, self._joint.cluster_gap)
            self._coverage, self._covered_at = (
                Coverage(view.reach, ray_area, view.flat, clear),
                time,
            )
        last = self._coverage
        return Coverage(last.reach, last.ray_area, last.flat, last.clear, turn)
