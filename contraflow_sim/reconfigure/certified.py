"""The default method: the least time, then the fewest reversals, then the fewest corridors.

A static model proposes lean plans, and exact flow over time repairs and prunes them.
Work is counted, never timed, so the same input and seed give the same plan.
"""

import math

import numpy as np

from contraflow_sim.flows.ccrp import ccrp
from contraflow_sim.flows.routes import fast_routes
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import LimitError
from contraflow_sim.model.limits import MAX_STEPS
from contraflow_sim.model.result import Result
from contraflow_sim.reconfigure.bottleneck_relief import relief_rounds
from contraflow_sim.reconfigure.corridors import count_corridors
from contraflow_sim.reconfigure.greedy import greedy_choice
from contraflow_sim.reconfigure.search.judged import let_planner_judge
from contraflow_sim.reconfigure.search.lean import LeanPlans
from contraflow_sim.reconfigure.search.long_chains import long_chain_plans
from contraflow_sim.reconfigure.search.program import program_size, solve_program
from contraflow_sim.reconfigure.search.timed import TimedSearch
from contraflow_sim.reconfigure.search.totals import TotalsModel
from contraflow_sim.reconfigure.task import Task

# The work allowed, in edges times steps, and the fewest and most solves in time that it is turned into.
_WORK, _FEWEST_SOLVES, _MOST_SOLVES = 1_000_000_000, 14, 800
_CURVE_WORK, _FEWEST_POINTS, _MOST_POINTS = 50_000_000, 2, 12
_RESTARTS = 5
# Up to this size the integer program finishes the job, within this much of the solver's counted effort.
_TINY, _TINY_EFFORT = 3000, 1.0


def certified(task: Task) -> None:
    search = search_plans(task)
    if search is None:
        return
    if task.exact_planner and not task.tolerance and program_size(task, search.time) <= _TINY:
        solve_program(task, search.time, effort=_TINY_EFFORT)
    if not task.exact_planner:
        let_planner_judge(task, [task.best, *search.alternatives()])
    task.stepping_stones = search.smaller_plans()


def search_plans(task: Task) -> "_Search | None":
    """Leave the best plan in flow over time in `task.best`. Returns None if there is nothing to search for."""
    at_bound = task.before is not None and task.before.evacuation_time <= task.choices.bound.time
    if at_bound or not len(task.choices) or 0 in (task.max_reversals, task.max_corridors):
        return None
    search = _Search(task)
    try:
        search.run()
    except LimitError:
        # Too large for exact flow over time, so the planner has to judge the static plans.
        task.exact_planner = False
    return search


