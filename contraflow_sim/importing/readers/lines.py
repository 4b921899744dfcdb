"""Roads from a GIS layer. Centre lines are read by the rules for OpenStreetMap's ways."""

import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.importing.network.roads import MOTORWAYS, Reading, Roads
from contraflow_sim.importing.readers import access, links, osm, osm_signs, overture
from contraflow_sim.importing.readers.cells import NO_ROADS, listed_values, road_class, scale_capacities
from contraflow_sim.importing.readers.columns import CLOSED, RoadTable, other_feature, row_tags, with_other_tags
from contraflow_sim.importing.readers.osm_files import Way
from contraflow_sim.importing.readers.own_node_ids import own_node_ids
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.units import counted
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Line, Point
from contraflow_sim.tables.ids import whole_id
from contraflow_sim.tables.layers import Layer, file_of, read_layer

_SNAP_M = 1.0

_LEVEL_COLUMNS = (("f_zlev", "t_zlev"), ("f_elev", "t_elev"), ("from_level", "to_level"), ("fromelev", "toelev"))
# Lines that meet on the plan but are this far apart in height pass over each other.
_HEADROOM_M = 3


def read_lines(path: Path, reading: Reading) -> Roads:
    layer = read_layer(path, ("LineString",), mixed=True, usual="flows")
    import shapely

    roads = Roads(str(path))
    if overture.is_overture(layer.table):
        layer = overture.as_tagged_lines(layer, roads)
    rows = RoadTable.of(layer.table, reading)
    if not (layer.crs or reading.crs or reading.coordinate_unit):
        roads.need(f"{path}: it names no coordinate system (.prj file). Give one with --crs.")
        return roads
    if layer.rest:
        roads.notes.append(f"Left out: {counted(len(layer.rest.table), 'point')} or areas, which are no roads.")
    whole = [geo.as_line(shapely.get_coordinates(shape)) for shape in layer.shapes]
    tags_at = _point_tags(layer.rest) if layer.rest else _signs_beside(path, layer)
    if _is_directed(rows, whole, reading):
        return links.read_links(rows, whole, layer.crs, tags_at, reading, roads)
    parts, row_of = shapely.get_parts(layer.shapes, return_index=True)
    stated = _stated(rows, row_of.tolist())
    nodes, points = _nodes([shapely.get_coordinates(part, include_z=True) for part in parts], stated)
    roads.position = dict(points)
    roads.georeference(layer.crs, reading)
    new_id = own_node_ids(rows, nodes, row_of.tolist(), reading, roads)
    if new_id:
        nodes = [[new_id[node] for node in line] for line in nodes]
        points = {new_id[node]: point for node, point in points.items()}
        roads.position = {new_id[node]: point for node, point in roads.position.items()}
    roads.has_own_node_ids = new_id is not None
    unused = ("id", "length", "minutes", "geometry")
    rows.note_columns(roads, unused if new_id else ("from", "to", *unused))
    tags = _tags(rows, whole, reading, roads)
    ways = [Way(f"l{index}", own, tags[row]) for index, (own, row) in enumerate(zip(nodes, row_of, strict=True), 1)]
    layers = {way.id: own[2] for way, own in zip(ways, stated, strict=True)}
    ways = _joined(osm.usable(ways, roads.position, reading, roads, are_lines=True), layers, roads)
    position, roads.position = roads.position, {}
    node_tags = {node: tags_at[point] for node, point in points.items() if point in tags_at}
    osm.add_ways(roads, ways, position, node_tags, reading)
    if "capacity" in rows.along and not reading.walk:
        _set_capacities(rows, row_of.tolist(), reading, roads)
    return roads


def _is_directed(rows: RoadTable, lines: list[Line], reading: Reading) -> bool:
    if reading.rows:
        return reading.rows == "directed"
    if {"from", "to"} <= rows.along.keys():
        return links.has_row_for_each_direction(rows, *([*map(whole_id, rows.text(end))] for end in ("from", "to")))
    # Lines that are marked as two-way and drawn twice are one road under two names.
    is_marked = "oneway" in rows.along and "reversed" not in rows.table
    return not is_marked and links.has_row_for_each_direction(rows, lines, [line[::-1] for line in lines])


