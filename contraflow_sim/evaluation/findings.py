"""The notices of an evaluation: what a reader must know to read its figures rightly."""

from collections.abc import Iterator

import numpy as np

from contraflow_sim.evaluation.caught import shelters_reached
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.inbound import about_inbound
from contraflow_sim.evaluation.plan_findings import doubts_about_the_gain, doubts_about_the_times, second_looks
from contraflow_sim.evaluation.range_findings import about_the_ranges, under_other_hazards
from contraflow_sim.evaluation.run import Run
from contraflow_sim.model.facts import closure_facts, place_of
from contraflow_sim.model.notices.notice import Notice, Place
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.objective import LAST, NINETY
from contraflow_sim.model.parts import Clock
from contraflow_sim.model.result import IDEAL, STREET, SUMO, WITHIN_CAPACITIES
from contraflow_sim.storage.stored_warnings import input_notices


def notices_of(evaluation: Evaluation) -> list[Notice]:
    """Each once, in the order in which they are shown."""
    notices = [*evaluation.dangers, *evaluation.basis.notices]
    notices += [*under_other_hazards(evaluation), *about_the_ranges(evaluation)]
    if evaluation.proposal is None:
        notices += _about_the_run(evaluation)
    elif evaluation.after is None:
        notices += [*evaluation.proposal.doubts, *_about_the_runs(evaluation)]
    else:
        notices += _about_the_plan(evaluation)
    if evaluation.after:
        notices += about_inbound(evaluation.before if evaluation.proposal else None, evaluation.after)
    notices += input_notices(evaluation.scenario)
    if evaluation.proposal:
        notices += evaluation.proposal.warnings
    if evaluation.searched and evaluation.searched.cut_short:
        notices.append(Notice.of(ResultKind.CUT_SHORT, by=evaluation.searched.cut_short))
    return list(dict.fromkeys(notices))


def _about_the_run(evaluation: Evaluation) -> Iterator[Notice]:
    run = evaluation.run_after
    assert run is not None
    yield from _not_replayed(run)
    yield from _ideal_people(evaluation, run)
    yield from _direction(run)
    yield from _teleports(None, run, has_plan=False)
    yield from _announced_routes(run, is_without_plan=False)
    yield from _planners_own(run)
    yield from _gridlock(run, "no_plan")
    yield from _late_closures(evaluation)
    yield from _hazards(evaluation)


def _about_the_plan(evaluation: Evaluation) -> Iterator[Notice]:
    run = evaluation.run_after
    assert run is not None
    assert evaluation.proposal is not None
    yield from _not_replayed(run)
    yield from _ideal_people(evaluation, run)
    yield from _direction(run)
    yield from second_looks(evaluation)
    yield from _teleports(evaluation.run_before, run, has_plan=True)
    yield from doubts_about_the_times(evaluation)
    yield from doubts_about_the_gain(evaluation)
    yield from _hazards(evaluation)
    yield from evaluation.proposal.doubts
    if evaluation.proposal.routes:
        yield Notice.of(ResultKind.PLAN_OF_ROUTES, least=run.lower_bound, step_seconds=run.scenario.step_seconds)
    if evaluation.searched:
        yield from evaluation.searched.notices
    yield from _about_the_runs(evaluation)


def _about_the_runs(evaluation: Evaluation) -> Iterator[Notice]:
    before = evaluation.run_before
    after = evaluation.run_after
    if after:
        yield from _announced_routes(after, is_without_plan=False)
    if before and before is not after:
        yield from _announced_routes(before, is_without_plan=True)
    for run in filter(None, (before, after)):
        yield from _planners_own(run)
    for model in evaluation.models:
        if model.before:
            yield from _gridlock(model.before, "before")
        if model.after:
            yield from _gridlock(model.after, "after")
    yield from _late_closures(evaluation)


def _not_replayed(run: Run) -> Iterator[Notice]:
    if run.model in WITHIN_CAPACITIES and not run.is_replayed:
        yield Notice.of(ResultKind.NOT_REPLAYED)


def _ideal_people(evaluation: Evaluation, run: Run) -> Iterator[Notice]:
    """A model that is meant to predict does so badly for people who do not exist."""
    if run.model not in (STREET, SUMO):
        return
    settings = run.scenario.settings
    assumed = {
        "all_at_once": not len(run.scenario.departures),
        "all_informed": settings.informed == 1,
        "no_set_up": bool(evaluation.plan.officers) and not settings.setup_delay,
    }
    if any(assumed.values()):
        yield Notice.of(ResultKind.IDEAL_PEOPLE, places=(), **assumed)


