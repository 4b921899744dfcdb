"""The default method: the least time, then the fewest reversals, then the fewest corridors."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from contraflow_sim.flows.routes import has_unlimited_exits, never_out
from contraflow_sim.method import Report, Traits, with_traits
from contraflow_sim.methods.certified.budget_bound import bounds_within_budget
from contraflow_sim.methods.certified.phases import may_improve, search
from contraflow_sim.methods.certified.planner_trials import let_planner_choose, try_every_plan
from contraflow_sim.methods.certified.program import program_size, solve_program
from contraflow_sim.methods.certified.saving import safest
from contraflow_sim.methods.certified.standings import Standings
from contraflow_sim.methods.certified.tools import Tools
from contraflow_sim.methods.greedy import USUAL_DOC
from contraflow_sim.methods.masks import merged
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import LimitError
from contraflow_sim.model.objective import CAUGHT, LAST, MEAN, Objective
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.orders.leaving import Leaving
from contraflow_sim.planner import Planner, is_exact
from contraflow_sim.tables.amounts import parse_objective, parse_share

# The work for the curve of time against reversals, in edges times steps, and the points that it is turned into.
_CURVE_WORK = 50_000_000
_FEWEST_POINTS = 2
_MOST_POINTS = 12
# Up to this many variables the integer program finishes the job, within this much of the solver's counted effort.
_TINY_PROGRAM = 3000
_TINY_PROGRAM_EFFORT = 1.0
_SHARES_FOR_MEAN = (Fraction(1), Fraction(1, 2), Fraction(9, 10))


@with_traits(Traits(planner="optimal", rescues=True, saves=True))
def certified(
    scenario: Scenario,
    planner: Planner,
    *,
    report: Report,
    tolerance: str | float = 0,
    doc: str | float = USUAL_DOC,
    seed: int = 0,
    max_reversals: int | None = None,
    max_corridors: int | None = None,
    max_km: float | None = None,
    objective: str = "last",
) -> Plan:
    """Search for the fastest plan, and prove a bound on all others. Against a hazard, go on to the safest.

    `tolerance` is the share of time that may be given up for fewer reversals.
    `doc` is for Greedy, whose plan is among those that are tried.
    """
    task = Task.of(scenario, planner, Budget(max_reversals, max_corridors, max_km), parse_objective(objective))
    tools = Tools(task, seed, parse_share(doc, "doc"), parse_share(tolerance, "tolerance"))
    if task.objective != CAUGHT:
        return task.plan(_fastest(tools, report))

    if not missing_for_streets(scenario):
        task = _where_officers_are_safe(task)
    fastest = _fastest_without_hazards(task, tools)
    report(task.plan(fastest))
    report._fastest = task.plan(fastest)
    return task.plan(safest(task, fastest, report))


def _where_officers_are_safe(task: Task) -> Task:
    """On real streets, either end of a reversed edge may need an officer. Keep the choices that can be staffed."""
    edges = task.scenario.edges
    leaving = Leaving(task.scenario)
    set_up_at = task.scenario.settings.order_at + task.scenario.settings.setup_delay
    is_safe = leaving.by_node >= set_up_at
    is_clear = leaving.by_edge >= set_up_at
    can_be_staffed = is_safe[edges.tail[task.choices.edge]] & is_safe[edges.head[task.choices.edge]]
    return replace(task, choices=task.choices.only(can_be_staffed & is_clear[task.choices.edge]))


def _fastest_without_hazards(task: Task, tools: Tools) -> Flags:
    """The plan that would be given if there were no hazard, provided that the task allows it."""
    without_hazards = task.without_hazards(LAST)
    if never_out(task.choices.both_ways).any():
        return task.choices.nothing
    fastest = _fastest(replace(tools, task=without_hazards), Report())
    return fastest if task.allows(fastest) else task.choices.nothing


def _fastest(tools: Tools, report: Report) -> Flags:
    task = tools.task
    report.smaller(task.plan(task.choices.nothing))
    if not may_improve(task):
        return task.choices.nothing

    standings = _search_for_mean(tools, report) if task.objective == MEAN else _search_for_time(tools, report)
    if task.objective != LAST and not tools.tolerance:
        try_every_plan(task, standings)
    if task.objective == MEAN:
        return standings.answer

    tools.over_time.start_afresh()
    report._smaller_later(lambda: _smaller_plans(tools, standings.answer))
    for bound in bounds_within_budget(task, tools.static, standings.lower_bound, standings.time, standings.answer):
        standings.raise_bound(bound, in_budget=True)
    return standings.answer


def _search_for_time(tools: Tools, report: Report) -> Standings:
    """For the time by which everyone, or a share, is out."""
    task = tools.task
    standings = Standings(task, report)
    # The search's times are those of the best routing, which only some planners take.
    objective_is_exact = task.objective == LAST or has_unlimited_exits(task.scenario.network)
    planner_agrees = is_exact(task.planner, task.scenario) and objective_is_exact
    try:
        search(tools, standings)
    except LimitError:
        # Too large for exact flow over time, so the planner has to judge the static plans.
        planner_agrees = False

    if not planner_agrees:
        let_planner_choose(task, standings, _alternatives(tools, standings), tools.tolerance)
    elif task.objective == LAST and not tools.tolerance and program_size(task, standings.time) <= _TINY_PROGRAM:
        solve_program(task, standings, standings.time, tools.seed, effort=_TINY_PROGRAM_EFFORT)
    return standings


def _search_for_mean(tools: Tools, report: Report) -> Standings:
    """For the mean time. The planner picks among the best plans for several shares."""
    plans = []
    for share in _SHARES_FOR_MEAN:
        share_task = replace(tools.task, objective=Objective(share))
        share_tools = replace(tools, task=share_task, tolerance=0)
        share_standings = Standings(share_task, report)
        if may_improve(share_task):
            with suppress(LimitError):
                search(share_tools, share_standings)
        plans.append(share_standings.answer)
    plans += _alternatives(share_tools, share_standings)  # those of the last share will do

    standings = Standings(tools.task, report)
    let_planner_choose(tools.task, standings, plans, tools.tolerance)
    return standings


def _alternatives(tools: Tools, standings: Standings) -> list[Flags]:
    """Plans for a planner that routes less well than it could, and so may gain from more reversals."""
    tools.over_time.start_afresh()
    generous = tools.oriented_by_ccrp()
    combined = merged(tools.task.choices, standings.verified, generous)
    plans = [standings.answer, standings.proposal, combined, generous, *tools.heuristic_plans]
    if len(tools.task.scenario.trips):
        # The flows behind these plans know nothing of fixed destinations.
        return [tools.without_stranding(plan) for plan in plans]
    return plans


def _smaller_plans(tools: Tools, best: Flags) -> list[Plan]:
    """Plans for the curve of time against reversals."""
    task = tools.task
    if task.score_before is None or best.sum() < 2:
        return []
    points = int(np.clip(_CURVE_WORK // tools.size, _FEWEST_POINTS, _MOST_POINTS))
    if tools.has_long_drives:
        points = _FEWEST_POINTS
    time_of_best = tools.static.time_of(best, task.lower_bound, task.score_before)
    return [task.plan(chosen) for chosen in tools.drafts.smaller(best, time_of_best, task.score_before, points)]
