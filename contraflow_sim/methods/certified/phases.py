"""The phases of the search. Each takes the standings and leaves them at least as good.

A static model proposes plans with few reversals, and exact flow over time repairs and prunes them.
Work is counted, never timed, so the same input and seed give the same plan. Times are in steps.
"""

import math

from contraflow_sim.methods.certified.long_chains import long_chain_plans
from contraflow_sim.methods.certified.over_time import Attempt
from contraflow_sim.methods.certified.standings import Standings, tolerated
from contraflow_sim.methods.certified.tools import Tools
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import MAX_STEPS

# Shares of the solves that are allowed. Reaching the time and pruning always run, so they add up to the whole.
_TO_REACH_THE_TIME = 0.45
_TO_PRUNE = 0.55
# These come on top, for searches that turn out harder.
_AFTER_A_WEAK_BOUND = 0.3
_TO_FIT_A_BUDGET = 0.4
_RESTARTS = 5
# The static model is a little optimistic, so some plans aim below the time by one part in this many.
_OPTIMISM = 200


def may_improve(task: Task) -> bool:
    """Whether there is anything to search for: time to gain, an edge to reverse and a budget to spend."""
    if task.score_before is not None and task.score_before <= task.lower_bound:
        return False
    limits = vars(task.budget).values()
    return len(task.choices) > 0 and 0 not in limits


def search(tools: Tools, standings: Standings) -> None:
    """Find the best plan in flow over time. Raises LimitError if that does not fit into memory."""
    task = tools.task
    if tools.static.spare:
        # The static bound on a share knows little of departures, so the exact one comes first.
        generous = _raise_bound_exactly(tools, standings)
        _measure(tools, standings, tools.without_stranding(generous))

    if tools.has_long_drives:
        first_draft = _raise_bound_exactly(tools, standings)
    else:
        first_draft = tools.drafts.new(standings.lower_bound)
    standings.propose(first_draft)
    if task.within_budget(first_draft):
        _reach_least_time(tools, standings, first_draft)
        _try_the_steps_below(tools, standings)

    if standings.budget_binds or (task.budget and not standings.verified.any()):
        _fit_budget(tools, standings, first_draft)
        _speed_up_within_budget(tools, standings)
    if standings.time == MAX_STEPS:  # no plan so far gets everyone out
        _measure(tools, standings, tools.oriented_by_ccrp())
    if standings.time > standings.lower_bound:
        for plan in tools.heuristic_plans:
            _measure(tools, standings, plan)

    standings.settle_on(standings.verified)
    if standings.verified.any():
        _cut_reversals(tools, standings)


def _raise_bound_exactly(tools: Tools, standings: Standings) -> Flags:
    """Raise the bound to the least time with every road both ways. Returns the plan that follows that flow."""
    bound, generous = tools.over_time.both_ways_time(standings.lower_bound, standings.time)
    standings.raise_bound(bound)
    return generous


def _measure(tools: Tools, standings: Standings, chosen: Flags) -> None:
    """Find a plan's exact time, and offer it if it is faster than the best, or as fast with fewer reversals."""
    if not tools.task.allows(chosen):
        return
    at_most = standings.time
    if chosen.sum() >= standings.verified.sum():
        at_most -= 1
    time = tools.over_time.time_of(chosen, at_most)
    if time is not None:
        standings.offer(chosen, time)


def _try_time(tools: Tools, standings: Standings, start: Flags, time: int, share_to_prune: float = 0) -> Attempt:
    """Repair a plan for a time and offer it. The attempt leaves 0 only if the plan meets the time and is allowed."""
    task = tools.task
    over_time = tools.over_time
    chosen, left, is_impossible = over_time.repair(start, time)
    if is_impossible:
        standings.raise_bound(time + 1)
    if left == 0 and tools.static.spare and task.strands(chosen):
        chosen = tools.without_stranding(chosen)
        left = over_time.left(chosen, time)
    if left:
        return Attempt(chosen, left)

    if not task.within_budget(chosen):
        over_time.solves_left = max(over_time.solves_left, tools.solves(share_to_prune))
        chosen = over_time.pruned(chosen, time)
    if standings.offer(chosen, time):
        return Attempt(chosen, left=0)
    return Attempt(chosen, left=1)


def _reach_least_time(tools: Tools, standings: Standings, chosen: Flags) -> None:
    """Climb from the bound to the first time that can be met."""
    over_time = tools.over_time
    over_time.solves_left = tools.solves(_TO_REACH_THE_TIME)
    generous = None
    time = standings.lower_bound
    # The last time that was missed, and how many were left then.
    missed_time = 0
    missed_left = int(tools.task.choices.both_ways.evacuees.sum())
    while time < standings.time:
        # A plan over the budget is pruned as hard as it would be without one.
        chosen, left, _ = _try_time(tools, standings, chosen, time, _TO_PRUNE)
        if left == 0 or standings.budget_binds:
            break
        makes_no_headway = left >= missed_left and time > 2 * standings.lower_bound
        if (over_time.solves_left <= 0 or makes_no_headway) and tools.task.strands(chosen):
            break

        stride = _next_stride(time - missed_time, missed_left - left, left)
        missed_time = time
        missed_left = left
        time += stride
        if generous is None and stride > 1:
            # A miss by more than a step suggests that the static bound is weak.
            generous = _raise_bound_exactly(tools, standings)
            time = max(standings.lower_bound, missed_time + 1)
            over_time.solves_left = max(over_time.solves_left, tools.solves(_AFTER_A_WEAK_BOUND))

    if generous is None:
        return
    if standings.time > standings.lower_bound:
        _try_time(tools, standings, generous, standings.lower_bound)
    if standings.time > standings.lower_bound:
        _measure(tools, standings, generous)


