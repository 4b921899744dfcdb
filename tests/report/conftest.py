"""Pages opened in Chromium, and small scenarios whose answers can be worked out by hand."""

import json
from itertools import count

import pandas as pd
import pytest

import contraflow_sim as cf


@pytest.fixture
def open_page(browsers):
    """Opens a file. Any complaint or request fails the test.

    WebGL is slow without a graphics card, so only a `live` page has it. The others show the still map.
    """
    contexts, faults = [], []

    def opened(path, *, live=False):
        # At half the pixel ratio the layout is the same, but there is a quarter as much to draw.
        screen = {"viewport": {"width": 1280, "height": 900}, "device_scale_factor": 0.5}
        contexts.append(browsers(live).new_context(**screen, offline=True))
        page, own = contexts[-1].new_page(), (path.as_uri(), "blob:", "data:")
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        if page.locator("#map").count():
            module = "check" if path.name == "check.html" else "report-map"
            page.evaluate(f"async () => void (window.panel = (await import('contraflow/{module}.js')).panel)")
        return page

    yield opened
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def open_report(open_page, tmp_path):
    """Saves an outcome and gives its page and summary.json."""
    numbers = count()

    def opened(outcome, *, live=False):
        folder = tmp_path / str(next(numbers))
        outcome.save(folder)
        return open_page(folder / "report.html", live=live), json.loads((folder / "summary.json").read_text())

    return opened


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
