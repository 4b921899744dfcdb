"""A table of links that name their two nodes, as a CSV file with WKT or as a map layer."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from contraflow_sim.importing.network.roads import CONNECTOR, MOTORWAYS, NO_LIMIT, NOWHERE, Link, Reading, Roads
from contraflow_sim.importing.network.tidying import without_implied_twins
from contraflow_sim.importing.readers import access, graphml, osm_tags
from contraflow_sim.importing.readers.cells import (
    NO_ROADS,
    convert_lengths,
    convert_speeds,
    coordinate_pairs,
    known_or_missing,
    listed_values,
    measures,
    outside_flags,
    read_nodes,
    road_class,
    scale_capacities,
    wkt_lines,
)
from contraflow_sim.importing.readers.columns import CLOSED, FIELDS, RoadTable, other_feature, row_tags
from contraflow_sim.importing.readers.osm import CREDIT, NODE_TAGS_READ, read_traffic_rules
from contraflow_sim.importing.readers.osm_tags import TaggedLink
from contraflow_sim.model.arrays import Texts
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.parts import unused_id
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Line, Point
from contraflow_sim.tables.ids import ids_among, own_ids, whole_id
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import column_key

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_NODE_IDS = ("node_id", "nid", "id", "node", "n", "osmid")
_OSM_IDS = ("osmid", "node_osmid", "osm_node_id", "osm_id")
_OSM_ENDS = (("start_osm", "end_osm"), ("start_osmid", "end_osmid"))
# A link with this many lanes is a model's way of saying "no limit". It keeps enough not to hold anyone up.
_VIRTUAL_LANES, _CONNECTOR_LANES = 100, 6


def read_link_table(path: Path, reading: Reading) -> Roads:
    named = [column_key(key) for key in (reading.fields or {}).values()]
    rows = RoadTable.of(read_table(path, [*named, *FIELDS["from"], *FIELDS["to"], *FIELDS["geometry"]]), reading)
    if not {"from", "to"} <= rows.along.keys():
        raise InputError(
            f"{path}: no columns name each link's two nodes; it has {listed(map(repr, rows.table.columns), 20)}. "
            "Name them with --fields from=COLUMN,to=COLUMN."
        )
    roads = Roads(str(path))
    node_tags = _add_nodes(nodes, roads) if (nodes := reading.nodes or _node_file(path)) else {}
    return read_links(rows, wkt_lines(rows.table, rows.along.get("geometry", "")), "", node_tags, reading, roads)


def _node_file(links: Path) -> Path | None:
    name = links.name.lower()
    wanted = {name.replace(word, "node") for word in ("link", "edge") if word in name}
    return next((path for path in sorted(links.parent.iterdir()) if path.name.lower() in wanted), None)


def _add_nodes(path: Path, roads: Roads) -> dict[Point, access.Tags]:
    """Returns the tags at each node's point."""
    table = read_table(path, (*_NODE_IDS, "x", "y", "lon", "lat")).without_placeholders()
    key, pairs = next((key for key in _NODE_IDS if key in table), None), coordinate_pairs(table)
    if key is None or not pairs:
        raise InputError(
            f"{path}: it needs a column of ids and two of coordinates, and has {listed(map(repr, table.columns), 12)}. "
            "Name them id, x and y."
        )
    read_nodes(table, key, pairs[0], roads)
    for column in _OSM_IDS:
        roads.node_of_osm_id |= {osm: node for osm, node in zip(table.ids(column), roads.position, strict=True) if osm}
    roads.notes.append(f"The nodes come from {path.name}.")
    return dict(zip(roads.position.values(), row_tags(table, NODE_TAGS_READ), strict=True))


def has_row_for_each_direction(rows: RoadTable, tails: Sequence[object], heads: Sequence[object]) -> bool:
    """Whether a fair share of the rows have a twin that runs the other way."""
    ends = [(tail, head) for tail, head in zip(tails, heads, strict=True) if tail != head]
    known = set(ends)
    is_ours = "congestion_index" in rows.table or _is_from_osmnx(rows)
    return is_ours or sum((head, tail) in known for tail, head in ends) > len(ends) / 3


def _is_from_osmnx(rows: RoadTable) -> bool:
    return "highway" in rows.table and ("reversed" in rows.table or all(key in rows.table for key in ("u", "key")))


