"""Ramps beyond the zone by which a plan can get traffic on to a divided road's inbound carriageway, and off it."""

from collections.abc import Callable, Iterable, Iterator

from contraflow_sim.importing.exits.stubs import Stubs
from contraflow_sim.importing.network.reachability import reachable
from contraflow_sim.importing.network.roads import LOCAL_STREETS, Link
from contraflow_sim.model.search import nearest_first

# The longest ramp, and the longest drive from the top of one ramp to the foot of the next.
_FARTHEST_M = 2000


def keep_interchanges(stubs: Stubs) -> None:
    """Keep the ramps of the inbound carriageways that a plan can use, and let it reverse them."""
    layout = stubs.layout
    outside = [link for link in layout.links if link.outside and link.capacity_per_hour > 0]
    leading_out = stubs.driven & reachable(layout.destinations, ((link.head, link.tail) for link in outside))
    # What leads into an exit counts as its width, against which a plan that widens it is checked.
    leading_out -= {link.tail for link in layout.links if link.reversible} & layout.destinations.keys()
    for node in layout.inbound_carriageways:
        if node in layout.destinations:
            continue
        for ramp in _on_ramps(stubs, node):
            _keep_for_unloading(stubs, ramp, leading_out)
        # Where evacuees can turn back on to the inbound half, its off-ramp would be a new route for them.
        if node not in stubs.driven:
            for ramp in _one_way_ramps(stubs, stubs.on_map.leaving[node]):
                _keep_for_loading(stubs, ramp)


def _keep_for_unloading(stubs: Stubs, on_ramp: Link, leading_out: set[str]) -> None:
    """Back up the inbound on-ramp, and along the cross street to a road that leads out, such as the outbound half."""
    for ramp in _chains([on_ramp], lambda link: _on_ramps(stubs, link.tail), lambda link: link.tail):
        if crossing := _crossing_from(stubs, ramp[-1], leading_out):
            stubs.add(on_ramp, stubs.undriven(on_ramp.tail), on_ramp.head, reversible=True)
            for link in ramp[1:]:
                stubs.add(link, stubs.undriven(link.tail), stubs.undriven(link.head), reversible=True)
            for link in crossing[:-1]:
                _keep_both_ways(stubs, link)
            merge = crossing[-1]
            stubs.add(merge, stubs.undriven(merge.tail), merge.head)
            return


def _crossing_from(stubs: Stubs, top: Link, leading_out: set[str]) -> list[Link]:
    """The shortest way from the top of a ramp to a road that leads out, by no local street. It may be empty.

    It keeps off the roads that evacuees drive, since a copy of one would count its lanes twice.
    """
    inbound = set(stubs.layout.inbound_carriageways)

    def is_free(link: Link) -> bool:
        turns_back = link is top or link.head in inbound
        return not (stubs.is_driven(link) or turns_back or link.road_class in LOCAL_STREETS)

    def onward(link: Link) -> Iterable[Link]:
        return filter(is_free, stubs.on_map.onward(link))

    chains = _chains(filter(is_free, stubs.on_map.leaving[top.tail]), onward, lambda link: link.head)
    return next((chain for chain in chains if chain[-1].head in leading_out), [])


def _keep_both_ways(stubs: Stubs, link: Link) -> None:
    tail = stubs.undriven(link.tail)
    head = stubs.undriven(link.head)
    stubs.add(link, tail, head)
    if back := stubs.way_back(link):
        stubs.add(back, head, tail)


def _keep_for_loading(stubs: Stubs, off_ramp: Link) -> None:
    """An inbound off-ramp, if it comes down on a road that evacuees drive."""

    def downstream(link: Link) -> list[Link]:
        return _one_way_ramps(stubs, stubs.on_map.leaving[link.head])

    for ramp in _chains([off_ramp], downstream, lambda link: link.head):
        foot = ramp[-1].head
        if foot in stubs.driven:
            if foot not in stubs.layout.destinations:
                for link in ramp:
                    stubs.add(link, link.tail, link.head, reversible=True)
            return


def _on_ramps(stubs: Stubs, node: str) -> list[Link]:
    """The ramps into a node that no evacuee drives."""
    return [link for link in _one_way_ramps(stubs, stubs.on_map.arriving[node]) if not stubs.is_driven(link)]


def _one_way_ramps(stubs: Stubs, links: list[Link]) -> list[Link]:
    return [link for link in links if link.is_ramp and not stubs.way_back(link)]


def _chains(
    firsts: Iterable[Link], following: Callable[[Link], Iterable[Link]], far_end: Callable[[Link], str]
) -> Iterator[list[Link]]:
    """The shortest chain of links to each node within reach, the nearest first."""
    chains: list[list[Link]] = []

    def numbered(metres: float, chain: list[Link]) -> tuple[float, str, int]:
        chains.append(chain)
        return metres + chain[-1].length_m, far_end(chain[-1]), len(chains) - 1

    def longer(metres: float, _: str, number: int) -> list[tuple[float, str, int]]:
        chain = chains[number]
        return [numbered(metres, [*chain, link]) for link in following(chain[-1])]

    for metres, _, number in nearest_first([numbered(0, [link]) for link in firsts], longer):
        if metres > _FARTHEST_M:
            return
        yield chains[number]
