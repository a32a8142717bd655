"""Signals that come on top of each other, as they do from each thread of a killed parent."""

import subprocess
import sys

_SIGNALLED_AT_EVERY_CALL = """
import signal, sys
from cvm_eot_ros.stopping import stop_request

with stop_request() as stop:
    sys.setprofile(lambda *_: signal.raise_signal(signal.SIGTERM) if stop.is_set() else None)
    signal.raise_signal(signal.SIGTERM)
    sys.setprofile(None)
    print(stop.is_set())
"""


def test_a_signal_during_the_handling_of_another_does_not_block_the_process():
    line = [sys.executable, "-c", _SIGNALLED_AT_EVERY_CALL]
    assert subprocess.run(line, capture_output=True, text=True, timeout=20).stdout == "True\n"
