"""The roads as they are open to a vehicle that may drive anywhere, and the quickest ways over them.

A leg is an edge, a reversed edge in its old direction until crews stop that traffic, or a turn-round beyond an exit.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from contraflow_sim.graph.paths import adjacency, shortest_paths
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.parts import Clock, is_outside
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions, turns_in_force

OFF_THE_MAP = -1
_TICKS_PER_SECOND = 100
_SHUT = 1 << 40
# Turning round counts as this long when a route is chosen.
_U_TURN_SECONDS = 60
# Beyond the end of a divided road, a vehicle turns round and comes back by one of the nearest roads that lead in.
_TURN_ROUND_SECONDS, _TURN_ROUND_METRES, _METRES_PER_SECOND = 120, 2000, 8


class Tree(NamedTuple):
    """For each leg: the ticks from entering it to a goal, and the turn at its end."""

    to_go: Ints
    turn: Ints


class Costs(NamedTuple):
    """The ticks of each leg, and of each turn with the leg before it."""

    legs: Ints
    turns: Ints


class Legs:
    """The first legs are the scenario's edges. Each must be left by `until`, in seconds from the evacuation order.

    A leg that `is_barricaded` is shut to evacuees by the plan, and an officer may let others through.
    """

    def __init__(self, scenario: Scenario) -> None:
        edges = scenario.edges
        inbound_until = _inbound_until(scenario)
        reversed_later = np.flatnonzero(inbound_until > 0)
        exits, entries, turning_seconds = _turn_rounds(scenario)
        self.tail = np.concatenate([edges.tail, edges.head[reversed_later], exits])
        self.head = np.concatenate([edges.head, edges.tail[reversed_later], entries])
        self.edge = np.concatenate([np.arange(len(edges)), reversed_later, np.full(len(exits), OFF_THE_MAP)])
        self.seconds = np.concatenate([edges.travel * 60, edges.travel[reversed_later] * 60, turning_seconds])
        self.until = np.full(len(self.tail), np.inf)
        self.until[len(edges) : len(edges) + len(reversed_later)] = inbound_until[reversed_later] * 60
        self.is_barricaded = np.zeros(len(self.tail), np.bool_)
        self.is_barricaded[_passable_barricades(scenario)] = True

        self._leaving = adjacency(len(scenario.nodes), self.tail, self.head, self.tail != self.head)
        self._source, self._target = self._turns(scenario)
        self._penalty = (self.tail[self._source] == self.head[self._target]) * _U_TURN_SECONDS * _TICKS_PER_SECOND
        self._before = adjacency(len(self.tail), self._target, self._source, np.ones(len(self._source), np.bool_))

    def __len__(self) -> int:
        return len(self.tail)

    def costs(self, seconds: Floats) -> Costs:
        """A leg that takes infinitely long is shut."""
        ticks = np.minimum(seconds * _TICKS_PER_SECOND + 1, _SHUT).astype(np.int64)
        return Costs(ticks, ticks[self._source] + self._penalty)

    def tree(self, goals: Collection[int], costs: Costs) -> Tree:
        """The quickest ways to any of the goals."""
        is_goal = np.zeros(len(self._leaving.first), np.bool_)
        is_goal[list(goals)] = True
        return Tree(*shortest_paths(self._before, costs.turns, np.where(is_goal[self.head], costs.legs, UNBOUNDED)))

    def way(self, tree: Tree, node: int) -> list[int] | None:
        """The legs from a node, which is no goal itself. None if there is no way."""
        first = self._leaving.edge[self._leaving.first[node] : self._leaving.first[node + 1]]
        if not len(first) or tree.to_go[first].min() >= _SHUT:
            return None
        way = [int(first[tree.to_go[first].argmin()])]
        while (turn := tree.turn.item(way[-1])) >= 0:
            way.append(self._target.item(turn))
        return way

    def _turns(self, scenario: Scenario) -> tuple[Ints, Ints]:
        """Every leg with each that may follow it."""
        nodes, turns = scenario.nodes, scenario.turns
        first = self._leaving.first
        may_be_passed = nodes.through | nodes.destination
        counts = np.where(may_be_passed, np.diff(first), 0)[self.head]
        source = np.repeat(np.arange(len(self)), counts)
        place = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
        target = self._leaving.edge[first[self.head[source]] + place]

        def keys(tail: Ints, node: Ints, head: Ints) -> Ints:
            return (tail * len(nodes) + node) * len(nodes) + head

        own = keys(self.tail[source], self.head[source], self.head[target])
        banned = keys(turns.tail, turns.node, turns.head)
        # An import bans the way back into the zone, which is meant for evacuees alone.
        is_from_outside = np.append(is_outside(scenario.edges), True)[self.edge[source]]
        is_banned = np.isin(own, banned[turns_in_force(scenario) & ~turns.allowed]) & ~is_from_outside
        is_banned |= np.isin(own, banned[turns.by_plan])
        return source[~is_banned], target[~is_banned]


def exits_for_riders(scenario: Scenario) -> list[int]:
    """A shelter's capacity counts evacuees, so buses go to one only where every destination has a limit."""
    nodes = scenario.nodes
    is_unlimited = nodes.destination & np.isnan(nodes.capacity)
    return np.flatnonzero(is_unlimited if is_unlimited.any() else nodes.destination).tolist()


