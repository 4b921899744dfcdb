"""Why an id that the user gave is on no link, and which option would mend that. Worked out only when asked."""

import math
from collections.abc import Iterator
from dataclasses import replace

from contraflow_sim.importing.network.defaults import road_defaults
from contraflow_sim.importing.network.roads import LOOP, NOWHERE, Lost, Reading, Roads, end_nodes
from contraflow_sim.importing.readers.osm import AT_MISSING_NODES, FERRY
from contraflow_sim.model.errors import listed

_NEVER_READ = {
    LOOP: ("only leads back to where it starts, and so was dropped", "Name a junction of another road."),
    FERRY: ("is a ferry, and so is not modelled", "Name a node on a road, such as the landing."),
    AT_MISSING_NODES: (f"breaks off {AT_MISSING_NODES}", "Export a larger area, with complete ways."),
}
# Roads of these classes may well carry cars in an emergency.
_ROUGH = ("track", "busway")


def remedies(reading: Reading) -> Iterator[tuple[str, Reading]]:
    """Advice on the options that keep more roads, the mildest first, each with the reading that it gives."""
    gated, options = replace(reading, gated="open"), [("", reading)]
    if reading.gated != "open":
        options.append((" with --gated open", gated))
        yield "To keep it, give --gated open.", gated
    for name in _ROUGH:
        for also, own in options:
            advice = f"To keep it, give a row for the class {name} in --defaults FILE{also}."
            yield advice, replace(own, classes=(*own.classes, name))
    other = tuple(road_defaults(None, walk=not reading.walk, walk_speed=None))
    mode = "by car, give --mode drive" if reading.walk else "on foot, give --mode walk"
    for also, own in options:
        yield f"If people leave {mode}{also}.", replace(own, walk=not reading.walk, classes=other)


def is_kept(road: Lost, reading: Reading) -> bool:
    return road.rule is not None and not road.rule(reading)


def what_became_of(road: Lost, reading: Reading) -> str:
    if road.reason in _NEVER_READ:
        return f"{road.name}, which {_NEVER_READ[road.reason][0]}"
    return f"{road.name}, which was dropped as not for {'walkers' if reading.walk else 'cars'} ({road.reason})"


def why_no_node(roads: Roads, node: str) -> str:
    """The cause and the fix, to follow "but"."""
    point = roads.position.get(node) or roads.source_nodes.get(node, NOWHERE)
    is_located = not math.isnan(sum(point))
    for link in roads.links if is_located else ():
        if point in link.line[1:-1] and link.tail != link.head:
            return (
                f"in {roads.source} that node is no junction, and was merged into the edge of {link.name or 'a road'} "
                f"from {roads.place(link.tail)} to {roads.place(link.head)}. Name one of those two."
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
    return [road for road in roads.lost if road.name.casefold() == name.casefold()]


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
    reading, lead = roads.reading, f"in {roads.source} {relation}"
    for advice, other in remedies(reading):
        for road in lost:
            if is_kept(road, other):
                return f"{lead} {what_became_of(road, reading)}. {advice} {_nearest(roads, node)}".strip()
    fix = _NEVER_READ[lost[0].reason][1] if lost[0].reason in _NEVER_READ else "If it is open, correct the map."
    return f"{lead} {what_became_of(lost[0], reading)}. {fix} {_nearest(roads, node)}".strip()


def _nearest(roads: Roads, node: str) -> str:
    point = roads.position.get(node) or roads.source_nodes.get(node, NOWHERE)
    gaps = ((roads.length_m((point, roads.position[own])), own) for own in end_nodes(roads.links) - {node})
    metres, nearest = min((gap for gap in gaps if not math.isnan(gap[0])), default=(0, ""))
    return f"The nearest usable node is {nearest}, {metres:,.0f} m away." if nearest else ""
