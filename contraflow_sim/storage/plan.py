"""Plans as tables. Rows that name or draw a road become edges once they meet a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from contraflow_sim.model.errors import MAX_STEPS, InputError, PlanError
from contraflow_sim.model.names import node_title
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.reading import MOST_NAMED, ReadingKind
from contraflow_sim.model.plan import (
    BAN,
    CROSSOVER,
    DIVERT,
    OFFICER,
    REVERSE,
    ROUTE,
    SHUT,
    STAGE,
    Ban,
    Crossover,
    Divert,
    Drawn,
    LanesAfter,
    Named,
    Officer,
    Plan,
    RouteRow,
    Shut,
    Stage,
    StageWithUnit,
    TimeCells,
    UnresolvedRow,
    key_of,
    reversal_keys,
)
from contraflow_sim.model.reversal import edges_between
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.timetable import Times
from contraflow_sim.model.units import counted
from contraflow_sim.model.zones import Zones
from contraflow_sim.roads.drawn import Drawing
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.storage.closures import both_directions, named_edges
from contraflow_sim.storage.plan_ids import with_own_ids
from contraflow_sim.storage.plan_times import TIME_KEYS, read_times, time_cells, times_as_written
from contraflow_sim.storage.routes import THEN, route_rows_in
from contraflow_sim.storage.scenario import records
from contraflow_sim.tables.amounts import elapsed_seconds, parse_time
from contraflow_sim.tables.ids import KnownIds
from contraflow_sim.tables.layers import Layer, rows_of
from contraflow_sim.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

# Other programs' names for the two ends of an edge.
_END_KEYS = (
    ("from", "to"),
    ("nid_s", "nid_e"),
    ("start_node_id", "end_node_id"),
    ("from_node_id", "to_node_id"),
    ("u", "v"),
)
PLAN_KEYS = ("action", "node", "lanes_after", *TIME_KEYS)
PLAN_HEADERS = (
    *(key for pair in _END_KEYS for key in pair),
    "road",
    "entry",
    "exit",
    "delay",
    "action",
    "node",
    "nodes",
    "lanes_after",
)
_ACTIONS = {
    "": REVERSE,
    REVERSE: REVERSE,
    **dict.fromkeys((SHUT, "close", "closed"), SHUT),
    **dict.fromkeys((OFFICER, "police"), OFFICER),
    **dict.fromkeys((BAN, "banned"), BAN),
    CROSSOVER: CROSSOVER,
}
_INSTEAD_OF_TIMES = {
    STAGE: "Give it a delay instead.",
    CROSSOVER: "Give them to the reversals instead.",
    ROUTE: "Leave them blank: it is announced with the evacuation order.",
}
# As alike as "closure" and "close", or "shot" and "shut".
_ALIKE = 0.75


def _reversing(rows: Sequence[Shut] = ()) -> Plan:
    """A reversal has the fields of a `Shut`."""
    tail, head, ids, lanes, place = zip(*rows, strict=True) if rows else ((),) * 5
    return Plan(tail, head, ids, np.array(lanes, np.float64), place)


def plan_from_columns(columns: dict[str, Any]) -> Plan:
    return plan_from_table(Table.from_columns("plan", columns))


def plan_from_frame(frame: "pd.DataFrame") -> Plan:
    with collecting() as notices:
        plan = plan_from_table(Table.from_frame("plan", frame))
    return replace(plan, _notices=tuple(notices))


def reversal_records(plan: Plan) -> list[dict[str, Any]]:
    return records(reversal_columns(plan))


def plan_from_table(table: Table) -> Plan:
    ends = next((pair for pair in _END_KEYS if pair[0] in table and pair[1] in table), ("from", "to"))
    if not any(key in table for key in ("road", "node", "delay", "nodes")):
        table.require(*ends)
    if "lanes_after" in table or {"0", "0.0"} & set(table.text("lanes")):
        counts = table.numbers("lanes_after" if "lanes_after" in table else "lanes", whole=True).tolist()
        rows = zip(table.text(ends[0], required=True), table.text(ends[1], required=True), counts, strict=True)
        after = (LanesAfter(*cells, table.place(row)) for row, cells in enumerate(rows))
        return replace(_reversing(), _unresolved=(*after, *time_cells(table).values()))
    return _TableReader(table, ends).plan()


class _TableReader:
    """Sorts the rows of a plan's table by their action."""

    def __init__(self, table: Table, ends: tuple[str, str]) -> None:
        self._table = table
        self._ends = ends
        self._cells = {key: table.text(key) for key in ("id", "road", "entry", "exit", "node", "zone", "delay")}
        self._cells |= {"from": table.text(ends[0]), "to": table.text(ends[1])}
        self._lanes = table.numbers("lanes", default=math.nan, least=1, whole=True).tolist()
        self._by_edge: dict[str, list[Shut]] = {REVERSE: [], SHUT: []}
        self._unresolved: list[UnresolvedRow] = []
        self._bans: list[Ban] = []
        self._stages: list[Stage] = []
        self._crossovers: list[Crossover] = []
        self._diverts: list[Divert] = []
        self._routes: list[RouteRow] = []

    def plan(self) -> Plan:
        table = self._table
        times = time_cells(table)
        for row, action in enumerate(_actions(table)):
            if row in times and action in _INSTEAD_OF_TIMES:
                raise table.error(row, f"a {action} has no start or end. {_INSTEAD_OF_TIMES[action]}")
            self._read(row, action, {key: cells[row] for key, cells in self._cells.items()})
        return replace(
            _reversing(self._by_edge[REVERSE]),
            shut=tuple(self._by_edge[SHUT]),
            bans=tuple(self._bans),
            stages=tuple(self._stages),
            crossovers=tuple(self._crossovers),
            diverts=tuple(self._diverts),
            routes=tuple(self._routes),
            _unresolved=(*self._unresolved, *times.values()),
        )

    def _read(self, row: int, action: str, cells: dict[str, str]) -> None:
        place = self._table.place(row)
        if action == STAGE:
            self._read_stage(row, cells["zone"], cells["delay"])
        elif action == BAN:
            self._read_ban(row, Ban(cells["from"], cells["node"], cells["to"], place))
        elif action == CROSSOVER:
            self._read_crossover(row, cells)
        elif action == DIVERT:
            self._read_divert(row, cells)
        elif action == ROUTE:
            self._routes += route_rows_in(rows_of(self._table, [row]))
        elif action == OFFICER:
            junction = cells["node"] or cells["entry"] or cells["from"]
            self._unresolved.append(Named(action, cells["road"], junction, "", math.nan, place))
        elif cells["from"] and cells["to"]:
            self._by_edge[action].append(Shut(cells["from"], cells["to"], cells["id"], self._lanes[row], place))
        elif cells["road"] and not cells["from"] and not cells["to"]:
            self._unresolved.append(
                Named(action, cells["road"], cells["entry"], cells["exit"], self._lanes[row], place)
            )
        else:
            blank = self._ends[1] if cells["from"] else self._ends[0]
            if self._ends[0] not in self._table and "road" in self._table:
                blank = "road"
            raise self._table.error(row, f"{blank} is blank. Fill it in, or delete the row.")

    def _read_stage(self, row: int, zone: str, delay: str) -> None:
        table = self._table
        if not (zone and delay):
            fix = "Give delay in minutes after the order, or in steps if the scenario is in steps."
            raise table.error(row, f"a stage needs a zone and a delay, and has {zone!r} and {delay!r}. {fix}")
        if _has_unit(delay):
            self._unresolved.append(StageWithUnit(zone, delay, table.place(row)))
        else:
            amount = float(rows_of(table, [row]).numbers("delay", most=MAX_STEPS)[0])
            self._stages.append(Stage(zone, amount, table.place(row)))

    def _read_ban(self, row: int, ban: Ban) -> None:
        if not (ban.tail and ban.node and ban.head):
            raise self._table.error(row, "a ban needs from, node and to: the nodes before, at and after the junction.")
        if not math.isnan(self._lanes[row]):
            raise self._table.error(row, "a ban holds for every lane. Leave lanes blank.")
        self._bans.append(ban)

    def _read_divert(self, row: int, cells: dict[str, str]) -> None:
        table = self._table
        if not (cells["from"] and cells["node"] and cells["to"]):
            raise table.error(row, "a divert needs from, node and to: the nodes before, at and after the junction.")
        if not math.isnan(self._lanes[row]):
            raise table.error(row, "a divert takes a share of the vehicles. Give that as share, and leave lanes blank.")
        share = float(rows_of(table, [row]).numbers("share", default=1, most=1, percent=True)[0])
        if share == 0:
            raise table.error(row, "a divert with a share of 0 sends nobody. Raise the share, or delete the row.")
        self._diverts.append(Divert(cells["from"], cells["node"], cells["to"], share, table.place(row)))

    def _read_crossover(self, row: int, cells: dict[str, str]) -> None:
        place = self._table.place(row)
        if cells["from"] and cells["to"]:
            self._crossovers.append(Crossover(cells["from"], cells["to"], place))
        elif cells["node"]:
            self._crossovers.append(Crossover(cells["node"], cells["node"], place))
        else:
            fault = "a crossover needs from and to, one on each carriageway, or as node the exit beyond which it lies."
            raise self._table.error(row, fault)


