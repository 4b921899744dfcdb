"""Corridors: unbroken chains of reversed edges, and the rows of a plan whose corridors look like mistakes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Any, TypeVar

import numpy as np

from contraflow_sim.flows.choices import Choices
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.facts import place_of
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.roads import RoadKind
from contraflow_sim.model.parts import Edges
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import beside_closure, check_plan
from contraflow_sim.model.scenario import Scenario

_MOST = 8
_LONGEST_GAP = 2
_Piece = TypeVar("_Piece")


def chains(edges: Edges, reversed_edges: Ints) -> list[list[int]]:
    """Split reversed edges into as few chains as junctions allow, each in its new driving order.

    At a junction, a chain goes on along the road of the same name, or else of the most similar capacity.
    """
    arriving, leaving = defaultdict(list), defaultdict(list)
    ordered = sorted(reversed_edges.tolist())
    for edge in ordered:
        arriving[int(edges.tail[edge])].append(edge)
        leaving[int(edges.head[edge])].append(edge)

    def unlikeness(pair: tuple[int, int]) -> tuple[bool, float]:
        first, second = pair
        return edges.name[first] != edges.name[second], abs(edges.capacity[first] - edges.capacity[second])

    following: dict[int, int] = {}
    continued: set[int] = set()
    for node, arrivals in arriving.items():
        for first, second in sorted(product(arrivals, leaving.get(node, ())), key=unlikeness):
            if first not in following and second not in continued:
                following[first] = second
                continued.add(second)
    return linked(ordered, following)


def sizes(scenario: Scenario) -> Floats:
    """Each edge's length, or its travel time where lengths are missing."""
    edges = scenario.edges
    return np.maximum(edges.travel, 1e-3) if np.isnan(edges.length_m).any() else edges.length_m


def linked(pieces: Iterable[_Piece], following: Mapping[_Piece, _Piece]) -> list[list[_Piece]]:
    """The pieces as chains, given which one follows which."""
    found, placed, continued = [], set(), set(following.values())
    # What no entry leads to is a ring, which is opened at its first piece.
    for piece in sorted(pieces, key=continued.__contains__):
        chain = []
        while piece not in placed:
            placed.add(piece)
            chain.append(piece)
            piece = following.get(piece, piece)
        if chain:
            found.append(chain)
    return found


def unbranched(kinds: dict[tuple[int, int], tuple[str, bool]]) -> list[tuple[int, ...]]:
    """The nodes of each longest run of pieces of one kind that passes no fork among them."""
    neighbours = defaultdict[tuple[int, tuple[str, bool]], set[int]](set)
    for (tail, head), kind in kinds.items():
        neighbours[tail, kind].add(head)
        neighbours[head, kind].add(tail)
    following = {}
    for (tail, head), kind in kinds.items():
        onward = list(neighbours[head, kind] - {tail})
        if len(onward) == 1 and kinds.get((head, onward[0])) == kind:
            following[tail, head] = head, onward[0]
    return [(chain[0][0], *(head for _, head in chain)) for chain in linked(kinds, following)]


def choice_chains(choices: Choices, chosen: Flags) -> list[Ints]:
    return [np.searchsorted(choices.edge, chain) for chain in chains(choices.scenario.edges, choices.edge[chosen])]


def count_corridors(choices: Choices, chosen: Flags) -> int:
    return len(chains(choices.scenario.edges, choices.edge[chosen]))


def likely_mistakes(scenario: Scenario, plan: Plan) -> list[Notice]:
    """The rows that look like mistakes. Raises PlanError if the plan's edges cannot be reversed at all."""
    edges, _ = check_plan(scenario, plan)
    row_of = dict(zip(edges.tolist(), plan.place, strict=True))
    corridors = chains(scenario.edges, edges)
    found = [
        Notice.of(RoadKind.REVERSAL_BESIDE_CLOSURE, row=row_of[edge], **_edge_facts(scenario, edge))
        for edge in edges[beside_closure(scenario)[edges]].tolist()
    ]
    found += _against_neighbours(scenario, corridors, row_of)
    found += _gaps(scenario, corridors, row_of)
    if len(found) <= _MOST:
        return found
    return [*found[:_MOST], Notice.of(RoadKind.MORE_DOUBTFUL_ROWS, count=len(found) - _MOST)]


