"""OSMnx graphs, in memory or saved as GraphML. Each edge is already one direction of a road."""

import io
import math
from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import ParseError

from contraflow_sim.importing.network.roads import MOTORWAYS, Doubt, Link, Reading, Roads
from contraflow_sim.importing.readers import access, osm_tags
from contraflow_sim.importing.readers.cells import listed_values
from contraflow_sim.importing.readers.osm import CREDIT, NODE_TAGS_READ, read_traffic_rules
from contraflow_sim.importing.readers.osm_tags import TaggedLink
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.tables.geo import LARGEST, Point, oriented, parse_wkt_line
from contraflow_sim.tables.ids import ids_among
from contraflow_sim.tables.table import cell_text

if TYPE_CHECKING:
    import networkx as nx

EDGE_TAGS_READ = frozenset((*osm_tags.TAGS_READ, "reversed", "osmid"))
LOST_BY_OSMNX = (
    "By default OSMnx keeps no gates, bollards, bus lanes, seasonal closures or lanes for each direction, "
    "so any that the town has are missing here. An .osm file has them."
)
RULES_LOST_BY_OSMNX = (
    "OSMnx keeps no turn restrictions, and by default no lane arrows and no direction or purpose of a signal. "
    "Simplifying a graph also removes the signs and signals that stand before a junction. An .osm file has them all."
)


def read_graphml(source: str, content: bytes, reading: Reading) -> Roads:
    import networkx as nx

    try:
        graph = nx.read_graphml(io.BytesIO(content), force_multigraph=True)
    except (ParseError, nx.NetworkXError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{source}: this is not readable GraphML ({error}). Save it again with osmnx.save_graphml."
        ) from None
    return read_graph(graph, reading, source)


def read_graph(graph: "nx.Graph[Any]", reading: Reading, source: str = "graph") -> Roads:
    graph = _directed(_with_own_ids(graph), source)
    roads = Roads(source, notes=[CREDIT])
    if not reading.walk:
        roads.notes.append(RULES_LOST_BY_OSMNX)
    roads.position = {str(node): _position(source, node, data) for node, data in graph.nodes(data=True)}
    node_tags = {str(node): tags_of(data, NODE_TAGS_READ) for node, data in graph.nodes(data=True)}
    barriers = {node: reason for node, tags in node_tags.items() if (reason := access.barrier_at(tags, reading))}
    parallel: dict[tuple[str, str], int] = {}
    tagged: list[TaggedLink] = []
    for tail, head, data in graph.edges(data=True):
        ends = str(tail), str(head)
        parallel[ends] = parallel.get(ends, -1) + 1
        try:
            link = Link(f"{tail}_{head}_{parallel[ends]}", *ends, length_m=_length(data))
            shape = data.get("geometry")
            points = roads.ends(link)
            link.line = oriented(parse_wkt_line(cell_text(getattr(shape, "wkt", shape))), *points) or points
        except ValueError as problem:
            raise InputError(f"{source}, edge {tail} -> {head}: {problem}") from None
        tags = tags_of(data, EDGE_TAGS_READ)
        if barrier := barriers.get(link.tail) or barriers.get(link.head):
            roads.cut_ends |= dict.fromkeys(ends, barrier)
            rule = partial(access.reason_to_shut, tags, [node_tags[node] for node in ends])
            roads.drop(
                reading.dropped_heading("Edges"), roads.as_lost(link, barrier, rule, {**tags, **osm_tags.ONE_DIRECTION})
            )
        else:
            tagged += edge_links(link, tags, reading, roads, has_opposite=graph.has_edge(head, tail))
    roads.links = [own.link for own in tagged]
    if str(graph.graph.get("simplified")) != "True":
        roads.shape_points = set(roads.position)
    if not any("barrier" in tags for tags in node_tags.values()):
        roads.notes.append(LOST_BY_OSMNX)
    roads.node_of_osm_id = {node: node for node in roads.position}
    roads.georeference(str(graph.graph.get("crs") or ""), reading)
    if not reading.walk:
        read_traffic_rules(roads, tagged, node_tags)
    return roads


def _with_own_ids(graph: "nx.Graph[Any]") -> "nx.Graph[Any]":
    """An edge that writes the node 1 as 1.0 has made a second node, with no data."""
    import networkx as nx

    if not (bare := [node for node, data in graph.nodes(data=True) if not data]):
        return graph
    placed = {str(node): node for node, data in graph.nodes(data=True) if data}
    meant = {node: placed.get(name, node) for node, name in zip(bare, ids_among(map(str, bare), placed), strict=True)}
    joined = nx.relabel_nodes(graph, meant)
    joined.add_nodes_from((node, graph.nodes[node]) for node in placed.values())
    return joined


