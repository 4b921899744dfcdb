"""What a method that runs the planner works from: the plans that it may give, and how to score them."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from contraflow_sim.flows.static_model import least_score
from contraflow_sim.method import Report
from contraflow_sim.methods.search_space import SearchSpace, search_space
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.objective import LAST, Objective
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL, Result
from contraflow_sim.model.reversal import edges_between, reverse_edges, reversible_lanes, shut_edges
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.orders.completion import Completed, completed
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.planner import Planner, model_of, obeys_times


@dataclass(frozen=True, eq=False)
class Task(SearchSpace):
    """A search space with a planner and an objective.

    `before` is the planner's result without contraflow, or None if some cannot get out then. Every plan
    also holds the rows of the `kept` one.
    """

    planner: Planner
    objective: Objective
    before: Result | None
    kept: Plan = field(default_factory=Plan.from_edges)

    @classmethod
    def of(cls, scenario: Scenario, planner: Planner, budget: Budget, objective: Objective = LAST) -> "Task":
        """Runs the planner once, for `before`."""
        space = search_space(scenario, budget)
        before = _run_unless_stranded(planner, scenario)
        return cls(scenario, space.choices, space.has_every_choice, budget, planner, objective, before)

    def keeping(self, plan: Plan) -> "Task":
        """Without the choices on roads that the plan reverses, and on edges that it shuts."""
        if plan.is_empty:
            return self
        scenario = self.scenario
        taken = [edge for row in plan.shut for edge in shut_edges(scenario, row)]
        for tail, head in plan:
            taken += edges_between(scenario, tail, head) + edges_between(scenario, head, tail)
        choices = self.choices.only(~np.isin(self.choices.edge, taken))
        return replace(self, choices=choices, has_every_choice=False, kept=plan)

    def without_hazards(self, objective: Objective) -> "Task":
        """The same choices with no hazard, in a search for the fastest plan."""
        scenario = with_hazards(self.scenario)
        choices = replace(self.choices, scenario=scenario)
        before = _run_unless_stranded(self.planner, scenario)
        return replace(self, scenario=scenario, choices=choices, objective=objective, before=before)

    def complete_before(self) -> Result:
        """`before`, for a method that cannot do without it. Raises the planner's StrandedError if there is none."""
        if self.before is None:
            return self.planner(self.scenario)
        return self.before

    @cached_property
    def lower_bound(self) -> int:
        """No plan has a lower score."""
        return least_score(self.choices, self.objective)

    @cached_property
    def score_before(self) -> int | None:
        if self.before is None:
            return None
        return self.objective.score(self.scenario.network, self.before)

    def score(self, chosen: Flags) -> int | None:
        """The objective under the planner with these reversals, or None if anyone is stranded."""
        if not chosen.any():
            return self.score_before
        try:
            changed = self.reconfigured(chosen)
            return self.objective.score(changed.network, self.planner(changed))
        except StrandedError:
            return None

    def reconfigured(self, chosen: Flags) -> Scenario:
        """The scenario with these reversals. Where junctions count, it has the officers and signs that they need."""
        if model_of(self.planner) != IDEAL:
            return self.scenario.reconfigured(self.completed(self.plan(chosen)))
        edges = self.choices.edge[chosen]
        return reverse_edges(self.scenario, edges, reversible_lanes(self.scenario)[edges])

    @cached_property
    def completed_plans(self) -> dict[object, Completed]:
        """For a method to keep the plans that it has completed, by keys of its own."""
        return {}

    def completed(self, plan: Plan) -> Plan:
        """The plan with the rows and the times that this planner's model is given."""
        return completed(self.scenario, plan, timed=obeys_times(self.planner))

    def prove(self, report: Report, score: int, *, in_budget: bool = False) -> None:
        """Report that no plan of these choices scores lower, provided that they cover all plans."""
        # Lanes that are split in another way admit people in other steps.
        if self.has_every_choice and not self.scenario.settings.keep_lanes:
            report._prove(self.objective, score, in_budget=in_budget)


def _run_unless_stranded(planner: Planner, scenario: Scenario) -> Result | None:
    try:
        return planner(scenario)
    except StrandedError:
        return None
