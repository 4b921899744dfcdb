"""The workbench as a user feels it, in Chromium: how soon an edit shows, how soon a map is usable, and memory."""

import shutil
import time
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import sync_playwright

import contraflow_sim as cf
from tests.benchmarks.cities import street_town
from tests.benchmarks.harness import command, header, row, seconds
from tests.benchmarks.towns import RAW, SHIRE, town
from tests.workbench.support import Page, Server

# From the request that a click sends, to the moment at which new figures are in the page.
_TIMED_EDIT = """async (request) => {
    const shown = () => document.querySelector("#results .figures").dataset.exact, start = performance.now();
    const old = shown(), {act} = await import("/app/server.js");
    await new Promise((resolve, reject) => {
        const watch = new MutationObserver(() => shown() && shown() !== old && resolve(watch.disconnect()));
        watch.observe(document.body, {subtree: true, attributes: true, childList: true});
        act(request.do, request).then((isDone) => isDone || reject(new Error("refused")));
    });
    return (performance.now() - start) / 1000;
}"""
# Playwright's own wait looks only twice a second.
_USABLE = """async () => {
    while (!document.querySelector(".map[data-ready=true]")) await new Promise((resume) => setTimeout(resume, 20));
}"""


@contextmanager
def _opened(scenario):
    """The page, and when the command was started. The browser is running already."""
    with TemporaryDirectory() as folder, sync_playwright() as playwright:
        cf.save(scenario, Path(folder, "town"))
        executable = shutil.which("chromium") or shutil.which("chromium-headless-shell")
        browser = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu-compositing"])
        start = time.perf_counter()
        with Server(Path(folder), "town") as server:
            yield Page(browser, server), start


def _reversals(scenario, count):
    """Of the busiest edges, one each."""
    edges, flow = scenario.edges, cf.get_planner("street")(scenario).flow_history
    ends = ((edge, int(edges.tail[edge]), int(edges.head[edge])) for edge in np.argsort(-flow).tolist())
    return [
        {"do": "reverse", "start": {"edge": edge, "node": tail}, "end": {"edge": edge, "node": head}}
        for edge, tail, head in ends
        if edges.reversible[edges.between.get((head, tail), [])].any()
    ][:count]


def _bare_run(scenario):
    street, times = cf.get_planner("street"), []
    for _ in range(5):
        start = time.perf_counter()
        street(scenario)
        times.append(time.perf_counter() - start)
    return median(times)


def edits():
    """A slider changes the run without a plan too, so that edit takes two runs."""
    scenario = town("paradise")
    sliders = [{"do": "condition", "name": "demand", "value": 1 - step / 100} for step in range(1, 6)]
    kinds, bare = {"reverse a road": _reversals(scenario, 7), "drag a slider": sliders}, _bare_run(scenario)
    header("edit on Paradise", "a bare street run", "median", "slowest", "twice the run and 0.3 s")
    with _opened(scenario) as (desk, _):
        desk.press("Run the evacuation")
        for kind, requests in kinds.items():
            times = []
            for request in requests:
                desk.settle()
                desk.page.wait_for_timeout(1000)
                times.append(desk.page.evaluate(_TIMED_EDIT, request))
            row(kind, seconds(bare), seconds(median(times)), seconds(max(times)), seconds(2 * bare + 0.3))


def city():
    """Each is judged by its usual planner: the shire on streets, and the synthetic town in the ideal model.

    The two are timed in turn, and the figures are medians.
    """
    header("town", "edges", "`simulate`", "from `serve` to a usable map", "ratio")
    shire = cf.import_network(RAW / SHIRE[0], **SHIRE[1])
    for name, scenario, repeats in (("Castlemaine's shire", shire, 3), ("synthetic", street_town(132), 9)):
        times = []
        with TemporaryDirectory() as folder:
            cf.save(scenario, folder)
            for _ in range(repeats):
                whole = command("simulate", folder, "--runs", 0)[1]
                with _opened(scenario) as (desk, start):
                    desk.page.evaluate(_USABLE)
                    usable = time.perf_counter() - start
                times.append((whole, usable, usable / whole))
        whole, usable, ratio = np.median(times, axis=0)
        row(name, len(scenario.edges), seconds(whole), seconds(usable), f"{ratio:.2f}")


def memory():
    """Every edit runs until its map is drawn. The page's memory is its heap after a collection."""
    scenario = town("paradise")
    requests = [own for request in _reversals(scenario, 25) for own in (request, {"do": "remove", "index": 0})]
    header("edits on Paradise", "the server", "the page")
    with _opened(scenario) as (desk, _):
        desk.press("Run the evacuation")
        tools = desk.context.new_cdp_session(desk.page)
        for number, request in enumerate(islice(cycle(requests), 1000), 1):
            desk.server.do(**request)
            version = desk.server.get("/api/state")["version"]
            desk.page.wait_for_function(
                "(least) => document.querySelector('main').dataset.version >= least && "
                "document.querySelector('#details:not(.stale)')",
                arg=version,
            )
            if number in (50, 250, 500, 750, 1000):
                desk.settle()
                tools.send("HeapProfiler.collectGarbage")
                status = Path(f"/proc/{desk.server.process.pid}/status").read_text()
                held, heap = int(status.split("VmRSS:")[1].split()[0]), tools.send("Runtime.getHeapUsage")["usedSize"]
                row(number, f"{held * 1024 / 1e6:,.0f} MB", f"{heap / 1e6:.0f} MB")
