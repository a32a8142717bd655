"""Correspondences between two sensors' observations, and the residuals that they leave.

Two lidars see different faces of an object, so the centres of their clusters differ by metres.
But its support function, which is how far it extends in a given direction, is the same for both
if that direction faces them both. Where either sensor has no contour, the centres are compared.
"""

import numpy as np
from scipy.spatial import KDTree

from cvm_eot_ros.geometry import Array, Indices, Mask
from cvm_eot_ros.joint.alignment.observations import Observations
from cvm_eot_ros.joint.alignment.plane import Plane, cell_ids, complex_rows, to_xy
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.records import Field, Flag, Records

# Two biases are estimated with every correction. A contour falls short of the object by a share of
# the ray spacing, and a centroid lies behind a contour's centre by a share of its radius.
BIAS_MEANS, BIAS_STDS = np.array([0.5, 0.0]), np.array([0.2, 0.5])
BIASES = len(BIAS_MEANS)
_FAN_SHARE = 0.7  # The share of the directions facing both sensors that is used. Outer ones graze.
_SCAN_SEPARATION = 1e7  # Metres on a third axis. It keeps scans apart in a single k-d tree.
_GATE = 3.0  # The gate allows for this many standard deviations of noise.


class Residuals(Records):
    """Two adjacent records for each correspondence, each measured along its own direction."""

    metres = Field()  # The other sensor's object extends this far beyond ours.
    std = Field()  # It is infinite where an occlusion makes the residual meaningless.
    jacobian = Field(4)  # A unit of our correction's x, y, yaw and clock takes this off `metres`.
    other_jacobian = Field(4)  # A unit of the other sensor's correction adds this.
    bias_jacobian = Field(BIASES)  # A unit of each bias takes this off.
    velocity_std = Field()  # The Jacobians' last column is a measured speed, with this error.
    other = Field()  # This is the other sensor's number.
    cell = Field()  # Residuals in one grid cell do not count as independent.
    moving = Flag()
    ray = Field(2)  # This is the vector from our sensor to the object.
    ground_step = Field()  # The other sensor puts the ground this much higher, or NaN if unknown.

    @property
    def unbiased(self) -> Array:
        """`metres`, less the expected biases."""
        return np.asarray(self.metres - self.bias_jacobian @ BIAS_MEANS)

    def meaningful(self) -> "Residuals":
        """Return the records that no occlusion has spoilt."""
        return self[np.isfinite(self.std)]


def correspondences(
    ours: Observations, theirs: Observations, slack: float, scales: AlignmentScales
) -> tuple[Indices, Indices]:
    """Pair each of our observations with its gated nearest neighbour from each other sensor."""
    if not len(ours) or not len(theirs):
        return np.empty(0, dtype=np.intp), np.empty(0, dtype=np.intp)
    times, scan_of = ours.stamp + ours.delay, np.empty(len(theirs))
    rows, queries, scans = [], [], 0
    for sensor in sorted(set(theirs.sensor.tolist())):
        its = theirs.sensor == sensor
        seen = theirs[its]
        nearest, lead, index = seen.nearest_scans(times)
        static = seen.has_contour & (seen.velocity_std == 0)
        if static.any():  # Only some scans hold static objects, so ours are sought in those.
            holding = np.unique(index[static])[seen[static].nearest_scans(times)[0]]
            nearest = np.where(ours.moving, nearest, holding)
        (timely,) = ((np.abs(lead) <= scales.velocity_horizon) | ~ours.moving).nonzero()
        predicted = ours.centre[timely] + ours.velocity[timely] * lead[timely, None]
        rows.append(timely)
        queries.append(np.column_stack([predicted, (scans + nearest[timely]) * _SCAN_SEPARATION]))
        scan_of[its], scans = scans + index, scans + int(index.max()) + 1
    tree = KDTree(np.column_stack([theirs.centre, scan_of * _SCAN_SEPARATION]), balanced_tree=False)
    distance, other = map(np.asarray, tree.query(np.concatenate(queries)))
    own = np.concatenate(rows)
    noise = np.sqrt(ours.variance[own] + theirs.variance[other])
    gate = slack + _GATE * noise + np.maximum(ours.radius[own], theirs.radius[other])
    gate += np.hypot(*ours.velocity[own].T) * scales.gate_delay
    # Where several observations of one scan choose the same partner, only the nearest keeps it.
    order = np.lexsort((distance, other, ours.stamp[own]))
    own, other, kept = own[order], other[order], (distance < gate)[order]
    kept[1:] &= (np.diff(other) != 0) | (np.diff(ours.stamp[own]) != 0)
    return own[kept], other[kept]


