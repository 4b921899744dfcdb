"""Measure a function in a process of its own, and print tables."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import contraflow_sim as cf
from tests.benchmarks.memory import peak_megabytes
from tests.support import DATA, ROOT

_MAIN = (
    "import atexit, sys; from contraflow_sim.cli import main; from tests.benchmarks.memory import peak_megabytes;"
    "atexit.register(lambda: print(peak_megabytes(), file=sys.stderr)); main()"
)


class Measure(NamedTuple):
    """`megabytes` is the peak of the whole process, with Python and its libraries. `added` is what the runs added."""

    value: Any
    seconds: float
    megabytes: float
    added: float


def real(name):
    path = DATA / "scenarios" / name
    if not path.is_dir():
        sys.exit(f"{path} is absent. Set CONTRAFLOW_DATA to the folder of the reference data.")
    return cf.load(path)


def measure(function, scenario, *arguments, repeats=1, warm_up=True):
    """The best of some runs of `function(scenario, *arguments)`, after one that loads compiled code.

    That one is on `warm_up` if it is a scenario, and otherwise on a tiny one.
    """
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_measure_here, function, scenario, arguments, repeats, warm_up).result()


def _measure_here(function, scenario, arguments, repeats, warm_up):
    if warm_up:
        function(cf.load("paper-example") if warm_up is True else warm_up, *arguments)
    scenario.network  # noqa: B018
    seconds, at_rest = [], peak_megabytes()
    for _ in range(repeats):
        start = time.perf_counter()
        value = function(scenario, *arguments)
        seconds.append(time.perf_counter() - start)
    return Measure(value, min(seconds), peak_megabytes(), peak_megabytes() - at_rest)


def command(*arguments, source=ROOT, **variables):
    """The JSON, the seconds and the peak megabytes of a whole command."""
    words, start = [sys.executable, "-c", _MAIN, *map(str, arguments), "--json"], time.perf_counter()
    environment = os.environ | {"PYTHONPATH": str(source)} | variables
    done = subprocess.run(words, cwd=source, env=environment, capture_output=True, text=True, check=True)
    return json.loads(done.stdout), time.perf_counter() - start, float(done.stderr.split()[-1])


def header(*cells):
    row(*cells)
    print("|" + "---|" * len(cells))


def row(*cells):
    print("| " + " | ".join(f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells) + " |", flush=True)


def seconds(value):
    return f"{value:.3g} s" if value < 100 else f"{value:.0f} s"


def cost(measured):
    return f"{seconds(measured.seconds)}, {measured.megabytes:,.0f} MB"


def planner_time(scenario, name, options=None):
    return cf.get_planner(name, **options or {})(scenario).evacuation_time
