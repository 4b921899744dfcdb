"""Closures as people write them: by edge, by road name, or as polygons on a map."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.parts import Clock, Closures, take
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.roads.drawn import Drawing
from contraflow_sim.roads.gazetteer import Gazetteer, NoWayError
from contraflow_sim.storage.parse import node_positions
from contraflow_sim.storage.times import time_column, with_dates_in_times
from contraflow_sim.tables.layers import read_layer, rows_of
from contraflow_sim.tables.table import Table, column_key

_TIMING = ("start", "end", "capacity_factor", "surprise")
_COLUMNS = ("from", "to", "id", "both_ways", *_TIMING)
_BY_NAME = ("road", "entry", "exit")
REMARKS = ("note", "notes", "name", "comment", "reason", "cause", "source", "description", "owner", "why")


def parse_closures(table: Table, scenario: Scenario) -> Closures:
    table = with_dates_in_times(table, scenario)
    if "road" in table:
        table.require("start")
    else:
        table.require("start", "from", "to")
    roads = table.text("road")
    by_name = [bool(road and not tail) for road, tail in zip(roads, table.text("from"), strict=True)]
    known = (*_COLUMNS, *_BY_NAME) if any(by_name) else _COLUMNS
    _warn_of_unused_columns(table, known)
    # Unless the row says otherwise, a named road is closed both ways, and an edge only in its own direction.
    is_stated = np.array(table.text("both_ways"), bool)
    both_ways = table.flags("both_ways", default=False) | (np.array(by_name, bool) & ~is_stated)
    is_optional = any(by_name) or "from" not in table
    tails = node_positions(table, "from", scenario.nodes, optional=is_optional).tolist()
    heads = node_positions(table, "to", scenario.nodes, optional=is_optional).tolist()
    edge_ids = table.ids("id", among=set(scenario.edges.id))
    entries = table.ids("entry", among=scenario.nodes.position)
    exits = table.ids("exit", among=scenario.nodes.position)
    names = Gazetteer(scenario) if any(by_name) else None
    closed = []
    for row, is_both_ways in enumerate(both_ways.tolist()):
        try:
            if names and by_name[row]:
                closed.append(named_edges(names, roads[row], entries[row], exits[row], both_ways=is_both_ways))
            else:
                closed.append(_edges(scenario, tails[row], heads[row], edge_ids[row], both_ways=is_both_ways))
        except ValueError as fault:
            raise table.error(row, str(fault)) from None
    return _closures(table, scenario, closed, is_stated & ~both_ways, known)


def _warn_of_unused_columns(table: Table, known: Sequence[str]) -> None:
    unused = [header for header in table.others(*known) if column_key(header) not in (*REMARKS, *_BY_NAME)]
    if unused:
        warn(
            Notice.of(
                ReadingKind.UNUSED_CLOSURE_COLUMNS, file=table.source, columns=unused[:MOST_NAMED], count=len(unused)
            )
        )


def read_closure_layer(path: Path, scenario: Scenario) -> Closures:
    """Each polygon closes every edge that it touches."""
    layer = read_layer(path, ("Polygon",))
    drawing = Drawing(scenario, str(path))
    closed = [drawing.within(drawing.flat(shape, layer.crs)) for shape in layer.shapes]
    if not any(closed):
        warn(Notice.of(ReadingKind.CLOSURES_TOUCH_NO_ROAD, file=path))
    # In an agency's file, most lie far away, and their times do not matter.
    table = with_dates_in_times(rows_of(layer.table, np.array(list(map(bool, closed)))), scenario)
    closed = list(filter(None, closed))
    return _closures(table, scenario, closed, np.zeros(len(closed), bool), table.keys) if closed else Closures()


def named_edges(names: Gazetteer, road: str, entry: str, exit_: str, *, both_ways: bool) -> list[int]:
    """Without an entry and an exit, the whole road."""
    if not entry:
        if exit_ or not both_ways:
            raise ValueError("entry is blank. Name a cross street or a node, or clear exit to close the whole road.")
        return sorted(names.road(road))
    if not both_ways:
        return names.stretch(road, entry, exit_, against=False)
    return both_directions(lambda against: names.stretch(road, entry, exit_, against=against), NoWayError)


def both_directions(edges: Callable[[bool], list[int]], missing: type[ValueError]) -> list[int]:
    """The edges along a road and against it. One of the two may be `missing`, as on a one-way road."""
    found, faults = list[int](), []
    for against in (False, True):
        try:
            found += edges(against)
        except missing as fault:
            faults.append(fault)
    if not found:
        raise faults[0]
    return found


def _edges(scenario: Scenario, tail: int, head: int, edge_id: str, *, both_ways: bool) -> list[int]:
    edges = scenario.edges
    ids = scenario.nodes.id
    if min(tail, head) < 0:
        raise ValueError("it names no road. Fill in from and to, or road.")
    matches = [edge for edge in edges.between.get((tail, head), []) if edge_id in ("", edges.id[edge])]
    if not matches:
        with_id = f" with id {edge_id!r}" if edge_id else ""
        raise ValueError(
            f"there is no edge from {ids[tail]!r} to {ids[head]!r}{with_id}. "
            "Name a row of the edges table, in its own direction."
        )
    if both_ways:
        matches += edges.between.get((head, tail), [])
    return matches


def _closures(
    table: Table, scenario: Scenario, closed: list[list[int]], is_one_way: Flags, known: Sequence[str]
) -> Closures:
    start, end = time_column(table, "start", scenario), time_column(table, "end", scenario, default=math.nan)
    for empty in np.flatnonzero(end <= start):
        raise table.error(int(empty), "end is not after start. Leave end blank if the road never reopens.")
    rows = np.repeat(np.arange(len(closed)), list(map(len, closed))).astype(np.int64)
    return Closures(
        edge=np.array([edge for edges in closed for edge in edges], np.int64),
        start=start[rows],
        end=end[rows],
        capacity_factor=table.numbers("capacity_factor", default=0, most=1, percent=True)[rows],
        surprise=table.flags("surprise", default=False)[rows],
        extra=take(table.others(*known), rows),
        is_one_way=is_one_way[rows],
        clock=np.full(len(rows), int(Clock.SCENARIO)),
    )
