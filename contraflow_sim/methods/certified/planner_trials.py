"""Plans that are compared by running the planner, where the search's own times may not be the planner's."""

import math
from typing import NamedTuple

from contraflow_sim.flows.routes import has_unlimited_exits
from contraflow_sim.methods.certified.standings import Standings, tolerated
from contraflow_sim.methods.masks import distinct, every_plan, least_first, without
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.planner import is_exact

# The work for undoing reversals, in edges times steps, and a fixed cost for each run of the planner.
_WORK = 60_000_000
_WORK_PER_RUN = 500_000
# All plans are tried up to this many choices and plans, and this many edges times steps.
_MOST_CHOICES = 12
_MOST_PLANS = 300
_MOST_SIZE = 1000


class _Scored(NamedTuple):
    chosen: Flags
    score: int

    @property
    def reversals(self) -> int:
        return int(self.chosen.sum())


def let_planner_choose(task: Task, standings: Standings, plans: list[Flags], tolerance: float) -> None:
    """Take the plan that the planner finds fastest, then undo its least used reversals while that holds."""
    scored = []
    for chosen in distinct([task.choices.nothing, *plans]):
        score = _score_within_budget(task, chosen)
        if score is None:
            continue
        scored.append(_Scored(chosen, score))
        if chosen.any():
            standings.settle_on(_best(scored).chosen)
    if not scored:
        return

    best_score = _best(scored).score
    allowed_score = tolerated(best_score, tolerance)
    good_enough = [plan for plan in scored if plan.score <= allowed_score]
    smallest = min(good_enough, key=lambda plan: plan.reversals)
    standings.settle_on(smallest.chosen)
    if not smallest.reversals:
        return
    steps = int(task.objective.in_steps(task.scenario.network, best_score))
    runs = _WORK // (task.choices.first_arc * steps + _WORK_PER_RUN)
    if runs:
        _undo_least_used(task, standings, allowed_score, runs, tolerance)


def _undo_least_used(task: Task, standings: Standings, allowed_score: int, runs: int, tolerance: float) -> None:
    """Undo reversals in batches, which grow while the score holds and shrink when it does not."""
    result = task.planner(task.reconfigured(standings.answer))
    flow = result.flow_history[task.choices.edge]
    untried = least_first(standings.answer, flow)
    unused = int((flow[untried] == 0).sum())
    batch = max(unused, 1)
    for _ in range(runs):
        if not len(untried):
            return
        trial = without(standings.answer, untried[:batch])
        score = _score_within_budget(task, trial)
        if score is not None and score <= allowed_score:
            standings.settle_on(trial)
            untried = untried[batch:]
            batch *= 2
            if not tolerance:
                allowed_score = score
        elif batch == 1:
            untried = untried[1:]
        else:
            batch = math.ceil(batch / 4)


def try_every_plan(task: Task, standings: Standings) -> None:
    """Where there are very few plans, run the planner on them all and take the best."""
    choices = task.choices
    if len(choices) > _MOST_CHOICES or choices.first_arc * choices.bound.time > _MOST_SIZE:
        return
    plans = [chosen for chosen in every_plan(choices) if task.within_budget(chosen)]
    if len(plans) > _MOST_PLANS:
        return
    scored = []
    for chosen in plans:
        score = task.score(chosen)
        if score is not None:
            scored.append(_Scored(chosen, score))
    if not scored:
        return

    best = _best(scored)
    standings.settle_on(best.chosen)
    # Only a planner that is exact for this very objective proves anything.
    has_same_objective = getattr(task.planner, "objective", None) == task.objective
    if is_exact(task.planner, task.scenario) and has_unlimited_exits(task.scenario.network) and has_same_objective:
        standings.raise_bound(best.score, in_budget=bool(task.budget))


def _score_within_budget(task: Task, chosen: Flags) -> int | None:
    """None for a plan that is over the budget or strands anyone."""
    if not task.within_budget(chosen):
        return None
    return task.score(chosen)


def _best(scored: list[_Scored]) -> _Scored:
    return min(scored, key=lambda plan: (plan.score, plan.reversals))
