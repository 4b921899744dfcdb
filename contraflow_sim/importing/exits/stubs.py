"""Links beyond the zone that a scenario keeps only for the sake of its plans. They give evacuees no new route."""

from dataclasses import replace

from contraflow_sim.importing.exits.layout import Layout
from contraflow_sim.importing.network.junctions import Junctions
from contraflow_sim.importing.network.reachability import reachable
from contraflow_sim.importing.network.roads import Link, Roads, end_nodes
from contraflow_sim.model.parts import unused_id


class Stubs:
    """Adds links of the map to a layout.

    `driven` has the nodes that can be reached from the zone. A stub that would branch off at one of them could be a
    short cut, so it starts at a copy of that node instead, which no road leads to.
    """

    def __init__(self, roads: Roads, layout: Layout, in_zone: set[str]) -> None:
        self.roads = roads
        self.layout = layout
        self.on_map = Junctions(roads, (link for link in roads.links if not roads.is_connector(link)))
        onward = ((link.tail, link.head) for link in layout.links if link.tail not in layout.destinations)
        self.driven = reachable(in_zone, onward)
        self._used = end_nodes(layout.links) | in_zone
        self._rows = {(link.id, link.tail, link.head): row for row, link in enumerate(layout.links)}
        self._tails = {(link.id, link.head, link.tail): link.tail for link in layout.links}
        self._stand_ins: dict[str, str] = {}

    def is_kept(self, link: Link) -> bool:
        """Whether the layout has this link of the map between its own nodes."""
        return (link.id, link.tail, link.head) in self._rows

    def is_driven(self, link: Link) -> bool:
        return link.tail in self.driven and self.is_kept(link)

    def arrives(self, link: Link, node: str) -> bool:
        """Whether the layout has this link into `node`, which is its head or a copy of that."""
        return (link.id, node, link.tail) in self._tails

    def start_of(self, link: Link, head: str) -> str:
        """The node of the layout at which this link into `head` starts, or is to start."""
        return self._tails.get((link.id, head, link.tail)) or self.undriven(link.tail)

    def way_back(self, link: Link) -> Link | None:
        """The other direction of a two-way road."""
        returning = (other for other in self.on_map.leaving[link.head] if other.head == link.tail)
        return next((other for other in returning if other.line == link.line[::-1]), None)

    def undriven(self, node: str) -> str:
        """The node itself if no evacuee can reach it, and otherwise the copy that stands in for it."""
        if node not in self.driven:
            return node
        if node not in self._stand_ins:
            self._stand_ins[node] = self._copy(node)
        return self._stand_ins[node]

    def unused(self, node: str) -> str:
        """The node itself if the layout lacks it, and otherwise a new copy."""
        if node in self._used:
            return self._copy(node)
        return node

    def add(self, link: Link, tail: str, head: str, *, reversible: bool = False) -> None:
        """Keep a link between these nodes, each of which is its own or a copy. It may be there already."""
        key = link.id, tail, head
        if key not in self._rows:
            stub = replace(link, tail=tail, head=head, outside=True, reversible=False)
            if head != link.head:
                stub.sign = ""
            self._rows[key] = len(self.layout.links)
            self._tails[link.id, head, link.tail] = tail
            self._used |= {tail, head}
            self.layout.links.append(stub)
        if reversible and link.reversible:
            row = self._rows[key]
            self.layout.links[row] = replace(self.layout.links[row], reversible=True)

    def _copy(self, node: str) -> str:
        copy = unused_id(f"{node}_copy", self.roads.position)
        self.roads.position[copy] = self.roads.position[node]
        self.layout.copies[copy] = node
        return copy
