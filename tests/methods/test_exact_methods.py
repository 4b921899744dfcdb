"""`integer-program` and `certified` against brute force, and where the bound cannot be reached."""

from functools import cache
from itertools import product

import pytest

import contraflow_sim as cf
from contraflow_sim.flows import exact_routes
from tests.oracle import Model, all_plans
from tests.support import random_scenario, scenario


@cache
def brute_force(seed):
    """The scenario, and (time, reversals) of each plan that gets everyone out."""
    network = random_scenario(seed, most_nodes=5, most_roads=8 if seed % 10 == 0 else 5, timed=seed % 3 == 1)
    if seed % 4 == 3:
        network = network.adjusted(efficiency=0.5, setup_delay=2)
    outcomes = []
    for plan in all_plans(network):
        # The exact planner is itself checked against the plain oracle.
        routes = exact_routes(network.reconfigured(cf.Plan.from_edges(plan)).network)
        if not routes.left.any():
            outcomes.append((routes.time, len(plan)))
    return network, outcomes


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_both_equal_brute_force(seed):
    network, outcomes = brute_force(seed)
    for method, budget in product(["integer-program", "certified"], [None, 1, 2]):
        allowed = [outcome for outcome in outcomes if budget is None or outcome[1] <= budget]
        if not allowed:
            with pytest.raises(cf.StrandedError):
                cf.plan(network, method=method, max_reversals=budget)
            continue
        solution = cf.plan(network, method=method, max_reversals=budget, rank=0)
        assert (solution.evacuation_time, solution.reversals) == min(allowed), (method, budget)
        assert solution.lower_bound <= min(outcomes)[0]
        assert solution.summary()["lower_bound_in_budget"] <= min(allowed)[0]
    if allowed:
        assert Model(network.reconfigured(solution.plan)).is_least_time(solution.evacuation_time)


def test_a_bound_that_no_plan_reaches_is_not_called_optimal():
    """One road is wanted east by the first to leave and west by the last, so both ways is faster than any plan."""
    fixed = {"reversible": 0}
    nodes = {"west": 4, "late": 4, "y": {"destination": 1}, "z": "exit"}
    edges = [
        ("west", "east", 4, 0),
        ("late", "east", 4, 5, fixed),
        ("east", "z", 4, 5, fixed),
        ("west", "y", 4, 0, fixed),
    ]
    closures = [{"from": "west", "to": "y", "start": 0, "end": 5}, {"from": "west", "to": "y", "start": 6, "end": 20}]
    network = scenario(nodes, edges, closures=closures)
    # Both ways: west's four cross at 0 and are out at 5, and the late four cross back and leave by y at 5.
    # One way: only four fit through y at 5, and the late four need until 10 by z, or the others until 20.
    assert cf.inspect(network).lower_bound_any_plan == 5
    best = min(exact_routes(network.reconfigured(cf.Plan.from_edges(plan)).network).time for plan in all_plans(network))
    assert best == 10
    heuristic = cf.plan(network, method="greedy", planner="optimal")
    assert (heuristic.evacuation_time, heuristic.lower_bound, heuristic.optimal) == (10, 5, False)
    assert "optimal:" not in str(heuristic)
    proven = cf.plan(network, method="integer-program")
    assert (proven.evacuation_time, proven.lower_bound, proven.optimal) == (10, 10, True)
