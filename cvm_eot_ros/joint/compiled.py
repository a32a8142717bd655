"""Which of the tracker's modules mypyc compiles, and what happens when that has not been done.

A compiled module lies beside its source, and Python prefers it. Once any source has changed, all
the sources are used instead. They give the same results, slowly. `scripts/compile-tracker` reads
this file before the package is built, so it imports nothing of the package.
"""

import sys
import warnings
import zlib
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path

FOLDER = Path(__file__).absolute().parent
"""Not resolved: after `colcon build --symlink-install`, the build lies beside a link to this."""
LIBRARY = "cvm_eot_ros.joint._tracker"
STAMP = f"_tracker{EXTENSION_SUFFIXES[0]}.crc"
"""The file in which a build leaves the `checksum` of its sources."""

_COMPILED = "parameters scales scalars spatial_index steps filtering/* tracks/* */back_end/*"
_LEFT_OUT = "__init__", "modes", "arrays", "table", "returns", "doppler_update"
"""These are tables, or work on whole arrays, so compiling would gain nothing."""


def sources() -> list[Path]:
    """Return the files that are compiled."""
    found = (file for pattern in _COMPILED.split() for file in FOLDER.glob(f"{pattern}.py"))
    return sorted(file for file in found if file.stem not in _LEFT_OUT)


def checksum() -> str:
    """Return a text that changes with any of the sources."""
    return f"{zlib.crc32(b''.join(file.read_bytes() for file in sources())):08x}"


def is_current() -> bool:
    """Tell whether the sources, as they are now, have been compiled for this Python."""
    stamp = FOLDER / STAMP
    return stamp.is_file() and stamp.read_text() == checksum()


class _Sources:
    """Finds the source of a module, where Python would find what was compiled from an older one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if not name.startswith(f"{__package__}."):
            return None
        file = FOLDER.joinpath(*name.split(".")[2:]).with_suffix(".py")
        return spec_from_file_location(name, file) if file.is_file() else None


def use_current_code() -> None:
    """Fall back on the sources, with a warning, unless they have been compiled."""
    if not is_current():
        sys.meta_path.insert(0, _Sources())
        warnings.warn(
            "The joint filter is not compiled, so it is over ten times slower. Either its code has "
            "changed, or mypyc was missing or failed. Run `make tracker` in a checkout, or install "
            "mypy and build the package again.",
            stacklevel=2,
        )
