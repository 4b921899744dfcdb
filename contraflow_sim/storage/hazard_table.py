"""hazard.csv: when each node and road is reached, and when it is passable again."""

import math
from collections.abc import Collection
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.hazard import Hazard, Periods
from contraflow_sim.model.hazard_notes import NO_MODEL, is_sketched, reach
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.parts import Edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.storage.closures import REMARKS, named_edges
from contraflow_sim.storage.parse import node_positions, time_column
from contraflow_sim.tables.table import Table

HAZARD_COLUMNS = ("hazard", "node", "from", "to", "id", "both_ways", "road", "entry", "exit", "start", "end")
_USUAL_NAME = "hazard"
_OPTIONAL = ("hazard", "id", "both_ways")


def names_places(keys: Collection[str]) -> bool:
    return "node" in keys or "road" in keys or ("from" in keys and "to" in keys)


def are_hazard_columns(keys: Collection[str]) -> bool:
    return "start" in keys and names_places(keys)


def parse_hazards(table: Table, scenario: Scenario, name: str = _USUAL_NAME) -> tuple[Hazard, ...]:
    """One hazard for each name in the column `hazard`. A row with nothing but a name stands for a harmless one."""
    with collecting() as notices:
        hazards = _hazards(table, scenario, name)
    return tuple(hazard.with_warnings(notices) for hazard in hazards)


def _hazards(table: Table, scenario: Scenario, name: str) -> tuple[Hazard, ...]:
    if table.keys != ["hazard"]:
        table.require("start", *([] if names_places(table.keys) else ["from", "to"]))
    unused = list(table.others(*HAZARD_COLUMNS, *REMARKS))
    if unused:
        warn(
            Notice.of(
                ReadingKind.UNUSED_HAZARD_COLUMNS, file=table.source, columns=unused[:MOST_NAMED], count=len(unused)
            )
        )
    names = np.array(table.text("hazard", required=any(table.text("hazard"))), object)
    nodes, roads = node_positions(table, "node", scenario.nodes, optional=True), _roads(table, scenario)
    start, end = (time_column(table, key, scenario, default=math.nan, signed=True) for key in ("start", "end"))
    has_place = (nodes >= 0) | np.array(list(map(bool, roads)), np.bool_)
    for row in np.flatnonzero(~has_place & ~(np.isnan(start) & np.isnan(end) & (names != ""))).tolist():
        raise table.error(row, "it names no place. Fill in node, from and to, or road.")
    for row in np.flatnonzero(has_place & np.isnan(start)).tolist():
        raise table.error(row, "start is blank. Fill it in, or delete the row if the place is never reached.")
    for row in np.flatnonzero(end <= start).tolist():
        raise table.error(row, "end is not after start. Leave end blank if the place is never passable again.")
    row_of = np.repeat(np.arange(len(table)), np.array(list(map(len, roads)), np.int64))
    edges = np.array([edge for road in roads for edge in road], np.int64)
    unit = "minutes" if scenario.edges.in_minutes else "steps"
    clock = f" from {scenario.settings.start}" * bool(scenario.settings.start and scenario.edges.in_minutes)
    kind = f"{PurePath(table.source).name} is a table of nodes and roads, with times in {unit}{clock}."
    hazards = []
    for own in dict.fromkeys(names.tolist() or [""]):
        at, on = (names == own) & (nodes >= 0), names[row_of] == own
        hazard = Hazard(
            own or name,
            Periods.of(len(scenario.nodes), nodes[at], start[at], end[at]),
            Periods.of(len(scenario.edges), edges[on], start[row_of[on]], end[row_of[on]]),
        )
        warning = [NO_MODEL] * is_sketched(hazard.name)
        hazards.append(replace(hazard, understood=(*warning, kind, *reach(hazard, scenario))))
    return tuple(hazards)


