"""`validate`: check a plan, and run the scenario without it and with it."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from contraflow_sim.checking import CheckedPlanner, apply_plan
from contraflow_sim.commands.caught import fewest_with_any_plan
from contraflow_sim.commands.evacuation import Evacuation
from contraflow_sim.commands.plan_checks import (
    Gain,
    Judge,
    corridors_by_flow,
    gains,
    rankings,
    stress_test,
    unmeasured_gain,
)
from contraflow_sim.commands.question import Question, as_plan, ask, load_with
from contraflow_sim.commands.simulate import (
    evacuate,
    guided_time,
    run_before,
    second_opinion,
    with_order_times,
    with_routes_that_fit,
)
from contraflow_sim.commands.validation import Validation
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.choices import Choices, all_choices
from contraflow_sim.flows.exposure import Fewest
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.flows.reach import cut_off, require_way_out
from contraflow_sim.flows.static_model import least_score
from contraflow_sim.model.errors import InputError, PlanError, StrandedError
from contraflow_sim.model.limit import Limit
from contraflow_sim.model.objective import CAUGHT, LAST, Objective
from contraflow_sim.model.options import ValidateOptions, checked, with_keywords
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import beside_closure, check_plan
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.model.units import format_time
from contraflow_sim.progress import in_parallel, stage
from contraflow_sim.report.findings import explain
from contraflow_sim.roads.completion import completed
from contraflow_sim.roads.corridors import likely_mistakes
from contraflow_sim.roads.zoned.guidance import check_routes
from contraflow_sim.storage.plan import is_routes_file
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import PathLike


@with_keywords(ValidateOptions)
def validate(scenario: Scenario | PathLike, plan: Plan | PathLike, **options: Unpack[ValidateOptions]) -> Validation:
    """Run a scenario without and with a plan. An invalid plan is no error: see `valid` and `problems`.

    The plan is completed with the officers and bans that it calls for, and the result's `plan` is that whole order.
    A file of zones' routes may stand in the plan's place. `stress` adds runs under worse conditions.
    `rank` is how many corridors are left out in turn to measure their worth; by default, as many as is quick.
    """
    return validate_in(Detail.ZONES, scenario, plan, checked(options, ValidateOptions))


def validate_in(
    detail: Detail, scenario: Scenario | PathLike, plan: Plan | PathLike, options: ValidateOptions
) -> Validation:
    loaded, stress = load_with(scenario, options), options.get("stress")
    rank = whole_option("rank", options.get("rank"))
    routes = plan if isinstance(plan, str | os.PathLike) and is_routes_file(Path(plan)) else None
    reversals, announced = Plan.from_edges([]) if routes else as_plan(plan), loaded.adjusted(routes=routes)
    arguments = {"scenario": scenario, "plan": plan}
    question = ask("validate", arguments, announced, options, usual_objective=loaded.settings.objective or None)
    if routes and stress:
        raise InputError("stress tests a plan. Give one, and the routes as --routes FILE.")
    before = run_before(replace(loaded, announcement=None) if routes else loaded, question.planner, question.command)
    first = checked_plan(question, reversals, before, loaded if routes else None)
    one_judge = bool(options.get("one_judge"))
    *_, last = (
        first,
        *deepened(first, detail, rank=rank, one_judge=one_judge, stress=bool(stress), is_routes=bool(routes)),
    )
    return last


def checked_plan(
    question: Question, plan: Plan, before: Evacuation | None, untold: Scenario | None = None
) -> Validation:
    """What one run of the plan shows. Where a set of routes stands in for it, `untold` is the scenario without them."""
    loaded, judge = untold or question.scenario, question.planner
    after, stranded, problems, doubts = None, None, tuple[str, ...](), list[str]()
    try:
        plan = plan.resolved(loaded)
        doubts = likely_mistakes(loaded, plan)
        plan = completed(loaded, plan)
        with stage("With the plan"):
            planned = apply_plan(question.scenario, plan)
            _require_routes_kept(loaded, planned)
            _require_nobody_cut_off(loaded, planned)
            after = evacuate(planned, judge, question.command)
        doubts += [_price_of_routes(after)] if untold else []
    except PlanError as error:
        problems = error.problems
    except StrandedError as error:
        blame = "It cuts people off" if before else "Even without it, not everyone gets out"
        stranded, problems = error, (f"{blame}: {error}", *doubts)
    least, least_aimed, limit = _best_possible(loaded, plan, question.objective) if after else (None, None, None)
    return Validation(
        scenario=loaded,
        plan=plan,
        planner=judge.name,
        model=judge.model,
        before=before,
        after=after,
        problems=problems,
        lower_bound=least,
        _least_score=least_aimed,
        _limit=limit,
        _guided_time=guided_time(after, judge) if after else None,
        _stranded=stranded,
        _corridors=corridors_by_flow(loaded, plan, after) if after else (),
        _stress=(),
        _opinion=None,
        _remarks=tuple(doubts) if after else (),
        _question=question,
        _gain=unmeasured_gain(loaded, after) if after and not untold else Gain(),
    )


def deepened(
    known: Validation,
    detail: Detail,
    *,
    rank: int | None,
    one_judge: bool,
    stress: bool = False,
    is_routes: bool = False,
) -> Iterator[Validation]:
    """What further runs add to a `checked_plan`, step by step."""
    loaded, plan, before, after, question = known.scenario, known.plan, known.before, known.after, known._question
    if after is None:
        return
    judge, seed, aim = question.planner, question.seed, CAUGHT if loaded.hazards else question.objective
    if loaded.hazards and before:
        before, after = timed_orders(before, after, judge, detail)
        yield (known := replace(known, before=before, after=after))
        known = replace(known, _fewest=_fewest_for(loaded, plan, after))
    corridors, gain = known._corridors, known._gain
    with second_opinion(
        before.scenario if is_routes and before else loaded, judge, seed, wanted=not one_judge
    ) as start:
        opinion = start(after.scenario)
        if not loaded.announcement:
            *_, corridors = rankings(corridors, loaded, plan, after, Judge(judge, aim, loaded, before), rank)
        second = opinion()
    if not is_routes:
        *_, gain = gains(gain, before, after, judge, aim, seed or 0)
    cases = stress_test(loaded, plan, after, judge, seed, aim) if stress else ()
    yield replace(known, _corridors=corridors, _opinion=second, _gain=gain, _stress=cases)


def timed_orders(
    before: Evacuation, after: Evacuation, planner: CheckedPlanner, detail: Detail
) -> tuple[Evacuation, Evacuation]:
    """Both runs with their latest orders. Only the second gets its zones'."""
    runs = [after] if after is before else [before, after]
    timed = list(
        in_parallel(
            lambda run: with_order_times(
                run, planner, detail if run is after or detail == Detail.TOWN else Detail.CURVE
            ),
            runs,
            allowed=planner.thread_safe,
        )
    )
    return timed[0], timed[-1]


