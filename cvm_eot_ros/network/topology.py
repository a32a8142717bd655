"""Distances over the links, by breadth-first search, and the routes that follow from them."""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from cvm_eot_ros.network.membership import Membership

Graph = Mapping[str, tuple[str, ...]]


def distances(links: Graph, source: str, most: int | None = None) -> dict[str, int]:
    """Return the number of links from `source` to each sensor within `most` of it."""
    found, queue = {source: 0}, [source]
    for name in queue:
        for other in links.get(name, ()) if found[name] != most else ():
            if other not in found:
                found[other] = found[name] + 1
                queue.append(other)
    return found


class GraphShape(NamedTuple):
    """All that the paper's consensus needs to know of the whole graph."""

    sensors: int
    most_links: int
    diameter: int


def graph_shape(links: Graph) -> GraphShape:
    """Return the number of sensors, the most links of one, and the greatest distance."""
    return _graph_shape(tuple(links.items()))


@lru_cache(maxsize=1)  # Every agent of an in-process network asks for the same graph.
def _graph_shape(items: tuple[tuple[str, tuple[str, ...]], ...]) -> GraphShape:
    links = dict(items)
    diameter = max(max(distances(links, name).values()) for name in links)
    return GraphShape(len(links), max(map(len, links.values())), diameter)


class Routes(NamedTuple):
    """What one node fuses, and what its neighbours need from it."""

    reach: Mapping[str, int]  # These are the sensors that it fuses, with their distances.
    same_reach: bool  # All its neighbours fuse exactly the same sensors.
    nearby: set[str]  # It or a neighbour fuses these sensors.
    downstream: dict[str, set[str]]  # A sensor's shortest paths lead on to these neighbours.


def routes_of(members: Membership) -> Routes:
    """Return a node's routes, from its own reach and those of its neighbours."""
    reach = members.reach(members.node)
    theirs = {name: members.reach(name) for name in members.links.get(members.node, ())}
    downstream = {
        sensor: {name for name, their in theirs.items() if their.get(sensor, 0) > distance}
        for sensor, distance in reach.items()
    }
    same = all(their.keys() == reach.keys() for their in theirs.values())
    return Routes(reach, same, set(reach).union(*theirs.values()), downstream)
