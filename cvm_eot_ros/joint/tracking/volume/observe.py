"""Updating tracks with `volume` returns, and beginning tracks on the rest.

Association works on the points of the outlines, so that a ship may take several clusters and two
ships may share one. A cluster that goes to one track brings its exact moments.
"""

from typing import Final

from cvm_eot_ros.geometry import Array
from cvm_eot_ros.joint.classes import ANY_SIZE
from cvm_eot_ros.joint.filtering.belief import LENGTH, WIDTH
from cvm_eot_ros.joint.filtering.mixture import Belief
from cvm_eot_ros.joint.filtering.modes import TABLE
from cvm_eot_ros.joint.filtering.spreads import FOR_EXTENT, first_body
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.scalars import one_if, root
from cvm_eot_ros.joint.summaries.doppler import MOVING
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracking.sightings import Birth, Observation, Sighting
from cvm_eot_ros.joint.tracking.target import Target
from cvm_eot_ros.joint.tracking.viewpoint import Viewpoint
from cvm_eot_ros.joint.tracking.volume.births import Echo, moments_of, new_objects
from cvm_eot_ros.joint.tracking.volume.claims import Finding, rate_of, share_echoes, surge_of
from cvm_eot_ros.joint.tracking.volume.echoes import claims_on, echoes_of
from cvm_eot_ros.joint.tracking.volume.range_rates import face_forward, update_with_doppler
from cvm_eot_ros.joint.tracking.volume.splitting import split_if_hollow
from cvm_eot_ros.kernels import _kernels

_PER_POINT: Final = 2.5  # log-odds against clutter, for each point of a new object


def observe_volumes(
    targets: list[Target], clusters: Clusters, scan: Viewpoint, model: Model
) -> Observation:
    """Update the tracks' beliefs in place with one scan."""
    echoes, observation = echoes_of(clusters), Observation(len(targets))
    findings, free, unclaimed = share_echoes(targets, echoes, clusters, scan, model)
    for found in findings:
        observation.sightings[found.track] = _follow(
            targets[found.track], found, echoes, scan, model
        )
    if free:
        groups = new_objects(echoes, free, unclaimed, scan, model)
        for number, moments in enumerate(moments_of(groups, echoes)):
            observation.births.append(_begin(groups[number], moments, echoes, scan, model))
    return observation


def _follow(
    target: Target, found: Finding, echoes: Array, scan: Viewpoint, model: Model
) -> Sighting:
    seen, belief = Sighting(), target.belief
    seen.count, seen.detection, seen.trust = found.total, found.evidence, 1.0
    if scan.doppler_noise:
        surge = surge_of(target, scan, model)
        belief, seen.doppler = update_with_doppler(belief, found.claims, echoes, surge, scan, model)
        # Echoes wander along a wall, and only Doppler tells that from a body that moves.
        seen.trust = one_if(seen.doppler > MOVING)
    # One or two points a scan say where a body is, but not how large. A lidar says that better.
    sized = rate_of(target, scan) > FOR_EXTENT and not target.surface
    target.belief = Belief(
        _kernels.update_volume(belief.data, TABLE, model.limits, found.row, sized)
    )
    split_if_hollow(target, found, echoes, model)
    _bound_size(seen, target.belief, sized)
    return seen


def _begin(
    group: list[Echo], moments: list[float], echoes: Array, scan: Viewpoint, model: Model
) -> Birth:
    seen, belief = Sighting(), first_body(moments, model).belief()
    seen.count, seen.trust = moments[0], 1.0
    for echo in group:
        seen.detection += _PER_POINT * echo.count * (1 - echo.ghost)
    if scan.doppler_noise:
        own = claims_on([echo.number for echo in group], [1.0] * len(group))
        belief, seen.doppler = update_with_doppler(belief, own, echoes, 0.0, scan, model)
        if seen.doppler > MOVING:
            belief = face_forward(belief, seen.count)
    _bound_size(seen, belief, seen.count > 2)
    return Birth(group[0].number, belief, seen)


def _bound_size(seen: Sighting, belief: Belief, sized: bool) -> None:
    seen.greatest_length = seen.greatest_width = ANY_SIZE
    if sized:
        along, across = root(belief.variance(LENGTH)), root(belief.variance(WIDTH))
        seen.least_length, seen.greatest_length = belief.length - along, belief.length + along
        seen.least_width, seen.greatest_width = belief.width - across, belief.width + across
