"""Starts a network's nodes as child processes, on a ROS domain of their own, without launch."""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from cvm_eot_ros.errors import InputError, warn
from cvm_eot_ros.ros.deployment.plan import ENVIRONMENT, VIEWER, Process

MOST_PROCESSES = 31
"""Fast DDS discovers at most 32 processes on localhost, and one of them is the feeder."""

_PRIVATE_DOMAINS = range(101, 0, -1)
"""Their ports lie below Linux's ephemeral ports. Domain 0 is left out, as it is ROS's default."""
_LAST_DOMAIN = 232  # The ports of any higher domain would not fit 16 bits.
_PR_SET_PDEATHSIG = 1  # asks Linux's prctl for a signal when the parent process ends
_SHUTDOWN_TIMEOUT = 2.0  # seconds after which a child that was asked to end is killed


def command(process: Process, ros_arguments: Sequence[str] = ()) -> list[str]:
    """Return the command line of a process. Further arguments for ROS override the plan's."""
    line = [sys.executable, "-m", f"cvm_eot_ros.ros.nodes.{process.executable}", "--ros-args"]
    for name, value in process.parameters.items():
        # ROS parses the value as YAML. JSON is valid YAML, and keeps text such as `on` as text.
        line += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    # Of two values for a parameter the last counts, but of two remappings the first.
    names = ["--ros-args", "-r", f"__ns:=/{process.namespace}", "-r", f"__node:={process.name}"]
    if process.name == VIEWER:  # It is given its tracker's arguments, but must not take its name.
        line += names[-2:]
    return [*line, *ros_arguments, *names]


@contextmanager
def private_domain() -> Iterator[int]:
    """Confine this process and its children to this host, and to a domain that no other run holds.

    The domain is ROS_DOMAIN_ID if that is set and free. It is reserved by binding a name in Linux's
    abstract socket namespace, which needs no file and is released when the process ends.
    """
    wanted = os.environ.get("ROS_DOMAIN_ID", "")
    if wanted and not (wanted.isdecimal() and int(wanted) <= _LAST_DOMAIN):
        raise InputError(
            f"ROS_DOMAIN_ID must be a number from 0 to {_LAST_DOMAIN}, but is `{wanted}`"
        )
    with socket.socket(socket.AF_UNIX) as reservation:
        for domain in [int(wanted), *_PRIVATE_DOMAINS] if wanted else _PRIVATE_DOMAINS:
            try:
                reservation.bind(f"\0cvm_eot_ros/domain/{domain}")
                break
            except OSError:
                continue
        else:
            raise TimeoutError("every ROS domain is taken by another run")
        if wanted and domain != int(wanted):
            warn(f"another run is on ROS_DOMAIN_ID {wanted}, so this one is on {domain}")
        os.environ.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
        for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(name, None)
        yield domain


class Children(AbstractContextManager["Children"]):
    """Running processes, by namespace. They end with the `with` block, or with this process."""

    def __init__(self, plan: Iterable[Process], ros_arguments: Sequence[str] = ()) -> None:
        self.ended: dict[str, int] = {}
        """The exit status of each child that ended unasked. It is negative for a signal."""
        prctl = ctypes.CDLL(None).prctl
        self._running = {
            process.namespace: subprocess.Popen(
                command(process, ros_arguments),
                env=ENVIRONMENT | dict(os.environ),
                stdin=subprocess.DEVNULL,
                # Ctrl-C must reach only the parent, which still needs the nodes to finish its work.
                start_new_session=True,
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )
            for process in plan
        }

    def __exit__(self, *_: object) -> None:
        for child in self._running.values():
            child.terminate()
        end = time.monotonic() + _SHUTDOWN_TIMEOUT
        for child in self._running.values():
            try:
                child.wait(max(end - time.monotonic(), 0))
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()

    def newly_ended(self) -> set[str]:
        """Return the children that have ended since the last call, and warn of each."""
        names = {name for name, child in self._running.items() if child.poll() is not None}
        for name in sorted(names):
            self.ended[name] = status = self._running.pop(name).returncode
            how = f"signal {-status}" if status < 0 else f"status {status}"
            warn(f"the node of {name} ended with {how}")
        return names
