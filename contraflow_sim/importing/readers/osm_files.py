"""The ways, nodes, buildings and turn restrictions of OpenStreetMap files: XML, Overpass JSON and PBF."""

import json
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from contraflow_sim.importing.network.roads import Facility
from contraflow_sim.importing.readers import safe_xml
from contraflow_sim.importing.readers.access import Tags
from contraflow_sim.importing.readers.osm_buildings import Footprints, tags_that_count
from contraflow_sim.importing.readers.osm_facilities import AMENITIES, facility_kind
from contraflow_sim.model.errors import InputError
from contraflow_sim.tables.geo import Point, geo_library
from contraflow_sim.tables.ids import whole_id

_KEYS_OF_WANTED_WAYS = ("highway", "route", "waterway", "natural")
_KEYS_OF_FOOTPRINTS = ("building", "landuse", "amenity")
# What comes before the points of a line in well-known binary.
_WKB_HEADER = 9


class Way(NamedTuple):
    id: str
    nodes: Sequence[str]
    tags: Tags


class Restriction(NamedTuple):
    from_ways: list[str]
    via_nodes: list[str]
    via_ways: list[str]
    to_ways: list[str]
    tags: Tags


@dataclass
class Extract:
    """Roads, ferries and water, with the nodes that they need, and turn restrictions."""

    source: str
    ways: dict[str, Way] = field(default_factory=dict)
    position: dict[str, Point] = field(default_factory=dict)
    node_tags: dict[str, Tags] = field(default_factory=dict)
    restrictions: dict[str, Restriction] = field(default_factory=dict)
    footprints: Footprints = field(default_factory=Footprints)
    deleted: int = 0

    def add_way(self, name: object, nodes: Sequence[str], tags: Tags) -> None:
        if "highway" in tags or is_ferry(tags) or is_water(tags):
            key = f"w{whole_id(str(name))}"
            self.ways[key] = Way(key, nodes, tags)
        self.footprints.add(f"w{name}", nodes, tags)

    def add_relation(self, name: object, members: Iterable[tuple[str, object, str]], tags: Tags) -> None:
        """Each member is its type, its id and its role."""
        members = list(members)
        self.footprints.add_relation(f"r{name}", members, tags)
        if tags.get("type", "").partition(":")[0] == "restriction":
            ids = [(kind[:1], role, _key(kind, str(ref))) for kind, ref, role in members]
            roles = (("w", "from"), ("n", "via"), ("w", "via"), ("w", "to"))
            starts, nodes, ways, ends = ([own[2] for own in ids if own[:2] == role] for role in roles)
            self.restrictions[str(name)] = Restriction(starts, nodes, ways, ends, tags)

    def add_node(self, name: str, place: safe_xml.Attributes) -> None:
        self.position[name] = safe_xml.number(place, "lon", -180, 180), safe_xml.number(place, "lat", -90, 90)

    def add_drawn_node(self, name: object, place: safe_xml.Attributes) -> str:
        """Overpass's `out geom` gives positions with each way, and may leave the ids out."""
        node = f"{place['lon']}/{place['lat']}" if name is None else whole_id(str(name))
        if "lon" in place:
            self.add_node(node, place)
        return node

    def facilities(self) -> list[Facility]:
        found = [(tags, self.position.get(node)) for node, tags in self.node_tags.items() if facility_kind(tags)]
        found += [
            (tags, self.footprints.middle(ways, self.position)) for tags, ways in self.footprints.facilities.values()
        ]
        return [Facility(facility_kind(tags) or "", tags.get("name", ""), point) for tags, point in found if point]

    def refuse_remark(self, remark: str) -> None:
        if "error" in remark.lower():
            raise InputError(
                f"{self.source}: the download stopped part-way ({remark[:120]}). "
                "Download it again, with a longer timeout or a smaller area."
            )


def is_ferry(tags: Tags) -> bool:
    return tags.get("route") in ("ferry", "shuttle_train")


def is_water(tags: Tags) -> bool:
    """Whether it is too wide to step or drive over."""
    is_wide = tags.get("waterway") in ("river", "canal", "riverbank", "tidal_channel") and "tunnel" not in tags
    return is_wide or tags.get("natural") in ("water", "coastline")


def read_xml(source: str, content: bytes) -> Extract:
    extract, nodes, tags = Extract(source), list[str](), dict[str, str]()
    opened: list[safe_xml.Attributes] = [{}]
    members: list[tuple[str, object, str]] = []

    def start(name: str, attributes: safe_xml.Attributes) -> None:
        nonlocal nodes, tags
        if name == "tag":
            tags[attributes["k"]] = attributes["v"]
        elif name == "nd":
            nodes.append(extract.add_drawn_node(attributes.get("ref"), attributes))
        elif name == "member":
            members.append((attributes.get("type", ""), attributes.get("ref"), attributes.get("role", "")))
        elif name in ("node", "way", "relation"):
            opened[0], nodes, tags = attributes, [], {}

    def end(name: str, text: str) -> None:
        own = opened[0]
        if name == "relation":
            extract.restrictions.pop(own.get("id", ""), None)
            if not _is_deleted(own):
                extract.add_relation(own.get("id", len(extract.restrictions)), members, tags)
            members.clear()
        elif name in ("node", "way") and _is_deleted(own):
            extract.deleted += 1
            extract.footprints.tags.pop(name[0] + own["id"], None)
            extract.footprints.facilities.pop(name[0] + own["id"], None)
            objects = extract.ways if name == "way" else extract.position
            objects.pop(_key(name, own["id"]), None)
        elif name == "way":
            extract.add_way(own["id"], nodes, tags)
        elif name == "node" and "lat" in own:
            node = whole_id(own["id"])
            extract.add_node(node, own)
            if tags:
                extract.node_tags[node] = tags
        elif name == "remark":
            extract.refuse_remark(text)

    safe_xml.walk(source, content, start, end)
    return extract


