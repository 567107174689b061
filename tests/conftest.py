import gc
import os
from pathlib import Path

import mne
import pytest
from hypothesis import HealthCheck, settings

import megmi

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
megmi.set_options(progress=False)
mne.set_log_level("error")


def pytest_configure():
    """Give each worker, and what it starts, one thread for algebra, so that they do not compete."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Spare the garbage collector from searching all imported libraries again and again."""
    gc.freeze()


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which is not part of the project."""
    folder = Path(os.environ.get("MEGMI_TEST_DATA", "../shared/data")).resolve()
    if not (folder / "neuromag").is_dir():
        pytest.skip(f"no real recordings in {folder}; set MEGMI_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """A real JupyterLab in chromium."""
    from tests.support.browser import Lab, find_chromium

    if find_chromium() is None:
        message = "chromium is not on PATH; install it or set MEGMI_CHROMIUM"
        (pytest.fail if os.environ.get("MEGMI_REQUIRE_BROWSER") else pytest.skip)(message)
    with Lab(tmp_path_factory.mktemp("lab")) as running:
        yield running


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Start the browser tests first, on one worker, so that they share a JupyterLab."""
    for item in items:
        if "lab" in item.fixturenames:
            item.add_marker(pytest.mark.browser)
            item.add_marker(pytest.mark.xdist_group("browser"))
    items.sort(key=lambda item: "lab" not in item.fixturenames)