def _has_unit(delay: str) -> bool:
    """Like 15min or 0:15:00."""
    return elapsed_seconds(delay) is not None or (delay[0].isdigit() and delay[-1].isalpha())


def plan_from_layer(layer: Layer) -> Plan:
    """Lines run in the new driving direction. Our own plan layers name their edges, and those names count."""
    import shapely

    table = layer.table
    if "from" in table and "to" in table and "flow" in table:
        return plan_from_table(replace(table, columns=table.others("action", "road", "node")))
    lanes, actions = table.numbers("lanes", default=math.nan, least=1, whole=True).tolist(), _actions(table)
    at_junctions = {
        OFFICER: "an officer stands",
        BAN: "a ban holds",
        DIVERT: "a divert holds",
        CROSSOVER: "a crossover lies",
    }
    for action, what in at_junctions.items():
        if action in actions:
            raise table.error(actions.index(action), f"{what} at a junction, not along a line. Use a table for that.")
    for action in (STAGE, ROUTE):
        if action in actions:
            fault = f"a {action} holds for a zone, not along a line. Use a table for that."
            raise table.error(actions.index(action), fault)
    parts, rows = shapely.get_parts(shapely.line_merge(layer.shapes, directed=True), return_index=True)
    drawn = (
        Drawn(actions[row], line, layer.crs, lanes[row], table.place(row))
        for line, row in zip(parts, rows, strict=True)
    )
    return replace(_reversing(), _unresolved=(*drawn, *time_cells(table).values()))


