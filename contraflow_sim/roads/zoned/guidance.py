"""What each evacuee is told: a route, a destination, or nothing. Signposts give the next node from every node."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from contraflow_sim.graph.kernels import kernel
from contraflow_sim.graph.paths import Adjacency, edges_in, shortest_paths
from contraflow_sim.model.arrays import Flags, Floats, Ints, apportion
from contraflow_sim.model.direction import route_faults
from contraflow_sim.model.errors import UNBOUNDED, InputError, LimitError
from contraflow_sim.model.network import Network
from contraflow_sim.model.parts import Route
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones

NOWHERE = -1
# Of ways that take as many steps, the one of fewest edges is taken, so that none runs in a circle.
TICKS_PER_STEP = 1024
NONE = -1
MOST_GUIDED = 5_000_000
_GOLDEN_RATIO = 0.6180339887498949


@dataclass(frozen=True)
class Signposts:
    """Quickest ways at free flow, over the edges that are `open`."""

    network: Network
    open: Flags

    @cached_property
    def incoming(self) -> Adjacency:
        return edges_in(self.network, self.open)

    @cached_property
    def ticks(self) -> Ints:
        return self.network.travel_time * TICKS_PER_STEP + 1

    def towards(self, targets: Ints | list[int]) -> tuple[Ints, Ints]:
        """Each node's ticks to the nearest target, and its next node, or NOWHERE."""
        start = np.full(self.network.node_count, UNBOUNDED)
        start[targets] = 0
        ticks, edge = shortest_paths(self.incoming, self.ticks, start)
        return ticks, np.append(self.network.head, NOWHERE)[edge]

    def along(self, route: tuple[int, ...]) -> tuple[Ints, Ints]:
        """The same for those who drive to the nearest point of a route and then follow it."""
        ticks, onward = self.towards(list(route))
        onward[list(route)] = (*route[1:], NOWHERE)
        return ticks, onward


@kernel
def count_passing(homes: Ints, people: Ints, onward: Ints, passing: Floats) -> None:
    for index in range(len(homes)):
        node = homes[index]
        while node != NOWHERE:
            passing[node] += people[index]
            node = onward[node]


@dataclass(frozen=True)
class Guidance:
    """`goal` and `route` have an entry for each evacuee who must leave, by node and then in the order of leaving.

    A goal is a node, and a route a row of `onward`, which holds the next node from each node. Either may be NONE.
    """

    goal: Ints
    route: Ints
    onward: Ints
    # Who would follow a route, whether or not they are told one.
    follows: Flags


def check_routes(scenario: Scenario, routes: tuple[Route, ...]) -> None:
    """Raise InputError for a route with a gap. A closure makes none: those who meet it find another way."""
    for route, fault in route_faults(scenario, routes):
        raise InputError(f"{route.place}: {fault}")


def guidance(scenario: Scenario, routes: tuple[Route, ...], ignoring: float = 0, order: Ints | None = None) -> Guidance:
    """An `order` of the nodes settles which goal comes first at a node. Without one, the order of the trips does."""
    network = scenario.network
    if network.evacuees.sum() > MOST_GUIDED:
        raise LimitError(
            f"Trips and zoned routes follow each evacuee, and take at most {MOST_GUIDED:,}. Lower --demand."
        )
    origin, goal = np.repeat(np.arange(network.node_count), network.evacuees), _goals(scenario, order)
    signposts, zones = Signposts(network, network.usable), Zones.of(scenario.nodes)
    tables = [signposts.along(route.nodes) for route in routes]
    route = np.full(len(origin), NONE)
    follows = followers(goal, ignoring)
    for name in dict.fromkeys(route.zone for route in routes):
        own = [number for number, other in enumerate(routes) if other.zone == name]
        told = np.flatnonzero(follows & (zones.of_node == zones.position(name))[origin])
        reach = np.array([tables[number][0][origin[told]] for number in own])
        chosen = np.array(own)[shared_out(reach, np.array([routes[number].share for number in own]))]
        route[told] = np.where(reach[np.searchsorted(own, chosen), np.arange(len(told))] < UNBOUNDED, chosen, NONE)
    onward = np.array([onward for _, onward in tables], np.int64).reshape(-1, network.node_count)
    return Guidance(goal, route, onward, follows)


def taking_turns(told: Guidance, network: Network) -> Guidance:
    """Those of one node who are told different routes leave in turn, and not one route after the other."""
    origin = np.repeat(np.arange(network.node_count), network.evacuees)
    routed = np.flatnonzero(told.route != NONE)
    lot = np.arange(len(routed)) * _GOLDEN_RATIO % 1
    route = told.route.copy()
    route[routed[np.lexsort((lot, origin[routed]))]] = told.route[routed]
    return replace(told, route=route)


def followers(goal: Ints, ignoring: float) -> Flags:
    """Who would follow a route: those with no goal, but for the share that ignores it."""
    follows: Flags = (goal == NONE) & ((0.5 + np.arange(len(goal)) * _GOLDEN_RATIO) % 1 >= ignoring)
    return follows


def shared_out(reach: Ints, shares: Floats) -> Ints:
    """The route of each person, where `reach` has their distance from each. Each route takes those nearest to it."""
    chosen, left = np.full(reach.shape[1], len(shares) - 1), np.arange(reach.shape[1])
    for number, count in enumerate(apportion(len(left), shares)[:-1]):
        left = left[np.argsort(reach[number, left] - reach[number + 1 :, left].min(axis=0), kind="stable")]
        chosen[left[:count]], left = number, left[count:]
    return chosen


def _goals(scenario: Scenario, order: Ints | None) -> Ints:
    """Those of one node who have different goals take turns."""
    trips, leaving = scenario.trips, scenario.network.evacuees
    moving = trips.origin != trips.destination
    free = leaving - np.bincount(trips.origin[moving], trips.count[moving], len(leaving)).astype(np.int64)
    origin = np.append(trips.origin[moving], np.arange(len(leaving)))
    goal = np.append(trips.destination[moving], np.full(len(leaving), NONE))
    count = np.append(trips.count[moving], free)
    group = np.repeat(np.arange(len(count)), count)
    turn = (np.arange(len(group)) - (np.cumsum(count) - count)[group] + 0.5) / count[group]
    tie = group if order is None else np.append(order, len(order))[goal[group]]
    goals: Ints = goal[group][np.lexsort((tie, turn, origin[group]))]
    return goals
