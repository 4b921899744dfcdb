"""What the phases of the search work with. Each tool is made when it is first needed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contraflow_sim.flows.routes import fast_result
from contraflow_sim.methods.bottleneck_relief import relief_rounds
from contraflow_sim.methods.certified.drafts import CorridorModel, Drafts, StaticModel
from contraflow_sim.methods.certified.over_time import SearchOverTime
from contraflow_sim.methods.greedy import USUAL_DOC, greedy_reversals
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.objective import LAST
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.planner import is_exact

# The work allowed, in edges times steps, and the fewest and most solves over time that it is turned into.
_WORK = 1_000_000_000
_FEWEST_SOLVES = 14
_MOST_SOLVES = 800


@dataclass(frozen=True)
class Tools:
    """The `static` model and its `drafts` propose plans. The search `over_time` tests, repairs and prunes them."""

    task: Task
    seed: int
    doc: float = USUAL_DOC
    tolerance: float = 0

    @cached_property
    def static(self) -> StaticModel:
        choices = self.task.choices
        spare = self.task.objective.spare(choices.both_ways)
        if self.task.budget.max_corridors is None:
            return StaticModel(choices, spare)
        return CorridorModel(choices, spare)

    @cached_property
    def drafts(self) -> Drafts:
        return Drafts(self.static, self.seed)

    @cached_property
    def over_time(self) -> SearchOverTime:
        return SearchOverTime(self.task.choices, self.static, self.task.within_budget)

    @property
    def size(self) -> int:
        """Edges times steps."""
        return self.task.choices.first_arc * max(self.task.lower_bound, 1)

    @property
    def has_long_drives(self) -> bool:
        """Whether distance matters as much as congestion on a large network. Static drafts are then slow and poor."""
        task = self.task
        if not self.drafts.is_large or task.budget or task.objective != LAST:
            return False
        return 2 * task.choices.bound.free_flow > task.choices.bound.time

    def solves(self, share: float) -> float:
        """A share of the solves over time that a search of this size is allowed."""
        return float(np.clip(_WORK / self.size, _FEWEST_SOLVES, _MOST_SOLVES)) * share

    @cached_property
    def heuristic_plans(self) -> list[Flags]:
        """The plans of the paper's heuristics. Greedy's are made from the planner's flows and from CCRP's."""
        task = self.task
        if task.before is None:
            return []
        results = [task.before]
        if is_exact(task.planner, task.scenario):
            results.append(fast_result(task.scenario.network))
        docs = [self.doc, USUAL_DOC]
        if task.budget.max_reversals is not None:
            docs.append(1.0)

        plans = []
        for result in results:
            for doc in dict.fromkeys(docs):
                plans.append(greedy_reversals(task, result, doc))
        rounds = list(relief_rounds(task))
        plans.append(rounds[-1])
        return plans

    def without_stranding(self, chosen: Flags) -> Flags:
        """As much of a plan as strands nobody. One that is made for a share may forget the others."""
        unlimited = replace(self.task, budget=Budget())
        return unlimited.extended(self.task.choices.nothing, np.flatnonzero(chosen))

    def oriented_by_ccrp(self) -> Flags:
        """The plan that points each road the way that CCRP uses it when all roads run both ways."""
        choices = self.task.choices
        result = fast_result(choices.both_ways)
        return choices.oriented(result.flow_history, result.evacuation_time)