def _next_stride(last_stride: int, gained: int, left: int) -> int:
    """The steps that those who are left will need, at the rate at which the last stride got people out."""
    rate = gained / max(last_stride, 1)
    if rate > 0:
        return max(math.ceil(left / rate), 1)
    return max(2 * last_stride, 1)


def _try_the_steps_below(tools: Tools, standings: Standings) -> None:
    """Aim halfway to the bound twice, and then one step down, in turn from the best plan and from a new draft."""
    for restart in range(2 * _RESTARTS):
        if not standings.has_gap or tools.over_time.solves_left <= 0 or standings.budget_binds:
            return
        time = standings.time - 1
        if restart < 2:
            time -= (standings.time - standings.lower_bound) // 2
        time = max(time, standings.lower_bound)
        start = tools.drafts.new(time) if _starts_from_new_draft(tools, restart) else standings.verified
        _try_time(tools, standings, start, time)


def _starts_from_new_draft(tools: Tools, restart: int) -> bool:
    if tools.drafts.is_large:
        # A large network gets one draft in all. With long drives, it has had none yet.
        return tools.has_long_drives and restart == 1
    return restart % 2 == 1


def _fit_budget(tools: Tools, standings: Standings, first_draft: Flags) -> None:
    """Measure the static model's best plans within the budget."""
    task = tools.task
    slowest = tools.static.time_of(task.choices.nothing, standings.lower_bound, MAX_STEPS)
    fitting = tools.drafts.within(task.within_budget, first_draft, standings.lower_bound, slowest + 1)
    if fitting:
        standings.propose(fitting[0])
    finalists = fitting[:1] if tools.drafts.is_large else fitting[:3]

    if task.budget.max_corridors is not None:
        best_of_chains = None
        for best_of_chains in long_chain_plans(task, tools.static, [first_draft, *fitting], slowest):
            standings.propose(best_of_chains)
        if best_of_chains is not None:
            finalists.append(best_of_chains)

    for chosen in finalists:
        _measure(tools, standings, chosen)


def _speed_up_within_budget(tools: Tools, standings: Standings) -> None:
    """Ask for ever earlier times, in strides that double while they succeed."""
    tools.over_time.solves_left = tools.solves(_TO_FIT_A_BUDGET)
    stride = 1
    misses_by_a_step = 0
    while standings.has_gap and tools.over_time.solves_left > 0 and misses_by_a_step < _RESTARTS:
        time = max(standings.time - stride, standings.lower_bound)
        start = standings.verified
        if misses_by_a_step and not tools.drafts.is_large:
            start = tools.drafts.new(time)
        if _try_time(tools, standings, start, time).left == 0:
            stride *= 2
        elif stride > 1:
            stride = 1
        else:
            misses_by_a_step += 1


def _cut_reversals(tools: Tools, standings: Standings) -> None:
    """Prune the plan at the time that is tolerated, then see whether other plans need fewer reversals."""
    task = tools.task
    over_time = tools.over_time
    time = min(tolerated(standings.time, tools.tolerance), MAX_STEPS)
    standings.time = time
    over_time.solves_left = tools.solves(_TO_PRUNE)
    if task.score_before is not None and time >= task.score_before:
        standings.verified = task.choices.nothing
        standings.settle_on(standings.verified)
        return

    rounds = 1 if tools.has_long_drives else _RESTARTS + 1
    for restart in range(rounds):
        solves_at_start = over_time.solves_left
        attempt = over_time.repair(_start_of_pruning(tools, standings, restart), time)
        if attempt.left == 0:
            standings.offer(over_time.pruned(attempt.chosen, time), time)
        solves_of_round = solves_at_start - over_time.solves_left
        # A round that cannot be finished seldom beats one that was.
        if over_time.solves_left < solves_of_round:
            return


def _start_of_pruning(tools: Tools, standings: Standings, restart: int) -> Flags:
    """First the best plan, and then in turn new drafts and thinner versions of the best."""
    drafts = tools.drafts
    best = standings.verified
    time = standings.time
    if restart % 2 == 1:
        time -= math.ceil(time / _OPTIMISM)
    time = max(time, standings.lower_bound)

    if restart == 0:
        return drafts.part_of(best, time) if tools.tolerance else best
    if drafts.is_large or restart % 3 == 0:
        return drafts.thinned(best, time)
    return drafts.new(time)