def read_links(
    rows: RoadTable, lines: list[Line], crs: str, node_tags: Mapping[Point, access.Tags], reading: Reading, roads: Roads
) -> Roads:
    """Without columns for them, a row's nodes are the ends of its line."""
    table, (tails, heads) = rows.table, _ends(rows, lines, roads)
    rows.note_columns(roads)
    roads.is_our_export = "congestion_index" in table
    for start, end in _OSM_ENDS:
        roads.node_of_osm_id |= dict(zip(table.ids(start) + table.ids(end), tails + heads, strict=True))
    ids = [name or str(number) for number, name in enumerate(table.ids(rows.along.get("id", "")), 1)]
    roads.links = [
        Link(name, tail, head, line=geo.oriented(line, roads.position[tail], roads.position[head]), outside=outside)
        for name, tail, head, line, outside in zip(ids, tails, heads, lines, outside_flags(table, roads), strict=True)
    ]
    barred = _stopped_by_barriers(roads, node_tags, reading)
    # Tags are found by their points, which are about to be converted.
    tags_at = {str(point): tags for point, tags in node_tags.items() if "highway" in tags}
    points = [(roads.position[e.tail], *e.line[1:-1], roads.position[e.head]) for e in roads.links] if tags_at else []
    passed = {row: list(map(str, own)) for row, own in enumerate(points)}
    roads.georeference(crs, reading)
    lengths, sizes = measures(table, key := rows.along.get("length", ""), geo.METRES_IN)
    for link, length in zip(roads.links, lengths, strict=True):
        link.length_m = length if length or "minutes" in rows.along else math.nan
    units = [word for word in re.findall(r"[^\W_]+", key) if word in geo.METRES_IN]
    convert_lengths(roads, sizes, units[0] if len(units) == 1 else "", reading, may_guess=True)
    tagged = []
    if _is_from_osmnx(rows) and reading.rows != "two-way":
        tagged = _read_as_graph(rows, barred, passed, reading, roads)
    else:
        _read_as_model(rows, lines, barred, reading, roads)
    if "capacity" in rows.along and not reading.walk:
        scale_capacities(roads, reading, per_lane=reading.capacity_per == "lane")
    if tagged and not reading.walk:
        read_traffic_rules(roads, tagged, tags_at)
        roads.notes.append(graphml.RULES_LOST_BY_OSMNX)
    return roads


def _stopped_by_barriers(roads: Roads, node_tags: Mapping[Point, access.Tags], reading: Reading) -> set[int]:
    """The rows of the links that pass a barrier."""
    barriers = {point: reason for point, tags in node_tags.items() if (reason := access.barrier_at(tags, reading))}
    barred = set()
    for row, link in enumerate(roads.links if barriers else ()):
        if reason := next((barriers[point] for point in roads.line_of(link) if point in barriers), None):
            passed = [node_tags[point] for point in roads.line_of(link) if point in barriers]
            rule = partial(access.reason_to_shut, {}, passed)
            roads.drop(reading.dropped_heading("Links"), roads.as_lost(link, reason, rule))
            roads.cut_ends |= dict.fromkeys((link.tail, link.head), reason)
            barred.add(row)
    return barred


def _ends(rows: RoadTable, lines: list[Line], roads: Roads) -> tuple[tuple[str, ...], tuple[str, ...]]:
    table, has_nodes = rows.table, bool(roads.position)
    if {"from", "to"} <= rows.along.keys():
        tails, heads = (table.text(rows.along[end], required=True) for end in ("from", "to"))
        known = roads.position.keys() if has_nodes else _named_nodes(tails, heads, lines, roads)
        tails, heads = ids_among(tails, known), ids_among(heads, known)
        if _is_from_osmnx(rows) and rows.along["from"] == "u" and all(lines):
            tails, heads = _as_drawn(tails, heads, lines)
    else:
        roads.has_own_node_ids = False
        points = dict.fromkeys(line[end] for line in lines for end in (0, -1))
        number = {point: str(index) for index, point in enumerate(points, 1)}
        tails, heads = (tuple(number[line[end]] for line in lines) for end in (0, -1))
    for row, (tail, head, line) in enumerate(zip(tails, heads, lines, strict=True)):
        for node, end in ((tail, 0), (head, -1)):
            if has_nodes and node not in roads.position:
                raise table.error(row, f"it names the unknown node {node!r}. Correct it, or add the node.")
            if roads.position.get(node, NOWHERE) is NOWHERE:
                roads.position[node] = line[end] if line else NOWHERE
    return tails, heads


def _named_nodes(tails: Sequence[str], heads: Sequence[str], lines: list[Line], roads: Roads) -> set[str]:
    """With no table of nodes, 1 and 1.0 are one node unless the lines put them in different places."""
    point_of = {
        node: line[end] if line else None
        for nodes, end in ((tails, 0), (heads, -1))
        for node, line in zip(nodes, lines, strict=True)
    }
    spellings = defaultdict(list)
    for node in point_of:
        spellings[whole_id(node)].append(node)
    columns = set(tails), set(heads)
    names: list[str] = []
    doubtful = []
    for alike in spellings.values():
        points = {point_of[node] for node in alike} - {None}
        names += alike if len(points) > 1 else [min(alike, key=lambda node: (node != whole_id(node), node))]
        if not points and any(len(column.intersection(alike)) > 1 for column in columns):
            doubtful.append(alike)
    if doubtful:
        roads.caution(ImportKind.NODES_READ_AS_ONE, source=roads.source, ids=doubtful[0])
    return set(own_ids(names))


