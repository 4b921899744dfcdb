"""Durations and shares as people type them, and times as people read them."""

import math
import re
from collections.abc import Callable
from fractions import Fraction

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.limits import MAX_DENOMINATOR

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
}
_SECONDS_SHOWN_BELOW = 600
_DURATION = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)\s*([a-z]*)\s*")


def exact(value: float) -> Fraction:
    """The fraction that a number stands for: 0.1 is 1/10 and 0.3333333333333333 is 1/3."""
    fraction = Fraction(repr(float(value)))
    return fraction if fraction.denominator <= MAX_DENOMINATOR else fraction.limit_denominator(10**9)


def _split_duration(value: str | float, option: str) -> tuple[float, str]:
    match = _DURATION.fullmatch(str(value).lower())
    if not match or (match[2] and match[2] not in _SECONDS_IN):
        raise InputError(f"{option}: {value!r} is not a duration. Write it like 10s, 30min or 2h.")
    return float(match[1]), match[2]


def parse_step(value: str | float, option: str = "step") -> float:
    """The length of a step in seconds. A bare number is seconds."""
    amount, unit = _split_duration(value, option)
    seconds = amount * _SECONDS_IN[unit or "s"]
    if not 0.01 <= seconds <= 86_400:
        raise InputError(f"{option}: {value!r} is out of range. Give a step between 0.01s and 24h.")
    return seconds


def parse_time(value: str | float, option: str, *, in_minutes: bool) -> float:
    """A time in the scenario's own unit. A bare number is already in that unit."""
    amount, unit = _split_duration(value, option)
    if unit and not in_minutes:
        raise InputError(f"{option}: this scenario is in steps, so give a number of steps, not {value!r}.")
    return amount * _SECONDS_IN[unit] / 60 if unit else amount


def parse_share(value: str | float, option: str, *, most: float = 1.0) -> float:
    """A share written as 0.05 or 5%."""
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share <= most:
        raise InputError(f"{option}: {value!r} is not a number from 0 to {most:,g}. Write it like 0.3 or 30%.")
    return share


def format_time(steps: float, step_seconds: float | None, *, rounding: Callable[[float], int] = round) -> str:
    """`22 steps`, or `2 h 05 min` where the length of a step is known."""
    if step_seconds is None:
        return counted(round(steps), "step")
    seconds = _shown_seconds(steps * step_seconds, rounding)
    if seconds < 60:
        return f"{seconds} s"
    if seconds % 60:
        return f"{seconds // 60} min {seconds % 60:02d} s"
    hours, minutes = divmod(seconds // 60, 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"


def format_difference(one: int, other: int, step_seconds: float | None) -> str:
    """The difference of two times, such that the three add up as printed unless it is only minutes."""
    if step_seconds is None or abs(one - other) * step_seconds < _SECONDS_SHOWN_BELOW:
        return format_time(abs(one - other), step_seconds)
    return format_time(abs(_shown_seconds(one * step_seconds) - _shown_seconds(other * step_seconds)), 1)


def _shown_seconds(seconds: float, rounding: Callable[[float], int] = round) -> int:
    seconds = round(seconds, 6)
    return rounding(seconds) if seconds < _SECONDS_SHOWN_BELOW else 60 * rounding(seconds / 60)


def counted(count: int, noun: str) -> str:
    """`1 road`, `1,200 roads`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
