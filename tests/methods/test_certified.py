"""The default method: its targets, budgets and promises."""

import random
from contextlib import suppress
from itertools import count

import pytest

import contraflow_sim as cf
from contraflow_sim import progress
from contraflow_sim.methods.certified import drafts
from contraflow_sim.methods.certified.program import solve_program
from contraflow_sim.methods.certified.standings import Standings
from contraflow_sim.methods.task import Task
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.orders.field_order import Budget
from tests.support import random_scenario, reference, scenario, shown


def test_the_examples_optimum_and_whole_curve():
    summary = cf.plan("paper-example").summary()
    assert (summary["evacuation_time"], summary["reversals"], summary["optimal"], summary["gap"]) == (11, 4, True, 0)
    # By brute force, in the reference data.
    assert [(point["reversals"], point["evacuation_time"]) for point in summary["curve"]] == [
        (0, 22),
        (1, 15),
        (2, 12),
        (4, 11),
    ]


@pytest.mark.parametrize(
    ("options", "time", "reversals"),
    [
        ({"max_reversals": 0}, 22, 0),
        ({"max_reversals": 1}, 15, 1),
        ({"max_reversals": 3}, 12, 2),
        ({"max_corridors": 1}, 12, 2),
        ({"tolerance": "10%"}, 12, 2),
        ({"tolerance": "100%"}, 22, 0),
    ],
)
def test_budgets_on_the_example(options, time, reversals):
    solution = cf.plan("paper-example", **options)
    assert (solution.evacuation_time, solution.reversals, solution.optimal) == (time, reversals, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "time", "reversals"),
    [("sioux-falls", 132, 6), ("anaheim", 612, 4), ("philadelphia-light", 67, 320), ("chicago-sketch", 309, 190)],
)
def test_targets(name, time, reversals):
    solution = cf.plan(reference(name), rank=0)
    assert solution.lower_bound <= solution.evacuation_time <= time
    assert solution.reversals <= reversals
    assert solution.summary()["replayed"]
    assert solution.optimal or name == "chicago-sketch"


def test_where_contraflow_gains_little_it_says_why():
    text = str(cf.plan(reference("anaheim")))
    assert "gains little" in text
    assert "evacuees must pass 1 road" in text


def test_a_chain_is_reversed_whole_although_no_edge_helps_alone():
    out = [("a", "p", 1, 1), ("p", "z", 1, 1)]
    back = [("z", "s", 1, 1), ("s", "r", 1, 1), ("r", "q", 1, 1), ("q", "a", 1, 1)]
    highway = scenario({"a": 2000, "z": "exit"}, out + back)
    assert cf.plan(highway, max_reversals=3).reversals == 0
    solution = cf.plan(highway, max_corridors=1)
    # By step T the two carriageways deliver T - 1 and T - 3.
    assert (solution.evacuation_time, solution.reversals) == (1002, 4)


def test_it_rescues_those_behind_a_one_way_road():
    trap = scenario({"a": 3, "z": "exit"}, [("z", "b", 1, 1), ("b", "a", 1, 1)])
    solution = cf.plan(trap)
    assert (solution.evacuation_time_before, solution.evacuation_time, solution.reversals) == (None, 4, 2)
    assert solution.summary()["corridors"][0]["strands"]
    with pytest.raises(cf.StrandedError, match="try 'certified'"):
        cf.plan(trap, method="greedy")
    with pytest.raises(cf.StrandedError, match="one may exist without the budget"):
        cf.plan(trap, max_reversals=1)


def town_with_rivals(seed, options):
    """The first random town from this seed that everyone leaves under both heuristics, and their least time."""
    for number in count(1000 * seed):
        town = random_scenario(number, most_nodes=25, most_roads=45, timed=seed % 3 == 0).adjusted(demand=3)
        with suppress(cf.StrandedError):
            rivals = [cf.plan(town, method=method, rank=0, **options) for method in ("greedy", "bottleneck-relief")]
            return town, min(time for one in rivals for time in (one.evacuation_time, one.evacuation_time_before))
    return None


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"planner": "optimal"}, {"planner": "simpy"}, {"routing": "adaptive"}], ids=str)
@pytest.mark.parametrize("seed", range(12))
def test_never_worse_than_the_heuristics_or_nothing(seed, options):
    town, least = town_with_rivals(seed, options)
    solution = cf.plan(town, rank=0, **options)
    assert solution.lower_bound <= solution.evacuation_time <= least


