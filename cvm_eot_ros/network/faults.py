"""The faults that the in-process network can inject. Times are on the recording's clock."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.settings.network import Network


@dataclass(frozen=True)
class Outage:
    """A node is down from `start` until just before `end`, and comes back with no memory."""

    sensor: str
    start: float
    end: float = math.inf


@dataclass(frozen=True)
class Partition:
    """The links between `sensors` and `others` lose messages, both ways, for a while."""

    sensors: Collection[str]
    start: float
    end: float = math.inf
    others: Collection[str] | None = None  # None means all the other sensors.
    loss: float = 1.0

    def separates(self, a: str, b: str, time: float) -> bool:
        """Tell whether the link between two nodes is affected at a time."""
        if not self.start <= time < self.end or (a in self.sensors) == (b in self.sensors):
            return False
        return self.others is None or a in self.others or b in self.others


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Faults of the links and hosts. Under `cwlsf`, loss and delay hit the centre's scans."""

    loss: float = 0.0  # This is the probability that a message does not reach a neighbour.
    delay: float = 0.0  # s: every message takes this long
    jitter: float = 0.0  # s: a message takes up to this much longer at random, which reorders them
    duplication: float = 0.0  # This is the probability that a message arrives twice.
    outages: tuple[Outage, ...] = ()
    partitions: tuple[Partition, ...] = ()
    # s: a host's clock is this far ahead
    clock_offsets: Mapping[str, float] = field(default_factory=dict)
    seed: int = 0

    def check(self, network: Network) -> None:
        """Raise `InputError` for a value out of range, or a sensor that the network lacks."""
        chances = [("loss", self.loss), ("duplication", self.duplication)]
        for name, chance in chances + [("loss", cut.loss) for cut in self.partitions]:
            if not 0 <= chance <= 1:
                raise InputError(f"The {name} must be from 0 to 1, not {chance}.")
        for name, seconds in (("delay", self.delay), ("jitter", self.jitter)):
            if not 0 <= seconds < math.inf:
                raise InputError(f"The {name} must be finite and at least 0 s, not {seconds}.")
        if not all(map(math.isfinite, self.clock_offsets.values())):
            raise InputError("A clock offset must be finite.")
        spans = [(fault.start, fault.end) for fault in self.outages]
        for start, end in spans + [(fault.start, fault.end) for fault in self.partitions]:
            if not start < end:
                raise InputError(f"A fault must end after it begins, not {start} to {end} s.")
        named = [*self.clock_offsets, *(outage.sensor for outage in self.outages)]
        named += [name for cut in self.partitions for name in (*cut.sensors, *(cut.others or ()))]
        for name in named:
            if name not in network.sensors and name not in network.nodes:
                known = ", ".join(network.sensors)
                raise InputError(f"A fault names {name!r}, but the sensors are {known}.")

    def is_down(self, sensor: str, time: float) -> bool:
        """Tell whether a node is in an outage."""
        return any(o.sensor == sensor and o.start <= time < o.end for o in self.outages)

    def was_down(self, sensor: str, after: float, until: float) -> bool:
        """Tell whether a node is in an outage at the later time, or began one since the earlier."""
        began = any(o.sensor == sensor and after < o.start <= until for o in self.outages)
        return began or self.is_down(sensor, until)

    def survival(self, sender: str, receiver: str, time: float) -> float:
        """Return the probability that a message gets through."""
        chance = 1 - self.loss
        for partition in self.partitions:
            if partition.separates(sender, receiver, time):
                chance *= 1 - partition.loss
        return chance
