"""Check the tables of a scenario and turn them into arrays."""

import math
from difflib import get_close_matches

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints, Texts, totals
from contraflow_sim.model.errors import (
    MAX_EDGES,
    MAX_EVACUEES,
    MAX_NODES,
    MAX_STEPS,
    InputError,
    LimitError,
)
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.parts import ALL_OTHER_NODES, FLAG_OF, Departures, Edges, Nodes, Trips, take, unused_id
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.storage.times import time_column, with_dates_in_times
from contraflow_sim.tables.layers import rows_of
from contraflow_sim.tables.table import Table, column_key

_NODE_COLUMNS = ("id", "evacuees", "destination", "capacity", "capacity_per_hour", "x", "y", "name", "through")
IN_STEPS = ("capacity", "travel_time")
IN_MINUTES = ("capacity_per_hour", "travel_minutes")
_EDGE_COLUMNS = ("from", "to", "id", "lanes", "reversible", "name", "length_m", "geometry")
_TRIP_COLUMNS = ("from", "to", "evacuees")
_DEPARTURE_COLUMNS = ("time", "share", "node")
# Lets three shares of 0.333 pass.
_SHARE_SLACK = 0.0011
_SMALLEST_CAPACITY = 1e-6
# Vehicles an hour. Each lane of a road with several carries at least this.
_LEAST_PER_LANE = 600


def parse_nodes(table: Table) -> Nodes:
    table.require("id", "evacuees", "destination")
    _check_size(table, MAX_NODES)
    nodes = Nodes(
        id=_unique_ids(table, required=True),
        evacuees=table.numbers("evacuees", default=0, most=MAX_EVACUEES, whole=True).astype(np.int64),
        destination=table.flags("destination", default=False),
        capacity=table.numbers("capacity", default=math.nan),
        capacity_per_hour=table.numbers("capacity_per_hour", default=math.nan, large=True),
        x=table.numbers("x", default=math.nan, least=-math.inf),
        y=table.numbers("y", default=math.nan, least=-math.inf),
        name=table.text("name"),
        through=table.flags("through", default=True),
        extra=carried_columns(table, _NODE_COLUMNS),
    )
    if not nodes.destination.any():
        raise InputError(f"{table.source}: no row is a destination. Set destination to 1 for at least one.")
    if nodes.evacuees.sum() > MAX_EVACUEES:
        raise LimitError(f"{table.source}: evacuees add up to more than the limit of {MAX_EVACUEES:,}.")
    hourly = ~np.isnan(nodes.capacity_per_hour)
    for row in np.flatnonzero(hourly & (nodes.destination | ~np.isnan(nodes.capacity))):
        raise table.error(
            int(row),
            "capacity_per_hour is only for nodes with no capacity and no destination flag. Clear it.",
        )
    for row in np.flatnonzero(nodes.destination & (nodes.capacity % 1 > 0)):
        raise table.error(int(row), "a destination's capacity counts evacuees. Give a whole number.")
    return nodes


def parse_edges(table: Table, nodes: Nodes) -> Edges:
    table.require("from", "to")
    _check_size(table, MAX_EDGES)
    in_minutes = _is_in_minutes(table)
    capacity_key, travel_key = IN_MINUTES if in_minutes else IN_STEPS
    table.require(capacity_key, travel_key)
    given_ids = _unique_ids(table, required=False)
    taken = set(given_ids)
    edges = Edges(
        id=tuple(name or unused_id(str(row), taken) for row, name in enumerate(given_ids, 1)),
        tail=node_positions(table, "from", nodes),
        head=node_positions(table, "to", nodes),
        capacity=table.numbers(capacity_key, large=in_minutes),
        travel=table.numbers(travel_key, most=MAX_STEPS, whole=not in_minutes),
        lanes=table.numbers("lanes", default=math.nan, most=1000),
        reversible=table.flags("reversible", default=True),
        name=table.text("name"),
        length_m=table.numbers("length_m", default=math.nan),
        geometry=table.text("geometry"),
        extra=carried_columns(table, (*_EDGE_COLUMNS, capacity_key, travel_key)),
        in_minutes=in_minutes,
        has_ids=any(given_ids),
        turned=np.zeros(len(table), np.bool_),
    )
    for row in np.flatnonzero((edges.capacity > 0) & (edges.capacity < _SMALLEST_CAPACITY)):
        raise table.error(int(row), f"{capacity_key} is below the limit of 0.000001. Write 0 for a shut road.")
    if in_minutes:
        _warn_of_lanes_without_capacity(table, edges)
    _check_outside(table)
    return edges


