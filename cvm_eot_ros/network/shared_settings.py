"""The settings on which neighbours must agree, because their results depend on them."""

import hashlib
import json
from collections.abc import Iterator

from cvm_eot_ros.network.membership import Membership
from cvm_eot_ros.network.topology import graph_shape
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.settings.structure import plain


def shared_settings(network: Network, members: Membership) -> dict[str, str]:
    """Return each setting as JSON, by its dotted key. No sensor's own keys are among them."""
    shared = {"filter": network.filter, "frame": network.world}
    if network.filter == "joint":
        own = {"joint": network.joint, "exchange.hops": network.exchange.hops}
    else:  # The consensus weights and the number of rounds follow from the shape of the graph.
        own = {"wls": network.wls, "network": graph_shape(members.links)._asdict()}
    # All numbers become floats, so that a file's 30 equals another's 30.0.
    return dict(_flatten(json.loads(json.dumps(plain(shared | own)), parse_int=float), ""))


def settings_hash(settings: dict[str, str]) -> int:
    """Return the 64 bits that stand for the settings in every message, whatever their order."""
    text = json.dumps(settings, sort_keys=True)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "big")


def first_difference(ours: dict[str, str], theirs: dict[str, str]) -> str | None:
    """Name the first setting in which a neighbour differs, with both values."""
    keys = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
    if not keys:
        return None
    there, here = (each.get(keys[0], "not set")[:80] for each in (theirs, ours))
    more = f", and {len(keys) - 1} more settings differ" if len(keys) > 1 else ""
    return f"{keys[0][:80]} is {there} there and {here} here{more}"


def _flatten(value: object, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flatten(item, f"{path}.{key}" if path else key)
    elif value is not None:
        yield path, json.dumps(value)
