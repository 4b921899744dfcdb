"""OpenStreetMap's signs, signals, roundabouts and lane arrows: which junction and which traffic each is for."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from contraflow_sim.importing.network.junctions import HAIRPIN_DEGREES, STRAIGHT_DEGREES, Junctions, tagged_control
from contraflow_sim.importing.network.reachability import either_way, reachable
from contraflow_sim.importing.network.roads import DRIVEWAYS, NOWHERE, STOP, YIELD, Link, Roads, Turn, end_nodes
from contraflow_sim.importing.readers.access import SIDES, Tags, values
from contraflow_sim.importing.readers.osm_tags import TaggedLink, lane_arrows
from contraflow_sim.model.streets import Control
from contraflow_sim.tables.geo import Point

_DIRECTION_KEYS = ("traffic_signals:direction", "stop:direction", "give_way:direction", "direction")
NODE_TAGS = ("highway", "stop", "traffic_signals", "crossing", *_DIRECTION_KEYS)
# Maps put a sign or signal where vehicles stop, which is up to this far before the junction.
_SIGN_TO_JUNCTION_M = 40
_SIGNAL, _MINI_ROUNDABOUT = "traffic_signals", "mini_roundabout"
_SIGN_OF = {"stop": STOP, "give_way": YIELD}
# Kinds of signal that do not share a junction's time among its roads.
_OTHER_SIGNALS = {
    *("blinker", "blink_mode", "blinking", "flashing", "emergency", "ramp_meter", "bus_priority", "tram_priority"),
    *("crossing", "pedestrian", "pedestrian_crossing", "crossing_on_demand", "crossing_only", "cyclist_crossing"),
    *("pelican", "puffin", "toucan", "hawk", "level_crossing", "train_priority", "bridge", "movable_bridge"),
    *("tunnel", "single_lane", "lane_control", "speed_control", "no"),
}
_GREATEST_FIRST = ("motorway", "trunk", "primary", "secondary", "tertiary")
_LEFT_OUT = "Signs and signals of the whole map that are left out"
_DEGREES = {
    "sharp_left": 135,
    "left": 90,
    "slight_left": 35,
    **dict.fromkeys(("through", "none", "", "merge_to_left", "merge_to_right"), 0),
    "slight_right": -35,
    "right": -90,
    "sharp_right": -135,
}
_U_TURN, _UNMARKED = "reverse", {"", "none"}
# An arrow that is further than this from every road points at none of them.
_MISFIT_DEGREES = 100
_ARROWS_LEFT_OUT = "Lane arrows of the whole map that are left out, by approach"


class _Arrival(NamedTuple):
    """Traffic that passes a tagged node, `metres` before the head of its link."""

    link: Link
    side: str
    metres: float
    is_at_head: bool
    point: Point


def read_signs(roads: Roads, tagged: list[TaggedLink], node_tags: Mapping[str, Tags], junctions: Junctions) -> None:
    """Give links their signs, and junctions the controls that signs cannot express."""
    rings = [own.link for own in tagged if "roundabout" in values(own.tags, "junction")]
    on_rings = end_nodes(rings)
    signals: dict[str, list[tuple[Link, bool]]] = defaultdict(list)
    arrivals_at = _arrivals(roads, tagged, node_tags)
    points = {arrivals[0].point for arrivals in arrivals_at.values()}
    on_paths = {point for _, line in roads.dropped for point in points.intersection(line)}
    for node, arrivals in arrivals_at.items():
        tags, first = node_tags[node], arrivals[0]
        if purpose := _other_purpose(tags):
            roads.tally(_LEFT_OUT, purpose)
        elif first.is_at_head and junctions.is_junction(first.link.head):
            _read_on_junction(roads, first.link.head, tags, junctions)
        elif tags["highway"] == _MINI_ROUNDABOUT:
            roads.tally(_LEFT_OUT, "mini-roundabouts that are on no junction")
        else:
            for approach in _approaches(roads, arrivals, tags, junctions):
                if tags["highway"] == _SIGNAL:
                    is_on_crossing = tags.get("crossing", "no") != "no" or first.point in on_paths
                    signals[approach.head].append((approach, is_on_crossing))
                elif tagged_control(tags, at_junction=False) == Control.ALL_WAY_STOP:
                    _read_on_junction(roads, approach.head, tags, junctions)
                elif approach.sign != STOP:
                    approach.sign = _SIGN_OF[tags["highway"]]
    for node, heads in signals.items():
        # A signal on a crossing, or on only one road into a roundabout, may well be for pedestrians alone.
        is_plain = node not in on_rings and not all(is_on_crossing for _, is_on_crossing in heads)
        if is_plain or len({id(approach) for approach, _ in heads}) > 1 or roads.controls.get(node) == Control.SIGNAL:
            roads.controls[node] = Control.SIGNAL
        else:
            for _ in heads:
                roads.tally(_LEFT_OUT, "lone signals at a pedestrian crossing or before a roundabout")
    _read_roundabouts(roads, rings, on_rings, junctions)


def _direction(tags: Tags) -> str:
    return next((tags[key].lower() for key in _DIRECTION_KEYS if key in tags), "")


def _other_purpose(tags: Tags) -> str:
    kinds = values(tags, _SIGNAL) if tags.get("highway") == _SIGNAL else []
    return f"{_SIGNAL}={kinds[0]}" if kinds and _OTHER_SIGNALS.issuperset(kinds) else ""


def _arrivals(roads: Roads, tagged: list[TaggedLink], node_tags: Mapping[str, Tags]) -> dict[str, list[_Arrival]]:
    kinds = (_SIGNAL, _MINI_ROUNDABOUT, *_SIGN_OF)
    wanted = {node for node, tags in node_tags.items() if tags.get("highway") in kinds}
    found = defaultdict(list)
    for link, nodes, side, _ in (own for own in tagged if not wanted.isdisjoint(own.nodes)):
        for index, node in enumerate(nodes[1:], 1):
            if node in wanted and link.tail != link.head:
                is_at_head = index == len(nodes) - 1
                metres = 0 if is_at_head else roads.length_m(link.line[index:])
                point = link.line[-1 if is_at_head else index] if link.line else NOWHERE
                found[node].append(_Arrival(link, side, metres, is_at_head, point))
    return found


def _approaches(roads: Roads, arrivals: list[_Arrival], tags: Tags, junctions: Junctions) -> list[Link]:
    """The links at whose heads a sign takes effect. One that names no direction is for the nearest junction."""
    direction = _direction(tags)
    # Where two ways start at the node, "forward" has no meaning.
    if direction in SIDES and (len(arrivals) == 1 or len({arrival.side for arrival in arrivals}) > 1):
        arrivals = [arrival for arrival in arrivals if arrival.side in (direction, "")]
    if not arrivals:
        roads.tally(_LEFT_OUT, "facing against a one-way street")
        return []
    found = []
    for arrival in arrivals:
        # A driveway may join between the stop line and the junction that it is for.
        ahead = [
            (_meets_only_driveways(link, junctions), metres, link)
            for link, metres in junctions.ahead(arrival.link, arrival.metres, _SIGN_TO_JUNCTION_M)
            if _has_rivals(link, junctions)
        ]
        found += sorted(ahead, key=lambda option: option[:2])[:1]
    if not found:
        roads.tally(_LEFT_OUT, f"with no junction within {_SIGN_TO_JUNCTION_M} m ahead")
    found.sort(key=lambda option: option[:2])
    return [link for _, _, link in (found if direction == "both" else found[:1])]


def _has_rivals(approach: Link, junctions: Junctions) -> bool:
    """Whether its junction has other approaches. It has none where a road only forks, or its carriageways part."""
    others = [link for link in junctions.arriving[approach.head] if link is not approach]
    if len(others) == 1 and len(leaving := junctions.leaving[approach.head]) == 2:
        both = approach, *others
        turns = sum(not abs(junctions.angle(one, other)) > HAIRPIN_DEGREES for one in both for other in leaving)
        return turns != 2 or all(len(junctions.onward(link)) != 1 for link in both)
    return bool(others)


def _meets_only_driveways(approach: Link, junctions: Junctions) -> bool:
    links = (*junctions.arriving[approach.head], *junctions.leaving[approach.head])
    roads = end_nodes(link for link in links if link.road_class not in DRIVEWAYS)
    return approach.road_class not in DRIVEWAYS and len(roads - {approach.head}) <= 2


def _read_on_junction(roads: Roads, node: str, tags: Tags, junctions: Junctions) -> None:
    # A sign that names a direction is not for every road.
    control = tagged_control(tags, at_junction=_direction(tags) in ("", "both", "all"))
    if control == Control.ALL_WAY_STOP:
        signed = junctions.arriving[node]
    else:
        signed = _minor_approaches(node, junctions) if tags["highway"] in _SIGN_OF else []
    for link in signed:
        link.sign = STOP if link.sign == STOP else _SIGN_OF[tags["highway"]]
    is_said_by_signs = signed and control == Control.PRIORITY
    if control is not None and not is_said_by_signs and roads.controls.get(node) != Control.SIGNAL:
        roads.controls[node] = control


def _minor_approaches(node: str, junctions: Junctions) -> list[Link]:
    """Those of a lesser class than a road that passes through. Among equals the street model decides."""

    def rank(link: Link) -> int:
        if link.road_class in _GREATEST_FIRST:
            return _GREATEST_FIRST.index(link.road_class)
        if link.road_class in DRIVEWAYS:
            return len(_GREATEST_FIRST) + 2
        if link.is_ramp:
            return len(_GREATEST_FIRST) + 1
        return len(_GREATEST_FIRST)

    arriving = junctions.arriving[node]
    through = [max(rank(link), rank(other)) for link in arriving for other in junctions.onward(link)]
    return [link for link in arriving if through and rank(link) > min(through)]


def _read_roundabouts(roads: Roads, rings: list[Link], on_rings: set[str], junctions: Junctions) -> None:
    """A ring with signals is a row of ordinary junctions, at the rest of which the entering traffic yields."""
    lit = reachable((node for node in on_rings if roads.controls.get(node) == Control.SIGNAL), either_way(rings))
    circling = {id(link) for link in rings}
    roads.controls |= dict.fromkeys(on_rings - lit, Control.ROUNDABOUT)
    for node in lit - roads.controls.keys():
        for link in junctions.arriving[node]:
            link.sign = link.sign or ("" if id(link) in circling else YIELD)


def read_turn_lanes(roads: Roads, tagged: list[TaggedLink], junctions: Junctions) -> None:
    """Arrows are for the junction where their way ends. They never ban a turn, so one without an arrow has no limit."""
    marked = [(own.link, arrows) for own in tagged if (arrows := lane_arrows(own.tags, own.side, own.link.one_way))]
    has_arrows = {id(link) for link, _ in marked}
    banned = {(id(turn.from_link), id(turn.to_link)) for turn in roads.turns if not turn.allowed}
    for link, arrows in marked:
        if any(id(other) in has_arrows and _goes_on(link, other, junctions) for other in junctions.onward(link)):
            continue
        approach, _ = next(junctions.ahead(link, 0, _SIGN_TO_JUNCTION_M), (None, 0))
        if approach is None or (approach is not link and id(approach) in has_arrows):
            roads.tally(_ARROWS_LEFT_OUT, "that end at no junction")
        elif ";" in link.way:
            roads.tally(_ARROWS_LEFT_OUT, "on ways that OSMnx has merged")
        elif len(arrows) != approach.lanes:
            roads.tally(_ARROWS_LEFT_OUT, "for another number of lanes than the road has")
        else:
            exits = [other for other in junctions.onward(approach) if (id(approach), id(other)) not in banned]
            lanes = _lanes_by_exit(arrows, [junctions.angle(approach, other) for other in exits])
            if not lanes:
                roads.tally(_ARROWS_LEFT_OUT, "that do not fit the junction's roads")
            roads.turns += [Turn(approach, exits[own], lanes=n) for own, n in lanes.items() if n < approach.lanes]


def _goes_on(link: Link, following: Link, junctions: Junctions) -> bool:
    return (bool(link.way) and following.way == link.way) or not junctions.is_junction(link.head)


def _lanes_by_exit(arrows: list[set[str]], angles: list[float]) -> Counter[int]:
    """How many lanes lead to each of the roads that leave at these angles. Empty if the arrows make no sense."""
    if not angles or math.isnan(sum(angles)) or not set().union(*arrows) <= {*_DEGREES, _U_TURN}:
        return Counter()
    lanes = [{_DEGREES[arrow] for arrow in lane - {_U_TURN}} for lane in arrows]
    exit_of = _matched(sorted(set().union(*lanes)), angles)
    # An arrow without a road here is for the next junction, such as the far side of a divided road.
    straight = min(range(len(angles)), key=lambda own: abs(angles[own]))
    unmatched = [lane for lane, words in zip(lanes, arrows, strict=True) if lane - exit_of.keys() and words - _UNMARKED]
    if unmatched and abs(angles[straight]) > STRAIGHT_DEGREES:
        return Counter()
    # Where no road goes straight on, a lane without an arrow takes those that no arrow points at.
    others = {straight} if abs(angles[straight]) <= STRAIGHT_DEGREES else set(range(len(angles))) - {*exit_of.values()}

    def exits(arrow: int) -> set[int]:
        # Or it is a second word for a turn to the same side. Counting it twice can only loosen a limit.
        same_side = {own for other, own in exit_of.items() if other * arrow > 0}
        return {exit_of[arrow]} if arrow in exit_of else others | same_side

    return Counter(own for lane in lanes for own in set().union(*map(exits, lane)))


def _matched(arrows: list[int], angles: list[float]) -> dict[int, int]:
    """The road that each arrow points at. Both keep their order from right to left, so a shallow fork is read well."""
    exits = sorted(range(len(angles)), key=angles.__getitem__)
    options = (
        dict(zip(own, chosen, strict=True))
        for count in range(min(len(arrows), len(exits)) + 1)
        for own in combinations(arrows, count)
        for chosen in combinations(exits, count)
    )
    return min(options, key=lambda pairs: sum(abs(a - angles[own]) - _MISFIT_DEGREES for a, own in pairs.items()))
