"""What reversing an edge means: which reversals are allowed, and the scenario that results."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import count, islice

import numpy as np

from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.crossovers import with_crossovers
from contraflow_sim.model.errors import PlanError
from contraflow_sim.model.parts import (
    ORDER_DELAY,
    Clock,
    Closures,
    Edges,
    Nodes,
    Turns,
    carried,
    order_delays,
    take,
    unused_id,
    with_carried,
    with_copies,
)
from contraflow_sim.model.plan import Ban, Officer, Plan, Shut
from contraflow_sim.model.scenario import Scenario, with_step_pinned
from contraflow_sim.model.streets import SIGNALS, UNSTAFFED, Control, Sign, signs
from contraflow_sim.model.zones import Zones

_LINE = re.compile(r"(LINESTRING[^(]*)\(([^()]*)\)", re.IGNORECASE)


def reversible_lanes(scenario: Scenario) -> Floats:
    """The lanes of each edge that a method may reverse; NaN for the whole edge."""
    kept = scenario.settings.keep_lanes
    if not kept:
        return np.full(len(scenario.edges), np.nan)
    return np.maximum(np.floor(np.nan_to_num(scenario.edges.lanes) - kept), 0)


def beside_closure(scenario: Scenario) -> Flags:
    """The open edges whose other half is shut, and not plainly on its own. What shuts one half may shut both."""
    edges, closures, found = scenario.edges, scenario.closures, np.zeros(len(scenario.edges), np.bool_)
    shut = closures.edge[closures.capacity_factor == 0]
    for edge in closures.edge[(closures.capacity_factor == 0) & ~closures.is_one_way].tolist():
        found[edges.between.get((int(edges.head[edge]), int(edges.tail[edge])), [])] = True
    found[shut] = False
    return found


def may_reverse(scenario: Scenario, *, along_closures: bool = False) -> Flags:
    """The edges that a method may put in a plan."""
    edges = scenario.edges
    carries = (edges.tail != edges.head) & (edges.capacity > 0)
    allowed: Flags = edges.reversible & carries & (reversible_lanes(scenario) != 0)
    return allowed if along_closures else allowed & ~beside_closure(scenario)


def check_plan(scenario: Scenario, plan: Plan) -> tuple[Ints, Floats]:
    """The position and the reversed lanes of each row's edge, or a PlanError with every fault."""
    faults: list[str] = []
    row_of_edge: dict[int, int] = {}
    rows_per_pair = Counter(plan)
    # Rows with an id claim their edges first, so that rows without one can take the rest.
    for row in sorted(range(len(plan)), key=lambda row: not plan.id[row]):
        try:
            edge = _find_edge(scenario, plan, row, row_of_edge, rows_per_pair)
            row_of_edge[edge] = row
            _check_allowed(scenario, edge, float(plan.lanes[row]))
        except ValueError as fault:
            faults.append(f"{plan.place[row]}: {fault}")
    found = {(plan.tail[row], plan.head[row]): row for row in row_of_edge.values()}
    for (tail, head), row in found.items():
        if found.get((head, tail), row) < row:
            faults.append(
                f"{plan.place[row]}: the road between {tail} and {head} is reversed both ways. "
                "Keep only the half that points away from safety."
            )
    if faults:
        raise PlanError(*faults)
    return np.array(sorted(row_of_edge, key=row_of_edge.__getitem__), np.int64), plan.lanes


def _find_edge(
    scenario: Scenario, plan: Plan, row: int, taken: dict[int, int], rows_per_pair: Counter[tuple[str, str]]
) -> int:
    edges, tail, head, edge_id = scenario.edges, plan.tail[row], plan.head[row], plan.id[row]
    if not (parallel := edges_between(scenario, tail, head)):
        fix = (
            f"Its original direction is {head} -> {tail}"
            if edges_between(scenario, head, tail)
            else "Use the ids, not the names, of two nodes that an edge joins"
        )
        raise ValueError(f"unknown edge {tail} -> {head}. {fix}.")
    ids = ", ".join(edges.id[edge] for edge in parallel)
    matches = [edge for edge in parallel if edge_id in ("", edges.id[edge])]
    if not matches:
        raise ValueError(f"unknown edge {tail} -> {head} with id {edge_id!r}. The ids there are {ids}.")
    if len(matches) > rows_per_pair[tail, head]:
        raise ValueError(f"{len(matches)} parallel edges run {tail} -> {head}. Add an id, one of {ids}.")
    for edge in matches:
        if edge not in taken:
            return edge
    raise ValueError(f"edge {tail} -> {head} is listed twice. Delete one row.")


