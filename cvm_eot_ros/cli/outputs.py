"""The outputs of `run` and `track`: estimates.csv, summary.json and the pictures."""

import math
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cvm_eot_ros.cli.closing import closing_summary
from cvm_eot_ros.cli.scribe import Scribe
from cvm_eot_ros.cli.summary import SUMMARY, write_summary
from cvm_eot_ros.cli.terminal import busy, progress_bar, shown_warnings
from cvm_eot_ros.data import Report, Scan, TrueObject
from cvm_eot_ros.errors import InputError, InputWarning
from cvm_eot_ros.evaluation.diagnosis import likeliest_reason
from cvm_eot_ros.evaluation.evidence import Evidence
from cvm_eot_ros.evaluation.spool import Spool
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.network.pacing import Pacer
from cvm_eot_ros.recordings.atomic import atomic, protect
from cvm_eot_ros.recordings.csv_files import ESTIMATES, TRUTH, read_area
from cvm_eot_ros.ros.deployment.plan import check_node
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.viewer.store import VIEW

PICTURE, ANIMATION = "tracks.png", "tracks.gif"
_HEALTH_RATE = 2.0
"""In Hz. A neighbour is not called silent in less than a second."""
_GIGABYTE = 1e9
_SAMPLE = 5_000_000
"""Bytes of estimates between two forecasts of their size; fewer would judge by the first scans."""


