"""The unit and the clock of a hazard's times. What a file does not state must be given."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from contraflow_sim.hazards.source import Source
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import MAX_STEPS, InputError
from contraflow_sim.model.notices.hazards import HazardKind, UnitSource
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import format_time
from contraflow_sim.tables import moments
from contraflow_sim.tables.amounts import parse_time
from contraflow_sim.tables.moments import DAY, NO_DATE, Moment, has_date
from contraflow_sim.tables.time_columns import words

CLOCK_NUMBERS = "hhmm"
UNIT_OF = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "min"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "h"),
    CLOCK_NUMBERS: CLOCK_NUMBERS,
}
_UNITS = {"s": ("seconds", 1 / 60), "min": ("minutes", 1.0), "h": ("hours", 60.0)}
# As the units of a NetCDF file's times are written.
_SINCE = re.compile(r"(\w+) since (.+)", re.IGNORECASE)
_MINUTES_IN_DAYS = {"d": 1440, "day": 1440, "days": 1440}
_NO_TIME = 1e30
_TIME_WORDS = ("time", "arrival", "toa", "elapsed", "start", "end", "t")


def unit_in(name: str) -> str:
    """The unit that a name like `toa_min` states. In `fire_24h` it is that of a duration, and says nothing."""
    units = set()
    for before, word in pairwise(["", *words(name)]):
        if word not in UNIT_OF or before.isdigit():
            continue
        # A single letter may as well mean south or high.
        if len(word) > 1 or before in _TIME_WORDS:
            units.add(UNIT_OF[word])
    return units.pop() if len(units) == 1 else ""


def in_minutes(
    values: Floats, source: Source, scenario: Scenario, stated: str = "", stated_by: UnitSource = UnitSource.OPTION
) -> Floats:
    """Plain numbers as minutes on the hazard's clock, where NaN stays.

    `stated` is their unit according to the file, if it states one. Raises InputError for all that is still missing.
    """
    given = _given_unit(source)
    known = np.unique(values[np.isfinite(values)])
    largest = abs(known).max(initial=0)
    if largest > _NO_TIME:
        raise source.error(f"it holds the time {largest:g}, which is years away in any unit. Correct it.")
    may_be_clock = _are_clock_numbers(known) and largest >= 100
    if stated == "h" and may_be_clock:
        stated = ""  # a column named Hour holds 1300 for one o'clock in FARSITE
    unit = source.settled("hazard_unit", given, stated)
    if not unit and len(known):
        source.missing.append(_request_for_unit(known, may_be_clock=may_be_clock))
    source.refuse_missing()
    if not len(known):
        return values
    if unit == given:
        stated_by = UnitSource.OPTION
    if unit == CLOCK_NUMBERS:
        source.note(HazardKind.TIMES_ARE_CLOCK_NUMBERS, stated_by=stated_by.value)
        minutes = _clock_minutes(known, source, scenario)
        return np.where(np.isfinite(values), np.interp(values, known, minutes), np.nan)

    name, minutes_in_unit = _UNITS.get(unit) or (f"steps of {unit}", parse_time(unit, "--hazard-unit", in_minutes=True))
    if largest * minutes_in_unit > MAX_STEPS:
        raise source.error(
            f"it holds the time {largest:g}, which in {name} is years away. "
            "Check --hazard-unit, and the value that marks no data."
        )
    if not stated and unit in _UNITS and _look_like_clock_numbers(known):
        example = known[0]
        warn(
            Notice.of(
                HazardKind.TIMES_LOOK_LIKE_CLOCK, file=source.path, unit=name, example=example, clock=_hhmm(example)
            )
        )
    source.note(HazardKind.TIMES_IN_UNIT, unit=name, stated_by=stated_by.value, start=scenario.settings.start)
    return values * minutes_in_unit


def minutes_as_stated(values: Floats, stated: str, stated_by: UnitSource, source: Source, scenario: Scenario) -> Floats:
    """Like `in_minutes`, for a unit as a file writes it, which may be like `hours since 2026-08-01`."""
    since = _SINCE.fullmatch(stated)
    word = (since[1] if since else stated).lower()
    if word in _MINUTES_IN_DAYS and not (source.unit and source.is_alone):
        values = values * _MINUTES_IN_DAYS[word]
        word = "min"
    if word and word not in UNIT_OF and not source.unit:
        raise source.error(f"its unit {stated!r} is no unit of time that we know. Give --hazard-unit s, min or h.")
    zero = moments.moment(since[2]) if since else None
    known = np.unique(values[np.isfinite(values)])
    if zero is None or not has_date(zero) or source.unit or not len(known):
        return in_minutes(values, source, scenario, UNIT_OF.get(word, ""), stated_by)

    source.refuse_missing()
    start = moments.start_of(scenario.settings.start)
    if start and start.tzinfo and not zero.tzinfo:
        zero = zero.replace(tzinfo=datetime.UTC)  # by NetCDF's conventions
    minutes = _UNITS[UNIT_OF[word]][1]
    try:
        ends = [zero + datetime.timedelta(minutes=float(value) * minutes) for value in known[[0, -1]]]
    except OverflowError:
        raise source.error(f"it holds the time {known[-1]:g} {stated}, which is no date. Correct it.") from None
    on_the_clock: Floats = on_clock(ends, source, scenario)[0] + (values - known[0]) * minutes
    return on_the_clock


def _given_unit(source: Source) -> str:
    """One of `_UNITS`, clock numbers, or the time between two numbers, like 30min."""
    unit = source.unit.lower()
    if not unit or unit in UNIT_OF:
        return UNIT_OF.get(unit, "")
    with contextlib.suppress(InputError):
        if unit[-1].isalpha() and parse_time(unit, "", in_minutes=True):
            return unit
    raise InputError(
        f"--hazard-unit: {source.unit!r} is not allowed. Give s, min, h or {CLOCK_NUMBERS}, "
        "or for grids that are numbered the time from one to the next, like 30min."
    )


def _clock_minutes(numbers: Floats, source: Source, scenario: Scenario) -> Floats:
    """Numbers like 745 for 07:45, as minutes on the hazard's clock."""
    if not _are_clock_numbers(numbers):
        raise source.error("not all its times are clock times like 745 for 07:45. Give another --hazard-unit.")
    midnight = Moment.combine(NO_DATE, datetime.time())
    times = [midnight + datetime.timedelta(hours=value // 100, minutes=value % 100) for value in numbers.tolist()]
    return on_clock(times, source, scenario)


def _are_clock_numbers(values: Floats) -> bool:
    is_clock_time = (values >= 0) & (values <= 2400) & (values % 1 == 0) & (values % 100 < 60)
    return len(values) > 0 and bool(is_clock_time.all())


def _look_like_clock_numbers(known: Floats) -> bool:
    """Whether these distinct, sorted values are too many, and too unevenly spaced, to be clock times by chance."""
    if len(known) < 5 or not _are_clock_numbers(known):
        return False
    return known[0] >= 100 and len(set(np.diff(known))) > 1


def _hhmm(value: float) -> str:
    return f"{int(value // 100):02d}:{int(value % 100):02d}"


def _request_for_unit(known: Floats, *, may_be_clock: bool) -> str:
    least, most = known[0], known[-1]
    if len(known) > 1 and (np.diff(known) == 1).all() and least in (0, 1):
        return (
            f"It is numbered from {least:g} to {most:g}, and nothing states the interval. "
            "Give the time from one to the next, like --hazard-unit 30min."
        )
    readings = [f"{format_time(abs(most) * size, 60)} with {unit}" for unit, (_, size) in _UNITS.items()]
    if may_be_clock:
        readings.append(f"the clock time {_hhmm(most)} with {CLOCK_NUMBERS}")
    return (
        f"Its times here run from {least:g} to {most:g}, and nothing states their unit. Give --hazard-unit: "
        f"the last is {', '.join(readings[:-1])}, or {readings[-1]}."
    )


def on_clock(times: Sequence[Moment], source: Source, scenario: Scenario) -> Floats:
    """Minutes from the scenario's start if it has one, or else from the first of them."""
    refuse_mixed(times, source)
    first = min(times)
    if not has_date(first) and any(later - one > DAY / 2 for one, later in pairwise(sorted(times))):
        raise source.error("its clock times have a gap of over 12 hours, so they may pass midnight. Add their dates.")
    if scenario.settings.start:
        zero = _start_near(first, max(times), scenario.settings.start, source)
        source.note(HazardKind.ZERO_IS_SCENARIO_START, start=_shown(zero), first=_shown(first))
    else:
        zero = first
        source.note(HazardKind.ZERO_IS_FIRST_TIME, first=_shown(first))
    return np.array([(one - zero).total_seconds() / 60 for one in times])


def refuse_mixed(times: Sequence[Moment], source: Source) -> None:
    if len({(one.tzinfo is None, has_date(one)) for one in times}) > 1:
        raise source.error("only some of its times have a date, or a time zone. Write them all alike.")


def _start_near(first: Moment, last: Moment, stated: str, source: Source) -> Moment:
    """The scenario's start. Without a date, it is on the day that puts it nearest to the hazard's `first` time."""
    start = moments.start_of(stated)
    assert start is not None
    if first.tzinfo and not start.tzinfo:
        warn(Notice.of(HazardKind.START_WITHOUT_TIME_ZONE, file=source.path, time_zone=first.tzname()))
    if not (first.tzinfo and start.tzinfo):
        start = start.replace(tzinfo=first.tzinfo)
    if not (has_date(first) and has_date(start)):
        same_day = Moment.combine(first.date(), start.timetz())
        return min((same_day + days * DAY for days in (0, -1, 1)), key=lambda one: abs(one - first))
    if not first - moments.MOST_APART <= start <= last + moments.MOST_APART:
        raise source.error(
            f"it begins at {_shown(first)}, over a week from the scenario's start at {stated}. "
            "Correct start in scenario.toml, or write it without a date."
        )
    return start


def _shown(one: Moment) -> str:
    return f"{one:%Y-%m-%d %H:%M %Z}".strip() if has_date(one) else f"{one:%H:%M}"
