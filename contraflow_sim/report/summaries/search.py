"""The keys that a search adds to the summary of its plan."""

from contraflow_sim.evaluation.evaluation import Evaluation, Searched, Trial
from contraflow_sim.evaluation.run import gap
from contraflow_sim.orders.completion import completed
from contraflow_sim.orders.field_order import field_order
from contraflow_sim.orders.names import road_name, total_km
from contraflow_sim.orders.safety import is_safe
from contraflow_sim.report.summaries.common import Row
from contraflow_sim.report.summaries.hazard import latest_order_keys
from contraflow_sim.report.summaries.plan import time_of_score


def search_keys(evaluation: Evaluation, searched: Searched) -> Row:
    assert evaluation.bounds is not None
    in_budget = searched.bounds_in_budget
    least_score = in_budget.time_score if in_budget else None
    curve = [
        {"reversals": len(trial.plan), "corridors": len(trial.corridors), **_figures(evaluation, trial)}
        for trial in searched.curve
    ]
    menu = [menu_row(evaluation, searched, trial) for trial in searched.menu]
    keys = {
        "method": searched.method,
        "lower_bound_in_budget": (in_budget or evaluation.bounds).last_arrival,
        "objective_lower_bound_in_budget": time_of_score(evaluation, least_score),
        "gap_in_budget": gap(searched.answer.figures.time_score, least_score, evaluation.basis.model),
        "cut_short": searched.cut_short,
        "curve": curve,
        "menu": sorted(menu, key=lambda row: (row["roads"], row["posts"])),
    }
    if evaluation.scenario.hazards:
        keys["fastest_plan"] = _fastest_row(evaluation, searched)
    return keys


def menu_row(evaluation: Evaluation, searched: Searched, trial: Trial) -> Row:
    scenario = evaluation.scenario
    staffed = [scenario.nodes.position[officer.node] for officer in trial.plan.officers]
    order = field_order(scenario, trial.corridors, staffed)
    row: Row = {
        "roads": len(order.roads),
        "names": "; ".join(road_name(scenario, road.corridor) for road in order.roads),
    }
    if scenario.hazards:
        row |= {"shut": len(trial.plan.shut), "stages": len(trial.plan.stages)}
    return row | {
        "km": total_km(scenario, [edge for corridor in trial.corridors for edge in corridor]),
        "posts": len(order.posts),
        "diverts": len(trial.plan.diverts),
        "zones_told": len({route.zone for route in trial.plan.routes}),
        **_figures(evaluation, trial),
        "recommended": trial.is_same_as(searched.answer),
    }


def _figures(evaluation: Evaluation, trial: Trial) -> Row:
    figures = trial.figures
    row = {
        "objective_time": time_of_score(evaluation, figures.time_score),
        "evacuation_time": None if figures.caught else figures.last_arrival,
    }
    if evaluation.scenario.hazards:
        row["caught"] = figures.caught
    return row


def _fastest_row(evaluation: Evaluation, searched: Searched) -> Row | None:
    if searched.fastest is None:
        return None
    trial, runs = searched.fastest
    latest = latest_order_keys(runs.latest_order)
    return menu_row(evaluation, searched, trial) | {
        "can_be_set_up": is_safe(evaluation.scenario, completed(evaluation.scenario, trial.plan)),
        "latest_order": latest.get("latest_order"),
        "always_caught": latest.get("always_caught"),
    }
