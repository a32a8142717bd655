"""The steps of the joint filter: predicting the tracks, and showing them a scan."""

from typing import Final

from cvm_eot_ros.joint.filtering.mixture import Belief
from cvm_eot_ros.joint.model import Model
from cvm_eot_ros.joint.summaries.summary import ScanSummary
from cvm_eot_ros.joint.tracking.duplicates import join_duplicates
from cvm_eot_ros.joint.tracking.inference import BIRTH, after_miss, odds_of_leaving, survive
from cvm_eot_ros.joint.tracking.life import begin, is_alive, is_in_view, sighted, weigh_front
from cvm_eot_ros.joint.tracking.sightings import Birth, Look, Sighting
from cvm_eot_ros.joint.tracking.surface.observe import observe_surfaces
from cvm_eot_ros.joint.tracking.surface.priors import keep_class_size, take_class_sizes
from cvm_eot_ros.joint.tracking.target import Target
from cvm_eot_ros.joint.tracking.viewpoint import Viewpoint
from cvm_eot_ros.joint.tracking.volume.observe import observe_volumes
from cvm_eot_ros.joint.tracking.volume.range_rates import observe_surface_doppler

_CLEARLY_WIDER: Final = 1.15  # than it is long: its axes are swapped only then, lest they flicker
_NOTHING: Final = Sighting()


def belief_at(target: Target, time: float, interval: float, model: Model) -> Belief:
    """Return a track's belief, an interval on. It stays as it is while the body stands unseen."""
    belief = target.belief
    hidden = belief.is_slow(model) and not is_in_view(target, time, model)
    if target.resting or hidden or not interval > 0:
        return belief
    return belief.predicted(interval, model.kinds[target.kind], model)


def predicted(targets: list[Target], time: float, interval: float, model: Model) -> list[Target]:
    """Return copies of the tracks that go on, after an interval that ends at `time`."""
    going = [target.copy() for target in targets if is_alive(target, time, model)]
    if interval > 0:
        leaving = odds_of_leaving(interval, model)
        for target in going:
            target.belief = belief_at(target, time, interval, model)
            survive(target, leaving)
    return going


def observe(
    targets: list[Target], summary: ScanSummary, source: int, time: float, model: Model
) -> tuple[list[Target], int]:
    """Update the tracks in place, weigh the cues, end and begin tracks, and join duplicates.

    Returns the tracks that remain, and for how many new ones there was no room.
    """
    scan = Viewpoint(summary, source)
    if scan.surface:
        observation = observe_surfaces(targets, summary.clusters, scan, model)
        if scan.doppler_noise:
            observe_surface_doppler(targets, observation, summary.clusters, scan, model)
    else:
        observation = observe_volumes(targets, summary.clusters, scan, model)
    for number, target in enumerate(targets):
        sighting = observation.sightings[number]
        if sighting is None:
            after_miss(Look(target, _NOTHING, scan, model))
        else:
            _note(Look(target, sighting, scan, model))

    births = sorted(observation.births, key=_rank)[: max(model.max_tracks - len(targets), 0)]
    for birth in births:
        targets.append(begin(birth, summary.sensor, scan.time, model))
        _note(Look(targets[-1], birth.sighting, scan, model))
    going = [target for target in targets if target.existence >= BIRTH or target.established]
    for target in going:
        _keep_in_shape(target, time, model)
    return join_duplicates(going, time, model), len(observation.births) - len(births)


def weigh_fronts(targets: list[Target], interval: float, model: Model) -> None:
    """Note in the tracks which way they went over the last interval."""
    for target in targets:
        weigh_front(target, interval, model)


def _rank(birth: Birth) -> float:
    return -birth.sighting.count


def _note(look: Look) -> None:
    target, model = look.target, look.model
    confirmed = target.confirmed
    sighted(look)
    if look.scan.surface:
        kind = model.kinds[target.kind]
        # A first look that shows no ends fits a car as well as a person.
        hasty = look.sighting.upright and not confirmed and not kind.walks
        if kind is not look.kind and kind.declared and not hasty:
            target.belief = take_class_sizes(target.belief, kind, look.sighting)
        target.belief = keep_class_size(target, model)


def _keep_in_shape(target: Target, time: float, model: Model) -> None:
    # Of a body that only `volume` returns have shown, the longer axis is called the length.
    if not target.surface and target.belief.width > _CLEARLY_WIDER * target.belief.length:
        target.belief, target.forward = target.belief.swapped(), 0.0
    if not target.resting or target.seen == time:
        target.belief = target.belief.confined(model.limits)