def _roads(table: Table, scenario: Scenario) -> list[list[int]]:
    """The edges of each row."""
    tails, heads = (node_positions(table, key, scenario.nodes, optional=True).tolist() for key in ("from", "to"))
    entries, exits = (table.ids(key, among=scenario.nodes.position) for key in ("entry", "exit"))
    edge_ids = table.ids("id", among=set(scenario.edges.id))
    texts = (table.text("node"), edge_ids, table.text("road"), entries, exits)
    rows = zip(tails, heads, table.flags("both_ways", default=True).tolist(), *texts, strict=True)
    names, found = None, list[list[int]]()
    for row, (tail, head, both_ways, node, edge_id, road, entry, exit_) in enumerate(rows):
        try:
            if node and max(tail, head) >= 0:
                raise ValueError("it names both a node and a road. Give each a row of its own.")
            if max(tail, head) >= 0:
                found.append(_between(scenario, tail, head, edge_id, both_ways=both_ways))
            elif road and not node:
                names = names or Gazetteer(scenario)
                found.append(named_edges(names, road, entry, exit_, both_ways=both_ways))
            else:
                found.append([])
        except ValueError as fault:
            raise table.error(row, str(fault)) from None
    return found


def _between(scenario: Scenario, tail: int, head: int, edge_id: str, *, both_ways: bool) -> list[int]:
    edges, ids = scenario.edges, scenario.nodes.id
    if min(tail, head) < 0:
        raise ValueError("a road needs both from and to. Fill in the other, or put a single place under node.")
    found = edges.between.get((tail, head), []) + edges.between.get((head, tail), []) * both_ways
    if edge_id:
        found = [edge for edge in found if edges.id[edge] == edge_id]
    if not found:
        with_id = f" with id {edge_id!r}" if edge_id else ""
        raise ValueError(f"no edge{with_id} joins {ids[tail]!r} to {ids[head]!r}. Name a row of the edges table.")
    return _both_halves(edges, found[0]) if edge_id and both_ways else found


def _both_halves(edges: Edges, edge: int) -> list[int]:
    """An edge, and the opposite ones that are nearest to it in travel time."""
    opposite = edges.between.get((int(edges.head[edge]), int(edges.tail[edge])), [])
    gaps = abs(edges.travel[opposite] - edges.travel[edge])
    return [edge, *(other for other, gap in zip(opposite, gaps, strict=True) if gap <= gaps.min() + 1e-9)]


def hazard_columns(scenario: Scenario) -> dict[str, Any]:
    rows: list[dict[str, Any]] = []
    for hazard in scenario.hazards:
        own = [
            {"node": scenario.nodes.id[node], "start": start, "end": end}
            for node, start, end in zip(*hazard.nodes.listed(), strict=True)
        ]
        own += _road_rows(scenario, hazard.edges)
        is_plain = own and hazard.name == _USUAL_NAME and len(scenario.hazards) == 1
        rows += [{"hazard": "" if is_plain else hazard.name, **row} for row in own or [{}]]
    columns: dict[str, Any] = {
        key: cells
        for key in ("hazard", "node", "from", "to", "id", "both_ways")
        if any(cells := tuple(row.get(key, "") for row in rows)) or key not in _OPTIONAL
    }
    for key in ("start", "end"):
        times: Floats = np.array([row.get(key, np.nan) for row in rows], np.float64)
        columns[key] = np.where(np.isinf(times), np.nan, times)
    return columns


def _road_rows(scenario: Scenario, periods: Periods) -> list[dict[str, Any]]:
    """As few rows as read back to exactly these periods."""
    edges, ids, rows, done = scenario.edges, scenario.nodes.id, [], set[int]()
    times = np.hstack(periods).tolist()
    for edge in np.flatnonzero(np.isfinite(periods.first)).tolist():
        if edge in done:
            continue
        tail, head = int(edges.tail[edge]), int(edges.head[edge])
        place, covered = {"from": ids[tail], "to": ids[head]}, _between(scenario, tail, head, "", both_ways=True)
        if any(times[other] != times[edge] for other in covered):
            place["id"] = edges.id[edge] if len(covered) > 2 or edges.needs_id(edge) else ""
            covered = _both_halves(edges, edge)
        if any(times[other] != times[edge] for other in covered):
            place["both_ways"], covered = "0", [edge]
        done.update(covered)
        own = zip(periods.start[edge], periods.end[edge], strict=True)
        rows += [{**place, "start": start, "end": end} for start, end in own if start < math.inf]
    return rows