def _directed(graph: "nx.Graph[Any]", source: str) -> "nx.Graph[Any]":
    """In OSMnx's undirected graphs, each edge says in `from` and `to` which way it ran."""
    import networkx as nx

    if graph.is_directed():
        return graph
    directed: nx.MultiDiGraph[Any] = nx.MultiDiGraph()
    directed.graph.update(graph.graph)
    directed.add_nodes_from(graph.nodes(data=True))
    for one, other, data in graph.edges(data=True):
        ends = {str(one): one, str(other): other}
        tail, head = ids_among((cell_text(data.get(end)) for end in ("from", "to")), ends)
        if {tail, head} != ends.keys() or "oneway" not in data:
            raise InputError(f"{source}: it is undirected, so one-way roads are lost. Give OSMnx's own graph.")
        directed.add_edges_from([(ends[tail], ends[head], data)])
        if is_two_way(tags := tags_of(data, EDGE_TAGS_READ)):
            directed.add_edges_from([(ends[head], ends[tail], {**data, **way_back(tags)})])
    return directed


def is_two_way(tags: access.Tags) -> bool:
    is_one_way_by_kind = tags.get("highway") in MOTORWAYS or tags.get("junction") == "roundabout"
    return _oneway(tags, has_opposite=not is_one_way_by_kind) != "yes"


def way_back(tags: access.Tags) -> dict[str, str]:
    """The tags that differ on the other direction of a two-way edge."""
    against = [str(value not in osm_tags.ALONG) for value in access.values(tags, "reversed") if value]
    return {"reversed": ";".join(sorted(against))} if against else {}


def edge_links(
    link: Link, tags: access.Tags, reading: Reading, roads: Roads, *, has_opposite: bool
) -> list[TaggedLink]:
    """One of OSMnx's edges as a link, or as none if it is closed."""
    if reason := access.reason_to_drop(tags, reading):
        rule = partial(access.reason_to_drop, tags)
        roads.drop(reading.dropped_heading("Edges"), roads.as_lost(link, reason, rule, tags))
        return []
    link = osm_tags.described(link, tags, reading, roads)
    link.way = tags.get("osmid", "")
    if reading.walk:
        return [TaggedLink(link, (link.tail, link.head), "", tags)]
    oneway = _oneway(tags, has_opposite=has_opposite)
    sides = _sides(tags, oneway)
    links = osm_tags.for_driving(link, tags, sides, oneway, reading, roads)
    usual_lanes = 2 if oneway == "yes" else 1
    for own in links:
        # OSMnx keeps a tag that only one of the merged ways has, as if all had it.
        if ";" in link.way and own.lanes > usual_lanes:
            own.doubt = own.doubt or Doubt(ImportKind.LANES_OF_MERGED_WAYS)
    # OSMnx turns a way with oneway=-1 round without saying so.
    side = sides[0] if len(sides) == 1 and oneway != "yes" else ""
    return [TaggedLink(own, (own.tail, own.head), side, tags) for own in links]


def tags_of(data: Mapping[str, Any], keys: Collection[str]) -> dict[str, str]:
    """Attributes as OSM tags. OSMnx lists the values of merged ways, in no fixed order."""
    tags = {key: ";".join(listed_values(value)) for key, value in data.items() if key in keys}
    return {key: value for key, value in tags.items() if value}


def _oneway(tags: access.Tags, *, has_opposite: bool) -> str:
    stated = set(access.values(tags, "oneway"))
    one_way = stated <= {*osm_tags.ALONG, *osm_tags.AGAINST} if stated else not has_opposite
    return "yes" if one_way else "two-way"


def _sides(tags: access.Tags, oneway: str) -> tuple[str, ...]:
    against = {value in osm_tags.ALONG for value in access.values(tags, "reversed")}
    if oneway == "yes" or against == {False}:
        return ("forward",)
    return ("backward",) if against == {True} else ("forward", "backward")


def _position(source: str, node: Any, data: Mapping[str, Any]) -> Point:
    try:
        x, y = float(data["x"]), float(data["y"])
    except (KeyError, ValueError, TypeError):
        x = y = math.nan
    if not abs(x) + abs(y) <= LARGEST:
        raise InputError(f"{source}, node {node}: it has no numbers x and y. Give a graph made by OSMnx.")
    return x, y


def _length(data: Mapping[str, Any]) -> float:
    text = cell_text(data.get("length"))
    try:
        if not text or 0 <= float(text) <= LARGEST:
            return float(text or "nan")
    except ValueError:
        pass
    raise ValueError(f"length is {text!r}. Give metres, 0 or more.")
