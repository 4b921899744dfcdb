"""Times in a scenario's tables and options: numbers in its unit, durations, and dates and times of day."""

import re
from dataclasses import replace

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import MAX_STEPS, InputError
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.tables import moments
from contraflow_sim.tables.amounts import LATE_MINUTES, elapsed_seconds, parse_time
from contraflow_sim.tables.moments import Moment, UnclearTime
from contraflow_sim.tables.table import Table, column_key
from contraflow_sim.tables.time_columns import moments_in, with_dates_joined, with_serials_as_dates

_DURATIONS = re.compile(r"[\d.]+\s*[a-z]+", re.IGNORECASE)
_DAY = 24 * 60
_MINUS = "-\N{MINUS SIGN}"
_OTHER_NAMES = {"start": ("start_time", "starttime"), "end": ("end_time", "endtime")}


def with_dates_in_times(table: Table, scenario: Scenario) -> Table:
    """The table with any column of dates joined to its times of day, and with `start_time` as `start`."""
    joined, dates_of = with_dates_joined(table, numbers_are_clock="start" not in table and "time" not in table)
    dates = {cell for key in dates_of.values() for cell in table.text(key)} - {""}
    start = moments.start_of(scenario.settings.start) if dates else None
    # Without a date to count from, a single one says nothing.
    if len(dates) > 1 or (start and moments.has_date(start)):
        table = joined
    if "start" in table:
        return table
    new_key = {other: key for key, others in _OTHER_NAMES.items() for other in others if key not in table}
    return replace(table, columns={new_key.get(column_key(name), name): own for name, own in table.columns.items()})


def time_column(
    table: Table, key: str, scenario: Scenario, *, default: float | None = None, signed: bool = False
) -> Floats:
    """A column of times in the scenario's unit. A cell is a number, a duration like 30min, or a date or time of day.

    Only a `signed` time may lie before 0.
    """
    start = moments.moment(scenario.settings.start)
    if start and scenario.edges.in_minutes:
        table = with_serials_as_dates(table, [key], start, may_be_minutes=True)
    cells = table.text(key)
    on_the_clock = {cell for cell in set(cells) if _is_on_the_clock(cell, scenario)}
    read = {}
    if on_the_clock and scenario.edges.in_minutes and scenario.settings.start:
        read = moments_in(table.with_cells(key, (cell if cell in on_the_clock else "" for cell in cells)), [key], start)

    spelt = {}
    for row, cell in enumerate(cells):
        unsigned = cell.lstrip(_MINUS) if signed else cell
        has_unit = unsigned[:1].isdigit() and cell[-1:].isalpha()
        try:
            if cell in read:
                spelt[row] = _since_start(read[cell], cell, key, scenario, signed=signed, file=table.source)
            elif cell in on_the_clock or ":" in cell or has_unit:
                spelt[row] = parse_moment(cell, key, scenario) if signed else _time(cell, key, scenario)
        except InputError as error:
            raise table.error(row, str(error)) from None
    numbers = (
        table.with_cells(key, ("0" if row in spelt else cell for row, cell in enumerate(cells))) if spelt else table
    )
    times = numbers.numbers(key, default=default, least=-MAX_STEPS if signed else 0, most=MAX_STEPS)
    times[list(spelt)] = list(spelt.values())
    if key != "end":
        _warn_of_other_reading(table, key, spelt, scenario)
    return times


def _warn_of_other_reading(table: Table, key: str, times: dict[int, float], scenario: Scenario) -> None:
    """h:mm:ss is a clock time where the scenario has a start, and otherwise a duration."""
    cells = table.text(key)
    start = scenario.settings.start
    as_duration = {}
    for row in times:
        seconds = elapsed_seconds(cells[row])
        if seconds is not None:
            as_duration[row] = seconds / 60
    if not as_duration:
        return
    row = min(as_duration, key=as_duration.__getitem__)
    if times[row] < LATE_MINUTES:
        return
    if not start and as_duration[row] < _DAY:
        kind = ReadingKind.TIME_READ_AS_DURATION
    elif start and as_duration[row] < LATE_MINUTES:
        kind = ReadingKind.TIME_READ_AS_CLOCK
    else:
        return
    notice = Notice.of(
        kind,
        file=table.source,
        row=table.row_numbers[row],
        column=key,
        cell=cells[row],
        hours=times[row] / 60,
        minutes=as_duration[row],
        start=start,
    )
    warn(notice)


