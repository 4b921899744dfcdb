"""The chart of a study's leading figure."""

from collections.abc import Sequence

from contraflow_sim.report.charts import COLOURS, SERIES, Chart, Series
from contraflow_sim.report.studies.lead import Lead, lead_of
from contraflow_sim.report.studies.rows import case_name, case_names, distinguishing_keys, plan_source
from contraflow_sim.report.view import Summary

_MOST_BARS = 40


def study_chart(summary: Summary) -> Chart | None:
    """Lines over a numeric axis of a sweep; otherwise a bar, or among many a point, for each row.

    None if no row has the leading figure.
    """
    lead = lead_of(summary)
    rows = summary["rows"]
    shown = [index for index, row in enumerate(rows) if lead.has_value(row)]
    if not shown:
        return None
    plot = _Plot(summary, lead, shown)
    axis = _numeric_axis(summary)
    # A line would pass over a failed case as if it had a figure.
    if axis is not None and not summary["failed"]:
        lines = _rows_of_each_line(summary, axis, shown)
        if len(lines) <= len(SERIES):
            return plot.lines(axis, lines)
    if len(rows) > _MOST_BARS:
        return plot.points()
    return plot.bars()


class _Plot:
    """The three ways to draw a study. `shown` are the positions of the rows that have the leading figure."""

    def __init__(self, summary: Summary, lead: Lead, shown: list[int]) -> None:
        self._rows = summary["rows"]
        self._names = case_names(summary)
        self._lead = lead
        self._shown = shown
        unit, self._scale = lead.axis_unit([self._rows[index] for index in shown])
        self._value_label = f"{lead.label} ({unit})"

    def lines(self, axis: str, rows_of_line: dict[str, list[int]]) -> Chart:
        series = []
        for number, (name, indices) in enumerate(rows_of_line.items()):
            line = Series(
                name,
                "line",
                SERIES[number],
                x=[self._rows[index][axis] for index in indices],
                y=self._values(indices),
                texts=self._named_texts(indices),
                dashed=number % 2 == 1,
                markers=True,
            )
            series.append(line)
        return Chart("study", f"{self._lead.label} by {axis}", axis, self._value_label, series)

    def points(self) -> Chart:
        points = Series(
            "Runs",
            "points",
            COLOURS["plan"],
            x=[index + 1 for index in self._shown],
            y=self._values(self._shown),
            texts=self._named_texts(self._shown),
            markers=True,
        )
        return Chart("study", self._lead.chart_title, "Row of the table", self._value_label, [points], whole_x=True)

    def bars(self) -> Chart:
        without_plan = [index for index in self._shown if not _has_plan(self._rows[index])]
        with_plan = [index for index in self._shown if _has_plan(self._rows[index])]
        series = []
        if without_plan:
            series.append(self._bar_series("Without contraflow", COLOURS["before"], without_plan))
        if with_plan:
            series.append(self._bar_series("With a plan", COLOURS["plan"], with_plan))
        categories = [self._category(index) for index in range(len(self._rows))]
        return Chart("study", self._lead.chart_title, self._value_label, "", series, categories=categories)

    def _bar_series(self, label: str, colour: str, indices: list[int]) -> Series:
        texts = [self._lead.value_text(self._rows[index]) for index in indices]
        return Series(label, "bars", colour, x=self._values(indices), y=indices, texts=texts)

    def _category(self, index: int) -> str:
        """The name beside a bar, with the reason if there is no bar."""
        name = self._names[index]
        if self._rows[index]["error"]:
            return f"{name} (failed)"
        if index not in self._shown:
            return f"{name} (no hazard)"
        return name

    def _values(self, indices: Sequence[int]) -> list[float]:
        """The leading figures, in the unit of the axis."""
        return [self._lead.value(self._rows[index]) * self._scale for index in indices]

    def _named_texts(self, indices: Sequence[int]) -> list[str]:
        return [f"{self._names[index]}: {self._lead.value_text(self._rows[index])}" for index in indices]


def _has_plan(row: Summary) -> bool:
    return plan_source(row) is not None or row.get("caught_before") is not None


def _numeric_axis(summary: Summary) -> str | None:
    """Of the axes that hold only numbers, the one with the most values. Seeds are no quantity."""
    rows = summary["rows"]
    numeric = []
    for key in distinguishing_keys(summary):
        # Not isinstance, for which true and false are numbers too.
        if key != "seed" and all(type(row[key]) in (int, float) for row in rows):
            numeric.append(key)
    return max(numeric, key=lambda key: len({row[key] for row in rows}), default=None)


def _rows_of_each_line(summary: Summary, axis: str, shown: Sequence[int]) -> dict[str, list[int]]:
    """For the name of each line, the positions of its rows in their order along the axis."""
    rows = summary["rows"]
    other_keys = [key for key in distinguishing_keys(summary) if key != axis]
    lines: dict[str, list[int]] = {}
    for index in sorted(shown, key=lambda index: rows[index][axis]):
        lines.setdefault(case_name(rows[index], other_keys), []).append(index)
    return lines
