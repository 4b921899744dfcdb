"""What OpenStreetMap tags say about a road: which way, on how many lanes, how fast."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from contraflow_sim.importing.network.roads import MOTORWAYS, Link, Reading, Roads
from contraflow_sim.importing.readers.access import (
    WAY_TAGS,
    Tags,
    doubt_about,
    lanes_for_all,
    reserved_lanes,
    side_closed_by,
    values,
)
from contraflow_sim.tables.geo import KMH_IN, METRES_IN

_ONEWAY = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_REFS = ("ref", "nat_ref", "reg_ref", "int_ref")
_OTHER_NAMES = ("alt_name", "old_name", "official_name", "short_name", "loc_name", "old_ref", "other_names")
_OTHER_NAME = re.compile(
    rf"(name|reg_name|nat_name|bridge:name|tunnel:name|{'|'.join(_OTHER_NAMES)})(_\d|:([a-z]{{2,3}}(-\w+)?|left|right))?"
)
TAGS_READ = (
    *("name", "name:en", *_REFS, *_OTHER_NAMES),
    *("junction", "width", "est_width", *_ONEWAY, *WAY_TAGS),
    *("driving_side", "turn:lanes", "turn:lanes:forward", "turn:lanes:backward"),
    *("lanes", "lanes:forward", "lanes:backward", "lanes:both_ways"),
    *("maxspeed", "maxspeed:forward", "maxspeed:backward"),
)
ALONG = ("yes", "true", "1")
AGAINST = ("-1", "reverse")
BOTH_WAYS = ("no", "false", "0")
TAKING_TURNS = ("reversible", "alternating")
# The tags of a lost link that stands for one direction of its road.
ONE_DIRECTION = {"oneway": "yes"}
_MEASURE = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z/]*)")
_FEET_AND_INCHES = re.compile(r"(\d+)'\s*(?:(\d+)\")?")
_WALKING_PACE_KMH = 5.0
_UNREADABLE = "Values that give no usable number, so that the default applies"


class TaggedLink(NamedTuple):
    """A link with its way's tags. `nodes` are those along its line, or only its ends.

    `side` says whether it runs forward or backward along the way, and is blank where that is unknown.
    """

    link: Link
    nodes: Sequence[str]
    side: str
    tags: Tags


def described(link: Link, tags: Tags, reading: Reading, roads: Roads) -> Link:
    """A link with what holds for both directions. Of several classes it takes the least."""
    names = tags.get("name") or tags.get("ref", "")
    link = replace(
        link,
        road_class=max(values(tags, "highway"), key=reading.classes.index),
        name=joined_names([names]),
        ref=route_numbers(tags),
        other_names=other_names(tags),
        doubt=doubt_about(tags, reading),
    )
    if reading.walk:
        link.width_m = _least(tags, "width" if "width" in tags else "est_width", _width_m, roads)
    return link


def joined_names(cells: Iterable[str], without: str = "") -> str:
    names = (name.strip() for cell in cells for name in cell.replace(" / ", ";").split(";"))
    return " / ".join(dict.fromkeys(name for name in names if name and name != without))


def route_numbers(tags: Tags) -> str:
    cells = [tags[key] for key in _REFS if key in tags]
    return joined_names(cells) if cells else ""


def other_names(tags: Tags) -> str:
    """Former, official and local names, and those in other languages."""
    cells = [tags[key] for key in sorted(filter(_is_other_name, tags))]
    return joined_names(cells, without=tags.get("name", "")) if cells else ""


@cache
def _is_other_name(key: str) -> bool:
    return key != "name" and bool(_OTHER_NAME.fullmatch(key))


def directed_links(drawn: Link, tags: Tags, reading: Reading, roads: Roads) -> list[Link]:
    """The one or two directions of a stretch of a way, which is given as drawn."""
    drawn = described(drawn, tags, reading, roads)
    if reading.walk:
        return [drawn, drawn.opposite()]
    oneway = _oneway(tags, roads)
    links = []
    if oneway not in AGAINST:
        links += for_driving(drawn, tags, ("forward",), oneway, reading, roads)
    if oneway not in ALONG:
        links += for_driving(drawn.opposite(), tags, ("backward",), oneway, reading, roads)
    return links


def lane_arrows(tags: Tags, side: str, one_way: bool) -> list[set[str]]:
    """The arrows on each lane that cars may use in one direction, from left to right."""
    listing = tags.get(f"turn:lanes:{side or 'forward'}") if side or one_way else None
    if not (listing := listing or (tags.get("turn:lanes") if one_way else None)):
        return []
    lanes = [{arrow.strip() for arrow in lane.split(";")} for lane in listing.lower().split("|")]
    reserved = reserved_lanes(tags, side, len(lanes), one_way=one_way)
    return [lane for index, lane in enumerate(lanes) if index not in reserved]


def for_driving(
    link: Link, tags: Tags, sides: tuple[str, ...], oneway: str, reading: Reading, roads: Roads
) -> list[Link]:
    """The link with the lanes and speed of its side of the way, or none if that side is closed.

    Where the side is unknown, it takes the lesser of both.
    """
    for reason in filter(None, (side_closed_by(tags, side, reading) for side in sides)):
        roads.tally(reading.dropped_heading("Directions"), reason)
        roads.lost.append(roads.as_lost(link, reason, lambda own: side_closed_by(tags, sides[0], own), ONE_DIRECTION))
        return []
    one_way = oneway in ALONG + AGAINST
    total = _least(tags, "lanes", _lane_count, roads)
    # Both directions use the same lanes, so reversing one of them would count the pavement twice.
    shared = oneway in TAKING_TURNS or (not one_way and total == 1)
    if shared:
        cause = f"oneway={oneway}" if oneway in TAKING_TURNS else "lanes=1"
        roads.tally("Edges of the whole map whose lanes serve both directions, and are never reversed", cause)
    lanes, speeds = [], []
    for side in sides:
        tagged = total if shared else lanes_of_side(tags, side, total, one_way, roads)
        lanes.append(lanes_for_all(tags, side, tagged, one_way=one_way))
        if lanes[-1] < tagged:
            roads.tally("Reserved lanes are not counted", "edges that have some")
        if math.isnan(lanes[-1]) and not shared and ";" not in link.way:
            lanes[-1] = len(lane_arrows(tags, side, one_way)) or math.nan
        key = f"maxspeed:{side}" if f"maxspeed:{side}" in tags else "maxspeed"
        speeds.append(_least(tags, key, _speed_kmh, roads))
    if _min(lanes) <= 0:
        roads.tally(reading.dropped_heading("Directions"), "no lane for cars")
        roads.lost.append(roads.as_lost(link, "no lane for cars", tags=ONE_DIRECTION))
        return []
    return [replace(link, lanes=_min(lanes), speed_kmh=_min(speeds), one_way=one_way, reversible=not shared)]


def _oneway(tags: Tags, roads: Roads) -> str:
    value = next((tags[key] for key in _ONEWAY if key in tags), "").strip().lower()
    if value in ALONG + AGAINST + TAKING_TURNS:
        return value
    if value and value not in BOTH_WAYS:
        roads.tally("Directions that could not be read, so that the road's class decides", f"oneway={value}")
    implied = tags.get("highway") in MOTORWAYS or tags.get("junction") in ("roundabout", "circular")
    return "yes" if implied and value not in BOTH_WAYS else "two-way"


def lanes_of_side(tags: Tags, side: str, total: float, one_way: bool, roads: Roads) -> float:
    other_side = "backward" if side == "forward" else "forward"
    if tags.get(f"lanes:{side}") == "0" != tags.get(f"lanes:{other_side}"):
        return 0
    own, other, centre = (_least(tags, f"lanes:{key}", _lane_count, roads) for key in (side, other_side, "both_ways"))
    if not math.isnan(own):
        return own
    if math.isnan(total):
        return total
    left = total - (0 if math.isnan(centre) else centre)
    if not math.isnan(other):
        return max(left - other, 1)
    return total if one_way else max(left // 2, 1)


def _least(tags: Tags, key: str, read: Callable[[str], float], roads: Roads) -> float:
    numbers = {value: read(value) for value in values(tags, key)}
    for value, number in numbers.items():
        if math.isnan(number):
            roads.tally(_UNREADABLE, f"{key}={value}")
    return _min(list(numbers.values()))


def _min(numbers: list[float]) -> float:
    return min((number for number in numbers if not math.isnan(number)), default=math.nan)


def _measure(text: str, units: Mapping[str, float], least: float, most: float) -> float:
    match = _MEASURE.fullmatch(text)
    if not match or (match[2] and match[2] not in units):
        return math.nan
    value = float(match[1].replace(",", ".")) * units.get(match[2], 1)
    return value if least <= value <= most else math.nan


def _lane_count(text: str) -> float:
    return _measure(text, {}, 1, 30) // 1


def _speed_kmh(text: str) -> float:
    return _WALKING_PACE_KMH if text == "walk" else _measure(text, KMH_IN, 1, 200)


def _width_m(text: str) -> float:
    if imperial := _FEET_AND_INCHES.fullmatch(text):
        text = f"{int(imperial[1]) + int(imperial[2] or 0) / 12} ft"
    return _measure(text, METRES_IN, 0.1, 100)
