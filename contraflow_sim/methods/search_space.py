"""The plans that a built-in method may give: those that keep access, fit the budget and strand nobody.

None of this needs a planner.
"""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contraflow_sim.flows.choices import Choices, all_choices, opposite
from contraflow_sim.flows.reach import blocked_trips, stranded_error
from contraflow_sim.flows.routes import never_out
from contraflow_sim.methods.access import keeping_access
from contraflow_sim.methods.masks import with_added
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.network import Network
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import plan_reversing
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import Budget


@dataclass(frozen=True, eq=False)
class SearchSpace:
    """`choices` are the edges that may be reversed, and a plan is a mask over them, usually called `chosen`.

    `has_every_choice` is false if the access rule has ruled some edges out.
    """

    scenario: Scenario
    choices: Choices
    has_every_choice: bool
    budget: Budget

    def plan(self, chosen: Flags) -> Plan:
        return plan_reversing(self.scenario, self.choices.edge[chosen])

    def allows(self, chosen: Flags) -> bool:
        return self.within_budget(chosen) and not self.strands(chosen)

    def within_budget(self, chosen: Flags) -> bool:
        if not self.budget:
            return True
        return not self.budget.excess(self.scenario, self.choices.edge[chosen])

    def strands(self, chosen: Flags) -> bool:
        """Whether these reversals leave anyone with no way out, even under the best routing."""
        return self._count_stranded(self.choices.configured(chosen)) > self._stranded_anyway

    def extended(self, chosen: Flags, wanted: Ints) -> Flags:
        """`chosen` and as many of the `wanted` choices, in that order, as are allowed."""
        compatible = self._compatible(chosen, wanted)
        affordable = self._affordable(chosen, compatible)
        return self._with_allowed(chosen, affordable)

    def _compatible(self, chosen: Flags, wanted: Ints) -> Ints:
        """The wanted choices that are new, and whose road is not reversed the other way by an earlier one."""
        directions = self.choices.direction
        taken = set(directions[chosen].tolist())
        compatible = []
        for choice, direction in zip(wanted.tolist(), directions[wanted].tolist(), strict=True):
            if opposite(direction) not in taken and not chosen[choice]:
                taken.add(direction)
                compatible.append(choice)
        return np.array(compatible, np.int64)

    def _affordable(self, chosen: Flags, wanted: Ints) -> Ints:
        """The first so many of the wanted choices that fit the budget, found by bisection."""

        def is_too_many(count: int) -> bool:
            return not self.within_budget(with_added(chosen, wanted[:count]))

        if not is_too_many(len(wanted)):
            return wanted
        most = bisect_left(range(1, len(wanted) + 1), True, key=is_too_many)
        return wanted[:most]

    def _with_allowed(self, chosen: Flags, wanted: Ints) -> Flags:
        """Add all the wanted choices if that is allowed, and otherwise do the same with each half of them."""
        trial = with_added(chosen, wanted)
        if not len(wanted) or self.allows(trial):
            return trial
        if len(wanted) == 1:
            return chosen
        half = len(wanted) // 2
        chosen = self._with_allowed(chosen, wanted[:half])
        return self._with_allowed(chosen, wanted[half:])

    def _count_stranded(self, network: Network) -> int:
        without_way_out = int(never_out(network).sum())
        if without_way_out:
            return without_way_out
        return int(blocked_trips(network, self.scenario.trips).sum())

    @cached_property
    def _stranded_anyway(self) -> int:
        """With a hazard, those who have no way out as it is count among the caught."""
        if not self.scenario.hazards:
            return 0
        return self._count_stranded(self.scenario.network)


def search_space(scenario: Scenario, budget: Budget) -> SearchSpace:
    """Raises StrandedError if the access rule leaves no plan that gets everyone out."""
    budget.check(scenario)
    every_choice = all_choices(scenario)
    choices = keeping_access(every_choice)
    has_every_choice = len(choices) == len(every_choice)
    if not has_every_choice:
        stranded = never_out(choices.both_ways)
        if stranded.any():
            cause = "Each way in that was tried for the access rule takes a road that they need."
            raise stranded_error(scenario, stranded, cause)
    return SearchSpace(scenario, choices, has_every_choice, budget)
