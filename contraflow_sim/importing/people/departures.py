"""When people leave: from a column with each row's time, or from a cumulative curve."""

import math
import os
import re
from pathlib import Path

import numpy as np

from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.people.placing import Placed
from contraflow_sim.importing.places.count_files import Places
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.errors import MAX_STEPS, InputError, listed
from contraflow_sim.model.mobilisation import CURVES
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.tables import geo
from contraflow_sim.tables.amounts import LATE_MINUTES, elapsed_seconds
from contraflow_sim.tables.moments import has_date, is_meant_as_moment
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import Table, column_key
from contraflow_sim.tables.time_columns import moments_in, with_dates_joined, with_serials_as_dates

_TIME_OF_DEPARTURE = re.compile(r"(dep|dept|depart|departure|start)(_?time)?(_[a-z]+)?")
_DAY_MINUTES = 24 * 60
_MOST_ROWS = 500


def is_file_or_column(source: str, places: Places | None) -> bool:
    return os.path.isfile(source) or (places is not None and column_key(source) in places.table)


def row_minutes(places: Places | None, source: str | None, unit: str | None, roads: Roads) -> Floats | None:
    """Each row's time of departure, if `source` names a column of the population."""
    table = places.table if places else Table("", {}, ())
    if source is None:
        for key in table.keys:
            if _TIME_OF_DEPARTURE.fullmatch(key) and "dep" in key:
                roads.caution(ImportKind.DEPARTURE_TIMES_UNUSED, file=Path(table.source).name, column=key)
        return None
    if column_key(source) not in table:
        if not os.path.exists(source):
            where = f", {table.source}" if places else ""
            raise InputError(
                f"--departures: {source!r} is neither a file nor a column of the population{where}. "
                f"Check it, or name one of {', '.join(CURVES)}."
            )
        return None
    return _minutes(table, column_key(source), unit, roads)


def _minutes(table: Table, key: str, unit: str | None, roads: Roads) -> Floats:
    """A column of times since the order, as plain numbers or as h:mm:ss, or one of dates and times of day."""
    table, _ = with_dates_joined(table, numbers_are_clock=unit is None)
    if unit is None:
        table = with_serials_as_dates(table, [key], None, may_be_minutes=False)
    cells = table.text(key, required=True)
    if any(map(_is_a_clock_time, set(cells))):
        return _since_the_first(table, key, roads)
    spelt = {row: elapsed_seconds(cell) for row, cell in enumerate(cells) if ":" in cell}
    for row in (row for row, seconds in spelt.items() if seconds is None):
        raise table.error(row, f"{key} is {cells[row]!r}. Give the time since the order, as a number or like 1:30:00.")
    minutes = table.with_cells(key, ("0" if ":" in cell else cell for cell in cells)).numbers(key)
    if minutes.any() or not spelt:
        minutes *= _minutes_in(key, unit, table, roads)
    minutes[list(spelt)] = np.array(list(spelt.values()), np.float64) / 60
    if spelt and minutes.min() >= LATE_MINUTES:
        first = int(minutes.argmin())
        roads.caution(ImportKind.FIRST_DEPARTURE_LATE, row=table.place(first), time=cells[first], column=key)
    return minutes


def _is_a_clock_time(cell: str) -> bool:
    """A bare 1:30 may as well be a duration."""
    is_bare = elapsed_seconds(cell) is not None or re.fullmatch(r"\d+:\d+", cell)
    return is_meant_as_moment(cell) and not is_bare


def _since_the_first(table: Table, key: str, roads: Roads) -> Floats:
    read = moments_in(table, [key], None)
    if len({(one.tzinfo is None, has_date(one)) for one in read.values()}) > 1:
        raise InputError(f"{table.source}: only some times in {key} have a date, or a time zone. Write them all alike.")
    first = min(read, key=read.__getitem__)
    roads.caution(ImportKind.ORDER_AT_FIRST_DEPARTURE, file=Path(table.source).name, column=key, time=first)
    return np.array([(read[cell] - read[first]).total_seconds() / 60 for cell in table.text(key)])


