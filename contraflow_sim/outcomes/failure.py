"""What the command line and the workbench show when there is no evacuation time to give."""

from dataclasses import dataclass

from contraflow_sim.model.errors import PlanError, StrandedError
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.csv_tables import Tables, stranded_table
from contraflow_sim.report.summaries.common import failure_summary
from contraflow_sim.report.view import NetworkView
from contraflow_sim.storage.stored_warnings import input_notices


@dataclass(frozen=True, eq=False, repr=False)
class Failure(Outcome):
    """`method` is set if the command was `plan`."""

    scenario: Scenario
    error: PlanError | StrandedError
    planner: str
    method: str | None
    command: str

    def _make_view(self) -> NetworkView:
        summary = failure_summary(self.scenario, self.error, self.planner, self.method, self.command)
        return NetworkView("failure", summary, self.scenario, notices=input_notices(self.scenario))

    def _tables(self) -> Tables:
        return stranded_table(self.scenario, self._summary["stranded"])

    def _supersedes_plan(self) -> bool:
        return self.method is not None
