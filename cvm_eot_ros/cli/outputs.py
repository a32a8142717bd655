"""Sets up the sinks of `track` and `run`, and ends a run with summary.json."""

import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from rich.progress import Progress

from cvm_eot_ros.cli.closing import closing_lines
from cvm_eot_ros.cli.diagnosis import likeliest_reason
from cvm_eot_ros.cli.summary import SUMMARY, write_summary
from cvm_eot_ros.cli.terminal import busy, progress_bar, shown_warnings
from cvm_eot_ros.data import Scan, TrueObject
from cvm_eot_ros.errors import warn
from cvm_eot_ros.network.agent import Health
from cvm_eot_ros.network.pacing import Pacer
from cvm_eot_ros.recordings.atomic import atomic, protect
from cvm_eot_ros.recordings.csv_files import ESTIMATES, TRUTH
from cvm_eot_ros.ros.deployment.plan import check_node
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.sinks.background import BackgroundSink
from cvm_eot_ros.sinks.estimates import EstimatesSink
from cvm_eot_ros.sinks.group import SinkGroup
from cvm_eot_ros.sinks.pictures import ANIMATION, PICTURE, PictureSink
from cvm_eot_ros.sinks.sink import Sink
from cvm_eot_ros.sinks.statistics import StatisticsSink
from cvm_eot_ros.sinks.view import ViewSink
from cvm_eot_ros.viewer.site import site_of
from cvm_eot_ros.viewer.store import VIEW

_HEALTH_RATE = 2.0  # Hz; it takes at least a second for a neighbour to count as silent


class ProgressSink(Sink):
    """Shows how many scans are done."""

    def __init__(self, bar: Progress, total: int) -> None:
        self._advance = partial(bar.advance, bar.add_task("Scans", total=total or None))

    def add_scan(self, scan: Scan) -> None:
        """Advance the bar."""
        self._advance()


class RunOutputs(ExitStack):
    """The outputs of a run, in a `with` block. No file has its final name before `finish`."""

    def __init__(
        self,
        out: Path,
        network: Network,
        total: int = 0,
        inputs: Iterable[Path] = (),
        truth: Sequence[TrueObject] = (),
        animate: bool = False,
        node: str | None = None,
        worker: Executor | None = None,
        more: Sequence[Sink] = (),
    ) -> None:
        """`total` is the number of scans to expect. With a `node`, only its reports are kept.

        With a `worker`, the large files are written there. Without one, `truth` may grow during
        the run, and `view` can be served meanwhile.
        """
        super().__init__()
        if node is not None:
            check_node(network, node)
        self._out, self._network, self._animate = out, network, animate
        self._inputs = list(inputs)
        names = ESTIMATES, SUMMARY, VIEW, PICTURE, ANIMATION
        protect([*self._inputs, *network.files], [out / name for name in names])
        with ExitStack() as stack:
            # This process holds the unfinished files, so it can remove them if the worker dies.
            estimates, view = (stack.enter_context(atomic(out / n)) for n in (ESTIMATES, VIEW))
            site = site_of(network, node)
            factories: list[Callable[[], Sink]] = [
                partial(EstimatesSink, estimates, site.nodes, total),
                partial(PictureSink, out, network, node, truth, animate),
            ]
            self._background = None
            if worker:
                factories.append(partial(ViewSink, site, view, total))
                self._background = BackgroundSink(worker, factories)
                sinks: list[Sink] = [self._background]
            else:
                self.view = ViewSink(site, view, total, live=True)
                sinks = [*(make() for make in factories), self.view]
            self.statistics = StatisticsSink(network, truth)
            progress = ProgressSink(stack.enter_context(progress_bar()), total)
            self.sinks = SinkGroup([*sinks, self.statistics, progress, *more], node)
            stack.callback(self.sinks.close)
            self.push(stack.pop_all())
        self._health_pacer, self._began = Pacer(_HEALTH_RATE), time.monotonic()

    def sample_health(self, scan_time: float, health: Callable[[], Mapping[str, Health]]) -> None:
        """Give the sinks the nodes' health now and then. It costs too much for every report."""
        if self._health_pacer.due(scan_time):
            self.sinks.add_health(scan_time, health())

    def finish(self, health: Mapping[str, Health], complete: bool = True, **more: Any) -> None:
        """Write all outputs, with `more` in summary.json, and print the closing lines."""
        seconds = time.monotonic() - self._began
        self.close()  # This makes the estimates safe, before anything else can go wrong.
        if complete and (reason := likeliest_reason(self.statistics, more["input"])):
            warn(reason)
        summary = self._summary(health, complete, {"wall_seconds": seconds, **more})
        # If the process is killed during the slow work, this first version is what remains.
        write_summary(self._out, summary | {"complete": False})
        truth_file = next((path for path in self._inputs if path.name == TRUTH), None)
        with busy("Finishing the outputs"):
            try:
                self.sinks.finish(complete)
            finally:
                summary["metrics"] = self.statistics.metrics(truth_file)
                write_summary(self._out, summary)
            if self._background:
                self._background.wait()
        print(*closing_lines(summary), sep="\n")
        names = [ESTIMATES, SUMMARY, VIEW, PICTURE] + [ANIMATION] * (self._animate and complete)
        print(f"Wrote {', '.join(names)} into {self._out}")

    def _summary(
        self, health: Mapping[str, Health], complete: bool, more: dict[str, Any]
    ) -> dict[str, Any]:
        network = self._network
        return {
            "complete": complete,
            "filter": network.filter,
            "frame": network.world,
            "publish_rate": network.publish_rate,
            **self.statistics.counts(),
            **more,
            "metrics": None,
            "warnings": shown_warnings,  # This list goes on growing until the last write.
            "nodes": {n: self._node(n, health.get(n, Health((), {}))) for n in network.nodes},
        }

    def _node(self, node: str, health: Health) -> dict[str, Any]:
        return {
            "reports": self.sinks.reports_by_node[node],
            "problems": list(health.problems),
            "counts": health.counts,
            **({"alignment": health.alignment} if health.alignment else {}),
        }
