"""A headless Chromium, and the order of the tests."""

import gc
import os
import shutil
from contextlib import suppress
from functools import cache
from unittest import mock

import pytest

from contraflow_sim.evaluation.ranges import many_runs

_USUAL_RUNS = many_runs.USUAL_RUNS

_NO_WEBGL = ["--disable-gpu", "--disable-3d-apis"]
_QUIET_CHROMIUM = [
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Without a graphics card, composing each frame through emulated OpenGL costs more than drawing the map.
_NO_GRAPHICS_CARD = ["--disable-gpu-compositing"]

# With so many libraries loaded, looking for garbage would take a fifteenth of the time.
gc.set_threshold(50_000)

# The workers fill the cores already. The tests of threads ask for more.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("CONTRAFLOW_CORES", "1")
    # Idle threads of OpenBLAS spin in every process that imports NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# On its first import, SUMO points every other library at its own, older, table of coordinate systems.
with mock.patch.dict(os.environ), suppress(ImportError):
    import sumo  # noqa: F401


@pytest.fixture(scope="session")
def browsers():
    """Gives a browser with WebGL or without. Each is started when it is first asked for."""
    # The headless shell is the same engine without a browser's windows, and opens a page in half the time.
    executable = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    if executable is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:

        @cache
        def browser(webgl):
            graphics = _NO_GRAPHICS_CARD if webgl else _NO_WEBGL
            return playwright.chromium.launch(executable_path=executable, args=_QUIET_CHROMIUM + graphics)

        yield browser


def pytest_collection_modifyitems(items):
    """The docs' examples and the pages take longest, so they start first and no worker is left with them at the end."""
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_page.py"))


@pytest.fixture(autouse=True, scope="session")
def _no_runs_unasked():
    """They would make most tests of streets fifty times as long. The fixture `usual_runs` brings them back."""
    with mock.patch.object(many_runs, "USUAL_RUNS", (0, 0)):
        yield


@pytest.fixture
def usual_runs(monkeypatch):
    monkeypatch.setattr(many_runs, "USUAL_RUNS", _USUAL_RUNS)