@pytest.mark.slow
def test_the_same_seed_gives_the_same_plan():
    first, second = (cf.plan("monticello-like", seed=1) for _ in range(2))
    assert (first.summary(), list(first.plan)) == (second.summary(), list(second.plan))


@pytest.mark.parametrize("method", ["certified", "integer-program", "annealing"])
def test_a_time_limit_gives_a_checked_plan_and_says_so(method):
    solution = cf.plan("paper-example", method=method, time_limit=1e-9)
    assert solution.cut_short == "the time limit"
    assert solution.lower_bound <= solution.evacuation_time <= solution.evacuation_time_before
    (notice,) = shown(solution, ResultKind.CUT_SHORT)
    assert notice.values == {"by": "the time limit"}


@pytest.mark.parametrize(
    "moment", ["Searching: improving the schedule", "Checking the plan", "Measuring", "Ranking corridor 2"]
)
def test_ctrl_c_returns_the_best_plan_so_far(moment):
    pending = [moment]

    def interrupt(activity, _share):
        if pending and activity.startswith(moment):
            pending.clear()
            raise KeyboardInterrupt

    with progress.watched_by(interrupt):
        solution = cf.plan("monticello-like")
    assert solution.cut_short == "Ctrl-C"
    assert solution.evacuation_time < solution.evacuation_time_before
    assert solution.summary()["replayed"]


def test_it_still_plans_where_exact_flow_over_time_does_not_fit(monkeypatch):
    monkeypatch.setenv("CONTRAFLOW_MEMORY_GB", "0.000001")
    solution = cf.plan("paper-example")
    assert solution.planner == "simpy"
    assert solution.evacuation_time <= 12


def test_where_distance_decides_a_large_network_keeps_only_the_reversals_that_it_needs(monkeypatch):
    monkeypatch.setattr(drafts, "_LARGE", 0)
    # Each of 12 arms is done by step 8 anyway. The far road takes 30 steps and admits 1 a step, or 2 if reversed.
    roads = [("far", "z", 1, 30), *((f"arm{number}", "z", 1, 1) for number in range(12))]
    both_ways = [edge for one, other, *rest in roads for edge in ((one, other, *rest), (other, one, *rest))]
    solution = cf.plan(scenario({"z": "exit"} | {road[0]: 8 for road in roads}, both_ways))
    assert (solution.evacuation_time_before, solution.evacuation_time, solution.reversals) == (37, 33, 1)


def test_a_network_of_long_drives_reaches_the_optimum_of_the_integer_program(monkeypatch):
    # On this grid, repairing the best plan stalls a step short, and only a new draft gets there.
    monkeypatch.setattr("contraflow_sim.methods.certified.drafts._LARGE", 0)
    rng, cells = random.Random(31), [(x, y) for x in range(5) for y in range(5)]
    nodes = {f"{x}-{y}": rng.choice([0, 0, 10, 30]) for x, y in cells} | {"0-0": "exit", "4-0": "exit"}
    pairs = [(f"{x}-{y}", f"{u}-{v}") for x, y in cells for u, v in cells if abs(x - u) + abs(y - v) == 1]
    town = scenario(nodes, [(*pair, rng.randint(1, 3), rng.randint(1, 15)) for pair in pairs])
    found = cf.plan(town, rank=0)
    # With no drafts and no repairs, the solver alone finds the least time.
    task = Task.of(town, cf.get_planner("optimal"), Budget())
    standings = Standings(task, cf.Report())
    solve_program(task, standings, standings.time, 0)
    by_program = cf.simulate(town, planner="optimal", plan=task.plan(standings.answer)).evacuation_time
    assert found.evacuation_time == found.lower_bound == by_program < found.evacuation_time_before
