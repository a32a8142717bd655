"""The keys that govern the exchange between neighbours."""

from dataclasses import dataclass

from cvm_eot_ros.settings.declare import key


@dataclass(frozen=True, kw_only=True)
class Exchange:
    """How long nodes wait for each other, and how far their messages go."""

    deadline: float = key(
        "How long a node waits for a scan or a neighbour before it goes on without them. Fed by "
        "the simulator or a replay, it waits three times as long.",
        1.0,
        "s",
        above=0,
    )
    max_skew: float = key(
        "Neighbours whose host clocks differ by more than this ignore each other.",
        0.5,
        "s",
        above=0,
    )
    backlog: int = key(
        "The most scans of a live sensor that can be queued. Beyond it the oldest are dropped.",
        50,
        least=1,
        most=1000,
    )
    window: float = key(
        "The one-object filters fuse live scans this close in time as if they were simultaneous.",
        0.05,
        "s",
        least=0,
    )
    hops: int = key("A `joint` node fuses the sensors within this many links.", 4, least=1)
    lag: float = key(
        "How late a neighbour's summary of a scan may arrive and still be fused by `joint`. One "
        "of the last 32 scan times always is.",
        2.0,
        "s",
        least=0,
    )
