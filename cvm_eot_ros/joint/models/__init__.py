"""Measurement models: all that the tracker knows about a kind of sensor.

Each file in this folder is one model, which it offers under the name `MODEL`. A sensor chooses it
by the file's name, in its `returns` key, so a new model needs no change anywhere else.
docs/centroid_model.py is a small example, and test/tracking/test_measurement_models.py holds the
contract that every model must keep.
"""

from abc import abstractmethod
from functools import cache
from importlib import import_module
from typing import Protocol, runtime_checkable

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.joint.summaries.summariser import Summariser
from cvm_eot_ros.joint.summaries.summary import Clusters
from cvm_eot_ros.joint.tracks import motion
from cvm_eot_ros.joint.tracks.detection import ScanUpdate, TrackInScan
from cvm_eot_ros.joint.tracks.scan_context import ScanContext
from cvm_eot_ros.joint.tracks.target import Target
from cvm_eot_ros.settings.network import Network


@runtime_checkable
class MeasurementModel(Protocol):
    """How a sensor's scans are summarised, and what a summary says about the tracks.

    The summariser runs on the sensor's own node, and may remember earlier scans. The methods run on
    every node, and again when a late summary is replayed, so they must keep no state and use no
    random numbers. A model that inherits from this class need write only the abstract methods.
    """

    summariser: type[Summariser]
    """The front end, which reduces each scan to a summary."""

    @abstractmethod
    def update(
        self, targets: list[Target], clusters: Clusters, scan: ScanContext, params: Parameters
    ) -> ScanUpdate:
        """Associate a summary's clusters with the predicted tracks, and update those tracks.

        This replaces the `belief` of each track that was detected. It returns their detections,
        each with its likelihood ratio, and a birth for each object that no track explains.
        """

    @abstractmethod
    def detection_probability(self, track: TrackInScan) -> float:
        """Return the probability, below 1, that the scan would detect a track that it missed.

        A scan without any cluster is ignored, so it counts as no miss.
        """

    def motion_evidence(self, track: TrackInScan) -> float:
        """Return the log-likelihood ratio of "has moved" to "has always stood" for a detection."""
        return motion.evidence_from_positions(track)

    def after_classification(self, track: TrackInScan, was_confirmed: bool) -> None:
        """Adjust a detected track once its class has been updated. The default does nothing."""
        return


@cache
def measurement_model(name: str) -> MeasurementModel:
    """Return the model in the file of this name."""
    module = import_module(f"{__name__}.{name}")
    model = getattr(module, "MODEL", None)
    if isinstance(model, type) or not isinstance(model, MeasurementModel):
        raise InputError(
            f"{module.__file__} must set MODEL to an instance of a MeasurementModel, which has a "
            "`summariser` class"
        )
    return model


def summariser_for(network: Network, name: str) -> Summariser:
    """Return a new front end for one of a network's sensors."""
    sensor = network.sensors[name]
    return measurement_model(sensor.returns).summariser(name, sensor, network.joint)
