"""hazard.csv: when each node and road is reached, and when it is passable again."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.hazard import Hazard, Periods
from contraflow_sim.model.hazard_notes import was_stored_as_sketch
from contraflow_sim.model.hazard_reach import reach, time_unit
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.parts import Edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.storage.closures import REMARKS, named_edges
from contraflow_sim.storage.parse import node_positions
from contraflow_sim.storage.times import time_column, with_dates_in_times
from contraflow_sim.tables.table import Table

HAZARD_COLUMNS = ("hazard", "node", "from", "to", "id", "both_ways", "road", "entry", "exit", "start", "end")
_USUAL_NAME = "hazard"
_OPTIONAL = ("hazard", "id", "both_ways")


class _Rows(NamedTuple):
    """The table's rows. `node` is negative in one that names no node, and an `end` of NaN is never."""

    hazard: NDArray[Any]
    node: Ints
    edges: list[list[int]]
    start: Floats
    end: Floats


def names_places(keys: Collection[str]) -> bool:
    return "node" in keys or "road" in keys or ("from" in keys and "to" in keys)


def are_hazard_columns(keys: Collection[str]) -> bool:
    return "start" in keys and names_places(keys)


def parse_hazards(table: Table, scenario: Scenario, name: str = _USUAL_NAME) -> tuple[Hazard, ...]:
    """One hazard for each name in the column `hazard`. A row with nothing but a name stands for a harmless one."""
    with collecting() as warnings:
        rows = _checked_rows(with_dates_in_times(table, scenario), scenario)
    kind_of_file = Notice.of(
        HazardKind.PLACE_TABLE_IN_SCENARIO_UNIT,
        file=PurePath(table.source).name,
        unit=time_unit(scenario),
        start=scenario.settings.start,
    )
    edges = np.array([edge for of_row in rows.edges for edge in of_row], np.int64)
    row_of_edge = np.repeat(np.arange(len(table)), np.array([len(of_row) for of_row in rows.edges], np.int64))
    hazards = []
    for stated_name in dict.fromkeys(rows.hazard.tolist() or [""]):
        is_its_row = rows.hazard == stated_name
        node_rows = is_its_row & (rows.node >= 0)
        is_its_edge = is_its_row[row_of_edge]
        edge_rows = row_of_edge[is_its_edge]
        hazard = Hazard(
            stated_name or name,
            Periods.of(len(scenario.nodes), rows.node[node_rows], rows.start[node_rows], rows.end[node_rows]),
            Periods.of(len(scenario.edges), edges[is_its_edge], rows.start[edge_rows], rows.end[edge_rows]),
            warnings=tuple(warnings),
        )
        notes = [kind_of_file, *reach(hazard, scenario)]
        if was_stored_as_sketch(hazard.name):
            notes.insert(0, Notice.of(HazardKind.SKETCH))
        hazards.append(replace(hazard, notes=tuple(notes)))
    return tuple(hazards)


def _checked_rows(table: Table, scenario: Scenario) -> _Rows:
    if names_places(table.keys):
        table.require("start")
    elif table.keys != ["hazard"]:
        table.require("start", "from", "to")
    unused = list(table.others(*HAZARD_COLUMNS, *REMARKS))
    if unused:
        warn(
            Notice.of(
                ReadingKind.UNUSED_HAZARD_COLUMNS, file=table.source, columns=unused[:MOST_NAMED], count=len(unused)
            )
        )
    rows = _Rows(
        hazard=np.array(table.text("hazard", required=any(table.text("hazard"))), object),
        node=node_positions(table, "node", scenario.nodes, optional=True),
        edges=_edges_of_rows(table, scenario),
        start=time_column(table, "start", scenario, default=math.nan, signed=True),
        end=time_column(table, "end", scenario, default=math.nan, signed=True),
    )
    has_place = (rows.node >= 0) | np.array([bool(of_row) for of_row in rows.edges], np.bool_)
    is_only_a_name = np.isnan(rows.start) & np.isnan(rows.end) & (rows.hazard != "")
    _refuse_first(table, ~has_place & ~is_only_a_name, "it names no place. Fill in node, from and to, or road.")
    _refuse_first(
        table,
        has_place & np.isnan(rows.start),
        "start is blank. Fill it in, or delete the row if the place is never reached.",
    )
    _refuse_first(
        table, rows.end <= rows.start, "end is not after start. Leave end blank if the place is never passable again."
    )
    return rows


def _refuse_first(table: Table, is_faulty: Flags, message: str) -> None:
    if is_faulty.any():
        raise table.error(int(is_faulty.argmax()), message)


