"""The ramps and carriageways that lead nowhere but against reversed lanes, and the hairpins beside those lanes."""

from collections.abc import Collection
from typing import NamedTuple

from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.roads.turns import Turn


class Leg(NamedTuple):
    """An edge in the direction in which it runs under a plan."""

    edge: int
    tail: int
    head: int
    is_reversed: bool


class WrongWays(NamedTuple):
    """`closed` edges must be barricaded, from the `forks` at which drivers can still go elsewhere.

    `hairpins` are the turns to ban between the reversed lanes and the roads that stay open.
    """

    closed: list[int]
    forks: list[int]
    hairpins: list[Turn]


def wrong_ways(scenario: Scenario, reversed_edges: Collection[int], partly: Collection[int] = ()) -> WrongWays:
    """`partly` are those of the reversed edges that keep some lanes as they are."""
    legs = _Legs(scenario, set(reversed_edges), set(partly))
    edges = scenario.edges
    nodes = sorted({int(end[edge]) for edge in reversed_edges for end in (edges.tail, edges.head)})
    closed = legs.dead_ends(nodes)

    hairpins = []
    for node in nodes:
        for arriving in legs.into(node):
            for leaving in legs.out_of(node):
                is_open = arriving not in closed and leaving not in closed
                if is_open and legs.is_hairpin(arriving, leaving):
                    hairpins.append((arriving.tail, node, leaving.head))
    # A barricade stands where open roads, or the edge of the map, meet closed ones.
    forks = {leg.tail for leg in closed if not legs.into(leg.tail) or not closed.issuperset(legs.into(leg.tail))}
    return WrongWays(sorted(leg.edge for leg in closed), sorted(forks), sorted(set(hairpins)))


class _Legs:
    def __init__(self, scenario: Scenario, reversed_edges: set[int], partly: set[int]) -> None:
        self._scenario = scenario
        self._reversed = reversed_edges
        self._partly = partly
        self._junctions = junctions_of(scenario)
        self._at_node: dict[int, list[Leg]] = {}

    def into(self, node: int) -> list[Leg]:
        return [leg for leg in self._at(node) if leg.head == node]

    def out_of(self, node: int) -> list[Leg]:
        return [leg for leg in self._at(node) if leg.tail == node]

    def _at(self, node: int) -> list[Leg]:
        if node not in self._at_node:
            self._at_node[node] = [leg for edge in self._scenario.edges.at_node[node] for leg in self._of(edge)]
        return self._at_node[node]

    def _of(self, edge: int) -> list[Leg]:
        edges = self._scenario.edges
        tail = int(edges.tail[edge])
        head = int(edges.head[edge])
        legs = []
        if tail != head and edges.capacity[edge] > 0:
            if edge in self._reversed:
                legs.append(Leg(edge, head, tail, is_reversed=True))
            if edge not in self._reversed or edge in self._partly:
                legs.append(Leg(edge, tail, head, is_reversed=False))
        return legs

    def is_hairpin(self, arriving: Leg, leaving: Leg) -> bool:
        node = arriving.head
        junctions = self._junctions
        if leaving.is_reversed and junctions.is_hairpin(node, leaving.edge, arriving.edge):
            return not arriving.is_reversed or junctions.is_one_way(leaving.edge)
        # On a two-way road the usual lanes have always run this way, and the map says which turns they may take.
        if arriving.is_reversed and junctions.is_one_way(arriving.edge):
            return junctions.is_hairpin(node, arriving.edge, leaving.edge)
        return False

    def dead_ends(self, nodes: list[int]) -> set[Leg]:
        """The one-way roads that the reversals at these nodes leave with no way on, as far back as that holds."""
        edges = self._scenario.edges
        lost_a_way_on = {int(edges.tail[edge]) for edge in self._reversed - self._partly}
        waiting = [node for node in nodes if node in lost_a_way_on]
        closed: set[Leg] = set()
        while waiting:
            for leg in self.into(waiting.pop()):
                if leg not in closed and self._is_dead_end(leg, closed):
                    closed.add(leg)
                    waiting.append(leg.tail)
        return closed

    def _is_dead_end(self, leg: Leg, closed: set[Leg]) -> bool:
        if leg.edge in self._reversed or not self._junctions.is_one_way(leg.edge):
            return False
        if self._scenario.nodes.destination[leg.head]:
            return False
        return all(onward in closed or self.is_hairpin(leg, onward) for onward in self.out_of(leg.head))
