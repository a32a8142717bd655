"""Connects a node's online alignment to its front end, its links and its diagnostics."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.joint.alignment.aligner import Aligner
from cvm_eot_ros.joint.alignment.batches import ScanBatch, ScanBatcher
from cvm_eot_ros.joint.alignment.hierarchy import UNALIGNABLE, UNCHECKED, AlignmentStatus
from cvm_eot_ros.joint.alignment.movement import PoseMonitor
from cvm_eot_ros.joint.alignment.scales import AlignmentScales
from cvm_eot_ros.joint.summaries.coverage import Coverage
from cvm_eot_ros.joint.summaries.summary import Clusters, ScanSummary
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.joint.alignment_flooding import AlignmentFlooding
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Message
from cvm_eot_ros.settings.network import Network

_RESEND_BATCHES = 10  # A status is sent again after this many batches, in case it was lost.
_MAX_WAITING = 1000  # At most this many own summaries wait for their scan times to be closed.
_COUNTS = {"corrected": "corrections", "knocked": "knocks", "kept_out": "times_kept_out"}
_SIZES = "x", "y", "z", "yaw", "tilt", "clock"


class NodeAlignment:
    """Corrects a node's summaries, or withholds them, as its `Aligner` decides."""

    def __init__(self, network: Network, links: Links, context: AgentContext) -> None:
        self._network, self._node, self._context = network, links.node, context
        self._enabled = network.alignment.enabled and len(network.sensors) > 1
        self._scales = scales = AlignmentScales(network.joint)
        self._aligner, self._batcher = Aligner(network, links.node, scales), ScanBatcher(scales)
        self._flooding = AlignmentFlooding(network, links)
        self._poses = PoseMonitor(network.sensors[links.node], scales)
        self._raw: deque[ScanSummary] = deque(maxlen=_MAX_WAITING)
        self._announced = self._initial = self._aligner.statuses[links.node]
        self._batches_since_sent = 0
        self._tracks: TrackTable | None = None
        self.due: list[ScanBatch] = []
        """Complete batches, which wait so that they do not delay their scan time's report. Call
        `compare` before anything else that involves the aligner, or results depend on timing."""

    def corrected(self, scan: Scan, summary: ScanSummary) -> ScanSummary:
        """Take an own scan and its summary, and return the summary that is to be fused."""
        if not self._enabled:
            return summary
        if self._poses.pose_changed(scan) and self._announced.level != UNALIGNABLE:
            self._reset()
        aligner, fixed = self._aligner, self._poses.fixed
        status = aligner.statuses[self._node] if fixed else AlignmentStatus(UNALIGNABLE)
        resend = self._batches_since_sent >= _RESEND_BATCHES and status != self._initial
        if status != self._announced or resend:
            self._flooding.announce(status, summary.time)
            self._announced, self._batches_since_sent = status, 0
        if not fixed or not len(scan.points):
            return summary
        self._raw.append(summary)
        if aligner.exclusion:
            self._context.counts["withheld_scans"] += 1
            return replace(summary, clusters=Clusters.zeros(0), coverage=Coverage())
        correction = aligner.applied
        return correction.apply_to_summary(summary, self._tracks) if correction else summary

    def after_scan(self, time: float, summaries: Iterable[ScanSummary], tracks: TrackTable) -> None:
        """Take the summaries and tracks of a closed scan time. This may leave a batch `due`."""
        if not self._enabled:
            return
        self._tracks = tracks
        for name, status in self._flooding.due(time):
            self._aligner.set_status(name, status)
        for summary in summaries:
            self.add_late(summary)
        while self._raw and self._raw[0].time <= time:
            if batch := self._batcher.add_own(self._raw.popleft()):
                self.due.append(batch)

    def compare(self) -> bool:
        """Process the batches that are `due`, and tell whether the sensor's mount was jolted."""
        jolted = False
        while self.due:
            self._batches_since_sent += 1
            for event in self._aligner.step(self.due.pop(0)):
                kind, text = event.kind, event.warning(self._node)
                jolted |= kind == "knocked"
                if kind in _COUNTS:
                    self._context.counts[_COUNTS[kind]] += 1
                self._context.announce(kind, text, lasting=kind in ("corrected", "knocked"))
        return jolted

    def add_late(self, summary: ScanSummary) -> None:
        """Take a summary whose scan time is closed."""
        wanted = self._enabled and self._poses.fixed and summary.sensor != self._node
        if wanted and len(summary.clusters):
            self._batcher.add_other(summary)

    def receive(self, message: Message) -> None:
        """Take a neighbour's list of statuses. After a restart, it may hold this sensor's own."""
        if former := self._flooding.receive(message):
            self._announced = former
            if self._enabled and former.level != UNALIGNABLE:
                self._aligner.resume(former)

    def tell_all(self) -> None:
        """Send every known status for a neighbour that has just started, including its own."""
        self._flooding.tell_all()

    def problems(self) -> Iterator[str]:
        """Yield the reason why the sensor is excluded, for as long as it is."""
        if self._aligner.exclusion:
            yield self._aligner.exclusion.warning(self._node)

    def account(self) -> dict[str, str | float]:
        """Return the state and the correction, for the diagnostics and summary.json."""
        if not self._enabled:
            return {}
        aligner = self._aligner
        states = {
            "left_as_is": not self._poses.fixed,
            "kept_out": aligner.exclusion,
            "corrected": aligner.applied,
            "reference": aligner.level == 0,
            "agrees": aligner.level < UNCHECKED,
            "unchecked": True,
        }
        error = aligner.estimate if aligner.exclusion else aligner.applied or aligner.estimate
        sizes = {key: float(np.round(getattr(error, key), 5)) for key in _SIZES}
        return {"state": next(state for state, holds in states.items() if holds), **sizes}

    def _reset(self) -> None:
        """Start afresh, because the sensor has been given a new pose."""
        others = {n: s for n, s in self._aligner.statuses.items() if n != self._node}
        self._aligner = Aligner(self._network, self._node, self._scales)
        self._aligner.statuses |= others
        self._batcher = ScanBatcher(self._scales)
        self._raw.clear()