def _check_allowed(scenario: Scenario, edge: int, lanes: float) -> None:
    label = f"{scenario.edges.name[edge]} {scenario.edge_label(edge)}".strip()
    existing, kept = float(scenario.edges.lanes[edge]), scenario.settings.keep_lanes
    if not scenario.edges.reversible[edge]:
        raise ValueError(f"edge {label} is not reversible. Delete the row.")
    if np.isnan(existing) and (kept or not np.isnan(lanes)):
        raise ValueError(f"edge {label} has no lane count to divide. Give it lanes in the edges table.")
    if lanes > existing:
        raise ValueError(f"{lanes:g} lanes are reversed, but edge {label} has {existing:g}. Reverse fewer.")
    if kept and not lanes <= existing - kept:
        raise ValueError(f"edge {label} must keep {kept} of its {existing:g} lanes. Reverse fewer.")


def prepared(scenario: Scenario, plan: Plan) -> Scenario:
    """The scenario with all the plan's rows but its reversals, whatever their times. Raises PlanError."""
    scenario = with_crossovers(scenario, plan)
    if not (plan.shut or plan.officers or plan.bans or plan.stages):
        return scenario
    faults: list[str] = []
    nodes = _staffed(scenario, plan, faults) if plan.officers else scenario.nodes
    nodes = _staged(nodes, plan, faults) if plan.stages else nodes
    edges = _narrowed(scenario, plan, faults) if plan.shut else scenario.edges
    faults += [f"{ban.place}: {fault}" for ban, fault in ban_faults(scenario, plan).items()]
    if faults:
        raise PlanError(*faults)
    turns = scenario.turns.with_bans(banned_turns(scenario, plan)) if plan.bans else scenario.turns
    return replace(with_step_pinned(scenario), nodes=nodes, edges=edges, turns=turns)


def edges_between(scenario: Scenario, tail: str, head: str) -> list[int]:
    """The parallel edges from one node id to another. An unknown id has none."""
    position = scenario.nodes.position
    return scenario.edges.between.get((position.get(tail, -1), position.get(head, -1)), [])


def shut_edges(scenario: Scenario, row: Shut) -> list[int]:
    return [edge for edge in edges_between(scenario, row.tail, row.head) if row.id in ("", scenario.edges.id[edge])]


def _narrowed(scenario: Scenario, plan: Plan, faults: list[str]) -> Edges:
    capacity, lanes = scenario.edges.capacity.copy(), scenario.edges.lanes.copy()
    reversing = set(zip(plan.tail, plan.head, plan.id, strict=True))
    for row in plan.shut:
        if not (matches := shut_edges(scenario, row)):
            faults.append(f"{row.place}: there is no edge {row.tail} -> {row.head} to shut. Check its ids.")
        for edge in matches:
            left = max(lanes[edge] - row.lanes, 0) if row.lanes < lanes[edge] else 0
            capacity[edge], lanes[edge] = (capacity[edge] * left / lanes[edge], left) if left else (0, lanes[edge])
            if not left and any((row.tail, row.head, own) in reversing for own in ("", scenario.edges.id[edge])):
                faults.append(f"{row.place}: edge {row.tail} -> {row.head} is both shut and reversed. Delete one row.")
    return replace(scenario.edges, capacity=capacity, lanes=lanes)


def _staged(nodes: Nodes, plan: Plan, faults: list[str]) -> Nodes:
    zones, delays, seen = Zones.of(nodes), order_delays(nodes), set[int]()
    for stage in plan.stages:
        try:
            if (zone := zones.position(stage.zone)) in seen:
                raise ValueError(f"zone {stage.zone!r} is staged twice. Delete one row.")
            seen.add(zone)
            delays[zones.of_node == zone] = stage.delay
        except ValueError as fault:
            faults.append(f"{stage.place}: {fault}")
    cells = (repr(delay) if delay else "" for delay in delays.tolist())
    return replace(nodes, extra=with_carried(nodes.extra, ORDER_DELAY, cells))


