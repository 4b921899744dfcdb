"""OpenStreetMap's buildings, each with a guess at how many homes it holds."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from contraflow_sim.importing.readers.access import Tags
from contraflow_sim.importing.readers.osm_facilities import facility_kind
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.tables.geo import EARTH_RADIUS_M, Point

_HOUSES = {
    *(
        "house",
        "detached",
        "semidetached_house",
        "semi",
        "semi_detached",
        "semidetached",
        "bungalow",
        "villa",
        "chalet",
    ),
    *(
        "farm",
        "farmhouse",
        "farm_house",
        "dwelling_house",
        "dwelling",
        "cottage",
        "cabin",
        "manor",
        "mansion",
        "duplex",
    ),
    *("terraced_house", "townhouse", "row_house", "annexe", "presbytery", "parsonage", "rectory", "vicarage"),
    *("static_caravan", "mobile_home", "park_home", "trailer", "houseboat", "stilt_house", "tree_house", "trullo"),
    *("hut", "shack", "ger", "yurt"),
}
# With the levels that each has where the map gives none.
_BLOCKS = {"terrace": 2, "houses": 2, "barracks": 2, "residential": 1}
_BLOCKS |= dict.fromkeys(("apartments", "apartment", "flats", "condominium", "dormitory"), 3)
_OTHER_USES = {"amenity", "shop", "office", "tourism", "leisure", "craft", "man_made", "power", "aeroway", "industrial"}
_WORKPLACES = {"industrial", "commercial", "retail", "port", "railway", "quarry", "cemetery", "garages", "allotments"}
_HOME_M2, _SHED_M2, _HALL_M2 = 100, 35, 1000
_HOUSE_LEVELS = 2

# A way's nodes, or their longitudes and latitudes as packed doubles.
Outline = Sequence[str] | bytes


def is_wanted(tags: Tags) -> bool:
    return tags.get("building", "no") != "no" or tags.get("landuse") in _WORKPLACES


def tags_that_count(get: Callable[[str], str | None]) -> Tags | None:
    """The few that settle the homes of most buildings, as each tag of a PBF file is slow to fetch. None for all."""
    kind = _kind(get("building") or "no")
    if kind in ("no", "yes") or kind in _BLOCKS or get("amenity"):
        return None
    return _shared_tags(kind, get("building:flats") or "")


@lru_cache
def _kind(value: str) -> str:
    """Of a value like `retail;apartments`, the part that people live in."""
    kinds = [part.strip().lower().replace("-", "_").replace(" ", "_") for part in value.split(";")]
    return next((kind for kind in kinds if kind in _HOUSES or kind in _BLOCKS), kinds[0])


@lru_cache
def _shared_tags(kind: str, flats: str) -> Tags:
    return {"building": kind, "building:flats": flats}


@dataclass
class Footprints:
    """Buildings and the land where nobody lives, as a file gives them. `members` has each relation's ways and roles."""

    outlines: dict[str, Outline] = field(default_factory=dict)
    tags: dict[str, Tags] = field(default_factory=dict)
    members: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    # The tags and the ways of each care home, hospital or school.
    facilities: dict[str, tuple[Tags, list[str]]] = field(default_factory=dict)

    def add(self, name: str, outline: Outline, tags: Tags) -> None:
        self.outlines[name] = outline
        if "amenity" in tags and facility_kind(tags):
            self.facilities[name] = tags, [name]
        if is_wanted(tags):
            self.tags[name] = tags

    def add_relation(self, name: str, members: Sequence[tuple[str, object, str]], tags: Tags) -> None:
        if facility_kind(tags):
            self.facilities[name] = tags, [f"w{ref}" for kind, ref, _ in members if kind.startswith("w")]
        if tags.get("type") == "multipolygon" and is_wanted(tags):
            self.tags[name] = tags
            self.members[name] = [(f"w{ref}", role) for kind, ref, role in members if kind.startswith("w")]

    def buildings(self, position: Mapping[str, Point]) -> Floats:
        """A row of longitude, latitude and homes for each building whose outline is whole."""
        # Older mapping repeats a relation's tags on its outline.
        repeated = {way for name, own in self.members.items() if "building" in self.tags[name] for way, _ in own}
        rings, signs, owners, tags = list[bytes](), list[int](), list[int](), list[Tags]()
        for name, own in self.tags.items():
            if name in repeated and name not in self.members:
                continue
            for ring, sign in self._rings(name, position):
                rings.append(ring)
                signs.append(sign)
                owners.append(len(tags))
            tags += [own] if owners and owners[-1] == len(tags) else []
        if not rings:
            return np.zeros((0, 3))
        middles, areas = _measured(rings)
        area = np.bincount(owners, areas * signs)
        middle = middles[np.unique(owners, return_index=True)[1]]
        is_building = np.array([own.get("building", "no") != "no" for own in tags])
        land = [
            ring for ring, sign, owner in zip(rings, signs, owners, strict=True) if sign > 0 and not is_building[owner]
        ]
        at_work = _within(middle, land).tolist()
        homes = list(map(_homes, tags, area.tolist(), at_work))
        found: Floats = np.column_stack([middle, homes])[is_building]
        return found

    def middle(self, ways: Sequence[str], position: Mapping[str, Point]) -> Point | None:
        points = np.frombuffer(b"".join(self._packed(way, position) for way in ways)).reshape(-1, 2)
        if not len(points):
            return None
        lon, lat = (points.min(axis=0) + points.max(axis=0)) / 2
        return float(lon), float(lat)

    def _rings(self, name: str, position: Mapping[str, Point]) -> list[tuple[bytes, int]]:
        """Each with 1 for an outline, which comes first, or -1 for a courtyard."""
        if name not in self.members:
            ring = self._packed(name, position)
            return [(ring, 1)] if ring and ring[:16] == ring[-16:] else []
        outer, inner = (
            _joined([self._packed(way, position) for way, role in self.members[name] if (role == "inner") == is_inner])
            for is_inner in (False, True)
        )
        return [(ring, 1) for ring in outer] + [(ring, -1) for ring in inner if outer]

    def _packed(self, name: str, position: Mapping[str, Point]) -> bytes:
        if isinstance(outline := self.outlines.get(name, b""), bytes):
            return outline
        points = [position[node] for node in outline if node in position]
        return np.array(points, np.float64).tobytes() if len(points) == len(outline) else b""


