"""The evacuation time estimates of a study that varies zones: a row for each region, a column for each condition."""

import math
from collections.abc import Sequence

from contraflow_sim.model.result import IDEAL
from contraflow_sim.report.studies.rows import NOT_REACHED, PLAN_SOURCES, plan_source
from contraflow_sim.report.view import Summary
from contraflow_sim.tables.amounts import parse_share

ESTIMATE_PERCENTS = (90, 100)
_MEANING = (
    "Each time runs from the first order until the evacuees of the zones that are ordered out have left their region "
    "for good, rounded up to a minute. Their traffic goes on to the exits. Shadow evacuees, and any zone that gets "
    "new homes, fill the roads but are not counted."
)


def estimate_table(summary: Summary, percent: int) -> tuple[list[str], list[list[str]]]:
    """The headers and rows of the times by which `percent` of each region are out. Empty unless zones are varied."""
    rows = summary["rows"]
    if not any(f"zones_{percent}" in row for row in rows):
        return [], []
    times = _times_by_region(summary, percent)
    columns = list(dict.fromkeys(column for by_column in times.values() for column in by_column))
    headers = ["Region", *(column[0].upper() + column[1:] for column in columns)]
    table = [[region, *(by_column.get(column, "") for column in columns)] for region, by_column in times.items()]

    # The notes are in the table itself, so that they are in every file that has it.
    notes = [_region_note(rows, region) for region in times]
    if any(notes):
        headers.append("Note")
        for cells, note in zip(table, notes, strict=True):
            cells.append(note)
    for region, by_column in _times_by_region(summary, percent, "riders").items():
        cells = [f"{region}: bus riders", *(by_column.get(column, "") for column in columns)]
        table.append(cells + [""] * (len(headers) - len(cells)))
    return headers, table


def estimate_note(summary: Summary) -> str:
    """The note below the tables of estimates."""
    rows = summary["rows"]
    notes = [_MEANING]
    if any(row.get("second_order") is not None for row in rows):
        notes.append("Where staged names a region, the rest is ordered out when 90% of that one have left it.")
    if any(row["model"] == IDEAL and not row.get("spillback") for row in rows):
        notes.append(
            "In the ideal model queues take no space, so one beyond a region does not reach back into it. "
            'Use planner = "street" for that.'
        )
    if any(row.get("riders_left") is not None for row in rows):
        notes.append("The times of bus riders run until they are at a destination.")
    if any(row.get("zones_caught") or row.get("zones_caught_before") for row in rows):
        notes.append("Anyone who is caught, even beyond the region, counts as not out.")
    return " ".join(notes)


def lacks_shadow(row: Summary) -> bool:
    """Whether the case asks for shadow evacuees and has none."""
    if row.get("shadow_evacuees") != 0 or row["shadow"] == "none":
        return False
    return parse_share(row["shadow"], "shadow") > 0


def _times_by_region(summary: Summary, percent: int, who: str = "zones") -> dict[str, dict[str, str]]:
    """For each region, its cells by the name of their column, like `demand 1.5, with greedy`."""
    axes = _condition_axes(summary)
    times: dict[str, dict[str, str]] = {}
    for row in summary["rows"]:
        if who == "riders" and row.get("riders_left") is None:
            continue
        by_column = times.setdefault(_region(row), {})
        conditions = [f"{axis.replace('_', ' ')} {row[axis]}" for axis in axes]
        without_plan = ", ".join([*conditions, "without contraflow"])
        source = plan_source(row)
        if source is None:
            by_column[without_plan] = _time_cell(row, f"{who}_{percent}")
            continue
        # A case with a plan was also run without it, which will do unless the study has that case too.
        if not row["error"]:
            by_column.setdefault(without_plan, _time_cell(row, f"{who}_{percent}", "_before"))
        with_plan = ", ".join([*conditions, f"with {source}"])
        by_column[with_plan] = _time_cell(row, f"{who}_{percent}")
    return times


def _condition_axes(summary: Summary) -> list[str]:
    """The axes that have several values, other than the region and the plan."""
    axes = []
    for axis in summary.get("axes", ()):
        if axis == "evacuate" or axis in PLAN_SOURCES:
            continue
        if len({str(row[axis]) for row in summary["rows"]}) > 1:
            axes.append(axis)
    return axes


def _region(row: Summary) -> str:
    return str(row.get("evacuate", "all"))


def _time_cell(row: Summary, key: str, suffix: str = "") -> str:
    """The region's time as hours and minutes, rounded up, like `1:05`, or else why there is none."""
    if row["error"] or row[key + suffix] is None:
        return NOT_REACHED if key.startswith("riders") else _why_no_time(row, suffix)
    steps = row[key + suffix]
    if row["step_seconds"] is None:
        return f"{steps:,} steps"
    whole_minutes = math.ceil(round(steps * row["step_seconds"] / 60, 6))
    hours, minutes = divmod(whole_minutes, 60)
    return f"{hours}:{minutes:02}"


def _why_no_time(row: Summary, suffix: str) -> str:
    if row.get(f"zones_caught{suffix}"):
        return NOT_REACHED
    if row["error"]:
        return "failed"
    is_traced = row["time_90"] is not None or row.get("caught")
    return "not counted" if is_traced else "not known"


def _region_note(all_rows: Sequence[Summary], region: str) -> str:
    """Says which values of `shadow` and `staged` make no difference to this region. Blank if all of them do."""
    rows = [row for row in all_rows if _region(row) == region]
    notes = []
    shares = dict.fromkeys(str(row["shadow"]) for row in rows if lacks_shadow(row))
    if shares:
        notes.append(f"Nobody outside it leaves at shadow {' or '.join(shares)}.")
    inner_regions = dict.fromkeys(row["staged"] for row in rows if _lacks_second_stage(row))
    if inner_regions:
        notes.append(f"It leaves in one stage at staged {' or '.join(inner_regions)}.")
    return " ".join(notes)


def _lacks_second_stage(row: Summary) -> bool:
    """Whether the case asks for a staged evacuation and has only one stage."""
    if row["error"] or row.get("staged", "none") == "none":
        return False
    return row["second_order"] is None
