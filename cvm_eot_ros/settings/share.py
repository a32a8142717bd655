"""Finds the data files that are installed with the code: config/, msg/ and package.xml."""

from functools import cache
from pathlib import Path


@cache
def share_folder() -> Path:
    """Return the checkout or, in a wheel's or colcon's install, `PREFIX/share/cvm_eot_ros`."""
    here = Path(__file__).resolve()
    for folder in (here.parents[2], *(prefix / "share/cvm_eot_ros" for prefix in here.parents)):
        if (folder / "config/presets/road.yaml").is_file():
            return folder
    raise FileNotFoundError(f"no share/cvm_eot_ros/config above {here}: install the package again")
