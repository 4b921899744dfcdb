"""Announced routes as rows of a table: of routes.csv, or of a plan."""

import math
from pathlib import Path

from contraflow_sim.model.direction import routes_of
from contraflow_sim.model.errors import InputError, PlanError
from contraflow_sim.model.parts import Route
from contraflow_sim.model.plan import BAN, CROSSOVER, DIVERT, OFFICER, REVERSE, ROUTE, SHUT, STAGE, RouteRow
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.tables.ids import KnownIds
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import Table

THEN = " > "
_HEADERS = ("zone", "nodes")
_ACTIONS = frozenset((BAN, CROSSOVER, DIVERT, OFFICER, REVERSE, ROUTE, SHUT, STAGE))


def is_routes_file(path: Path) -> bool:
    """A table with a column of actions is a plan, even if its rows are all routes."""
    if path.suffix.lower() not in (".csv", ".tsv") or not path.is_file():
        return False
    table = read_table(path, (*_HEADERS, "from", "to", "road"))
    has_actions = not _ACTIONS.isdisjoint(map(str.lower, table.text("action")))
    return all(key in table for key in _HEADERS) and not has_actions


def read_routes(path: Path, scenario: Scenario) -> tuple[Route, ...]:
    """Whether each route is unbroken depends on the plan, so that is checked when it is driven."""
    table = read_table(path, _HEADERS, sheet="routes")
    if not len(table):
        raise InputError(f"{path}: it lists no route. Add a row for each zone.")
    try:
        return routes_of(scenario, with_own_spelling(route_rows_in(table), scenario))
    except PlanError as error:
        raise InputError(error.problems[0]) from None


def route_rows_in(table: Table) -> list[RouteRow]:
    shares = table.numbers("share", default=math.nan, most=1, percent=True).tolist()
    cells = zip(table.text("zone", required=True), table.text("nodes", required=True), shares, strict=True)
    rows = []
    for row, (zone, way, share) in enumerate(cells):
        nodes = tuple(node.strip() for node in way.split(THEN if THEN in way else ">"))
        rows.append(RouteRow(zone, nodes, None if math.isnan(share) else share, table.place(row)))
    return rows


def with_own_spelling(rows: list[RouteRow] | tuple[RouteRow, ...], scenario: Scenario) -> tuple[RouteRow, ...]:
    """With the scenario's spelling of ids that a program wrote as decimals."""
    if not rows:
        return ()
    node = KnownIds(scenario.nodes.position).meant_by
    zone = KnownIds(Zones.of(scenario.nodes).names).meant_by
    return tuple(row._replace(zone=zone(row.zone), nodes=tuple(map(node, row.nodes))) for row in rows)