def _edges_of_rows(table: Table, scenario: Scenario) -> list[list[int]]:
    """The edges that each row names, by their ends or by the name of their road."""
    tails = node_positions(table, "from", scenario.nodes, optional=True).tolist()
    heads = node_positions(table, "to", scenario.nodes, optional=True).tolist()
    entries = table.ids("entry", among=scenario.nodes.position)
    exits = table.ids("exit", among=scenario.nodes.position)
    edge_ids = table.ids("id", among=set(scenario.edges.id))
    nodes = table.text("node")
    roads = table.text("road")
    gazetteer = None
    found = []
    for row, both_ways in enumerate(table.flags("both_ways", default=True).tolist()):
        has_ends = tails[row] >= 0 or heads[row] >= 0
        try:
            if has_ends and nodes[row]:
                raise ValueError("it names both a node and a road. Give each a row of its own.")
            if has_ends:
                found.append(_between(scenario, tails[row], heads[row], edge_ids[row], both_ways=both_ways))
            elif roads[row] and not nodes[row]:
                gazetteer = gazetteer or Gazetteer(scenario)
                found.append(named_edges(gazetteer, roads[row], entries[row], exits[row], both_ways=both_ways))
            else:
                found.append([])
        except ValueError as fault:
            raise table.error(row, str(fault)) from None
    return found


def _between(scenario: Scenario, tail: int, head: int, edge_id: str, *, both_ways: bool) -> list[int]:
    """The edges that join two nodes. Raises ValueError if there is none."""
    edges = scenario.edges
    ids = scenario.nodes.id
    if min(tail, head) < 0:
        raise ValueError("a road needs both from and to. Fill in the other, or put a single place under node.")
    found = list(edges.between.get((tail, head), []))
    if both_ways:
        found += edges.between.get((head, tail), [])
    if edge_id:
        found = [edge for edge in found if edges.id[edge] == edge_id]
    if not found:
        with_id = f" with id {edge_id!r}" if edge_id else ""
        raise ValueError(f"no edge{with_id} joins {ids[tail]!r} to {ids[head]!r}. Name a row of the edges table.")
    if edge_id and both_ways:
        return _both_halves(edges, found[0])
    return found


def _both_halves(edges: Edges, edge: int) -> list[int]:
    """An edge, and the opposite ones that are nearest to it in travel time."""
    opposite = edges.between.get((int(edges.head[edge]), int(edges.tail[edge])), [])
    gaps = abs(edges.travel[opposite] - edges.travel[edge])
    return [edge, *(other for other, gap in zip(opposite, gaps, strict=True) if gap <= gaps.min() + 1e-9)]


def hazard_columns(scenario: Scenario) -> dict[str, Any]:
    """The columns of hazard.csv, without the optional ones that would be blank."""
    rows = [row for hazard in scenario.hazards for row in _hazard_rows(scenario, hazard)]
    columns: dict[str, Any] = {}
    for key in ("hazard", "node", "from", "to", "id", "both_ways"):
        cells = tuple(row.get(key, "") for row in rows)
        if any(cells) or key not in _OPTIONAL:
            columns[key] = cells
    for key in ("start", "end"):
        times: Floats = np.array([row.get(key, np.nan) for row in rows], np.float64)
        columns[key] = np.where(np.isinf(times), np.nan, times)
    return columns


def _hazard_rows(scenario: Scenario, hazard: Hazard) -> list[dict[str, Any]]:
    rows = [
        {"node": scenario.nodes.id[node], "start": start, "end": end}
        for node, start, end in zip(*hazard.nodes.listed(), strict=True)
    ]
    rows += _road_rows(scenario, hazard.edges)
    if not rows:
        return [{"hazard": hazard.name}]
    if hazard.name == _USUAL_NAME and len(scenario.hazards) == 1:
        return rows
    return [{"hazard": hazard.name, **row} for row in rows]


def _road_rows(scenario: Scenario, periods: Periods) -> list[dict[str, Any]]:
    """As few rows as read back to exactly these periods."""
    edges = scenario.edges
    times = np.hstack(periods).tolist()
    rows = []
    done: set[int] = set()
    for edge in np.flatnonzero(np.isfinite(periods.first)).tolist():
        if edge in done:
            continue
        tail, head = int(edges.tail[edge]), int(edges.head[edge])
        place = {"from": scenario.nodes.id[tail], "to": scenario.nodes.id[head]}
        # The row is narrowed until all that it covers has this edge's times: to one road, and then to one direction.
        covered = _between(scenario, tail, head, "", both_ways=True)
        if any(times[other] != times[edge] for other in covered):
            if len(covered) > 2 or edges.needs_id(edge):
                place["id"] = edges.id[edge]
            covered = _both_halves(edges, edge)
        if any(times[other] != times[edge] for other in covered):
            place["both_ways"] = "0"
            covered = [edge]
        done.update(covered)
        for start, end in zip(periods.start[edge], periods.end[edge], strict=True):
            if start < math.inf:
                rows.append({**place, "start": start, "end": end})
    return rows
