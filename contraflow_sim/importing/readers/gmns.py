"""Read a network in the General Modeling Network Specification: node.csv, link.csv and config.csv."""

import math
from collections import Counter
from pathlib import Path

from contraflow_sim.importing.network.roads import MOTORWAYS, Link, Reading, Roads, end_nodes
from contraflow_sim.importing.network.tidying import without_implied_twins
from contraflow_sim.importing.readers.access import NOT_FOR_CARS
from contraflow_sim.importing.readers.cells import (
    CAR_USES,
    FOOT_USES,
    NO_ROADS,
    convert_lengths,
    convert_speeds,
    known_or_missing,
    listed_values,
    measures,
    outside_flags,
    read_nodes,
    road_class,
    scale_capacities,
    unique_ids,
    wkt_lines,
    words,
)
from contraflow_sim.importing.readers.gmns_movements import MOVEMENT_COLUMNS, read_controls, read_movements, read_signs
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.minor_entries import MINOR_ENTRIES, entries_in_cell
from contraflow_sim.tables import geo
from contraflow_sim.tables.geo import Line
from contraflow_sim.tables.reading import read_table
from contraflow_sim.tables.table import Table, column_key

_HEADERS = {
    "node": ("node_id", "x_coord", "y_coord"),
    "link": ("link_id", "from_node_id", "to_node_id"),
    "geometry": ("geometry_id", "geometry"),
    "config": ("dataset_name", "long_length", "speed", "crs"),
    "use_group": ("use_group", "uses"),
    "movement": MOVEMENT_COLUMNS,
}
_CLASS_COLUMNS = ("facility_type", "link_type_name")
_NOT_READ = ("signal_", "lane.", "lane_tod", "segment", "link_tod", "movement_tod")


def table_file(folder: Path, name: str) -> Path | None:
    found = [p for p in sorted(folder.iterdir()) if p.name.lower() in (f"{name}.csv", f"{name}.xlsx")]
    if len(found) > 1:
        raise InputError(f"{folder}: it has both {found[0].name} and {found[1].name}. Keep one.")
    return found[0] if found else None


def read_gmns(folder: Path, reading: Reading) -> Roads:
    tables = {name: _table(folder, name) for name in _HEADERS}
    nodes, links = tables["node"], tables["link"]
    config = {key: next(iter(tables["config"].text(key)), "") for key in _HEADERS["config"]}
    roads = Roads(str(folder), is_our_export="travel_minutes" in links)
    read_nodes(nodes, "node_id", ("x_coord", "y_coord"), roads)
    roads.node_of_osm_id = dict(zip(nodes.ids("osm_node_id"), roads.position, strict=True))
    roads.drive_on = _drive_on(tables["config"])
    roads.links = _links(links, tables["geometry"], roads)
    roads.georeference(config["crs"], reading)
    _mark_zones(nodes, roads)
    length_unit = reading.length_unit or config["long_length"]
    usual = {1000.0: "km/h", 1609.344: "mph"}.get(geo.METRES_IN.get(length_unit.lower(), 0), "")
    convert_lengths(roads, measures(links, "length", geo.METRES_IN)[1], length_unit, reading, may_guess=False)
    convert_speeds(roads, measures(links, "free_speed", geo.KMH_IN)[1], config["speed"] or usual, reading)
    uses = _uses(tables["use_group"], reading)
    read_signs(links, roads)
    roads.links = _usable(links, uses, reading, roads)
    if roads.is_our_export:
        roads.minor_entries = [entry for cell in links.text(MINOR_ENTRIES) for entry in entries_in_cell(cell)]
    if not reading.walk:
        read_controls(nodes, roads)
        if len(tables["movement"]) or "all_movements" in tables["config"]:
            is_complete = bool(tables["config"].flags("all_movements", default=False).any())
            read_movements(tables["movement"], links, uses, roads, is_complete=is_complete)
        if unread := [path.name for path in sorted(folder.iterdir()) if path.name.lower().startswith(_NOT_READ)]:
            roads.notes.append(f"These GMNS tables are not read: {listed(unread, 12)}.")
        scale_capacities(roads, reading, per_lane=reading.capacity_per != "link")
    return roads


def _drive_on(config: Table) -> str:
    side = next(iter(config.text("drive_on")), "")
    if side.lower() not in ("", "left", "right"):
        raise config.error(0, f"drive_on is {side!r}. Write right or left, or leave it blank.")
    return side.lower()


def _table(folder: Path, name: str) -> Table:
    if path := table_file(folder, name):
        return read_table(path, _HEADERS[name], sheet=name).without_placeholders()
    if name in ("node", "link"):
        raise InputError(f"{folder}: it has no {name}.csv. A GMNS network needs node.csv and link.csv.")
    return Table.from_columns(str(folder / f"{name}.csv"), {})


