"""The stress test: the same plan, and no plan, when things go worse than it assumes."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.evaluation.evaluator import Evaluator, under_each_hazard
from contraflow_sim.evaluation.planner_checks import caught_in
from contraflow_sim.evaluation.proposal import Proposal
from contraflow_sim.evaluation.run import Run
from contraflow_sim.model.arrays import totals
from contraflow_sim.model.errors import InputError, StrandedError
from contraflow_sim.model.names import end_name
from contraflow_sim.model.objective import Objective
from contraflow_sim.model.result import STREET
from contraflow_sim.model.scenario import Scenario, with_step_pinned
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.progress import in_parallel, stage

_MORE_DEMAND = 1.5
_ROADS_LOST = 5


@dataclass(frozen=True)
class StressRun:
    """`stranded` counts those who do not get out, caught or not, by node id. `refusal` is why it could not be run."""

    evacuation_time: int | None = None
    objective_time: float | None = None
    stranded: dict[str, int] = field(default_factory=dict)
    refusal: str = ""

    @property
    def stranded_count(self) -> int:
        return sum(self.stranded.values())


@dataclass(frozen=True)
class StressCase:
    """`stress` says what goes worse, by its `kind` and any further values."""

    stress: dict[str, Any]
    before: StressRun
    after: StressRun
    # None if a run was refused, or if as many are left behind either way and nothing else tells the two apart.
    gain_survives: bool | None


class _Trial(NamedTuple):
    stress: dict[str, Any]
    scenario: Scenario
    evaluator: Evaluator


def stress_test(scenario: Scenario, proposal: Proposal, after: Run, evaluator: Evaluator) -> tuple[StressCase, ...]:
    # Routes that we chose on streets stay as they are printed, since nobody knows what will go wrong.
    routes_after = after.scenario.announcement
    keeps_routes = routes_after is not None and routes_after.chosen_in == STREET
    routes_before = _as_told(scenario, evaluator).announcement if keeps_routes else None

    def run_both(trial: _Trial) -> StressCase:
        without_plan = trial.scenario
        is_alike = trial.evaluator.obeys_times == evaluator.obeys_times
        with_plan = trial.scenario.reconfigured(proposal.plan if is_alike else proposal.for_model_of(trial.evaluator))
        if keeps_routes and trial.evaluator is evaluator:
            without_plan = replace(without_plan, announcement=routes_before)
            with_plan = replace(with_plan, announcement=routes_after)
        run_before = _stress_run(without_plan, trial.evaluator, evaluator.objective)
        run_after = _stress_run(with_plan, trial.evaluator, evaluator.objective)
        return StressCase(trial.stress, run_before, run_after, _survives(run_before, run_after, evaluator.objective))

    with stage("Stress tests"):
        return tuple(in_parallel(run_both, _trials(scenario, after, evaluator), allowed=evaluator.thread_safe))


def _as_told(scenario: Scenario, evaluator: Evaluator) -> Scenario:
    try:
        return evaluator.told(scenario)
    except StrandedError:
        return scenario


def _trials(scenario: Scenario, after: Run, evaluator: Evaluator) -> list[_Trial]:
    # A change of demand must not change the automatic step, or the cases' times would not compare.
    scenario = with_step_pinned(scenario)
    adaptive = Evaluator.of("simpy", {"routing": "adaptive"})
    with_spillback = Evaluator.of("simpy", {"routing": evaluator.routing, "spillback": True})
    trials = [
        _Trial({"kind": "own_routes"}, scenario, adaptive),
        _Trial({"kind": "spillback"}, scenario, with_spillback),
        _Trial({"kind": "more_demand", "more": _MORE_DEMAND - 1}, scenario.adjusted(demand=_MORE_DEMAND), evaluator),
    ]
    trials += [_loss_of_road(edge, after.scenario, scenario, evaluator) for edge in _busiest_roads(after)]
    if not missing_for_streets(scenario) and evaluator.model != STREET:
        trials.append(_Trial({"kind": "streets"}, scenario, Evaluator.of("street", {"seed": evaluator.seed})))
    return trials


def _busiest_roads(after: Run) -> list[int]:
    """The busiest stretches, taking the next block of the same road only if no other road is in use."""
    edges = after.scenario.edges
    flow: Counter[tuple[int, int]] = Counter()
    for ends, parallel in edges.between.items():
        flow[min(ends), max(ends)] += int(after.result.flow_history[parallel].sum())

    picked: list[int] = []
    deferred: list[int] = []
    touched: set[int | str] = set()
    for (one, other), count in flow.most_common():
        if count == 0:
            break
        edge = (edges.between.get((one, other)) or edges.between[other, one])[0]
        # Where two names meet on one edge, as in "A / B", both are taken for the same road.
        marks: set[int | str] = {*edges.name[edge].split(" / ")} if edges.name[edge] else {one, other}
        if marks & touched:
            deferred.append(edge)
        else:
            picked.append(edge)
        touched |= marks
    return (picked + deferred)[:_ROADS_LOST]


def _loss_of_road(edge: int, planned: Scenario, scenario: Scenario, evaluator: Evaluator) -> _Trial:
    """`scenario` with the road of an edge of `planned` shut both ways."""
    one, other = sorted((int(planned.edges.tail[edge]), int(planned.edges.head[edge])))
    ends = [end_name(planned, node, edge) or planned.nodes.id[node] for node in (one, other)]
    between = scenario.edges.between
    halves = np.array([*between.get((one, other), ()), *between.get((other, one), ())], np.int64)
    shut = replace(scenario, closures=scenario.closures.plus(halves, 0, math.nan))
    return _Trial({"kind": "road_lost", "road": planned.edges.name[edge], "ends": ends}, shut, evaluator)


def _stress_run(scenario: Scenario, evaluator: Evaluator, objective: Objective) -> StressRun:
    try:
        result = max(map(evaluator.confirmed, under_each_hazard(scenario)), key=caught_in)
        objective_time = objective.time(scenario.network, result)
    except StrandedError as error:
        return StressRun(stranded=error.stranded)
    except InputError as error:
        return StressRun(refusal=str(error))
    if result.caught is None or result.caught.total == 0:
        return StressRun(result.evacuation_time, objective_time)
    left = totals(result.caught.node, result.caught.count, len(scenario.nodes))
    stranded = {scenario.nodes.id[node]: int(left[node]) for node in np.flatnonzero(left)}
    return StressRun(None, objective_time, stranded)


def _survives(before: StressRun, after: StressRun, objective: Objective) -> bool | None:
    if before.refusal or after.refusal:
        return None
    without_plan = (before.stranded_count, before.objective_time or 0)
    with_plan = (after.stranded_count, after.objective_time or 0)
    if with_plan == without_plan and (after.stranded_count or objective.counts_caught):
        return None
    return with_plan < without_plan
