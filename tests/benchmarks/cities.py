"""Whole cities at street level, and the waits of a new user. Each figure is a ratio within the same run."""

import tempfile
import time
import timeit
from functools import cache, partial

import networkx as nx
import numpy as np

import contraflow_sim as cf
from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.methods.roads.candidates import Candidates
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.task import Task
from contraflow_sim.model.objective import NINETY
from contraflow_sim.orders.completion import complete, without_times
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.orders.safety import dangers
from tests.benchmarks.harness import command, header, measure, planner_time, row, seconds
from tests.benchmarks.towns import RAW, SHIRE, imported, saved, town

_BLOCK_M = 120


@cache
def street_town(side):
    """A synthetic town of blocks with over half of its cross streets missing, and a main road every tenth street."""
    random, graph = np.random.default_rng(0), nx.grid_2d_graph(side, side)
    for (x, y), data in graph.nodes(data=True):
        is_exit = side - 1 in (x, y) and min(x, y) % 10 == 5
        data.update(destination=is_exit, evacuees=0 if is_exit else random.poisson(4), x=x * _BLOCK_M, y=y * _BLOCK_M)
    for one, other, data in list(graph.edges(data=True)):
        name, number = ("Street", one[0]) if one[0] == other[0] else ("Avenue", one[1])
        lanes, (per_lane, km_h) = 2 if number % 20 == 5 else 1, (1000, 60) if number % 10 == 5 else (600, 30)
        data.update(name=f"{name} {number}", lanes=lanes, length_m=_BLOCK_M, capacity_per_hour=lanes * per_lane)
        data.update(travel_minutes=_BLOCK_M * 0.06 / km_h)
        if name == "Avenue" and number % 10 != 5 and random.random() < 0.55:
            graph.remove_edge(one, other)
    return cf.Scenario.from_networkx(nx.convert_node_labels_to_integers(graph))


def city():
    header("town", "edges", "method", "`plan` takes", "which is", "memory")
    shire = cf.import_network(RAW / SHIRE[0], **SHIRE[1])
    command("plan", "coastal-city")  # compiles
    for name, scenario, method, planner in (
        ("Paradise", imported("paradise"), "roads", "street"),
        ("synthetic", street_town(126), "certified", "simpy"),
        ("Castlemaine's shire", shire, "roads", "street"),
    ):
        one_run = measure(planner_time, scenario, planner, repeats=2, warm_up=street_town(12)).seconds
        with saved(scenario) as path:
            budget = ["--max-roads", 3] if method == "roads" else []
            _, taken, megabytes = command("plan", path, "--method", method, *budget)
        cost = seconds(taken), f"{taken / one_run:.0f} bare runs of `{planner}`", f"{megabytes:,.0f} MB"
        row(name, len(scenario.edges), f"`{method}`", *cost)


def orders():
    """What a plan's times cost: a run with them against one without, and completing and checking against a run."""
    header("town", "reversals", "a run without times", "with times", "ratio", "completing and checking", "in runs")
    shire = cf.import_network(RAW / SHIRE[0], **SHIRE[1])
    street = cf.get_planner("street")
    street(street_town(12))  # compiles
    for name, scenario in (("Paradise", town("paradise")), ("Castlemaine's shire", shire)):
        scenario = scenario.adjusted(setup_delay=0)
        plan = _busiest_roads(scenario)
        start = time.perf_counter()
        timed = complete(scenario, plan, timed=True).plan
        list(dangers(scenario, timed))
        completing = time.perf_counter() - start
        runs = []
        for own in (without_times(timed), timed):
            planned = scenario.reconfigured(own)
            runs.append(min(timeit.repeat(partial(street, planned), number=1, repeat=2 if scenario is shire else 5)))
        cells = *map(seconds, runs), f"{runs[1] / runs[0]:.2f}", seconds(completing), f"{completing / runs[0]:.2f}"
        row(name, len(plan), *cells)


def _busiest_roads(scenario):
    """The three that the search would try first."""
    task = Task.of(scenario, Evaluator.of("street"), Budget(), NINETY)
    candidates = Candidates(task).busiest(task.choices.nothing, task.complete_before().flow_history)
    plan = Measures()
    for candidate in candidates:
        larger = plan + Measures(candidate.roads[:1])
        if len(larger) <= 3 and not task.choices.has_opposites(larger.chosen(task)):
            plan = larger
    return task.plan(plan.chosen(task))


def street_growth():
    small, large = street_town(40), street_town(126)
    header("", *(f"{len(one.edges):,} edges" for one in (small, large)), "times as long", "times the memory")
    for name in ("optimal", "street"):
        one, ten = (measure(planner_time, scenario, name, warm_up=street_town(12)) for scenario in (small, large))
        cells = (f"{seconds(run.seconds)}, +{run.added:,.0f} MB" for run in (one, ten))
        row(f"`{name}`", *cells, f"{ten.seconds / one.seconds:.0f}", f"{ten.added / one.added:.0f}")


def first_run():
    header("command", "nothing compiled", "compiled", "ratio")
    for words in ("plan paper-example", "plan coastal-city"):
        with tempfile.TemporaryDirectory() as empty:
            cold = command(*words.split(), NUMBA_CACHE_DIR=empty)[1]
        warm = min(command(*words.split())[1] for _ in range(2))
        row(f"`{words}`", seconds(cold), seconds(warm), f"{cold / warm:.1f}")
