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
    monkeypatch.setattr(
        "cvm_eot_ros.evaluation.pictures.overview.write_overview", lambda _, path: path.touch()
    )


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Keep each file, for its fixtures, on one of xdist's workers, and all live graphs on one."""
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            group = "ros" if item.path.parent.name == "ros" else item.path.stem
            item.add_marker(pytest.mark.xdist_group(group))
