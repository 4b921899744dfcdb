"""The part of the network that a scenario keeps, with its destinations."""

from dataclasses import dataclass, field

from contraflow_sim.importing.network.reachability import reachable
from contraflow_sim.importing.network.roads import Link, Roads


@dataclass
class Layout:
    """The links that stay, and the destinations with the most that each takes (NaN for no limit).

    `inbound_carriageways` has the nodes, beyond the zone, of the inbound halves of divided roads that can be reversed.
    `copies` has the node of the map that each copy stands for, and `past_exits` the dropped links into the exits.
    """

    links: list[Link]
    destinations: dict[str, float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    inbound_carriageways: list[str] = field(default_factory=list)
    copies: dict[str, str] = field(default_factory=dict)
    past_exits: list[Link] = field(default_factory=list)

    def on_map(self, node: str) -> str:
        """The node of the map that a node of the layout is, or is a copy of."""
        return self.copies.get(node, node)


def with_way_out(roads: Roads, layout: Layout) -> set[str]:
    """The nodes from which open roads lead to a destination."""
    barred = roads.centroids - layout.destinations.keys()
    usable = (link for link in layout.links if link.capacity_per_hour > 0 and link.head not in barred)
    return reachable(layout.destinations, ((link.head, link.tail) for link in usable))