def compare(
    ours: Observations, theirs: Observations, slack: float, scales: AlignmentScales
) -> Residuals:
    """Find the correspondences, and return their residuals."""
    own, other = correspondences(ours, theirs, slack, scales)
    return residuals_of(ours[own], theirs[other], scales)


def residuals_of(ours: Observations, theirs: Observations, scales: AlignmentScales) -> Residuals:
    """Return the residuals of observations that correspond row by row."""
    velocity = complex_rows(ours.velocity)
    lead = (theirs.stamp - ours.stamp + theirs.delay - ours.delay)[:, None]
    rays = [side.rays[:, None] for side in (ours, theirs)]
    to_sensors = [-np.exp(1j * np.angle(ray)) for ray in rays]
    # The two directions lie either side of the bisector of the lines to the two sensors.
    parallax = np.angle(to_sensors[1] * to_sensors[0].conj())
    contours = (ours.has_contour & theirs.has_contour)[:, None]
    fan = np.minimum(_FAN_SHARE * (np.pi - np.abs(parallax)) / 2, np.pi / 4)
    angles = parallax / 2 + np.where(contours, fan, np.pi / 4) * np.array([-1, 1])
    directions = to_sensors[0] * np.exp(1j * angles)

    metres = _along(complex_rows(theirs.centre - ours.centre) - velocity * lead, directions)
    variance = scales.shape_error**2 + np.square(ours.velocity_std[:, None] * lead) + 0 * metres
    levers, shortfall, depth = [], 0 * metres, 0 * metres
    for sign, side, ray, to_sensor in zip((-1, 1), (ours, theirs), rays, to_sensors, strict=True):
        support, occluded = 0 * directions, np.zeros(directions.shape, dtype=bool)
        if contours.any():
            support, occluded = _support_points(side, directions, scales.occlusion_margin)
        metres += sign * contours * _along(support, directions)
        # Rays miss a corner by up to their spacing, but only across their own direction.
        missed = contours * side.ray_spacing[:, None] * np.abs((directions * to_sensor.conj()).imag)
        # A contour that is compared with a centroid may hide about its radius behind it.
        unseen = ~contours * (side.has_contour * side.radius)[:, None]
        variance += side.variance[:, None] + (np.square(missed) + np.square(unseen)) / 4
        variance[contours & occluded] = np.inf
        shortfall -= sign * missed
        depth += sign * unseen * _along(to_sensor, directions)
        levers.append(_along(1j * (ray + contours * support), directions))

    found, speed = Residuals.zeros(metres.size), _along(velocity, directions)
    found.metres, found.std = metres.ravel(), np.sqrt(variance).ravel()
    found.jacobian, found.other_jacobian = (
        np.stack([directions.real, directions.imag, lever, speed], axis=-1).reshape(-1, 4)
        for lever in levers
    )
    found.bias_jacobian = np.stack([shortfall, depth], axis=-1).reshape(-1, BIASES)
    found.velocity_std, found.moving = ours.velocity_std.repeat(2), ours.moving.repeat(2)
    found.other, found.cell = theirs.sensor.repeat(2), cell_ids(ours.centre, scales.cell).repeat(2)
    found.ray = to_xy(rays[0]).repeat(2, axis=0)
    grounded = (ours.height > 0) & (theirs.height > 0)
    found.ground_step = np.where(grounded, theirs.ground - ours.ground, np.nan).repeat(2)
    return found


def _along(vectors: Plane, directions: Plane) -> Array:
    return (vectors * directions.conj()).real


def _support_points(seen: Observations, directions: Plane, margin: float) -> tuple[Plane, Mask]:
    """Return each contour's farthest point in each direction, and if it is at an occluded end."""
    outline = complex_rows(seen.outline)
    farthest = _along(outline[:, None], directions[..., None]).argmax(axis=2)
    points = np.take_along_axis(outline, farthest, axis=1)
    at_end = np.abs(points[..., None] - outline[:, None, :2]) < margin
    return points, np.asarray((at_end & (seen.occluded_ends[:, None] > 0)).any(axis=2))
