"""What `validate` returns."""

from dataclasses import dataclass
from functools import cached_property

from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.findings import notices_of
from contraflow_sim.evaluation.run import RunSet
from contraflow_sim.exporting.maps import map_files, trigger_layer
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.evacuation import Evacuation
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.csv_tables import Tables, plan_tables, post_columns
from contraflow_sim.report.summaries.plan import plan_summary, problems
from contraflow_sim.report.summaries.ranges import with_range_keys
from contraflow_sim.report.summaries.search import search_keys
from contraflow_sim.report.view import NetworkView, plan_view


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Outcome):
    """What `validate` returns: a plan, with the runs `before` and `after`."""

    _evaluation: Evaluation
    _command: str

    @property
    def scenario(self) -> Scenario:
        return self._evaluation.scenario

    @property
    def plan(self) -> Plan:
        """The whole field order, with the officers and bans that its reversals call for."""
        return self._evaluation.plan

    @property
    def planner(self) -> str:
        return self._evaluation.basis.planner

    @property
    def model(self) -> str:
        return self._evaluation.basis.model

    @cached_property
    def before(self) -> Evacuation | None:
        """None if some cannot get out without the plan."""
        return self._evacuation(self._evaluation.before)

    @cached_property
    def after(self) -> Evacuation | None:
        """None if the plan is invalid."""
        return self._evacuation(self._evaluation.after)

    @property
    def valid(self) -> bool:
        return self._evaluation.after is not None

    @property
    def safe(self) -> bool:
        """Whether crews can follow the field order as it stands. If not, the summary's `unsafe` says why."""
        return self._evaluation.is_safe

    @property
    def problems(self) -> tuple[str, ...]:
        return problems(self._evaluation)

    @property
    def reversals(self) -> int:
        return len(self.plan)

    @property
    def evacuation_time(self) -> int | None:
        return None if self.after is None else self.after.evacuation_time

    @property
    def evacuation_time_before(self) -> int | None:
        return None if self.before is None else self.before.evacuation_time

    @property
    def lower_bound(self) -> int | None:
        """No plan is faster. None only for an invalid plan."""
        bounds = self._evaluation.bounds
        return None if bounds is None else bounds.last_arrival

    @property
    def optimal(self) -> bool:
        """Whether the engine has replayed the time, and it meets the lower bound."""
        return self._evaluation.is_optimal

    def _evacuation(self, runs: RunSet | None) -> Evacuation | None:
        return None if runs is None else Evacuation(Evaluation.of_runs(runs), self._command)

    def _make_view(self) -> NetworkView:
        evaluation = self._evaluation
        notices = notices_of(evaluation)
        summary = with_range_keys(plan_summary(evaluation, self._command, notices), evaluation)
        if evaluation.searched:
            summary |= search_keys(evaluation, evaluation.searched)
        return plan_view(evaluation, summary, notices)

    def _tables(self) -> Tables:
        return plan_tables(self._evaluation, self._summary)

    def _maps(self) -> dict[str, str | bytes]:
        if self.after is None:
            return {}
        reversed_edges, _ = check_plan(self.scenario, self.plan)
        posts = post_columns(self._summary)
        return map_files(
            self.after.scenario,
            self.after.result,
            reversed_edges,
            posts,
            self._summary["zones"],
            trigger_layer(self._evaluation, self._summary),
        )
