"""A headless Chromium, and small scenarios whose answers can be worked out by hand."""

import json
import os
import shutil
from itertools import count

import pandas as pd
import pytest

import contraflow_sim as cf

_QUIET_CHROMIUM = [
    "--disable-gpu",
    "--disable-3d-apis",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="session")
def browser():
    """Without WebGL, so that every page test also shows that the page needs none."""
    executable = shutil.which("chromium")
    if executable is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=_QUIET_CHROMIUM)


@pytest.fixture
def open_report(browser, tmp_path):
    """Saves an outcome and gives its page and summary.json. Any complaint or request fails the test."""
    context, faults, numbers = browser.new_context(viewport={"width": 1280, "height": 900}, offline=True), [], count()

    def opened(outcome):
        folder = tmp_path / str(next(numbers))
        outcome.save(folder)
        address, page = (folder / "report.html").as_uri(), context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url != address and faults.append(request.url))
        page.goto(address)
        page.wait_for_selector("body[data-ready]")
        return page, json.loads((folder / "summary.json").read_text())

    yield opened
    context.close()
    assert faults == []


@pytest.fixture
def scenario():
    """Builds a scenario from columns. By default 40 at A drive to the exit B on a two-way road.

    Each half admits 2 a step and takes 3 steps. So the last of 20 pairs arrives at step 19 + 3 = 22,
    and with B -> A reversed, the last of 10 fours at 9 + 3 = 12.
    """

    def built(nodes=(), edges=(), **settings):
        nodes = {"id": ["A", "B"], "evacuees": [40, 0], "destination": [0, 1], **dict(nodes)}
        edges = {"from": ["A", "B"], "to": ["B", "A"], "capacity": 2, "travel_time": 3, **dict(edges)}
        return cf.Scenario.from_frames(pd.DataFrame(nodes), pd.DataFrame(edges), **settings)

    return built


@pytest.fixture
def plan_file(tmp_path):
    def written(text):
        (tmp_path / "plan.csv").write_text(text)
        return tmp_path / "plan.csv"

    return written


@pytest.fixture
def study_file(tmp_path):
    def written(axes):
        (tmp_path / "study.toml").write_text(f'scenario = "paper-example"\nplanner = "ccrp"\n{axes}')
        return tmp_path / "study.toml"

    return written
