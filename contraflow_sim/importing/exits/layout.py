"""The part of the network that a scenario keeps, with its destinations."""

from dataclasses import dataclass, field

from contraflow_sim.importing.network.reachability import reachable
from contraflow_sim.importing.network.roads import Link, Roads


@dataclass
class Layout:
    """The links that stay, and the destinations with the most that each takes (NaN for no limit)."""

    links: list[Link]
    destinations: dict[str, float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)


def with_way_out(roads: Roads, layout: Layout) -> set[str]:
    """The nodes from which open roads lead to a destination."""
    barred = roads.centroids - layout.destinations.keys()
    usable = (link for link in layout.links if link.capacity_per_hour > 0 and link.head not in barred)
    return reachable(layout.destinations, ((link.head, link.tail) for link in usable))
