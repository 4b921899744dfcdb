"""Why an id that the user gave is on no link, and which option would mend that. Worked out only when asked."""

import math

from contraflow_sim.importing.network.remedies import is_kept, remedies
from contraflow_sim.importing.network.roads import FERRY, LOOP, MISSING_NODES, NOWHERE, Lost, Reading, Roads, end_nodes
from contraflow_sim.model.errors import listed
from contraflow_sim.report.notices.importing_phrases import EXPORT_MORE, dropped_road, remedy_text

_FIXES = {
    LOOP: "Name a junction of another road.",
    FERRY: "Name a node on a road, such as the landing.",
    MISSING_NODES: EXPORT_MORE,
}


def why_no_node(roads: Roads, node: str) -> str:
    """The cause and the fix, to follow "but"."""
    point = roads.position.get(node) or roads.source_nodes.get(node, NOWHERE)
    is_located = not math.isnan(sum(point))
    for link in roads.links if is_located else ():
        if point in link.line[1:-1] and link.tail != link.head:
            return (
                f"in {roads.source} that node is no junction, and was merged into the edge of {link.name or 'a road'} "
                f"from {roads.node_label(link.tail)} to {roads.node_label(link.head)}. Name one of those two."
            )
    loops = [roads.as_lost(link, LOOP) for link in roads.links if link.tail == link.head]
    if lost := [road for road in (*roads.lost, *loops) if node in road.nodes or (is_located and point in road.line)]:
        return _on_lost_road(roads, lost, node)
    if node in roads.position or is_located:
        return f"no road of {roads.source} touches that node. {_nearest(roads, node) or 'Name a node on a road.'}"
    for link in roads.links:
        if node == link.id or f"w{node.removeprefix('w')}" == link.way:
            return (
                f"in {roads.source} that is the id of a road, not of a node. "
                f"Name a node on it, such as {link.tail} or {link.head}."
            )
    if lost := lost_by_name(roads, node):
        return _on_lost_road(roads, lost, node, "that is")
    known = end_nodes(roads.links)
    if alike := sorted(own for own in known if own.casefold().lstrip("0") == node.casefold().lstrip("0")):
        return f"{roads.source} has no node of that id. Write it as the map does: {alike[0]!r}."
    examples = ", ".join([own for own in roads.position if own in known][:3])
    return f"{roads.source} has no node of that id. Check the id; the map's are like {examples}."


def lost_by_name(roads: Roads, name: str) -> list[Lost]:
    return [road for road in roads.lost if not road.barrier and road.name.casefold() == name.casefold()]


def why_no_osm_node(roads: Roads, osm_id: str) -> str:
    if osm_id in roads.node_of_osm_id or osm_id in roads.source_nodes:
        return why_no_node(roads, roads.node_of_osm_id.get(osm_id, osm_id))
    if not any(roads.node_of_osm_id):
        return f"{roads.source} has no OpenStreetMap ids. Give its own ids, in a column node_id."
    return f"{roads.source} has no node with that OpenStreetMap id. Check the id, and that the map reaches that far."


def why_no_zone(roads: Roads, zone: str) -> str:
    """The cause and the fix, as a clause about the zone's id."""
    if not (members := roads.zones.get(zone)):
        fix = f"Its zones are {listed(roads.zones, 5)}." if roads.zones else "Give nodes, in a column node_id."
        return f"which is no zone of {roads.source}. {fix}"
    if usable := end_nodes(roads.links).intersection(members):
        return f"which is a zone of {roads.source}, not a node. Name a node in it, such as {min(usable)}, as node_id."
    return f"which starts at node {members[0]}, but {why_no_node(roads, members[0])}"


def _on_lost_road(roads: Roads, lost: list[Lost], node: str, relation: str = "that node lies on") -> str:
    road, fix = _easiest_to_keep(lost, roads.reading)
    what = dropped_road(road.as_values(roads.reading))
    return f"in {roads.source} {relation} {what}. {fix} {_nearest(roads, node)}".strip()


def _easiest_to_keep(lost: list[Lost], reading: Reading) -> tuple[Lost, str]:
    """The road that the mildest change of options would keep, or else the first, with what to do about it."""
    for remedy, changed in remedies(reading):
        for road in lost:
            if is_kept(road, changed):
                return road, remedy_text(remedy._asdict())
    return lost[0], _FIXES.get(lost[0].reason) or remedy_text(None)


def _nearest(roads: Roads, node: str) -> str:
    point = roads.position.get(node) or roads.source_nodes.get(node, NOWHERE)
    gaps = ((roads.length_m((point, roads.position[own])), own) for own in end_nodes(roads.links) - {node})
    metres, nearest = min((gap for gap in gaps if not math.isnan(gap[0])), default=(0, ""))
    return f"The nearest usable node is {nearest}, {metres:,.0f} m away." if nearest else ""
