"""Every front gives a plan the same figures, and claims no more than was confirmed."""

import pickle

import pytest

import contraflow_sim as cf
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.workbench.runs import Runs
from tests.support import OUTBOUND, kinds_in, random_scenario

# These say how the plan came about, and not what it is worth.
OF_THE_QUESTION = ("command", "changed", "cautions", "notices", "understood")
# A search can prove more than a given plan shows.
BOUNDS = ("lower_bound", "objective_lower_bound", "gap", "optimal")
TOWNS = {
    "streets": {"demand": 0.2},
    "fire": {"demand": 0.2, "hazard": "fire.csv", "order_at": "110min"},
}


def figures(summary, keys):
    return {key: summary[key] for key in keys if key not in OF_THE_QUESTION + BOUNDS}


@pytest.mark.parametrize("seed", range(25))
def test_a_found_plan_gets_the_same_figures_when_it_is_validated(seed):
    town = random_scenario(seed, lanes=True, timed=seed % 2 == 1)
    try:
        solution = cf.plan(town, method="greedy", planner="simpy")
    except cf.StrandedError:
        with pytest.raises(cf.StrandedError):
            cf.simulate(town)
        return
    checked = cf.validate(town, solution.plan).summary()
    assert figures(solution.summary(), checked) == figures(checked, checked)
    assert solution.lower_bound >= checked["lower_bound"]


@pytest.mark.parametrize("conditions", TOWNS.values(), ids=TOWNS)
def test_plan_validate_compare_and_the_workbench_agree_on_a_town(conditions):
    town = cf.load("hillside", **conditions)
    solution = cf.plan(town, method="greedy", rank=0, one_judge=True)
    assert solution.reversals
    checked = cf.validate(town, solution.plan, rank=0, one_judge=True).summary()
    assert figures(solution.summary(), checked) == figures(checked, checked)

    *_, on_the_page = Runs(town).outcomes(solution.plan, glimpse=lambda _: None)
    assert figures(on_the_page.summary(), checked) == figures(checked, checked)

    row = cf.compare(town, plan=solution.plan).summary()["rows"][-1]
    shared = (row.keys() & checked.keys()) - {"corridors"}
    assert {"evacuation_time", "objective_time_before", "evacuated"} <= shared
    assert {key: row[key] for key in shared} == {key: checked[key] for key in shared}


def times_alone(scenario):
    """A planner that gives no schedule, so that nothing can replay its time."""
    result = cf.get_planner("optimal")(scenario)
    return cf.Result(result.evacuation_time, result.flow_history)


def test_a_time_that_nothing_replayed_is_never_optimal():
    plan = cf.Plan.from_edges(OUTBOUND)
    assert cf.simulate("paper-example", planner="optimal").optimal
    assert cf.validate("paper-example", plan, planner="optimal").optimal

    # The paper's optima are 22 without contraflow and 11 with it.
    run = cf.simulate("paper-example", planner=times_alone)
    checked = cf.validate("paper-example", plan, planner=times_alone)
    for outcome, time in ((run, 22), (checked, 11)):
        summary = outcome.summary()
        assert (outcome.evacuation_time, outcome.lower_bound) == (time, time)
        assert (outcome.optimal, summary["optimal"], summary["replayed"]) == (False, False, False)
        assert ResultKind.NOT_REPLAYED.key in kinds_in(summary)
        shown = str(outcome) + outcome._repr_html_()
        assert "optimal" not in shown.lower()
        assert "No gap" not in shown


def test_changing_a_summary_does_not_change_the_outcome():
    checked = cf.validate("paper-example", cf.Plan.from_edges(OUTBOUND))
    checked.summary()["corridors"].clear()
    assert len(checked.summary()["corridors"]) == 2


def test_outcomes_can_be_sent_to_another_process():
    solution = cf.plan("paper-example")
    assert pickle.loads(pickle.dumps(solution)).summary() == solution.summary()