def _links(table: Table, geometries: Table, roads: Roads) -> list[Link]:
    """One link for each row, with length, speed and capacity still in the file's units."""
    ids = unique_ids(table, "link_id")
    tails, heads = (table.ids(key, required=True, among=roads.position) for key in ("from_node_id", "to_node_id"))
    for key, ends in (("from_node_id", tails), ("to_node_id", heads)):
        for row, node in enumerate(ends):
            if node not in roads.position:
                raise table.error(row, f"{key} is the unknown node {node!r}. Correct it, or add the node.")
    known_units = {"length": geo.METRES_IN, "lanes": {}, "free_speed": geo.KMH_IN, "capacity": {}, "travel_minutes": {}}
    length, lanes, speed, capacity, minutes = (measures(table, key, sizes)[0] for key, sizes in known_units.items())
    lanes, capacity = (known_or_missing(column, speed) for column in (lanes, capacity))
    names = [" / ".join(listed_values(cell)) for cell in table.text("name")]
    facilities = table.text(next((key for key in _CLASS_COLUMNS if any(table.text(key))), ""))
    reversible, outside = table.flags("reversible", default=True).tolist(), outside_flags(table, roads)
    return [
        Link(
            ids[row],
            tails[row],
            heads[row],
            road_class=road_class(facilities[row]),
            name=names[row],
            line=geo.oriented(line, roads.position[tails[row]], roads.position[heads[row]]),
            length_m=length[row] or (0 if minutes[row] >= 0 else math.nan),
            lanes=lanes[row],
            speed_kmh=speed[row] or math.nan,
            travel_minutes=minutes[row],
            capacity_per_hour=capacity[row],
            reversible=reversible[row],
            outside=outside[row],
        )
        for row, line in enumerate(_lines(table, geometries))
    ]


def _mark_zones(nodes: Table, roads: Roads) -> None:
    ids, zone_ids = nodes.ids("node_id"), nodes.ids("zone_id")
    for node, zone in zip(ids, zone_ids, strict=True):
        if zone:
            roads.zones.setdefault(zone, []).append(node)
    typed = {node for node, kind in zip(ids, nodes.text("node_type"), strict=True) if "centroid" in kind.lower()}
    # The specification has no mark for a centroid, but models number it like its zone.
    numbered = {zone for zone, members in roads.zones.items() if zone in members}
    joined = {link.tail for link in roads.links if link.tail in numbered and link.head in numbered}
    is_convention = len(numbered) > max(len(roads.zones) / 2, 1) and len(joined) <= len(numbered) / 10
    roads.centroids = typed or (numbered if is_convention else set())
    _mark_connectors(roads)


def _mark_connectors(roads: Roads) -> None:
    """A facility type is a connector by its name, or because nearly all its links touch a centroid."""
    everywhere = Counter(link.road_class for link in roads.links)
    at_centroids = Counter(link.road_class for link in roads.links if roads.centroids & {link.tail, link.head})
    kinds = {kind for kind in everywhere if "connector" in kind or at_centroids[kind] > 0.9 * everywhere[kind]}
    on_roads = end_nodes(link for link in roads.links if link.road_class not in kinds)
    for link in roads.links:
        if link.road_class in kinds and on_roads & {link.tail, link.head}:
            link.reversible = False
            roads.centroids |= {link.tail, link.head} - on_roads


def _uses(groups: Table, reading: Reading) -> set[str]:
    """The words in allowed_uses that admit this mode."""
    members = dict(zip(map(str.lower, groups.text("use_group")), map(words, groups.text("uses")), strict=True))
    wanted = set(FOOT_USES if reading.walk else CAR_USES)
    for _ in members:  # groups may hold groups
        wanted |= {name for name, uses in members.items() if uses & wanted}
    return wanted


def _usable(table: Table, wanted: set[str], reading: Reading, roads: Roads) -> list[Link]:
    """The links for this mode, with both directions of those that are not `directed`."""
    if blank := table.text("directed").count(""):
        roads.notes.append(f"{blank:,} links do not say whether they are directed, and are taken to be.")
    columns = table.flags("directed", default=True), table.text("allowed_uses"), table.text("ped_facility")
    kept = []
    for link, directed, uses, pavement in zip(roads.links, *columns, strict=True):
        has_pavement = reading.walk and column_key(pavement) in ("sidewalk", "shoulder", "offstreet_path")
        if uses and not words(uses) & wanted and not has_pavement:
            reason = f"allowed_uses={uses}"
        elif not uses and link.road_class in (*NO_ROADS, *(MOTORWAYS if reading.walk else NOT_FOR_CARS)):
            reason = f"class {link.road_class}"
        elif link.lanes == 0 and not reading.walk:
            reason = "lanes=0"
        else:
            kept.append((link, False))
            if not directed:
                kept.append((link.opposite(), True))
            continue
        roads.drop(reading.dropped_heading("Links"), roads.as_lost(link, reason))
    return without_implied_twins(kept, roads)


def _lines(links: Table, geometries: Table) -> list[Line]:
    shared = dict(zip(geometries.ids("geometry_id"), wkt_lines(geometries, "geometry"), strict=True))
    own = wkt_lines(links, "geometry")
    return [line or shared.get(key, ()) for line, key in zip(own, links.ids("geometry_id", among=shared), strict=True)]
