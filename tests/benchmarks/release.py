"""Run the same code on this checkout and on release 0.1.0, each in a process of its own."""

import json
import math
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

from tests.support import ROOT

RELEASE = "17e230f"

_PROGRAM = """
import json, resource, sys, time, warnings
import contraflow_sim as cf
warnings.simplefilter("ignore")
work = lambda scenario: {expression}
work(cf.load({warm_up!r}))
scenario, seconds = cf.load(sys.argv[1]), []
for _ in range({repeats}):
    start = time.perf_counter()
    value = work(scenario)
    seconds.append(time.perf_counter() - start)
print(json.dumps([value, min(seconds), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))
"""


@cache
def released_source():
    folder = Path(tempfile.gettempdir(), f"contraflow-{RELEASE}")
    if not folder.is_dir():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
        folder.mkdir()
        subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)
    return folder


def timed(source, expression, scenario, repeats=1, warm_up="paper-example"):
    """The value of an expression in `cf` and `scenario`, its least seconds, and the process's peak megabytes."""
    program = _PROGRAM.format(expression=expression, repeats=repeats, warm_up=warm_up)
    environment = os.environ | {"PYTHONPATH": str(source)}
    done = subprocess.run(
        [sys.executable, "-c", program, scenario], cwd=source, env=environment, capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    return json.loads(done.stdout)


def then_and_now(expression, scenario, repeats=1):
    return best_turns(lambda source: timed(source, expression, scenario, repeats), 2)


def best_turns(run, most, short_seconds=math.inf):
    """The quickest `run(source)` of the release and of this checkout. They alternate, since a machine's speed drifts.

    If the release needs `short_seconds` or more, each gets one turn only.
    """
    turns = []
    while not turns or (len(turns) < most and turns[0][0][1] < short_seconds):
        turns.append([run(source) for source in (released_source(), ROOT)])
    return [min(own, key=lambda turn: turn[1]) for own in zip(*turns, strict=True)]