def _as_drawn(tails: Texts, heads: Texts, lines: list[Line]) -> tuple[Texts, Texts]:
    """An undirected graph lists an edge's nodes in either order, but its line runs the way it is driven."""
    seen = Counter(
        (node, line[end]) for *ends, line in zip(tails, heads, lines, strict=True) for node in ends for end in (0, -1)
    )
    pairs = [
        (v, u) if seen[u, line[-1]] + seen[v, line[0]] > seen[u, line[0]] + seen[v, line[-1]] else (u, v)
        for u, v, line in zip(tails, heads, lines, strict=True)
    ]
    return tuple(tail for tail, _ in pairs), tuple(head for _, head in pairs)


def _without_way_back(links: list[Link], tags: list[dict[str, str]], reading: Reading) -> set[int]:
    """The rows that stand for both directions, if the layer has one row for each road."""
    two_way = [row for row, own in enumerate(tags) if links[row].tail != links[row].head and graphml.is_two_way(own)]
    drawn = {(link.tail, link.head, link.line) for link in links}
    lone = {row for row in two_way if (links[row].head, links[row].tail, links[row].line[::-1]) not in drawn}
    ends = {(link.tail, link.head) for link in links}
    # The two halves of a loop also join the same nodes in opposite directions.
    is_directed = len(lone) < 2 * len(two_way) / 3 or all((links[row].head, links[row].tail) in ends for row in lone)
    return set() if is_directed or reading.rows == "directed" else lone


def _read_as_graph(
    rows: RoadTable, barred: set[int], passed: Mapping[int, list[str]], reading: Reading, roads: Roads
) -> list[TaggedLink]:
    """The edges of an OSMnx graph, saved as a layer or a table. `passed` has the points of each row."""
    ends = {(link.tail, link.head) for link in roads.links}
    tagged: list[TaggedLink] = []
    own = {"lanes": rows.text("lanes"), "name": rows.text("name"), "maxspeed": rows.speeds(reading, roads)}
    capacity = known_or_missing(measures(rows.table, rows.along.get("capacity"), {})[0], [1] * len(rows.table))
    all_tags = [
        graphml.tags_of(cells | {key: column[row] for key, column in own.items()}, graphml.EDGE_TAGS_READ)
        for row, cells in enumerate(row_tags(rows.table, graphml.EDGE_TAGS_READ))
    ]
    whole = _without_way_back(roads.links, all_tags, reading)
    taken = {link.id for link in roads.links}
    for row, (link, tags) in enumerate(zip(roads.links, all_tags, strict=True)):
        if row in barred:
            continue
        link.capacity_per_hour = capacity[row]
        points = passed.get(row, [])
        sides = [(link, tags, points)]
        has_opposite = row in whole or (link.head, link.tail) in ends
        if row in whole and not access.reason_to_drop(tags, reading):
            back = replace(link.opposite(), id=unused_id(f"{link.id}_r", taken))
            sides.append((back, tags | graphml.way_back(tags), points[::-1]))
        for side, side_tags, nodes in sides:
            found = graphml.edge_links(side, side_tags, reading, roads, has_opposite=has_opposite)
            tagged += [one._replace(nodes=nodes) for one in found]
    roads.links = [own.link for own in tagged]
    roads.shape_points = set(roads.position)
    roads.node_of_osm_id |= {node: node for node in roads.position}
    kind = "a whole road, as in an undirected graph" if whole else "one direction of a road, as OSMnx saves them"
    roads.notes += [CREDIT, f"Each row is {kind}.", graphml.LOST_BY_OSMNX]
    if whole and rows.along.get("from") == "u" and not all(map(graphml.is_two_way, all_tags)):
        roads.caution(ImportKind.UNDIRECTED_GRAPH, source=roads.source)
    return tagged


