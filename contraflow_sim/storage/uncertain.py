"""The table [uncertain] of scenario.toml: for each input, the least and the most that it may be."""

from collections.abc import Mapping

from contraflow_sim.model.draws import EXIT_BIAS, INPUTS, SETUP_DELAY, SHARES_OF_DRIVERS
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.parts import Range
from contraflow_sim.tables.amounts import parse_share, parse_time

_LEAST_FACTOR = 0.01
_MOST_FACTOR = 100


def parse_ranges(table: Mapping[str, object], *, in_minutes: bool) -> tuple[Range, ...]:
    for name in table:
        if name not in INPUTS:
            raise InputError(f"[uncertain] has {name!r}, which is no input. Choose from {', '.join(INPUTS)}.")
    return tuple(_range(name, table[name], in_minutes=in_minutes) for name in INPUTS if name in table)


def _range(name: str, ends: object, *, in_minutes: bool) -> Range:
    where = f"[uncertain] {name}"
    if not (isinstance(ends, list) and len(ends) == 2 and all(type(end) in (int, float, str) for end in ends)):
        raise InputError(f"{where} is {ends!r}. Write its range as [least, most], like [0.8, 1.2].")
    least, most = (_end(name, end, where, in_minutes=in_minutes) for end in ends)
    if least > most:
        raise InputError(f"{where} is {ends!r}, which is upside down. Write the least first: {ends[::-1]!r}.")
    return Range(name, least, most)


def _end(name: str, value: str | float, where: str, *, in_minutes: bool) -> float:
    if name in (SETUP_DELAY, EXIT_BIAS):
        return parse_time(value, where, in_minutes=in_minutes)
    if name in SHARES_OF_DRIVERS:
        return parse_share(value, where)
    factor = parse_share(value, where, most=_MOST_FACTOR)
    if factor < _LEAST_FACTOR:
        raise InputError(f"{where}: {value!r} leaves nothing. Give a factor, where 1 is the scenario as it is.")
    return factor
