"""Hold an imported network against common sense and against its source, whatever reader it came from."""

import math
from collections import defaultdict
from itertools import combinations, compress
from typing import Any

import numpy as np

from contraflow_sim.importing.network.nearest import Pieces
from contraflow_sim.importing.network.roads import LOCAL_STREETS, MISSING_NODES, Link, Roads, road_lengths_m
from contraflow_sim.model.notices.importing import ImportKind

_SLOWEST_KMH, _FASTEST_KMH = 3, 160
_LEAST_PER_LANE, _MOST_PER_LANE = 100, 3000
# Links shorter than this are too short to judge by their length or speed.
_SHORT_M = 100
_NEAR_MISS_M = 5
_TWIN_M = 3


def audit_source(roads: Roads, inside: set[str]) -> None:
    """Check for faults that show only before the map is cut. Only the nodes `inside` the zone count."""
    ends = sorted(node for node, cause in roads.cut_ends.items() if cause == MISSING_NODES and node in inside)
    if ends:
        roads.caution(ImportKind.ROADS_BREAK_OFF, places=map(roads.place, ends[:2]), count=len(ends))
    if gaps := _near_misses(roads, inside):
        shown = gaps[:3]
        roads.caution(
            ImportKind.ROADS_NEARLY_MEET,
            places=[roads.place(node) for node, _ in shown],
            gaps_m=[metres for _, metres in shown],
            count=len(gaps),
            within_m=_NEAR_MISS_M,
        )


def _near_misses(roads: Roads, inside: set[str]) -> list[tuple[str, float]]:
    """The dead ends that almost touch another road, each with the gap in metres."""
    neighbours = defaultdict(set)
    for link in roads.links:
        neighbours[link.tail].add(link.head)
        neighbours[link.head].add(link.tail)
    # An end that goes on as a footway or a private road is meant to be one.
    going_on = {point for _, line in roads.dropped for point in line}
    ends = (node for node, near in neighbours.items() if len(near) == 1 and node in inside)
    loose = [node for node in ends if node not in roads.cut_ends and roads.position[node] not in going_on]
    links = [link for link in roads.links if link.line and not roads.is_connector(link)]
    if not (roads.has_scale and loose and links):
        return []
    points = roads.flat(np.array([roads.position[node] for node in loose]))
    is_located = ~np.isnan(points.sum(axis=1))
    loose = list(compress(loose, is_located))
    points = points[is_located]
    lines, _, spots = Pieces.of(roads, [link.line for link in links]).near(points, 24)
    distances = np.hypot(*(spots - points[:, None]).T).T
    found: dict[frozenset[str], tuple[str, float]] = {}
    for node, near, gaps in zip(loose, lines.tolist(), distances.tolist(), strict=True):
        close = {node, *neighbours[node]}
        for number, gap in zip(near, gaps, strict=True):
            if gap > _NEAR_MISS_M:
                continue
            other = {links[number].tail, links[number].head}
            if close.isdisjoint(other):
                # Two dead ends that face each other are one gap.
                found.setdefault(frozenset((node, *other.intersection(loose))), (node, gap))
                break
    return list(found.values())


def audit(roads: Roads, links: list[Link], *, walk: bool) -> None:
    """Check the links that the scenario will have."""
    real = [link for link in links if not roads.is_connector(link)]
    _note_totals(roads, real, walk=walk)
    if roads.has_scale:
        _report(roads, ImportKind.ODD_LENGTH, [link for link in real if _is_misdrawn(link, roads)])
    for doubt in dict.fromkeys(link.doubt for link in real if link.doubt):
        _report(roads, doubt.kind, [link for link in real if link.doubt == doubt], tags=doubt.tags)
    if walk:
        return
    odd_speeds = list(filter(_has_odd_speed, real))
    _report(roads, ImportKind.ODD_SPEED, odd_speeds, least=_SLOWEST_KMH, most=_FASTEST_KMH)
    odd_capacities = list(filter(_has_odd_capacity, real))
    _report(roads, ImportKind.ODD_CAPACITY, odd_capacities, least=_LEAST_PER_LANE, most=_MOST_PER_LANE)
    if not roads.is_our_export:
        twins = _twins(roads, real)
        _report(roads, ImportKind.ROAD_LISTED_TWICE, [link for link in real if id(link) in twins])
    _check_directions(roads, real)


