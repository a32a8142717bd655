"""The end of a node's process."""

import signal
import subprocess
import sys

import pytest

from cvm_eot_ros.ros.deployment.processes import private_domain

NODE = """
import sys, threading
from cvm_eot_ros.ros.nodes import session

def work(running):
    running.create_node("leaver", "")
    if sys.argv[1] == "stuck":
        session._LEAVING_TIMEOUT, running.close = 1, threading.Event().wait

session.run_node(work)
"""


@pytest.mark.parametrize(("how", "status"), [("freely", 0), ("stuck", -signal.SIGALRM)])
def test_a_node_ends_even_if_it_cannot_leave_ros(monkeypatch, how, status):
    monkeypatch.setenv("ROS_DOMAIN_ID", "")  # This has the variable restored afterwards.
    with private_domain():
        assert subprocess.run([sys.executable, "-c", NODE, how], timeout=120).returncode == status
