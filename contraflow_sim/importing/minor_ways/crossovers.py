"""The ways across the median of a divided road that are closed to the public."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from contraflow_sim.importing.network.roads import LOCAL_STREETS, Link, Roads
from contraflow_sim.model.search import nearest_first
from contraflow_sim.tables.geo import Line, Point, as_array

_LONGEST_M = 200
# The carriageways run in opposite directions, give or take this many degrees.
_ASKEW_DEGREES = 45


class MinorWay(NamedTuple):
    """A way that is no link. Its traffic can come out at those of its `points` that are `outlets`."""

    kind: str
    name: str
    points: list[Point]
    outlets: set[Point]
    may_cross_a_median: bool


class _Carriageway(NamedTuple):
    link: Link
    piece: tuple[Point, Point]


def median_crossovers(
    roads: Roads, ways: list[MinorWay], links: list[Link], lines: list[Line]
) -> set[tuple[int, Point]]:
    """Each end of a crossover, as the number of its way and the point where that meets a carriageway.

    `lines` are those of the `links`. A crossover may be drawn as two ways.
    """
    neighbours: dict[Point, list[tuple[Point, int]]] = defaultdict(list)
    for number, way in enumerate(ways):
        if way.may_cross_a_median:
            for one, other in pairwise(way.points):
                neighbours[one].append((other, number))
                neighbours[other].append((one, number))
    if not (neighbours and roads.has_scale):
        return set()
    carriageways = _carriageways_at(set(neighbours), links, lines)
    on_roads = {point for line in lines for point in line if point in neighbours}

    def onward(metres: float, point: Point, _: int) -> Iterator[tuple[float, Point, int]]:
        if metres == 0 or point not in on_roads:
            for other, number in neighbours[point]:
                if (further := metres + roads.length_m((point, other))) <= _LONGEST_M:
                    yield further, other, number

    return {
        (number, end)
        for start, own in carriageways.items()
        for _, end, number in nearest_first([(0.0, start, 0)], onward)
        if end != start and end in carriageways and _are_halves_of_one_road(roads, own, carriageways[end])
    }


def _carriageways_at(points: set[Point], links: list[Link], lines: list[Line]) -> dict[Point, _Carriageway]:
    """The one-way through road at each of these points that has one."""
    steps = {(link.tail, link.head, line) for link, line in zip(links, lines, strict=True)}
    found = {}
    for link, line in zip(links, lines, strict=True):
        if link.is_ramp or link.road_class in LOCAL_STREETS or (link.head, link.tail, line[::-1]) in steps:
            continue
        for piece in pairwise(line):
            for point in points.intersection(piece):
                found[point] = _Carriageway(link, piece)
    return found


def _are_halves_of_one_road(roads: Roads, one: _Carriageway, other: _Carriageway) -> bool:
    share_a_name = one.link.name == other.link.name or (one.link.ref and one.link.ref == other.link.ref)
    if not share_a_name or one.link.road_class != other.link.road_class:
        return False
    turn = (_heading(roads, one) - _heading(roads, other)) % 360
    return abs(turn - 180) <= _ASKEW_DEGREES


def _heading(roads: Roads, carriageway: _Carriageway) -> float:
    start, end = roads.flat(as_array(carriageway.piece))
    east, north = end - start
    return math.degrees(math.atan2(north, east))