class RunOutputs(ExitStack):
    """Collects a run in a `with` block. Nothing appears under a final name before `finish`.

    Memory does not grow with the scans or the reports.
    """

    def __init__(
        self,
        out: Path,
        network: Network,
        total: int | None = None,
        inputs: Iterable[Path] = (),
        animate: bool = False,
        node: str | None = None,
        watched: bool = False,
        worker: Executor | None = None,
    ) -> None:
        """`total` is the number of scans to expect. With a `node`, only its reports are kept.

        The `worker` writes and draws. By default it is a thread, as a `watched` view needs.
        """
        super().__init__()
        if node is not None:
            check_node(network, node)
        self._only, self._total, self._bytes = node, total, 0
        self._out, self._network, self._animate = out, network, animate
        names = ESTIMATES, SUMMARY, VIEW, PICTURE, ANIMATION
        self._inputs = list(inputs)
        protect([*self._inputs, *network.files], [out / name for name in names])
        worker = worker or self.enter_context(ThreadPoolExecutor(1))
        self._files = self.enter_context(ExitStack())
        estimates, view = (self._files.enter_context(atomic(out / n)) for n in (ESTIMATES, VIEW))
        self.scribe = Scribe(worker, estimates, view, network, node, total, watched)
        self._files.callback(self.scribe.close)
        self._health_pacer = Pacer(_HEALTH_RATE)
        self._bar = self._files.enter_context(progress_bar())
        self._task = self._bar.add_task("Scans", total=total)
        self._evidence = Evidence(network)
        self._truth: list[TrueObject] = []
        self._reports = Spool()
        self._reports_by_node: Counter[str] = Counter()
        self._most_at_once = 0
        self._totals: Counter[str] = Counter(scans=0, points=0, estimates=0)
        self._first, self._last, self._scan_times = math.inf, -math.inf, 0
        self._warned_of_size = False
        self._began = time.monotonic()

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last scan time so far."""
        return self._first, self._last

    def add_scan(self, scan: Scan) -> None:
        """Count and draw a scan, and advance the progress bar."""
        self._scan_times += scan.time > self._last
        self._first, self._last = min(self._first, scan.time), max(self._last, scan.time)
        self._totals.update(scans=1, points=len(scan.points))
        self._evidence.add_scan(scan)
        self.scribe.add_scan(scan)
        self._bar.advance(self._task)

    def add_health(self, time: float, health: Callable[[], Mapping[str, Health]]) -> None:
        """Keep the nodes' health at a scan time for the view, asking for it only now and then."""
        if self._health_pacer.due(time):
            self.scribe.add_health(time, health())

    def add_truth(self, objects: Iterable[TrueObject]) -> None:
        """Keep truth for the metrics and pictures. Reports are scored from the first call on."""
        self._truth += objects

    def add_report(self, report: Report) -> None:
        """Write what a node has published."""
        self._reports_by_node[report.node] += 1
        if self._only not in (None, report.node):
            return
        self.scribe.add_report(report)
        self._foresee_size()
        self._evidence.add_report(report)
        self._totals["estimates"] += len(report.tracks)
        self._most_at_once = max(self._most_at_once, len(report.tracks))
        if self._truth:
            self._reports.add(report)

    def _foresee_size(self) -> None:
        """Warn, once, if estimates.csv is on its way to a gigabyte."""
        before, (self._bytes, scans) = self._bytes, self.scribe.written
        if self._warned_of_size or self._bytes // _SAMPLE == before // _SAMPLE:
            return
        expected = self._bytes * max(1, (self._total or 0) / max(scans, 1))
        if expected >= _GIGABYTE:
            self._warned_of_size = True
            nodes = self._network.nodes
            rate = (max(self._reports_by_node.values()) - 1) / (
                (self._last - self._first) or math.inf
            )
            ways = [f"--rate HZ writes fewer than the present {rate:.3g} reports a second"]
            if self._only is None and len(nodes) > 1:
                ways.append(f"--node {nodes[0]} writes one node's rows, 1/{len(nodes)} of them")
            text = f"{ESTIMATES} is heading for {expected / 1e9:.2g} GB. {'; '.join(ways)}"
            warnings.warn(text, InputWarning, stacklevel=3)

    def finish(
        self,
        health: Mapping[str, Health],
        interrupted: bool = False,
        meanwhile: Callable[[], None] = lambda: None,
        **more: Any,
    ) -> None:
        """Write all outputs, with `more` in summary.json, and print the closing summary.

        `meanwhile` is called while the pictures are drawn.
        """
        seconds = time.monotonic() - self._began
        self.scribe.flush()
        self._foresee_size()
        self._files.close()  # The estimates are safe before anything else can go wrong.
        names = [PICTURE, *([ANIMATION] if self._animate and not interrupted else [])]
        pictures = {name: self.scribe.draw(self._out / name, self._truth) for name in names}
        lives = self._evidence.lives.values()
        if not interrupted and (reason := likeliest_reason(self._evidence, more.get("input", {}))):
            warnings.warn(reason, InputWarning, stacklevel=2)
        summary = {
            "complete": not interrupted,
            "filter": self._network.filter,
            "frame": self._network.world,
            "publish_rate": self._network.publish_rate,
            "start": self._first if self._scan_times else None,
            "end": self._last if self._scan_times else None,
            "scan_times": self._scan_times,
            **self._totals,
            "tracks": len(lives),
            "tracks_that_moved": sum(bool(life.moved) for life in lives),
            "most_tracks_at_once": self._most_at_once,
            "wall_seconds": seconds,
            **more,
            "metrics": self._metrics(),
            "warnings": shown_warnings,
            "nodes": {node: self._node(node, health.get(node)) for node in self._network.nodes},
        }
        write_summary(self._out, summary)
        meanwhile()
        for name, picture in pictures.items():
            with busy(f"Drawing {name}"):
                picture.result()
        print(closing_summary(summary))
        print(f"Wrote {', '.join([ESTIMATES, SUMMARY, VIEW, *pictures])} into {self._out}")

    def _node(self, node: str, health: Health | None) -> dict[str, Any]:
        return {
            "reports": self._reports_by_node[node],
            "problems": list(health.problems) if health else [],
            "counts": health.counts if health else {},
            **({"alignment": health.alignment} if health and health.alignment else {}),
        }

    def _metrics(self) -> dict[str, Any] | None:
        if not self._truth:
            return None
        from cvm_eot_ros.evaluation.score import score

        file = next((path for path in self._inputs if path.name == TRUTH), None)
        try:
            area = read_area(file, self._truth) if file else None
            return score(self._reports, self._truth, area=area)
        except InputError as error:
            warnings.warn(f"no metrics: {error}", InputWarning, stacklevel=3)
            return None
        finally:
            self._reports.close()
