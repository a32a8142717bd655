"""The handshake in which two neighbours exchange their descriptions.

A node that hears a neighbour sends its description and asks for the neighbour's, until an answer
addressed to it has come. Then each has the other's, whatever was lost, and a restarted node does it
all again. The handshake works across different settings, so that the difference can be named. A
neighbour that is heard but never replies shows a link that is in only one of the two network files.
"""

import json
import math
import zlib
from collections import Counter

from cvm_eot_ros.errors import InputError
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.network.context import AgentContext
from cvm_eot_ros.network.links import Links
from cvm_eot_ros.network.membership import SensorDescription
from cvm_eot_ros.network.messages import Kind, Message, sensor_ids
from cvm_eot_ros.network.shared_settings import first_difference
from cvm_eot_ros.network.topology import routes_of
from cvm_eot_ros.settings.checks import MAX_SENSORS, safe_name
from cvm_eot_ros.settings.network import sensor_id
from cvm_eot_ros.wire import inflate, to_values

_LONGEST = 2**18  # bytes of JSON: enough for the most sensors with the longest names
# A neighbour is taken not to hear this node if, during this many requests, it has neither answered
# nor asked anything itself. Even losing half of all messages hardly ever causes that.
_MOST_REQUESTS = 10


class Handshake:
    """Sends and takes one node's DESCRIPTION messages. It asks at most once in each `interval`."""

    def __init__(self, links: Links, context: AgentContext, interval: float) -> None:
        self._links, self._context, self._interval = links, context, interval
        self._answered: dict[str, int] = {}  # Each neighbour's last answer had this settings hash.
        self._asked_at = -math.inf
        self._requests: Counter[str] = Counter()  # These went to a neighbour while it was heard.
        self._askers: set[str] = set()  # These neighbours have asked for this node's description.
        self._conflicts: dict[str, list[str]] = {}  # Each neighbour's description showed these.

    @property
    def one_way(self) -> list[str]:
        """The neighbours that this node hears, but that do not seem to hear it."""
        asked = [name for name, count in self._requests.items() if count >= _MOST_REQUESTS]
        return [name for name in asked if name not in self._answered and name not in self._askers]

    def problems(self) -> list[str]:
        """Return the one-way links, and the conflicts between the neighbours' files and ours."""
        node = self._links.node
        return [text for texts in self._conflicts.values() for text in texts] + [
            f"{name} does not answer {node}, so it uses none of {node}'s scans. Check that the "
            f"network file of {name} links the two, and that messages can reach it."
            for name in self.one_way
        ]

    def ask_if_due(self, message: Message) -> None:
        """Ask for a description if a message's sender has given none, or has other settings now."""
        links, now = self._links, self._context.now
        known = self._answered.get(message.sender) == message.settings
        if known or now < self._asked_at + self._interval:
            return
        wanted = [n for n in links.neighbours if n == message.sender or n not in self._answered]
        live = [n for n in wanted if n in links.heard and links.heard[n] >= self._asked_at]
        self._requests.update(live)
        self._asked_at = now
        self._send(Message(Kind.DESCRIPTION, missing=sensor_ids(wanted)))
        self._warn()

    def receive(self, message: Message) -> None:
        """Learn from any request, or from an answer to this node. Answer a request to it."""
        links, sender = self._links, message.sender
        agreed, answers_me = message.settings == links.hash, message.scan == sensor_id(links.node)
        if not (answers_me or message.missing):
            return
        description, settings = unpack_description(message.values, sender)
        if answers_me:
            self._answered[sender] = message.settings
        elif links.asks_me(message):
            self._askers.add(sender)
            self._send(Message(Kind.DESCRIPTION, scan=sensor_id(sender)), with_settings=not agreed)
        self._conflicts.pop(sender, None)
        if agreed:
            self._conflicts[sender] = links.members.learn(sender, description)
            links.routes = routes_of(links.members)
            self._warn()
        elif settings and (difference := first_difference(links.settings, settings)):
            links.differences[sender] = difference
            self._context.warn(f"{links.node} leaves {sender} out: {difference}.")

    def _warn(self) -> None:
        for text in self.problems():
            self._context.warn(text)

    def _send(self, message: Message, with_settings: bool = False) -> None:
        content = self._links.members.describe()._asdict()
        content["settings"] = self._links.settings if with_settings else {}
        data = zlib.compress(json.dumps(content, separators=(",", ":")).encode())
        self._links.send(message._replace(values=to_values(data)))


def unpack_description(values: Array, sender: str) -> tuple[SensorDescription, dict[str, str]]:
    """Return a checked description, and the settings if it has them. Other keys are ignored."""
    try:
        content = json.loads(inflate(values.tobytes(), _LONGEST))
        reach, references, settings = content["reach"], content["references"], content["settings"]
        valid = (
            reach[sender] == 0
            and all(type(links) is int and 0 <= links < MAX_SENSORS for links in reach.values())
            and isinstance(references, list)
            and all(name == safe_name(name) for name in (*reach, *references))
            and all(isinstance(value, str) for value in settings.values())
        )
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        valid = False
    if not valid:
        raise InputError("its description is damaged")
    return SensorDescription(reach, references), settings
