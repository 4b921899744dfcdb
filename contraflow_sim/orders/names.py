"""The names by which a field order calls roads, the arms of a junction, and turns."""

import math
from collections import Counter
from collections.abc import Sequence

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.names import UNNAMED, compass, end_name, junction_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.roads.corridors import sizes
from contraflow_sim.roads.turns import Turn

# A name that covers less of a road than this is left out of the road's own.
_LEAST_SHARE_OF_NAME = 0.15


def road_name(scenario: Scenario, corridor: Sequence[int]) -> str:
    """Its main names in driving order, or else its two ends."""
    edges = scenario.edges
    size = sizes(scenario)
    by_name = Counter[str]()
    for edge in corridor:
        for name in filter(None, edges.name[edge].split(" / ")):
            by_name[name] += size[edge]
    least = _LEAST_SHARE_OF_NAME * max(by_name.values(), default=0)
    if names := [name for name, length in by_name.items() if length >= least]:
        return ", then ".join(names[:3])
    if ramp := junctions_of(scenario).ramp_name(corridor[0]):
        return ramp
    if scenario.settings.crs or any(edges.name):
        return UNNAMED
    ends = int(edges.head[corridor[0]]), int(edges.tail[corridor[-1]])
    return " to ".join(scenario.nodes.name[node] or scenario.nodes.id[node] for node in ends)


def carriageway(scenario: Scenario, corridor: Sequence[int]) -> str | None:
    """Like `westbound`, as it runs today. None unless most of a reversed road is one-way."""
    junctions = junctions_of(scenario)
    size = sizes(scenario)
    one_way = [edge for edge in corridor if junctions.is_one_way(edge)]
    if 2 * size[one_way].sum() <= size[list(corridor)].sum():
        return None
    main = [edge for edge in one_way if not junctions.is_ramp(edge)] or one_way
    towards = heading(scenario, int(scenario.edges.tail[main[-1]]), int(scenario.edges.head[main[0]]))
    return towards or "inbound"


def heading(scenario: Scenario, start: int, end: int) -> str:
    """Like `westbound`. Blank without coordinates."""
    places = flat_positions(scenario)
    towards = compass(*(places[end] - places[start]))
    return f"{towards}bound" if towards else ""


def total_km(scenario: Scenario, edges: Sequence[int]) -> float | None:
    metres = float(scenario.edges.length_m[list(edges)].sum())
    return None if math.isnan(metres) else round(metres / 1000, 3)


def edge_between(scenario: Scenario, one: int, other: int) -> int:
    """Either way, since a plan may have reversed it."""
    between = scenario.edges.between
    return (between.get((one, other)) or between[other, one])[0]


def arm_name(scenario: Scenario, node: int, other: int) -> str:
    """The road that joins a junction to a node next to it, with the side on which it does: `Clark Road (south)`."""
    edges = scenario.edges
    junctions = junctions_of(scenario)
    edge = edge_between(scenario, node, other)
    name = edges.name[edge]
    if ramp := junctions.ramp_name(edge):
        return ramp
    side = junctions.side(node, edge)
    neighbours = {int(end[own]) for own in edges.at_node[node] for end in (edges.tail, edges.head)} - {node, other}
    rivals = [edge_between(scenario, node, neighbour) for neighbour in neighbours]
    alike = [rival for rival in rivals if edges.name[rival] == name and junctions.side(node, rival) == side]
    if side and not alike:
        return f"{name or 'the unnamed road'} ({side})"
    if name and side and junctions.is_one_way(edge):
        usual = heading(scenario, int(edges.tail[edge]), int(edges.head[edge]))
        return f"the {usual} carriageway of {name}"
    return f"{name or 'the road'} (the side of {end_name(scenario, other, edge) or scenario.nodes.id[other]})"


def turn_name(scenario: Scenario, turn: Turn) -> str:
    tail, node, head = turn
    if tail == head:
        return f"U-turn on {arm_name(scenario, node, tail)}"
    return f"turn from {arm_name(scenario, node, tail)} into {arm_name(scenario, node, head)}"


def trapped_names(scenario: Scenario, nodes: Ints, roads: Ints) -> list[str]:
    """The names of the streets that these nodes and edges lie on."""
    edges = scenario.edges
    lost = set(nodes.tolist())
    named = [edge for edge in roads.tolist() if edges.name[edge]]
    on_named_roads = {*edges.tail[named].tolist(), *edges.head[named].tolist()}
    names = [edges.name[edge] for edge in named]
    names += [junction_title(scenario, node) for node in sorted(lost - on_named_roads)]
    for edge in roads.tolist():
        tail = int(edges.tail[edge])
        head = int(edges.head[edge])
        if not edges.name[edge] and lost.isdisjoint((tail, head)):
            names.append(f"the road from {junction_title(scenario, tail)} to {junction_title(scenario, head)}")
    return list(dict.fromkeys(names))
