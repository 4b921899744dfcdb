"""A whole scenario from its tables, as plain columns, and to and from NetworkX."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import ALL_OTHER_NODES, Closures, Departures, Settings, Trips, take
from contraflow_sim.model.scenario import Scenario, with_notices
from contraflow_sim.storage import parse
from contraflow_sim.storage.closures import parse_closures
from contraflow_sim.storage.hazard_table import are_hazard_columns, hazard_columns, parse_hazards
from contraflow_sim.storage.inbound import INBOUND_COLUMNS, are_inbound_columns, inbound_columns, with_inbound
from contraflow_sim.storage.parse import IN_MINUTES, IN_STEPS
from contraflow_sim.storage.turns import are_turn_columns, check_signs, parse_turns
from contraflow_sim.tables.table import Table

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

Columns = dict[str, Any]


def scenario_from_tables(tables: Mapping[str, Table], settings: Settings) -> Scenario:
    """Check the tables of a scenario, wherever they came from. `nodes` and `edges` must be among them."""
    nodes = parse.parse_nodes(tables["nodes"])
    bare = Scenario(nodes, parse.parse_edges(tables["edges"], nodes), settings=settings)
    check_signs(tables["edges"])
    scenario = replace(
        bare,
        departures=parse.parse_departures(tables["departures"], bare) if "departures" in tables else Departures(),
        closures=parse_closures(tables["closures"], bare) if "closures" in tables else Closures(),
        trips=parse.parse_trips(tables["trips"], nodes) if "trips" in tables else Trips(),
        hazards=parse_hazards(tables["hazard"], bare) if "hazard" in tables else (),
    )
    if "turns" in tables:
        scenario = replace(scenario, turns=parse_turns(tables["turns"], scenario))
    return with_inbound(scenario, tables)


def scenario_from_columns(tables: Mapping[str, Columns], settings: Settings) -> Scenario:
    return scenario_from_tables({name: Table.from_columns(name, columns) for name, columns in tables.items()}, settings)


def from_frames(frames: Mapping[str, "pd.DataFrame | None"], settings: Settings) -> Scenario:
    tables = {name: Table.from_frame(name, frame) for name, frame in frames.items() if frame is not None}
    if missing := {"nodes", "edges"} - tables.keys():
        raise InputError(f"{min(missing)}: give a frame.")
    with collecting() as notices:
        scenario = scenario_from_tables(tables, settings)
    return with_notices(scenario, notices)


def scenario_columns(scenario: Scenario) -> dict[str, Columns]:
    """The tables of a scenario by name, without optional columns that say nothing."""
    nodes, departures, closures = scenario.nodes, scenario.departures, _as_written(scenario.closures)
    optional = ("capacity", "capacity_per_hour", "x", "y", "name", "through")
    tables = {
        "nodes": {
            "id": nodes.id,
            "evacuees": nodes.evacuees,
            "destination": nodes.destination,
            **_informative({key: getattr(nodes, key) for key in optional}),
            **nodes.extra,
        },
        "edges": edge_columns(scenario),
    }
    if len(departures):
        whose = tuple("" if node == ALL_OTHER_NODES else nodes.id[node] for node in departures.node)
        tables["departures"] = {
            "time": departures.time,
            "share": departures.share,
            **_informative({"node": whose}),
            **departures.extra,
        }
    if len(closures):
        tables["closures"] = {
            **take({key: tables["edges"][key] for key in ("from", "to", "id")}, closures.edge),
            **{key: getattr(closures, key) for key in ("start", "end", "capacity_factor", "surprise")},
            **({"both_ways": np.where(closures.is_one_way, "0", "").tolist()} if closures.is_one_way.any() else {}),
            **closures.extra,
        }
    if len(trips := scenario.trips):
        ends = {"from": take(nodes.id, trips.origin), "to": take(nodes.id, trips.destination)}
        tables["trips"] = {**ends, "evacuees": trips.count, **trips.extra}
    if len(turns := scenario.turns):
        ends = {
            "from": take(nodes.id, turns.tail),
            "node": take(nodes.id, turns.node),
            "to": take(nodes.id, turns.head),
        }
        tables["turns"] = {**ends, "allowed": turns.allowed, "lanes": turns.lanes, **turns.extra}
    if scenario.hazards:
        tables["hazard"] = hazard_columns(scenario)
    return tables | inbound_columns(scenario)


def edge_columns(scenario: Scenario) -> Columns:
    edges = scenario.edges
    capacity_key, travel_key = IN_MINUTES if edges.in_minutes else IN_STEPS
    ids_matter = edges.has_ids or len(scenario.closures) > 0 or len(edges.between) < len(edges)
    optional = ("lanes", "reversible", "name", "length_m", "geometry")
    return {
        "from": take(scenario.nodes.id, edges.tail),
        "to": take(scenario.nodes.id, edges.head),
        **({"id": edges.id} if ids_matter else {}),
        capacity_key: edges.capacity,
        travel_key: edges.travel if edges.in_minutes else edges.travel.astype(np.int64),
        **_informative({key: getattr(edges, key) for key in optional}),
        **edges.extra,
    }


def joined(ours: Columns, carried: Columns, reserved: Iterable[str] = ()) -> Columns:
    """Our result columns, then the carried ones, renamed where they would clash."""
    taken = {header.lower() for header in (*ours, *reserved)}
    return ours | {f"input_{key}" if key.lower() in taken else key: cells for key, cells in carried.items()}


def _informative(columns: Columns) -> Columns:
    def says_something(cells: Any) -> bool:
        if isinstance(cells, tuple):
            return any(cells)
        return not (cells if cells.dtype == np.bool_ else np.isnan(cells)).all()

    return {key: cells for key, cells in columns.items() if says_something(cells)}


def records(columns: Columns) -> list[dict[str, Any]]:
    """The rows of a table, without their blank cells."""
    values = [cells.tolist() if isinstance(cells, np.ndarray) else cells for cells in columns.values()]
    return [
        {key: cell for key, cell in zip(columns, row, strict=True) if not _is_blank(cell)}
        for row in zip(*values, strict=True)
    ]


def _is_blank(cell: Any) -> bool:
    return cell == "" or (isinstance(cell, float) and math.isnan(cell))


def to_graph(scenario: Scenario) -> "nx.MultiDiGraph[str]":
    import networkx as nx

    tables = {name: records(columns) for name, columns in scenario_columns(scenario).items()}
    graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
    graph.add_nodes_from((row.pop("id"), row) for row in tables.pop("nodes"))
    graph.add_edges_from((row.pop("from"), row.pop("to"), row) for row in tables.pop("edges"))
    settings = {key: value for key, value in vars(scenario.settings).items() if key != "notices"}
    graph.graph.update(tables, settings=settings)
    return graph


def from_graph(graph: "nx.Graph[Any]") -> Scenario:
    with collecting() as notices:
        scenario = scenario_from_tables(_graph_tables(graph), Settings(**graph.graph.get("settings", {})))
    return with_notices(scenario, notices)


def _graph_tables(graph: "nx.Graph[Any]") -> dict[str, Table]:
    nodes = ({"evacuees": 0, "destination": 0, **data, "id": node} for node, data in graph.nodes(data=True))
    edges = [{**data, "from": tail, "to": head} for tail, head, data in graph.edges(data=True)]
    if not graph.is_directed():
        edges += [{**row, "from": row["to"], "to": row["from"], "id": None} for row in edges]
    tables: dict[str, Table] = {
        name: _table(name, graph.graph[name]) for name in ("departures", "closures", "trips") if name in graph.graph
    }
    tables |= {"nodes": _table("graph nodes", nodes), "edges": _table("graph edges", edges)}
    for name in ("turns", "hazard", *INBOUND_COLUMNS):
        table = _later_table(name, graph.graph.get(name, []))
        if table is not None:
            tables[name] = table
    return tables


def _later_table(name: str, rows: Any) -> Table | None:
    """Earlier releases read no such attribute, so a graph may have one that means something else."""
    if isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        if not rows:
            return None
        table = _table(name, rows)
        if name == "turns" and are_turn_columns(table.keys):
            return table
        if name == "hazard" and (are_hazard_columns(table.keys) or table.keys == ["hazard"]):
            return table
        if name in INBOUND_COLUMNS and are_inbound_columns(name, table.keys):
            return table
    if name in INBOUND_COLUMNS:
        warn(Notice.of(ReadingKind.GRAPH_TABLE_NOT_READ, table=name))
        return None
    kind = ReadingKind.GRAPH_TURNS_NOT_READ if name == "turns" else ReadingKind.GRAPH_HAZARD_NOT_READ
    warn(Notice.of(kind))
    return None


def _table(source: str, rows: Iterable[Mapping[str, Any]]) -> Table:
    rows = list(rows)
    keys = dict.fromkeys(key for row in rows for key in row)
    return Table.from_columns(source, {str(key): [row.get(key) for row in rows] for key in keys})


def _as_written(closures: Closures) -> Closures:
    """A plan's closures may begin before time 0 of the hazard's clock, which a file cannot say."""
    if not closures.clock.any():
        return closures
    from_zero = replace(closures, start=np.maximum(closures.start, 0))
    return from_zero.only(np.flatnonzero(~(from_zero.end <= from_zero.start)))