def _nodes(parts: list[Any], stated: list[tuple[str, str, str]]) -> tuple[list[list[str]], dict[str, Point]]:
    """The nodes of each part, and where each is. Lines share a node only where they meet on one level."""
    levels = [_levels(part, own) for part, own in zip(parts, stated, strict=True)]
    arms: dict[Point, Counter[Any]] = defaultdict(Counter)
    lines = [geo.as_line(part[:, :2]) for part in parts]
    for line, own in zip(lines, levels, strict=True):
        for index, (point, level) in enumerate(zip(line, own, strict=True)):
            arms[point][level] += 2 if 0 < index < len(line) - 1 else 1
    number: dict[tuple[Point, Any], str] = {}
    nodes = []
    for line, own in zip(lines, levels, strict=True):
        places = ((point, _own_level(level, arms[point])) for point, level in zip(line, own, strict=True))
        nodes.append([number.setdefault(place, str(len(number) + 1)) for place in places])
    return nodes, {node: point for (point, _), node in number.items()}


def _stated(rows: RoadTable, row_of: list[int]) -> list[tuple[str, str, str]]:
    """For each part, the level of its start and of its end, and the layer that it runs on."""
    table = rows.table
    # Ends that have different node ids are as separate as those on different levels.
    by_ids = (rows.along["from"], rows.along["to"]) if {"from", "to"} <= rows.along.keys() else ("", "")
    keys = (*next((pair for pair in _LEVEL_COLUMNS if pair[0] in table), by_ids), "layer", "bridge", "tunnel")
    starts, ends, layers, bridges, tunnels = ([*map(whole_id, table.text(key))] for key in keys)

    def layer(row: int) -> str:
        is_off_ground = [cells[row].lower() not in ("", "no", "f", "0", "n") for cells in (bridges, tunnels)]
        own = layers[row] if layers[row].lstrip("-").isdecimal() else "0"
        return own if own != "0" else str(is_off_ground[0] - is_off_ground[1])

    return [(starts[row], ends[row], layer(row)) for row in row_of]


def _levels(part: Any, stated: tuple[str, str, str]) -> list[tuple[str, str, float]]:
    """For each vertex: its stated level, its layer and its height."""
    start, end, layer = stated
    between = start if start == end else ""
    own = [start, *[between] * (len(part) - 2), end]
    return [(level, layer, height) for level, height in zip(own, np.nan_to_num(part[:, 2]).tolist(), strict=True)]


def _own_level(level: tuple[str, str, float], arms: Counter[Any]) -> object:
    """What sets a vertex apart from the others at its point, if anything does."""
    if len(arms) == 1:
        return None
    if all(stated for stated, _, _ in arms):
        return level[0]
    # A bridge's end meets the road that leads on. Two roads cross only if each goes on beyond the point.
    lowest = min(height for _, _, height in arms)
    for side in ({one: one[1] for one in arms}, {one: one[2] - lowest > _HEADROOM_M for one in arms}):
        sides = Counter[object]()
        for other, count in arms.items():
            sides[side[other]] += count
        if len(sides) > 1 and min(sides.values()) >= 2:
            return side[level]
    return None


def _signs_beside(path: Path, lines: Layer) -> dict[Point, access.Tags]:
    """OSMnx and GDAL save a map's nodes as another layer of the same GeoPackage."""
    if "highway" not in lines.table or file_of(path).suffix.lower() != ".gpkg":
        return {}
    try:
        points = read_layer(file_of(path), ("Point",))
    except InputError:  # it has no one layer of points
        return {}
    tagged = ((point, tags) for point, tags in _point_tags(points).items() if "highway" in tags)
    return {point: {key: tags[key] for key in osm_signs.NODE_TAGS if key in tags} for point, tags in tagged}


def _point_tags(rest: Layer) -> dict[Point, access.Tags]:
    """The tags of the points in a layer, such as gates and signals."""
    tags = row_tags(with_other_tags(rest.table, osm.NODE_TAGS_READ), osm.NODE_TAGS_READ)
    return {(shape.x, shape.y): own for shape, own in zip(rest.shapes, tags, strict=True) if shape.geom_type == "Point"}


