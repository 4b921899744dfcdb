"""A MATSim network, in versions 1 and 2 of its XML format."""

import json
import math
from itertools import pairwise

from contraflow_sim.importing.network.junctions import Junctions
from contraflow_sim.importing.network.roads import MOTORWAYS, Link, Reading, Roads
from contraflow_sim.importing.readers import safe_xml
from contraflow_sim.importing.readers.cells import road_class, scale_capacities
from contraflow_sim.importing.readers.restrictions import RESTRICTIONS_LEFT_OUT, Bans
from contraflow_sim.importing.readers.safe_xml import Attributes, number
from contraflow_sim.tables.ids import KnownIds

_CLASS_ATTRIBUTES = ("type", "osm:way:highway")
_NAME_ATTRIBUTES = ("name", "osm:way:name")


def read_matsim(source: str, content: bytes, reading: Reading) -> Roads:
    roads = Roads(source)
    handler = _Handler(roads, reading)
    safe_xml.walk(source, content, handler.start, handler.end)
    roads.georeference(handler.crs, reading)
    if not reading.walk:
        scale_capacities(roads, reading, per_lane=False)
        _ban_turns(roads, handler.disallowed)
    return roads


def _ban_turns(roads: Roads, disallowed: list[list[str]]) -> None:
    if not disallowed:
        return
    bans, links = Bans(Junctions(roads, roads.links)), {link.id: link for link in roads.links}
    known = KnownIds(links)
    for ids in sorted(disallowed, key=len):
        movement = tuple(links[name] for name in map(known.meant_by, ids) if name in links)
        if len(movement) < max(len(ids), 2) or any(one.head != other.tail for one, other in pairwise(movement)):
            roads.tally(RESTRICTIONS_LEFT_OUT, "whose links are missing, closed to cars or not joined")
        elif not bans.forbid(movement):
            roads.tally(RESTRICTIONS_LEFT_OUT, "over links that other traffic shares")
    roads.turns += bans.turns


def _disallowed_for_cars(text: str) -> list[list[str]]:
    try:
        return [[str(name) for name in ids] for ids in json.loads(text).get("car", [])]
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise ValueError(f'disallowedNextLinks is {text[:40]!r}, which is not like {{"car":[["2"]]}}') from None


class _Handler:
    def __init__(self, roads: Roads, reading: Reading) -> None:
        self.roads, self.crs = roads, ""
        self._reading, self._hours, self._attribute = reading, 1.0, ""
        self._link: Link | None = None
        self._nodes = KnownIds(roads.position)
        self._modes: set[str] = set()
        # Each series of links that no car may drive.
        self.disallowed: list[list[str]] = []

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "node":
            x, y = (number(attributes, axis, -1e12) for axis in "xy")
            self.roads.position[attributes["id"]] = x, y
        elif name == "links":
            self._hours = _hours(attributes.get("capperiod", "01:00:00"))
        elif name == "link":
            self._modes = {mode.strip() for mode in attributes.get("modes", "car").split(",")}
            self._link = self._new_link(attributes)
        elif name == "attribute":
            self._attribute = attributes["name"]

    def end(self, name: str, text: str) -> None:
        link = self._link
        if name == "attribute" and self._attribute == "coordinateReferenceSystem":
            self.crs = text
        elif name == "attribute" and link and self._attribute in _CLASS_ATTRIBUTES:
            link.road_class = road_class(text)
        elif name == "attribute" and link and self._attribute in _NAME_ATTRIBUTES:
            link.name = text
        elif name == "attribute" and link and self._attribute in ("ref", "osm:way:ref"):
            link.ref = text
        elif name == "attribute" and link and self._attribute == "disallowedNextLinks":
            self.disallowed += [[link.id, *ids] for ids in _disallowed_for_cars(text)]
        elif name == "link" and link:
            if self._is_usable(link):
                self.roads.links.append(link)
            else:
                modes = f"modes={','.join(sorted(self._modes))}"
                self.roads.drop(self._reading.dropped_heading("Links"), self.roads.as_lost(link, modes))
            self._link = None

    def _is_usable(self, link: Link) -> bool:
        if self._reading.walk:
            return bool(self._modes & {"walk", "car"}) and link.road_class not in MOTORWAYS
        return "car" in self._modes

    def _new_link(self, attributes: Attributes) -> Link:
        tail, head = self._nodes.meant_by(attributes["from"]), self._nodes.meant_by(attributes["to"])
        for node in (node for node in (tail, head) if node not in self.roads.position):
            raise ValueError(f"link {attributes['id']} names the unknown node {node!r}")
        metres = number(attributes, "length")
        speed = number(attributes, "freespeed", most=math.inf)
        lanes = number(attributes, "permlanes", most=10_000)
        capacity = number(attributes, "capacity") / self._hours
        return Link(
            attributes["id"],
            tail,
            head,
            road_class=road_class(attributes.get("type", "")),
            length_m=metres,
            lanes=lanes or math.nan,
            travel_minutes=metres / speed / 60 if speed else math.nan,
            capacity_per_hour=capacity if speed else 0.0,
        )


def _hours(period: str) -> float:
    parts = [float(part) for part in period.split(":")]
    hours = sum(part / 60**place for place, part in enumerate(parts)) if len(parts) > 1 else parts[0] / 3600
    if not 0 < hours < 1000:
        raise ValueError(f"capperiod is {period!r}, which is no length of time like 01:00:00")
    return hours
