"""Hold an imported network against common sense and against its source, whatever reader it came from."""

import math
from collections import defaultdict
from collections.abc import Callable
from itertools import combinations

import numpy as np

from contraflow_sim.importing.network.roads import LOCAL_STREETS, Link, Roads, road_lengths_m
from contraflow_sim.importing.network.sites import Pieces
from contraflow_sim.importing.readers.osm import AT_MISSING_NODES
from contraflow_sim.model.errors import listed
from contraflow_sim.model.units import counted

_SLOWEST_KMH, _FASTEST_KMH = 3, 160
_LEAST_PER_LANE, _MOST_PER_LANE = 100, 3000
# Links shorter than this are too short to judge by their length or speed.
_SHORT_M = 100
_NEAR_MISS_M = 5
_TWIN_M = 3


def audit_source(roads: Roads, inside: set[str]) -> None:
    """What shows only before the map is cut. Only what lies `inside` the zone counts."""
    ends = sorted(node for node, cause in roads.cut_ends.items() if cause == AT_MISSING_NODES and node in inside)
    if ends:
        roads.caution(
            f"Inside the zone, roads break off at {counted(len(ends), 'place')} because the file lacks their nodes "
            f"({listed(map(roads.place, ends), 2)}). Export a larger area, with complete ways."
        )
    if gaps := _near_misses(roads, inside):
        roads.caution(
            f"At {counted(len(gaps), 'place')} a road ends within {_NEAR_MISS_M} m of another without joining it "
            f"({listed(gaps, 3)}). If they do meet, join them in the source."
        )


def _near_misses(roads: Roads, inside: set[str]) -> list[str]:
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
    loose, points = np.array(loose)[known := ~np.isnan(points.sum(axis=1))].tolist(), points[known]
    lines, _, spots = Pieces.of(roads, [link.line for link in links]).near(points, 24)
    found: dict[frozenset[str], str] = {}
    for node, near, gaps in zip(loose, lines.tolist(), np.hypot(*(spots - points[:, None]).T).T.tolist(), strict=True):
        close = {node, *neighbours[node]}
        for number, gap in zip(near, gaps, strict=True):
            if gap <= _NEAR_MISS_M and not close & (other := {links[number].tail, links[number].head}):
                found.setdefault(frozenset((node, *other.intersection(loose))), f"{gap:.0f} m from {roads.place(node)}")
                break
    return list(found.values())


def audit(roads: Roads, links: list[Link], *, walk: bool) -> None:
    """Check the links that the scenario will have."""
    real = [link for link in links if not roads.is_connector(link)]
    _note_totals(roads, real, walk=walk)

    def report(is_odd: Callable[[Link], bool], what: str, fix: str) -> None:
        if odd := [link for link in real if is_odd(link)]:
            roads.caution(f"{what} on {counted(len(odd), 'edge')}, such as {_examples(roads, odd)}. {fix}")

    if roads.has_scale:
        report(
            lambda link: _is_misdrawn(link, roads), "The length does not fit the map", "Check length and coordinates."
        )
    for doubt in dict.fromkeys(link.doubt for link in real if link.doubt):
        doubted = [link for link in real if link.doubt == doubt]
        roads.caution(f"{_examples(roads, doubted)}: {doubt}. Check that, and correct edges.csv if need be.")
    if walk:
        return
    report(_has_odd_speed, f"The speed is outside {_SLOWEST_KMH} to {_FASTEST_KMH} km/h", "Check times and units.")
    odd_capacity = f"A lane's capacity is outside {_LEAST_PER_LANE} to {_MOST_PER_LANE:,} an hour"
    report(_has_odd_capacity, odd_capacity, "Check lanes, --capacity-per and --capacity-hours.")
    twins = set() if roads.is_our_export else _twins(roads, real)
    report(lambda link: id(link) in twins, "One road seems to be listed twice", "If so, delete one of each pair.")
    _check_directions(roads, real)


def _examples(roads: Roads, links: list[Link]) -> str:
    first = {link.name or frozenset((link.tail, link.head)): link for link in reversed(links)}
    return listed((roads.label(link) for link in reversed(first.values())), 2)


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
        roads.caution(
            "No edge can be reversed, so contraflow will seem to gain nothing. If lanes=1 means one lane in each "
            "direction, add --lanes-per direction; otherwise set reversible to 1 in edges.csv."
        )
    elif len(links) > 10 and not two_way and not any(link.one_way or "motorway" in link.road_class for link in links):
        roads.caution("Every road is one-way. If each row stands for both directions, add --rows two-way.")
    local = [link.lanes for link in two_way if link.road_class in LOCAL_STREETS and "lanes" not in link.assumed]
    if len(local) > 10 and sum(lanes >= 2 for lanes in local) > len(local) / 2:
        roads.caution(
            "Most local streets have two or more lanes in each direction. If the source counts the lanes of both "
            "directions together, every capacity is doubled: add --lanes-per road."
        )
