"""Mend what any reader may bring: rows counted twice, loops, the date line, and bends taken for junctions."""

import math
from collections.abc import Collection
from dataclasses import replace

from contraflow_sim.importing.network.junctions import Junctions
from contraflow_sim.importing.network.roads import LOOP, Link, Roads
from contraflow_sim.model.parts import unused_id
from contraflow_sim.model.units import counted

_MUST_AGREE = ("way", "road_class", "name", "lanes", "speed_kmh", "width_m", "reversible", "doubt", "outside")
_MUST_AGREE_IN_NAME = ("ref", "other_names")


def without_implied_twins(links: list[tuple[Link, bool]], roads: Roads) -> list[Link]:
    """The marked links are only the way back of a two-way row. They go if that direction has a row of its own."""
    own = {(link.tail, link.head, link.line) for link, is_implied in links if not is_implied}
    kept, taken = [], {link.id for link, is_implied in links if not is_implied}
    for link, is_implied in links:
        if is_implied and link.id in taken:
            link.id = unused_id(link.id, taken)
        if is_implied and (link.tail, link.head, link.line) in own:
            roads.tally("Rows marked as two-way whose other direction has its own row", "each counted once")
        else:
            kept.append(link)
    return kept


def share_lanes_between_directions(roads: Roads) -> None:
    """For a source whose lanes are the total of both directions."""
    ends = {(link.tail, link.head) for link in roads.links}
    for link in roads.links:
        if (link.head, link.tail) in ends and link.lanes >= 1:
            link.lanes, link.reversible = max(link.lanes // 2, 1), link.reversible and link.lanes >= 2
    roads.notes.append("The lanes of a two-way road are read as the total of both directions.")


def tidy(roads: Roads) -> None:
    """Drop loops, keep connectors from being reversed, and measure what has no length."""
    _join_at_the_date_line(roads)
    links = _without_loops(roads)
    if loops := len(roads.links) - len(links):
        roads.notes.append(f"Dropped from the whole map: {counted(loops, 'loop')} from a node back to itself.")
    roads.links = links if roads.is_our_export else _without_copies(links, roads)
    for link in roads.links:
        link.reversible &= link.tail not in roads.centroids and link.head not in roads.centroids
        if math.isnan(link.length_m):
            link.length_m = roads.drawn_length_m(link)
    if roads.centroids:
        roads.notes.append(
            f"{len(roads.centroids):,} nodes of the whole map are zone centroids. No route passes through them, "
            "and their connectors are never reversed."
        )


def _without_loops(roads: Roads) -> list[Link]:
    roads.lost += [roads.as_lost(link, LOOP) for link in roads.links if link.tail == link.head]
    return [link for link in roads.links if link.tail != link.head]


def _without_copies(links: list[Link], roads: Roads) -> list[Link]:
    """Links with the same nodes, line and values are one road that is listed twice."""
    first: dict[object, Link] = {}
    for link in links:
        values = str((link.lanes, link.speed_kmh, link.capacity_per_hour, link.lane_capacity))
        kept = first.setdefault((link.tail, link.head, link.line, values) if link.line else id(link), link)
        if kept is not link:
            kept.sign, kept.made_of = kept.sign or link.sign, (*kept.source_ids, link.id)
    if copies := len(links) - len(first):
        roads.notes.append(f"Dropped from the whole map: {counted(copies, 'edge')} that repeat another exactly.")
    return list(first.values())


def _join_at_the_date_line(roads: Roads) -> None:
    """Maps cut a road there, into one that ends at 180 degrees and one that starts at -180."""
    east = {y: node for node, (x, y) in roads.position.items() if x == 180 and roads.lonlat}
    same = {node: east[y] for node, (x, y) in roads.position.items() if x == -180 and y in east}
    if same:
        for link in (*roads.links, *(link for turn in roads.turns for link in (turn.from_link, turn.to_link))):
            link.tail, link.head = same.get(link.tail, link.tail), same.get(link.head, link.head)
        roads.controls = {same.get(node, node): control for node, control in roads.controls.items()}


def merge_shape_points(roads: Roads, named: Collection[str]) -> None:
    """Join the links of one way at each node that only bends it, unless the user has `named` that node."""
    junctions = Junctions(roads, roads.links)
    following: dict[int, Link] = {}
    ruled = {link.head for link in roads.links if link.sign} | {turn.from_link.head for turn in roads.turns}
    for node in roads.shape_points.difference(named, roads.controls, ruled):
        arriving, leaving = junctions.arriving[node], junctions.leaving[node]
        pairs = [(one, other) for one in arriving for other in leaving if one.tail != other.head]
        neighbours = {link.tail for link in arriving} | {link.head for link in leaving}
        is_bend = len(neighbours) == 2 and len(pairs) == len(arriving) == len(leaving)
        if is_bend and all(_is_one_way_of_the_map(*pair) for pair in pairs):
            following |= {id(one): other for one, other in pairs}
    continued = {id(link) for link in following.values()}
    roads.links = [_merged(link, following, roads) for link in roads.links if id(link) not in continued]
    roads.links = _without_loops(roads)
    if following:
        roads.notes.append("Nodes that only shape a road are not kept as junctions.")


def _is_one_way_of_the_map(one: Link, other: Link) -> bool:
    keys = (*_MUST_AGREE, *_MUST_AGREE_IN_NAME)
    return bool(one.way) and all(str(getattr(one, key)) == str(getattr(other, key)) for key in keys)


def _merged(first: Link, following: dict[int, Link], roads: Roads) -> Link:
    chain = [first]
    while id(chain[-1]) in following:
        chain.append(following[id(chain[-1])])
    if len(chain) == 1:
        return first
    line = (roads.line_of(first)[0], *(point for link in chain for point in roads.line_of(link)[1:]))
    return replace(
        first,
        head=chain[-1].head,
        line=line,
        length_m=math.fsum(link.length_m for link in chain),
        travel_minutes=math.fsum(link.travel_minutes for link in chain),
        sign=chain[-1].sign,
        made_of=tuple(name for link in chain for name in link.source_ids),
    )
