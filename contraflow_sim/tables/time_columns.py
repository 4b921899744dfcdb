"""Columns of dates and of times of day: which belong together, and the moments that they hold."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

from contraflow_sim.tables import moments
from contraflow_sim.tables.moments import Moment, UnclearTime
from contraflow_sim.tables.table import Table, column_key

_DATE_WORDS = {"date", "day", "yearday", "datum"}
_CLOCK_WORDS = {"time", "hour", "hhmm", "zeit"}
_ZONE_WORDS = {"utc", "gmt", "zulu"}
# NASA's FIRMS, and the perimeters and incidents of the US interagency feeds WFIGS and IRWIN.
_FEEDS_IN_UTC = re.compile(r"acq_(date|time)\w*|(poly|attr|irwin)_\w+")


def words(name: str) -> list[str]:
    """The words and numbers of a name like `arrivalTime_2`, in lower case."""
    return re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def header_of(table: Table, key: str) -> str:
    return next(header for header in table.columns if column_key(header) == key)


def is_in_utc(table: Table, key: str) -> bool:
    """Whether its name says so, or it is of a feed that is known to be. `yearday` marks NOAA's detections."""
    return bool(_FEEDS_IN_UTC.fullmatch(key) or _ZONE_WORDS & set(words(header_of(table, key))) or "yearday" in table)


def moments_in(table: Table, keys: Sequence[str], start: Moment | None) -> dict[str, Moment]:
    """The moment of each cell of these columns that is not blank."""
    try:
        found = moments.read_moments((cell for key in keys for cell in table.text(key)), start)
    except UnclearTime as fault:
        key = next(key for key in keys if fault.cell in table.text(key))
        raise table.error(table.text(key).index(fault.cell), f"{key} is {fault}") from None
    return moments.in_utc(found) if found and is_in_utc(table, keys[0]) else found


def with_serials_as_dates(table: Table, keys: Sequence[str], start: Moment | None, *, may_be_minutes: bool) -> Table:
    cells = {cell for key in keys for cell in table.text(key)}
    dates = moments.spreadsheet_dates(cells, start, may_be_minutes=may_be_minutes)
    for key in keys if dates else ():
        table = table.with_cells(key, (dates.get(cell, "") for cell in table.text(key)))
    return table


def with_dates_joined(table: Table, *, numbers_are_clock: bool) -> tuple[Table, dict[str, str]]:
    """Each column of times of day takes in the dates that go with it, whose column is dropped.

    Also gives the key of the dates for each column that was joined. With `numbers_are_clock`, 745 may be 07:45.
    """
    dates = {key: cells for key in table.keys if (cells := _dates(table, key))}
    if "month" in table and (cells := _from_parts(table)):
        dates["day"] = cells
    joined = {}
    for key in table.keys if dates else ():
        twin = next((other for other in dates if _are_twins(table, other, key)), None)
        is_named_as_clock = bool(twin and _CLOCK_WORDS & set(words(header_of(table, key))))
        if twin is None and len(dates) == 1 and not _stem(table, *dates):
            (twin,) = dates
        if twin is None or key in dates:
            continue
        if times := _times_of_day(table, key, may_be_numbers=numbers_are_clock and is_named_as_clock):
            for row in (
                row for row, (day, time) in enumerate(zip(dates[twin], times, strict=True)) if time and not day
            ):
                raise table.error(row, f"{key} has a time, but {twin} is blank. Fill in its date.")
            table = table.with_cells(
                key, (time and f"{day} {time}" for day, time in zip(dates[twin], times, strict=True))
            )
            joined[key] = twin
    # NOAA's column still has to say which feed this is.
    return replace(table, columns=table.others(*set(joined.values()) - {"yearday"})), joined


def _stem(table: Table, key: str) -> list[str]:
    """What a name like `start_date` or `StartTime` has beside the word for a date or a time."""
    name = re.sub("(date|time)", r" \1 ", " ".join(words(header_of(table, key))).replace("year day", "day"))
    return [word for word in name.split() if word not in _DATE_WORDS | _CLOCK_WORDS | _ZONE_WORDS | {"local"}]


def _are_twins(table: Table, date_key: str, time_key: str) -> bool:
    return _stem(table, date_key) == _stem(table, time_key)


def _dates(table: Table, key: str) -> list[str]:
    """Empty unless it is a column of dates that have no times of day."""
    if not any(word in key for word in _DATE_WORDS):
        return []
    cells = table.text(key)
    days = {"": ""}
    for cell in filter(None, dict.fromkeys(cells)):
        if not (day := _date(cell)):
            return []
        days[cell] = day
    return [days[cell] for cell in cells] if len(days) > 1 else []


def _date(cell: str) -> str:
    """Blank unless it is a date alone. Databases and spreadsheets add midnight to one."""
    if cell.isdecimal():
        return str(_numbered_day(cell) or "")
    day = re.sub(r"(?i)[T ]+(0?0:00(:00(\.0+)?)?(Z|\+00(:00)?)?|12:00(:00)? AM)$", "", cell)
    return day if moments.is_meant_as_moment(day) and not moments.has_time_of_day(day) else ""


def _numbered_day(digits: str) -> datetime.date | None:
    """Like 20260801, the day of the year as 2026213, a spreadsheet's number, or milliseconds up to a midnight."""
    if len(digits) in (7, 8):
        with contextlib.suppress(ValueError):
            return Moment.strptime(digits, "%Y%m%d" if len(digits) == 8 else "%Y%j").date()
    if (found := moments.moment(digits)) and found.time() == datetime.time():
        return found.date()
    return moments.spreadsheet_day(int(digits[:20]))


def _from_parts(table: Table) -> list[str]:
    """FARSITE has a column for the month and one for the day, and none for the year."""
    found = []
    for year, month, day in zip(*map(table.text, ("year", "month", "day")), strict=True):
        if not (month.isdecimal() and day.isdecimal() and 1 <= int(month[:3]) <= 12):
            return []
        found.append(f"{day} {datetime.date(2000, int(month), 1):%b} {year}".strip())
    return found


def _times_of_day(table: Table, key: str, *, may_be_numbers: bool) -> list[str]:
    """Empty unless each cell that is not blank is a time without a date."""
    cells = table.text(key)
    distinct = set(cells) - {""}
    times = _clock_numbers(distinct, is_hour="hour" in key) if may_be_numbers else {}
    for cell in () if times else distinct:
        found = moments.moment(cell) if moments.has_time_of_day(cell) else None
        if found is None or moments.has_date(found):
            return []
        times[cell] = cell if found.date() > moments.NO_DATE else found.timetz().isoformat()
    return [times.get(cell, "") for cell in cells] if times else []


def _clock_numbers(cells: set[str], *, is_hour: bool) -> dict[str, str]:
    """Like 745 or 074500 for 07:45, a whole hour, or a spreadsheet's share of a day."""
    if all(re.fullmatch(r"0([.,]\d+)?", cell) for cell in cells):
        seconds = {cell: round(float(cell.replace(",", ".")) * 86_400) for cell in cells}
        return {cell: f"{own // 3600}:{own // 60 % 60:02d}:{own % 60:02d}" for cell, own in seconds.items()}
    if not all(cell.isdecimal() and len(cell) <= 6 for cell in cells):
        return {}
    if is_hour and all(int(cell) <= 24 for cell in cells):
        return {cell: f"{cell}:00" for cell in cells}
    width = 4 if max(map(len, cells)) <= 4 else 6
    times = {cell: ":".join(re.findall("..", cell.zfill(width))) for cell in cells}
    return times if all(map(moments.moment, times.values())) else {}
