"""`simulate`: one run of one scenario, confirmed by the engine, with a second judge beside it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Unpack

from contraflow_sim.checking import CheckedPlanner, checked_planner, with_whole_order
from contraflow_sim.commands.caught import (
    Encounter,
    each_hazard,
    worst,
)
from contraflow_sim.commands.evacuation import Evacuation
from contraflow_sim.commands.question import as_plan, ask, load_with
from contraflow_sim.engine.announcing import Comparison, compared_on_streets
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.flows.routes import fast_result
from contraflow_sim.model.errors import InputError, StrandedError
from contraflow_sim.model.options import SimulateOptions, checked, with_keywords
from contraflow_sim.model.result import IDEAL, STREET, SUMO, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.planner import is_exact
from contraflow_sim.progress import in_background, in_parallel, stage
from contraflow_sim.report.findings import (
    explain,
)
from contraflow_sim.roads.zoned.guidance import check_routes
from contraflow_sim.tables.files import PathLike

# The street model follows each vehicle, so above this many it runs only when it is asked for.
_MOST_VEHICLES_UNASKED = 300_000


@with_keywords(SimulateOptions)
def simulate(scenario: Scenario | PathLike, **options: Unpack[SimulateOptions]) -> Evacuation:
    """Evacuate a scenario, under a plan's whole field order if one is given.

    Unless `one_judge`, a run on streets has the ideal time beside it. Raises StrandedError if not everyone gets out,
    unless there is a hazard: they then count as caught.
    """
    return simulate_in(Detail.ZONES, scenario, checked(options, SimulateOptions))


def simulate_in(detail: Detail | None, scenario: Scenario | PathLike, options: SimulateOptions) -> Evacuation:
    """`detail` is how much is sought about the time of the order, if anything."""
    loaded = load_with(scenario, options)
    question = ask("simulate", {"scenario": scenario}, loaded, options)
    planned = with_whole_order(loaded, as_plan(options["plan"]))[0] if "plan" in options else loaded
    run = evacuate(planned, question.planner, question.command)
    run = replace(run, _objective=question.objective, _changes=question.changes)
    if run._encounters:
        run = run if detail is None else with_order_times(run, question.planner, detail)
        return replace(run, _encounters=tuple(one.with_bound() for one in run._encounters))
    if options.get("one_judge") or run.model == IDEAL:
        return run
    return replace(run, _opinion=run_or_none(run.scenario, checked_planner("simpy")))


def evacuate(scenario: Scenario, planner: CheckedPlanner, command: str) -> Evacuation:
    scenario = planner.told(scenario)
    if scenario.hazards:
        return _evacuate_under_hazards(scenario, planner, command)
    require_way_out(scenario)
    # First, because it refuses at once what would take too many steps.
    bound = lower_bound(scenario.network)
    result = planner.confirmed(scenario)
    least = planner.least_time(scenario, result, bound.time)
    limit = explain(scenario, scenario.network, bound)
    routing = planner.routing_for(scenario)
    compared = _compared(scenario, planner, result)
    return Evacuation(scenario, planner.name, result, least, routing, limit, command, planner.model, _routes=compared)


def _evacuate_under_hazards(scenario: Scenario, planner: CheckedPlanner, command: str) -> Evacuation:
    bound = lower_bound(scenario.network)
    each = each_hazard(scenario)
    encounters = tuple(map(Encounter, each, in_parallel(planner.confirmed, each, allowed=planner.thread_safe)))
    shown, limit, routing = worst(encounters), explain(scenario, scenario.network, bound), planner.routing_for(scenario)
    return Evacuation(
        shown.scenario,
        planner.name,
        shown.result,
        bound.time,
        routing,
        limit,
        command,
        planner.model,
        _encounters=encounters,
    )


def with_order_times(run: Evacuation, planner: CheckedPlanner, detail: Detail = Detail.ZONES) -> Evacuation:
    return replace(run, _encounters=tuple(one.with_order_times(planner, detail) for one in run._encounters))


def _compared(scenario: Scenario, planner: CheckedPlanner, result: Result) -> Comparison | None:
    """Routes go on cards whichever model drove them, so any that can be tried on streets are."""
    if not scenario.announcement:
        return None
    seed = getattr(planner.planner, "seed", 0) if planner.name in (STREET, SUMO) else 0
    if planner.name == STREET:
        return compared_on_streets(scenario, seed, result)
    try:
        return compared_on_streets(scenario, seed) if suits_streets(scenario) else None
    except InputError:  # such as a column `control` that means something else
        return None


def suits_streets(scenario: Scenario) -> bool:
    return not missing_for_streets(scenario) and scenario.evacuees <= _MOST_VEHICLES_UNASKED


def run_before(scenario: Scenario, planner: CheckedPlanner, command: str) -> Evacuation | None:
    """The run without contraflow, or None if it strands anyone."""
    try:
        with stage("Without contraflow"):
            return evacuate(with_routes_that_fit(scenario), planner, command)
    except StrandedError:
        return None


def with_routes_that_fit(scenario: Scenario) -> Scenario:
    """Routes that need the plan's reversed roads give way, without the plan, to routes of our choice."""
    if announced := scenario.announcement:
        try:
            check_routes(scenario, announced.routes)
        except InputError:
            return replace(scenario, announcement=replace(announced, routes=(), chosen_in=""))
    return scenario


def guided_time(after: Evacuation, planner: CheckedPlanner) -> int | None:
    """The time under the default routing, to put beside one that takes the best possible routing."""
    if not is_exact(planner, after.scenario):
        return None
    with stage("With guided routing"):
        return fast_result(after.scenario.network).evacuation_time


class Opinion(NamedTuple):
    """The same two runs in another model. One that strands anyone is None."""

    model: str
    planner: str
    before: Evacuation | None
    after: Evacuation | None


StartOpinion = Callable[[Scenario], Callable[[], Opinion | None]]


@contextmanager
def second_opinion(
    scenario: Scenario, first: CheckedPlanner, seed: int | None, *, wanted: bool
) -> Iterator[StartOpinion]:
    """Gives a function that takes the scenario with a plan, and returns one that waits for the opinion.

    Both runs start on another core as soon as they can. There is no opinion if the street model cannot take it,
    and none with a hazard, where the bound on the caught speaks for the ideal model.
    """
    if not wanted or scenario.hazards or (first.model == IDEAL and not suits_streets(scenario)):
        yield no_opinion
        return
    planner = checked_planner("street" if first.model == IDEAL else "simpy", {"seed": seed})
    with ExitStack() as runs:
        before = runs.enter_context(
            in_background(lambda: run_or_none(with_routes_that_fit(first.told(scenario)), planner))
        )

        def opinion(after: Callable[[], Evacuation | None] | None) -> Opinion | None:
            try:
                with stage(f"In the {planner.model} model"):
                    return Opinion(planner.model, planner.name, without := before(), after() if after else without)
            except InputError:  # such as a column `control` that means something else; `--planner street` explains it
                return None

        def start(planned: Scenario) -> Callable[[], Opinion | None]:
            is_same = planned is scenario
            return partial(
                opinion, None if is_same else runs.enter_context(in_background(partial(run_or_none, planned, planner)))
            )

        yield start


def no_opinion(_: Scenario) -> Callable[[], None]:
    return lambda: None


def run_or_none(scenario: Scenario, planner: CheckedPlanner) -> Evacuation | None:
    try:
        with stage(f"In the {planner.model} model"):
            return evacuate(scenario, planner, "")
    except StrandedError:
        return None