def _require_nobody_cut_off(scenario: Scenario, planned: Scenario) -> None:
    """Those who have no way out count among the caught, but not if the plan takes it from them."""
    if scenario.hazards and cut_off(planned.network).sum() > cut_off(scenario.network).sum():
        require_way_out(with_hazards(planned))


def _fewest_for(scenario: Scenario, plan: Plan, after: Evacuation) -> tuple[Fewest, ...]:
    choices, splits_lanes = _liberties(scenario, plan)
    fewest = fewest_with_any_plan(choices, after._encounters)
    if not splits_lanes:
        return tuple(fewest)
    # Lanes that are split admit people in other steps, which may let one or two more slip through.
    pairs = zip(fewest, after._encounters, strict=True)
    return tuple(bound._replace(caught=min(bound.caught, one.caught.total)) for bound, one in pairs)


def _require_routes_kept(scenario: Scenario, planned: Scenario) -> None:
    """A gap is the plan's fault only in routes that are whole without it."""
    if scenario.announcement and with_routes_that_fit(scenario) is scenario:
        try:
            check_routes(planned, scenario.announcement.routes)
        except InputError as error:
            raise PlanError(f"It cuts an announced route. {error}") from None


def _price_of_routes(run: Evacuation) -> str:
    least = format_time(run.lower_bound, run.scenario.step_seconds)
    return f"This plan is a set of routes, and reverses nothing. No routing gets everyone out in under {least}."


def _liberties(scenario: Scenario, plan: Plan) -> tuple[Choices, bool]:
    """The choices of every plan that takes the same liberties as this one, and whether it splits lanes."""
    along_closures = bool(beside_closure(scenario)[check_plan(scenario, plan)[0]].any())
    splits_lanes = not np.isnan([*plan.lanes, *(row.lanes for row in plan.shut)]).all()
    return all_choices(scenario, along_closures=along_closures), splits_lanes


def _best_possible(scenario: Scenario, plan: Plan, objective: Objective) -> tuple[int, int, Limit]:
    """Bounds on the last arrival and the objective."""
    choices, splits_lanes = _liberties(scenario, plan)
    bound = lower_bound(choices.both_ways, any_rounding=splits_lanes)
    is_plain = objective == LAST or scenario.hazards
    aimed = bound.time if is_plain else least_score(choices, objective, any_rounding=splits_lanes)
    return bound.time, aimed, explain(scenario, choices.both_ways, bound, any_plan=True)