def _tags(rows: RoadTable, lines: list[Line], reading: Reading, roads: Roads) -> list[dict[str, str]]:
    found = rows.way_tags(reading)
    own = {key: rows.text(key) for key in ("name", "width")} | {"oneway": tuple(rows.directions(lines))}
    for meaning, key in (("lanes", "lanes"), ("speed", "maxspeed")):
        sides = {"": rows.along.get(meaning, "")}
        if meaning in rows.against or (meaning == "lanes" and reading.lanes_per == "direction"):
            sides = {":forward": sides[""], ":backward": rows.against.get(meaning, sides[""])}
        for side, column in sides.items():
            own[key + side] = rows.speeds(reading, roads, column) if meaning == "speed" else rows.table.text(column)
    known = {*reading.classes, *access.NOT_FOR_CARS, *MOTORWAYS, *NO_ROADS}
    for row, (tags, cell) in enumerate(zip(found, rows.text("class"), strict=True)):
        tags |= {key: cells[row] for key, cells in own.items() if cells[row]}
        tags |= {key: ";".join(listed_values(value)) for key, value in tags.items()}
        kind = road_class(cell)
        other = other_feature(tags) or ("none" if "other_tags" in rows.table else "")
        if tags.get("oneway") == CLOSED:
            tags["motorcar"] = "no"
        if kind not in known and (kind or not other):
            roads.tally("Lines of a class with no defaults, taken as unclassified", kind or "no class")
            kind = "unclassified"
        tags["highway"] = kind or other
        tags |= {"route": "ferry"} if kind == "ferry" else {}
    return found


def _set_capacities(rows: RoadTable, row_of: list[int], reading: Reading, roads: Roads) -> None:
    keys = rows.along["capacity"], rows.against.get("capacity", rows.along["capacity"])
    along, against = (rows.counts("capacity", key, [1] * len(rows.table)) for key in keys)
    for link in roads.links:
        link.capacity_per_hour = (against if link.id.endswith("_r") else along)[row_of[int(link.way[1:]) - 1]]
    scale_capacities(roads, reading, per_lane=reading.capacity_per == "lane")


def _joined(ways: list[Way], layers: dict[str, str], roads: Roads) -> list[Way]:
    """Join each loose end to a line that passes within _SNAP_M. Lines that only cross stay apart."""
    import shapely

    points = geo.as_line(roads.flat(geo.as_array(list(roads.position.values()))))
    flat: dict[str, Point] = dict(zip(roads.position, points, strict=True))
    nodes = [list(way.nodes) for way in ways]
    visits = Counter(node for way in nodes for node in way)
    tree = shapely.STRtree([shapely.LineString([flat[node] for node in way]) for way in nodes])
    for own, way in enumerate(nodes):
        for end in (0, -1):
            if visits[way[end]] > 1:
                continue
            point = shapely.Point(flat[way[end]])
            near = sorted(set(tree.query(point, "dwithin", _SNAP_M).tolist()) - {own})
            if not near:
                continue
            other = nodes[nearest := min(near, key=lambda index: point.distance(tree.geometries[index]))]
            gap, closest = min((math.dist(flat[node], flat[way[end]]), node) for node in other)
            # Two nodes at one point were set apart by their levels. A bridge is joined only at its ends.
            is_at_its_end = gap <= _SNAP_M and closest in (other[0], other[-1])
            is_level = layers[ways[own].id] == layers[ways[nearest].id]
            if (gap == 0 and visits[closest] > 1) or not (is_at_its_end or is_level):
                continue
            if gap <= _SNAP_M:
                way[end] = closest
            else:
                xy = [flat[node] for node in other]
                segments = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
                other.insert(int(shapely.distance(segments, point).argmin()) + 1, way[end])
            visits[way[end]] += 1
            roads.tally("Loose ends joined to another line", f"within {_SNAP_M:g} m")
    return [way._replace(nodes=joined) for way, joined in zip(ways, nodes, strict=True)]