def _report(roads: Roads, kind: ImportKind, links: list[Link], **values: Any) -> None:
    """Warn of these links, if there are any, with two of their roads as examples."""
    if not links:
        return
    first_of_road = {link.name or frozenset((link.tail, link.head)): link for link in reversed(links)}
    examples = list(reversed(first_of_road.values()))[:2]
    roads.caution(
        kind,
        places=[roads.place(link.tail) for link in examples],
        links=[link.as_values() for link in examples],
        road_count=len(first_of_road),
        count=len(links),
        **values,
    )


def _note_totals(roads: Roads, links: list[Link], *, walk: bool) -> None:
    if total := math.fsum(road_lengths_m(links)) / 1000:
        lanes = math.fsum(link.length_m * link.lanes for link in links if link.length_m * link.lanes > 0) / 1000
        dropped = math.fsum(map(roads.length_m, {max(line, line[::-1]) for _, line in roads.dropped})) / 1000
        whole = math.fsum(road_lengths_m(link for link in roads.links if not roads.is_connector(link))) / 1000
        of_lane = f" and {lanes:,.1f} km of lane" if lanes and not walk else ""
        unusable = f", and {dropped:,.1f} km that is not" if dropped > 0 else ""
        roads.notes.append(
            f"The scenario has {total:,.1f} km of road{of_lane}. "
            f"The whole source has {whole:,.1f} km that is usable{unusable}."
        )


def _is_misdrawn(link: Link, roads: Roads) -> bool:
    """Without geometry, a link may well be far longer than the straight line, but not much shorter."""
    drawn = roads.drawn_length_m(link)
    return link.length_m < 0.5 * drawn - _SHORT_M or (len(link.line) > 2 and link.length_m > 2 * drawn + _SHORT_M)


def _has_odd_speed(link: Link) -> bool:
    if not (link.length_m > _SHORT_M and link.travel_minutes > 0):
        return False
    return not _SLOWEST_KMH <= link.length_m * 0.06 / link.travel_minutes <= _FASTEST_KMH


def _has_odd_capacity(link: Link) -> bool:
    capacity = link.capacity_per_hour
    return 0 < capacity < _LEAST_PER_LANE or capacity / max(link.lanes, 1) > _MOST_PER_LANE


def _twins(roads: Roads, links: list[Link]) -> set[int]:
    """The `id` of each link that runs beside an earlier one, in the same direction and within a lane's width."""
    between, found = defaultdict(list), set()
    for link in links:
        between[link.tail, link.head].append(link)
    for one, other in (pair for group in between.values() for pair in combinations(group[:20], 2)):
        if one.line and other.line and roads.has_scale:
            spots = Pieces.of(roads, [one.line]).near(points := roads.flat(np.array(other.line)))[2][:, 0]
            is_twin = np.hypot(*(spots - points).T).max() < _TWIN_M and abs(one.length_m - other.length_m) < _TWIN_M
        else:
            is_twin = (one.travel_minutes, one.capacity_per_hour) == (other.travel_minutes, other.capacity_per_hour)
        if is_twin:
            found.add(id(other))
    return found


def _check_directions(roads: Roads, links: list[Link]) -> None:
    ends = {(link.tail, link.head) for link in links}
    two_way = [link for link in links if (link.head, link.tail) in ends]
    if links and not any(link.reversible for link in links):
        roads.caution(ImportKind.NO_REVERSIBLE_ROAD)
    elif len(links) > 10 and not two_way and not any(link.one_way or "motorway" in link.road_class for link in links):
        roads.caution(ImportKind.EVERY_ROAD_ONE_WAY)
    local = [link.lanes for link in two_way if link.road_class in LOCAL_STREETS and "lanes" not in link.assumed]
    if len(local) > 10 and sum(lanes >= 2 for lanes in local) > len(local) / 2:
        roads.caution(ImportKind.LANES_SEEM_DOUBLED)
