"""The stretch of road that two clicks mean, in each direction that it has."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.graph.paths import adjacency, shortest_paths
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import UNBOUNDED, InputError
from contraflow_sim.model.parts import past_the_zone
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.geography import Geography
from contraflow_sim.roads.corridors import sizes
from contraflow_sim.roads.meetings import gaps_to_line
from contraflow_sim.roads.same_road import road_names

# A road that was not clicked counts as this much longer, and so does the way from a click to the other carriageway.
_ASIDE = 4
# A way back that is this much longer is another road, and a way this much longer than the line is a loop.
_OTHER_ROAD, _LOOP = 1.3, 4
_USUAL_MEDIAN_M, _WIDEST_MEDIAN_M, _SHORTEST_LOOP_M = 200, 600, 250
# The cosine below which two edges run against each other.
_AGAINST = -0.8
_TICKS = 1e6


class Click(NamedTuple):
    """The nearest edge, and its nearer end. One that `is_between` the ends takes in the whole edge."""

    edge: int
    node: int
    is_between: bool = False


class _Way(NamedTuple):
    """`cost` is that of its edges, and `slack` of how far its ends lie from the clicks."""

    edges: list[int]
    cost: float
    slack: float


def ways_between(where: Geography, first: Click, second: Click) -> list[list[int]]:
    """At a town's scale nobody can aim at one carriageway, so a click stands for both."""
    edges, size = where.scenario.edges, sizes(where.scenario)
    first, second = _widened(where, first, second), _widened(where, second, first)
    if first.node == second.node:
        first, second = (Click(second.edge, int(end[second.edge])) for end in (edges.tail, edges.head))
    names = road_names(edges.name[first.edge]) | road_names(edges.name[second.edge])
    clicked = {edges.name[first.edge], edges.name[second.edge]}
    is_named = np.array([name in clicked or not names.isdisjoint(road_names(name)) for name in edges.name])
    cost, near = size * np.where(is_named, 1, _ASIDE), [_near(where, click) for click in (first, second)]
    found = [way for ends in (near, near[::-1]) if (way := _cheapest(where.scenario, cost, *ends)).edges]
    if not found:
        raise InputError("No road joins those two places. Click two places on one road.")
    best = min(found, key=lambda way: way.cost + way.slack)
    if (metres := where.metres_per_unit) and not np.isnan(edges.length_m).any():
        straight = metres * np.hypot(*(where.points[first.node] - where.points[second.node]))
        if size[best.edges].sum() > _LOOP * straight + _SHORTEST_LOOP_M and len(best.edges) > 1:
            raise InputError("The road between those two places goes a long way round. Take it in shorter parts.")
    most = _OTHER_ROAD * (best.cost + sum(way.slack for way in found))
    ways = [way.edges for way in found if way is best or (way.cost <= most and set(way.edges).isdisjoint(best.edges))]
    return ways if len(ways) > 1 else [*ways, *_opposite(where, best.edges)]


def _widened(where: Geography, click: Click, other: Click) -> Click:
    if not click.is_between:
        return click
    edges = where.scenario.edges
    ends, other_ends = ([int(edges.tail[own.edge]), int(edges.head[own.edge])] for own in (click, other))
    point = where.points[other_ends if other.is_between else [other.node]].mean(axis=0)
    return Click(click.edge, max(ends, key=lambda end: np.hypot(*(where.points[end] - point))))


def _carriageways(where: Geography, edge: int, point: Floats, reach_m: float) -> list[int]:
    """The one-way namesakes of a one-way edge that pass near a point, the nearest first."""
    edges, metres, names = where.scenario.edges, where.metres_per_unit, road_names(where.scenario.edges.name[edge])

    def is_one_way(edge: int) -> bool:
        return (int(edges.head[edge]), int(edges.tail[edge])) not in edges.between

    if not (metres and is_one_way(edge)) or np.isnan(edges.length_m).any():
        return []
    namesakes = (own for own, name in enumerate(edges.name) if not names.isdisjoint(road_names(name)))
    found = sorted(
        (metres * gaps_to_line(point, where.line(own))[0].min(), own) for own in namesakes if is_one_way(own)
    )
    return [own for away, own in found if away <= reach_m]


