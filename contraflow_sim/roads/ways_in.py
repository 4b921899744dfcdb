"""How emergency vehicles get in to the places that the access rule names."""

import numpy as np

from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.graph.paths import edges_out, shortest_paths
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.parts import Clock
from contraflow_sim.model.scenario import Scenario


def ways_in(scenario: Scenario, length: Ints) -> dict[str, list[int] | None]:
    """For each access node, the edges of its shortest way in from an exit, or None if it has none.

    The exits are the destinations without a capacity, or all destinations if each has one. Roads that close for good
    do not count. Under a hazard, it is the shortest of the ways that stay open for as long as they are needed.
    """
    ways = {}
    for name in scenario.settings.access:
        node = scenario.nodes.position[name]
        is_open = _drivable(scenario)
        if scenario.hazards:
            is_open &= _reached(scenario) >= _needed_until(scenario, node)
        ways[name] = _way_to(scenario, node, is_open, length)
    return ways


def ways_lost_to_hazard(scenario: Scenario, planned: Scenario) -> list[int]:
    """The access nodes whose every way in under a plan is cut by a hazard sooner than it would be without the plan."""
    lost = []
    for name in scenario.settings.access:
        node = scenario.nodes.position[name]
        if _open_until(planned, node) < _needed_until(scenario, node):
            lost.append(node)
    return lost


def _needed_until(scenario: Scenario, node: int) -> float:
    """A way in is needed while people are leaving, but no plan can keep one for longer than the hazard does."""
    steps = lower_bound(scenario.network).time
    leaving = steps * scenario.step_seconds / 60 if scenario.step_seconds else steps
    return min(scenario.settings.order_at + leaving, _open_until(scenario, node))


def _open_until(scenario: Scenario, node: int) -> float:
    """When, on the hazard's clock, the last way in is cut. Found by bisection over the times at which roads are."""
    reached = _reached(scenario)
    drivable = _drivable(scenario)
    times = np.unique(reached)
    length = np.ones(len(reached), np.int64)
    too_late = len(times)
    in_time = -1
    while too_late - in_time > 1:
        middle = (in_time + too_late) // 2
        if _way_to(scenario, node, drivable & (reached >= times[middle]), length) is None:
            too_late = middle
        else:
            in_time = middle
    return float(times[in_time]) if in_time >= 0 else -np.inf


def _reached(scenario: Scenario) -> Floats:
    """When any hazard first comes to each edge or to one of its ends."""
    edges = scenario.edges
    first = np.full(len(edges), np.inf)
    for hazard in scenario.hazards:
        at_nodes = hazard.nodes.first
        first = np.minimum.reduce([first, hazard.edges.first, at_nodes[edges.tail], at_nodes[edges.head]])
    return first


def _exits(scenario: Scenario) -> Flags:
    nodes = scenario.nodes
    exits: Flags = nodes.destination & np.isnan(nodes.capacity)
    return exits if exits.any() else nodes.destination


def _drivable(scenario: Scenario) -> Flags:
    closures = scenario.closures
    drivable: Flags = (scenario.edges.capacity > 0) & (scenario.nodes.through | _exits(scenario))[scenario.edges.tail]
    for_good = np.isnan(closures.end) & (closures.capacity_factor == 0) & (closures.clock < Clock.AHEAD_OF_HAZARD)
    drivable[closures.edge[for_good]] = False
    return drivable


def _way_to(scenario: Scenario, node: int, is_open: Flags, length: Ints) -> list[int] | None:
    start = np.where(_exits(scenario), 0, UNBOUNDED)
    distance, last_edge = shortest_paths(edges_out(scenario.network, is_open), length, start)
    if distance[node] >= UNBOUNDED:
        return None
    way = []
    while last_edge[node] >= 0:
        way.append(int(last_edge[node]))
        node = int(scenario.edges.tail[way[-1]])
    return way
