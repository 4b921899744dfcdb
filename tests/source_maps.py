"""Every way by which a motor vehicle can arrive at each node of an OpenStreetMap file.

It reads the file with osmium, and shares no code or rule with the import. Gates and access tags are ignored, since
whoever has the key can drive out.
"""

from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import NamedTuple

_MAIN = ("motorway", "trunk", "primary", "secondary", "tertiary")
DRIVABLE = {
    *_MAIN,
    *(f"{highway}_link" for highway in _MAIN),
    *("unclassified", "residential", "living_street", "road", "service", "track", "busway", "bus_guideway"),
}


class WayIn(NamedTuple):
    """One step of a way. Places are (longitude, latitude) to 7 decimals, and None for a node that the file lacks."""

    way: int
    highway: str
    name: str
    from_node: int
    from_place: tuple[float, float] | None
    place: tuple[float, float]


@cache
def ways_in(osm_file):
    """For each node's id, the ways in."""
    import osmium

    found = defaultdict(list)
    for way in osmium.FileProcessor(str(osm_file)).with_locations().with_filter(osmium.filter.KeyFilter("highway")):
        if not way.is_way() or way.tags["highway"] not in DRIVABLE:
            continue
        nodes = [(node.ref, _place(node)) for node in way.nodes]
        for driven in _directions(nodes, way.tags):
            for (from_node, from_place), (node, place) in pairwise(driven):
                if place and node != from_node:
                    name = way.tags.get("name", "")
                    found[node].append(WayIn(way.id, way.tags["highway"], name, from_node, from_place, place))
    return dict(found)


def ways_in_by_place(osm_file):
    """The same, by the place of each node. The points of an edge's geometry are such places."""
    found = defaultdict(list)
    for ways in ways_in(osm_file).values():
        found[ways[0].place] += ways
    return dict(found)


def _place(node):
    if not node.location.valid():
        return None
    return round(node.lon, 7), round(node.lat, 7)


def _directions(nodes, tags):
    is_one_way_by_kind = tags["highway"].startswith("motorway") or tags.get("junction") in ("roundabout", "circular")
    oneway = tags.get("oneway:motor_vehicle") or tags.get("oneway", "yes" if is_one_way_by_kind else "no")
    if oneway in ("yes", "true", "1"):
        return [nodes]
    if oneway == "-1":
        return [nodes[::-1]]
    return [nodes, nodes[::-1]]
