"""Many runs: whether the safe order holds on fresh draws, and what the runs cost."""

import time
import warnings
from itertools import product

import contraflow_sim as cf
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.ranges.runner import Runner, Side, Task
from contraflow_sim.model.draws import latin_hypercube
from contraflow_sim.progress import in_parallel
from tests.benchmarks.harness import command, header, row, seconds
from tests.benchmarks.hazards import WAVE, castlemaines_fires
from tests.benchmarks.streets import by_referee
from tests.benchmarks.towns import bare_run, imported, saved

_COUNTS = (60, 200)
_FRESH_RUNS = 200
_FRESH_SEED = 77


def safe_orders():
    with warnings.catch_warnings(action="ignore"):
        cases = {
            "`hillside`": cf.load("hillside", hazard="fire.csv"),
            "Seaside by car": imported("seaside").adjusted(**WAVE),
            "Castlemaine's four fires": imported("castlemaine").adjusted(hazard=castlemaines_fires()),
        }
    header("case", "latest order", "runs", "safe order", "fresh runs that catch anyone", "ten minutes later")
    for (name, scenario), runs in product(cases.items(), _COUNTS):
        found = cf.simulate(scenario, runs=runs).summary()
        latest, safe = (found[key] * scenario.step_seconds / 60 for key in ("latest_order", "safe_order"))
        shares = (f"{_share_that_catch(scenario, order):.1%}" for order in (safe, safe + 10))
        row(name, f"{latest:.0f} min", runs, f"{safe:.0f} min", *shares)


def _share_that_catch(scenario, order):
    """By plain runs with the hazard, in which the search for the safe order has no part."""
    draws = latin_hypercube(scenario, _FRESH_RUNS, _FRESH_SEED)
    runner = Runner(Evaluator.of("street"), [Side(scenario.adjusted(order_at=order))], draws)
    runs = in_parallel(runner, [Task(0, draw) for draw in range(_FRESH_RUNS)])
    return sum(bool(run.caught or run.stranded) for run in runs) / _FRESH_RUNS


def speed():
    paradise = imported("paradise")
    bare = bare_run(paradise)
    with saved(paradise) as path:
        _, one, one_megabytes = command("simulate", path, "--runs", 0)
        _, many, many_megabytes = command("simulate", path, "--runs", 100)
    header("Paradise", "takes", "which is")
    start = time.perf_counter()
    by_referee(paradise, seeds=[1])
    row(
        "a bare run, as a search makes",
        seconds(bare),
        f"{(time.perf_counter() - start) / bare:.0f} times the referee's speed",
    )
    in_memory = f"{many_megabytes / one_megabytes:.1f} times the memory"
    row("100 more runs of `simulate`", seconds(many - one), f"{(many - one) / bare:.0f} bare runs, in {in_memory}")

    taken = []
    for hazard in ("-121.52,39.81,SW,3km/h", "any,3km/h"):
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            cf.simulate(paradise, hazard=hazard)
        taken.append(time.perf_counter() - start)
    row("safe orders and trigger lines for one fire", seconds(taken[0]), f"{taken[0] / bare:.0f} bare runs")
    row("for 16 fires", seconds(taken[1]), f"{taken[1] / taken[0]:.1f} times as long")
