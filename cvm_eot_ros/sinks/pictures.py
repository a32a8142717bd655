"""The sink that draws tracks.png and tracks.gif. It imports Matplotlib only when it draws."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from cvm_eot_ros.data import Report, Scan, TrueObject
from cvm_eot_ros.evaluation.pictures.sampler import RunSampler
from cvm_eot_ros.recordings.atomic import atomic
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.sinks.sink import Sink

PICTURE, ANIMATION = "tracks.png", "tracks.gif"


def import_matplotlib() -> None:
    """Import it ahead of time, as a second process can while the first opens the recording."""
    for name in ("cvm_eot_ros.evaluation.pictures.overview", "matplotlib.backends.backend_agg"):
        import_module(name)


class PictureSink(Sink):
    """Keeps a bounded sample of a run, and draws it at the end."""

    def __init__(
        self, out: Path, network: Network, node: str | None, truth: Sequence[TrueObject], gif: bool
    ) -> None:
        self._out, self._truth, self._gif = out, truth, gif
        self._sampler = RunSampler(network, node)

    def add_scan(self, scan: Scan) -> None:
        """Keep some of the scan's points."""
        self._sampler.add_scan(scan)

    def add_report(self, report: Report) -> None:
        """Keep the tracks of some reports."""
        self._sampler.add_report(report)

    def finish(self, complete: bool) -> None:
        """Draw the picture. The animation is slow, so it is left out after Ctrl-C."""
        from cvm_eot_ros.evaluation.pictures.animation import write_animation
        from cvm_eot_ros.evaluation.pictures.overview import write_overview

        with atomic(self._out / PICTURE) as path:
            write_overview(self._sampler.sampled_run(self._truth), path)
        if self._gif and complete:
            with atomic(self._out / ANIMATION) as path:
                write_animation(self._sampler.sampled_run(self._truth), path)