def _minutes_in(key: str, unit: str | None, table: Table, roads: Roads) -> float:
    unit = unit or next((word for word in re.split("[^a-z]+", key) if word in geo.MINUTES_IN), None)
    if unit is None:
        roads.need(f"{table.source}: column {key!r} names no unit. Set --departure-unit s, min or h.")
    return geo.unit_size(geo.MINUTES_IN, unit or "s", "--departure-unit")


def in_time(placed: Placed, minutes: Floats, within: float | None, places: Places, roads: Roads) -> Placed:
    """Without those who leave too late to be part of the evacuation."""
    is_late = minutes[placed.row] > (_DAY_MINUTES if within is None else within)
    if is_late.any() and within is None:
        raise places.table.error(
            int(placed.row[is_late][0]),
            f"it leaves after more than a day, as {counted(len(set(placed.row[is_late])), 'row')} do in all. Some "
            "files mean 'never' by that. Say who counts with an option like --leave-within 24h.",
        )
    if is_late.any():
        roads.notes.append(f"Left out: {placed.people[is_late].sum():,.0f} who leave after over {within:g} minutes.")
    return placed.only(~is_late)


def by_node(placed: Placed, minutes: Floats, ids: list[str], has_evacuees: Flags) -> Columns:
    """The departures table, with each node's own times."""
    placed = placed.only((placed.people > 0) & has_evacuees[placed.node])
    pairs, group = np.unique(np.column_stack([placed.node, minutes[placed.row].round(4)]), axis=0, return_inverse=True)
    nodes = pairs[:, 0].astype(np.int64)
    shares = np.bincount(group.ravel(), placed.people) / placed.by_node(len(ids))[nodes]
    return {"time": pairs[:, 1], "share": shares.round(9), "node": [ids[node] for node in nodes]}


def from_curve(path: Path, unit: str | None, roads: Roads) -> Columns:
    """The departures table for a cumulative curve. People leave evenly between its points."""
    table, _ = with_dates_joined(read_table(path, ("time", "share")), numbers_are_clock=unit is None)
    keys = table.keys
    if len(keys) > 2:
        keys = [key for key in keys if re.search("time|min|sec|hour|cum|share|left|prob|percent", key)] or keys
    if len(keys) != 2 or not len(table):
        raise InputError(
            f"{path}: it has the columns {listed(keys)}. Give two: the time, and the share who have left by then."
        )
    keys.sort(key=lambda key: not any(word in key for word in ("time", "min", "sec", "hour")))
    minutes = _minutes(table, keys[0], unit, roads)
    for row in np.flatnonzero(minutes > MAX_STEPS).tolist():
        raise table.error(row, f"{keys[0]} is {table.text(keys[0])[row]!r}, which is years away. Check its unit.")
    left = table.numbers(keys[1], percent=True)
    for row in np.flatnonzero((np.diff(minutes) < 0) | (np.diff(left) < 0)).tolist():
        raise table.error(row + 1, "it is lower than the row above. Give a running total, in order of time.")
    if not any(math.isclose(left[-1], whole, rel_tol=0.011) for whole in (1, 100)):
        raise table.error(
            len(left) - 1, f"the curve ends at {left[-1]:g}. Give a running total that ends at 1 or 100%."
        )
    times = np.union1d(minutes, np.arange(minutes[0], minutes[-1], max((minutes[-1] - minutes[0]) / _MOST_ROWS, 0.5)))
    shares = np.diff(np.interp(times, minutes, left / left[-1]), prepend=0)
    roads.notes.append(f"People leave by the curve in {path.name}, over {minutes[-1]:g} minutes.")
    return {"time": times[shares > 0].round(4), "share": shares[shares > 0].round(9)}
