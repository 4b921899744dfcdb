"""A SUMO network, as netconvert writes it. Its connections say who gives way, and which lanes take which turn."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from contraflow_sim.importing.network.roads import CONTROL_OF_WORD, STOP, YIELD, Link, Reading, Roads, Turn
from contraflow_sim.importing.readers import safe_xml
from contraflow_sim.importing.readers.access import NOT_FOR_CARS
from contraflow_sim.importing.readers.cells import road_class
from contraflow_sim.importing.readers.safe_xml import Attributes, number
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.streets import Control, Sign, sign_of
from contraflow_sim.tables.geo import Line, Point
from contraflow_sim.tables.ids import KnownIds

_NOT_READ = "Not read from SUMO's junctions"
_BY_TYPE = {"allway_stop": Control.ALL_WAY_STOP, "zipper": Control.MERGE, "unregulated": Control.MERGE}
_WITHOUT_A_MATCH = {
    "right_before_left": "right before left, where the greater road now goes first",
    "left_before_right": "left before right, where the greater road now goes first",
    "rail_crossing": "level crossings",
}
# SUMO's states of a connection: minor, stop, and minor at a signal that is off.
_GIVING_WAY = ("m", "s", "o")
# Parameters that our own export adds.
_OUR_NUMBERS = ("capacity_per_hour", "travel_minutes")
_OUR_RULES = re.compile(r"(\S+:\d{1,4}( |$))*")


class _Connection(NamedTuple):
    """`direction` and `state` are SUMO's letters. `program` is the type of its signal's program, if it has one."""

    to_edge: str
    from_lane: str
    direction: str
    state: str
    program: str


@dataclass
class _Approach:
    """A link with the connections that cars may take from it."""

    link: Link
    priority: float
    connections: list[_Connection] = field(default_factory=list)

    @property
    def onward(self) -> list[_Connection]:
        return [connection for connection in self.connections if connection.direction.lower() != "t"]


def _signal_of(kind: str, approaches: list[_Approach]) -> Control | None:
    programs = {connection.program for approach in approaches for connection in approach.connections} - {""}
    if not kind.startswith("traffic_light") or programs == {"off"}:
        return None
    return Control.TIMED_SIGNAL if programs == {"static"} else Control.SIGNAL


def _read_right_of_way(kind: str, approaches: list[_Approach], roads: Roads) -> Control | None:
    """The control of a junction with neither signal nor roundabout. Those who give way get their sign."""
    if kind in _BY_TYPE:
        return _BY_TYPE[kind]
    if kind in _WITHOUT_A_MATCH:
        roads.tally(_NOT_READ, _WITHOUT_A_MATCH[kind])
        return None
    states = {connection.state for approach in approaches for connection in approach.onward}
    if states == {"M"}:
        # Each stream has lanes of its own, as where a ramp adds one.
        return Control.MERGE if sum(bool(approach.onward) for approach in approaches) > 1 else None
    minor = _minor_approaches(approaches, "l" if roads.drive_on == "left" else "r")
    for approach in minor:
        own = {connection.state for connection in approach.connections}
        approach.link.sign = STOP if "s" in own or (kind == "priority_stop" and "m" not in own) else YIELD
    if kind == "priority_stop":
        return Control.STOP
    return Control.PRIORITY if minor else None


def _minor_approaches(approaches: list[_Approach], kerb_side: str) -> list[_Approach]:
    """The main road gives way too when it turns across traffic, and a side road may have a free turn at the kerb."""
    priorities = [approach.priority for approach in approaches]
    highest = max(priorities, default=0)

    def is_minor(approach: _Approach) -> bool:
        waits = {c.state for c in approach.onward if c.state in _GIVING_WAY}
        # A turn at the kerb shows right of way only if somebody else waits for it.
        contested = {c.to_edge for a in approaches if a is not approach for c in a.onward if c.state in _GIVING_WAY}
        goes_first = any(
            c.state not in _GIVING_WAY and (c.direction.lower() != kerb_side or c.to_edge in contested)
            for c in approach.onward
        )
        is_main_by_rank = approach.priority == highest and priorities.count(highest) <= 2 < len(priorities)
        return "s" in waits or (bool(waits) and not goes_first and not is_main_by_rank)

    moving = [approach for approach in approaches if approach.onward]
    minor = list(filter(is_minor, moving))
    # Where all give way, it is to pedestrians, and the states tell nothing.
    if len(minor) == len(moving) or not all(c.state for approach in moving for c in approach.onward):
        return [approach for approach in approaches if approach.priority < highest]
    return minor


def _turns_of(approach: _Approach, leaving: list[Link], *, with_lanes: bool) -> list[Turn]:
    """A turn without a connection is banned. Lanes are a limit only if both roads have more."""
    lanes = defaultdict(set)
    for connection in approach.connections:
        lanes[connection.to_edge].add(connection.from_lane)
    turns = []
    for link in leaving:
        count = len(lanes[link.id])
        is_limited = 0 < count < min(approach.link.lanes, link.lanes) and link.head != approach.link.tail
        if not count or (is_limited and with_lanes):
            turns.append(Turn(approach.link, link, count > 0, count or math.nan))
    return turns


@dataclass
class _Part:
    """An edge or a junction, with its lanes and its parameters."""

    attributes: Attributes
    line: Line = ()
    lanes: list[tuple[bool, float, float]] = field(default_factory=list)
    params: dict[str, str] = field(default_factory=dict)


def read_sumo(source: str, content: bytes, reading: Reading) -> Roads:
    handler, roads = _Handler("pedestrian" if reading.walk else "passenger"), Roads(source, unit_m=1)
    safe_xml.walk(source, content, handler.start)
    names = {key: part.params.get("node_id", key) for key, part in handler.junctions.items()}
    roads.position = {names[key]: part.line[0] for key, part in handler.junctions.items()}
    roads.drive_on = "left" if handler.is_lefthand else "right"
    roads.is_our_export = any("node_id" in part.params for part in handler.junctions.values())
    known = KnownIds(names)
    for edge in handler.edges:
        own = edge.attributes = {
            **edge.attributes,
            **{end: known.meant_by(edge.attributes[end]) for end in ("from", "to")},
        }
        if own["from"] not in names or own["to"] not in names:
            raise InputError(f"{source}, edge {own['id']}: one of its junctions is missing. Build it with netconvert.")
        link = Link(own["id"], names[own["from"]], names[own["to"]], name=own.get("name", ""), line=edge.line)
        if _describe(link, edge, roads, is_shortened=handler.has_inner_lanes):
            roads.links.append(link)
        else:
            roads.drop(reading.dropped_heading("Edges"), roads.as_lost(link, "no lane allows them"))
    roads.georeference("" if handler.projection == "!" else handler.projection, reading)
    if not reading.walk:
        _read_junctions(handler, names, roads)
    return roads


def _read_junctions(handler: "_Handler", names: dict[str, str], roads: Roads) -> None:
    edges = {edge.attributes["id"]: edge for edge in handler.edges}
    arriving, leaving = defaultdict(list), defaultdict(list)
    for approach in _approaches(handler, edges, roads):
        arriving[approach.link.head].append(approach)
        leaving[approach.link.tail].append(approach.link)
    if not handler.connections:
        roads.notes.append("The SUMO network lists no connections, so every turn is allowed.")
    for key, part in handler.junctions.items():
        node, kind, approaches = names[key], part.attributes.get("type", ""), arriving[names[key]]
        # What our export noted holds until somebody gives the junction another type.
        is_ours = "exported_type" in part.params and kind in (part.params["exported_type"], "dead_end")
        control = _signal_of(kind, approaches)
        if control is not None and not is_ours:
            roads.tally(_NOT_READ, "the phases and times of signals")
        if is_ours:
            noted = CONTROL_OF_WORD.get(part.params.get("control", ""))
            control = noted if noted == Control.OFFICER else control or noted
            for link in (approach.link for approach in approaches):
                link.sign = (sign_of(edges[link.id].params.get("sign", "")) or Sign.NONE).word
        elif control is None:
            is_ring = key in handler.on_roundabouts
            control = Control.ROUNDABOUT if is_ring else _read_right_of_way(kind, approaches, roads)
        if control is not None:
            roads.controls[node] = control
        for approach in approaches if handler.connections else ():
            # The lanes of our export are marked for one evacuation, and are no rule.
            roads.turns += _turns_of(approach, leaving[node], with_lanes="exported_type" not in part.params)
            roads.turns += _our_turns(approach, edges[approach.link.id], leaving[node])


def _approaches(handler: "_Handler", edges: dict[str, _Part], roads: Roads) -> list[_Approach]:
    found = {link.id: _Approach(link, float(edges[link.id].attributes.get("priority", -1))) for link in roads.links}
    for own in handler.connections:
        if own["from"] in found and own["to"] in found and handler.allows(own):
            ends = [(edges[own[key]].lanes, int(float(own[f"{key}Lane"]))) for key in ("from", "to")]
            if any(lane >= len(lanes) for lanes, lane in ends):
                raise InputError(
                    f"{roads.source}, connection from {own['from']} to {own['to']}: one of its lanes is missing. "
                    "Build the network with netconvert."
                )
            if all(lanes[lane][0] for lanes, lane in ends):
                program = handler.programs.get(own.get("tl", ""), "")
                connection = _Connection(own["to"], own["fromLane"], own.get("dir", ""), own.get("state", ""), program)
                found[own["from"]].connections.append(connection)
    return list(found.values())


def _our_turns(approach: _Approach, edge: _Part, leaving: list[Link]) -> list[Turn]:
    connected = {connection.to_edge for connection in approach.connections}
    rules = (rule.rpartition(":") for rule in edge.params.get("turn_lanes", "").split())
    lanes = {name: int(count) for name, _, count in rules if name in connected}
    return [Turn(approach.link, to, lanes[to.id] > 0, lanes[to.id] or math.nan) for to in leaving if to.id in lanes]


def _class_of_type(kind: str) -> str:
    """Of a type like cycleway.track|highway.primary, the part that is a road."""
    parts = kind.split("|")
    roads = [road_class(part) for part in parts if part.startswith("highway.")]
    return min(roads, key=lambda name: name in NOT_FOR_CARS, default=road_class(parts[0]))


def _describe(link: Link, edge: _Part, roads: Roads, *, is_shortened: bool) -> bool:
    """Fill a link in from its open lanes, if it has any. A lane that stops short of its junction is lengthened."""
    link.road_class = edge.params.get("road_class") or _class_of_type(edge.attributes.get("type", ""))
    lanes = [(speed, metres) for is_open, speed, metres in edge.lanes if is_open]
    if not lanes:
        return False
    start, end = roads.ends(link)
    link.line = (start, *link.line[1:-1], end)
    link.lanes = len(lanes)
    link.speed_kmh = 3.6 * min(lanes)[0] or math.nan
    link.length_m = lanes[0][1]
    if is_shortened:
        drawn = sum(map(math.dist, link.line, link.line[1:]))
        link.length_m = max(link.length_m, drawn)
    link.ref = edge.params.get("ref", "")
    link.capacity_per_hour, link.travel_minutes = (float(edge.params.get(key, "nan")) for key in _OUR_NUMBERS)
    link.reversible = edge.params.get("reversible") != "0"
    if roads.is_our_export and edge.params.get("outside") == "1":
        link.outside, link.length_m = True, number({"length_m": str(link.length_m), **edge.params}, "length_m")
    return True


class _Handler:
    def __init__(self, vehicle: str) -> None:
        self.edges: list[_Part] = []
        self.junctions: dict[str, _Part] = {}
        self.on_roundabouts: set[str] = set()
        self.connections: list[Attributes] = []
        # The type of each signal's last program, which is the one that SUMO runs.
        self.programs: dict[str, str] = {}
        self.projection, self.has_inner_lanes, self.is_lefthand = "!", False, False
        self._vehicle, self._offset, self._part = vehicle, (0.0, 0.0), _Part({})

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "net":
            self.is_lefthand = attributes.get("lefthand", "").lower() in ("true", "1", "yes", "on", "x")
        elif name == "location":
            self._offset, self.projection = self._point(attributes["netOffset"]), attributes.get("projParameter", "!")
        elif name == "edge":
            self._part = _Part(attributes, tuple(map(self._point, attributes.get("shape", "").split())))
            if attributes.get("function", "normal") != "normal":
                self.has_inner_lanes |= attributes["function"] == "internal"
            elif all(attributes[key] for key in ("id", "from", "to")):
                number({"priority": "0", **attributes}, "priority", -1e12)
                self.edges.append(self._part)
        elif name == "lane":
            speed, metres = number(attributes, "speed"), number(attributes, "length")
            self._part.lanes.append((self.allows(attributes), speed, metres))
        elif name == "junction":
            self._part = _Part(attributes, (self._point(f"{attributes['x']},{attributes['y']}"),))
            if attributes.get("type") != "internal":
                self.junctions[attributes["id"]] = self._part
        elif name == "param":
            self._part.params[attributes["key"]] = attributes["value"]
            if attributes["key"] in _OUR_NUMBERS:
                number(attributes, "value")
            elif attributes["key"] == "turn_lanes" and not _OUR_RULES.fullmatch(attributes["value"]):
                del self._part.params["turn_lanes"]  # somebody else's parameter
        elif name == "tlLogic":
            self._part = _Part(attributes)
            is_off = attributes.get("programID") == "off"
            self.programs[attributes["id"]] = "off" if is_off else attributes.get("type", "static")
        elif name == "connection":
            self._part = _Part(attributes)
            if not any(attributes[end].startswith(":") for end in ("from", "to")):
                for key in ("fromLane", "toLane"):
                    number(attributes, key)
                self.connections.append(attributes)
        elif name == "roundabout":
            self.on_roundabouts.update(attributes["nodes"].split())

    def allows(self, lane: Attributes) -> bool:
        wanted = {self._vehicle, "all"}
        return bool(wanted & {*lane.get("allow", "all").split()}) and not wanted & {*lane.get("disallow", "").split()}

    def _point(self, text: str) -> Point:
        place = dict(zip("xy", text.split(","), strict=False))
        return number(place, "x", -1e12) - self._offset[0], number(place, "y", -1e12) - self._offset[1]
