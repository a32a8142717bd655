"""One cycle of the filter: prediction, update by a scan, and track management.

These steps are the same for every kind of sensor. All that depends on the sensor is asked of its
`MeasurementModel`.
"""

from typing import Final

from cvm_eot_ros.joint.models import MeasurementModel
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracks import classification, existence, management, motion
from cvm_eot_ros.joint.tracks.detection import Birth, Detection, TrackInScan
from cvm_eot_ros.joint.tracks.dimensions import record_dimensions
from cvm_eot_ros.joint.tracks.merging import merge_duplicates
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target

# Length and width are swapped only beyond this ratio, so that a square body does not flicker.
_SWAP_RATIO: Final = 1.15
_NO_DETECTION: Final = Detection()


def predict(
    targets: list[Target], time: float, interval: float, params: Parameters
) -> list[Target]:
    """Return copies of the tracks that survive, predicted over an interval that ends at `time`."""
    alive = [target.copy() for target in targets if management.is_alive(target, time, params)]
    if interval > 0:
        odds = existence.odds_of_leaving(interval, params)
        for target in alive:
            target.belief = management.predicted_belief(target, time, interval, params)
            existence.predict_existence(target, odds)
    return alive


def update(
    targets: list[Target],
    summary: ScanSummary,
    model: MeasurementModel,
    sensor_id: int,
    time: float,
    params: Parameters,
) -> tuple[list[Target], int]:
    """Update the tracks in place with one scan, and initiate, delete and merge tracks.

    Returns the tracks that remain, and the number of births for which `max_tracks` left no room.
    """
    scan = ScanContext(summary, sensor_id)
    result = model.update(targets, summary.clusters, scan, params)
    for number, target in enumerate(targets):
        detection = result.detections[number]
        if detection is None:
            missed = TrackInScan(target, _NO_DETECTION, scan, params)
            existence.update_after_miss(target, model.detection_probability(missed))
        else:
            _take_detection(TrackInScan(target, detection, scan, params), model)

    births = sorted(result.births, key=_largest_first)[: max(params.max_tracks - len(targets), 0)]
    for birth in births:
        targets.append(management.initiate(birth, summary.sensor, scan.time, params))
        _take_detection(TrackInScan(targets[-1], birth.detection, scan, params), model)

    kept = [target for target in targets if not existence.is_refuted(target)]
    for target in kept:
        _constrain(target, time, params)
    return merge_duplicates(kept, time, params), len(result.births) - len(births)


def _largest_first(birth: Birth) -> float:
    return -birth.detection.count


def _take_detection(track: TrackInScan, model: MeasurementModel) -> None:
    """Update all that is known of a track besides its state, which the model has updated."""
    target, params, was_confirmed = track.target, track.params, track.target.confirmed
    interval = management.record_detection(track)
    motion.record_displacement(track, interval)
    record_dimensions(track, interval)

    # All the evidence is gathered before any is applied, so that its order does not matter.
    for_existence, for_motion = existence.evidence_of(track), model.motion_evidence(track)
    classification.add_evidence(track, interval)
    existence.update_existence(target, for_existence)
    motion.update_motion(target, for_motion)
    classification.classify(target, params)

    if target.confirmed and management.is_of_interest(target, params):
        target.established = True
    model.after_classification(track, was_confirmed)


def _constrain(target: Target, time: float, params: Parameters) -> None:
    """Keep the state within the sizes and the speed that the settings allow."""
    # Scattered returns show no front or side, so the longer axis is called the length.
    if not target.has_box and target.belief.width > _SWAP_RATIO * target.belief.length:
        target.belief, target.front_evidence = target.belief.swapped(), 0.0
    if not target.static or target.last_seen == time:
        target.belief = target.belief.confined(params.limits)
