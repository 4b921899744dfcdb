"""A plan's rows that direct traffic: an officer's diverts, and the routes that are announced to the zones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from contraflow_sim.model.errors import PlanError
from contraflow_sim.model.names import node_title
from contraflow_sim.model.parts import Route
from contraflow_sim.model.plan import Divert, RouteRow
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.timetable import Times
from contraflow_sim.model.zones import Zones

# Three thirds may be typed as 33% each.
SHARE_SLACK = 0.011


def divert_faults(planned: Scenario, diverts: Mapping[Divert, Times]) -> Iterator[tuple[Divert, str]]:
    """The rows that no officer could carry out on the roads as the plan leaves them, each with the reason."""
    seen = set()
    at_approach = defaultdict(list)
    for row, times in diverts.items():
        at_approach[row.tail, row.node].append((row.share, times))
        total = _most_at_one_time(at_approach[row.tail, row.node])
        if fault := _turn_fault(planned, row):
            yield row, fault
        elif row[:3] in seen:
            yield row, f"the divert {' -> '.join(row[:3])} is listed twice. Delete one row."
        elif total > 1 + SHARE_SLACK:
            yield row, f"the diverts from {row.tail} at {row.node} add up to {total:.0%}. Lower them to 100% in all."
        seen.add(row[:3])


def _most_at_one_time(shares: Sequence[tuple[float, Times]]) -> float:
    def total_at(moment: float) -> float:
        return sum(share for share, times in shares if times.start <= moment and not times.end <= moment)

    return max(total_at(times.start) for _, times in shares)


def _turn_fault(planned: Scenario, row: Divert) -> str | None:
    position = planned.nodes.position
    for node in row[:3]:
        if node not in position:
            return f"there is no node {node!r} for a divert. Give from, node and to as ids of nodes."
    turn = position[row.tail], position[row.node], position[row.head]
    for (tail, head), ends in zip(pairwise(row[:3]), pairwise(turn), strict=True):
        if not _is_road(planned, *ends):
            return (
                f"there is no turn {' -> '.join(row[:3])} to divert into, as under this plan no road runs "
                f"{tail} -> {head}. Give the nodes just before and just after the junction as from and to."
            )
    if planned.nodes.destination[turn[1]]:
        return f"node {row.node!r} is a destination, where drivers are safe already. Divert them before it."
    if turn in _banned_by_plan(planned):
        return f"the plan bans the turn {' -> '.join(row[:3])}, or its reversals call for that. Delete the divert."
    return None


def _banned_by_plan(planned: Scenario) -> set[tuple[int, int, int]]:
    return set(planned.turns.only(np.flatnonzero(planned.turns.by_plan)).triples)


def _is_road(scenario: Scenario, tail: int, head: int) -> bool:
    edges = scenario.edges
    return tail != head and any(edges.capacity[edge] > 0 for edge in edges.between.get((tail, head), ()))


def routes_of(scenario: Scenario, rows: Iterable[RouteRow]) -> tuple[Route, ...]:
    """The rows as routes, with each zone's shares made to add up. Raises PlanError with every fault.

    A blank share is an equal part of its zone.
    """
    zones = Zones.of(scenario.nodes)
    rows_of = defaultdict(list)
    faults = []
    for row in rows:
        try:
            _check_ends(scenario, row)
            rows_of[zones.names[zones.position(row.zone)]].append(row)
        except ValueError as fault:
            faults.append(f"{row.place}: {fault}")
    if faults:
        raise PlanError(*faults)

    routes = []
    for zone, own in rows_of.items():
        shares = [1 / len(own) if row.share is None else row.share for row in own]
        if abs(sum(shares) - 1) > SHARE_SLACK:
            faults.append(
                f"{own[0].place}: the shares of zone {zone!r} add up to {sum(shares):g}, not 1. Correct them."
            )
            continue
        for row, share in zip(own, shares, strict=True):
            nodes = tuple(scenario.nodes.position[node] for node in row.nodes)
            routes.append(Route(zone, share / sum(shares), nodes, row.place))
    if faults:
        raise PlanError(*faults)
    return tuple(routes)


def _check_ends(scenario: Scenario, row: RouteRow) -> None:
    nodes = scenario.nodes
    for node in row.nodes:
        if node not in nodes.position:
            raise ValueError(f"there is no node {node!r}. Write the route's node ids like A > B > C.")
    if not nodes.destination[nodes.position[row.nodes[-1]]]:
        raise ValueError(f"the route ends at {row.nodes[-1]!r}, which is no exit. Lead it on to one.")


def route_faults(scenario: Scenario, routes: Iterable[Route]) -> Iterator[tuple[Route, str]]:
    """The routes with a loop or a gap. A closure makes no gap: those who meet it find another way."""
    for route in routes:
        gap = next((ends for ends in pairwise(route.nodes) if not _is_road(scenario, *ends)), None)
        if len(set(route.nodes)) < len(route.nodes):
            yield route, f"the route of zone {route.zone!r} passes a node twice. Take the loop out."
        elif gap:
            tail, head = (node_title(scenario, scenario.nodes.id[node]) for node in gap)
            fault = f"the route of zone {route.zone!r} has a gap, since no road leads from {tail} to {head}."
            yield route, f"{fault} Add the nodes between them, or a plan that reverses that road."


def banned_turn_faults(planned: Scenario, routes: Iterable[Route]) -> Iterator[tuple[Route, str]]:
    """The routes of a plan that take a turn which the same plan bans."""
    banned = _banned_by_plan(planned)
    for route in routes:
        turns = zip(route.nodes, route.nodes[1:], route.nodes[2:], strict=False)
        if turn := next((turn for turn in turns if turn in banned), None):
            ids = " -> ".join(planned.nodes.id[node] for node in turn)
            fault = f"the plan bans the turn {ids}, or its reversals call for that"
            yield route, f"{fault}, and the route of zone {route.zone!r} takes it. Lead the route another way."


def route_rows(scenario: Scenario, routes: Iterable[Route], place: str) -> tuple[RouteRow, ...]:
    ids = scenario.nodes.id
    return tuple(RouteRow(route.zone, tuple(ids[node] for node in route.nodes), route.share, place) for route in routes)
