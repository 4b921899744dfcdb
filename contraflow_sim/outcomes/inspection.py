"""What `inspect` returns."""

from dataclasses import dataclass

from contraflow_sim.evaluation.evaluation import Evaluation
from contraflow_sim.evaluation.findings import notices_of
from contraflow_sim.evaluation.inspection import Survey
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.bottlenecks import marked_limit
from contraflow_sim.report.csv_tables import Tables, inspection_tables
from contraflow_sim.report.summaries.inspection import inspection_summary
from contraflow_sim.report.view import NetworkView
from contraflow_sim.storage.stored_warnings import input_notices


@dataclass(frozen=True, eq=False, repr=False)
class Inspection(Outcome):
    """What `inspect` returns."""

    _survey: Survey
    # A run, if the scenario names its planner or has a hazard.
    _evaluation: Evaluation | None
    _command: str

    @property
    def scenario(self) -> Scenario:
        return self._survey.scenario

    @property
    def min_cut(self) -> float:
        """The capacity of the bottleneck, per step."""
        return self._survey.min_cut

    @property
    def overload_degree(self) -> float:
        """The evacuees over the capacity of the bottleneck."""
        return self._survey.overload_degree

    @property
    def lower_bound(self) -> int:
        """No schedule is faster."""
        return self._survey.lower_bound

    @property
    def lower_bound_any_plan(self) -> int:
        """No plan is faster."""
        return self._survey.lower_bound_any_plan

    def _make_view(self) -> NetworkView:
        notices = notices_of(self._evaluation) if self._evaluation else input_notices(self.scenario)
        summary = inspection_summary(self._survey, self._evaluation, self._command, notices)
        limit = marked_limit(self.scenario, self._survey.limit)
        return NetworkView("inspection", summary, self.scenario, limit=limit, notices=notices)

    def _tables(self) -> Tables:
        return inspection_tables(self._summary)
