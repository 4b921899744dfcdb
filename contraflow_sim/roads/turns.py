"""Who is left with no way out by the banned turns.

Any turn that is not banned can be made, a U-turn too, and an officer lifts the map's bans at a node.
Closures are not looked at.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from contraflow_sim.graph.paths import adjacency, shortest_paths
from contraflow_sim.model.arrays import Flags, Ints, totals
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.parts import Nodes
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import turns_in_force

Turn = tuple[int, int, int]


class BlockingBan(NamedTuple):
    """Row `turn` of the turns keeps those at node `place` from node `goal`, or if None from every destination."""

    turn: int
    place: int
    goal: int | None

    def sentence(self, scenario: Scenario) -> str:
        ids, turns = scenario.nodes.id, scenario.turns
        turn = " -> ".join(ids[nodes[self.turn]] for nodes in (turns.tail, turns.node, turns.head))
        way = "way out" if self.goal is None else f"way to their destination {ids[self.goal]!r}"
        return f"the ban on {turn} leaves the evacuees at node {ids[self.place]!r} with no {way}."


def stranded_by_bans(scenario: Scenario) -> Ints:
    """The evacuees at each node who have a road to their destination, but only through a banned turn."""
    stranded = np.zeros(len(scenario.nodes), np.int64)
    for _, _, evacuees in _stranded_groups(scenario):
        stranded += evacuees
    return stranded


def blocking_bans(scenario: Scenario) -> list[BlockingBan]:
    """The bans that stranded evacuees run into on a way out. Those with no other ban behind them come first."""
    found = []
    for graph, goal, evacuees in _stranded_groups(scenario):
        goals = goal_nodes(scenario, goal)
        steps, last_arc = graph.search(np.flatnonzero(evacuees), graph.turn < 0)
        leads_out, would_lead_out = (graph.leads_to(goals, with_bans=with_bans) for with_bans in (True, False))
        for arc in np.flatnonzero((graph.turn >= 0) & (steps[graph.tail] < UNBOUNDED) & would_lead_out[graph.head]):
            place = graph.tail[arc]
            while last_arc[place] >= 0:
                place = graph.tail[last_arc[place]]
            found.append((not leads_out[graph.head[arc]], BlockingBan(int(graph.turn[arc]), int(place), goal)))
    return list(dict.fromkeys(ban for _, ban in sorted(found, key=lambda pair: (pair[0], pair[1].turn))))


class TurnGraph:
    """The nodes, followed by one more state for each approach that has a ban.

    `bans` gives each banned turn a number, which is its arc's `turn`; other arcs have -1. The first arcs are the
    `roads` that can be driven, in their order.
    """

    def __init__(self, nodes: Nodes, tails: Ints, heads: Ints, bans: Mapping[Turn, int]) -> None:
        no_entry, no_exit = ~nodes.through & ~nodes.destination, ~nodes.through & nodes.destination
        is_open = (tails != heads) & ~no_entry[heads] & ~no_exit[tails]
        self.roads, count = np.flatnonzero(is_open), len(nodes)
        approaches = sorted({turn[:2] for turn in bans})
        keys = np.array([tail * count + node for tail, node in approaches] + [count * count], np.int64)
        found = np.searchsorted(keys, own_keys := tails * count + heads)
        state = np.where(keys[found] == own_keys, count + found, heads)
        leaving, arcs = adjacency(count, tails, heads, is_open), []
        for own, (tail, node) in enumerate(approaches, count):
            for road in leaving.edge[leaving.first[node] : leaving.first[node + 1]].tolist():
                arcs.append((own, int(state[road]), bans.get((tail, node, int(heads[road])), -1)))
        on_roads = np.array([tails, state, np.full(len(tails), -1)], np.int64)[:, self.roads]
        self.tail, self.head, self.turn = np.hstack([on_roads, np.array(arcs, np.int64).reshape(-1, 3).T]).copy()
        self.node = np.append(np.arange(count), np.array([node for _, node in approaches], np.int64))

    def bans_in_the_way(self, goals: Flags, states: Flags, liftable: Flags) -> list[int]:
        """Few of the `liftable` arcs' bans, without which all the `states` that could reach a goal do."""
        start = np.where(goals[self.node], 0, UNBOUNDED)
        arcs = adjacency(len(self.node), self.head, self.tail, (self.turn < 0) | liftable)
        bans_ahead, next_arc = shortest_paths(arcs, liftable.astype(np.int64), start)
        found, seen = set(), set()
        for state in np.flatnonzero(states & (bans_ahead < UNBOUNDED) & (bans_ahead > 0)).tolist():
            while bans_ahead[state] and state not in seen:
                seen.add(state)
                found.add(int(self.turn[next_arc[state]]))
                state = int(self.head[next_arc[state]])
        return sorted(found - {-1})

    def leads_to(self, goals: Flags, *, with_bans: bool) -> Flags:
        arcs = self.turn < 0 if with_bans else np.ones(len(self.turn), np.bool_)
        return self.search(np.flatnonzero(goals[self.node]), arcs, backwards=True)[0] < UNBOUNDED

    def search(self, states: Ints, arcs: Flags, *, backwards: bool = False) -> tuple[Ints, Ints]:
        ends = (self.head, self.tail) if backwards else (self.tail, self.head)
        start = np.full(len(self.node), UNBOUNDED)
        start[states] = 0
        return shortest_paths(adjacency(len(self.node), *ends, arcs), np.ones(len(arcs), np.int64), start)


def goal_nodes(scenario: Scenario, goal: int | None) -> Flags:
    nodes = scenario.nodes
    goals: Flags = nodes.destination & (nodes.capacity != 0) if goal is None else np.arange(len(nodes)) == goal
    return goals


def _stranded_groups(scenario: Scenario) -> Iterator[tuple[TurnGraph, int | None, Ints]]:
    """For those who may take any exit, and for each destination of trips: how many are stranded at each node."""
    nodes, trips = scenario.nodes, scenario.trips
    if not len(bans := np.flatnonzero(turns_in_force(scenario) & ~scenario.turns.allowed)):
        return
    edges, triples = scenario.edges, scenario.turns.triples
    is_open = edges.capacity > 0
    ending = {turn for turn, times in scenario._operation.bans.items() if not math.isnan(times.end)}
    lasting = {triples[row]: row for row in bans.tolist() if triples[row] not in ending}
    graph = TurnGraph(nodes, edges.tail[is_open], edges.head[is_open], lasting)
    bound_for: dict[int | None, Ints] = {
        None: (nodes.evacuees - totals(trips.origin, trips.count, len(nodes))) * ~nodes.destination
    }
    for destination in np.unique(trips.destination).tolist():
        bound_for[destination] = totals(trips.origin, trips.count * (trips.destination == destination), len(nodes))
    for goal, evacuees in bound_for.items():
        can, could = (graph.leads_to(goal_nodes(scenario, goal), with_bans=with_bans) for with_bans in (True, False))
        if (stranded := evacuees * (could & ~can)[: len(nodes)]).any():
            yield graph, goal, stranded