class Reach:
    """Who can get where, once the plan is in force and while no hazard is in the way."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._legs = legs = Legs(scenario)
        closures = scenario.closures
        is_open = np.append(scenario.edges.capacity > 0, True)
        is_shut_throughout = (closures.capacity_factor == 0) & (closures.start <= 0) & np.isnan(closures.end)
        is_open[closures.edge[is_shut_throughout & (closures.clock == Clock.SCENARIO)]] = False
        is_usable = (is_open[legs.edge] | legs.is_barricaded) & np.isinf(legs.until)
        self._costs = legs.costs(np.where(is_usable, legs.seconds, np.inf))
        self._trees: dict[tuple[int, ...], Tree] = {}

    def has_way(self, origin: int, *goals: int) -> bool:
        if origin in goals:
            return True
        if goals not in self._trees:
            self._trees[goals] = self._legs.tree(goals, self._costs)
        return self._legs.way(self._trees[goals], origin) is not None

    def is_served(self, pickup: int) -> bool:
        """Whether a bus can get to a node and from there to safety."""
        depots = (row.node for row in self._scenario._inbound.buses if row.buses)
        can_leave = self.has_way(pickup, *exits_for_riders(self._scenario))
        return can_leave and any(self.has_way(depot, pickup) for depot in depots)


def unserved_pickups(scenario: Scenario) -> list[int]:
    """The rows whose people none of the buses can fetch. A scenario that has any cannot be read."""
    inbound = scenario._inbound
    if not (inbound.riders and inbound.buses):
        return []
    reach = Reach(scenario)
    return [number for number, row in enumerate(inbound.pickups) if row.people and not reach.is_served(row.node)]


def _inbound_until(scenario: Scenario) -> Floats:
    """For each reversed edge, how long after the evacuation order its old traffic is stopped. 0 for other edges."""
    closures = scenario.closures
    until = np.zeros(len(scenario.edges))
    is_set_up = closures.clock == Clock.SET_UP
    until[closures.edge[is_set_up]] = closures.end[is_set_up] - scenario.settings.order_at
    for lanes in scenario._operation.lanes:
        own = list(lanes.edges)
        until[own] = np.fmin(until[own], lanes.guarded.start)
    return until * scenario.edges.turned


def _passable_barricades(scenario: Scenario) -> Ints:
    """Those that guard no reversed lanes, on roads that are not lost as well."""
    edges, closures = scenario.edges, scenario.closures
    is_on_reversed_road = np.zeros(len(scenario.nodes), np.bool_)
    is_on_reversed_road[edges.tail[edges.turned]] = True
    is_on_reversed_road[edges.head[edges.turned]] = True
    barricades = np.array(scenario._operation.barricades, np.int64)
    lost = closures.edge[(closures.capacity_factor == 0) & (closures.clock == Clock.SCENARIO)]
    return barricades[~is_on_reversed_road[edges.head[barricades]] & ~np.isin(barricades, lost)]


def _turn_rounds(scenario: Scenario) -> tuple[Ints, Ints, Floats]:
    """From each exit that no road leaves, to each start of a road into the map that lies near it."""
    edges, nodes = scenario.edges, scenario.nodes
    is_left = _is_end_of(np.where(edges.turned, edges.head, edges.tail), len(nodes))
    is_entered = _is_end_of(np.where(edges.turned, edges.tail, edges.head), len(nodes))
    exits = np.flatnonzero(nodes.destination & ~is_left)
    entries = np.flatnonzero(is_left & ~is_entered & (nodes.evacuees == 0))
    places = flat_positions(scenario)
    metres = np.linalg.norm(places[exits, None] - places[entries], axis=2)
    exit_, entry = np.nonzero((metres <= _TURN_ROUND_METRES) & bool(scenario.settings.crs))
    return exits[exit_], entries[entry], _TURN_ROUND_SECONDS + metres[exit_, entry] / _METRES_PER_SECOND


def _is_end_of(ends: Ints, node_count: int) -> Flags:
    return np.bincount(ends, minlength=node_count) > 0
