"""Published figures, and the exact answers of the reference data."""

import pytest

import contraflow_sim as cf
from tests.support import AT_LEAST, OPTIMUM, OUTBOUND, reference, scenario


@pytest.mark.parametrize(("plan", "time"), [([], 22), ([*OUTBOUND, ("B", "D")], 11), ([*OUTBOUND, ("D", "B")], 14)])
def test_the_papers_three_configurations(plan, time):
    run = cf.simulate("paper-example", planner="optimal", plan=cf.Plan.from_edges(plan))
    assert (run.evacuation_time, run.evacuated, run.optimal) == (time, 60, True)


def test_the_building_and_its_bound():
    assert cf.simulate("building", planner="optimal").evacuation_time == 16
    assert cf.inspect("building").lower_bound == 16


@pytest.mark.parametrize("name", OPTIMUM)
def test_optimal_is_exact_and_replays(name):
    run = cf.simulate(reference(name), planner="optimal")
    assert run.evacuation_time == OPTIMUM[name]
    assert run.summary()["replayed"]


@pytest.mark.slow
@pytest.mark.parametrize("name", [*OPTIMUM, "chicago-regional"])
def test_guided_and_ccrp_are_within_4_percent_and_the_bound_within_2(name):
    loaded, least = reference(name), (OPTIMUM | AT_LEAST)[name]
    guided = cf.Engine(loaded).run()
    assert least <= guided.evacuation_time <= 1.04 * least
    if name in OPTIMUM:
        assert least <= cf.get_planner("ccrp")(loaded).evacuation_time <= 1.04 * least
    assert 0.98 * least <= cf.inspect(loaded).lower_bound <= OPTIMUM.get(name, guided.evacuation_time)


def test_optimal_sends_nobody_back_and_forth():
    flows = cf.simulate("paper-example", planner="optimal").to_frames()["flow_history"].set_index(["from", "to"]).flow
    assert (flows["A", "B"], flows["B", "A"], flows["C", "D"], flows["D", "C"]) == (40, 0, 20, 0)
    assert min(flows["B", "D"], flows["D", "B"]) == 0


def test_optimal_refuses_what_does_not_fit_and_names_the_alternative(monkeypatch):
    monkeypatch.setenv("CONTRAFLOW_MEMORY_GB", "0.001")
    slow = scenario({"a": 500_000, "z": "exit"}, [("a", "z", 1, 1)])
    with pytest.raises(cf.LimitError, match=r"0\.001 GB.*ccrp"):
        cf.simulate(slow, planner="optimal")


def test_inspect_gives_the_papers_min_cut_and_names_the_bottleneck():
    summary = cf.inspect("paper-example").summary()
    assert (summary["min_cut"], summary["overload_degree"], summary["overload"]) == (3, 20, "medium")
    assert summary["limited_by"]["people"] == 60
    assert summary["limited_by"]["roads"] == [["B", "E"], ["D", "E"]]
    assert (summary["lower_bound"], summary["lower_bound_any_plan"]) == (22, 11)


def test_inspect_names_a_toll_plaza():
    plaza = scenario({"a": 50, "toll": {"capacity": 1}, "z": "exit"}, [("a", "toll", 9, 1), ("toll", "z", 9, 1)])
    assert cf.inspect(plaza).summary()["limited_by"]["nodes"] == ["toll"]
