"""From a lidar's scan to the clusters that may be objects.

The method `clusters` runs the steps: ground segmentation, a voxel grid, Euclidean clustering,
change detection, background subtraction and occlusion reasoning. Each has a file in this folder.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.geometry import Array, Indices, Mask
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
    oversized_voxels,
    segment,
    with_any,
    without,
)
from cvm_eot_ros.joint.lidar.front_end.self_filter import SelfFilter
from cvm_eot_ros.joint.lidar.front_end.vehicle_parts import join_vehicle_parts
from cvm_eot_ros.joint.lidar.front_end.voxels import Voxels, voxelise
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.clustering import describe
from cvm_eot_ros.joint.summaries.coverage import Coverage, RefreshSector, probes
from cvm_eot_ros.joint.summaries.summary import FARTHEST, Clusters
from cvm_eot_ros.settings.sensor import Sensor

_TOO_TALL = 1.08  # What is this many times as tall as the tallest class is scenery.
# A cluster's ends are tested for occlusion at this share of its height. Higher up, rays would pass
# over a car's bonnet, and show free space where the car goes on.
_END_HEIGHT = 0.5
_UNCHANGED = 0.7  # A cluster with this share in long occupied space has not really changed.


class _Foreground(NamedTuple):
    """The points (n, 3) of a scan that are neither ground nor above the traffic."""

    points: Array
    heights: Array | None
    delays: Array | None


@dataclass
class _Selection:
    """The voxels that may have to be sent, and what has been found out about each."""

    of_point: Indices  # Each foreground point has its voxel here, or -1.
    voxels: Voxels
    due: Mask  # A voxel's cluster must be sent now, and cannot wait for the refresh sector.
    changing: Mask  # Its cluster is not yet static.
    height_bounds: Array  # These three are as in `Clusters`.
    attached: Array
    legs: Array


class LidarPipeline:
    """The processing of one lidar's scans, with its memory of the scene."""

    def __init__(self, sensor: Sensor, params: Parameters) -> None:
        self._sensor, self._params, self._distances = sensor, params, params.distances
        self._ground, self._self_filter = GroundSegmenter(params), SelfFilter(params)
        self._free_space, self._changes = FreeSpace(params), ChangeDetector(params)
        self._background = BackgroundModel(params, self._free_space)
        self._coverage, self._covered_at = Coverage(), -np.inf
        tallest = max([params.distances.ceiling] + [c.height.greatest for c in params.declared])
        classified = params.declared and not params.publish_scenery
        self._greatest_height = _TOO_TALL * tallest if classified else np.inf

    def clusters(self, scan: Scan, origin: Array, yaw: float) -> tuple[Clusters, Coverage]:
        """Return the clusters of the next scan, which has points, and where it could see."""
        time, clusters, refresh = scan.time, Clusters.zeros(0), RefreshSector()
        foreground, image = self._remove_ground(scan, origin, yaw)
        if len(foreground.points):
            segments, selection, refresh = self._cluster_changes(time, foreground, image, yaw)
            segments = self._remove_background(time, segments, selection, image)
            segments = self._split_and_join(time, segments, selection, image)
            if len(segments.sizes):
                clusters = self._describe(time, foreground, selection, segments, image, refresh)
        self._free_space.remember(time, image)
        return clusters, replace(self._current_coverage(time, image), refresh=refresh)

    def _remove_ground(
        self, scan: Scan, origin: Array, yaw: float
    ) -> tuple[_Foreground, RangeImage]:
        """Return the points at the height of the traffic, and the range image of all points."""
        points, heights, clearance = scan.points, None, self._ground.clearance
        if points.shape[1] == 3:
            heights = self._ground.heights(scan.time, points, origin)
        else:
            points = np.column_stack([points, np.zeros(len(points))])
        foreground = _Foreground(points, heights, scan.times)
        if heights is not None:
            (low,) = ((heights > clearance) & (heights < self._distances.ceiling)).nonzero()
            delays = None if scan.times is None else scan.times.take(low)
            foreground = _Foreground(points.take(low, axis=0), heights.take(low), delays)
        if heights is None or len(origin) < 3:  # The rays' slopes are unknown, so it counts as 2-D.
            points, heights, origin = foreground.points, None, np.append(origin[:2], 0)
        earlier = self._free_space.recent(scan.time)
        image = RangeImage(points, heights, origin, yaw, self._sensor, clearance, earlier)
        return foreground, image

    def _cluster_changes(
        self, time: float, foreground: _Foreground, image: RangeImage, yaw: float
    ) -> tuple[Segments, _Selection, RefreshSector]:
        """Cluster the voxels, and keep the clusters that changed or are near the refresh sector."""
        points, heights = foreground.points, None if image.flat else foreground.heights
        voxels, voxel_of = voxelise(points, heights, image.origin, self._distances.voxel)
        cloud = not image.flat or points[:, 2].min() < points[:, 2].max()
        segments = segment(voxels, cloud, image.step, self._params)
        if np.count_nonzero(own := self._self_filter.update(voxels, image.origin, yaw)):
            segments, _ = without(segments, own)
        due, changing, refresh = self._changes.update(time, image.origin, segments)
        near_refresh = refresh.holds(voxels.rays, -self._params.width.usual)
        (kept,) = with_any(segments, due | near_refresh).nonzero()

        numbers = np.full(len(due), -1)
        numbers[kept] = np.arange(count := len(kept))
        known = numbers[voxel_of], voxels.take(kept), due[kept], changing[kept]
        selection = _Selection(*known, np.zeros((count, 2)), np.zeros(count), np.zeros(count))
        return only(segments, kept), selection, refresh

    def _remove_background(
        self, time: float, segments: Segments, selection: _Selection, image: RangeImage
    ) -> Segments:
        """Take out walls and tall scenery, and mark what touched them as attached."""
        places, limit = selection.voxels.places, self._greatest_height
        if not image.flat:
            peaks = selection.voxels.peaks
            selection.height_bounds = image.height_bounds(places, peaks, self._distances, limit)
            if limit < np.inf:
                segments, selection.attached = without(segments, self._too_tall(selection, image))
        oversized = oversized_voxels(segments, self._params)
        (used,), walls = (segments.labels >= 0).nonzero(), np.zeros(len(places), dtype=bool)
        walls[used] = self._background.update(
            time, image.origin, places.take(used, axis=0), oversized[used]
        )
        segments, touching = without(segments, walls)
        selection.attached[oversized | (touching > 0)] = 1
        return segments

    def _too_tall(self, selection: _Selection, image: RangeImage) -> Mask:
        """Return the voxels that are taller than any class, or have free space beneath them."""
        voxels, tops = selection.voxels, selection.height_bounds[:, 0]
        too_tall = tops > self._greatest_height
        (raised,) = (self._overhangs(voxels.bottoms, tops) & ~too_tall).nonzero()
        if len(raised):
            beneath = voxels.places.take(raised, axis=0)
            beneath[:, 2] += self._distances.waist - voxels.peaks[raised]
            too_tall[raised] = in_sight(image, beneath, self._distances.gap)
        return too_tall

    def _overhangs(self, bottoms: Array, tops: Array) -> Mask:
        return (bottoms > self._distances.overhang) & (tops > self._distances.ceiling)

    def _split_and_join(
        self, time: float, segments: Segments, selection: _Selection, image: RangeImage
    ) -> Segments:
        """Make one cluster of each person and of each vehicle."""
        params, voxels, bounds = self._params, selection.voxels, selection.height_bounds
        if not image.flat:
            segments = split_pedestrians(segments, bounds, image.step, params.pedestrian)
            return join_vehicle_parts(segments, voxels.bottoms, bounds[:, 0], params.vehicle)
        if len(voxels.places) and np.ptp(voxels.places[:, 2]) < self._distances.knee:
            _, long_occupied = self._free_space.occupancy(time, voxels.places)
            segments, selection.legs = pair_legs(segments, long_occupied, params.pedestrian)
        return segments

    def _describe(
        self,
        time: float,
        foreground: _Foreground,
        selection: _Selection,
        segments: Segments,
        image: RangeImage,
        refresh: RefreshSector,
    ) -> Clusters:
        """Return the records of those clusters that are to be sent."""
        labels, count, params = segments.labels, len(segments.sizes), self._params
        of_point = groups.regrouped(selection.of_point, labels)
        clusters, outlines = describe(foreground.points, of_point, count, image.origin, True)
        clusters.attached = groups.highest(labels, selection.attached, count)
        clusters.static = static = groups.how_many(labels, selection.changing, count) == 0
        if image.flat:
            clusters.legs = groups.highest(labels, selection.legs, count)
        else:
            bottoms = groups.lowest(labels, selection.voxels.bottoms, count)
            measure_heights(clusters, segments, bottoms, selection.height_bounds, params)
            clusters.attached[self._overhangs(bottoms, clusters.height_bounds[:, 0])] = 1
        due = groups.how_many(labels, selection.due, count) > 0
        due |= refresh.holds(clusters.mean - image.origin[:2])
        wanted = ~static | (due & may_be_objects(clusters, params))
        # A lone point in a 3-D cloud is dust, or too little of an object to place it.
        (sent,) = (wanted if image.flat else wanted & (clusters.count > 1)).nonzero()
        clusters = clusters.take(sent)
        if len(clusters):
            self._add_visibility(time, clusters, foreground, outlines.take(sent, axis=0), image)
        # Leaves and glints flicker in one place. They can neither initiate a track nor update one.
        flickering = (clusters.long_occupied > _UNCHANGED) & (clusters.height_bounds[:, 0] > 0)
        if not np.count_nonzero(flickering):
            return clusters
        return clusters[~flickering | may_be_objects(clusters, params)]

    def _add_visibility(
        self,
        time: float,
        clusters: Clusters,
        foreground: _Foreground,
        outlines: Indices,
        image: RangeImage,
    ) -> None:
        """Fill in the clusters' times, their occlusion, and whether their space was free before."""
        gap, knee, count = self._distances.gap, self._distances.knee, len(clusters)
        if foreground.delays is not None:
            timed = (outlines >= 0) & ~clusters.static[:, None]
            clusters.delays = foreground.delays[outlines] * timed
        ends, bases, samples, owners = probe_points(foreground.points, outlines, image.origin, gap)
        if not image.flat:  # A ray that passed just over grass or a kerb does not prove it free.
            clearance, z = self._ground.clearance, samples[:, 2]
            z[z < self._ground.level(samples) + 2 * clearance] -= clearance / 2
        newly_occupied, long_occupied = self._free_space.occupancy(time, samples)
        sampled = groups.sizes(owners, count)
        clusters.newly_occupied = groups.how_many(owners, newly_occupied, count) / sampled
        clusters.long_occupied = groups.how_many(owners, long_occupied, count) / sampled

        if not image.flat:
            clusters.ground = ground = self._ground.level(clusters.mean)
            middle = ground + np.maximum(_END_HEIGHT * clusters.height_bounds[:, 0], knee)
            ends[..., 2], bases[:, 2] = np.minimum(ends[..., 2], middle[:, None]), ground + knee
            clusters.base_occluded = ~in_sight(image, bases, gap / 2)
        clusters.occluded_ends = occluded_ends_of(image, ends, self._sensor, gap)

    def _current_coverage(self, time: float, image: RangeImage) -> Coverage:
        """Return the map of what is in sight, which is made anew when it is old."""
        usable = 1 / FARTHEST < image.reach < FARTHEST  # No message can carry any other reach.
        if usable and not 0 <= time - self._covered_at < self._params.times.coverage_lifetime:
            places = probes(image.origin, image.reach)
            if not image.flat:
                places[:, 2] = self._ground.level(places) + self._distances.waist
            ray_area = image.step * (1 if image.flat else image.beam_step)
            clear = in_sight(image, places, self._distances.gap)
            self._coverage = Coverage(image.reach, ray_area, image.flat, clear)
            self._covered_at = time
        return self._coverage
