"""Shares, means and bounds within a budget, against the plain oracle and brute force."""

from bisect import bisect_left
from functools import cache
from itertools import count, product

import pytest

import contraflow_sim as cf
from tests.oracle import Model, all_plans
from tests.support import random_scenario, scenario

_HORIZON = 80


def least_for(town, share):
    """The first horizon by which a plain maximum flow gets the share out, or None if not everyone ever gets out."""
    model = Model(town)
    # A flow over a short horizon is far quicker to find, and most towns need no longer.
    enough = next(filter(model.done_by, (_HORIZON // 8, _HORIZON // 4, _HORIZON // 2, _HORIZON)), None)
    if enough is None:
        return None
    wanted = model.people - town.evacuees * (100 - share) // 100
    return bisect_left(range(enough), wanted, key=model.most_out)


@cache
def small(seed):
    """The first random town from this seed in which exits have no limit, and some people have a way to go."""
    for number in count(1000 * seed):
        town = random_scenario(number, most_nodes=5, most_roads=4, timed=seed % 3 == 1, lanes=True)
        if (town.network.room[town.nodes.destination] > 1000).all() and least_for(town, 100):
            return town
    return None


@pytest.mark.parametrize("seed", range(20))
def test_optimal_is_best_for_each_share_at_once(seed):
    town = small(seed)
    clearance = cf.simulate(town, planner="optimal", objective="mean").summary()["clearance"]
    assert clearance == {str(share): least_for(town, share) for share in (50, 90, 100)}
    assert cf.simulate(town, planner="optimal").summary()["clearance"]["90"] == clearance["90"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_certified_and_its_bounds_agree_with_brute_force(seed):
    town = small(seed)
    metres = dict(zip(town.edges.id, town.edges.length_m, strict=True))
    budgets = {
        "max_reversals": (1, lambda plan: len(plan) <= 1),
        "max_km": (0.02, lambda plan: sum(metres[edge[2]] for edge in plan) <= 20),
    }
    time_with = cache(lambda plan, share: least_for(town.reconfigured(cf.Plan.from_edges(plan)), share))
    for share, (name, (most, fits)) in product((70, 100), budgets.items()):
        least = min(time for plan in filter(fits, all_plans(town)) if (time := time_with(plan, share)) is not None)
        found = cf.plan(town, objective=f"{share}%", rank=0, **{name: most}).summary()
        assert found["objective_lower_bound"] <= found["objective_lower_bound_in_budget"] <= least
        assert found["objective_time"] == least


@pytest.mark.parametrize("method", ["certified", "annealing"])
def test_a_share_gains_where_the_last_arrival_cannot(method):
    # The one straggler takes 50 steps whatever is done. The other 40 take 40 steps, or 20 on a doubled road.
    town = scenario({"a": 40, "far": 1, "x": "exit"}, [("a", "x", 1, 1), ("x", "a", 1, 1), ("far", "x", 1, 50)])
    assert cf.plan(town, method=method).reversals == 0
    found = cf.plan(town, method=method, objective="90%").summary()
    assert (found["reversals"], found["objective_time_before"], found["objective_time"]) == (1, 37, 19)
    mean = cf.plan(town, method=method, objective="mean").summary()["objective_time"]
    assert mean == pytest.approx((2 * sum(range(1, 21)) + 50) / 41, abs=0.01)


def test_optimal_is_told_which_share_to_get_out_soonest():
    shares = []

    class Recording(type(cf.get_planner("optimal"))):
        def __init__(self, *, share=0.9):
            shares.append(share)
            super().__init__(share=share)

    for objective in ("last", "70%", "mean"):
        cf.simulate("paper-example", planner=Recording, objective=objective)
    assert shares == [0.9, 0.7, None]
