"""The keys that govern the exchange between neighbours."""

from dataclasses import dataclass

from cvm_eot_ros.settings.declare import key


@dataclass(frozen=True, kw_only=True)
class Exchange:
    """How long nodes wait for each other, and how far their messages go."""

    deadline: float = key("How long a node waits for a neighbour's answer.", 1.0, "s", above=0)
    hops: int = key("`joint`: over how many links a summary is relayed.", 4, least=1)
