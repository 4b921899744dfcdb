"""Ways out: which streets drain to which main road, who hangs on one road, and what the loss of a road costs."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from contraflow_sim.flows.ccrp import Routes
from contraflow_sim.flows.reach import cut_off
from contraflow_sim.flows.routes import fast_routes
from contraflow_sim.graph.paths import edges_in, shortest_paths
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.network import SHUT, Network
from contraflow_sim.model.parts import past_the_zone
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import is_main_road
from contraflow_sim.progress import in_parallel, stage
from contraflow_sim.roads.same_road import whole_road
from contraflow_sim.roads.zoned.drive import drive
from contraflow_sim.roads.zoned.guidance import guidance

# Fewer than this are a cul-de-sac, unless they are a good part of everyone.
_FEWEST, _FEWEST_SHARE = 30, 0.05
# By default, as many roads are measured as make about this many edges times steps.
_USUAL_WORK, _MOST_ROADS = 60_000_000, 12
_USUAL_ZONES = 50
_SMALLEST = 30
_LOCAL_DETOUR = 3


@dataclass(frozen=True)
class Neighbourhood:
    """All its ways out lead along one road, of which `edge` is the last stretch that they all share."""

    edge: int
    evacuees: int
    nodes: tuple[int, ...]


@dataclass(frozen=True)
class Loss:
    """With the road of `edge` shut both ways, either some are `stranded` or the evacuation takes `time_lost` longer."""

    edge: int
    time_lost: int | None
    stranded: int


def single_ways_out(scenario: Scenario) -> list[Neighbourhood]:
    """The largest first. One that lies in another is listed too, if it holds at most half of that one's people."""
    import networkx as nx

    network, roads = scenario.network, dict[tuple[int, int], int]()
    for edge in np.flatnonzero(network.usable).tolist():
        road = whole_road(scenario, edge)[0] if scenario.edges.needs_id(edge) else edge
        roads.setdefault((road, int(network.tail[edge])), edge)
    edges, count = np.array(list(roads.values()), np.int64), network.node_count
    edges = edges[np.lexsort((network.head[edges], network.tail[edges]))]
    # Seen from safety, a road that is on every way to a node dominates it. So each road gets a node of its own.
    graph: nx.DiGraph[int] = nx.DiGraph([(-1, node) for node in np.flatnonzero(network.room).tolist()])
    graph.add_node(-1)
    graph.add_edges_from(zip(network.head[edges].tolist(), (count + edges).tolist(), strict=True))
    graph.add_edges_from(zip((count + edges).tolist(), network.tail[edges].tolist(), strict=True))
    tree = nx.DiGraph((above, node) for node, above in nx.immediate_dominators(graph, -1).items() if node != -1)
    order = list(nx.dfs_preorder_nodes(tree, -1)) if len(tree) else []
    people, size = np.append(network.evacuees, np.zeros(network.edge_count + 1, np.int64)), dict.fromkeys(order, 1)
    for node in reversed(order[1:]):
        above = next(tree.predecessors(node))
        people[above], size[above] = people[above] + people[node], size[above] + size[node]
    found, most, fewest = [], {-1: np.inf}, max(min(_FEWEST, _FEWEST_SHARE * network.evacuees.sum()), 1)
    for place, node in enumerate(order[1:], 1):
        most[node] = most[next(tree.predecessors(node))]
        if node >= count and fewest <= people[node] <= most[node]:
            inside = tuple(member for member in order[place : place + size[node]] if member < count)
            found.append(Neighbourhood(node - count, int(people[node]), inside))
            most[node] = people[node] / 2
    return sorted(found, key=lambda one: -one.evacuees)


def costliest_losses(scenario: Scenario, bound: int, count: int | None) -> list[Loss]:
    """Shut each of the busiest roads at its busiest point in turn. The worst comes first."""
    network = scenario.network
    count = min(_USUAL_WORK // max(network.edge_count * bound, 1), _MOST_ROADS) if count is None else count
    if not count:
        return []
    usual = _routes(scenario, network)

    def without(edge: int) -> Loss:
        profiles = network.edge_profile.copy()
        profiles[whole_road(scenario, edge)] = SHUT
        if stranded := int(cut_off(changed := network.with_profiles(profiles)).sum()):
            return Loss(edge, None, stranded)
        routes = _routes(scenario, changed)
        stranded = int(routes.left.sum())
        return Loss(edge, None if stranded else max(routes.time - usual.time, 0), stranded)

    with stage("Shutting roads in turn"):
        losses = list(in_parallel(without, _busiest(scenario, usual.schedule.flow_history(network.edge_count), count)))
    return sorted(losses, key=lambda loss: (-loss.stranded, -(loss.time_lost or 0)))


def _routes(scenario: Scenario, network: Network) -> Routes:
    """Guided routes, or with trips the shortest ones."""
    if not len(scenario.trips):
        return fast_routes(network)
    result, stuck = drive(network, guidance(scenario, ()))
    assert result.schedule is not None
    return Routes(result.schedule, result.evacuation_time, stuck)


def _busiest(scenario: Scenario, flow: Ints, count: int) -> list[int]:
    """One edge of each busy road. A road goes on for as long as it keeps most of its traffic."""
    edges, picked, covered = scenario.edges, list[int](), flow == 0
    for edge in np.argsort(-flow, kind="stable").tolist():
        if len(picked) == count or covered[edge]:
            continue
        picked.append(edge)
        for near, far in ((edges.head, edges.tail), (edges.tail, edges.head)):
            last = edge
            while onward := [e for e in edges.at_node[int(near[last])] if far[e] == near[last] and not covered[e]]:
                last = max(onward, key=flow.__getitem__)
                if 2 * flow[last] < flow[edge]:
                    break
                covered[last] = True
    return picked


def drainage_zones(scenario: Scenario) -> tuple[str, ...]:
    """Each node's zone, named after its main road. Exits and the roads beyond them are in none."""
    network, edges, is_main = scenario.network, scenario.edges, is_main_road(scenario)
    ticks = np.ceil(1000 * edges.travel * np.where(is_main, 1, _LOCAL_DETOUR)).astype(np.int64) + 1
    is_out = np.where(network.destination, network.room > 0, past_the_zone(scenario.nodes, edges))
    distance, way_out = shortest_paths(edges_in(network, network.usable), ticks, np.where(is_out, 0, UNBOUNDED))
    wanted = max(scenario.evacuees / _USUAL_ZONES, _SMALLEST)
    farthest_first = [node for node in np.argsort(-distance, kind="stable").tolist() if way_out[node] >= 0]
    gathered, outlets, names = scenario.nodes.evacuees.copy(), list[int](), [""] * network.node_count
    for node in farthest_first:
        onward = network.head[way_out[node]]
        is_full = gathered[node] >= (wanted if is_main[way_out[node]] else 2 * wanted)
        if is_full or (way_out[onward] < 0 and gathered[node]):
            outlets.append(node)
        else:
            gathered[onward] += gathered[node]
    used = Counter[str]()
    for node in outlets:
        road = edges.name[way_out[node]].split(" / ")[0] or "Zone"
        used[road] += 1
        names[node] = f"{road} {used[road]}"
    for node in reversed(farthest_first):
        names[node] = names[node] or names[network.head[way_out[node]]]
    return tuple(names)