def _actions(table: Table) -> list[str]:
    words = [cell.lower() for cell in table.text("action")]
    actions = dict(_ACTIONS)
    if "delay" in table:
        actions[STAGE] = STAGE
    if "node" in table:
        actions[DIVERT] = DIVERT
    if "nodes" in table:
        actions[ROUTE] = ROUTE
    for action, columns in ((DIVERT, "from, node, to and share"), (ROUTE, "zone, nodes and share")):
        if action in words and action not in actions:
            raise table.error(words.index(action), f"a {action} needs the columns {columns}. Add them.")
    # Plans of earlier releases may have a column of this name for their own remarks.
    unknown = sorted(set(words) - set(actions))
    others = [word for word, action in actions.items() if action != REVERSE and (action != BAN or "node" in table)]
    for word in unknown:
        meant = get_close_matches(word.split()[0], others, 1, _ALIKE)
        if meant:
            fix = f"Write {actions[meant[0]]}, or leave it blank to reverse the road."
            raise table.error(words.index(word), f"{word!r} is no action. {fix}")
    if unknown:
        named = unknown[:MOST_NAMED]
        warn(Notice.of(ReadingKind.ACTION_READ_AS_REVERSE, file=table.source, actions=named, count=len(unknown)))
    return [actions.get(word, REVERSE) for word in words]


def reversal_columns(plan: Plan) -> dict[str, Any]:
    columns: dict[str, Any] = {"from": plan.tail, "to": plan.head}
    if any(plan.id):
        columns["id"] = plan.id
    if not np.isnan(plan.lanes).all():
        columns["lanes"] = plan.lanes
    return columns


def with_other_orders(columns: dict[str, Any], plan: Plan) -> dict[str, Any]:
    """A table of the plan's reversals, with their times, and below them its other rows."""
    times = [times_as_written(plan, key) for key in reversal_keys(plan)]
    columns = columns | {key: [own.get(key) for own in times] for key in TIME_KEYS if any(key in own for own in times)}
    rows = _other_rows(plan)
    if not rows:
        return columns
    columns["action"] = [REVERSE] * len(plan)
    keys = dict.fromkeys([*columns, *(key for row in rows for key in row)])
    return {key: [*columns.get(key, [None] * len(plan)), *(row.get(key) for row in rows)] for key in keys}