def _joined(lines: list[bytes]) -> list[bytes]:
    """The rings that these lines close, whatever their order and direction."""
    rings, lines = [], [line for line in lines if line]
    while lines:
        ring = lines.pop()
        while ring[:16] != ring[-16:] and (line := next((o for o in lines if ring[-16:] in (o[:16], o[-16:])), b"")):
            lines.remove(line)
            ring += line if line[:16] == ring[-16:] else np.frombuffer(line).reshape(-1, 2)[::-1].tobytes()
        rings += [ring] if ring[:16] == ring[-16:] else []
    return rings


def _measured(rings: list[bytes]) -> tuple[Floats, Floats]:
    """The middle of each ring, and its square metres by the shoelace formula."""
    points, counts = np.frombuffer(b"".join(rings)).reshape(-1, 2), np.array([len(ring) // 16 for ring in rings])
    starts = np.cumsum(counts) - counts
    x, y = (points - np.repeat(points[starts], counts, axis=0)).T
    # Every ring starts and ends at 0, 0, so the step from one to the next adds nothing.
    degrees = abs(np.add.reduceat(x * np.roll(y, -1) - y * np.roll(x, -1), starts)) / 2
    middles = (np.minimum.reduceat(points, starts) + np.maximum.reduceat(points, starts)) / 2
    return middles, degrees * math.radians(EARTH_RADIUS_M) ** 2 * np.cos(np.radians(middles[:, 1]))


def _within(points: Floats, rings: list[bytes]) -> Flags:
    """By the even-odd rule, since a plain .osm file is read without Shapely."""
    inside, order = np.zeros(len(points), np.bool_), np.argsort(points[:, 0])
    eastings = points[order, 0]
    for ring in rings:
        x, y = np.frombuffer(ring).reshape(-1, 2).T
        near = order[slice(*np.searchsorted(eastings, [x.min(), x.max()]))]
        near = near[(points[near, 1] > y.min()) & (points[near, 1] < y.max())]
        east, north = points[near, :1], points[near, 1:]
        is_left = (np.diff(x) * (north - y[:-1]) > np.diff(y) * (east - x[:-1])) == (np.diff(y) > 0)
        inside[near] |= (((y[:-1] > north) != (y[1:] > north)) & is_left).sum(axis=1) % 2 == 1
    return inside


def _homes(tags: Tags, area: float, is_at_work: bool) -> float:
    kind = _kind(tags.get("building", ""))
    if flats := _number(tags.get("building:flats"), 5000):
        return flats
    if kind in _HOUSES:
        return 1
    levels = _number(tags.get("building:levels"), 200)
    if kind in _BLOCKS:
        return max(area * (levels or _BLOCKS[kind]) / _HOME_M2, 1)
    if kind != "yes" or is_at_work or 0 < area < _SHED_M2:
        return 0
    is_used = not _OTHER_USES.isdisjoint(tags)
    if levels > _HOUSE_LEVELS and not (is_used and "shop" not in tags):
        # A shop takes the ground floor.
        lived_in = levels - 1 if is_used else levels
        return max(area * lived_in / _HOME_M2, 1)
    return 0 if is_used or area > _HALL_M2 else 1


def _number(text: str | None, most: float) -> float:
    """The first of its values, or 0 where that is absent or beyond belief."""
    try:
        value = float(text.split(";")[0].replace(",", ".")) if text else 0
    except ValueError:
        return 0
    return value if 0 < value <= most else 0
