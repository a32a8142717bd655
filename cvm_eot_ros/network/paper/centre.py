"""The fusion centre: the one node of `cwlsf`, which is given every sensor's scans."""

from collections.abc import Iterable
from functools import partial

from cvm_eot_ros.data import Scan
from cvm_eot_ros.network.agent import Agent
from cvm_eot_ros.network.membership import Membership
from cvm_eot_ros.network.messages import Message
from cvm_eot_ros.network.paper.node_estimate import NodeEstimate, stack, wls_settings
from cvm_eot_ros.network.synchroniser import ScanSynchroniser
from cvm_eot_ros.paper.batch import centralised_update
from cvm_eot_ros.paper.wls import WlsModel
from cvm_eot_ros.settings.network import Network


class CentreAgent(Agent):
    """Runs the paper's Algorithm 1, the centralised weighted least squares filter."""

    def __init__(self, network: Network, members: Membership, lockstep: bool) -> None:
        super().__init__(network, members, lockstep)
        self._model = WlsModel(wls_settings(network))
        self._begin()

    def _begin(self) -> None:
        self._state = NodeEstimate(self._model, self._network, self._context)
        self._scan_times = ScanSynchroniser[Scan](self._sensors, self._policy, self._context)

    def _take_scan(self, scan: Scan) -> None:
        if not self._scan_times.add(scan.sensor, scan.time, scan):
            self._note_late(scan.sensor)
        if dropped := self._scan_times.drop_overflow():
            self._note_overload(dropped)

    def _take_message(self, message: Message) -> None:
        """Do nothing: the centre has no neighbours, so no message gets this far."""

    def _work(self, finish: bool = False) -> None:
        state = self._state
        for time, scans in self._scan_times.close(finish):
            state.estimate, state.time = state.predicted(time), time
            points = stack([state.use(scan, state.estimate) for scan in scans.values()])
            update = partial(centralised_update, self._model, state.estimate, points)
            state.estimate = state.attempt(update) or state.estimate
            self._report(time, lambda: (self._model.track(state.estimate),))

    def _deadlines(self) -> Iterable[float | None]:
        return (self._scan_times.deadline(),)

    def _problems(self) -> Iterable[str]:
        return [f"Sensor {name} is silent." for name in self._scan_times.silent]
