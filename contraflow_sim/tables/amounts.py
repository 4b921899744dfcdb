"""Durations, shares and counts as people type them."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.objective import CAUGHT, LAST, MEAN, Objective
from contraflow_sim.model.units import exact

_SECONDS_IN = {
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hour", "hours"), 3600),
}
_FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DURATION = re.compile(r"\s*(\d+\.?\d*(?:e[+-]?\d{1,2})?|\.\d+)\s*([a-z]*)\s*")
# Python and pandas put whole days in front.
_ELAPSED = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
# Times like 14:30:00 that all lie this long after the order are more likely times of day.
LATE_MINUTES = 4 * 60


def elapsed_seconds(text: str) -> float | None:
    """The length of time in h:mm:ss. None for anything else, since 1:30 may be hours or minutes."""
    if not (match := _ELAPSED.fullmatch(text.strip())):
        return None
    return ((int(match[1] or 0) * 24 + int(match[2])) * 60 + int(match[3])) * 60 + float(match[4].replace(",", "."))


def _split_duration(value: str | float, option: str) -> tuple[float, str]:
    if (seconds := elapsed_seconds(str(value))) is not None:
        return seconds, "s"
    match = _DURATION.fullmatch(str(value).lower())
    if not match or (match[2] and match[2] not in _SECONDS_IN):
        raise InputError(f"{option}: {value!r} is not a duration. Write it like 10s, 30min, 2h or 1:30:00.")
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


def whole_option(name: str, value: int | None) -> int | None:
    if value is not None and (not isinstance(value, Integral) or value < 0):
        raise InputError(f"{name}: {value!r} is not allowed. Give 0 or a larger whole number.")
    return value


def seconds_option(name: str, value: float | None) -> float | None:
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name}: {value!r} is not allowed. Give a positive number of seconds.")
    return value


def parse_as(kind: type | None, text: str, option: str) -> Any:
    """Text as a float, an int or a bool. Without a kind, a number if it is one."""
    if kind is bool:
        if text.lower() not in _FLAGS:
            raise InputError(f"{option}: {text!r} is not true or false.")
        return _FLAGS[text.lower()]
    for convert in (kind,) if kind else (int, float):
        with suppress(ValueError):
            return convert(text)
    if kind is int:
        raise InputError(f"{option}: {text!r} is not a whole number.")
    if kind:
        raise InputError(f"{option}: {text!r} is not a number.")
    return text


def parse_pairs(pairs: Mapping[str, Any] | Sequence[str] | None, option: str) -> dict[str, Any]:
    """`NAME=VALUE` words, or a mapping, as a dictionary."""
    if isinstance(pairs, Mapping):
        return dict(pairs)
    words = [pairs] if isinstance(pairs, str) else pairs or ()
    for word in words:
        if "=" not in word:
            raise InputError(f"{option}: {word!r} is not allowed. Write it like width=3.")
    return {name.strip().replace("-", "_"): value for name, _, value in (word.partition("=") for word in words)}


def parse_objective(value: "str | float | Objective | None") -> Objective:
    """`last`, `mean`, `caught`, or a share like `90%`."""
    if value is None or isinstance(value, Objective):
        return value or LAST
    word = str(value).strip().lower()
    if named := {objective.name: objective for objective in (LAST, MEAN, CAUGHT)}.get(word):
        return named
    with suppress(InputError):
        if share := exact(round(parse_share(word, "objective"), 9)):
            return Objective(share)
    raise InputError(f"objective: {value!r} is not allowed. Give last, mean, caught, or a share like 90%.")


def amount_option(name: str, value: float | None) -> float | None:
    if value is not None and not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise InputError(f"{name}: {value!r} is not allowed. Give 0 or a larger number.")
    return value


def positive_share(value: str | float, option: str) -> float:
    share = parse_share(value, option)
    if share < 0.001:
        raise InputError(f"{option}: {value!r} leaves no capacity. Give a share like 0.8 or 80%.")
    return share