def _edge_facts(scenario: Scenario, edge: int) -> dict[str, Any]:
    return {"road": scenario.edges.name[edge], "edge": scenario.edge_label(edge)}


def _against_neighbours(scenario: Scenario, corridors: list[list[int]], row_of: dict[int, str]) -> Iterator[Notice]:
    """A lone edge that runs from the start of one longer corridor on the same road to the end of another."""
    edges = scenario.edges
    longer = [corridor for corridor in corridors if len(corridor) > 1]
    starts = {(int(edges.head[corridor[0]]), edges.name[corridor[0]]) for corridor in longer}
    ends = {(int(edges.tail[corridor[-1]]), edges.name[corridor[-1]]) for corridor in longer}
    for (edge,) in (corridor for corridor in corridors if len(corridor) == 1):
        tail = int(edges.tail[edge])
        head = int(edges.head[edge])
        name = edges.name[edge]
        others = [other for other in (*edges.at_node[tail], *edges.at_node[head]) if other in row_of and other != edge]
        all_oppose = all(edges.head[other] == head or edges.tail[other] == tail for other in others)
        is_beside_longer = name and ((head, name) in starts or (tail, name) in ends)
        if all_oppose and (len(others) > 1 or is_beside_longer) and (head, tail) in edges.between:
            facts = _edge_facts(scenario, edge)
            places = [place_of(scenario, tail)]
            yield Notice.of(RoadKind.REVERSAL_AGAINST_NEIGHBOURS, places=places, row=row_of[edge], **facts)


def _gaps(scenario: Scenario, corridors: list[list[int]], row_of: dict[int, str]) -> Iterator[Notice]:
    """One or two blocks of the same road that were left out between two corridors."""
    edges = scenario.edges
    starting_at = defaultdict(list)
    for corridor in corridors:
        starting_at[int(edges.head[corridor[0]])].append(corridor[0])
    for corridor in corridors:
        last = corridor[-1]
        for gap in _ways_on(scenario, last, row_of):
            for first in starting_at[int(edges.tail[gap[-1]])]:
                if first != corridor[0] and (len(gap) == 1 or edges.name[first] == edges.name[gap[-1]]):
                    yield Notice.of(
                        RoadKind.GAP_IN_REVERSAL,
                        places=[place_of(scenario, int(edges.tail[last]))],
                        row=row_of[last],
                        next_row=row_of[first],
                        missing=[_edge_facts(scenario, edge) for edge in gap],
                    )


def _ways_on(scenario: Scenario, last: int, reversed_edges: dict[int, str]) -> Iterator[list[int]]:
    """The blocks that follow a corridor's last edge on its road and are not reversed, as far as a gap may be long."""
    ways = [[last]]
    for _ in range(_LONGEST_GAP if scenario.edges.name[last] else 1):
        ways = [[*way, edge] for way in ways for edge in _next_blocks(scenario, way[-1], reversed_edges)]
        for way in ways:
            yield way[1:]


def _next_blocks(scenario: Scenario, edge: int, reversed_edges: dict[int, str]) -> list[int]:
    edges, node = scenario.edges, int(scenario.edges.tail[edge])
    names = set(edges.name[edge].split(" / "))
    return [
        other
        for other in edges.at_node[node]
        if edges.head[other] == node
        and edges.tail[other] != edges.head[edge]
        and names & set(edges.name[other].split(" / "))
        and other not in reversed_edges
        and not any(e in reversed_edges for e in edges.between.get((node, int(edges.tail[other])), ()))
    ]
