"""The tables of `compare` and `sweep`."""

from contraflow_sim.report.studies import ESTIMATE_PERCENTS, estimate_note, estimate_table, study_note, study_table
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import Summary


def estimates(summary: Summary) -> list[Table]:
    tables = []
    for percent in ESTIMATE_PERCENTS:
        headers, rows = estimate_table(summary, percent)
        title = f"Time until {percent}% are out (h:mm)"
        tables.append(Table(headers, rows, f"ete-{percent}", title, estimate_note(summary)))
    return tables


def all_runs(summary: Summary) -> Table:
    headers, rows = study_table(summary)
    return Table(headers, rows, "study", "All runs", study_note(summary))