def _other_rows(plan: Plan) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    for shut in plan.shut:
        cells = {"action": SHUT, "from": shut.tail, "to": shut.head, "id": shut.id, "lanes": shut.lanes}
        rows.append(cells | times_as_written(plan, key_of(shut)))
    for officer in plan.officers:
        rows.append({"action": OFFICER, "node": officer.node, **times_as_written(plan, key_of(officer))})
    for ban in plan.bans:
        cells = {"action": BAN, "from": ban.tail, "node": ban.node, "to": ban.head}
        rows.append(cells | times_as_written(plan, key_of(ban)))
    for divert in plan.diverts:
        cells = {"action": DIVERT, "from": divert.tail, "node": divert.node, "to": divert.head, "share": divert.share}
        rows.append(cells | times_as_written(plan, key_of(divert)))
    for route in plan.routes:
        rows.append({"action": ROUTE, "zone": route.zone, "nodes": THEN.join(route.nodes), "share": route.share})
    for crossover in plan.crossovers:
        if crossover.tail == crossover.head:
            rows.append({"action": CROSSOVER, "node": crossover.tail})
        else:
            rows.append({"action": CROSSOVER, "from": crossover.tail, "to": crossover.head})
    rows += [{"action": STAGE, "zone": stage.zone, "delay": stage.delay} for stage in plan.stages]
    for row in plan._unresolved:
        if isinstance(row, StageWithUnit):
            rows.append({"action": STAGE, "zone": row.zone, "delay": row.delay})
        elif isinstance(row, Named):
            cells = {key: getattr(row, key) for key in ("action", "road", "entry", "exit", "lanes")}
            rows.append(cells | times_as_written(plan, (row.place,)))
        elif not isinstance(row, TimeCells):
            raise InputError("This plan is not a table of edges yet. Call plan.resolved(scenario) first.")
    return rows


def plan_columns(plan: Plan) -> dict[str, Any]:
    return with_other_orders(reversal_columns(plan), plan)


def resolve(plan: Plan, scenario: Scenario) -> Plan:
    """The plan as edges of the scenario. It keeps its warnings, and gains those about the names in its rows.

    Raises PlanError with every fault.
    """
    plan = with_own_ids(plan, scenario)
    if not plan._unresolved:
        return plan
    resolver = _Resolver(scenario, plan)
    with collecting() as notices:
        resolver.read_rows(plan._unresolved)
    return replace(
        _reversing(resolver.reversals),
        shut=(*plan.shut, *resolver.shut),
        officers=(*plan.officers, *resolver.officers),
        bans=plan.bans,
        stages=(*plan.stages, *resolver.stages),
        crossovers=plan.crossovers,
        diverts=plan.diverts,
        routes=plan.routes,
        understood=tuple(resolver.understood),
        _notices=(*plan._notices, *notices),
        _times={**plan._times, **resolver.times},
    )


