"""The table of a study's runs, the note below it, and the best, the worst and the failed among them."""

from contraflow_sim.model.units import format_time
from contraflow_sim.report.studies.lead import Lead, lead_of
from contraflow_sim.report.studies.rows import case_names, label_keys
from contraflow_sim.report.view import Summary


def study_table(summary: Summary) -> tuple[list[str], list[list[str]]]:
    """The headers, and for each run its number, its case and its figures."""
    lead = lead_of(summary)
    keys = label_keys(summary)
    label_headers = [key.replace("_", " ").capitalize() for key in keys]
    headers = ["#", *label_headers, "Planner", *lead.headers(), "Reversals", "Run time"]
    table = []
    for number, row in enumerate(summary["rows"], 1):
        labels = ["" if row[key] is None else str(row[key]) for key in keys]
        cells = [str(number), *labels, *_result_cells(row, lead)]
        blanks = [""] * (len(headers) - len(cells))
        table.append(cells + blanks)
    if any(row.get("riders_left") is not None for row in summary["rows"]):
        headers.append("Last rider")
        for cells, row in zip(table, summary["rows"], strict=True):
            cells.append(_last_rider(row))
    return headers, table


def _last_rider(row: Summary) -> str:
    if row.get("riders_left") is None:
        return ""
    if row["riders_left"]:
        return f"{row['riders_left']:,} not out"
    return format_time(row["riders_100"], row["step_seconds"])


def _result_cells(row: Summary, lead: Lead) -> list[str]:
    """The cells from the planner on. Blank ones at the end are left off."""
    if row["error"]:
        return ["", "failed"]
    leading, *others = lead.cells(row)
    if row["cut_short"]:
        leading += "*"
    cells = [row["planner"], leading, *others, str(row["reversals"])]
    if "seconds" in row:
        cells.append(f"{row['seconds']:.2f} s")
    return cells


def study_note(summary: Summary) -> str:
    """The note below the table, and then a line on how each hazard's file was read."""
    sentences = lead_of(summary).notes()
    if any(summary.get("regions", {}).values()):
        sentences.append("The times of these runs are for all who leave, as far as the exits.")
        sentences.append("The regions' own are tabled apart.")
    if any(row["cut_short"] for row in summary["rows"]):
        sentences.append("* The time limit cut the search short, so another run may differ.")
    return "\n".join([" ".join(sentences), *summary.get("understood", ())])


def failures(summary: Summary) -> list[str]:
    """A sentence for each run that failed."""
    return [f"Row {number} failed: {row['error']}" for number, row in enumerate(summary["rows"], 1) if row["error"]]


def extremes(summary: Summary) -> list[tuple[str, str, str, str]]:
    """The best and the worst run, each as a key, a label, its figure, and which run it is."""
    lead = lead_of(summary)
    rows = summary["rows"]
    ranks = {index: lead.rank(row) for index, row in enumerate(rows) if lead.has_value(row)}
    if not ranks:
        return []
    names = case_names(summary)

    def extreme(key: str, label: str, rank: tuple[float, ...]) -> tuple[str, str, str, str]:
        first, *tied = [index for index in ranks if ranks[index] == rank]
        name = names[first]
        if tied:
            name += f", and {len(tied):,} more"
        if summary["failed"]:
            label += " that finished"
        return key, label, lead.value_text(rows[first]), lead.described(name, rows[first])

    return [
        extreme("fastest", lead.best_label, min(ranks.values())),
        extreme("slowest", lead.worst_label, max(ranks.values())),
    ]
