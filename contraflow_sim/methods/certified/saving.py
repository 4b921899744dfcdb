"""Plans against a hazard: the fewest caught, then the latest evacuation order, then the fewest reversals.

They are drafted from the maximum flow with every road usable both ways, and tested exactly.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from contraflow_sim.method import Report
from contraflow_sim.methods.certified.losses import NO_LOSS, Loss, Losses
from contraflow_sim.methods.masks import distinct, every_plan, flipped, least_first, merged, without
from contraflow_sim.methods.safety import caught_under_each, latest_order
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import MAX_STEPS
from contraflow_sim.progress import stage

# The work for undoing and for changing single reversals, in edges times steps, and a fixed cost for each test.
_WORK = 60_000_000
_WORK_PER_TEST = 100_000
_FEWEST_TESTS = 6
# Up to this many choices, every plan is tried.
_MOST_CHOICES = 8


def safest(task: Task, fastest: Flags, report: Report) -> Flags:
    """The fastest plan, unless another loses fewer or allows a later order."""
    nothing = task.choices.nothing
    search = _SafetySearch(task, fastest)
    with stage("Saving the most"):
        search.save_the_most()
        report(task.plan(search.best))
    with stage("Allowing the latest order"):
        search.allow_the_latest_order()

    if search.is_as_safe(fastest):
        plans = [fastest, nothing]
    else:
        with stage("Undoing needless reversals"):
            plans = [search.without_needless_reversals(), fastest, nothing]
    if getattr(task.planner, "foresees", False) is True:
        return plans[0]
    return _safest_by_planner(task, plans)


class _SafetySearch:
    """Keeps the `best` plan so far. Orders are steps on the hazard's clock, as `Losses` has them."""

    def __init__(self, task: Task, fastest: Flags) -> None:
        self.best = fastest
        self._task = task
        self._choices = task.choices
        self._fastest = fastest
        self._losses = Losses(task)
        # The best plan's latest order, and how much the drafts behind it use each choice.
        self._latest_order = -math.inf
        self._flow: Ints = np.zeros(len(self._choices), np.int64)
        work_per_test = self._choices.first_arc * max(self._choices.bound.time, 1) + _WORK_PER_TEST
        self._most_tests = max(_WORK // work_per_test, _FEWEST_TESTS)

    def save_the_most(self) -> None:
        """Find the plan that loses the fewest under the scenario's own order."""
        draft = self._losses.draft(order=None)
        self._flow = draft.flow
        start = min((self._fastest, self._choices.nothing, draft.chosen), key=self._losses.of)
        self.best = self._improved(start, None, draft.least_loss, is_acceptable=lambda _: True)

    def allow_the_latest_order(self) -> None:
        """Aim at the order that roads running both ways would allow, and then halfway back to the best plan's."""
        self._latest_order = self._latest_order_of(self.best)
        if self._latest_order == math.inf:
            return
        upper_bound = self._losses.latest_order(self._choices.both_ways, safe=self._latest_order)
        if upper_bound == -math.inf:
            return
        order = int(min(upper_bound, MAX_STEPS))
        while order > self._latest_order:
            self._aim_at(order)
            if not math.isfinite(self._latest_order):
                return
            order = int((self._latest_order + order) // 2)

    def is_as_safe(self, chosen: Flags) -> bool:
        """Whether a plan loses no more than the best one, and allows as late an order."""
        if not self._loses_no_more(chosen):
            return False
        if self._latest_order == -math.inf:
            return True
        return self._losses.of(chosen, int(min(self._latest_order, MAX_STEPS))) == NO_LOSS

    def without_needless_reversals(self) -> Flags:
        """Undo the best plan's least used reversals while it stays as safe, in batches that halve when they fail."""
        if self.is_as_safe(self._choices.nothing):
            return self._choices.nothing
        chosen = self.best
        untried = least_first(chosen, self._flow)
        batch = max(len(untried) // 2, 1)
        for _ in range(self._most_tests):
            if not len(untried):
                break
            trial = without(chosen, untried[:batch])
            if self._task.allows(trial) and self.is_as_safe(trial):
                chosen = trial
                untried = untried[batch:]
            elif batch == 1:
                untried = untried[1:]
            else:
                batch = math.ceil(batch / 2)
        return chosen

    def _aim_at(self, order: int) -> None:
        """Look for a plan that loses nobody at this order, and keep it if it allows a later one than the best."""
        draft = self._losses.draft(order)
        combined = merged(self._choices, draft.chosen, self.best)
        plans = [combined, draft.chosen, self._fastest, self._choices.nothing, self.best]
        acceptable = [plan for plan in plans if self._task.allows(plan) and self._loses_no_more(plan)]
        start = min(acceptable, key=lambda plan: self._losses.of(plan, order))
        found = self._improved(start, order, NO_LOSS, is_acceptable=self._loses_no_more)
        latest = self._latest_order_of(found)
        if latest > self._latest_order:
            self.best = found
            self._latest_order = latest
            self._flow = self._flow + draft.flow

    def _improved(
        self, chosen: Flags, order: int | None, least_loss: Loss, is_acceptable: Callable[[Flags], bool]
    ) -> Flags:
        """Change one road at a time while that loses fewer, or try every plan where there are few."""
        tests_left = self._most_tests
        has_few_choices = len(self._choices) <= _MOST_CHOICES
        while tests_left > len(self._choices) and self._losses.of(chosen, order) > least_loss:
            trials = every_plan(self._choices) if has_few_choices else self._neighbours(chosen)
            has_improved = False
            for trial in trials:
                tests_left -= 1
                if not self._task.allows(trial):
                    continue
                if self._losses.of(trial, order) < self._losses.of(chosen, order) and is_acceptable(trial):
                    chosen = trial
                    has_improved = True
            if has_few_choices or not has_improved:
                break
        return chosen

    def _neighbours(self, chosen: Flags) -> Iterator[Flags]:
        for choice in range(len(chosen)):
            yield flipped(self._choices, chosen, choice)

    def _loses_no_more(self, chosen: Flags) -> bool:
        return self._losses.of(chosen) <= self._losses.of(self.best)

    def _latest_order_of(self, chosen: Flags) -> float:
        return self._losses.latest_order(self._choices.configured(chosen))


def _safest_by_planner(task: Task, plans: list[Flags]) -> Flags:
    """The safest of the plans under a planner that cannot foresee the hazard, and so may rank them otherwise."""
    plans = distinct(plans)
    losses = [Loss.of(caught_under_each(task.planner, task.reconfigured(plan))) for plan in plans]
    tied = [plan for plan, loss in zip(plans, losses, strict=True) if loss == min(losses)]
    if len(tied) == 1:
        return tied[0]
    return max(tied, key=lambda plan: latest_order(task.planner, task.reconfigured(plan)).order)
