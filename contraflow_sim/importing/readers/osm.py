"""From OpenStreetMap's ways, or lines that are tagged like them, to links between junctions."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import groupby, pairwise

from contraflow_sim.importing.network.junctions import Junctions
from contraflow_sim.importing.network.roads import FERRY, MISSING_NODES, Link, Lost, Reading, Roads
from contraflow_sim.importing.readers import access, osm_signs, osm_tags
from contraflow_sim.importing.readers.access import Tags
from contraflow_sim.importing.readers.osm_files import Extract, Restriction, Way, is_ferry, is_water
from contraflow_sim.importing.readers.osm_tags import TaggedLink
from contraflow_sim.importing.readers.restrictions import read_restrictions
from contraflow_sim.model.units import counted
from contraflow_sim.tables.geo import WGS84, Point

CREDIT = "Map data is © OpenStreetMap contributors, under the Open Database License."
NODE_TAGS_READ = (*osm_signs.NODE_TAGS, *access.NODE_TAGS)


def read_osm(extract: Extract, reading: Reading) -> Roads:
    roads = Roads(extract.source, lonlat=True, source_crs=WGS84, notes=[CREDIT])
    if extract.deleted:
        roads.notes.append(f"Left out: {counted(extract.deleted, 'object')} marked as deleted.")
    ways = usable(extract.ways.values(), extract.position, reading, roads)
    add_ways(roads, ways, extract.position, extract.node_tags, reading, extract.restrictions.values())
    roads.buildings = extract.footprints.buildings(extract.position)
    roads.facilities = extract.facilities()
    roads.node_of_osm_id = {node: node for node in roads.position}
    return roads


def usable(
    ways: Iterable[Way], position: Mapping[str, Point], reading: Reading, roads: Roads, *, are_lines: bool = False
) -> list[Way]:
    """The roads for this mode. Ferries, water and what is dropped are noted in `roads`.

    Among OpenStreetMap's ways only a highway counts as a dropped road. If they `are_lines` of a layer, each does.
    """
    heading = reading.dropped_heading("Lines" if are_lines else "Ways")
    kept = []
    roads.source_nodes = position
    for way in ways:
        if not (reason := access.reason_to_drop(way.tags, reading)):
            kept.append(way)
            continue
        line = tuple(position[node] for node in way.nodes if node in position)
        if is_ferry(way.tags):
            roads.ferries.append((_name(way), line))
            roads.lost.append(Lost(FERRY, _name(way), way.nodes, line, tags=way.tags))
        if is_water(way.tags):
            roads.water.append(line)
        if "highway" in way.tags or are_lines:
            rule = partial(access.reason_to_drop, way.tags)
            roads.drop(heading, Lost(reason, _name(way), way.nodes, line, rule, tags=way.tags))
    return kept


def _name(way: Way) -> str:
    return way.tags.get("name") or f"way {way.id[1:]}"


def add_ways(
    roads: Roads,
    ways: list[Way],
    position: Mapping[str, Point],
    node_tags: Mapping[str, Tags],
    reading: Reading,
    restrictions: Iterable[Restriction] = (),
) -> None:
    """Cut ways into links at their junctions. No link bridges a missing node or a barrier."""
    barriers = {node: reason for node, tags in node_tags.items() if (reason := access.barrier_at(tags, reading))}
    runs = [(way, list(_passable_runs(way, position, barriers, node_tags, roads))) for way in ways]
    junctions = _junctions([run for _, parts in runs for run in parts])
    # Of two ways along the same nodes, the greater road comes first and stands for both.
    first_on: dict[tuple[str, ...], Link] = {}
    links: dict[str, list[Link]] = {way.id: [] for way in ways}
    tagged: list[TaggedLink] = []
    links_of_way: dict[str, list[Link]] = defaultdict(list)
    for way, parts in sorted(runs, key=lambda run: reading.classes.index(access.values(run[0].tags, "highway")[0])):
        stretches = (stretch for run in parts for stretch in _between_junctions(run, junctions))
        for number, nodes in enumerate(stretches, 1):
            line = tuple(position[node] for node in nodes)
            drawn = Link(f"{way.id}_{number}", nodes[0], nodes[-1], line=line, way=way.id)
            for link in osm_tags.directed_links(drawn, way.tags, reading, roads):
                on_the_way = (access.doubt_about(node_tags[node], reading) for node in nodes if node in node_tags)
                link.doubt = link.doubt or next(filter(None, on_the_way), None)
                side, passed = ("forward", nodes) if link.id == drawn.id else ("backward", nodes[::-1])
                first = first_on.setdefault(tuple(passed), link)
                # A download may have a way in several parts.
                links_of_way[way.id.partition("p")[0]].append(first)
                if first is link:
                    links[way.id].append(link)
                    tagged.append(TaggedLink(link, passed, side, way.tags))
                else:
                    for key in ("name", "ref", "other_names"):
                        setattr(first, key, osm_tags.joined_names([getattr(first, key), getattr(link, key)]))
                    roads.tally("Edges that lie on another and are counted once", link.name or "without a name")
    roads.links += [link for own in links.values() for link in own]
    for link in roads.links:
        roads.position |= {link.tail: link.line[0], link.head: link.line[-1]}
    if not reading.walk:
        read_traffic_rules(roads, tagged, node_tags, restrictions, links_of_way)


def read_traffic_rules(
    roads: Roads,
    tagged: list[TaggedLink],
    node_tags: Mapping[str, Tags],
    restrictions: Iterable[Restriction] = (),
    links_of_way: Mapping[str, list[Link]] | None = None,
) -> None:
    """Signs, signals, turn restrictions, lane arrows and the side of the road, once all links are known."""
    junctions = Junctions(roads, roads.links)
    osm_signs.read_signs(roads, tagged, node_tags, junctions)
    read_restrictions(roads, restrictions, links_of_way or {}, junctions)
    osm_signs.read_turn_lanes(roads, tagged, junctions)
    # On a few ways, the tag marks exceptions to the country's rule.
    sides = Counter(own.tags.get("driving_side") for own in tagged)
    roads.drive_on = next((side for side in ("left", "right") if sides[side] > len(tagged) / 2), "")


def _junctions(runs: list[list[str]]) -> set[str]:
    """The ends of ways, and the nodes with more than two neighbours. Others only shape a road."""
    neighbours = defaultdict(set)
    for run in runs:
        for one, other in pairwise(run):
            neighbours[one].add(other)
            neighbours[other].add(one)
    return {node for node in neighbours if len(neighbours[node]) != 2} | {run[end] for run in runs for end in (0, -1)}


def _passable_runs(
    way: Way, position: Mapping[str, Point], barriers: Mapping[str, str], node_tags: Mapping[str, Tags], roads: Roads
) -> Iterator[list[str]]:
    nodes = [node for node, _ in groupby(way.nodes)]
    causes = [barriers.get(node) if node in position else MISSING_NODES for node in nodes]
    for reason in dict.fromkeys(filter(None, causes)):
        roads.tally("Ways cut short", "at nodes that the file lacks" if reason == MISSING_NODES else f"at {reason}")
    for (one, cause), (other, other_cause) in pairwise(zip(nodes, causes, strict=True)):
        reason = cause or other_cause or ""
        if not reason:
            continue
        blocked, beside = (one, other) if cause else (other, one)
        roads.cut_ends[beside] = reason
        line = tuple(position[node] for node in (one, other) if node in position)
        lost = Lost(reason, _name(way), (one, other), line, tags=way.tags)
        if reason != MISSING_NODES:
            lost.barrier = blocked
        if len(line) == 2:
            lost.rule = partial(access.reason_to_shut, {}, [node_tags.get(node, {}) for node in (one, other)])
            roads.dropped.append((reason, line))
        roads.lost.append(lost)
    for is_cut, group in groupby(zip(nodes, causes, strict=True), lambda pair: bool(pair[1])):
        run = [node for node, _ in group]
        if not is_cut and len(run) > 1:
            yield run


def _between_junctions(run: list[str], junctions: set[str]) -> Iterator[list[str]]:
    stops = [index for index, node in enumerate(run) if node in junctions]
    return (run[start : end + 1] for start, end in pairwise(stops))
