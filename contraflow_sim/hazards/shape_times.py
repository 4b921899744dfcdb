"""Which columns of a layer hold its times, and those times on the hazard's clock."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contraflow_sim.hazards import times
from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import MAX_STEPS, listed
from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.tables import moments
from contraflow_sim.tables.amounts import elapsed_seconds
from contraflow_sim.tables.layers import collection_fields, file_of, is_layer
from contraflow_sim.tables.moments import Moment
from contraflow_sim.tables.table import Table, column_key
from contraflow_sim.tables.time_columns import header_of, moments_in, with_dates_joined, with_serials_as_dates, words

_STARTS = {"start", "begin", "arrival", "toa"}
_ENDS = {"end", "until", "stop"}
_TIMES = {"time", "t", "elapsed", "date", "datetime", "timestamp", *_STARTS}
_TIMES |= {word for word in times.UNIT_OF if len(word) > 1}
# When the fire stood at a perimeter, as the US interagency feeds name it. Their other dates are those of the record.
_OF_THE_PERIMETER = re.compile(r"(poly_)?(polygondatetime|perimeterdatetime|perdattime)")
# What a server says of its own answer.
_OF_THE_DOWNLOAD = re.compile(r"timestamp|generated\w*|created\w*|downloaded\w*|exported\w*")


class TimeColumns(NamedTuple):
    """The keys of two columns of the `table`. `end` is blank if there is none. `title` names the first for people."""

    table: Table
    start: str
    end: str
    title: str

    @property
    def keys(self) -> list[str]:
        return [self.start, self.end] if self.end else [self.start]


def time_columns(table: Table, source: Source, scenario: Scenario, *, of_points: bool) -> TimeColumns:
    """The table has its dates joined to their times of day."""
    named = column_key(source.column)
    table, dates_of = with_dates_joined(table, numbers_are_clock=source.unit.lower() in ("", times.CLOCK_NUMBERS))
    named = next((key for key, dates in dates_of.items() if dates == named), named)
    if named not in table if named else not _likely_columns(table):
        table = _with_time_of_collection(table, source)
    start = _start_column(table, source, named)
    end = _end_column(table, start, of_points=of_points)
    title = header_of(table, start)
    if start in dates_of:
        source.used.add("hazard_unit")
        title = f"{dates_of[start]} and {title}"
    columns = TimeColumns(table, start, end, title)
    if source.unit or _stated_unit(header_of(table, start), source)[0]:
        return columns
    clock_start = moments.start_of(scenario.settings.start)
    return columns._replace(table=with_serials_as_dates(table, columns.keys, clock_start, may_be_minutes=False))


def has_one_time(table: Table) -> bool:
    """Whether a layer is one front, and not a hazard's whole course."""
    table, _ = with_dates_joined(table.without_placeholders(), numbers_are_clock=True)
    return all(len(set(table.text(key))) == 1 for key in _likely_columns(table))


def with_own_time(table: Table, source: Source) -> Table:
    return table if _likely_columns(table) else _with_time_of_collection(table, source)


def dated_rows(columns: TimeColumns, scenario: Scenario) -> dict[str, Moment]:
    """The moment of each cell. Empty unless they are dates or times of day."""
    table = columns.table
    if _elapsed_minutes(columns, scenario) or not any(map(_is_meant_as_moment, set(table.text(columns.start)))):
        return {}
    return moments_in(table, columns.keys, moments.start_of(scenario.settings.start))


def minutes_of(
    columns: TimeColumns, dated: dict[str, Moment], source: Source, scenario: Scenario
) -> tuple[Floats, Floats]:
    """The start and end of each shape. An end of NaN is never."""
    table = columns.table
    table.text(columns.start, required=True)
    cells = [cell for key in columns.keys for cell in table.text(key)]
    if dated:
        source.refuse_missing()
        used = {cell: dated[cell] for cell in dict.fromkeys(cells) if cell}
        if all(map(_is_only_a_date, used.values())):
            warn(Notice.of(HazardKind.DATES_WITHOUT_TIMES, file=source.path, column=columns.title))
        minutes = dict(zip(used, times.on_clock(list(used.values()), source, scenario), strict=True))
        found = np.array([minutes.get(cell, np.nan) for cell in cells])
    elif durations := _elapsed_minutes(columns, scenario):
        source.refuse_missing()
        source.note(HazardKind.TIMES_ARE_DURATIONS)
        found = np.array([durations.get(cell, np.nan) for cell in cells])
    else:
        numbers = np.concatenate([table.numbers(key, default=np.nan, least=-np.inf) for key in columns.keys])
        found = times.in_minutes(numbers, source, scenario, *_stated_unit(header_of(table, columns.start), source))

    start = found[: len(table)]
    if not columns.end:
        return start, np.full(len(table), np.nan)
    end = found[len(table) :]
    backwards = np.flatnonzero(end <= start).tolist()
    if backwards and source.lasts is None:
        raise table.error(
            backwards[0], f"{columns.end} is not after {columns.start}. Correct it, or give --hazard-lasts."
        )
    return start, end


