"""The tables of responders, pick-ups and buses."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from contraflow_sim.model.inbound import Fleet, Inbound, Responders, Riders
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.what_if import with_settings
from contraflow_sim.roads.driving_in import unserved_pickups
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.storage.parse import carried_columns
from contraflow_sim.storage.times import time_column
from contraflow_sim.tables.table import Table

INBOUND_COLUMNS = {
    "responders": ("from", "to", "time", "vehicles"),
    "pickups": ("node", "people", "load"),
    "buses": ("node", "buses", "seats", "ready", "unload"),
}
_NEEDED = {"responders": ("from", "to"), "pickups": ("node", "people"), "buses": ("node", "seats")}
_MOST_VEHICLES, _MOST_SEATS, _MOST_PEOPLE = 5_000, 1_000, 1_000_000
_MOST_MINUTES = 1440


def are_inbound_columns(name: str, keys: Collection[str]) -> bool:
    return set(_NEEDED[name]) <= set(keys)


def with_inbound(scenario: Scenario, tables: Mapping[str, Table]) -> Scenario:
    """The scenario with those of the three tables that are among `tables`."""
    own = {name: tables[name] for name in INBOUND_COLUMNS if name in tables}
    if not own:
        return scenario
    for name, table in own.items():
        table.require(*_NEEDED[name])
    inbound = Inbound(
        _responders(own["responders"], scenario) if "responders" in own else (),
        _pickups(own["pickups"], scenario) if "pickups" in own else (),
        _buses(own["buses"], scenario) if "buses" in own else (),
        {name: carried_columns(table, INBOUND_COLUMNS[name]) for name, table in own.items()},
    )
    scenario = replace(scenario, _inbound=inbound)
    if inbound.pickups:
        _check_pickups(own["pickups"], scenario)
    return scenario


def inbound_columns(scenario: Scenario) -> dict[str, dict[str, Any]]:
    inbound, ids = scenario._inbound, scenario.nodes.id
    rows_of = {"responders": inbound.responders, "pickups": inbound.pickups, "buses": inbound.buses}
    tables = {}
    for name, rows in rows_of.items():
        if not rows:
            continue
        columns: dict[str, Any] = {}
        for key, cells in zip(INBOUND_COLUMNS[name], zip(*rows, strict=True), strict=True):
            is_place = key in ("from", "to", "node")
            columns[key] = tuple(ids[node] for node in cells) if is_place else np.array(cells, np.float64)
        tables[name] = {**columns, **inbound.extra.get(name, {})}
    return tables


def _responders(table: Table, scenario: Scenario) -> tuple[Responders, ...]:
    places = _places(table, "from", scenario), _places(table, "to", scenario)
    vehicles = _counts(table, "vehicles", default=1)
    for row, count in enumerate(vehicles):
        if not count:
            raise table.error(row, "vehicles is 0. Give 1 or more, or delete the row.")
    return tuple(map(Responders, *places, _durations(table, "time", scenario), vehicles))


def _pickups(table: Table, scenario: Scenario) -> tuple[Riders, ...]:
    stated = table.numbers("people", default=math.nan, most=_MOST_PEOPLE, whole=True).tolist()
    people = [None if math.isnan(count) else int(count) for count in stated]
    return tuple(map(Riders, _places(table, "node", scenario), people, _durations(table, "load", scenario)))


def _buses(table: Table, scenario: Scenario) -> tuple[Fleet, ...]:
    buses = _counts(table, "buses", default=1)
    seats = table.numbers("seats", most=_MOST_SEATS, whole=True).astype(np.int64).tolist()
    for row, count in enumerate(seats):
        if not count or not any(buses):
            key = "buses" if count else "seats"
            raise table.error(row, f"{key} is 0, so this fleet has no seats. Give 1 or more, or delete the row.")
    times = _durations(table, "ready", scenario), _durations(table, "unload", scenario)
    return tuple(map(Fleet, _places(table, "node", scenario), buses, seats, *times))


def _counts(table: Table, key: str, default: int) -> list[int]:
    counts = table.numbers(key, default=default, most=_MOST_VEHICLES, whole=True).astype(np.int64)
    for row in np.flatnonzero(np.cumsum(counts) > _MOST_VEHICLES).tolist():
        raise table.error(
            row, f"with this row there are over {_MOST_VEHICLES:,} {key}, which is the limit. Give fewer."
        )
    return [int(count) for count in counts]


def _durations(table: Table, key: str, scenario: Scenario) -> list[float]:
    """They count from the evacuation order, which may be moved, so none is a time of day."""
    times = time_column(table, key, with_settings(scenario, start=""), default=0)
    for row in np.flatnonzero((times > _MOST_MINUTES) & scenario.edges.in_minutes).tolist():
        raise table.error(row, f"{key} is more than a day, which is the limit. Give it in minutes, or like 2h.")
    return [float(time) for time in times]


def _places(table: Table, key: str, scenario: Scenario) -> list[int]:
    position = scenario.nodes.position
    gazetteer = None
    found = []
    for row, text in enumerate(table.ids(key, required=True, among=position)):
        if text in position:
            found.append(position[text])
            continue
        gazetteer = gazetteer or Gazetteer(scenario)
        try:
            found.append(gazetteer.place(text))
        except ValueError as fault:
            raise table.error(row, f"{key} is the unknown place {text!r}: {fault}") from None
    return found


def _check_pickups(table: Table, scenario: Scenario) -> None:
    for row in unserved_pickups(scenario):
        node = scenario.nodes.id[scenario._inbound.pickups[row].node]
        raise table.error(
            row,
            f"no bus can get to node {node!r} and on to a destination. "
            "Add the roads that lead there, or move the pick-up or the buses.",
        )
