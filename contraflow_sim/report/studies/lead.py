"""The figure that a study leads with: a time, or under a hazard the number caught.

`lead_of` chooses once. The table and the chart then use either object in the same way.
"""

import math
from collections.abc import Sequence
from typing import Any

from contraflow_sim.model.result import IDEAL
from contraflow_sim.model.units import format_time
from contraflow_sim.report.charts import time_unit
from contraflow_sim.report.hazard import MEANING, latest_text
from contraflow_sim.report.sentences import aim_label, gap_percent
from contraflow_sim.report.studies.rows import CAUGHT_HEADERS, NOT_REACHED
from contraflow_sim.report.view import Summary
from contraflow_sim.tables.amounts import parse_objective


class TimeLead:
    """Leads with the time of the objective that all rows share, or with the last arrival if they share none."""

    best_label = "Fastest"
    worst_label = "Slowest"

    def __init__(self, summary: Summary) -> None:
        self._rows = summary["rows"]
        self._objective = _shared_objective(self._rows)
        self.label = aim_label({"objective": self._objective})
        self.chart_title = f"{self.label} of each run"

    def headers(self) -> list[str]:
        """The headers of the table's figures. The leading figure is the first."""
        time = "Time" if self._objective == "last" else self.label
        return [time, "Saved", "90% out", "All out", "Gap"]

    def cells(self, row: Summary) -> list[str]:
        """The figures of a row that did not fail, in the order of `headers`."""
        after = self._steps(row)
        before = self._steps(row, "_before")
        saved = f"{1 - after / before:.1%}" if before else ""
        # The leading time is not repeated in its own column.
        ninety = "" if self._objective == "90%" else _time_text(row["time_90"], row)
        last = "" if self._objective == "last" else _time_text(row["evacuation_time"], row)
        gap = ""
        if row["model"] == IDEAL and row["gap"] is not None:
            gap = gap_percent(row["gap"])
        return [_time_text(after, row), saved, ninety, last, gap]

    def notes(self) -> list[str]:
        """The sentences that explain the table's figures."""
        if not any(row["model"] == IDEAL for row in self._rows):
            return []
        return [
            "The gap is to the ideal model's best routing where nothing is reversed, and to its best plan otherwise."
        ]

    def has_value(self, row: Summary) -> bool:
        return not row["error"]

    def value(self, row: Summary) -> float:
        """The time in seconds, since the rows' steps may differ, or in steps where those have no length."""
        return float(self._steps(row) * (row["step_seconds"] or 1))

    def value_text(self, row: Summary) -> str:
        return format_time(self._steps(row), row["step_seconds"])

    def rank(self, row: Summary) -> tuple[float, ...]:
        """A key that sorts the best row first."""
        return (self.value(row),)

    def described(self, name: str, row: Summary) -> str:
        """What is said of the best or the worst run: its name, and anything else that its rank rests on."""
        return name

    def axis_unit(self, rows: Sequence[Summary]) -> tuple[str, float]:
        """The unit for an axis that shows these rows, and the factor that turns a `value` into it."""
        longest = max(self.value(row) for row in rows)
        is_in_seconds = rows[0]["step_seconds"] is not None
        return time_unit(longest, 1 if is_in_seconds else None)

    def _steps(self, row: Summary, suffix: str = "") -> Any:
        key = "evacuation_time" if self._objective == "last" else "objective_time"
        return row[key + suffix]


class CaughtLead:
    """Leads with how many a hazard catches. It has the attributes and methods of `TimeLead`."""

    best_label = "Best"
    worst_label = "Worst"

    def __init__(self, summary: Summary) -> None:
        self._summary = summary
        self.label = aim_label({"objective": "caught"})
        self.chart_title = f"{self.label} in each run"

    def headers(self) -> list[str]:
        return [*CAUGHT_HEADERS.values(), "Latest order", "Latest without", "90% out", "All out"]

    def cells(self, row: Summary) -> list[str]:
        cells = ["" if row[key] is None else f"{row[key]:,}" for key in CAUGHT_HEADERS]
        if row["caught"] is None:
            cells[0] = "no hazard"
        cells.append(self._latest_order_text(row))
        cells.append(self._latest_order_text(row, "_before"))
        for key in ("time_90", "evacuation_time"):
            if row[key] is None and row["caught"]:
                cells.append(NOT_REACHED)
            else:
                cells.append(_time_text(row[key], row))
        return cells

    def notes(self) -> list[str]:
        notes = [
            MEANING,
            "The fewest possible is for the ideal model's best routing where nothing is reversed, "
            "and for its best plan otherwise.",
            "Of several hazards in one run, the worst counts.",
        ]
        if any(_is_rough(row) or _is_rough(row, "_before") for row in self._summary["rows"]):
            notes.append("Nobody is caught at a rough latest order, but a later one may do too.")
        return notes

    def has_value(self, row: Summary) -> bool:
        """A sweep may have some cases without a hazard, and those have no count."""
        return not row["error"] and row["caught"] is not None

    def value(self, row: Summary) -> float:
        return float(row["caught"])

    def value_text(self, row: Summary) -> str:
        return f"{row['caught']:,} caught"

    def rank(self, row: Summary) -> tuple[float, ...]:
        """Of runs that lose as many, the one whose evacuation order may come later is better."""
        if row["latest_order"] is not None:
            latest = row["latest_order"] * (row["step_seconds"] or 1)
        elif row["always_caught"] is False:
            latest = math.inf  # any time will do
        else:
            latest = -math.inf  # none is early enough, or it was not sought
        return self.value(row), -latest

    def described(self, name: str, row: Summary) -> str:
        latest = self._latest_order_text(row)
        if not latest:
            return name
        return f"{name}. Latest order: {latest}."

    def axis_unit(self, rows: Sequence[Summary]) -> tuple[str, float]:
        return "evacuees", 1

    def _latest_order_text(self, row: Summary, suffix: str = "") -> str:
        clock = {**self._summary, "step_seconds": row["step_seconds"]}
        text = latest_text(row, clock, suffix)
        if _is_rough(row, suffix):
            return f"{text} (rough)"
        return text


Lead = TimeLead | CaughtLead


def lead_of(summary: Summary) -> Lead:
    """What a study leads with. If any of its cases has a hazard, all rows have the key `caught`."""
    if "caught" in summary["rows"][0]:
        return CaughtLead(summary)
    return TimeLead(summary)


def _shared_objective(rows: Sequence[Summary]) -> str:
    """The name of the objective of all rows that did not fail, or `last` if they differ."""
    objectives = {row["objective"] for row in rows if not row["error"]}
    if len(objectives) != 1:
        return "last"
    return parse_objective(objectives.pop()).name


def _time_text(steps: float | None, row: Summary) -> str:
    if steps is None:
        return ""
    return format_time(steps, row["step_seconds"])


def _is_rough(row: Summary, suffix: str = "") -> bool:
    """Whether the search for the latest order stopped short of the very latest, as that of a long run may."""
    return row[f"latest_order{suffix}"] is not None and row[f"latest_order_within{suffix}"] != 0