def _read_as_model(rows: RoadTable, lines: list[Line], barred: set[int], reading: Reading, roads: Roads) -> None:
    drawn = roads.links
    says_direction = "oneway" in rows.along or bool(rows.against)
    has_twins = has_row_for_each_direction(rows, [link.tail for link in drawn], [link.head for link in drawn])
    is_directed = reading.rows == "directed" or (not reading.rows and (has_twins or not says_direction))
    kind = "one direction of a road" if is_directed else "a whole road"
    roads.notes.append(f"Each row is read as {kind}, unless it says otherwise (see --rows).")
    if is_directed and not (reading.rows or has_twins or reading.walk):
        roads.caution(ImportKind.NO_DIRECTION_COLUMN, source=roads.source)
    along = _described(rows, rows.along, drawn, reading, roads)
    against = _described(rows, {**rows.along, **rows.against}, drawn, reading, roads) if rows.against else along
    kept: list[tuple[Link, bool]] = []
    directions = rows.directions(lines)
    way_tags = rows.way_tags(reading)
    for row, (link, other, direction, tags) in enumerate(zip(along, against, directions, way_tags, strict=True)):
        if row in barred:
            continue
        if direction == CLOSED:
            roads.drop(reading.dropped_heading("Links"), roads.as_lost(link, "no direction is open"))
            continue
        if reason := _reason_to_drop(link, tags, reading):
            rule = partial(_reason_to_drop, link, tags)
            described = {key: value for key, value in tags.items() if key in ("service", "construction")}
            roads.drop(reading.dropped_heading("Links"), roads.as_lost(link, reason, rule, described))
            continue
        is_usually_one_way = is_directed or link.road_class in MOTORWAYS
        is_one_way = reading.rows == "directed" if direction else is_usually_one_way
        sides = {"forward": link, "backward": other.opposite()}
        if direction in ("yes", "-1") or is_one_way:
            del sides["forward" if direction == "-1" else "backward"]
        is_total = len(sides) == 2 and "lanes" not in rows.against and reading.lanes_per is None
        for side, own in sides.items():
            own = replace(own, doubt=access.doubt_about(tags, reading), one_way=len(sides) == 1 and bool(direction))
            own.ref = osm_tags.route_numbers(tags)
            own.other_names = osm_tags.other_names(tags)
            if reading.walk or _open_side(own, side, tags, reading, roads, is_total=is_total):
                kept.append((own, side == "backward" and len(sides) == 2))
    roads.links = without_implied_twins(kept, roads)


def _open_side(link: Link, side: str, tags: access.Tags, reading: Reading, roads: Roads, *, is_total: bool) -> bool:
    """Give one direction the lanes that cars may use, and say whether it has any."""
    lanes = osm_tags.lanes_of_side(tags, side, link.lanes, not is_total, roads)
    link.lanes = access.lanes_for_all(tags, side, lanes, one_way=not is_total)
    if reason := access.side_closed_by(tags, side, reading) or ("no lane for cars" if link.lanes <= 0 else None):
        roads.tally(reading.dropped_heading("Directions"), reason)
        roads.lost.append(roads.as_lost(link, reason, tags=osm_tags.ONE_DIRECTION))
    return not reason


def _reason_to_drop(link: Link, tags: access.Tags, reading: Reading) -> str | None:
    unfit = (*NO_ROADS, *(MOTORWAYS if reading.walk else access.NOT_FOR_CARS))
    if link.road_class in unfit and link.road_class not in reading.classes:
        return f"class {link.road_class}"
    if not link.road_class and (other := other_feature(tags)):
        return other
    return access.reason_to_drop({**tags, "highway": reading.classes[0]}, reading)


def _described(
    rows: RoadTable, columns: Mapping[str, str], drawn: list[Link], reading: Reading, roads: Roads
) -> list[Link]:
    table = rows.table
    speeds, sizes = measures(table, columns.get("speed"), geo.KMH_IN)
    lanes, capacity = (rows.counts(key, columns.get(key), speeds) for key in ("lanes", "capacity"))
    minutes, width = (measures(table, columns.get(key), {"m": 1})[0] for key in ("minutes", "width"))
    names, classes, reversible = rows.text("name"), rows.text("class"), table.flags("reversible", default=True)
    links = []
    for row, link in enumerate(drawn):
        is_virtual = lanes[row] >= _VIRTUAL_LANES
        links.append(
            replace(
                link,
                road_class=CONNECTOR if is_virtual else road_class(classes[row]),
                name=" / ".join(listed_values(names[row])),
                lanes=_CONNECTOR_LANES if is_virtual else lanes[row],
                speed_kmh=speeds[row] or math.nan,
                travel_minutes=minutes[row],
                capacity_per_hour=NO_LIMIT if is_virtual and math.isnan(capacity[row]) else capacity[row],
                width_m=width[row] or math.nan,
                reversible=bool(reversible[row]) and not is_virtual,
            )
        )
    # The second call, for the other direction, must not repeat the notes of the first.
    noting = replace(roads, links=links) if columns is rows.along else Roads(roads.source, links=links)
    convert_speeds(noting, sizes, rows.speed_unit, reading)
    return links