class _Resolver:
    """Gathers the edges and nodes that unresolved rows stand for. `understood` says it back in sentences."""

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario = scenario
        self.reversals = [Shut(*row) for row in zip(plan.tail, plan.head, plan.id, plan.lanes, plan.place, strict=True)]
        self.shut: list[Shut] = []
        self.officers: list[Officer] = []
        self.stages: list[Stage] = []
        self.times: dict[str, Times] = {}
        self.understood: list[str] = []
        self._layer = next((row.place.rpartition(", row")[0] for row in plan._unresolved if isinstance(row, Drawn)), "")

    @cached_property
    def _names(self) -> Gazetteer:
        return Gazetteer(self.scenario)

    @cached_property
    def _drawing(self) -> Drawing:
        return Drawing(self.scenario, self._layer or "The plan's lines")

    def read_rows(self, rows: Sequence[UnresolvedRow]) -> None:
        """Raises PlanError with every fault."""
        after = {(row.tail, row.head): row for row in rows if isinstance(row, LanesAfter)}
        faults = []
        for row in rows:
            try:
                if isinstance(row, LanesAfter):
                    self.read_lanes(row, after)
                elif isinstance(row, TimeCells):
                    self.times[row.place] = read_times(row, self.scenario)
                elif isinstance(row, StageWithUnit):
                    self.read_stage(row)
                elif isinstance(row, Named) and row.action == OFFICER:
                    self.read_officer(row)
                else:
                    self.read_stretch(row)
            except ValueError as fault:
                faults.append(f"{row.place}: {fault}")
        if faults:
            raise PlanError(*faults)
        if after:
            self.understood.append(
                f"The column of lanes was read as the lanes afterwards: {counted(len(self.reversals), 'edge')} "
                f"reversed and {len(self.shut):,} shut or narrowed."
            )

    def read_stage(self, row: StageWithUnit) -> None:
        if not self.scenario.edges.in_minutes:
            raise ValueError(f"delay is {row.delay!r}, but this scenario is in steps. Give a number of steps.")
        zone = KnownIds(Zones.of(self.scenario.nodes).names).meant_by(row.zone)
        try:
            delay = parse_time(row.delay, "delay", in_minutes=True)
        except InputError as error:
            raise ValueError(str(error)) from None
        if delay > MAX_STEPS:
            raise ValueError(f"delay is {row.delay!r}, which is past the limit of {MAX_STEPS:,} minutes. Correct it.")
        self.stages.append(Stage(zone, delay, row.place))

    def read_officer(self, row: Named) -> None:
        is_node = not row.road or row.entry in self.scenario.nodes.position
        for position in self._names.junctions(row.entry if is_node else f"{row.road} at {row.entry}"):
            node = self.scenario.nodes.id[position]
            self.officers.append(Officer(node, row.place))
            if node != row.entry:
                self.understood.append(f"{row.place}: an officer at {node_title(self.scenario, node)}.")

    def read_stretch(self, row: Named | Drawn) -> None:
        edges, ids = self.scenario.edges, self.scenario.nodes.id
        path = self._drawn_edges(row) if isinstance(row, Drawn) else self._named_edges(row)
        rows = [self._edge_row(edge, row.lanes, row.place) for edge in path]
        (self.shut if row.action == SHUT else self.reversals).extend(rows)
        names = ", ".join(dict.fromkeys(filter(None, (edges.name[edge] for edge in path)))) or "the road"
        metres = float(edges.length_m[path].sum())
        size = counted(len(path), "edge") + ("" if math.isnan(metres) else f", {metres / 1000:.2f} km")
        entry, end = (node_title(self.scenario, ids[node]) for node in (edges.head[path[0]], edges.tail[path[-1]]))
        what = f"shut {names}" if row.action == SHUT else f"reverse {names}, so that it runs from {entry} to {end}"
        self.understood.append(f"{row.place}: {what} ({size}).")

    def _named_edges(self, row: Named) -> list[int]:
        if row.action == SHUT:
            return named_edges(self._names, row.road, row.entry, row.exit, both_ways=True)
        if not row.entry:
            raise ValueError("entry is blank. Name the cross street or node at which the reversed lanes begin.")
        return self._names.stretch(row.road, row.entry, row.exit, against=True)

    def _drawn_edges(self, row: Drawn) -> list[int]:
        line = self._drawing.flat(row.line, row.crs)
        if row.action == REVERSE:
            return self._drawing.along(line, against=True)
        return both_directions(lambda against: self._drawing.along(line, against=against), ValueError)

    def read_lanes(self, row: LanesAfter, after: dict[tuple[str, str], LanesAfter]) -> None:
        """Lanes that one direction loses are reversed as far as the other gains them, and otherwise shut."""
        if after[row.tail, row.head].lanes != row.lanes:
            raise ValueError(f"{row.tail} -> {row.head} is listed twice, with other lanes. Delete one row.")
        if after[row.tail, row.head] is not row:
            return
        along = edges_between(self.scenario, row.tail, row.head)
        against = edges_between(self.scenario, row.head, row.tail)
        if not along and not against:
            raise ValueError(f"unknown edge {row.tail} -> {row.head}. Use the ids of two nodes that an edge joins.")
        lanes = self.scenario.edges.lanes
        if math.isnan(lanes[along + against].sum()):
            raise ValueError(f"edge {row.tail} -> {row.head} has no lane count. Give it lanes in the edges table.")
        lost = float(lanes[along].sum()) - row.lanes
        gained = 0.0
        if (row.head, row.tail) in after:
            gained = after[row.head, row.tail].lanes - float(lanes[against].sum())
        if lost < 0 and gained > lost:
            raise ValueError(
                f"{row.tail} -> {row.head} gains {-lost:g} lanes that the other direction does not give up. "
                "List both directions."
            )
        for edge in along:
            turned = min(max(gained, 0), max(lost, 0), lanes[edge])
            closed = min(max(lost - turned, 0), lanes[edge] - turned)
            gained -= turned
            lost = lost - turned - closed
            if turned:
                self.reversals.append(self._edge_row(edge, turned, row.place))
            if closed:
                self.shut.append(self._edge_row(edge, closed, row.place))

    def _edge_row(self, edge: int, lanes: float, place: str) -> Shut:
        edges, ids = self.scenario.edges, self.scenario.nodes.id
        lanes = math.nan if lanes == edges.lanes[edge] else lanes
        return Shut(ids[edges.tail[edge]], ids[edges.head[edge]], edges.id_in_plan(edge), lanes, place)
