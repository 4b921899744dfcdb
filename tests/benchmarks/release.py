"""Whole commands on this checkout against another commit: `make bench NAMES=since BASE=0716aea`."""

import os
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import contraflow_sim as cf
from tests.benchmarks.harness import command, header, row, seconds
from tests.benchmarks.imports import grid_map
from tests.benchmarks.streets import gain, recommended
from tests.benchmarks.towns import RAW, SHIRE, TOWNS, busy_town
from tests.support import DATA, ROOT

_REGIONS = DATA / "scenarios"
_PARADISE = "--circle=-121.606,39.760,6", "--population", RAW / "paradise" / "Butte_tracts_HH.shp:Tot_Est_HH"


def check_out(folder):
    archive = subprocess.check_output(["git", "archive", os.environ.get("BASE", "HEAD")], cwd=ROOT)
    subprocess.run(["tar", "-x"], cwd=folder, input=archive, check=True)


def _cpu_seconds(*words, source=ROOT):
    before = os.times()
    command(*words, source=source)
    return sum(os.times()[2:4]) - sum(before[2:4])


def imports_since():
    """With buildings, a town may take 1.3 times as long as in 0716aea, and ten times the map 12 times as long."""
    header("`import`, CPU time", "against", "now", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        check_out(folder)
        out = "--force", "--out", Path(folder, "out")
        for name in ("bangor", "newport", "helsinki"):
            words = "import", RAW / TOWNS[name][0], *(f"--{key}={value}" for key, value in TOWNS[name][1].items()), *out
            turns = [[_cpu_seconds(*words, source=one) for one in (folder, ROOT)] for _ in range(3)]
            then, now = map(min, zip(*turns, strict=True))
            row(f"{name}, against the other commit", seconds(then), seconds(now), f"{now / then:.2f}")
        taken = []
        for side in (36, 114):
            grid_map(side, path := Path(folder, "map.osm"), houses=True)
            taken.append(_cpu_seconds("import", path, "--exits=0", "--evacuees=9000", *out))
        row("a synthetic grid with houses, against a tenth of it", *map(seconds, taken), f"{taken[1] / taken[0]:.2f}")


def plans_since():
    """The other commit plans for the same vehicles under its own assumptions. Both plans then run under today's."""
    header("town", "its plan saves", "today's")
    with tempfile.TemporaryDirectory() as folder:
        check_out(folder)
        for name in TOWNS:
            scenario = busy_town(name)
            gains = gain(scenario, _plan_in(folder, scenario)), gain(scenario, recommended(name).plan)
            row(name, *(f"{own:z.0%}" for own in gains))


def _plan_in(checkout, scenario):
    settings = replace(scenario.settings, informed=1, ignore=0, setup_delay=0, notices=())
    town = Path(checkout, "town")
    out = Path(checkout, "out")
    cf.save(replace(scenario, settings=settings).adjusted(departures="at-once"), town, force=True)
    command("plan", town, "--max-roads=3", "--rank=0", "--one-judge", "--force", "--out", out, source=checkout)
    return cf.load_plan(out / "plan.csv")


def since():
    """The other commit imports the towns, so that both read the same files. They take turns, as speed drifts."""
    header("command", "then", "now", "ratio", "evacuation time then", "now")
    with tempfile.TemporaryDirectory() as folder:
        check_out(folder)
        paradise, shire = Path(folder, "paradise"), Path(folder, "shire")
        importing = "import", next((RAW / "paradise").glob("*.graphml")), *_PARADISE, "--force", "--out", paradise
        flags = [f"--{name}={value}" for name, value in SHIRE[1].items()]
        command("import", RAW / SHIRE[0], *flags, "--out", shire, source=folder)
        command(*importing, source=folder)
        for words in (
            ("simulate", "paper-example"),
            ("plan", "coastal-city"),
            ("plan", _REGIONS / "philadelphia-light"),
            ("simulate", _REGIONS / "gold-coast", "--routing", "adaptive"),
            ("simulate", _REGIONS / "gold-coast", "--planner", "optimal"),
            ("simulate", paradise, "--planner", "street"),
            ("simulate", shire, "--planner", "street", "--one-judge"),
            importing,
        ):
            turns = [[command(*words, source=one) for one in (folder, ROOT)] for _ in range(1 if shire in words else 3)]
            then, now = (min(own, key=lambda run: run[1]) for own in zip(*turns, strict=True))
            name = " ".join(Path(word).name for word in words[:4])
            times = (run[0].get("evacuation_time", "") for run in (then, now))
            row(f"`{name}`", seconds(then[1]), seconds(now[1]), f"{now[1] / then[1]:.2f}", *times)
