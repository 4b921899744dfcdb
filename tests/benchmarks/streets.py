"""The street model against SUMO: its times, its speed, and a congestion index from its queues."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import combinations

import numpy as np

import contraflow_sim as cf
from tests.benchmarks.harness import header, row, seconds
from tests.benchmarks.release import then_and_now
from tests.benchmarks.towns import FITTED, TOWNS, five_plans, longest_main_roads, town
from tests.support import DATA

SEEDS = (1, 2)


def ninety(scenario, plan, planner, seed, **options):
    """Minutes until 90% are out."""
    arrivals = np.sort(cf.get_planner(planner, seed=seed, **options)(scenario.reconfigured(plan)).journeys.arrival)
    return arrivals[-(-9 * len(arrivals) // 10) - 1] * scenario.step_seconds / 60


def over_seeds(scenario, plan, planner, seeds=SEEDS):
    with ThreadPoolExecutor(2) as pool:
        return np.array(list(pool.map(lambda seed: ninety(scenario, plan, planner, seed), seeds)))


def by_right_of_way(scenario):
    """Without the map's signs and signals, whose timing neither model knows."""
    return replace(scenario, nodes=replace(scenario.nodes, extra={}))


def in_sumo(name, plan, known={}):  # noqa: B006 (several benchmarks want the same runs)
    if (key := (name, plan.to_frame().to_csv())) not in known:
        known[key] = over_seeds(by_right_of_way(town(name)), plan, "sumo")
    return known[key]


def _errors(ours, theirs):
    """The worst error in time, the worst in gain, and the clearly different pairs that come in the wrong order."""
    gains = 100 * (theirs / theirs[0] - ours / ours[0])
    pairs = [(a, b) for a, b in combinations(range(len(ours)), 2) if abs(theirs[a] / theirs[b] - 1) > 0.1]
    swapped = sum((ours[a] < ours[b]) != (theirs[a] < theirs[b]) for a, b in pairs)
    return f"{max(ours / theirs - 1, key=abs):+.0%}", f"{max(gains, key=abs):+.0f}", f"{swapped} of {len(pairs)}"


def against_sumo():
    names = ("no plan", "`certified`", "3 corridors", "Greedy", "main roads")
    header("town", *names, "SUMO's spread", "time", "gain", "out of order", "with the map's controls")
    for name in TOWNS:
        scenario = town(name)
        plans, plain = five_plans(scenario).values(), by_right_of_way(scenario)
        sumo = np.array([in_sumo(name, plan) for plan in plans])
        street, mapped = (
            np.array([over_seeds(one, plan, "street").mean() for plan in plans]) for one in (plain, scenario)
        )
        cells = (f"{ours:.1f} / {theirs:.1f}" for ours, theirs in zip(street, sumo.mean(axis=1), strict=True))
        spread = f"{(np.ptp(sumo, axis=1) / sumo.mean(axis=1)).max():.0%}"
        errors = _errors(street, sumo.mean(axis=1))
        row(name + "*" * (name in FITTED), *cells, spread, *errors, ", ".join(_errors(mapped, sumo.mean(axis=1))))


def speed():
    header("Paradise", "90% out", "run time", "`street` is")
    scenario, nothing, least = by_right_of_way(town("paradise")), cf.Plan.from_edges(), None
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


def engine_speed():
    header("the paper's rules", "release 0.1.0", "now", "ratio")
    for name in ("philadelphia-centre", "gold-coast"):
        for routing in ("guided", "adaptive"):
            then, now = then_and_now(
                f"cf.Engine(scenario, {routing!r}).run().evacuation_time", DATA / "scenarios" / name, 5
            )
            assert then[0] == now[0]
            row(f"{name}, `{routing}`", seconds(then[1]), seconds(now[1]), f"{now[1] / then[1]:.2f}")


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
    header("town", "roads", "predicted gain", "gain in SUMO", "kept", "three longest main roads in SUMO")
    for name in TOWNS:
        scenario = town(name)
        found = cf.plan(scenario, method="roads", rank=0, one_judge=True)
        summary = found.summary()
        plans = cf.Plan.from_edges(), found.plan, longest_main_roads(scenario)
        before, after, longest = (in_sumo(name, plan).mean() for plan in plans)
        predicted, gain = 1 - summary["objective_time"] / summary["objective_time_before"], 1 - after / before
        kept = f"{gain / predicted:.0%}" if predicted else ""
        row(
            name,
            len(summary["roads"]),
            f"{predicted:.0%}",
            f"{gain:.0%}",
            kept,
            f"{1 - longest / before:z.0%}",
        )


def s_curves():
    header("Paradise, S-curve", "no plan", "Greedy", "`certified`", "its bound")
    for duration in ("30min", "60min", "90min"):
        options = {"s_curve": duration, "objective": "90%", "planner": "optimal", "rank": 0, "one_judge": True}
        scenario = town("paradise", defaults="matsim")
        greedy, best = (cf.plan(scenario, method=method, **options).summary() for method in ("greedy", "certified"))
        steps = (
            best["objective_time_before"],
            greedy["objective_time"],
            best["objective_time"],
            best["objective_lower_bound"],
        )
        row(duration, *(f"{time * scenario.step_seconds / 60:.1f}" for time in steps))
