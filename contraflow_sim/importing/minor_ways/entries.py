"""Where the ways that an import leaves out, such as tracks and private roads, lead into the links that it keeps."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

import numpy as np

from contraflow_sim.importing.minor_ways.crossovers import MinorWay, median_crossovers
from contraflow_sim.importing.network.roads import FERRY, LOOP, MISSING_NODES, NOWHERE, Link, Lost, Roads
from contraflow_sim.importing.readers import access
from contraflow_sim.importing.readers.cells import NO_ROADS, words
from contraflow_sim.importing.readers.osm_tags import AGAINST, ALONG
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.minor_entries import CROSSOVER, MinorEntry
from contraflow_sim.tables.geo import Point, as_array

_ROAD, _PRIVATE, _BUSES, _PARKING = "road", "private road", "bus road", "parking aisle"
_KIND_OF_CLASS = {
    "track": "track",
    "busway": _BUSES,
    "bus_guideway": _BUSES,
    "raceway": _PRIVATE,
    "escape": "service road",
    "crossover": "service road",
    "construction": "road under construction",
}
_KIND_OF_SERVICE = {
    "driveway": "driveway",
    "drive-through": "driveway",
    "parking_aisle": _PARKING,
    "emergency_access": "emergency access",
    "bus": _BUSES,
}
_NOT_FOR_MOTORS = {*access.NOT_FOR_CARS, *NO_ROADS} - _KIND_OF_CLASS.keys()
_FOOTWAYS = _NOT_FOR_MOTORS - {"pedestrian"}
_BUS_KEYS = ("bus", "psv", "taxi")
_MOTOR_KEYS = ("motor_vehicle", "motorcar", "vehicle", "goods", "hgv", *_BUS_KEYS)
# What models call the motor vehicles that are not cars.
_OTHER_MOTORS = {"bus", "pt", "taxi", "hov", "hov2", "hov3", "truck", "freight", "emergency"}


def entries_along(roads: Roads, links: list[Link], past_exits: list[Link]) -> list[list[MinorEntry]]:
    """The minor entries of each link, from its tail to its head. `past_exits` are dropped links that count as such.

    They are found by their places on its line, so it does not matter how the link was joined or cut.
    """
    if roads.reading.walk or not (roads.lost or past_exits or roads.minor_entries):
        return []
    drawn = [roads.line_of(link) for link in links]
    xy = _rounded([point for line in drawn for point in line])
    points = zip(xy[:, 0].tolist(), xy[:, 1].tolist(), strict=True)
    lines = [tuple(islice(points, len(line))) for line in drawn]
    ways = [way for road in _touching(roads, xy) if (way := _as_minor_way(roads, road))]
    entries_at = _entries_by_place(roads, ways, median_crossovers(roads, ways, links, lines))
    for link in filter(roads.line_of, past_exits):
        point = _rounded_point(roads.position[link.head])
        entries_at[point].append(MinorEntry("ramp" if link.is_ramp else _ROAD, link.name or link.ref, *point))
    return [[entry for point in line if point in entries_at for entry in entries_at[point]] for line in lines]


def _touching(roads: Roads, xy: Floats) -> list[Lost]:
    """The lost roads that have a node at one of these points. Most of a large map's have none."""
    lost = [road for road in roads.lost if road.tags.get("highway") not in _FOOTWAYS]
    known = roads.source_nodes or roads.position
    places = _rounded([known.get(node, NOWHERE) for road in lost for node in road.nodes])
    owner = np.repeat(np.arange(len(lost)), [len(road.nodes) for road in lost])
    # Either coordinate alone rules out nearly all, and the few that remain by chance touch nothing later.
    is_near = np.isin(places[:, 0], xy[:, 0]) & np.isin(places[:, 1], xy[:, 1])
    return [lost[number] for number in np.unique(owner[is_near])]


def _entries_by_place(
    roads: Roads, ways: list[MinorWay], crossovers: set[tuple[int, Point]]
) -> dict[Point, list[MinorEntry]]:
    entries_at: dict[Point, list[MinorEntry]] = defaultdict(list)
    for entry in roads.minor_entries:
        entries_at[entry.x, entry.y].append(entry)
    for number, way in enumerate(ways):
        for point in way.points:
            if (number, point) in crossovers:
                entries_at[point].append(MinorEntry(CROSSOVER, way.name, *point))
            elif point in way.outlets:
                entries_at[point].append(MinorEntry(way.kind, way.name, *point))
    return entries_at


def _as_minor_way(roads: Roads, road: Lost) -> MinorWay | None:
    kind = _kind(roads, road)
    if not kind:
        return None
    known = roads.source_nodes or roads.position
    located = [
        (node, _rounded_point(known[node])) for node in road.nodes if not math.isnan(sum(known.get(node, NOWHERE)))
    ]
    reached = set(_nodes_driven_to(road))
    outlets = {point for node, point in located if node in reached}
    may_cross_a_median = kind != _PARKING and road.reason not in (LOOP, MISSING_NODES)
    return MinorWay(kind, road.tags.get("name", ""), [point for _, point in located], outlets, may_cross_a_median)


def _nodes_driven_to(road: Lost) -> Sequence[str]:
    is_open_against = any(road.tags.get(f"oneway:{key}") == "no" for key in _MOTOR_KEYS)
    oneway = "" if is_open_against else road.tags.get("oneway", "").lower()
    if oneway in ALONG:
        return road.nodes[1:]
    if oneway in AGAINST:
        return road.nodes[:-1]
    return road.nodes


def _kind(roads: Roads, road: Lost) -> str:
    """What crews would call it. It is blank if no motor vehicle can come out of it."""
    tags = road.tags
    key, _, value = road.reason.partition("=")
    if road.reason == FERRY:
        return "ferry" if _admits(road, _MOTOR_KEYS) else ""
    if key in ("modes", "allowed_uses"):
        return "restricted road" if words(value) & _OTHER_MOTORS else ""
    classes = access.values(tags, "highway")
    if "pedestrian" in classes and _admits(road, _MOTOR_KEYS):
        return "pedestrian street"
    if tags.get("construction") in _NOT_FOR_MOTORS or (classes and _NOT_FOR_MOTORS.issuperset(classes)):
        return ""
    if kind := _KIND_OF_SERVICE.get(tags.get("service", "")):
        return kind
    if kind := next((_KIND_OF_CLASS[own] for own in classes if own in _KIND_OF_CLASS), ""):
        return kind
    is_no_road = key.startswith("none, with") or (key == "highway" and set(classes).isdisjoint(roads.reading.classes))
    if is_no_road:
        return ""
    if road.barrier or key in ("barrier", "locked"):
        return "gated road"
    if value in _BUS_KEYS or _admits(road, _BUS_KEYS):
        return _BUSES
    if "service" in classes:
        return "service road"
    if road.reason in (LOOP, MISSING_NODES):
        return _ROAD
    return _PRIVATE if value in ("private", "permit", "customers") else "restricted road"


def _admits(road: Lost, keys: Sequence[str]) -> bool:
    return any(road.tags.get(key, "no") != "no" or f"{key}:conditional" in road.tags for key in keys)


def _rounded_point(point: Point) -> Point:
    """To the places that a scenario keeps. Where a road was cut, its points have moved by less."""
    return round(point[0] * 1e7) / 1e7, round(point[1] * 1e7) / 1e7


def _rounded(points: list[Point]) -> Floats:
    """Like `_rounded_point`, for many at once."""
    xy: Floats = np.rint(as_array(points) * 1e7) / 1e7
    return xy
