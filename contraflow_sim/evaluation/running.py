"""Make the sets of runs: under each hazard, and with the evacuation order at other times."""

from collections.abc import Callable
from dataclasses import replace

from contraflow_sim.engine.announcing import Comparison, compared_on_streets
from contraflow_sim.evaluation.bottlenecks import limit_of
from contraflow_sim.evaluation.evaluator import Evaluator, under_each_hazard
from contraflow_sim.evaluation.run import Run, RunSet
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.order_times import Detail
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.result import STREET, SUMO, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.planner import is_exact
from contraflow_sim.progress import in_parallel

# The street model follows each vehicle, so above this many it runs only when it is asked for.
_MOST_VEHICLES_UNASKED = 300_000
# Gets a run as soon as the planner has made it, before the engine has confirmed it.
Preview = Callable[[Run], None]


def run_scenario(scenario: Scenario, evaluator: Evaluator, preview: Preview | None = None) -> RunSet:
    """One confirmed run under each hazard. Without a hazard, it raises StrandedError if not everyone gets out."""
    scenario = evaluator.told(scenario)
    require_way_out(scenario)
    # First, because it refuses at once what would take too many steps.
    bound = lower_bound(scenario.network)
    limit = limit_of(scenario, scenario.network, bound)
    routing = evaluator.routing_for(scenario)
    side_by_side = evaluator.thread_safe and len(scenario.hazards) > 1
    scenario, results = evaluator.results(scenario, side_by_side=side_by_side)
    runs = [
        Run(case, result, evaluator.name, evaluator.model, routing, bound.time, limit)
        for case, result in zip(under_each_hazard(scenario), results, strict=True)
    ]
    # Of several hazards, no one run gives the leading figures.
    if preview and len(runs) == 1:
        preview(runs[0])

    def confirmed(run: Run) -> Run:
        result = evaluator.checks(run.scenario).confirmed(run.result)
        least = _least_time(run.scenario, evaluator, result, bound.time)
        compared = _compare_routes(run.scenario, evaluator, result)
        return replace(run, result=result, lower_bound=least, routes_compared=compared)

    return RunSet(scenario, tuple(in_parallel(confirmed, runs, allowed=side_by_side)))


def with_order_times(runs: RunSet, evaluator: Evaluator, detail: Detail) -> RunSet:
    """The runs under hazards with their latest evacuation orders. What has been sought already is not sought again."""

    def timed(run: Run) -> Run:
        known = run.order_times
        if known and (known.zones or (known.curve and detail != Detail.ZONES)):
            return run
        return replace(run, order_times=evaluator.timeline(run.scenario).order_times(detail, run.result))

    return RunSet(runs.scenario, tuple(map(timed, runs.runs)))


def suits_streets(scenario: Scenario) -> bool:
    """Whether the street model may run the scenario without being asked to."""
    return not missing_for_streets(scenario) and scenario.evacuees <= _MOST_VEHICLES_UNASKED


def _least_time(scenario: Scenario, evaluator: Evaluator, result: Result, bound: int) -> int:
    """`bound`, or the result's own time if the planner claims that none is less and that is proven."""
    if result.evacuation_time == bound or not is_exact(evaluator, scenario):
        return bound
    return result.evacuation_time if evaluator.checks(scenario).is_proven_least(result) else bound


def _compare_routes(scenario: Scenario, evaluator: Evaluator, result: Result) -> Comparison | None:
    """Routes go on cards whichever model drove them, so any that can be tried on streets are."""
    if not scenario.announcement or scenario.hazards:
        return None
    seed = getattr(evaluator.planner, "seed", 0) if evaluator.name in (STREET, SUMO) else 0
    if evaluator.name == STREET:
        return compared_on_streets(scenario, seed, result)
    try:
        return compared_on_streets(scenario, seed) if suits_streets(scenario) else None
    except InputError:  # such as a column `control` that means something else
        return None
