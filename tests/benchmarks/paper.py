"""The experiments of the paper's Figs. 9 to 13, on our scenarios. Writes docs/images/paper-experiments.png."""

import time

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

import contraflow_sim as cf
from tests.benchmarks.harness import header, real, row, seconds
from tests.benchmarks.plans import REAL
from tests.support import ROOT

# Okabe and Ito's colours, which colour-blind readers can tell apart.
METHODS = {
    "Greedy, CCRP": ({"method": "greedy", "planner": "ccrp"}, "#E69F00", "o"),
    "Greedy, optimal": ({"method": "greedy", "planner": "optimal"}, "#D55E00", "s"),
    "Bottleneck Relief": ({"method": "bottleneck-relief", "planner": "ccrp"}, "#009E73", "^"),
    "certified": ({}, "#0072B2", "D"),
}
GREY = "#666666"


def _timed_plan(scenario, **options):
    start = time.perf_counter()
    return cf.plan(scenario, rank=0, one_judge=True, **options), time.perf_counter() - start


def _lines(axes, x, series, **labels):
    for name, y in series.items():
        _, colour, marker = METHODS.get(name, (None, GREY, "x"))
        axes.plot(x, y, color=colour, marker=marker, markersize=4, label=name)
    axes.set(**labels)
    axes.legend(frameon=False, fontsize=8)


def _overload(town, times_axes, run_axes):
    towns = [town.adjusted(demand=demand) for demand in (0.25, 0.5, 1, 1.5, 2, 3)]
    degrees = [cf.inspect(scaled).overload_degree for scaled in towns]
    runs = {name: [_timed_plan(scaled, **options) for scaled in towns] for name, (options, *_) in METHODS.items()}
    times = {name: [plan.evacuation_time for plan, _ in column] for name, column in runs.items()}
    times["no contraflow"] = [plan.evacuation_time_before for plan, _ in runs["certified"]]
    _lines(
        times_axes, degrees, times, title="Fig. 9a: time against overload", xlabel="Overload Degree", ylabel="minutes"
    )
    spent = {name: [took for _, took in column] for name, column in runs.items()}
    _lines(
        run_axes,
        degrees,
        spent,
        title="Fig. 9b: run time against overload",
        xlabel="Overload Degree",
        ylabel="seconds",
        ylim=(0, None),
    )


def _bars(axes, values, title):
    colours = [METHODS.get(name, (None, GREY))[1] for name in values]
    axes.bar_label(axes.barh(list(values), list(values.values()), color=colours), padding=2)
    axes.set(title=title, xlabel="minutes", xmargin=0.12)
    axes.invert_yaxis()


def _against_the_optimum(town, axes):
    methods = {name: options for name, (options, *_) in METHODS.items()}
    methods |= {"annealing": {"method": "annealing"}, "integer program": {"method": "integer-program"}}
    header("monticello-like", "minutes", "reversals", "run time", "proven optimal")
    times = {}
    for name, options in methods.items():
        plan, took = _timed_plan(town, **options)
        times[name] = plan.evacuation_time
        run_time = seconds(took)
        if plan.cut_short:
            run_time += " (its limit)"
        proven = "yes" if plan.optimal else ""
        row(name, plan.evacuation_time, plan.reversals, run_time, proven)
    _bars(axes, {"no contraflow": plan.evacuation_time_before, **times}, "Fig. 10: heuristics against the optimum")


def _degree_of_contraflow(town, axes):
    percents = [0, 2, 4, 6, 8, 10, 15, 20, 30, 40, 50]
    times = {
        name: [cf.plan(town, doc=percent / 100, rank=0, **METHODS[name][0]).evacuation_time for percent in percents]
        for name in ("Greedy, CCRP", "Greedy, optimal")
    }
    times["certified"] = [
        cf.plan(town, max_reversals=len(town.edges) * percent // 100, rank=0).evacuation_time for percent in percents
    ]
    _lines(
        axes, percents, times, title="Fig. 11: time against Degree of Contraflow", xlabel="% of edges", ylabel="minutes"
    )


def _network_size(axes):
    print()
    header("time saved on", *METHODS)
    scenarios = sorted(map(real, REAL), key=lambda scenario: len(scenario.edges))
    spent = {name: [] for name in METHODS}
    for scenario in scenarios:
        saved = []
        for name, (options, *_) in METHODS.items():
            plan, took = _timed_plan(scenario, **options)
            spent[name].append(took)
            saved.append(f"{1 - plan.evacuation_time / plan.evacuation_time_before:.1%}")
        row(scenario.title, *saved)
    sizes = [len(scenario.edges) for scenario in scenarios]
    _lines(
        axes,
        sizes,
        spent,
        title="Fig. 12: run time against network size",
        xlabel="edges",
        ylabel="seconds",
        xscale="log",
        yscale="log",
    )


def _coordination(town, axes):
    times = {
        "shortest routes": cf.simulate(town, routing="shortest").evacuation_time,
        "adaptive drivers": cf.simulate(town, routing="adaptive").evacuation_time,
        "planned by CCRP": cf.simulate(town, planner="ccrp").evacuation_time,
        "Greedy at 10%": cf.plan(town, method="greedy", doc=0.1, planner="ccrp", rank=0).evacuation_time,
        "certified": cf.plan(town, rank=0).evacuation_time,
    }
    _bars(axes, times, "Fig. 13: uncoordinated, planned, contraflow")


def experiments():
    town = cf.load("monticello-like", step="60s")
    for options, *_ in METHODS.values():
        cf.plan(town, **options)  # loads the compiled code
    figure = Figure(figsize=(11, 11), layout="constrained")
    (overload_time, overload_run), (optimum, degree), (size, coordination) = figure.subplots(3, 2)
    _overload(town, overload_time, overload_run)
    _against_the_optimum(town, optimum)
    _degree_of_contraflow(town, degree)
    _coordination(town, coordination)
    _network_size(size)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.yaxis.set_minor_formatter(NullFormatter())
    figure.savefig(ROOT / "docs" / "images" / "paper-experiments.png", dpi=100)
