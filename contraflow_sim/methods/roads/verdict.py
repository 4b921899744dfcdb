"""Which of the search's best plans to recommend, judged with other drivers, and the notices that say why."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.roads.growth import Growth
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import Reason, SearchKind
from contraflow_sim.model.streets import informed_shares
from contraflow_sim.orders.field_order import field_order
from contraflow_sim.progress import stage
from contraflow_sim.roads.corridors import chains


class Objection(NamedTuple):
    """Why a plan is not recommended, with the figures that `Reason` lists for that reason."""

    reason: Reason
    figures: Mapping[str, float | None] = {}

    def as_notice(self, kind: SearchKind) -> Notice:
        return Notice.of(kind, places=(), reason=self.reason.value, **self.figures)


class Verdict(NamedTuple):
    """`objection` is what speaks against a larger plan than the recommended one, if anything does."""

    recommended: Measures
    objection: Objection | None


def verdict_on(growth: Growth, finalists: list[Measures], tolerance: float) -> Verdict:
    """Of ever larger plans, recommend the last that beats the one before it.

    With a `tolerance`, recommend the first of those that is at most that share slower than the last.
    """
    passed = [Measures()]
    objection = None
    for plan in finalists:
        with stage("Judging the best plans with other drivers"):
            objection = objection_to(growth, plan, rival=passed[-1])
        if objection is None:
            passed.append(plan)

    for plan in passed[:-1]:
        if _judged_time(growth, plan) <= (1 + tolerance) * _judged_time(growth, passed[-1]):
            return Verdict(plan, Objection(Reason.WITHIN_TOLERANCE, {"tolerance": tolerance}))
    return Verdict(passed[-1], objection)


def objection_to(growth: Growth, plan: Measures, rival: Measures) -> Objection | None:
    """None if the plan clearly beats its rival, and with every seed and kind of driver beats doing nothing."""
    trials = growth.search.trials
    scenario = growth.search.task.scenario
    times = trials.judged(plan)
    times_without_plan = trials.judged(Measures())
    times_of_rival = trials.judged(rival)
    if not np.isfinite(times).all():
        return Objection(Reason.STRANDS_SOME)

    gains = times_of_rival.mean(axis=1) - times.mean(axis=1)
    needed_gain = growth.needed_gain
    if gains[0] <= needed_gain:
        figures = {"gain": float(gains[0]), "needed_gain": needed_gain, "step_seconds": scenario.step_seconds}
        return Objection(Reason.WITHIN_CHANCE, figures)

    shares = informed_shares(scenario)
    for kind, gain in enumerate(gains):
        if gain <= 0 or (times[kind] >= times_without_plan[kind]).any():
            return Objection(Reason.DEPENDS_ON_DRIVERS, {"informed": shares[kind]})
    return None


def menu(growth: Growth, recommended: Measures, officers_alone: Measures) -> list[Measures]:
    """A plan for each number of roads, without officers and with: the recommended one, or else the quickest."""
    with_roads = growth.slowest_first([plan for plan in growth.tried if plan.roads])
    by_size = {}
    for plan in (*with_roads, officers_alone, recommended):
        by_size[_road_count(growth, plan), bool(plan.points)] = plan
    return [by_size[size] for size in sorted(by_size) if by_size[size]]


def explanation(growth: Growth, verdict: Verdict) -> list[Notice]:
    """Why the recommended plan does not do more."""
    if verdict.recommended.roads:
        return _why_no_more_roads(growth, verdict)
    notices = [_why_no_road(growth, verdict)]
    if not verdict.recommended:
        notices += _why_no_officers(growth, verdict)
    return notices


def _why_no_more_roads(growth: Growth, verdict: Verdict) -> list[Notice]:
    if verdict.objection:
        return [verdict.objection.as_notice(SearchKind.LARGER_PLAN_NOT_WORTH_IT)]
    most_roads_tried = max(_road_count(growth, plan) for plan in growth.tried if plan.roads)
    if most_roads_tried <= _road_count(growth, verdict.recommended):
        return []
    step_seconds = growth.search.task.scenario.step_seconds
    return [Notice.of(SearchKind.FURTHER_ROAD_NOT_WORTH_IT, needed_gain=growth.needed_gain, step_seconds=step_seconds)]


def _why_no_road(growth: Growth, verdict: Verdict) -> Notice:
    if not len(growth.search.task.choices):
        return Notice.of(SearchKind.NOTHING_TO_REVERSE)
    with_roads = [plan for plan in growth.tried if plan.roads]
    if not with_roads:
        return Notice.of(SearchKind.NO_ROAD_SAVES_TIME)
    best = min(with_roads, key=growth.search.time)
    objection = objection_to(growth, best, rival=verdict.recommended)
    objection = objection or verdict.objection or Objection(Reason.TOO_MANY_ROADS)
    return objection.as_notice(SearchKind.REVERSAL_NOT_WORTH_IT)


def _why_no_officers(growth: Growth, verdict: Verdict) -> list[Notice]:
    officers_alone = [plan for plan in growth.tried if plan.points and not plan.roads]
    if not officers_alone:
        return []
    # Officers that do help can still have been passed over for the tolerance.
    objection = objection_to(growth, officers_alone[0], rival=verdict.recommended) or verdict.objection
    if objection is None:
        return []
    return [objection.as_notice(SearchKind.OFFICERS_NOT_WORTH_IT)]


def _judged_time(growth: Growth, plan: Measures) -> float:
    """The mean over the judging seeds, with the scenario's own kind of driver."""
    return float(growth.search.trials.judged(plan)[0].mean())


def _road_count(growth: Growth, plan: Measures) -> int:
    """The roads as the field order counts them, where stretches that join are one."""
    task = growth.search.task
    corridors = chains(task.scenario.edges, task.choices.edge[plan.chosen(task)])
    return len(field_order(task.scenario, corridors).roads)
