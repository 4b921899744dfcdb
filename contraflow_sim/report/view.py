"""What text, pages and figures are given: an outcome's summary and notices, and for a map its scenario and runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from contraflow_sim.evaluation.caught import order_time
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.ranges.spread import Spread
from contraflow_sim.evaluation.ranges.triggers import Trigger
from contraflow_sim.evaluation.run import Run as EvaluatedRun
from contraflow_sim.model.crossovers import crossover_hosts
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.plan import Plan, Stage
from contraflow_sim.model.result import Result
from contraflow_sim.model.reversal import check_plan, prepared
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import FieldOrder
from contraflow_sim.orders.road_times import RoadTimes, road_times
from contraflow_sim.report.bottlenecks import Marked, marked_in_run, marked_limit
from contraflow_sim.report.geography import Geography, geography
from contraflow_sim.report.summaries.inbound import responder_rows

# The object that --json prints. Words and pages take their figures from it, so that they cannot disagree with it.
Summary = Mapping[str, Any]

BEFORE_LABEL = "Without contraflow"
AFTER_LABEL = "With the plan"


@dataclass(frozen=True, eq=False)
class Run:
    """A run under the label that maps and charts give it."""

    label: str
    run: EvaluatedRun
    with_plan: bool = False
    triggers: tuple[Trigger, ...] = ()

    @property
    def scenario(self) -> Scenario:
        return self.run.scenario

    @property
    def result(self) -> Result:
        return self.run.result

    @property
    def last_step(self) -> int:
        return self.run.last_step

    @cached_property
    def limit(self) -> Marked:
        return marked_in_run(self.run)


@dataclass(frozen=True, eq=False)
class OrderView:
    """What the field order on paper is given. Each part is worked out only if it is printed."""

    _evaluation: Evaluation

    def named_as(self, scenario: Scenario) -> "OrderView":
        """The same order, on a copy of its scenario in which places have other names."""
        if scenario is self.scenario:
            return self
        return OrderView(replace(self._evaluation, scenario=scenario))

    @property
    def scenario(self) -> Scenario:
        return self._evaluation.with_crossovers

    @property
    def plan(self) -> Plan:
        return self._evaluation.plan_for_crews

    @property
    def order(self) -> FieldOrder:
        return self._evaluation.field_order

    @property
    def instructions(self) -> Summary:
        return self._evaluation.instructions

    @property
    def dangers(self) -> Sequence[Notice]:
        return self._evaluation.dangers

    @cached_property
    def times(self) -> list[RoadTimes]:
        """For each road, if its traffic runs freely. No run bears on them."""
        assert self._evaluation.proposal is not None
        return road_times(self.scenario, self._evaluation.proposal.for_crews, self.order)

    @property
    def times_as_run(self) -> list[RoadTimes]:
        """The same, but closing sooner where the run had a queue."""
        return self._evaluation.times_for_crews

    @property
    def triggers(self) -> tuple[Trigger, ...]:
        spread = self._evaluation.spread
        return _triggers(spread)

    @property
    def responders(self) -> list[Summary]:
        return list(responder_rows(self._evaluation))

    @property
    def stages(self) -> list[Stage]:
        return [stage for stage in self.plan.stages if stage.delay]

    @cached_property
    def partial_lanes(self) -> dict[int, float]:
        return dict(_partial_lanes(self._evaluation))


@dataclass(frozen=True)
class View:
    """A `failure` is a command that has no evacuation time to give. The last run of a `plan` is the one with it."""

    kind: Literal["study", "inspection", "run", "plan", "invalid plan", "failure"]
    summary: Summary
    notices: Sequence[Notice] = field(default=(), kw_only=True)

    @property
    def title(self) -> str:
        return str(self.summary["title"] or "Scenario")


@dataclass(frozen=True)
class NetworkView(View):
    """Whatever has a map. `limit` is the one in the summary.

    `corridors` hold edge positions, by rank and in driving order. `partial_lanes` has the reversed
    lanes of each edge that keeps some, in the order of the plan. `street_run` is a second model's, for the map alone.
    """

    scenario: Scenario
    runs: tuple[Run, ...] = ()
    limit: Marked | None = None
    corridors: tuple[tuple[int, ...], ...] = ()
    partial_lanes: tuple[tuple[int, float], ...] = ()
    street_run: Run | None = None
    # For each crossover that the plan adds, an edge beside it.
    crossovers: tuple[int, ...] = ()
    # None unless a valid plan gives crews something to do.
    order: OrderView | None = None

    @cached_property
    def where(self) -> Geography:
        return geography(self.scenario)

    @property
    def clock(self) -> Summary:
        """The keys of a summary that tell a hazard's time."""
        scenario = self.scenario
        start = scenario.settings.start
        return {"step_seconds": scenario.step_seconds, "clock_start": start, "order_at": order_time(scenario)}

    @property
    def map_runs(self) -> tuple[Run, ...]:
        return (*self.runs, self.street_run) if self.street_run else self.runs


def has_plan(summary: Summary) -> bool:
    return "reversals" in summary


def run_view(evaluation: Evaluation, summary: Summary, notices: Sequence[Notice]) -> NetworkView:
    run = evaluation.run_after
    assert run is not None
    limit = marked_limit(run.scenario, run.limit)
    return NetworkView(
        "run",
        summary,
        run.scenario,
        (Run("This run", run, triggers=_triggers(evaluation.spread)),),
        limit,
        notices=notices,
    )


def plan_view(evaluation: Evaluation, summary: Summary, notices: Sequence[Notice]) -> NetworkView:
    scenario = evaluation.scenario
    spread = evaluation.spread
    runs = []
    if evaluation.run_before:
        runs.append(Run(BEFORE_LABEL, evaluation.run_before, triggers=_triggers(spread, is_before=True)))
    if evaluation.run_after is None or evaluation.bounds is None:
        return NetworkView("invalid plan", summary, scenario, tuple(runs), notices=notices)
    runs.append(Run(AFTER_LABEL, evaluation.run_after, with_plan=True, triggers=_triggers(spread)))

    street_run = None
    if evaluation.on_streets and evaluation.on_streets is not evaluation.run_after:
        street_run = Run("On streets, with the plan", evaluation.on_streets, with_plan=True)
    return NetworkView(
        "plan",
        summary,
        scenario,
        tuple(runs),
        limit=marked_limit(scenario, evaluation.bounds.limit, any_plan=True),
        corridors=tuple(corridor.edges for corridor in evaluation.corridors),
        partial_lanes=_partial_lanes(evaluation),
        street_run=street_run,
        crossovers=tuple(crossover_hosts(scenario, evaluation.plan).values()),
        order=None if evaluation.plan_for_crews.is_empty else OrderView(evaluation),
        notices=notices,
    )


def _triggers(spread: Spread | None, *, is_before: bool = False) -> tuple[Trigger, ...]:
    if spread is None:
        return ()
    sample = spread.before if is_before else spread.after
    return sample.triggers if sample else ()


def _partial_lanes(evaluation: Evaluation) -> tuple[tuple[int, float], ...]:
    edges, lanes = check_plan(evaluation.scenario, evaluation.plan)
    partly = np.flatnonzero(lanes < prepared(evaluation.scenario, evaluation.plan).edges.lanes[edges])
    return tuple(zip(edges[partly].tolist(), lanes[partly].tolist(), strict=True))