def _staffed(scenario: Scenario, plan: Plan, faults: list[str]) -> Nodes:
    nodes = scenario.nodes
    control = list(carried(nodes, "control"))
    usual = control if scenario.hazards else _signals_replaced(scenario, plan)
    if any(usual) and not any(carried(nodes, UNSTAFFED)):
        nodes = replace(nodes, extra=with_carried(nodes.extra, UNSTAFFED, usual))
    for officer in plan.officers:
        if officer.node in nodes.position:
            control[nodes.position[officer.node]] = Control.OFFICER.word
        else:
            faults.append(f"{officer.place}: there is no node {officer.node!r} for an officer. Check its id.")
    return replace(nodes, extra=with_carried(nodes.extra, "control", control))


def _signals_replaced(scenario: Scenario, plan: Plan) -> list[str]:
    """For each node, its signal if an officer replaces that away from the reversed roads, and otherwise a blank."""
    staffed = {officer.node for officer in plan.officers} - {*plan.tail, *plan.head}
    words = {signal.word for signal in SIGNALS}
    cells = zip(scenario.nodes.id, carried(scenario.nodes, "control"), strict=True)
    return [cell if node in staffed and cell.lower().replace("_", "-") in words else "" for node, cell in cells]


def ban_faults(scenario: Scenario, plan: Plan) -> dict[Ban, str]:
    """The bans that name no turn. Each of a turn's two edges may be the map's, or one that the plan reverses."""
    position, between, turned, faults = scenario.nodes.position, scenario.edges.between, set(plan), {}
    for ban in plan.bans:
        if unknown := [node for node in ban[:3] if node not in position]:
            faults[ban] = f"there is no node {unknown[0]!r} for a ban. Give from, node and to as ids of nodes."
            continue
        for tail, head in (ban[:2], ban[1:3]):
            if (position[tail], position[head]) not in between and (head, tail) not in turned:
                faults[ban] = (
                    f"there is no turn {' -> '.join(ban[:3])} to ban, as no edge runs {tail} -> {head}. "
                    "Give the nodes just before and just after the junction as from and to."
                )
    return faults


def banned_turns(scenario: Scenario, plan: Plan) -> list[tuple[int, int, int]]:
    """The plan's bans as node positions."""
    position = scenario.nodes.position
    return [(position[ban.tail], position[ban.node], position[ban.head]) for ban in plan.bans]


def reverse_edges(scenario: Scenario, chosen: Ints, lanes: Floats, opens: Floats | None = None) -> Scenario:
    """Reverse edges without checks. Each keeps its position; lanes that stay become new last edges.

    `opens` is how long after the evacuation order each can be used. By default that is the set-up delay.
    """
    if not len(chosen):
        return scenario
    edges, settings = scenario.edges, scenario.settings
    partly = lanes < edges.lanes[chosen]
    split = chosen[partly]
    staying = np.arange(len(edges), len(edges) + len(split))
    columns = with_copies(edges, split)
    columns["lanes"][split], columns["lanes"][staying] = lanes[partly], edges.lanes[split] - lanes[partly]
    for parts in (split, staying):
        columns["capacity"][parts] = edges.capacity[split] * columns["lanes"][parts] / edges.lanes[split]
    # Lanes that are reversed a second time run their usual way again.
    is_undone = edges.turned[chosen]
    columns["capacity"][chosen] *= np.where(is_undone, 1 / settings.efficiency, settings.efficiency)
    columns["tail"][chosen], columns["head"][chosen] = edges.head[chosen], edges.tail[chosen]
    columns["turned"][chosen] = ~is_undone
    taken = set(edges.id)
    columns["id"] = edges.id + tuple(unused_id(f"{edges.id[edge]}-kept", taken) for edge in split)
    geometry = list(columns["geometry"])
    for edge in chosen.tolist():
        geometry[edge] = _LINE.sub(_backwards, geometry[edge])
    columns["geometry"] = tuple(geometry)
    closures = _closures_on_both_parts(scenario.closures, split, staying)
    if opens is None:
        opens = np.full(len(chosen), settings.setup_delay)
    if opens.any():
        waits = opens > 0
        closures = closures.plus(chosen[waits], 0, settings.order_at + opens[waits], clock=Clock.SET_UP)
    nodes, turned = _with_signs_moved(scenario, Edges(**columns), chosen)
    turns = _remaining_turns(scenario.turns, turned, len(nodes))
    hazards = tuple(hazard.with_copies(split) for hazard in scenario.hazards)
    return replace(
        with_step_pinned(scenario), nodes=nodes, edges=turned, closures=closures, turns=turns, hazards=hazards
    )


