"""The street model against SUMO: its times, its speed, and a congestion index from its queues."""

import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import combinations
from pathlib import Path

import numpy as np

import contraflow_sim as cf
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.method import search_for
from contraflow_sim.methods.task import Task
from contraflow_sim.model.objective import NINETY
from contraflow_sim.orders.completion import completed
from contraflow_sim.orders.field_order import Budget
from tests.benchmarks.harness import header, row, seconds
from tests.benchmarks.towns import TOWNS, busy_town, town
from tests.street.verification import CAPACITIES, RONCHI
from tests.support import DATA

SEEDS = (1, 2, 3)
REFEREE = Path(os.environ.get("CONTRAFLOW_REFEREE", DATA.parent / "tools" / "sumo_referee.py"))


def ninety(scenario, plan, planner, seed, **options):
    """Minutes until 90% are out."""
    arrivals = np.sort(cf.get_planner(planner, seed=seed, **options)(scenario.reconfigured(plan)).journeys.arrival)
    return arrivals[-(-9 * len(arrivals) // 10) - 1] * scenario.step_seconds / 60


def over_seeds(scenario, plan, planner, seeds=SEEDS):
    with ThreadPoolExecutor(2) as pool:
        return np.array(list(pool.map(lambda seed: ninety(scenario, plan, planner, seed), seeds)))


def by_referee(scenario, plan=None, seeds=SEEDS):
    """Minutes until 90% are out, in a set-up of SUMO that shares no code with ours."""
    if not REFEREE.is_file():
        sys.exit(f"{REFEREE} is absent. Set CONTRAFLOW_REFEREE to the referee's script.")
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        cf.save(scenario, Path(folder, "town"))
        words = [sys.executable, REFEREE, "town", "--meso"]
        if plan is not None:
            cf.save(plan, Path(folder, "plan.csv"))
            words += ["--plan", "plan.csv"]
        runs = pool.map(lambda seed: subprocess.check_output([*words, "--seed", str(seed)], cwd=folder), seeds)
        return np.array([json.loads(run)["minutes"]["90"] for run in runs])


@cache
def recommended(name):
    return cf.plan(busy_town(name), max_roads=3, rank=0, one_judge=True, runs=0)


def gain(scenario, plan):
    """The share of the time that a plan saves in the street model, once it is completed for this scenario."""
    with_plan = over_seeds(scenario, completed(scenario, plan), "street")
    return 1 - with_plan.mean() / over_seeds(scenario, cf.Plan.from_edges(), "street").mean()


def against_sumo():
    """The referee knows no set-up delay and no reduced lanes, so those are switched off."""
    header("town", "`street`", "the referee", "gain under `street`", "in the referee")
    for name in TOWNS:
        scenario = busy_town(name).adjusted(setup_delay=0, efficiency=1)
        plan = recommended(name).plan
        ours = over_seeds(scenario, cf.Plan.from_edges(), "street").mean()
        theirs = by_referee(scenario).mean()
        their_gain = 1 - by_referee(scenario, plan).mean() / theirs
        row(name, f"{ours:.0f}", f"{theirs:.0f}", f"{gain(scenario, plan):z.0%}", f"{their_gain:z.0%}")


def verification():
    for cases in (CAPACITIES, RONCHI):
        header("case", "expected", "measured")
        print(*(case.row() for case in cases), "", sep="\n")


def speed():
    header("Paradise", "90% out", "run time", "`street` is")
    scenario, nothing, least = town("paradise"), cf.Plan.from_edges(), None
    ninety(scenario, nothing, "street", 0)
    for label, planner, options in (
        ("`street`", "street", {}),
        ("SUMO meso", "sumo", {}),
        ("SUMO micro", "sumo", {"micro": True}),
    ):
        start = time.perf_counter()
        minutes = ninety(scenario, nothing, planner, 1, **options)
        taken = time.perf_counter() - start
        row(label, f"{minutes:.0f} min", seconds(taken), f"{taken / least:.0f} times as fast" if least else "")
        least = least or taken


def congestion_index():
    header("town", "no plan", *(f"{index}, {doc:.0%}" for doc in (0.1, 0.3) for index in ("flow", "density")))
    for name in TOWNS:
        scenario, options = town(name), {"method": "greedy", "planner": "street", "rank": 0, "one_judge": True}
        plans = [
            cf.plan(scenario, doc=doc, index=index, **options).plan
            for doc in (0.1, 0.3)
            for index in ("flow", "density")
        ]
        row(name, *(f"{over_seeds(scenario, plan, 'street').mean():.1f}" for plan in (cf.Plan.from_edges(), *plans)))


def whole_roads():
    header("town", "vehicles", "no plan", "message alone", "roads", "posts", "gain", "5% informed", "50% informed")
    for name in TOWNS:
        scenario = busy_town(name)
        found = recommended(name)
        summary = found.summary()
        before = summary["objective_time_before"]
        messages = [f"{1 - own['objective_time'] / before:.0%}" for own in summary["menu"] if not own["posts"]]
        gains = (f"{gain(scenario.adjusted(informed=share), found.plan):z.0%}" for share in (0.2, 0.05, 0.5))
        minutes = round(before * scenario.step_seconds / 60)
        row(name, scenario.evacuees, minutes, "".join(messages), len(summary["roads"]), len(summary["posts"]), *gains)


def search_quality():
    """The search against every plan of one or two of its candidate roads, all judged on seeds that neither used."""
    header("town", "the search", "all of 12 candidates", "all of 36 candidates", "candidates found")
    for name in ("berkeley", "tempe", "bolinas"):
        scenario = town(name)
        task = Task.of(scenario, Evaluator.of("street"), Budget(max_roads=2), NINETY)
        search, found = search_for(task, 0), cf.plan(scenario, method="roads", max_roads=2, rank=0, one_judge=True).plan
        arms = list(dict.fromkeys(arm for option in _candidates(search, 36) for arm in option.roads))[:36]
        best = [found]
        for count in (12, 36):
            plans = [Measures(roads) for size in (1, 2) for roads in combinations(arms[:count], size)]
            plans = [plan for plan in plans if plan.are_allowed(task)]
            quickest = [plans[number] for number in np.argsort(search.trials.promise(plans))[:10]]
            best.append(min([Measures(), *quickest], key=search.time).plan(task))
        times = [over_seeds(scenario, plan, "street", range(10, 16)).mean() for plan in (cf.Plan.from_edges(), *best)]
        row(name, *(f"{1 - time / times[0]:.1%}" for time in times[1:]), len(arms))


def _candidates(search, count):
    """The search's own, and then shorter stretches of them."""
    own = search.road_options(Measures(), count)
    shorter = (search.candidates.shortened(option.roads[0], share) for share in (0.75, 0.5, 0.25) for option in own)
    return [*own, *(Measures((arm,)) for arm in shorter)]
