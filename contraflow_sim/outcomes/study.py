"""What `compare` and `sweep` return."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.csv_tables import Tables, study_tables
from contraflow_sim.report.summaries.study import StudyResults, study_summary
from contraflow_sim.report.view import View

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Study(Outcome):
    """What `compare` and `sweep` return, with a row for each run. One that failed has an `error` and no figures."""

    _results: StudyResults
    _command: str

    def to_frame(self) -> "pd.DataFrame":
        return self.to_frames()[self._results.kind]

    def _make_view(self) -> View:
        return View("study", study_summary(self._results, self._command), notices=self._results.notices)

    def _tables(self) -> Tables:
        return study_tables(self._summary)