def _direction(run: Run) -> Iterator[Notice]:
    """Where a model does not do as the plan's diverts and routes say."""
    operation = run.scenario._operation
    ignored = {"diverts": bool(operation.diversions) and run.model == IDEAL, "routes": bool(operation.routes)}
    if any(ignored.values()):
        yield Notice.of(ResultKind.DIRECTION_IGNORED, places=(), **ignored)
    if operation.diversions and run.model == SUMO and run.scenario.settings.informed:
        yield Notice.of(ResultKind.INFORMED_ESCAPE_DIVERTS)


def _teleports(before: Run | None, after: Run, *, has_plan: bool) -> Iterator[Notice]:
    without_plan = before.result.teleports if before else None
    if without_plan is not None or after.result.teleports is not None:
        yield Notice.of(ResultKind.TELEPORTS, before=without_plan, after=after.result.teleports, has_plan=has_plan)


def _planners_own(run: Run) -> Iterator[Notice]:
    """Any planner may give sentences. Those of our own engine have their notices."""
    own = {str(notice): notice for notice in run.result._notices}
    for text in run.result.cautions:
        yield own.get(text) or Notice(ResultKind.PLANNER_CAUTION, text=text)


def _announced_routes(run: Run, *, is_without_plan: bool) -> Iterator[Notice]:
    comparison = run.routes_compared
    if comparison and comparison.told is None:
        yield Notice.of(ResultKind.ROUTES_STRAND, without_plan=is_without_plan)
    elif comparison and comparison.told:
        slower = []
        for objective in (NINETY, LAST):
            told = objective.score(run.scenario.network, comparison.told)
            left_alone = objective.score(run.scenario.network, comparison.left_alone)
            if told > left_alone:
                slower.append({"objective": objective.name, "told": told, "left_alone": left_alone})
        if slower:
            step = run.scenario.step_seconds
            yield Notice.of(ResultKind.ROUTES_SLOWER, without_plan=is_without_plan, times=slower, step_seconds=step)

    if run.scenario.announcement and run.zones:
        zones = [zone.name for zone in run.zones.outcomes if zone.has_unused_route]
        if zones:
            yield Notice.of(ResultKind.ROUTES_UNUSED, without_plan=is_without_plan, zones=zones)


def _gridlock(run: Run, side: str) -> Iterator[Notice]:
    counts = run.gridlocks
    if counts:
        places = [place_of(run.scenario, node) for node in counts]
        yield Notice.of(ResultKind.GRIDLOCK, places=places, count=sum(counts.values()), side=side)


def _late_closures(evaluation: Evaluation) -> Iterator[Notice]:
    """A closure that starts after everyone is out is often a clock time that was typed as a number."""
    last_arrivals = [run.result.evacuation_time for run in (evaluation.run_before, evaluation.run_after) if run]
    if not last_arrivals:
        return
    scenario = evaluation.scenario
    unit_per_step = scenario.step_seconds / 60 if scenario.step_seconds else 1
    is_late = scenario._closures_from_order.start > max(last_arrivals) * unit_per_step
    late = np.flatnonzero(is_late & (scenario.closures.clock == Clock.SCENARIO))
    if len(late):
        yield Notice.of(ResultKind.LATE_CLOSURE, count=len(late), first=closure_facts(scenario, int(late[0])))


def _hazards(evaluation: Evaluation) -> Iterator[Notice]:
    assert evaluation.after is not None
    has_safe_order = evaluation.spread and evaluation.spread.after.safe_order
    if evaluation.after.latest_order and evaluation.scenario._inbound.riders and not has_safe_order:
        yield Notice.of(ResultKind.LATEST_ORDER_WITHOUT_RIDERS)
    if not all(fewest.is_exact for fewest in evaluation.fewest_caught):
        yield Notice.of(ResultKind.ROUGH_BOUND_ON_CAUGHT)
    for run in evaluation.after.runs:
        nodes = run.scenario.nodes
        places = [
            Place(nodes.id[node], nodes.name[node] or nodes.id[node], nodes.x[node], nodes.y[node])
            for node in shelters_reached(run)
        ]
        if places:
            yield Notice.of(ResultKind.SHELTER_REACHED, places=places, hazard=run.scenario.hazards[0].name)
