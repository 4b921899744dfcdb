"""Turn a cut network and its people into a checked scenario, with a zone for each node."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.importing.network.roads import Link, Roads
from contraflow_sim.importing.places.zoning import zones_of_nodes
from contraflow_sim.importing.town import Demand, Town
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import collecting
from contraflow_sim.model.parts import Settings, past_the_zone, unused_id
from contraflow_sim.model.scenario import Scenario, with_notices
from contraflow_sim.model.units import counted
from contraflow_sim.roads.ways_out import drainage_zones
from contraflow_sim.storage.scenario import Columns, scenario_from_tables
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.geo import wkt_line
from contraflow_sim.tables.table import Table

_MOST_OWN_AREAS = 200


@dataclass(frozen=True)
class _Made(Table):
    """A table of ours. Its row numbers are in no file of the user's, so a fault is placed by the row's ids."""

    def place(self, row: int) -> str:
        ids = (f"{key} {self.columns[key][row]}" for key in ("id", "node", "from", "to") if key in self.columns)
        return ", ".join((self.source, " ".join(ids) or f"row {self.row_numbers[row]}"))


def assemble(roads: Roads, town: Town, controls: dict[str, str], settings: Settings) -> Scenario:
    """Check the town as tables. A warning about them is not stored, since loading the scenario raises it again."""
    sites, layout, evacuees = town.sites, town.layout, town.evacuees
    used = sites.ends_of(layout.links) | (evacuees > 0) | sites.flags(layout.destinations)
    ids = sites.names(used)
    x, y = np.round([roads.position[node] for node in ids], 7).T
    nodes: dict[str, Any] = {
        "id": ids,
        "evacuees": evacuees[used].tolist(),
        "destination": [node in layout.destinations for node in ids],
        "capacity": [layout.destinations.get(node) for node in ids],
        "x": x,
        "y": y,
        "name": [roads.node_names.get(node) or layout.names.get(node) for node in ids],
        "through": [node not in roads.centroids for node in ids],
    }
    if controls:
        nodes["control"] = [controls.get(node) for node in ids]
    tables = {
        "nodes": _Made.from_columns(f"nodes from {roads.source}", nodes),
        "edges": edge_table(roads, layout.links),
    }
    if town.departures is not None:
        tables["departures"] = _Made.from_columns("departures", town.departures)
    if town.trips is not None:
        tables["trips"] = _Made.from_columns("trips", town.trips)
    with collecting() as notices:
        scenario = scenario_from_tables(tables, settings)
    return with_notices(scenario, notices)


def edge_table(roads: Roads, links: list[Link]) -> Table:
    ids: list[str] = []
    taken: set[str] = set()
    for link in links:
        ids.append(unused_id(link.id, taken))
        taken.add(ids[-1])
    columns: Columns = {
        "from": [link.tail for link in links],
        "to": [link.head for link in links],
        "id": ids,
        "capacity_per_hour": [round(link.capacity_per_hour, 2) for link in links],
        "travel_minutes": [round(link.travel_minutes, 5) for link in links],
        "lanes": [round(link.lanes, 2) for link in links],
        "reversible": [link.reversible for link in links],
        "name": [link.name for link in links],
        "length_m": [round(link.length_m, 1) for link in links],
        "geometry": [wkt_line(roads.line_of(link)) for link in links],
    }
    carried = {
        "road_class": [link.road_class for link in links],
        "ref": [link.ref for link in links],
        "other_names": [link.other_names for link in links],
        "sign": [link.sign for link in links],
        "outside": ["1" if link.outside else "" for link in links],
        "assumed": [" ".join(link.assumed) for link in links],
    }
    columns = {**columns, **{key: cells for key, cells in carried.items() if any(cells)}}
    return _Made.from_columns(f"edges from {roads.source}", columns)


def with_zones(scenario: Scenario, roads: Roads, town: Town, demand: Demand, option: PathLike | None) -> Scenario:
    """The scenario with the zone that each node is reported in. `option` is what was given as --zones."""
    nodes = scenario.nodes
    of_site = _zones_from_files(town, demand, option)
    if of_site is None:
        zones = drainage_zones(scenario)
        origin = "the streets that drain to the same stretch of main road"
    else:
        is_past = past_the_zone(nodes, scenario.edges)
        zones = tuple(
            "" if past else of_site[town.sites.index[node]] for node, past in zip(nodes.id, is_past, strict=True)
        )
        origin = Path(demand.areas.table.source).name if demand.areas else "the population's own areas"
    is_unzoned = np.array([not zone for zone in zones], np.bool_) & ~nodes.destination
    unzoned = int(nodes.evacuees[is_unzoned].sum())
    if unzoned and demand.areas:
        roads.caution(ImportKind.PEOPLE_IN_NO_ZONE, evacuees=unzoned, file=origin)
    elif unzoned:
        roads.notes.append(f"{unzoned:,} evacuees live in no zone of {origin}.")
    count = len(set(zones) - {""})
    roads.notes.append(f"The column 'zone' has {counted(count, 'zone')}, from {origin} (see --zones).")
    return replace(scenario, nodes=replace(nodes, extra={**nodes.extra, "zone": zones}))


def _zones_from_files(town: Town, demand: Demand, option: PathLike | None) -> list[str] | None:
    """Each site's zone by the user's areas, or else by the population's own if they are of a useful number."""
    is_by_streets = option and not demand.areas
    if is_by_streets:
        return None
    places = demand.places
    placed = town.placed
    zones = zones_of_nodes(town.sites, demand.areas, places, placed.row, placed.node, placed.people)
    if zones and places and not demand.areas and "zone" not in places.table:
        count = len({zones[node] for node in np.flatnonzero(town.evacuees)})
        if not 1 < count <= _MOST_OWN_AREAS:
            return None
    return zones