def _is_meant_as_moment(cell: str) -> bool:
    return ":" in cell or moments.is_meant_as_moment(cell)


def _is_only_a_date(read: Moment) -> bool:
    return moments.has_date(read) and not (read.hour or read.minute)


def _with_time_of_collection(table: Table, source: Source) -> Table:
    fields = collection_fields(source.path) if is_layer(source.path) else {}
    timed = {
        name: (cell,) * len(table)
        for name, cell in fields.items()
        if column_key(name) not in table
        and not _OF_THE_DOWNLOAD.fullmatch(name.lower())
        and (moments.is_meant_as_moment(cell) or set(words(name)) & _TIMES)
    }
    return replace(table, columns={**table.columns, **timed})


def _start_column(table: Table, source: Source, named: str) -> str:
    """The key of the column of times: the one that is named, or the only one that can be meant."""
    if named:
        table.require(named)
        return named
    found = _likely_columns(table)
    if len(found) == 1:
        return found[0]
    if not table.columns and file_of(source.path).suffix.lower() == ".shp":
        raise source.error("its shapes have no times, which a Shapefile keeps in its .dbf file. Keep the two together.")
    if not table.columns:
        raise source.error("its shapes have no times. Add a column that holds when each is reached.")
    choices = [header_of(table, key) for key in found] or list(table.columns)
    example = choices[0] if found else "COLUMN"
    raise source.error(
        f"say which column holds the times, as {source.path.name}:{example}. It has {listed(choices, 12)}."
    )


def _likely_columns(table: Table) -> list[str]:
    """The keys of the columns that most likely hold the times. Date-times go before plain numbers."""
    if "start" in table:
        return ["start"]
    words_of = {column_key(header): set(words(header)) for header in table.columns}
    filled = {key: set(table.text(key)) - {""} for key in words_of if not words_of[key] & _ENDS}
    if known := [key for key, cells in filled.items() if cells and _OF_THE_PERIMETER.fullmatch(key)]:
        return known
    dated = [key for key, cells in filled.items() if cells and _are_dates(cells, key)]
    # A column that is alike in every row says when the file was made, unless nothing else is timed.
    varying = [key for key, cells in filled.items() if len(cells) > 1]
    if clocks := [key for key in dated if key in varying and all(map(moments.has_time_of_day, filled[key]))]:
        return clocks
    timed = [key for key, cells in filled.items() if cells and (words_of[key] & _TIMES or key in dated)]
    return [key for key in timed if key in varying] or timed


def _are_dates(cells: set[str], key: str) -> bool:
    """A long number may as well be an id or an area, so its column must be named like a time."""
    is_named = any(word in key for word in ("date", "time", "utc", "epoch")) or key.endswith(("_at", "dt"))
    return all(moments.is_meant_as_moment(cell) and (is_named or not _is_number(cell)) for cell in cells)


def _is_number(cell: str) -> bool:
    return cell.replace(".", "", 1).isdecimal()


def _end_column(table: Table, start_key: str, *, of_points: bool) -> str:
    """The key of the column that says when a place is passable again, or blank.

    For perimeters that is only `end`. Their other columns that speak of an end say how long each was the newest.
    """
    twins = [re.sub("start|begin", end, start_key) for end in sorted(_ENDS)]
    keys = ["end", *twins, "end_time", "until"] if of_points else ["end"]
    return next((key for key in keys if key != start_key and any(table.text(key))), "")


def _elapsed_minutes(columns: TimeColumns, scenario: Scenario) -> dict[str, float]:
    """The minutes of each h:mm:ss, if they are durations and not times of day. Otherwise it is empty."""
    minutes = {}
    for cell in filter(None, (cell for key in columns.keys for cell in columns.table.text(key))):
        seconds = elapsed_seconds(cell)
        if seconds is None or seconds / 60 > MAX_STEPS:
            return {}
        minutes[cell] = seconds / 60
    if not minutes:
        return {}
    counts_from_zero = not scenario.settings.start and min(minutes.values()) < 60
    if counts_from_zero or "elapsed" in columns.start or max(minutes.values()) >= 24 * 60:
        return minutes
    return {}


def _stated_unit(header: str, source: Source) -> tuple[str, UnitSource]:
    """The unit is blank if neither the column's name nor the file's states one."""
    unit = times.unit_in(header)
    if unit:
        return unit, UnitSource.COLUMN_NAME
    return times.unit_in(source.path.name), UnitSource.FILE_NAME
