"""What every network reader returns: directed links in real units, and notes on how they were read."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.minor_entries import MinorEntry
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import Notice, Place
from contraflow_sim.model.streets import Control
from contraflow_sim.report.notices.importing_phrases import link_text, node_text
from contraflow_sim.tables import geo
from contraflow_sim.tables.crs_names import standard_crs
from contraflow_sim.tables.geo import Line, Point

NOWHERE = (math.nan, math.nan)
MOTORWAYS = ("motorway", "motorway_link")
DRIVEWAYS = ("service", "living_street")
LOCAL_STREETS = ("residential", *DRIVEWAYS)
CONNECTOR = "connector"
# Why a road is lost, if no tag or class rules it out.
LOOP = "loop"
FERRY = "ferry"
MISSING_NODES = "missing_nodes"
STOP, YIELD = "stop", "yield"
CONTROL_OF_WORD = {control.word: control for control in Control}
# Models mark links that have no limit with a row of nines.
NO_LIMIT = 99_999


@dataclass(frozen=True)
class Reading:
    """The options that readers take. `classes` are the road classes to keep, greatest first."""

    walk: bool
    classes: tuple[str, ...]
    crs: str | None = None
    coordinate_unit: str | float | None = None
    length_unit: str | None = None
    speed_unit: str | None = None
    time_unit: str | None = None
    capacity_per: str | None = None
    capacity_hours: float | None = None
    nodes: Path | None = None
    fields: Mapping[str, str] | None = None
    rows: str | None = None
    lanes_per: str | None = None
    gated: str | None = None

    def dropped_heading(self, things: str) -> str:
        return f"{things} dropped from the whole map as not for {'walkers' if self.walk else 'cars'}"


class Doubt(NamedTuple):
    """Why a link may not be usable as it stands, with the tags that say so."""

    kind: ImportKind
    tags: tuple[str, ...] = ()


@dataclass(slots=True)
class Link:
    """One direction of a road. NaN marks what the source does not say; `assumed` what was filled in.

    `doubt` says why it may not be usable as it stands, and `way` which line of the source it is part of.
    `sign` is what faces its traffic at its head: STOP, YIELD or nothing.
    `made_of` has the ids of the reader's links that it was cut or joined from. Readers leave it empty.
    `outside` marks one beyond the zone. Readers set it only for our own exports.
    `ref` has its route numbers and `other_names` what else it is called. Like `name`, each is joined by " / ".
    """

    id: str
    tail: str
    head: str
    road_class: str = ""
    name: str = ""
    line: Line = ()
    length_m: float = math.nan
    lanes: float = math.nan
    speed_kmh: float = math.nan
    travel_minutes: float = math.nan
    lane_capacity: float = math.nan
    capacity_per_hour: float = math.nan
    width_m: float = math.nan
    one_way: bool = False
    reversible: bool = True
    assumed: tuple[str, ...] = ()
    doubt: Doubt | None = None
    way: str = ""
    sign: str = ""
    made_of: tuple[str, ...] = ()
    outside: bool = False
    ref: str = ""
    other_names: str = ""

    def opposite(self) -> "Link":
        return replace(self, id=f"{self.id}_r", tail=self.head, head=self.tail, line=self.line[::-1], sign="")

    @property
    def is_ramp(self) -> bool:
        return self.road_class.endswith("_link")

    @property
    def source_ids(self) -> tuple[str, ...]:
        return self.made_of or (self.id,)

    def as_values(self) -> dict[str, str]:
        """What a notice keeps of it."""
        return {"id": self.id, "name": self.name, "tail": self.tail}


@dataclass(frozen=True, slots=True)
class Turn:
    """A rule for driving from one link on to the next: a ban, or how many `lanes` may take it (NaN for any).

    A link is known by its id and the node of the turn, so a copy of it will do. A turn without a rule is allowed.
    Readers list every rule as the file has it. The import drops, and counts, those that turns.csv cannot hold.
    """

    from_link: Link
    to_link: Link
    allowed: bool = True
    lanes: float = math.nan


# A reader's test of one road: its reason to drop it under these options, if it has one.
Rule = Callable[[Reading], str | None]


@dataclass(slots=True)
class Lost:
    """A road of the source that is no link, and why. Its `rule` tells which options would keep it.

    If only the stretch beside a barrier is lost, `barrier` is that node.
    `tags` say what it is, in OpenStreetMap's words. Its `oneway` is along its `nodes`.
    """

    reason: str
    name: str
    nodes: Sequence[str]
    line: Line
    rule: Rule | None = None
    barrier: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)

    def as_values(self, reading: Reading) -> dict[str, Any]:
        """What a notice keeps of it."""
        return {"name": self.name, "barrier": self.barrier, "reason": self.reason, "walk": reading.walk}


@dataclass
class Roads:
    """Positions are longitude and latitude if `lonlat`, else on a plane with `unit_m` metres to the unit.

    `zones` lists the nodes of each traffic zone. `centroids` start trips but carry no through traffic.
    `controls` has the nodes whose control the source states. At others it follows from the links' signs and classes,
    and a ramp is given a yield sign. Unless `is_our_export`, a control counts only where three or more roads meet.
    `drive_on` is "left" or "right" if the source says so. Otherwise the map's place on Earth decides.
    """

    source: str
    position: dict[str, Point] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    lonlat: bool = False
    unit_m: float = math.nan
    source_crs: str = ""
    # In our own exports, a reversed edge lies on the one beside it.
    is_our_export: bool = False
    # If not, we numbered the nodes.
    has_own_node_ids: bool = True
    # The nodes that were found for the exits that the user gave by name.
    named_exits: set[str] = field(default_factory=set)
    # How many people of the population lie outside the zone.
    left_outside: float = 0
    # The temporary folder in which a zipped source was read.
    unzipped_in: str = ""
    node_names: dict[str, str] = field(default_factory=dict)
    centroids: set[str] = field(default_factory=set)
    zones: dict[str, list[str]] = field(default_factory=dict)
    controls: dict[str, Control] = field(default_factory=dict)
    turns: list[Turn] = field(default_factory=list)
    drive_on: str = ""
    # Nodes that may be no more than a bend in a road, and those at which a way was cut, with the cause.
    shape_points: set[str] = field(default_factory=set)
    cut_ends: dict[str, str] = field(default_factory=dict)
    node_of_osm_id: dict[str, str] = field(default_factory=dict)
    # Lines of the source that are no links, each with the reason or its name.
    dropped: list[tuple[str, Line]] = field(default_factory=list)
    # To explain an id that is gone: every road that was left out, and the nodes that `position` does not list.
    lost: list[Lost] = field(default_factory=list)
    source_nodes: Mapping[str, Point] = field(default_factory=dict)
    # Those that an export of ours lists.
    minor_entries: list[MinorEntry] = field(default_factory=list)
    reading: Reading = Reading(walk=False, classes=())
    ferries: list[tuple[str, Line]] = field(default_factory=list)
    water: list[Line] = field(default_factory=list)
    # A row of longitude, latitude and homes for each building.
    buildings: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    facilities: list["Facility"] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)
    missing_options: list[str] = field(default_factory=list)
    tallies: dict[str, Counter[str]] = field(default_factory=dict)

    def caution(self, kind: ImportKind, /, *, places: Iterable[Place] = (), **values: object) -> None:
        """Note an assumption that the user must not overlook. It is raised once it is known which comes first."""
        self.notices.append(Notice.of(kind, places=places, **values))

    def need(self, message: str) -> None:
        """Note an option that is missing. The import goes on, to name all of them at once."""
        self.missing_options.append(message)

    def drop(self, heading: str, road: Lost) -> None:
        self.tally(heading, road.reason)
        self.dropped.append((road.reason, road.line))
        self.lost.append(road)

    def as_lost(self, link: Link, reason: str, rule: Rule | None = None, tags: Mapping[str, str] | None = None) -> Lost:
        name = link.name or (f"way {link.way[1:]}" if link.way.startswith("w") else f"link {link.id}")
        line = link.line or (self.line_of(link) if link.tail in self.position and link.head in self.position else ())
        described = {"highway": link.road_class, "name": link.name, **(tags or {})}
        return Lost(reason, name, (link.tail, link.head), line, rule, tags=described)

    def place(self, node: str) -> Place:
        x, y = self.position[node]
        name = self.node_names.get(node, "")
        if math.isnan(x + y):
            return Place(node, name)
        return Place(node, name, x, y)

    def node_label(self, node: str) -> str:
        return node_text(self.place(node))

    def link_label(self, link: Link) -> str:
        return link_text(link.as_values(), self.place(link.tail))

    def line_of(self, link: Link) -> Line:
        """Its geometry, or else the straight line between its ends. Empty where neither is known."""
        ends = self.ends(link)
        return link.line or (() if math.isnan(sum(map(sum, ends))) else ends)

    def is_connector(self, link: Link) -> bool:
        """Whether it is a model's link that stands for no road."""
        at_centroid = link.tail in self.centroids or link.head in self.centroids
        return at_centroid or link.road_class == CONNECTOR or link.capacity_per_hour >= NO_LIMIT

    def tally(self, heading: str, case: str) -> None:
        """Count one more case, to be listed under `heading` among the assumptions."""
        self.tallies.setdefault(heading, Counter())[case] += 1

    def tally_notes(self) -> list[str]:
        return [
            f"{heading}: {listed((f'{case} ({count:,})' for case, count in cases.most_common()), 12)}."
            for heading, cases in self.tallies.items()
        ]

    def georeference(self, declared_crs: str, reading: Reading) -> None:
        """Convert to longitude and latitude where the CRS is known. The options overrule the file."""
        if reading.coordinate_unit is not None:
            self.unit_m = _coordinate_unit(reading.coordinate_unit)
            self.notes.append(f"Coordinates are taken as flat, with {self.unit_m:g} m to the unit.")
        elif crs := standard_crs(reading.crs or declared_crs):
            convert = geo.to_lonlat(crs, self.source, ", or keep them flat with --coordinate-unit.")
            points = geo.as_line(convert(geo.as_array(list(self.position.values()))))
            self.position = dict(zip(self.position, points, strict=True))
            lines = geo.converted_lines([link.line for link in self.links], convert)
            for link, line in zip(self.links, lines, strict=True):
                link.line = line
            reasons, lines = [reason for reason, _ in self.dropped], [line for _, line in self.dropped]
            self.dropped = list(zip(reasons, geo.converted_lines(lines, convert), strict=True))
            moved = {id(old): new for old, (_, new) in zip(lines, self.dropped, strict=True)}
            for road in self.lost:
                road.line = moved.get(id(road.line), ())
            self.source_nodes = {}
            self.lonlat, self.source_crs = True, crs
        elif not self.has_scale:
            self._guess_lonlat()

    def _guess_lonlat(self) -> None:
        """Take undeclared coordinates for longitude and latitude if their range and spacing fit."""
        xy = geo.as_array(list(self.position.values()))
        if np.isnan(xy).all() or not geo.fits_lonlat(xy):
            return
        spans = [geo.great_circle_m(*self.ends(link)) for link in self.links]
        # Nodes of a schematic grid would be a hundred kilometres apart.
        if 0 < median(spans) < 30_000:
            self.lonlat, self.source_crs = True, geo.WGS84
            self.notes.append("The coordinates name no system. They are read as longitude and latitude.")

    @property
    def has_scale(self) -> bool:
        return self.lonlat or not math.isnan(self.unit_m)

    def ends(self, link: Link) -> tuple[Point, Point]:
        return self.position[link.tail], self.position[link.head]

    def drawn_length_m(self, link: Link) -> float:
        """The length of a link on the map, or NaN if the map has no scale."""
        return self.length_m(link.line or self.ends(link))

    def length_m(self, line: Line) -> float:
        segments = pairwise(line)
        if self.lonlat:
            return sum(geo.great_circle_m(*segment) for segment in segments)
        return sum(math.dist(*segment) for segment in segments) * self.unit_m

    def flat(self, xy: Floats) -> Floats:
        """Positions on a plane: in metres if the map `has_scale`."""
        if self.lonlat:
            return geo.local_metres(xy, self._origin)
        return xy * (self.unit_m if self.has_scale else 1)

    def lonlat_of(self, xy: Floats) -> Floats:
        return geo.from_local_metres(xy, self._origin)

    @cached_property
    def _origin(self) -> Point:
        # "nearest" keeps the origin on the map where that spans the date line.
        x, y = np.nanquantile(geo.as_array(list(self.position.values())), 0.5, axis=0, method="nearest")
        return float(x), float(y)

    def adopt(self, xy: Floats, crs: str, source: str) -> Floats:
        """Another file's coordinates on the plane of `flat`. Without a CRS they are like the network's."""
        if all(math.isnan(sum(point)) for point in self.position.values()):
            raise InputError(
                f"{source}: {self.source} has no coordinates to match it with. Give them with --nodes, "
                "or use node ids (--exits, and a table for --population)."
            )
        # GeoJSON counts as longitude and latitude even where it plainly is not.
        if geo.is_wgs84(crs) and not (self.lonlat and geo.fits_lonlat(xy)):
            crs = ""
        if not self.lonlat:
            if crs or not self._is_near(xy):
                raise InputError(
                    f"{source}: its coordinates are not like those of {self.source}, whose system is unknown. "
                    "Name that with --crs, or use the network's own coordinates."
                )
            return self.flat(xy)
        crs = crs or (geo.WGS84 if geo.fits_lonlat(xy) else self.source_crs)
        return self.flat(geo.to_lonlat(crs, source)(xy))

    def _is_near(self, xy: Floats) -> bool:
        """Whether the extent of these points comes within the map's own size of the map."""
        own = geo.as_array(list(self.position.values()))
        low, high = np.nanmin(own, axis=0), np.nanmax(own, axis=0)
        size = (high - low).max()
        return bool((xy >= low - size).any(axis=0).all() and (xy <= high + size).any(axis=0).all())


def end_nodes(links: Iterable[Link]) -> set[str]:
    return {node for link in links for node in (link.tail, link.head)}


def road_lengths_m(links: Iterable[Link]) -> list[float]:
    """The known lengths, with both directions of a road counted once."""
    roads = {(frozenset((e.tail, e.head)), round(e.length_m)): e.length_m for e in links if e.length_m > 0}
    return list(roads.values())


def median(values: list[float]) -> float:
    """The median of the values that are known, or NaN."""
    known = [value for value in values if not math.isnan(value)]
    return float(np.median(known)) if known else math.nan


def _coordinate_unit(unit: str | float) -> float:
    try:
        metres = float(unit)
    except ValueError:
        return geo.unit_size(geo.METRES_IN, str(unit), "--coordinate-unit")
    if not 0 < metres < math.inf:
        raise InputError(f"--coordinate-unit: {unit!r} is not allowed. Give a unit like ft, or its metres.")
    return metres


class Facility(NamedTuple):
    """A care home, a hospital or a school."""

    kind: str
    name: str
    point: Point
