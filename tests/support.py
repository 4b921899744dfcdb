"""Scenarios for tests: tiny ones typed in, seeded random ones, and the reference data."""

import os
import random
import subprocess
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import contraflow_sim as cf
from contraflow_sim.report.summaries.common import notice_from_row

ROOT = Path(__file__).parent.parent
DATA = Path(os.environ.get("CONTRAFLOW_DATA", ROOT.parent / "shared" / "data"))

# Exact optima from the reference table. For the last two it gives only a lower bound.
OPTIMUM = {
    "sioux-falls": 259,
    "anaheim": 614,
    "philadelphia-light": 136,
    "philadelphia-centre": 842,
    "chicago-sketch": 596,
    "gold-coast": 1056,
}
AT_LEAST = {"chicago-regional": 3610, "sydney": 3878}
OUTBOUND = [("B", "A"), ("D", "C"), ("E", "B"), ("E", "D")]


def reference(name):
    if not (DATA / "scenarios" / name).is_dir():
        pytest.skip("the reference data is absent; set CONTRAFLOW_DATA")
    return cf.load(DATA / "scenarios" / name)


def scenario(nodes, edges, *, departures=None, closures=None, in_minutes=False):
    """`nodes` maps ids to evacuees, "exit" or a dict of columns. Edges are (from, to, capacity, time[, columns])."""
    rows = {name: {} for edge in edges for name in edge[:2]}
    for name, value in nodes.items():
        rows[name] = (
            {"destination": 1} if value == "exit" else value if isinstance(value, dict) else {"evacuees": value}
        )
    keys = ("from", "to", *(("capacity_per_hour", "travel_minutes") if in_minutes else ("capacity", "travel_time")))
    return cf.Scenario.from_frames(
        pd.DataFrame([{"id": name, "evacuees": 0, "destination": 0, **row} for name, row in rows.items()]),
        pd.DataFrame([dict(zip(keys, edge, strict=False)) | dict(*edge[4:]) for edge in edges]),
        pd.DataFrame(departures) if departures else None,
        pd.DataFrame(closures) if closures else None,
    )


# Many tests go through the same seeds, and building a scenario takes longer than running it.
@cache
def random_scenario(seed, *, most_nodes=7, most_roads=11, timed=False, lanes=False):
    """Zero times, cycles, parallel edges, fractions and node capacities. `timed` adds departures and closures."""
    rng = random.Random(seed)
    names = [f"n{number}" for number in range(rng.randint(3, most_nodes))]
    nodes = {}
    for number, name in enumerate(names):
        is_exit = number == 0 or rng.random() < 0.15
        limit = rng.randint(3, 25) if is_exit else rng.choice([0.5, 1, 1.5, 2, 3])
        nodes[name] = {
            "evacuees": rng.choice([0, 0, 0, 2] if is_exit else [0, 1, 4, 9]),
            "destination": is_exit,
            "capacity": limit if rng.random() < 0.25 else None,
            "through": rng.random() > 0.05,
        }
    pairs = [(name, rng.choice(names[:number])) for number, name in enumerate(names) if number]
    pairs += [tuple(rng.choices(names, k=2)) for _ in range(rng.randint(0, most_roads - len(pairs)))]
    edges = []
    for tail, head in pairs:
        for ends in rng.choice([[(tail, head), (head, tail)]] * 6 + [[(tail, head)]] * 3 + [[(head, tail)]]):
            extra = {"id": f"e{len(edges)}", "reversible": rng.random() > 0.1}
            if lanes:
                extra |= {"lanes": rng.randint(1, 3), "length_m": rng.choice([5, 10, 30])}
            edges.append((*ends, rng.choice([0.25, 0.4, 0.5, 1, 1, 1.5, 2, 3]), rng.choice([0, 0, 1, 1, 2, 4]), extra))
    departures = closures = None
    if timed:
        departures = [{"time": rng.randint(0, 9), "share": share, "node": ""} for share in (0.5, 0.25, 0.25)]
        departures.append({"time": rng.randint(0, 12), "share": 1, "node": rng.choice(names)})
        closures = []
        for edge in rng.choices(edges, k=rng.randint(1, 3)):
            start = rng.randint(0, 10)
            end = rng.choice([None, start + rng.randint(1, 9), start + 3])
            closures.append(
                {"both_ways": 0}
                | {
                    "from": edge[0],
                    "to": edge[1],
                    "start": start,
                    "end": end,
                    "capacity_factor": rng.choice([0, 0, 0.5]),
                }
            )
    return scenario(nodes, edges, departures=departures, closures=closures)


def kinds_in(summary):
    """The keys of the kinds of an outcome's notices."""
    return [notice["kind"] for notice in summary["notices"]]


def shown(outcome, kind):
    """An outcome's notices of one kind, from its summary. Each must be in its text too."""
    notices = [notice_from_row(row) for row in outcome.summary()["notices"] if row["kind"] == kind.key]
    text = " ".join(str(outcome).split())
    for notice in notices:
        assert " ".join(notice.text.split()) in text
    return notices


@contextmanager
def warns_of(kind):
    """Like `pytest.warns`, for a kind of notice. It gives a list that holds those of that kind afterwards."""
    notices = []
    with pytest.warns(cf.InputWarning) as raised:
        yield notices
    heard = [getattr(warning.message, "_notice", None) for warning in raised]
    notices += [notice for notice in heard if notice and notice.kind is kind]
    assert notices, f"no {kind.name} among {[str(warning.message) for warning in raised]}"


def contraflow(*arguments, cwd=None, env=None):
    """Run the real command line."""
    command = [sys.executable, "-m", "contraflow_sim", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=os.environ | (env or {}), timeout=300)
    assert "Traceback" not in done.stderr, done.stderr
    return done