def _with_signs_moved(before: Scenario, after: Edges, chosen: Ints) -> tuple[Nodes, Edges]:
    """A sign faces an edge's end, so a reversed edge loses its own and obeys that of the edge now beside it."""
    nodes, edges, sign = before.nodes, before.edges, signs(before)
    if not sign.any():
        return nodes, after
    cells, gone = list(carried(after, "sign")), set(chosen.tolist())
    for edge in gone:
        opposite = edges.between.get((int(edges.head[edge]), int(edges.tail[edge])), [])
        beside = [
            (abs(edges.travel[other] - edges.travel[edge]), -sign[other]) for other in opposite if other not in gone
        ]
        cells[edge] = Sign(-min(beside)[1]).word if beside else ""
    after = replace(after, extra=with_carried(after.extra, "sign", cells))
    # Without any sign left, the control would stop drivers who had the right of way.
    control = list(carried(nodes, "control"))
    unsigned = np.setdiff1d(edges.head[sign > 0], after.head[signs(replace(before, edges=after)) > 0]).tolist()
    if not (stopping := [node for node in unsigned if control[node].lower().endswith(Control.STOP.word)]):
        return nodes, after
    for node in stopping:
        control[node] = Control.PRIORITY.word
    return replace(nodes, extra=with_carried(nodes.extra, "control", control)), after


def _remaining_turns(turns: Turns, edges: Edges, node_count: int) -> Turns:
    """A rule binds all lanes that run its way, reversed ones too, and lapses when none do."""
    if not len(turns):
        return turns
    legs = np.array([turns.tail * node_count + turns.node, turns.node * node_count + turns.head])
    return turns.only(np.flatnonzero(np.isin(legs, edges.tail * node_count + edges.head).all(axis=0)))


def with_reversed_copy(scenario: Scenario, edge: int) -> Scenario:
    """The scenario with one more edge, at the end: the given one as it is once reversed."""
    edges, new = scenario.edges, np.array([len(scenario.edges)])
    columns = with_copies(edges, np.array([edge]))
    columns["id"] = (*edges.id, unused_id(f"{edges.id[edge]}-reversed", set(edges.id)))
    closures = _closures_on_both_parts(scenario.closures, np.array([edge]), new)
    pinned = with_step_pinned(scenario)
    hazards = tuple(hazard.with_copies(np.array([edge])) for hazard in scenario.hazards)
    copied = replace(pinned, edges=Edges(**columns), closures=closures, hazards=hazards)
    return reverse_edges(copied, new, np.array([np.nan]), opens=np.zeros(1))


def _backwards(line: re.Match[str]) -> str:
    return f"{line[1]}({', '.join(point.strip() for point in reversed(line[2].split(',')))})"


def _closures_on_both_parts(closures: Closures, split: Ints, staying: Ints) -> Closures:
    """A closure belongs to the pavement, whichever way its lanes then run."""
    copied = np.flatnonzero(np.isin(closures.edge, split))
    columns = with_copies(closures, copied)
    new_position = dict(zip(split.tolist(), staying.tolist(), strict=True))
    columns["edge"][len(closures) :] = [new_position[edge] for edge in closures.edge[copied].tolist()]
    return Closures(**columns)


def plan_reversing(
    scenario: Scenario, chosen: Ints, officers: Iterable[int] = (), bans: Iterable[tuple[int, int, int]] = ()
) -> Plan:
    """The plan that reverses the edges at the given positions, as far as the lane rule allows.

    `officers` and the three nodes of each of the `bans` are positions too.
    """
    edges, ids, places = scenario.edges, scenario.nodes.id, (f"plan, row {row}" for row in count(1))
    return Plan(
        tail=take(ids, edges.tail[chosen]),
        head=take(ids, edges.head[chosen]),
        id=tuple(map(edges.id_in_plan, chosen.tolist())),
        lanes=reversible_lanes(scenario)[chosen],
        place=tuple(islice(places, len(chosen))),
        officers=tuple(Officer(ids[node], next(places)) for node in officers),
        bans=tuple(Ban(ids[tail], ids[node], ids[head], next(places)) for tail, node, head in bans),
    )
