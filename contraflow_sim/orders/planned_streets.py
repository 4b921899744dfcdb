"""The streets as a plan leaves them: which turns are left, and who still has a way out."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.parts import is_outside, past_the_zone
from contraflow_sim.model.plan import Plan, key_of, times_of
from contraflow_sim.model.reversal import banned_turns, check_plan, prepared
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import turns_in_force
from contraflow_sim.orders.field_order import Stop
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.roads.turns import Turn, TurnGraph, goal_nodes


class _Need(NamedTuple):
    """Those at the `origins`, or if None on every street, must reach one of the `goals` by the `open` edges."""

    goals: Flags
    origins: Flags | None
    open: Flags


class _Reach(NamedTuple):
    """The nodes that have a way to a goal, and the edges that have one in either direction."""

    nodes: Flags
    edges: Flags


class PlannedStreets:
    """A plan's open roads, without the cost of a reconfigured scenario. Raises PlanError if it breaks a rule.

    `officers` and `bans` start as the plan's, in node positions, and may be added to.
    """

    def __init__(self, scenario: Scenario, plan: Plan) -> None:
        self.scenario = scenario
        self._plan = plan
        edges = prepared(scenario, plan).edges
        self.reversed, lanes = check_plan(scenario, plan)
        self.officers = {scenario.nodes.position[officer.node] for officer in plan.officers}
        self.bans = set(banned_turns(scenario, plan))
        is_turned = np.isin(np.arange(len(edges)), self.reversed)
        stays = ~is_turned
        stays[self.reversed] = lanes < edges.lanes[self.reversed]
        self.partly_reversed = self.reversed[stays[self.reversed]]
        self._capacity = edges.capacity
        kept, turned = (np.flatnonzero(which & (edges.capacity > 0)) for which in (stays, is_turned))
        self._edge = np.append(kept, turned)
        self._tail = np.append(edges.tail[kept], edges.head[turned])
        self._head = np.append(edges.head[kept], edges.tail[turned])
        turns = scenario.turns
        in_force = turns.only(np.flatnonzero(turns_in_force(scenario) & ~turns.allowed))
        self._is_liftable = dict(zip(in_force.triples, (~in_force.by_plan).tolist(), strict=True))

    @cached_property
    def _legs(self) -> set[tuple[int, int]]:
        return set(zip(self._tail.tolist(), self._head.tolist(), strict=True))

    def runs(self, tail: int, head: int) -> bool:
        return (tail, head) in self._legs

    def is_open(self, edge: int) -> bool:
        return bool(self._capacity[edge] > 0)

    def has_turn(self, turn: Turn) -> bool:
        """Whether a driver could take it, and no ban says otherwise yet."""
        tail, node, head = turn
        return self.runs(tail, node) and self.runs(node, head) and turn not in self.bans

    def can_be_entered(self, edge: int) -> bool:
        """Whether anyone can get into a reversed edge: from another road, or from homes at its entry."""
        entry = int(self.scenario.edges.head[edge])
        ahead = int(self.scenario.edges.tail[edge])
        if self.scenario.nodes.evacuees[entry]:
            return True
        others = self._neighbours(entry) - {ahead}
        return any(self.runs(other, entry) and not self.is_banned((other, entry, ahead)) for other in others)

    def can_be_left(self, edge: int) -> bool:
        """Whether any road leads on from the end of a reversed edge."""
        behind = int(self.scenario.edges.head[edge])
        end = int(self.scenario.edges.tail[edge])
        others = self._neighbours(end) - {behind}
        return any(self.runs(end, other) and not self.is_banned((behind, end, other)) for other in others)

    def is_only_for_reversed_lanes(self, node: int) -> bool:
        """Whether all who come to a node do so in reversed lanes, and have to go on in them."""
        edges = self.scenario.edges
        if self.scenario.nodes.evacuees[node]:
            return False
        behind = [other for other in self._neighbours(node) if self.runs(other, node)]
        for edge in edges.at_node[node]:
            if edge in self._wholly_reversed or not self.is_open(edge):
                continue
            if edges.head[edge] == node:
                return False
            if not all(self.is_banned((other, node, int(edges.head[edge]))) for other in behind):
                return False
        return True

    @cached_property
    def _wholly_reversed(self) -> set[int]:
        return set(self.reversed.tolist()) - set(self.partly_reversed.tolist())

    def is_banned(self, turn: Turn) -> bool:
        return turn in self.bans or self._is_banned_by_map(turn)

    def an_officer_would_lift(self, turn: Turn) -> bool:
        return self._is_liftable.get(turn, False) and turn[1] not in self.officers and turn not in self.bans

    def lifted_bans(self) -> list[Turn]:
        """The map's bans that the plan's officers lift, on turns that there still are."""
        lifted = (turn for turn in sorted(self._is_liftable) if not self.is_banned(turn))
        return [turn for turn in lifted if self.runs(*turn[:2]) and self.runs(*turn[1:])]

    def _is_banned_by_map(self, turn: Turn) -> bool:
        return turn in self._is_liftable and not (self._is_liftable[turn] and turn[1] in self.officers)

    def side_approaches(self, stop: Stop) -> list[int]:
        """The nodes from which a side street runs into a stop."""
        others = self._neighbours(stop.node) - {stop.behind, stop.ahead}
        return sorted(other for other in others if self.runs(other, stop.node))

    def may_turn_outbound(self, stop: Stop, side: int) -> bool:
        ahead = stop.ahead
        return ahead is not None and self.runs(stop.node, ahead) and not self.is_banned((side, stop.node, ahead))

    def other_turns(self, stop: Stop, side: int) -> list[Turn]:
        """Every turn from a side street but the outbound one, whether or not it is banned."""
        heads = sorted(self._neighbours(stop.node) - {stop.ahead})
        return [(side, stop.node, head) for head in heads if self.runs(stop.node, head)]

    def _neighbours(self, node: int) -> set[int]:
        edges = self.scenario.edges
        return {int(end[edge]) for edge in edges.at_node[node] for end in (edges.tail, edges.head)} - {node}

    def trapped(self) -> tuple[Ints, Ints]:
        """The nodes, and the open edges, that had a way out before the plan and have none with it.

        A barricade or a ban that ends traps nobody for good. Nobody can be on a closed ramp, or stay beyond the zone.
        """
        lasting = _without_rows_that_end(self._plan)
        if lasting is not self._plan:
            return PlannedStreets(self.scenario, lasting).trapped()
        nodes = np.zeros(len(self.scenario.nodes), np.bool_)
        edges = np.zeros(len(self.scenario.edges), np.bool_)
        for need in self._needs():
            if need.origins is None:
                graph, roads, _ = self._graph(need)
                lost = self._lost(need, graph, roads)
                nodes |= lost.nodes
                edges |= lost.edges
        is_occupied = self._may_be_occupied()
        edges &= is_occupied[self.scenario.edges.tail] | is_occupied[self.scenario.edges.head]
        return np.flatnonzero(nodes & is_occupied), np.flatnonzero(edges & ~is_outside(self.scenario.edges))

    def _may_be_occupied(self) -> Flags:
        """The nodes of the zone, but for the empty ones that lie on closed ramps and freeways alone."""
        scenario = self.scenario
        junctions = junctions_of(scenario)
        is_occupied = ~past_the_zone(scenario.nodes, scenario.edges)
        for node in np.unique(scenario.edges.tail[self._capacity < scenario.edges.capacity]).tolist():
            roads = scenario.edges.at_node[node]
            if all(not self.is_open(edge) and junctions.is_one_way(edge) for edge in roads):
                is_occupied[node] = scenario.nodes.evacuees[node] > 0
        return is_occupied

    def trapping_bans(self) -> list[Turn]:
        """The map's bans that an officer must lift, because the plan has taken the way round them."""
        for need in self._needs() if self._is_liftable else ():
            graph, roads, turns = self._graph(need)
            lost, states = self._lost(need, graph, roads), np.zeros(len(graph.node), np.bool_)
            states[: len(lost.nodes)] = lost.nodes if need.origins is None else lost.nodes & need.origins
            states[graph.head[: len(roads)][lost.edges[roads]]] |= need.origins is None
            liftable = np.array([*map(self.an_officer_would_lift, turns), False])[graph.turn]
            if states.any() and (found := graph.bans_in_the_way(need.goals, states, liftable)):
                return [turns[number] for number in found]
        return []

    def needed_turns(self, proposed: Collection[Turn]) -> set[Turn]:
        """Those of the proposed bans that must be left out, so that nobody loses a last way."""
        needed = set[Turn]()
        for need in self._needs():
            graph, _, turns = self._graph(need, set(proposed) - needed)
            states = np.ones(len(graph.node), np.bool_)
            if need.origins is not None:
                states = np.pad(need.origins, (0, len(states) - len(need.origins)))
            liftable = np.array([*(not self.is_banned(turn) for turn in turns), False])[graph.turn]
            needed.update(turns[number] for number in graph.bans_in_the_way(need.goals, states, liftable))
        return needed

    def _needs(self) -> Iterator[_Need]:
        """A way out, the way to each trip's destination and, where shelters can fill, to each of those.

        All of them must hold with every road open, and also once those that shut for good have done so.
        """
        scenario = self.scenario
        nodes, trips, closures, exits = scenario.nodes, scenario.trips, scenario.closures, goal_nodes(scenario, None)
        origins: dict[int | None, Flags | None] = {None: None}
        if np.isfinite(nodes.capacity[exits]).any():
            origins |= dict.fromkeys(np.flatnonzero(exits).tolist(), nodes.evacuees > 0)
        for goal in np.unique(trips.destination).tolist():
            origins.setdefault(goal, np.isin(np.arange(len(nodes)), trips.origin[trips.destination == goal]))
        every = np.arange(len(scenario.edges))
        for_good = closures.edge[(closures.capacity_factor == 0) & np.isnan(closures.end)]
        for shut in (for_good[:0], for_good)[: 1 + bool(len(for_good))]:
            is_open = ~np.isin(every, shut)
            yield from (_Need(goal_nodes(scenario, goal), own, is_open) for goal, own in origins.items())

    def _graph(self, need: _Need, proposed: Collection[Turn] = ()) -> tuple[TurnGraph, Ints, list[Turn]]:
        """With the edge of each of its roads, and the turns that its bans number."""
        turns = sorted({*self.bans, *filter(self._is_banned_by_map, self._is_liftable), *proposed})
        is_open = need.open[self._edge]
        graph = TurnGraph(self.scenario.nodes, self._tail[is_open], self._head[is_open], _numbered(turns))
        return graph, self._edge[is_open][graph.roads], turns

    def _lost(self, need: _Need, graph: TurnGraph, roads: Ints) -> _Reach:
        edges = self.scenario.edges
        were_open = np.flatnonzero(need.open & (edges.capacity > 0))
        old = TurnGraph(self.scenario.nodes, edges.tail[were_open], edges.head[were_open], _numbered(self._is_liftable))
        before, after = self._reach(need, old, were_open[old.roads]), self._reach(need, graph, roads)
        return _Reach(before.nodes & ~after.nodes, before.edges & ~after.edges & np.isin(np.arange(len(edges)), roads))

    def _reach(self, need: _Need, graph: TurnGraph, roads: Ints) -> _Reach:
        leads_out = graph.leads_to(need.goals, with_bans=True)
        street = self._street
        has_way = np.zeros(len(street), np.bool_)
        has_way[street[roads[leads_out[graph.head[: len(roads)]]]]] = True
        return _Reach(leads_out[: len(self.scenario.nodes)], has_way[street])

    @cached_property
    def _street(self) -> Ints:
        """One number for the edges between the same two nodes: who lives there may set off either way."""
        edges = self.scenario.edges
        low, high = np.minimum(edges.tail, edges.head), np.maximum(edges.tail, edges.head)
        street: Ints = np.unique(low * len(self.scenario.nodes) + high, return_inverse=True)[1]
        return street


def _numbered(turns: Collection[Turn]) -> Mapping[Turn, int]:
    return {turn: number for number, turn in enumerate(turns)}


def _without_rows_that_end(plan: Plan) -> Plan:
    shut = tuple(row for row in plan.shut if math.isnan(times_of(plan, key_of(row)).end))
    bans = tuple(row for row in plan.bans if math.isnan(times_of(plan, key_of(row)).end))
    if len(shut) == len(plan.shut) and len(bans) == len(plan.bans):
        return plan
    return replace(plan, shut=shut, bans=bans)
