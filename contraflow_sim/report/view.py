"""What the report is given: an outcome's summary, and for a map its scenario and runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.hazard import order_in_steps
from contraflow_sim.model.limit import Limit
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario

# The object that --json prints. Words and pages take their figures from it, so that they cannot disagree with it.
Summary = Mapping[str, Any]

BEFORE_LABEL, AFTER_LABEL = "Without contraflow", "With the plan"


def hazard_clock(scenario: Scenario) -> Summary:
    """The keys of a summary that tell a hazard's time, which that of an invalid plan lacks."""
    settings, step = scenario.settings, scenario.step_seconds
    return {"step_seconds": step, "clock_start": settings.start, "order_at": order_in_steps(settings.order_at, step)}


@dataclass(frozen=True, eq=False)
class Run:
    """`scenario` is the one that was run, with any plan applied."""

    label: str
    scenario: Scenario
    result: Result
    limit: Limit
    with_plan: bool = False

    @property
    def last_step(self) -> int:
        """When the last is out or reached by a hazard."""
        caught, last = self.result.caught, self.result.evacuation_time
        return last if caught is None else int(caught.step[caught.step < UNBOUNDED].max(initial=last))


@dataclass(frozen=True)
class View:
    """A `failure` is a command that has no evacuation time to give. The last run of a `plan` is the one with it."""

    kind: Literal["study", "inspection", "run", "plan", "invalid plan", "failure"]
    summary: Summary

    @property
    def title(self) -> str:
        return str(self.summary["title"] or "Scenario")


@dataclass(frozen=True)
class NetworkView(View):
    """Whatever has a map. `limit` is the one in the summary.

    `corridors` hold edge positions, by rank and in driving order. `partial_lanes` has the reversed
    lanes of each edge that keeps some, in the order of the plan. `street_run` is a second judge's, for the map alone.
    """

    scenario: Scenario
    runs: tuple[Run, ...] = ()
    limit: Limit | None = None
    corridors: tuple[tuple[int, ...], ...] = ()
    partial_lanes: tuple[tuple[int, float], ...] = ()
    street_run: Run | None = None

    @property
    def clock(self) -> Summary:
        return hazard_clock(self.scenario)

    @property
    def map_runs(self) -> tuple[Run, ...]:
        return (*self.runs, *([self.street_run] if self.street_run else []))
