"""Dates and times of day, as agencies, models and spreadsheets write them. Every reader of times comes here."""

import calendar
import contextlib
import datetime
import re
from collections.abc import Collection, Iterable, Mapping

from dateutil import parser

from contraflow_sim.model.errors import InputError

Moment = datetime.datetime

DAY = datetime.timedelta(days=1)
# A time of day without a date is put on this day.
NO_DATE = datetime.date.min + 2 * DAY
# Times that lie further apart than this belong to different events.
MOST_APART = 7 * DAY
FORMS = "Write it like 14:30 or 2026-08-01 14:30."

_ISO = re.compile(r"\d{4}-\d\d-\d\d|\d{8}T\d{4}")
_IN_NUMBERS = re.compile(r"(\d{4}|\d\d?)([/.-])(\d\d?)\2 ?(\d{4}|\d\d?)(?![\d:])\.?")
_MONTH = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"\d:\d\d|\d\s*[ap]\.?m\b", re.IGNORECASE)
_TIME_WITHOUT_COLON = re.compile(r"\dT\d{4}|[/.-]\d+ (\d{4}|\d\d?[.h]\d\d)$")
_STANDARD_FORM = re.compile(r"(\d{4}-\d\d-\d\d[ T]?)?[\d:.]*(Z|[+-][\d:]+)?")
_LONG_NUMBER = re.compile(r"(\d{9,14})(\.\d*)?")
_PACKED_FORMS = {10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# Seconds since 1970, from 1989 to 2100.
_SINCE_1970 = (6e8, 4.1e9)
_SPREADSHEET_ZERO = Moment(1899, 12, 30)
# A spreadsheet's days, from 2000 to 2100.
_SERIALS = (36_526, 73_051)
_MOST_SERIAL_DAYS = 60
_LEAP_YEAR = 2000
# The places of the year, the month and the day among a date's three numbers.
_YEAR_FIRST = (0, 1, 2)
_DAY_FIRST = (2, 1, 0)
_MONTH_FIRST = (2, 0, 1)
_ZONE_HOURS = {
    "UTC": 0,
    "GMT": 0,
    "Z": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AKST": -9,
    "AKDT": -8,
    "HST": -10,
    "JST": 9,
    "NZST": 12,
    "NZDT": 13,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
}


class UnclearTime(ValueError):
    """`reason` has the cause and the fix, and follows the `cell` in a sentence."""

    def __init__(self, cell: str, reason: str) -> None:
        super().__init__(f"{cell!r}, {reason}")
        self.cell = cell
        self.reason = reason


def is_meant_as_moment(cell: str) -> bool:
    """Whether it has the form of a date or a time of day, though it may be an impossible one."""
    if number := _LONG_NUMBER.fullmatch(cell):
        return _from_digits(number[1]) is not None
    if _TIME_OF_DAY.search(cell) or _IN_NUMBERS.match(cell) or _ISO.match(cell):
        return True
    return bool(_MONTH.search(cell)) and moment(cell) is not None


def has_time_of_day(cell: str) -> bool:
    return bool(_TIME_OF_DAY.search(cell) or _LONG_NUMBER.fullmatch(cell) or _TIME_WITHOUT_COLON.search(cell))


def has_date(one: Moment) -> bool:
    return one.year > NO_DATE.year


def moment(cell: str) -> Moment | None:
    """None unless it can be read in just one way."""
    try:
        return read_moments([cell], None).get(cell)
    except UnclearTime:
        return None


def start_of(stated: str) -> Moment | None:
    """A scenario's `start`, or None if it has none."""
    if not stated:
        return None
    with contextlib.suppress(ValueError):
        return Moment.combine(NO_DATE, datetime.time.fromisoformat(stated if ":" in stated else ""))
    try:
        return read_moments([stated], None)[stated]
    except UnclearTime as fault:
        raise InputError(f"start in scenario.toml is {fault}") from None


def in_standard_form(stated: str) -> str:
    """A `start` with its year first and its hours up to 24. One that is so already, or is no time, stays as it is."""
    found = None if ":" in stated and _STANDARD_FORM.fullmatch(stated) else moment(stated)
    if found is None:
        return stated
    return found.isoformat(" ") if has_date(found) else found.timetz().isoformat()


def read_moments(cells: Iterable[str], start: Moment | None) -> dict[str, Moment]:
    """The moment of each cell that is not blank. Raises UnclearTime.

    All cells have their day and month in one order, which they settle among themselves or by lying near the `start`.
    """
    distinct = list(dict.fromkeys(filter(None, cells)))
    dated_start = start if start and has_date(start) else None
    year = dated_start.year if dated_start else _LEAP_YEAR
    in_doubt = [cell for cell in distinct if _lacks_order(cell)]
    found = {cell: _read(cell, _DAY_FIRST, year) for cell in distinct if not _lacks_order(cell)}
    if not in_doubt:
        return found

    readings: list[dict[str, Moment]] = []
    faults = []
    for order in (_DAY_FIRST, _MONTH_FIRST, *([_YEAR_FIRST] if dated_start else [])):
        try:
            reading = {cell: _read(cell, order, year) for cell in in_doubt}
        except UnclearTime as fault:
            faults.append(fault)
        else:
            if reading not in readings:
                readings.append(reading)
    if not readings:
        raise _last_to_fail(faults, in_doubt)
    return found | _settled(readings, dated_start)


def is_near(one: Moment, other: Moment) -> bool:
    """Whatever their time zones."""
    return abs(one.replace(tzinfo=None) - other.replace(tzinfo=None)) <= MOST_APART


def spreadsheet_dates(cells: Collection[str], start: Moment | None, *, may_be_minutes: bool) -> dict[str, str]:
    """For each number that counts days as a spreadsheet does, its date and time. Empty if they are something else.

    Where they `may_be_minutes`, only a `start` on those days tells.
    """
    try:
        days = {cell: float(cell.replace(",", ".")) for cell in cells if cell}
    except ValueError:
        return {}
    if not days or not all(_SERIALS[0] <= day <= _SERIALS[1] for day in days.values()):
        return {}
    found = {cell: _SPREADSHEET_ZERO + datetime.timedelta(seconds=round(day * 86_400)) for cell, day in days.items()}
    is_at_start = start is not None and any(is_near(one, start) for one in found.values())
    span = max(days.values()) - min(days.values())
    have_times_of_day = 0 < span < _MOST_SERIAL_DAYS and any(day % 1 for day in days.values())
    if is_at_start or (have_times_of_day and not may_be_minutes):
        return {cell: one.isoformat(" ") for cell, one in found.items()}
    return {}


def spreadsheet_day(number: float) -> datetime.date | None:
    return (_SPREADSHEET_ZERO + int(number) * DAY).date() if _SERIALS[0] <= number <= _SERIALS[1] else None


def _lacks_order(cell: str) -> bool:
    """A date with dots has its day first wherever it is written."""
    date = _IN_NUMBERS.match(cell)
    return date is not None and len(date[1]) < 4 and date[2] != "."


def _settled(readings: list[dict[str, Moment]], start: Moment | None) -> dict[str, Moment]:
    if len(readings) == 1:
        return readings[0]
    if start:
        are_near = [[is_near(one, start) for one in reading.values()] for reading in readings]
        for quantifier in (all, any):
            fitting = [reading for reading, near in zip(readings, are_near, strict=True) if quantifier(near)]
            if len(fitting) == 1:
                return fitting[0]
    one, other = readings[:2]
    cell = next(cell for cell in one if one[cell] != other[cell])
    days = " or ".join(f"{own.day} {calendar.month_name[own.month]} {own.year}" for own in (one[cell], other[cell]))
    fix = "correct start in scenario.toml" if start else "give start in scenario.toml a date"
    raise UnclearTime(cell, f"which may be {days}. Write the year first, or {fix}.")


def _last_to_fail(faults: list[UnclearTime], cells: list[str]) -> UnclearTime:
    fault = max(faults, key=lambda fault: cells.index(fault.cell))
    if _in_some_order(fault.cell):
        return UnclearTime(fault.cell, "whose day and month are in another order than above. Write the year first.")
    return fault


def _in_some_order(cell: str) -> Moment | None:
    for order in (_DAY_FIRST, _MONTH_FIRST):
        with contextlib.suppress(UnclearTime):
            return _read(cell, order, _LEAP_YEAR)
    return None


def _read(cell: str, order: tuple[int, int, int], year: int) -> Moment:
    """`year` is for a date that has none."""
    text = cell.strip()
    if _ISO.match(text):
        with contextlib.suppress(ValueError):
            return _without_spreadsheet_zero(Moment.fromisoformat(text))
    if (number := _LONG_NUMBER.fullmatch(text)) and (found := _from_digits(number[1])):
        return found
    try:
        return _without_spreadsheet_zero(_from_words(text, order, year))
    except UnclearTime as fault:
        raise UnclearTime(cell, fault.reason) from None
    except (ValueError, OverflowError):
        raise UnclearTime(cell, f"which is no date or time of day. {FORMS}") from None


def _from_words(text: str, order: tuple[int, int, int], year: int) -> Moment:
    day = None
    if date := _IN_NUMBERS.match(text):
        day = _day_of(date, order)
        text = re.sub(r"^(\d\d?)[.h]?(\d\d)$", r"\1:\2", text[date.end() :].lstrip("T, ")) or "0:00"
    # dateutil takes UTC-7 for seven hours ahead of UTC, as POSIX does, and knows neither 24:00 nor 13:00 PM.
    text = re.sub(r"\b(?:UTC|GMT)\s*(?=[+-]\d)", "", text)
    text, is_end_of_day = re.subn(r"(?<![\d:])24:00(:00)?(?![\d:])", "0:00", text)
    text = re.sub(r"(?i)((?<![\d:])(?:1[3-9]|2\d):[\d:]+)\s*p\.?m\.?", r"\1", text)

    if day is None and _MONTH.search(text):
        found, again = (parser.parse(text, default=Moment(year, 1, own), tzinfos=_time_zone) for own in (1, 2))
        if found != again:
            raise ValueError("it has no day")
    elif _TIME_OF_DAY.search(text) and not (day is None and re.fullmatch(r"[\d:]{4,5}\s*-\s*[\d:]{4,5}", text)):
        found = parser.parse(text, default=Moment.combine(day or NO_DATE, datetime.time()), tzinfos=_time_zone)
        if found.date() != (day or NO_DATE):
            raise ValueError("it has further numbers")
    else:
        raise ValueError("it is no time, or a span like 08:00-10:00")
    return found + DAY if is_end_of_day else found


def _day_of(date: re.Match[str], order: tuple[int, int, int]) -> datetime.date:
    parts = date[1], date[3], date[4]
    if len(parts[0]) == 4:
        order = _YEAR_FIRST
    year, month, day = (parts[place] for place in order)
    return datetime.date(int(year) + (2000 if len(year) < 4 else 0), int(month), int(day))


def _time_zone(name: str | None, seconds: int | None) -> datetime.tzinfo | None:
    if seconds is not None:
        return datetime.timezone(datetime.timedelta(seconds=seconds))
    if name is None:
        return None
    if name not in _ZONE_HOURS:
        raise UnclearTime("", f"whose time zone {name} we do not know. Write it as an offset, like -07:00.")
    return datetime.timezone(datetime.timedelta(hours=_ZONE_HOURS[name]), name)


def _from_digits(digits: str) -> Moment | None:
    """A date and time without separators, or else the seconds or milliseconds since 1970."""
    if digits.startswith("20") and len(digits) in _PACKED_FORMS:
        with contextlib.suppress(ValueError):
            return Moment.strptime(digits, _PACKED_FORMS[len(digits)])
    for seconds in (int(digits), int(digits) / 1000):
        if _SINCE_1970[0] <= seconds <= _SINCE_1970[1]:
            return Moment.fromtimestamp(seconds, datetime.UTC)
    return None


def _without_spreadsheet_zero(one: Moment) -> Moment:
    """Spreadsheets and databases put a bare time of day on their first day."""
    return Moment.combine(NO_DATE, one.timetz()) if one.year in (1899, 1900) else one


def in_utc(moments: Mapping[str, Moment]) -> dict[str, Moment]:
    return {cell: one if one.tzinfo else one.replace(tzinfo=datetime.UTC) for cell, one in moments.items()}
