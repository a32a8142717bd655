"""summary.json, which also states the format of the files beside it."""

import json
from pathlib import Path
from typing import Any

from cvm_eot_ros.api.version import __version__
from cvm_eot_ros.data import FORMAT
from cvm_eot_ros.recordings.atomic import atomic

SUMMARY = "summary.json"


def write_summary(folder: Path, facts: dict[str, Any]) -> None:
    """Write the facts of a run, after the format and the release."""
    text = json.dumps({"format": FORMAT, "version": __version__, **facts}, indent=2)
    with atomic(folder / SUMMARY) as stage:
        stage.write_text(text + "\n", encoding="utf-8")