def _opposite(where: Geography, way: list[int]) -> list[list[int]]:
    """The other carriageway of a stretch that is too short to reach from one of its nodes to another."""
    edges, middle = where.scenario.edges, way[len(way) // 2]
    steps = where.points[edges.head] - where.points[edges.tail]
    line = where.line(middle)
    point = (line[(len(line) - 1) // 2] + line[len(line) // 2]) / 2
    for edge in _carriageways(where, middle, point, _USUAL_MEDIAN_M):
        if edge not in way and steps[edge] @ steps[middle] < _AGAINST * np.hypot(*steps[[edge, middle]].T).prod():
            return [[edge]]
    return []


def _near(where: Geography, click: Click) -> dict[int, float]:
    """The nodes that a click may mean, with their metres from it. Beside a one-way edge, those of its namesakes too."""
    edges, found, point = where.scenario.edges, {click.node: 0.0}, where.points[click.node]
    for edge in _carriageways(where, click.edge, point, _WIDEST_MEDIAN_M):
        ends = int(edges.tail[edge]), int(edges.head[edge])
        away, node = min((float(np.hypot(*(where.points[end] - point))), end) for end in ends)
        found[node] = away * (where.metres_per_unit or 1)
    return found


def _cheapest(scenario: Scenario, cost: Floats, starts: dict[int, float], ends: dict[int, float]) -> _Way:
    """It has no edges if there is no way."""
    edges, count, scale = scenario.edges, len(scenario.nodes), _TICKS / cost.max()
    begun = np.full(count, UNBOUNDED)
    begun[list(starts)] = [round(scale * _ASIDE * away) for away in starts.values()]
    ways = adjacency(count, edges.tail, edges.head, edges.capacity > 0)
    distance, last = shortest_paths(ways, _in_ticks(cost), begun)
    path, node = list[int](), (end := min(ends, key=lambda node: distance[node] + scale * _ASIDE * ends[node]))
    while last[node] >= 0:
        path.insert(0, int(last[node]))
        node = int(edges.tail[path[0]])
    return _Way(path, float(cost[path].sum()), starts.get(node, 0) + ends[end])


def _in_ticks(cost: Floats) -> Ints:
    return np.asarray(np.ceil(cost * (_TICKS / cost.max())) + 1, np.int64)


def inbound_first(scenario: Scenario, ways: list[list[int]]) -> list[list[int]]:
    """The way that leads from the exits comes first. Raises InputError if there is only one, which leads to them."""
    edges, is_exit = scenario.edges, scenario.nodes.destination
    # Regardless of direction: to a driver on an inbound carriageway, the way out does get shorter.
    tails, heads = np.append(edges.tail, edges.head), np.append(edges.head, edges.tail)
    length, is_open = np.tile(_in_ticks(np.maximum(edges.travel, 1e-3)), 2), np.tile(edges.capacity > 0, 2)
    roads = adjacency(len(is_exit), tails, heads, is_open)
    from_exits, from_zone = (
        shortest_paths(roads, length, np.where(is_start, 0, UNBOUNDED))[0]
        for is_start in (is_exit, ~past_the_zone(scenario.nodes, edges))
    )

    def inwards(way: list[int]) -> float:
        start, end = edges.tail[way[0]], edges.head[way[-1]]
        # Beyond the zone, the nearest exit may lie behind, on another road. Leaving the zone counts for more.
        gained = float(from_exits[end] - from_exits[start]) + 2 * float(from_zone[start] - from_zone[end])
        return gained / int(length[way].sum())

    ordered = sorted(ways, key=inwards)[::-1]
    if len(ways) == 1 and inwards(ways[0]) < 0:
        raise InputError(
            "That road is one-way there, and already runs towards the nearest exit. "
            "Click the road that runs the other way, or add this one by name."
        )
    return ordered


def turn_between(where: Geography, first: int, second: int) -> tuple[int, int, int]:
    """The nodes of the turn at which the way from one clicked edge to another leaves the road of the first.

    If it keeps to that road, it is the last fork on the way.
    """
    scenario = where.scenario
    edges = scenario.edges
    starts, ends = ({int(edges.tail[edge]): 0.0, int(edges.head[edge]): 0.0} for edge in (first, second))
    if starts == ends:
        raise InputError("Click the road before the fork first, and then the road that traffic is to take.")
    between = _cheapest(scenario, sizes(scenario), starts, ends).edges
    middle = [int(edges.tail[between[0]]), *edges.head[between].tolist()] if between else list(starts.keys() & ends)
    if not middle:
        raise InputError("No road leads from the first place to the second. Click close to the fork.")
    nodes = [*(starts.keys() - {middle[0]}), *middle, *(ends.keys() - {middle[-1]})]
    way = [first, *between, second]
    forks = [place for place in range(1, len(way)) if _neighbours(scenario, nodes[place]) > 2]
    leaving = [place for place in forks if edges.name[way[place]] != edges.name[first]]
    if not forks:
        raise InputError("There is no fork between those two places. Click on either side of one.")
    place = leaving[0] if leaving else forks[-1]
    return nodes[place - 1], nodes[place], nodes[place + 1]


def _neighbours(scenario: Scenario, node: int) -> int:
    edges = scenario.edges
    return len({*edges.tail[edges.at_node[node]].tolist(), *edges.head[edges.at_node[node]].tolist()}) - 1