def parse_moment(value: str | float, key: str, scenario: Scenario) -> float:
    """A time on a hazard's clock, which may be before its zero."""
    text = str(value).strip()
    if text[1:] and text[0] in _MINUS and elapsed_seconds(text[1:]) is not None:
        time = 0 - parse_time(text[1:], key, in_minutes=scenario.edges.in_minutes)
    elif text[1:] and text[0] in _MINUS and ":" not in text:
        time = 0 - _time(text[1:], key, scenario)
    else:
        time = _time(text, key, scenario, signed=True)
    return _within_limit(time, text, key)


def _within_limit(time: float, cell: str, key: str) -> float:
    if abs(time) > MAX_STEPS:
        raise InputError(f"{key} is {cell!r}, which is past the limit of {MAX_STEPS:,}. Check its unit or its date.")
    return time


def _is_on_the_clock(cell: str, scenario: Scenario) -> bool:
    """h:mm:ss is a duration in a scenario that has no start."""
    if elapsed_seconds(cell) is not None:
        return bool(scenario.settings.start) and "day" not in cell
    return not cell.startswith(tuple(_MINUS)) and moments.is_meant_as_moment(cell)


def _time(cell: str, key: str, scenario: Scenario, *, signed: bool = False) -> float:
    if ":" not in cell and not moments.is_meant_as_moment(cell):
        parts = _DURATIONS.findall(cell) if cell and not _DURATIONS.sub("", cell).strip() else [cell]
        return sum(parse_time(part, key, in_minutes=scenario.edges.in_minutes) for part in parts)
    if not scenario.edges.in_minutes:
        raise InputError(f"{key} is {cell!r}, but this scenario is in steps. Give a number of steps.")
    seconds = elapsed_seconds(cell)
    if seconds is not None and not _is_on_the_clock(cell, scenario):
        return _within_limit(seconds / 60, cell, key)
    if not scenario.settings.start:
        raise InputError(
            f'{key} is the clock time {cell!r}. Say when the evacuation starts, with a line like start = "14:00" in '
            "scenario.toml, or write a duration like 30min or 0:30:00."
        )
    try:
        found = moments.read_moments([cell], moments.start_of(scenario.settings.start))[cell]
    except UnclearTime as fault:
        raise InputError(f"{key} is {fault}") from None
    return _since_start(found, cell, key, scenario, signed=signed, file=key)


def _since_start(found: Moment, cell: str, key: str, scenario: Scenario, *, signed: bool, file: str) -> float:
    start = moments.start_of(scenario.settings.start)
    assert start is not None
    if moments.has_date(found) and not moments.has_date(start):
        raise InputError(
            f'{key} is {cell!r}, with a date. Give the start one too, like start = "{found.date()} 14:00".'
        )
    if found.tzinfo and not start.tzinfo:
        warn(Notice.of(HazardKind.START_WITHOUT_TIME_ZONE, file=file, time_zone=found.tzname()))
    if not (found.tzinfo and start.tzinfo):
        found = found.replace(tzinfo=start.tzinfo)
    if moments.has_date(found):
        minutes = (found - start).total_seconds() / 60
    else:
        minutes = (found - Moment.combine(moments.NO_DATE, start.timetz())).total_seconds() / 60
        # 01:00 after a start at 22:00 is the next day, but 13:30 before one at 14:00 is more likely a mistake.
        if minutes < -_DAY / 2:
            minutes += _DAY
    if minutes < 0 and not signed:
        raise InputError(f"{key} is {cell!r}, before the start at {scenario.settings.start}. Write 0, or add the date.")
    return _within_limit(minutes, cell, key)