def _key(kind: str, osm_id: str) -> str:
    """Our id for a node or a way. OpenStreetMap numbers them apart, so a way's has a letter before it."""
    number = whole_id(osm_id)
    return f"w{number}" if kind.startswith("w") else number


def _is_deleted(element: safe_xml.Attributes) -> bool:
    return element.get("action") == "delete" or element.get("visible") == "false"


def read_json(source: str, content: bytes) -> Extract:
    extract = Extract(source)
    try:
        document = json.loads(content)
        extract.refuse_remark(str(document.get("remark", "")))
        for element in document["elements"]:
            tags = {str(key): str(value) for key, value in element.get("tags", {}).items()}
            if element["type"] == "node" and "lat" in element:
                extract.add_node(name := whole_id(str(element["id"])), _as_text(element))
                extract.node_tags |= {name: tags} if tags else {}
            elif "center" in element and facility_kind(tags):
                extract.add_node(name := f"{element['type']}-{element['id']}", _as_text(element["center"]))
                extract.node_tags[name] = tags
            elif element["type"] == "way":
                places = element.get("geometry") or [{}] * len(element["nodes"])
                names = element.get("nodes") or [None] * len(places)
                nodes = [extract.add_drawn_node(n, _as_text(p or {})) for n, p in zip(names, places, strict=True)]
                extract.add_way(element["id"], nodes, tags)
            elif element["type"] == "relation":
                members = ((own["type"], own["ref"], own.get("role", "")) for own in element.get("members", ()))
                extract.add_relation(element["id"], members, tags)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{source}: this is not whole Overpass JSON ({error!r:.100}). Download it again.") from None
    return extract


def _as_text(place: Any) -> dict[str, str]:
    return {key: str(place[key]) for key in ("lon", "lat") if key in place}


def read_pbf(path: Path) -> Extract:
    osmium = geo_library("osmium", f"{path}: reading OpenStreetMap data")
    extract = Extract(str(path))

    def entities(kind: Any, *filters: Any) -> Any:
        processor = osmium.FileProcessor(osmium.io.File(str(path.resolve()), "pbf"), kind)
        for own in filters:
            processor.with_filter(own)
        return processor

    try:
        for relation in entities(osmium.osm.RELATION, osmium.filter.KeyFilter("type")):
            is_footprint = any(key in relation.tags for key in _KEYS_OF_FOOTPRINTS)
            if relation.visible and (is_footprint or relation.tags["type"].startswith("restriction")):
                members = ((own.type, own.ref, own.role) for own in relation.members)
                extract.add_relation(relation.id, members, _tags(relation))
        for way in entities(osmium.osm.WAY, osmium.filter.KeyFilter(*_KEYS_OF_WANTED_WAYS)):
            if way.visible:
                extract.add_way(way.id, [str(node.ref) for node in way.nodes], _tags(way))
        # A pass of its own, because ways may come before their nodes.
        wanted = {int(node) for way in extract.ways.values() for node in way.nodes}
        places = osmium.index.create_map("flex_mem")
        locator = osmium.NodeLocationsForWays(places)
        locator.ignore_errors()
        for node in entities(osmium.osm.NODE, locator, osmium.filter.EmptyTagFilter()):
            if node.id in wanted and node.location.valid():
                extract.node_tags[str(node.id)] = _tags(node)
            elif node.tags.get("amenity") in AMENITIES and node.location.valid():
                extract.node_tags[str(node.id)] = _tags(node)
                extract.position[str(node.id)] = (node.lon, node.lat)
        unplaced = _read_footprints(osmium, partial(entities, osmium.osm.WAY, locator), extract.footprints)
        for number in sorted(wanted):
            with suppress(KeyError):
                if number >= 0 and (place := places.get(number)).valid():
                    extract.position[str(number)] = (place.lon, place.lat)
        # Osmium's index leaves out the negative ids that editors give to new nodes.
        if drafts := {number for number in wanted | unplaced if number < 0}:
            for node in entities(osmium.osm.NODE):
                if node.id in drafts and node.location.valid():
                    extract.position[str(node.id)] = (node.lon, node.lat)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: this is not readable OpenStreetMap data ({error}). Export it again.") from None
    return extract


def _tags(entity: Any) -> dict[str, str]:
    """Counting the tags spares the exception that ends Osmium's iterator, which costs more than all of them."""
    tags = entity.tags
    return dict(islice(tags, len(tags)))


def _read_footprints(osmium: Any, ways: Callable[[Any], Any], footprints: Footprints) -> set[int]:
    """Osmium packs each outline, so that its nodes never pass through Python. Returns those that it cannot place."""
    factory, unplaced = osmium.geom.WKBFactory(), set[int]()
    parts = [int(way[1:]) for members in footprints.members.values() for way, _ in members]
    parts += [int(way[1:]) for _, own in footprints.facilities.values() for way in own]
    filters = [osmium.filter.KeyFilter(*_KEYS_OF_FOOTPRINTS)]
    if parts:
        filters.append(osmium.filter.IdFilter(parts) if min(parts) >= 0 else osmium.filter.EntityFilter(osmium.osm.WAY))
    for way in (way for own in filters for way in ways(own) if way.visible):
        tags = tags_that_count(way.tags.get) or _tags(way)
        try:
            footprints.add(f"w{way.id}", bytes.fromhex(factory.create_linestring(way))[_WKB_HEADER:], tags)
        except (osmium.InvalidLocationError, RuntimeError):
            unplaced.update(nodes := [node.ref for node in way.nodes])
            footprints.add(f"w{way.id}", list(map(str, nodes)), tags)
    return unplaced
