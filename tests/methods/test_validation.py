"""`validate` on plans written by hand."""

import pytest

import contraflow_sim as cf
from tests.support import OUTBOUND, scenario

TOWN = scenario(
    {"a": 6, "z": "exit"},
    [
        ("a", "b", 1, 1, {"id": "ab"}),
        ("b", "a", 1, 1, {"id": "ba", "reversible": 0}),
        ("b", "z", 1, 1, {"id": "main", "lanes": 2}),
        ("z", "b", 1, 1, {"id": "in"}),
        ("b", "z", 1, 3, {"id": "side"}),
    ],
)


@pytest.mark.parametrize(
    ("edges", "problem"),
    [
        ([("a", "z")], "row 1: unknown edge a -> z"),
        ([("b", "z", "x")], "The ids there are main, side"),
        ([("b", "a")], "edge b -> a is not reversible"),
        ([("z", "b"), ("b", "z", "main")], "row 2: the road between b and z is reversed both ways"),
        ([("z", "b"), ("z", "b")], "listed twice"),
        ([("b", "z")], "2 parallel edges run b -> z. Add an id"),
        ([("a", "b")], "It cuts people off: 6 evacuees cannot get out (6 at node a)"),
    ],
)
def test_faults_are_named(edges, problem):
    checked = cf.validate(TOWN, cf.Plan.from_edges(edges))
    assert (checked.valid, checked.evacuation_time, checked.evacuation_time_before) == (False, None, 7)
    assert problem in str(checked)


def test_a_plan_that_makes_things_worse_says_so():
    checked = cf.validate(TOWN, cf.Plan.from_edges([("b", "z", "main")]))
    assert (checked.valid, checked.evacuation_time_before, checked.evacuation_time) == (True, 7, 9)
    assert "makes things worse: it adds 2 steps" in str(checked)


def test_corridors_are_chains_ranked_by_re_running():
    rows = cf.validate("paper-example", cf.Plan.from_edges(OUTBOUND), planner="optimal").summary()["corridors"]
    assert [(row["entry"], row["exit"], row["reversals"]) for row in rows] == [("A", "E", 2), ("C", "E", 2)]
    for row, rest in zip(rows, ([("D", "C"), ("E", "D")], [("B", "A"), ("E", "B")]), strict=True):
        without = cf.simulate("paper-example", planner="optimal", plan=cf.Plan.from_edges(rest))
        assert row["time_lost"] == without.evacuation_time - 11
    # The reference data gives 12 for the best plan of two reversals.
    assert rows[1]["time_lost"] == 1


def test_three_corridors_are_ranked_however_hard_the_network_is(monkeypatch):
    monkeypatch.setattr("contraflow_sim.evaluation.corridors._MOST_EFFORT", -1)
    roads = [(*ends, 1, 1) for n in range(5) for ends in ((f"a{n}", f"x{n}"), (f"x{n}", f"a{n}"))]
    town = scenario({f"a{n}": 10 for n in range(5)} | {f"x{n}": "exit" for n in range(5)}, roads)
    checked = cf.validate(town, cf.Plan.from_edges((f"x{n}", f"a{n}") for n in range(5)))
    # Each reversal halves 10 steps.
    assert [row["time_lost"] for row in checked.summary()["corridors"]] == [5, 5, 5, None, None]