def _check_outside(edges: Table) -> None:
    """Earlier releases did not read the column, so it may mean something else."""
    for row, cell in enumerate(edges.text("outside")):
        if cell.lower() not in FLAG_OF:
            warn(
                Notice.of(ReadingKind.OUTSIDE_COLUMN_IGNORED, file=edges.source, row=edges.row_numbers[row], cell=cell)
            )
            return


def parse_departures(table: Table, scenario: Scenario) -> Departures:
    nodes = scenario.nodes
    table = with_dates_in_times(table, scenario)
    table.require("time", "share")
    if any(table.text("zone")) and ((zones := Zones.of(nodes)) or "node" not in table):
        table = _zones_as_nodes(table, nodes, zones)
    departures = Departures(
        node=node_positions(table, "node", nodes, optional=True),
        time=time_column(table, "time", scenario),
        share=table.numbers("share", percent=True),
        extra=carried_columns(table, _DEPARTURE_COLUMNS),
    )
    groups, first_rows, group_of = np.unique(departures.node, return_index=True, return_inverse=True)
    sums = np.bincount(group_of, departures.share)
    for group in np.flatnonzero(abs(sums - 1) > _SHARE_SLACK):
        whose = "with no node" if groups[group] == ALL_OTHER_NODES else f"of node {nodes.id[groups[group]]!r}"
        whose = f"of zone {zone!r}" if (zone := table.text("zone")[first_rows[group]]) else whose
        raise table.error(
            int(first_rows[group]),
            f"the shares {whose} add up to {sums[group]:g}, not 1. Each row gives the share that becomes "
            "ready at that time (like 0.25 or 25%), not a running total.",
        )
    return departures


def _zones_as_nodes(table: Table, nodes: Nodes, zones: Zones) -> Table:
    """A zone's row stands for each of its nodes that has no rows of its own."""
    own, rows, names = table.ids("node", among=nodes.position), list[int](), list[str]()
    has_own_rows = set(own)
    for row, zone in enumerate(table.ids("zone", among=set(zones.names))):
        try:
            inside = [own[row]] if own[row] or not zone else take(nodes.id, np.flatnonzero(zones.nodes_in([zone])))
        except ValueError as fault:
            raise table.error(row, str(fault)) from None
        members = [node for node in inside if node == own[row] or node not in has_own_rows]
        rows, names = rows + [row] * len(members), names + members
    return rows_of(table, rows).with_cells("node", names)


def parse_trips(table: Table, nodes: Nodes) -> Trips:
    table.require(*_TRIP_COLUMNS)
    count = table.numbers("evacuees", most=MAX_EVACUEES, whole=True).astype(np.int64)
    origin, destination = (node_positions(table, end, nodes) for end in ("from", "to"))
    for row in np.flatnonzero(~nodes.destination[destination]).tolist():
        raise table.error(
            row, f"node {nodes.id[destination[row]]!r} is no destination. Flag it in the nodes, or name another."
        )
    leaving, arriving = (totals(end, count, len(nodes)) for end in (origin, destination))
    for row in np.flatnonzero((leaving > nodes.evacuees)[origin]).tolist():
        node = origin[row]
        raise table.error(
            row,
            f"the trips from node {nodes.id[node]!r} add up to {leaving[node]:,}, but it has {nodes.evacuees[node]:,} "
            "evacuees. Trips are a part of those: lower them, or raise the node's evacuees.",
        )
    for row in np.flatnonzero((arriving + nodes.evacuees - leaving > nodes.capacity)[destination]).tolist():
        raise table.error(row, f"more are bound for {nodes.id[destination[row]]!r} than it takes. Send some elsewhere.")
    return Trips(origin, destination, count, carried_columns(table, _TRIP_COLUMNS))


