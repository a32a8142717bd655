"""A joint node's part in alignment: between its front end, its links and its diagnostics."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from cvm_eot_ros.data import Scan
from cvm_eot_ros.joint.alignment.aligner import Aligner
from cvm_eot_ros.joint.alignment.correction import Correction
from cvm_eot_ros.joint.alignment.rounds import Round, Rounds
from cvm_eot_ros.joint.alignment.standing import APART, UNCHECKED, Standing
from cvm_eot_ros.joint.alignment.stillness import Stillness
from cvm_eot_ros.joint.alignment.wording import sentence
from cvm_eot_ros.joint.summaries.coverage import Coverage
from cvm_eot_ros.joint.summaries.summary import Clusters, ScanSummary
from cvm_eot_ros.joint.tracks.table import TrackTable
from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.joint.alignment_flooding import AlignmentFlooding
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.messages import Message
from cvm_eot_ros.settings.network import Network

_REFRESH = 10  # rounds after which a standing is sent again, in case it was lost
_MOST_WAITING = 1000  # own summaries whose scan times are not closed yet
_COUNTS = {"corrected": "corrections", "knocked": "knocks", "kept_out": "times_kept_out"}


class Aligning:
    """Corrects a node's summaries, or withholds them, as its `Aligner` says."""

    def __init__(self, network: Network, links: Links, ledger: AgentContext) -> None:
        self._network, self._node, self._ledger = network, links.node, ledger
        self._enabled = network.alignment.enabled and len(network.sensors) > 1
        self._aligner, self._rounds = Aligner(network, links.node), Rounds(network.joint)
        self._roster = AlignmentFlooding(network, links)
        self._stillness = Stillness(network.sensors[links.node], network.joint)
        self._raw: deque[ScanSummary] = deque(maxlen=_MOST_WAITING)
        self._announced = self._first = self._aligner.standings[links.node]
        self._unrefreshed = 0
        self._tracks: TrackTable | None = None
        self.due: list[Round] = []
        """Complete rounds, which wait while their scan time's report goes out. So that the wait
        changes no result, `compare` must come before whatever else involves the aligner."""

    def corrected(self, scan: Scan, summary: ScanSummary) -> ScanSummary:
        """Take an own scan and its summary, and return the summary that is to be fused."""
        if not self._enabled:
            return summary
        if self._stillness.moved(scan) and self._announced.level != APART:
            self._begin_again()
        aligner, fixed = self._aligner, self._stillness.fixed
        standing = aligner.standings[self._node] if fixed else Standing(APART)
        stale = self._unrefreshed >= _REFRESH and standing != self._first
        if standing != self._announced or stale:
            self._roster.announce(standing, summary.time)
            self._announced, self._unrefreshed = standing, 0
        if not fixed or not len(scan.points):
            return summary
        self._raw.append(summary)
        if aligner.out:
            self._ledger.counts["withheld_scans"] += 1
            return replace(summary, clusters=Clusters.zeros(0), coverage=Coverage())
        return aligner.applied.applied(summary, self._tracks) if aligner.applied else summary

    def after_scan(self, time: float, summaries: Iterable[ScanSummary], tracks: TrackTable) -> None:
        """Take a closed scan time's summaries and tracks. They may leave a round `due`."""
        if not self._enabled:
            return
        self._tracks = tracks
        for name, standing in self._roster.due(time):
            self._aligner.hear(name, standing)
        for summary in summaries:
            self.add_late(summary)
        while self._raw and self._raw[0].time <= time:
            if complete := self._rounds.add_own(self._raw.popleft()):
                self.due.append(complete)

    def compare(self) -> bool:
        """Work through the rounds that are `due`. Tell whether the sensor was knocked."""
        knocked = False
        while self.due:
            self._unrefreshed += 1
            for notice in self._aligner.step(self.due.pop(0)):
                knocked |= notice.kind == "knocked"
                self._tell(notice.kind, sentence(self._node, notice))
        return knocked

    def add_late(self, summary: ScanSummary) -> None:
        """Take a summary whose scan time is closed."""
        wanted = self._enabled and self._stillness.fixed and summary.sensor != self._node
        if wanted and len(summary.clusters):
            self._rounds.add_other(summary)

    def receive(self, message: Message) -> None:
        """Take a neighbour's STANDINGS."""
        if former := self._roster.receive(message):
            self._announced = former
            if self._enabled and former.level != APART:
                self._aligner.resume(former)

    def tell_all(self) -> None:
        """Give a neighbour that has just started all standings, its own too."""
        self._roster.tell_all()

    def problems(self) -> Iterator[str]:
        """Yield what is wrong for as long as it lasts."""
        if self._aligner.out:
            yield sentence(self._node, self._aligner.out)

    def account(self) -> dict[str, str | float]:
        """Return the state and the correction, for diagnostics and summaries."""
        if not self._enabled:
            return {}
        aligner = self._aligner
        states = {
            "left_as_is": not self._stillness.fixed,
            "kept_out": aligner.out,
            "corrected": aligner.applied,
            "reference": aligner.level == 0,
            "agrees": aligner.level < UNCHECKED,
            "unchecked": True,
        }
        error = aligner.error if aligner.out else aligner.applied or aligner.error
        return {"state": next(state for state, holds in states.items() if holds), **_sizes(error)}

    def _begin_again(self) -> None:
        """The sensor has been given another pose, to which nothing that was found applies."""
        others = {n: s for n, s in self._aligner.standings.items() if n != self._node}
        self._aligner, self._rounds = (
            Aligner(self._network, self._node),
            Rounds(self._network.joint),
        )
        self._aligner.standings |= others
        self._raw.clear()

    def _tell(self, kind: str, text: str) -> None:
        ledger = self._ledger
        if kind in _COUNTS:
            ledger.counts[_COUNTS[kind]] += 1
        ledger.announce(kind, text, lasting=kind in ("corrected", "knocked"))


def _sizes(error: Correction) -> dict[str, float]:
    sizes = error.x, error.y, error.z, error.yaw, error.tilt, error.clock
    return dict(
        zip(("x", "y", "z", "yaw", "tilt", "clock"), np.round(sizes, 5).tolist(), strict=True)
    )
