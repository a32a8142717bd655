"""The `--smooth` of `cvm-eot track`."""

from collections.abc import Iterable
from pathlib import Path

from cvm_eot_ros.cli.terminal import busy
from cvm_eot_ros.network.faults import Outage
from cvm_eot_ros.network.in_process import InProcessNetwork
from cvm_eot_ros.recordings.atomic import protect
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.smoothing.files import OBJECTS, TRAJECTORIES, write_files
from cvm_eot_ros.smoothing.hindsight import Hindsight


class Smoothing(Hindsight):
    """Watches the node that was asked for, or else the first that is never taken down."""

    def __init__(
        self,
        nodes: InProcessNetwork,
        network: Network,
        node: str | None,
        outages: Iterable[Outage],
        inputs: Iterable[Path],
        out: Path,
    ) -> None:
        protect([*inputs, *network.files], [out / TRAJECTORIES, out / OBJECTS])
        down = {outage.sensor for outage in outages}
        super().__init__(network, node or min(network.nodes, key=lambda name: name in down))
        nodes.watchers[self.node] = self.watch
        self._out = out
        self.written = ""
        """What to tell the user after `write`."""

    def write(self) -> None:
        """Smooth and write both files."""
        with busy("Smoothing"):
            trajectories = self.finish()
            moved = write_files(trajectories, self._out)
        self.written = (
            f"Wrote {TRAJECTORIES} and {OBJECTS}, as {self.node} saw it, at "
            f"{trajectories.rate:.4g} Hz: {moved[True]:,} moved and {moved[False]:,} stood still."
        )
