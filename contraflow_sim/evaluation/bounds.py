"""What no plan can beat in the ideal model: bounds on the time, and on the caught."""

from dataclasses import dataclass

import numpy as np

from contraflow_sim.evaluation.bottlenecks import Limit, limit_of
from contraflow_sim.evaluation.run import RunSet
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.choices import Choices, all_choices
from contraflow_sim.flows.exposure import Fewest, fewest_caught
from contraflow_sim.flows.static_model import least_score
from contraflow_sim.model.objective import LAST, Objective
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import beside_closure, check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.progress import stage


@dataclass(frozen=True)
class TimeBounds:
    """The least last arrival, and the least score of the objective. That is None under a hazard, as in `Figures`."""

    last_arrival: int
    time_score: int | None
    limit: Limit


def time_bounds(scenario: Scenario, plan: Plan, objective: Objective) -> TimeBounds:
    """The bounds for every plan that takes the same liberties as this one."""
    choices = _choices_like(scenario, plan)
    splits_lanes = _splits_lanes(plan) or scenario.settings.keep_lanes > 0
    bound = lower_bound(choices.both_ways, any_rounding=splits_lanes)
    limit = limit_of(scenario, choices.both_ways, bound)
    if scenario.hazards:
        return TimeBounds(bound.time, None, limit)
    if objective == LAST:
        return TimeBounds(bound.time, bound.time, limit)
    return TimeBounds(bound.time, least_score(choices, objective, any_rounding=splits_lanes), limit)


def fewest_with_any_routing(runs: RunSet) -> tuple[Fewest, ...]:
    """The fewest who can be caught by each hazard, on the roads as they are."""
    found = []
    with stage("Proving how many can be saved"):
        for run in runs.runs:
            assert run.scenario._exposure is not None
            found.append(fewest_caught(run.scenario.network, run.scenario._exposure, known=run.caught))
    return tuple(found)


def fewest_with_any_plan(scenario: Scenario, plan: Plan, after: RunSet) -> tuple[Fewest, ...]:
    """The fewest who can be caught by each hazard, as if each road could be used both ways at once."""
    choices = _choices_like(scenario, plan)
    found = []
    with stage("Proving how many can be saved"):
        for hazard, run in zip(scenario.hazards, after.runs, strict=True):
            fewest = fewest_caught(choices.both_ways, choices.exposure(hazard), known=run.caught)
            if _splits_lanes(plan):
                # Lanes that are split admit people in other steps, which may let one or two more slip through.
                fewest = fewest._replace(caught=min(fewest.caught, run.caught))
            found.append(fewest)
    return tuple(found)


def _choices_like(scenario: Scenario, plan: Plan) -> Choices:
    reversed_edges, _ = check_plan(scenario, plan)
    return all_choices(scenario, along_closures=bool(beside_closure(scenario)[reversed_edges].any()))


def _splits_lanes(plan: Plan) -> bool:
    lanes = [*plan.lanes, *(row.lanes for row in plan.shut)]
    return not np.isnan(lanes).all()
