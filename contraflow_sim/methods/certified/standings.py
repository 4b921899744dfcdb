"""What the search has found so far. It is the only thing that its phases share."""

import math

from contraflow_sim.flows.corridors import count_corridors
from contraflow_sim.method import Report
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.limits import MAX_STEPS
from contraflow_sim.model.objective import LAST
from contraflow_sim.model.units import exact


class Standings:
    """No plan beats `least`, and `verified` takes at most `time` with the best routing.

    `answer` is the plan to give if the search ends now. Until one is verified, it is the latest `proposal`.
    """

    def __init__(self, task: Task, report: Report) -> None:
        self._task, self._report = task, report
        self.least = task.least
        self.time = MAX_STEPS if task.score_before is None else task.score_before
        self.answer = self.verified = self.proposal = task.choices.nothing
        self.budget_binds = False

    @property
    def is_open(self) -> bool:
        """Whether a plan is known, and a faster one may exist."""
        return self.least < self.time < MAX_STEPS

    def settle_on(self, chosen: Flags) -> None:
        self.answer = chosen
        self._report(self._task.plan(chosen))

    def propose(self, chosen: Flags) -> None:
        """Note a plan of the static model, whose true time is not known yet."""
        if self._task.within_budget(chosen) and not self._task.strands(chosen):
            self.proposal = chosen
            if not self.verified.any():
                self.settle_on(chosen)

    def offer(self, chosen: Flags, time: int) -> bool:
        """Keep a plan that is known to take at most `time`, if it is the best so far. Returns whether it fits."""
        if not self._task.within_budget(chosen):
            self.budget_binds = True
            return False
        if self._task.objective != LAST and self._task.strands(chosen):
            return False
        if self._rank(chosen, time) < self._rank(self.verified, self.time):
            self.verified, self.time = chosen, time
            self.settle_on(chosen)
        return True

    def raise_bound(self, time: int, *, in_budget: bool = False) -> None:
        self.least = max(self.least, time)
        self._task.prove(self._report, time, in_budget=in_budget)

    def _rank(self, chosen: Flags, time: int) -> tuple[int, int, int]:
        return time, int(chosen.sum()), count_corridors(self._task.choices, chosen)


def tolerated(time: int, tolerance: float) -> int:
    return math.floor(time * (1 + exact(tolerance)))
