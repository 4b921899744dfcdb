"""Which of the search's best plans to recommend, judged with other drivers, and the notices that say why."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.roads.empty_roads import a_road_could_pay, worth_of_a_road
from contraflow_sim.methods.roads.growth import Growth
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import Reason, SearchKind
from contraflow_sim.orders.field_order import field_order
from contraflow_sim.progress import stage
from contraflow_sim.roads.corridors import chains

# A plan that takes no more than this share longer than none does no harm. Seeds alone differ by as much.
_HARMLESS = 0.01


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
    """Of ever larger plans, recommend the last that beats the one before it, and does no harm with other drivers.

    With a `tolerance`, recommend the first of those that is at most that share slower than the last.
    """
    passed = [Measures()]
    objection = None
    with stage("Judging the best plans with other drivers"):
        for plan in finalists:
            objection = objection_to(growth, plan, rival=passed[-1])
            if objection is None:
                passed.append(plan)
        while harm := harm_of(growth, passed[-1]):
            objection = harm
            passed.pop()

        for plan in passed[:-1]:
            is_near = _judged(growth, plan).mean() <= (1 + tolerance) * _judged(growth, passed[-1]).mean()
            if is_near and not harm_of(growth, plan):
                return Verdict(plan, Objection(Reason.WITHIN_TOLERANCE, {"tolerance": tolerance}))
    return Verdict(passed[-1], objection)


def objection_to(growth: Growth, plan: Measures, rival: Measures) -> Objection | None:
    """None if, with the scenario's own drivers, the plan clearly beats its rival and on every seed beats no plan."""
    task = growth.search.task
    times = _judged(growth, plan)
    if not np.isfinite(times).all():
        return Objection(Reason.STRANDS_SOME)

    gain = float(_judged(growth, rival).mean() - times.mean())
    figures = {"gain": gain, "needed_gain": growth.needed_gain, "step_seconds": task.scenario.step_seconds}
    worth_of_roads = worth_of_a_road(task) * (_road_count(growth, plan) - _road_count(growth, rival))
    if gain < worth_of_roads and worth_of_roads > growth.needed_gain:
        return Objection(Reason.NOT_WORTH_THE_CREWS, figures | {"needed_gain": worth_of_roads})
    if gain <= growth.needed_gain:
        return Objection(Reason.WITHIN_CHANCE, figures)
    # In a draw with few vehicles there may be nothing to gain.
    allowed = 1 + _HARMLESS if growth.search.trials.are_drawn else 1
    if (times >= allowed * _judged(growth, Measures())).any():
        return Objection(Reason.DEPENDS_ON_DRIVERS, {"informed": task.scenario.settings.informed})
    return None


def harm_of(growth: Growth, plan: Measures) -> Objection | None:
    """None if the plan is no worse than none, whether very few or half of the drivers are informed."""
    trials = growth.search.trials
    shares = trials.shares[1:]
    if not (plan and shares):
        return None
    times, without_plan = trials.judged([plan, Measures()], shares).mean(axis=2)
    if not np.isfinite(times).all():
        return Objection(Reason.STRANDS_SOME)
    for share, time, usual in zip(shares, times, without_plan, strict=True):
        if time > (1 + _HARMLESS) * usual:
            return Objection(Reason.DOES_HARM, {"informed": share})
    return None


def menu(growth: Growth, recommended: Measures) -> list[Measures]:
    """A plan for each number of roads, without officers and with: the recommended one, or else the quickest."""
    by_size = {}
    for plan in (*growth.slowest_first(growth.tried), recommended):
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
    if not growth.passed_over:
        return []
    step_seconds = growth.search.task.scenario.step_seconds
    needed_gain = growth.needed_for_a_road
    return [Notice.of(SearchKind.FURTHER_ROAD_NOT_WORTH_IT, needed_gain=needed_gain, step_seconds=step_seconds)]


def _why_no_road(growth: Growth, verdict: Verdict) -> Notice:
    task = growth.search.task
    if not len(task.choices):
        return Notice.of(SearchKind.NOTHING_TO_REVERSE)
    with_roads = [plan for plan in growth.tried if plan.roads]
    if not with_roads and (growth.passed_over or not a_road_could_pay(task)):
        needed_gain = growth.needed_for_a_road
        return Notice.of(
            SearchKind.NO_ROAD_SAVES_ENOUGH, needed_gain=needed_gain, step_seconds=task.scenario.step_seconds
        )
    if not with_roads:
        return Notice.of(SearchKind.NO_ROAD_SAVES_TIME)
    best = min(with_roads, key=growth.search.time)
    objection = objection_to(growth, best, rival=verdict.recommended) or harm_of(growth, best)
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


def _judged(growth: Growth, plan: Measures) -> Floats:
    """The objective on each judging seed, with the scenario's own kind of driver."""
    trials = growth.search.trials
    times: Floats = trials.judged([plan], trials.shares[:1])[0, 0]
    return times


def _road_count(growth: Growth, plan: Measures) -> int:
    """The roads as the field order counts them, where stretches that join are one."""
    task = growth.search.task
    corridors = chains(task.scenario.edges, task.choices.edge[plan.chosen(task)])
    return len(field_order(task.scenario, corridors).roads)
