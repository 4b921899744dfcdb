"""What each corridor of a plan is worth, measured by running the plan without it."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np

from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.run import Run
from contraflow_sim.model.errors import LimitError, StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import IDEAL, STREET
from contraflow_sim.model.reversal import check_plan, prepared, reverse_edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.orders.completion import completed, own_rows, without_reversals
from contraflow_sim.planner import is_exact
from contraflow_sim.progress import effort, in_parallel, stage
from contraflow_sim.roads.corridors import chains

# By default the runs get this much work, counted in edges times steps plus a fixed cost for each.
_WORK = 100_000_000
_WORK_PER_RUN = 500_000
_EXACT_SPEED_UP = 4
_MOST_EFFORT = 80_000_000
_FEWEST_MEASURED = 3
_MOST_WHOLE_ROADS = 10


@dataclass(frozen=True)
class Corridor:
    """Reversed edges in their new driving order, as positions in the scenario, and the `flow` on the busiest.

    Leaving it out adds `time_lost` steps, or under a hazard has `more_caught`, or else `strands` someone.
    What was not measured is None.
    """

    edges: tuple[int, ...]
    flow: int
    length_m: int | None
    time_lost: int | None = None
    more_caught: int | None = None
    strands: bool = False


def corridors_by_flow(scenario: Scenario, plan: Plan, after: Run) -> tuple[Corridor, ...]:
    """The plan's corridors, the busiest first."""
    reversed_edges, _ = check_plan(scenario, plan)
    corridors = []
    for chain in chains(scenario.edges, reversed_edges):
        length = float(scenario.edges.length_m[chain].sum())
        flow = int(after.result.flow_history[chain].max())
        corridors.append(Corridor(tuple(chain), flow, None if math.isnan(length) else round(length)))
    return tuple(sorted(corridors, key=lambda corridor: (-corridor.flow, -len(corridor.edges))))


def rankings(
    corridors: tuple[Corridor, ...], scenario: Scenario, plan: Plan, after: Run, evaluator: Evaluator, most: int | None
) -> Iterator[tuple[Corridor, ...]]:
    """The ranking so far, each time that another of the first `most` is measured. The others keep their order."""
    last_effort = math.inf
    if most is None:
        most = _as_many_as_is_quick(scenario, after, evaluator)
        last_effort = effort() + _MOST_EFFORT
    chosen = corridors[:most]
    if not chosen:
        return
    without = _leaving_out(scenario, plan, evaluator)

    def measured(corridor: Corridor) -> Corridor:
        try:
            return _with_loss(corridor, without(corridor), after, evaluator)
        except StrandedError:
            return replace(corridor, strands=True)
        except LimitError:
            return corridor

    ranked: list[Corridor] = []
    with closing(in_parallel(measured, chosen, allowed=evaluator.thread_safe)) as runs:
        for number in range(1, len(chosen) + 1):
            if number > _FEWEST_MEASURED and effort() > last_effort:
                return
            with stage(f"Ranking corridor {number} of {len(chosen)}"):
                ranked.append(next(runs))
            ranked.sort(key=_worth, reverse=True)
            yield (*ranked, *corridors[number:])


def is_read_as_roads(road_count: int, model: str, *, has_menu: bool) -> bool:
    """Whether a plan is a few whole roads, and so is numbered by those rather than by its corridors."""
    if road_count == 0:
        return False
    return has_menu or (model == STREET and road_count <= _MOST_WHOLE_ROADS)


def _worth(corridor: Corridor) -> tuple[bool, int, int]:
    return corridor.strands, corridor.more_caught or 0, corridor.time_lost or 0


def _as_many_as_is_quick(scenario: Scenario, after: Run, evaluator: Evaluator) -> int:
    work = _WORK * _EXACT_SPEED_UP if is_exact(evaluator, scenario) else _WORK
    work_per_run = len(scenario.edges) * after.result.evacuation_time + _WORK_PER_RUN
    return max(work // work_per_run, _FEWEST_MEASURED)


def _with_loss(corridor: Corridor, reduced: Scenario, after: Run, evaluator: Evaluator) -> Corridor:
    if reduced.hazards:
        return replace(corridor, more_caught=evaluator.figures(reduced).caught - after.caught)
    objective = evaluator.objective
    with_it = objective.score(after.scenario.network, after.result)
    without_it = evaluator.time_score(reduced, near=_other_moves(corridor, reduced, after))
    return replace(corridor, time_lost=round(objective.in_steps(reduced.network, without_it - with_it)))


def _leaving_out(scenario: Scenario, plan: Plan, evaluator: Evaluator) -> Callable[[Corridor], Scenario]:
    """Gives the scenario without a corridor, and so without the officers and bans that only it called for."""
    if evaluator.model != IDEAL or plan._times or plan._timetable or plan.routes:
        typed_rows = own_rows(scenario, plan)

        def with_field_order(corridor: Corridor) -> Scenario:
            rest = without_reversals(scenario, typed_rows, corridor.edges)
            return scenario.reconfigured(
                completed(scenario, rest, timed=evaluator.obeys_times or plan._timetable is not None)
            )

        return with_field_order

    # The ideal model has no junctions, and its plans can be large, so the field order is not worked out again.
    edges, lanes = check_plan(scenario, plan)
    base = prepared(scenario, replace(plan, officers=(), bans=()))

    def with_reversals_alone(corridor: Corridor) -> Scenario:
        rest = ~np.isin(edges, corridor.edges)
        return reverse_edges(base, edges[rest], lanes[rest])

    return with_reversals_alone


def _other_moves(corridor: Corridor, reduced: Scenario, after: Run) -> Schedule | None:
    """The plan's own schedule, less its moves on the corridor."""
    schedule = after.result.schedule
    if schedule is None or len(reduced.edges) != len(after.scenario.edges):
        return None
    kept = ~np.isin(schedule.edge, corridor.edges)
    return Schedule(schedule.edge[kept], schedule.start[kept], schedule.steps[kept], schedule.count[kept])
