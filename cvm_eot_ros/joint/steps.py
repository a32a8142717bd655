"""The steps of the joint filter: predicting the tracks, and showing them a scan."""

from typing import Final

from cvm_eot_ros.joint.filtering.imm import Belief
from cvm_eot_ros.joint.lidar.back_end.class_sizes import keep_class_size, take_class_sizes
from cvm_eot_ros.joint.lidar.back_end.update import update_with_outlines
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.radar.back_end.doppler_update import observe_surface_doppler
from cvm_eot_ros.joint.radar.back_end.update import update_with_scatter
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, TrackInScan
from cvm_eot_ros.joint.tracks.existence import BIRTH, after_miss, odds_of_leaving, survive
from cvm_eot_ros.joint.tracks.management import begin, is_alive, is_recent, sighted, weigh_front
from cvm_eot_ros.joint.tracks.merging import merge_duplicates
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target

_CLEARLY_WIDER: Final = 1.15  # than it is long: its axes are swapped only then, lest they flicker
_NOTHING: Final = Detection()


def belief_at(target: Target, time: float, interval: float, params: Parameters) -> Belief:
    """Return a track's belief, an interval on. It stays as it is while the body stands unseen."""
    belief = target.belief
    hidden = belief.is_slow(params) and not is_recent(target, time, params)
    if target.static or hidden or not interval > 0:
        return belief
    return belief.predicted(interval, params.classes[target.class_index], params)


def predicted(
    targets: list[Target], time: float, interval: float, params: Parameters
) -> list[Target]:
    """Return copies of the tracks that go on, after an interval that ends at `time`."""
    going = [target.copy() for target in targets if is_alive(target, time, params)]
    if interval > 0:
        leaving = odds_of_leaving(interval, params)
        for target in going:
            target.belief = belief_at(target, time, interval, params)
            survive(target, leaving)
    return going


def observe(
    targets: list[Target], summary: ScanSummary, source: int, time: float, params: Parameters
) -> tuple[list[Target], int]:
    """Update the tracks in place, weigh the cues, end and begin tracks, and join duplicates.

    Returns the tracks that remain, and for how many new ones there was no room.
    """
    scan = ScanContext(summary, source)
    if scan.surface:
        observation = update_with_outlines(targets, summary.clusters, scan, params)
        if scan.doppler_noise:
            observe_surface_doppler(targets, observation, summary.clusters, scan, params)
    else:
        observation = update_with_scatter(targets, summary.clusters, scan, params)
    for number, target in enumerate(targets):
        detection = observation.detections[number]
        if detection is None:
            after_miss(TrackInScan(target, _NOTHING, scan, params))
        else:
            _note(TrackInScan(target, detection, scan, params))

    births = sorted(observation.births, key=_rank)[: max(params.max_tracks - len(targets), 0)]
    for birth in births:
        targets.append(begin(birth, summary.sensor, scan.time, params))
        _note(TrackInScan(targets[-1], birth.detection, scan, params))
    going = [target for target in targets if target.existence >= BIRTH or target.established]
    for target in going:
        _keep_in_shape(target, time, params)
    return merge_duplicates(going, time, params), len(observation.births) - len(births)


def weigh_fronts(targets: list[Target], interval: float, params: Parameters) -> None:
    """Note in the tracks which way they went over the last interval."""
    for target in targets:
        weigh_front(target, interval, params)


def _rank(birth: Birth) -> float:
    return -birth.detection.count


def _note(scanned: TrackInScan) -> None:
    target, params = scanned.target, scanned.params
    confirmed = target.confirmed
    sighted(scanned)
    if scanned.scan.surface:
        object_class = params.classes[target.class_index]
        # A first look that shows no ends fits a car as well as a person.
        hasty = scanned.detection.person_like and not confirmed and not object_class.walks
        if object_class is not scanned.object_class and object_class.declared and not hasty:
            target.belief = take_class_sizes(target.belief, object_class, scanned.detection)
        target.belief = keep_class_size(target, params)


def _keep_in_shape(target: Target, time: float, params: Parameters) -> None:
    # Of a body that only `volume` returns have shown, the longer axis is called the length.
    if not target.has_box and target.belief.width > _CLEARLY_WIDER * target.belief.length:
        target.belief, target.front_evidence = target.belief.swapped(), 0.0
    if not target.static or target.last_seen == time:
        target.belief = target.belief.confined(params.limits)
