"""The columns of a plan that hold times."""

import math
import re
from typing import Any

from contraflow_sim.model.errors import MAX_STEPS, InputError
from contraflow_sim.model.plan import Plan, TimeCells, times_of
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.timetable import RowKey, Times
from contraflow_sim.tables.amounts import parse_time
from contraflow_sim.tables.table import Table

TIME_KEYS = ("start", "end", "auto_start", "auto_end")
# Not that of 1,200, which could mean two things.
_DECIMAL_COMMA = re.compile(r",(?!\d{3}\b)")


def time_cells(table: Table) -> dict[int, TimeCells]:
    """Of each row that has a start or an end."""
    found = {}
    for row, (start, end, auto_start, auto_end) in enumerate(zip(*map(table.text, TIME_KEYS), strict=True)):
        if start or end:
            found[row] = TimeCells(start, end, auto_start, auto_end, table.place(row))
    return found


def read_times(cells: TimeCells, scenario: Scenario) -> Times:
    """Raises ValueError for a cell that is no time."""
    start = _time(cells.start, "start", scenario)
    end = _time(cells.end, "end", scenario)
    typed_start = math.nan if start == _time(cells.auto_start, "auto_start", scenario) else start
    typed_end = math.nan if end == _time(cells.auto_end, "auto_end", scenario) else end
    return Times(start, end, typed_start=typed_start, typed_end=typed_end)


def _time(cell: str, column: str, scenario: Scenario) -> float:
    if not cell or _is_edges_own(cell, column, scenario):
        return math.nan
    try:
        time = parse_time(_DECIMAL_COMMA.sub(".", cell), column, in_minutes=scenario.edges.in_minutes)
    except InputError as error:
        raise ValueError(f"{error} A plan's times count from the evacuation order.") from None
    if time > MAX_STEPS:
        raise ValueError(f"{column} is {cell!r}, which is past the limit of {MAX_STEPS:,}. Correct it.")
    return time


def _is_edges_own(cell: str, column: str, scenario: Scenario) -> bool:
    """The plans that earlier releases wrote repeat the edges' own columns, which may be called start or end."""
    return any(header.lower() == column and cell in cells for header, cells in scenario.edges.extra.items())


def times_as_written(plan: Plan, key: RowKey) -> dict[str, Any]:
    """The cells of a row that are not blank."""
    for cells in plan._unresolved:
        if isinstance(cells, TimeCells) and cells.place == key[-1]:
            return {column: getattr(cells, column) for column in TIME_KEYS if getattr(cells, column)}
    times = times_of(plan, key)
    # Lanes that cannot open in time close at once.
    end = max(times.until(plan._timetable.order_at if plan._timetable else 0), 0)
    written = {}
    for column, time, typed in (("start", times.start, times.typed_start), ("end", end, times.typed_end)):
        if not math.isnan(time):
            written[column] = time
            if time != typed:
                written[f"auto_{column}"] = time
    return written
