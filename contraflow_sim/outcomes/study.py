"""What `compare` and `sweep` return."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.safety import SafetyKind
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.csv_tables import Tables, study_tables
from contraflow_sim.report.studies.rows import case_names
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
        results = self._results
        summary = study_summary(results, self._command)
        rows = zip(summary["rows"], case_names(summary), strict=True)
        unsafe = [name for row, name in rows if row["safe"] is False]
        if unsafe:
            results = replace(results, notices=[Notice.of(SafetyKind.UNSAFE_CASES, cases=unsafe), *results.notices])
            summary = study_summary(results, self._command)
        return View("study", summary, notices=results.notices)

    def _tables(self) -> Tables:
        return study_tables(self._summary)
