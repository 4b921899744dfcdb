"""Greedy, Bottleneck Relief and annealing."""

import pytest

import contraflow_sim as cf
from contraflow_sim.model.result import congestion_index
from tests.oracle import Model
from tests.support import OUTBOUND, random_scenario, scenario

# In the order of the example's edges: A-B, B-A, C-D, D-C, B-D, D-B, B-E, E-B, D-E, E-D.
PAPERS_RESULT = cf.Result(22, [59, 19, 26, 6, 15, 17, 42, 0, 18, 0])


def test_congestion_indexes_are_table_1():
    index = congestion_index(PAPERS_RESULT, cf.load("paper-example").network.capacity)
    assert (index * 100).round().tolist() == [89, 29, 59, 14, 34, 39, 95, 0, 82, 0]


def test_greedy_at_60_percent_gives_the_papers_configuration():
    example = cf.load("paper-example")

    def papers_planner(given):
        return PAPERS_RESULT if (given.edges.tail == example.edges.tail).all() else cf.get_planner("optimal")(given)

    solution = cf.plan(example, method="greedy", doc=0.6, planner=papers_planner)
    assert set(solution.plan) == {*OUTBOUND, ("B", "D")}
    assert (solution.evacuation_time_before, solution.evacuation_time) == (22, 11)
    assert solution.summary()["degree_of_contraflow"] == 0.5


def test_bottleneck_relief_follows_fig_7_without_a_planner():
    seen = []

    def counting(given):
        seen.append(given)
        return cf.get_planner("optimal")(given)

    solution = cf.plan("paper-example", method="bottleneck-relief", planner=counting, rank=0)
    assert (set(solution.plan), solution.evacuation_time) == (set(OUTBOUND), 11)
    assert len(seen) == 2  # before and after


def refusing(_):
    pytest.fail("The planner was called.")


@pytest.mark.parametrize(
    ("adjustments", "options", "reversals"),
    [({}, {}, 4), ({}, {"max_reversals": 1}, 1), ({"access": "B"}, {}, 3)],
    ids=["plain", "budget", "access"],
)
def test_bottleneck_relief_never_calls_the_planner(adjustments, options, reversals):
    example = cf.load("paper-example").adjusted(**adjustments)
    plan = cf.get_method("bottleneck-relief", **options)(example, refusing)
    assert len(plan) == reversals
    assert set(plan) <= set(OUTBOUND)


def test_greedy_calls_the_planner_once_on_the_original_network():
    example = cf.load("paper-example")
    seen = []

    def papers_planner(given):
        seen.append(given)
        return PAPERS_RESULT

    assert set(cf.get_method("greedy", doc=0.6)(example, papers_planner)) == {*OUTBOUND, ("B", "D")}
    assert seen == [example]


def test_greedy_does_not_cut_off_those_who_need_the_less_congested_half():
    nodes = {"a": 10, "b": 10, "small": {"destination": 1, "capacity": 10}, "z": "exit"}
    edges = [("a", "b", 1, 1), ("b", "a", 10, 1), ("b", "small", 1, 1), ("a", "z", 1, 9)]
    road = scenario({**nodes, "b": 15}, edges)

    def lopsided(given):
        is_original = (given.edges.tail == road.edges.tail).all()
        return cf.Result(40, [5, 10, 10, 15]) if is_original else cf.get_planner("ccrp")(given)

    assert len(cf.plan(road, method="greedy", doc=1, planner=lopsided).plan) == 0


@pytest.mark.parametrize("method", ["greedy", "bottleneck-relief"])
@pytest.mark.parametrize("seed", range(40))
def test_no_heuristic_strands_anyone(seed, method):
    network = random_scenario(seed, timed=seed % 2 == 0)
    options = {"doc": 1} if method == "greedy" else {}
    if not Model(network).done_within(260):
        with pytest.raises(cf.StrandedError):
            cf.plan(network, method=method, **options)
        return
    solution = cf.plan(network, method=method, rank=0, **options)
    Model(network.reconfigured(solution.plan)).check(solution.after.result)
    assert solution.lower_bound <= solution.evacuation_time


@pytest.mark.parametrize("method", ["greedy", "bottleneck-relief", "annealing"])
def test_budgets_hold(method):
    assert cf.plan("paper-example", method=method, max_reversals=1).reversals == 1
    assert len(cf.plan("paper-example", method=method, max_corridors=1).summary()["corridors"]) == 1


def test_annealing_is_seeded_and_finds_the_examples_optimum():
    first, second = (cf.plan("paper-example", method="annealing", planner="optimal", seed=3) for _ in range(2))
    assert first.summary() == second.summary()
    assert (first.evacuation_time, first.reversals) == (11, 4)
