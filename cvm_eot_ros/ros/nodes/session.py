"""The ROS side of a node's process: it starts rclpy, runs callbacks and stops on a signal."""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from threading import Event
from typing import Any

import rclpy
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from cvm_eot_ros.errors import InputError, redirect_warnings
from cvm_eot_ros.ros.deployment.plan import FEEDER
from cvm_eot_ros.settings.share import share_folder
from cvm_eot_ros.stopping import stop_request

try:
    # It takes a third of the time for each message, and messages dominate a consensus round.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

POLL = 0.1
"""The longest time between two checks of a process's signals and timeouts, in seconds."""
_PR_SET_TIMERSLACK = 29
# Fast DDS 2.14 can deadlock when a node leaves just as a peer does, and no handler runs then. So an
# alarm ends a process that has not left ROS within this many seconds.
_LEAVING_TIMEOUT = 10


def reduce_timer_slack() -> None:
    """Keep this thread from sleeping when it only asks whether another callback is ready.

    By default Linux lets every wait overrun by 50 µs, even a wait of zero seconds.
    """
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1))  # In ns; 0 is the default.


@contextmanager
def _as_input_error() -> Iterator[None]:
    """Convert rclpy's errors about arguments, files and security, which have no public class."""
    try:
        yield
    except RuntimeError as error:
        raise InputError(f"ROS refused to start: {error}") from None


class Session:
    """The executor of this process's one node."""

    def __init__(self, stop: Event) -> None:
        self._stop = stop
        self.node: Node = None
        self._executor = Executor()

    @property
    def stopping(self) -> bool:
        """Whether a signal has asked this process to end."""
        return self._stop.is_set()

    def create_node(self, name: str, namespace: str) -> Node:
        """Create the node, replacing any earlier one. Remapping may rename or move it."""
        self._destroy_node()
        if name == FEEDER:  # This profile makes Fast DDS resend the lost parts of clouds sooner.
            profiles = str(share_folder() / "config/feeder_dds.xml")
            os.environ.setdefault("FASTRTPS_DEFAULT_PROFILES_FILE", profiles)
        with _as_input_error():
            self.node = Node(name, namespace=namespace)
        self._executor.add_node(self.node)
        return self.node

    def spin_once(self, timeout: float) -> None:
        """Run one callback, if one becomes ready within the timeout."""
        self._executor.spin_once(timeout_sec=min(max(timeout, 0.0), POLL))

    def spin_until(self, done: Callable[[], bool], timeout: float) -> bool:
        """Run callbacks until `done`, the timeout or a signal. Return whether it is done."""
        end = time.monotonic() + timeout
        while not done():
            if self.stopping or time.monotonic() >= end:
                return False
            self.spin_once(end - time.monotonic())
        return True

    def close(self) -> None:
        """Leave the ROS graph."""
        self._destroy_node()
        self._executor.shutdown()

    def _destroy_node(self) -> None:
        if self.node is not None:
            self._executor.remove_node(self.node)
            self.node.destroy_node()
            self.node = None


@contextmanager
def open_session(stop: Event, arguments: Sequence[str] | None = None) -> Iterator[Session]:
    """Start rclpy, with these arguments or else with the command line's."""
    # rclpy's own signal handlers would shut ROS down in the middle of a callback.
    with _as_input_error():
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    session = Session(stop)
    try:
        yield session
    finally:
        session.close()
        rclpy.shutdown()


def run_node(work: Callable[[Session], None]) -> None:
    """Run a node's work. Warnings and errors go to the ROS log, and bad input gives status 2."""
    session = None

    def logger() -> Any:
        return session.node.get_logger() if session and session.node else get_logger("cvm_eot_ros")

    with stop_request() as stop, ExitStack() as stack:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # `cvm-eot node` blocked it.
        stack.enter_context(redirect_warnings(lambda text: logger().warning(text)))
        try:
            stack.callback(signal.alarm, 0)
            session = stack.enter_context(open_session(stop))
            stack.callback(lambda: signal.alarm(_LEAVING_TIMEOUT))
            work(session)
        except (InputError, TimeoutError) as error:
            logger().error(str(error))
            sys.exit(2 if isinstance(error, InputError) else 1)
