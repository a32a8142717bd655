"""Tell scikit-build-core the metadata that pyproject.toml cannot state as constants.

These are the version and the description, which stand in package.xml, and the dependencies on
ROS's wheels, which exist for one platform only. CMakeLists.txt runs this file as a script, to
learn whether it should build the messages and where their generators are.
"""

import importlib.metadata
import os
import platform
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

WITH_ROS = (
    (sys.platform, platform.machine()) == ("linux", "x86_64")
    and sys.version_info < (3, 15)
    and not os.environ.get("CVM_EOT_NO_ROS")
)


def dynamic_metadata(settings: Mapping[str, Any], _project: object) -> dict[str, Any]:
    """Return the fields to add to pyproject.toml's `project` table."""
    manifest = ElementTree.parse("package.xml")
    return {
        "version": manifest.findtext("version"),
        "description": manifest.findtext("description"),
        "dependencies": settings["ros-libraries"] if WITH_ROS else [],
    }


def dynamic_wheel(_settings: object) -> dict[str, bool]:
    """Declare that a wheel's dependencies may differ from those of its source archive."""
    return {"dependencies": True}


def get_requires_for_dynamic_metadata(settings: Mapping[str, list[str]]) -> list[str]:
    """Return the build tools that are needed besides those in the `build-system` table."""
    return settings["ros-build-tools"] if WITH_ROS else []


if __name__ == "__main__" and WITH_ROS:
    # Print the prefix of ROS's build tools. It is pip's isolated environment, not sys.prefix.
    site_packages = importlib.metadata.distribution("ros-ament-cmake-core").locate_file("")
    print(Path(str(site_packages)).resolve().parents[2], end="")
