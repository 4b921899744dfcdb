"""What the search has found so far: its best plan, and its bound on all plans."""

import math

from contraflow_sim.method import Report
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import MAX_STEPS
from contraflow_sim.model.objective import LAST
from contraflow_sim.model.units import exact
from contraflow_sim.roads.corridors import count_corridors


class Standings:
    """No plan beats `lower_bound`, and the plan `verified` takes at most `time` with the best routing.

    `time` is MAX_STEPS for as long as no plan is known that gets everyone out.
    `answer` is the plan to give if the search ends now. Until one is verified, it is the latest `proposal`.
    `budget_binds` says that a plan has been turned down for being over the budget.
    """

    def __init__(self, task: Task, report: Report) -> None:
        self._task = task
        self._report = report
        self.lower_bound = task.lower_bound
        self.time = MAX_STEPS if task.score_before is None else task.score_before
        self.verified = task.choices.nothing
        self.proposal = task.choices.nothing
        self.answer = task.choices.nothing
        self.budget_binds = False

    @property
    def has_gap(self) -> bool:
        """Whether a plan is known, and a faster one may exist."""
        return self.lower_bound < self.time < MAX_STEPS

    def settle_on(self, chosen: Flags) -> None:
        """Make this plan the answer, and report it."""
        self.answer = chosen
        self._report(self._task.plan(chosen))

    def propose(self, chosen: Flags) -> None:
        """Note a plan of the static model, whose true time is not known yet."""
        if not self._task.allows(chosen):
            return
        self.proposal = chosen
        if not self.verified.any():
            self.settle_on(chosen)

    def offer(self, chosen: Flags, time: int) -> bool:
        """Keep a plan that is known to take at most `time`, if it is the best so far. Returns whether it is allowed."""
        if not self._task.within_budget(chosen):
            self.budget_binds = True
            return False
        if self._task.objective != LAST and self._task.strands(chosen):
            return False
        if self._rank(chosen, time) < self._rank(self.verified, self.time):
            self.verified = chosen
            self.time = time
            self.settle_on(chosen)
        return True

    def raise_bound(self, time: int, *, in_budget: bool = False) -> None:
        """Note that no plan is faster than this, or with `in_budget` none within the budget."""
        self.lower_bound = max(self.lower_bound, time)
        self._task.prove(self._report, time, in_budget=in_budget)

    def _rank(self, chosen: Flags, time: int) -> tuple[int, int, int]:
        return time, int(chosen.sum()), count_corridors(self._task.choices, chosen)


def tolerated(time: int, tolerance: float) -> int:
    """The last step that is at most the share `tolerance` later than `time`."""
    return math.floor(time * (1 + exact(tolerance)))
