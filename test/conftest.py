from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The real recordings, which their licences keep outside the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip(f"the real recordings are not at {folder}")
    return folder


@pytest.fixture
def no_picture(monkeypatch):
    """Drawing takes most of a short run's time."""
    monkeypatch.setattr("cvm_eot_ros.cli.results.write_overview", lambda _, path: path.touch())
