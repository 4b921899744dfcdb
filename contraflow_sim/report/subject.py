"""The parts of any outcome that its page and figures draw on."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, cast

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.text import Summary

if TYPE_CHECKING:
    from contraflow_sim.outcome import Evacuation, Inspection, Validation
    from contraflow_sim.outcome.base import Outcome
    from contraflow_sim.outcome.failure import Failure
    from contraflow_sim.outcome.limit import Limit

BEFORE_LABEL, AFTER_LABEL = "Without contraflow", "With the plan"


@dataclass(frozen=True)
class Run:
    label: str
    evacuation: "Evacuation"
    with_plan: bool = False


@dataclass(frozen=True)
class Subject:
    """`limit` is the one in the summary. `corridors` hold edge positions, by rank and in driving order.

    `partial_lanes` has the reversed lanes of each edge that keeps some, in the order of the plan.
    """

    kind: Literal["run", "plan", "study", "inspection", "failure"]
    summary: Summary
    scenario: Scenario | None = None
    runs: tuple[Run, ...] = ()
    limit: "Limit | None" = None
    corridors: tuple[tuple[int, ...], ...] = ()
    partial_lanes: tuple[tuple[int, float], ...] = ()

    @property
    def title(self) -> str:
        return str(self.summary["title"] or "Scenario")


def subject_of(outcome: "Outcome") -> Subject:
    """Outcomes are told apart by their summaries, because their classes lie in the layer above."""
    summary = outcome.summary()
    if "rows" in summary:
        return Subject("study", summary)
    if "last_arrival" in summary:
        return Subject("failure", summary, cast("Failure", outcome).scenario)
    if "valid" in summary:
        return _plan_subject(cast("Validation", outcome), summary)
    if "evacuation_time" in summary:
        run = cast("Evacuation", outcome)
        return Subject("run", summary, run.scenario, (Run("This run", run),), run._limit)
    inspection = cast("Inspection", outcome)
    return Subject("inspection", summary, inspection.scenario, limit=inspection._limit)


def _plan_subject(checked: "Validation", summary: Summary) -> Subject:
    scenario = checked.scenario
    before = (Run(BEFORE_LABEL, checked.before),) if checked.before else ()
    if checked.after is None:
        return Subject("plan", summary, scenario, before)
    edges, lanes = check_plan(scenario, checked.plan)
    existing: Floats = scenario.edges.lanes[edges]
    partly = np.flatnonzero(lanes < existing)
    return Subject(
        "plan",
        summary,
        scenario,
        (*before, Run(AFTER_LABEL, checked.after, with_plan=True)),
        checked._limit,
        tuple(corridor.edges for corridor in checked._corridors),
        tuple(zip(edges[partly].tolist(), lanes[partly].tolist(), strict=True)),
    )
