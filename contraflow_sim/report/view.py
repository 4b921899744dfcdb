"""What text, pages and figures are given: an outcome's summary and notices, and for a map its scenario and runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from contraflow_sim.evaluation.caught import order_time
from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.run import Run as EvaluatedRun
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.result import Result
from contraflow_sim.model.reversal import check_plan, prepared
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.bottlenecks import Marked, marked_in_run, marked_limit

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


def run_view(run: EvaluatedRun, summary: Summary, notices: Sequence[Notice]) -> NetworkView:
    limit = marked_limit(run.scenario, run.limit)
    return NetworkView("run", summary, run.scenario, (Run("This run", run),), limit, notices=notices)


def plan_view(evaluation: Evaluation, summary: Summary, notices: Sequence[Notice]) -> NetworkView:
    scenario = evaluation.scenario
    runs = []
    if evaluation.run_before:
        runs.append(Run(BEFORE_LABEL, evaluation.run_before))
    if evaluation.run_after is None or evaluation.bounds is None:
        return NetworkView("invalid plan", summary, scenario, tuple(runs), notices=notices)
    runs.append(Run(AFTER_LABEL, evaluation.run_after, with_plan=True))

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
        notices=notices,
    )


def _partial_lanes(evaluation: Evaluation) -> tuple[tuple[int, float], ...]:
    edges, lanes = check_plan(evaluation.scenario, evaluation.plan)
    partly = np.flatnonzero(lanes < prepared(evaluation.scenario, evaluation.plan).edges.lanes[edges])
    return tuple(zip(edges[partly].tolist(), lanes[partly].tolist(), strict=True))
