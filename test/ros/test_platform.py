"""What `make` says on a machine that cannot build the package."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

CHECK = Path(__file__).parents[2] / "scripts/check-platform"


def check(python=sys.executable, **environment):
    done = subprocess.run(
        ["sh", CHECK, python], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 1
    return done.stderr


def test_a_platform_without_ros_wheels_is_refused_unless_ros_is_left_out(tmp_path):
    (tmp_path / "uname").write_text("#!/bin/sh\necho Linux aarch64\n")
    (tmp_path / "uname").chmod(0o755)
    path = f"{tmp_path}:{os.environ['PATH']}"
    assert "build with colcon, or 'make offline'" in check(PATH=path)
    # The platform now passes, so the next check is the one that fails.
    assert "make PYTHON=" in check("no-such-python", PATH=path, CVM_EOT_NO_ROS="1")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the platform is refused first")
def test_a_missing_compiler_or_python_gets_its_remedy():
    assert "apt install build-essential" in check(CXX="no-such-compiler")
    assert "make PYTHON=" in check("no-such-python")
