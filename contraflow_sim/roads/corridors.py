"""Corridors: unbroken chains of reversed edges, and the rows of a plan whose corridors look like mistakes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import product
from typing import TypeVar

import numpy as np

from contraflow_sim.flows.choices import Choices
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.names import junction_title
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


def likely_mistakes(scenario: Scenario, plan: Plan) -> list[str]:
    """Raises PlanError if the plan's edges cannot be reversed at all."""
    edges = check_plan(scenario, plan)[0]
    place, corridors = dict(zip(edges.tolist(), plan.place, strict=True)), chains(scenario.edges, edges)
    into_closure = [
        f"{place[edge]}: reversing {_named(scenario, edge)} leads traffic along the other half of a closed road. "
        "If the whole road is closed, delete the row. If not, give that closure both_ways = no."
        for edge in edges[beside_closure(scenario)[edges]].tolist()
    ]
    found = [*into_closure, *_against_neighbours(scenario, corridors, place), *_gaps(scenario, corridors, place)]
    return found[:_MOST] + [f"There are {len(found) - _MOST:,} more such rows."] * (len(found) > _MOST)


def _named(scenario: Scenario, edge: int) -> str:
    return f"{scenario.edges.name[edge] or 'edge'} {scenario.edge_label(edge)}"


def _against_neighbours(scenario: Scenario, corridors: list[list[int]], place: dict[int, str]) -> list[str]:
    """A lone edge that runs from the start of one longer corridor on the same road to the end of another."""
    edges, found = scenario.edges, []
    starts = {(int(edges.head[c[0]]), edges.name[c[0]]): len(c) for c in sorted(corridors, key=len)}
    ends = {(int(edges.tail[c[-1]]), edges.name[c[-1]]): len(c) for c in sorted(corridors, key=len)}
    for (edge,) in (corridor for corridor in corridors if len(corridor) == 1):
        tail, head, name = int(edges.tail[edge]), int(edges.head[edge]), edges.name[edge]
        others = [other for other in (*edges.at_node[tail], *edges.at_node[head]) if other in place and other != edge]
        opposed = [e for e in others if edges.head[e] == head or edges.tail[e] == tail]
        is_beside_longer = max(starts.get((head, name), 0), ends.get((tail, name), 0)) > 1
        if (
            len(opposed) == len(others)
            and (len(opposed) > 1 or (name and is_beside_longer))
            and (head, tail) in edges.between
        ):
            found.append(
                f"{place[edge]}: {_named(scenario, edge)}, at {junction_title(scenario, tail)}, runs against the rows "
                "beside it. Swap its from and to."
            )
    return found


def _gaps(scenario: Scenario, corridors: list[list[int]], place: dict[int, str]) -> list[str]:
    """One or two blocks of the same road that were left out between two corridors."""
    edges, found, entries = scenario.edges, [], defaultdict(list)
    for corridor in corridors:
        entries[int(edges.head[corridor[0]])].append(corridor[0])
    for corridor in corridors:
        last, ways = corridor[-1], [[corridor[-1]]]
        for _ in range(_LONGEST_GAP if edges.name[last] else 1):
            ways = [[*way, edge] for way in ways for edge in _next_blocks(scenario, way[-1], place)]
            for way, first in [(one, first) for one in ways for first in entries[int(edges.tail[one[-1]])]]:
                if first != corridor[0] and (edges.name[first] == edges.name[way[-1]] or len(way) == 2):
                    missing = " and ".join(_named(scenario, edge) for edge in way[1:])
                    found.append(
                        f"There is a gap between {place[last]} and {place[first].rpartition(', ')[2]}, at "
                        f"{junction_title(scenario, int(edges.tail[last]))}: traffic must merge, "
                        f"since {missing} is not reversed."
                    )
    return found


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