def _is_in_minutes(table: Table) -> bool:
    steps, minutes = (sum(key in table for key in keys) for keys in (IN_STEPS, IN_MINUTES))
    if steps == minutes > 0:
        raise InputError(
            f"{table.source}: the header row mixes units. Keep either capacity and travel_time "
            "(per step, in steps) or capacity_per_hour and travel_minutes."
        )
    return minutes > steps


def _check_size(table: Table, most: int) -> None:
    if len(table) > most:
        raise LimitError(f"{table.source}: {len(table):,} rows are past the limit of {most:,}. Cut the area.")


def carried_columns(table: Table, known: Texts) -> dict[str, Texts]:
    """The other columns, with a warning where one looks like a misspelt column of ours."""
    others = table.others(*known)
    absent = [key for key in known if key not in table]
    for header in others:
        for meant in get_close_matches(column_key(header), absent, n=1, cutoff=0.85):
            warn(Notice.of(ReadingKind.MISSPELT_COLUMN, file=table.source, column=header, meant=meant))
    return others


def _unique_ids(table: Table, *, required: bool) -> Texts:
    ids, first_row = table.text("id", required=required), dict[str, int]()
    for row, name in enumerate(ids):
        if name and first_row.setdefault(name, row) != row:
            raise table.error(
                row, f"duplicate id {name!r}, as in row {table.row_numbers[first_row[name]]}. Rename one."
            )
    return ids


def node_positions(table: Table, key: str, nodes: Nodes, *, optional: bool = False) -> Ints:
    names = table.ids(key, required=not optional, among=nodes.position)
    for row, name in enumerate(names):
        if name and name not in nodes.position:
            raise table.error(row, f"{key} is the unknown node {name!r}. Correct it, or add it to the nodes.")
    return np.array([nodes.position.get(name, ALL_OTHER_NODES) for name in names], np.int64)


def _warn_of_lanes_without_capacity(table: Table, edges: Edges) -> None:
    suspect = (edges.lanes == 0) & (edges.capacity > 0)
    if "assumed" in table:
        suspect |= _unlike_their_class(table, edges)
    else:
        suspect |= _too_slow_for_their_lanes(table, edges)
    rows = np.flatnonzero(suspect).tolist()
    if not rows:
        return
    notice = Notice.of(
        ReadingKind.LANES_AND_CAPACITY_DISAGREE,
        file=table.source,
        rows=[table.row_numbers[row] for row in rows[:MOST_NAMED]],
        count=len(rows),
        lanes=edges.lanes[rows[0]],
        capacity=edges.capacity[rows[0]],
    )
    warn(notice)


def _unlike_their_class(table: Table, edges: Edges) -> Flags:
    """Edges whose assumed capacity is that of another number of lanes."""
    classes, suspect = np.array(table.text("road_class"), str), np.zeros(len(table), np.bool_)
    is_assumed = np.array(["capacity" in cell for cell in table.text("assumed")], np.bool_) & (edges.lanes > 0)
    for name in np.unique(classes[is_assumed]):
        rows = np.flatnonzero(is_assumed & (classes == name) & (edges.capacity > 0))
        per_lane, counts = np.unique(edges.capacity[rows] / edges.lanes[rows], return_counts=True)
        if len(rows):
            implied = edges.capacity[rows] / per_lane[counts.argmax()]
            suspect[rows] = (implied % 1 == 0) & (implied != edges.lanes[rows])
    return suspect


def _too_slow_for_their_lanes(table: Table, edges: Edges) -> Flags:
    single = edges.capacity[(edges.lanes == 1) & (edges.capacity > 0)]
    if "geometry" in table or not len(single):
        return np.zeros(len(table), np.bool_)
    slow: Flags = (edges.lanes >= 2) & (edges.capacity < min(single.min(), _LEAST_PER_LANE) * edges.lanes)
    return slow & (edges.capacity > 0)