class _Search:
    def __init__(self, task: Task) -> None:
        self.task, self.choices = task, task.choices
        self.model = TotalsModel(task.choices)
        self.plans = LeanPlans(self.model, task.seed)
        self.least = task.choices.bound.time
        self.size = task.choices.first_arc * max(self.least, 1)
        self.solves = float(np.clip(_WORK / self.size, _FEWEST_SOLVES, _MOST_SOLVES))
        self.timed = TimedSearch(task.choices, self.model, task.within_budget)
        # `task.best` is known to take at most this long.
        self.time = MAX_STEPS if task.before is None else task.before.evacuation_time
        self.verified = task.choices.nothing
        self._budget_binds = False
        self._near_miss = task.choices.nothing
        self.proposals: list[Flags] = []
        self._rivals: list[Flags] | None = None

    def run(self) -> None:
        task, richest = self.task, self.plans.new(self.least)
        self._propose(richest)
        if task.within_budget(richest):
            self._reach_least_time(richest)
        if (not self.verified.any() and (task.max_reversals or task.max_corridors)) or self._budget_binds:
            self._fit_budget(richest)
        if self.time == MAX_STEPS:
            self._measure(self._oriented_by_ccrp())
        if self.time > self.least:
            for rival in self.rivals():
                self._measure(rival)
        task.best = self.verified
        if self.verified.any():
            self._cut_reversals()

    def _offer(self, chosen: Flags, time: int) -> bool:
        """Keep a plan that is known to take at most `time`, if it fits the budgets and is the best so far."""

        def rank(plan: Flags, plan_time: int) -> tuple[int, int, int]:
            return plan_time, int(plan.sum()), count_corridors(self.choices, plan)

        if not self.task.within_budget(chosen):
            self._budget_binds = True
            return False
        if rank(chosen, time) < rank(self.verified, self.time):
            self.task.best = self.verified = chosen
            self.time = time
        return True

    def _propose(self, chosen: Flags) -> None:
        """Until a plan is verified, an interrupted search answers with the latest static one."""
        if self.task.within_budget(chosen) and not self.task.strands(chosen):
            self.proposals.append(chosen)
            if not self.verified.any():
                self.task.best = chosen

    def _measure(self, chosen: Flags) -> None:
        if self.task.within_budget(chosen) and not self.task.strands(chosen):
            at_most = self.time - (chosen.sum() >= self.verified.sum())
            if (time := self.timed.time_of(chosen, at_most)) is not None:
                self._offer(chosen, time)

    def _raise_bound(self, time: int) -> None:
        """Note that no plan is faster, as shown with every road both ways."""
        self.least = max(self.least, time)
        # Lanes that are split admit people in other steps, which that network does not cover.
        if not self.choices.scenario.settings.keep_lanes:
            self.task.lower_bound = max(self.task.lower_bound, time)

    def _try_time(self, start: Flags, time: int, solves_to_prune: float = 0) -> tuple[Flags, int]:
        """Repair a plan for a time and offer it. Returns it with the number left, which is 0 only if it fits."""
        chosen, left, impossible = self.timed.repair(start, time)
        if impossible:
            self._raise_bound(time + 1)
        if left == 0 and not self.task.within_budget(chosen):
            self.timed.solves = max(self.timed.solves, solves_to_prune)
            chosen = self.timed.pruned(chosen, time)
        if left:
            self._near_miss = chosen
        return chosen, left or int(not self._offer(chosen, time))

    def _reach_least_time(self, chosen: Flags) -> None:
        """Climb from the bound to the first time that can be met, then try other plans for the steps below."""
        self.timed.solves = self.solves * 0.45
        time, failed = self.least, (0, int(self.choices.both_ways.evacuees.sum()))
        generous = None
        while time < self.time:
            # A plan over the budget is pruned as hard as it would be without one.
            chosen, left = self._try_time(chosen, time, self.solves * 0.55)
            stalled = self.timed.solves <= 0 or (left >= failed[1] and time > 2 * self.least)
            if left == 0 or self._budget_binds or (stalled and self.task.strands(chosen)):
                break
            stride = time - failed[0]
            rate, failed = (failed[1] - left) / max(stride, 1), (time, left)
            time += max(math.ceil(left / rate) if rate > 0 else 2 * stride, 1)
            if generous is None and time > failed[0] + 1:
                # A miss by more than a step suggests that the static bound is weak.
                least, generous = self.timed.both_ways_time(self.least, self.time)
                self._raise_bound(least)
                time = max(least, failed[0] + 1)
                self.timed.solves = max(self.timed.solves, self.solves * 0.3)
        if generous is not None and self.time > self.least:
            self._measure(generous)
        for restart in range(2 * _RESTARTS):
            if not self.least < self.time < MAX_STEPS or self.timed.solves <= 0 or self._budget_binds:
                return
            time = max(self.least, self.time - 1 - (self.time - self.least) // 2 * (restart < 2))
            self._try_time(self.verified if restart % 2 == 0 or self.plans.is_large else self.plans.new(time), time)

    def _fit_budget(self, richest: Flags) -> None:
        slowest = self.model.time_of(self.choices.nothing, self.least, MAX_STEPS)
        found = self.plans.within(self.task.within_budget, richest, self.least, slowest + 1)
        for chosen in found[:1]:
            self._propose(chosen)
        chains = []
        if self.task.max_corridors is not None:
            for chosen in long_chain_plans(self.task, self.model, [richest, *found], slowest):
                chains.append(chosen)
                self._propose(chosen)
        for chosen in (*found[: 1 if self.plans.is_large else 3], *chains[-1:]):
            self._measure(chosen)
        self.timed.solves = self.solves * 0.4
        stride, misses = 1, 0
        while self.least < self.time < MAX_STEPS and self.timed.solves > 0 and misses < _RESTARTS:
            time = max(self.time - stride, self.least)
            start = self.plans.new(time) if misses and not self.plans.is_large else self.verified
            missed = self._try_time(start, time)[1] > 0
            stride, misses = (1, misses + (stride == 1)) if missed else (stride * 2, misses)

    def _cut_reversals(self) -> None:
        """Prune the plan at the time that is tolerated, then see whether fresh plans need fewer."""
        self.time = min(self.task.tolerated(self.time), MAX_STEPS)
        self.timed.solves = self.solves * 0.55
        if self.task.before is not None and self.time >= self.task.before.evacuation_time:
            self.task.best = self.verified = self.choices.nothing
            return
        if 0 < self._near_miss.sum() < 0.8 * self.verified.sum():
            self._offer(self.timed.borrowed(self._near_miss, self.verified, self.time), self.time)
        for restart in range(_RESTARTS + 1):
            if self.timed.solves <= 0:
                return
            # The static model is a little optimistic, so some plans aim below the time.
            aim = max(self.time - (restart % 2) * math.ceil(self.time / 200), self.least)
            if restart == 0 and not self.task.tolerance:
                start = self.verified
            elif restart == 0:
                start = self.plans.part_of(self.verified, aim)
            elif self.plans.is_large or restart % 3 == 0:
                start = self.plans.thinned(self.verified, aim)
            else:
                start = self.plans.new(aim)
            chosen, left, _ = self.timed.repair(start, self.time)
            if left == 0:
                self._offer(self.timed.pruned(chosen, self.time), self.time)

    def _oriented_by_ccrp(self) -> Flags:
        schedule, time, _ = fast_routes(self.choices.both_ways)
        return self.choices.oriented(schedule.flow_history(self.choices.both_ways.edge_count), time)

    def rivals(self) -> list[Flags]:
        """The plans of the paper's heuristics, with the planner's flows and with CCRP's."""
        task = self.task
        if self._rivals is None and task.before is not None:
            results = [task.before]
            if task.exact_planner:
                schedule, time, _ = ccrp(self.choices.scenario.network)
                results.append(Result(time, schedule.flow_history(self.choices.first_arc)))
            docs = [task.doc, *[1.0] * (task.max_reversals is not None)]
            self._rivals = [greedy_choice(task, result, doc) for result in results for doc in docs]
            self._rivals.append([*relief_rounds(task)][-1])
        return self._rivals or []

    def alternatives(self) -> list[Flags]:
        """Plans for a planner that routes less well than it could, and so may gain from more reversals."""
        self.timed.start_afresh()
        generous = self._oriented_by_ccrp()
        combined = self.verified | generous & ~self.choices.opposed(self.verified)
        return [*self.proposals[-1:], combined, generous, *self.rivals()]

    def smaller_plans(self) -> list[Flags]:
        self.timed.start_afresh()
        best, before = self.task.best, self.task.before
        if before is None or best.sum() < 2:
            return []
        points = int(np.clip(_CURVE_WORK // self.size, _FEWEST_POINTS, _MOST_POINTS))
        low = self.model.time_of(best, self.choices.bound.time, before.evacuation_time)
        return self.plans.ladder(best, low, before.evacuation_time, points)
