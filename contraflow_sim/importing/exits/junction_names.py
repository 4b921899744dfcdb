"""Names by which a crew can find the nodes beyond the zone, where the scenario lacks the streets that meet there."""

from collections import defaultdict
from collections.abc import Iterable

from contraflow_sim.importing.exits.stubs import Stubs
from contraflow_sim.importing.exits.ways_off_the_map import rank
from contraflow_sim.importing.network.roads import Link, end_nodes

# A ramp is followed for at most this many links, to learn which street it serves.
_RAMP_LINKS = 8


def name_junctions(stubs: Stubs) -> None:
    """Where a street is left out, the node keeps its name."""
    layout = stubs.layout
    kept: dict[str, set[str]] = defaultdict(set)
    for link in layout.links:
        if link.name:
            kept[link.tail].add(link.name)
            kept[link.head].add(link.name)
    for node in end_nodes(link for link in layout.links if link.outside):
        others = [link.name for link in _links_at(stubs, layout.on_map(node)) if link.name not in {"", *kept[node]}]
        if len(kept[node]) == 1 and others:
            (own,) = kept[node]
            layout.names.setdefault(node, f"{own} at {others[0]}")


def name_fork(stubs: Stubs, fork: str, link: Link, joins_at: str) -> None:
    """Name the last fork before a reversible road, at which `link` starts towards that road's node `joins_at`."""
    if link.is_ramp:
        left = _road_along(stubs, link, downstream=False)
        other = _widest_named(stubs.on_map.leaving[joins_at]) or _road_along(stubs, link, downstream=True)
    else:
        ramp = next((own for own in stubs.on_map.leaving[link.tail] if own.is_ramp), None)
        left = _widest_named([link])
        other = _road_along(stubs, ramp, downstream=True) if ramp else None
    if left and other and _title(left) != _title(other):
        kind = "on-ramp" if rank(other) > rank(left) else "off-ramp"
        stubs.layout.names.setdefault(fork, f"{_title(left)} at {_title(other)} {kind}")


def _title(link: Link) -> str:
    return link.name or link.ref


def _links_at(stubs: Stubs, node: str) -> list[Link]:
    return stubs.on_map.leaving[node] + stubs.on_map.arriving[node]


def _widest_named(links: Iterable[Link]) -> Link | None:
    """The widest of these links that is no ramp, and has a name or a route number."""
    named = (link for link in links if _title(link) and not link.is_ramp)
    return max(named, key=lambda link: link.capacity_per_hour, default=None)


def _road_along(stubs: Stubs, ramp: Link, *, downstream: bool) -> Link | None:
    """The first named road that a ramp leads to, or comes from."""
    for _ in range(_RAMP_LINKS):
        node = ramp.head if downstream else ramp.tail
        if road := _widest_named(_links_at(stubs, node)):
            return road
        following = stubs.on_map.leaving[node] if downstream else stubs.on_map.arriving[node]
        if not following:
            break
        ramp = following[0]
    return None
