"""Where the barricades of a plan stand, and what each one closes."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.names import end_name
from contraflow_sim.model.parts import Edges
from contraflow_sim.model.plan import Plan, key_of, times_of
from contraflow_sim.model.reversal import prepared, shut_edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.timetable import Times
from contraflow_sim.model.units import counted
from contraflow_sim.orders.names import heading
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.roads.corridors import unbranched


class Barricade(NamedTuple):
    node: int
    instruction: str
    times: Times
    is_of_freeway: bool


class _Piece(NamedTuple):
    """What is closed between two nodes."""

    what: str
    edge: int
    times: Times


def barricades(scenario: Scenario, plan: Plan) -> Iterator[Barricade]:
    """One where each stretch that a plan shuts or narrows begins. Both directions of a road are one stretch."""
    if not plan.shut:
        return
    edges = scenario.edges
    left = prepared(scenario, plan).edges
    pieces: dict[tuple[int, int], _Piece] = {}
    for row in plan.shut:
        for edge in shut_edges(scenario, row):
            ends = int(edges.tail[edge]), int(edges.head[edge])
            pieces[ends] = _Piece(_what_is_closed(scenario, left, edge), edge, times_of(plan, key_of(row)))

    def is_both_ways(tail: int, head: int) -> bool:
        return (head, tail) in pieces and pieces[head, tail].what == pieces[tail, head].what

    junctions = junctions_of(scenario)
    reversing = set(plan)
    told: set[tuple[int, ...]] = set()
    for nodes in unbranched({ends: (piece.what, is_both_ways(*ends)) for ends, piece in pieces.items()}):
        first = pieces[nodes[0], nodes[1]]
        last = pieces[nodes[-2], nodes[-1]]
        both_ways = is_both_ways(nodes[0], nodes[1])
        if (both_ways and nodes[::-1] in told) or (first.times.follows_lanes and _is_behind_others(left, nodes[0])):
            continue
        told.add(nodes)
        if junctions.is_ramp(first.edge) and not left.capacity[first.edge]:
            instruction = f"Close {junctions.ramp_name(first.edge)}."
        elif junctions.is_freeway(first.edge) and not left.capacity[first.edge]:
            towards = heading(scenario, nodes[0], nodes[-1]) or "inbound"
            end = end_name(scenario, nodes[-1], last.edge) or scenario.nodes.id[nodes[-1]]
            instruction = f"Close the {towards} carriageway of {first.what} from here to {end}."
        else:
            start = end_name(scenario, nodes[0], first.edge) or scenario.nodes.id[nodes[0]]
            end = end_name(scenario, nodes[-1], last.edge) or scenario.nodes.id[nodes[-1]]
            ways = "both ways" if both_ways else f"{heading(scenario, nodes[0], nodes[-1]) or 'in that direction'} only"
            instruction = f"Close {first.what} from {start} to {end}, {ways}."
            if (scenario.nodes.id[nodes[1]], scenario.nodes.id[nodes[0]]) in reversing:
                instruction += " The reversed lanes beside it stay in use."
        yield Barricade(nodes[0], instruction, first.times, junctions.is_freeway(first.edge))


def _is_behind_others(left: Edges, node: int) -> bool:
    """Whether every road to a node is closed further back."""
    arriving = [edge for edge in left.at_node[node] if left.head[edge] == node]
    return bool(arriving) and not left.capacity[arriving].any()


def _what_is_closed(scenario: Scenario, left: Edges, edge: int) -> str:
    """The road's name, or so many of its lanes. `left` are the edges with the plan's barricades."""
    edges = scenario.edges
    parallel = edges.between[int(edges.tail[edge]), int(edges.head[edge])]
    name = edges.name[edge] or "the road"
    if not left.capacity[parallel].any():
        return name
    narrowed = [own for own in parallel if left.capacity[own] < edges.capacity[own]]
    lanes = sum(edges.lanes[own] - (left.lanes[own] if left.capacity[own] else 0) for own in narrowed)
    what = f"{'part' if math.isnan(lanes) else counted(round(lanes), 'lane')} of {name}"
    if len(parallel) > 1:
        what += f" ({_which_of_parallel(edges, narrowed, parallel)} between these junctions)"
    return what


def _which_of_parallel(edges: Edges, narrowed: list[int], parallel: Sequence[int]) -> str:
    others = [edge for edge in parallel if edge not in narrowed]
    if not others:
        return "on each road"
    sizes = edges.travel if np.isnan(edges.length_m[list(parallel)]).any() else edges.length_m
    if sizes[narrowed].max() < sizes[others].min():
        return "on the shorter way"
    if sizes[narrowed].min() > sizes[others].max():
        return "on the longer way"
    return f"on {len(narrowed)} of the {len(parallel)} roads"
