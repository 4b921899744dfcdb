"""Exact numbers, and times and counts as people read them."""

import math
import re
from collections.abc import Callable
from fractions import Fraction

from contraflow_sim.model.errors import MAX_DENOMINATOR

_SECONDS_SHOWN_BELOW = 600
_TIME_OF_DAY = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?")

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def exact(value: float) -> Fraction:
    """The fraction that a number stands for: 0.1 is 1/10 and 0.3333333333333333 is 1/3."""
    fraction = Fraction(repr(float(value)))
    return fraction if fraction.denominator <= MAX_DENOMINATOR else fraction.limit_denominator(10**9)


def format_time(steps: float | None, step_seconds: float | None, *, rounding: Callable[[float], int] = round) -> str:
    """`22 steps`, or `2 h 05 min` where the length of a step is known. None is a time that is never reached."""
    if steps is None:
        return "never"
    if step_seconds is None:
        return counted(round(steps), "step")
    seconds = _shown_seconds(steps * step_seconds, rounding)
    if seconds < 60:
        return f"{seconds} s"
    if seconds % 60:
        return f"{seconds // 60} min {seconds % 60:02d} s"
    hours, minutes = divmod(seconds // 60, 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"


def format_difference(one: float, other: float, step_seconds: float | None) -> str:
    """The difference of two times, such that the three add up as printed unless it is only minutes."""
    if step_seconds is None or abs(one - other) * step_seconds < _SECONDS_SHOWN_BELOW:
        return format_time(abs(one - other), step_seconds)
    return format_time(abs(_shown_seconds(one * step_seconds) - _shown_seconds(other * step_seconds)), 1)


def _shown_seconds(seconds: float, rounding: Callable[[float], int] = round) -> int:
    seconds = round(seconds, 6)
    return rounding(seconds) if seconds < _SECONDS_SHOWN_BELOW else 60 * rounding(seconds / 60)


def seconds_of_day(start: str) -> int | None:
    """The time of day in a scenario's `start`, if it has one."""
    if not (clock := _TIME_OF_DAY.search(start)):
        return None
    hours, minutes, seconds = (int(part or 0) for part in clock.groups())
    return 3600 * hours + 60 * minutes + seconds


def time_of_day(seconds: float) -> str:
    """Seconds since midnight as a time of day, rounded down to a minute: `08:05`, or `01:30 (1 day later)`."""
    days, moment = divmod(math.floor(seconds + 1e-6), 86_400)
    time = f"{moment // 3600:02d}:{moment // 60 % 60:02d}"
    if days > 0:
        return f"{time} ({counted(days, 'day')} later)"
    if days < 0:
        return f"{time} ({counted(-days, 'day')} before)"
    return time


def counted(count: int, noun: str) -> str:
    """`1 road`, `1,200 roads`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def printable(text: str) -> str:
    """Text in which names from users' files cannot steer a terminal."""
    return _CONTROL_CHARACTERS.sub(" ", text)
