"""Writes outputs so that they appear whole or not at all, and never replace an input."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from cvm_eot_ros.errors import InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a hidden path for a file or folder, which becomes `path` if the block succeeds."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=path.parent))
    except OSError as error:
        raise InputError(f"cannot write into the folder {path.parent}: {error.strerror}") from None
    try:
        yield stage / path.name
        if (stage / path.name).is_dir() and path.exists():
            path.rename(stage / f"{path.name}.replaced")  # A rename cannot replace a full folder.
        (stage / path.name).replace(path)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def protect(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Refuse outputs that are an input, or a folder that holds one, under whatever name.

    A folder that has an output file's name is refused too, as the run would fail at its last step.
    """
    existing = [output for output in outputs if output.exists()]
    for output in existing:
        if output.suffix and output.is_dir():
            raise InputError(f"{output} is a folder, where a file must go; change --out")
    for source in filter(Path.exists, inputs):
        for output in existing:
            if any(map(output.samefile, (source, *source.resolve().parents))):
                raise InputError(f"{output} would overwrite the input {source}; change --out")
