"""Turn a cut network and its people into a checked scenario, with a zone for each node."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.importing.exits_and_people import Town
from contraflow_sim.importing.minor_ways.entries import entries_along
from contraflow_sim.importing.network.edge_table import BuiltTable, edge_table
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.people.demand import Demand
from contraflow_sim.importing.places.reporting_zones import zones_of_nodes
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.notices.notice import collecting
from contraflow_sim.model.parts import Settings, past_the_zone
from contraflow_sim.model.scenario import Scenario, with_notices
from contraflow_sim.model.units import counted
from contraflow_sim.roads.ways_out import drainage_zones
from contraflow_sim.storage.scenario import scenario_from_tables
from contraflow_sim.tables.files import PathLike

_MOST_OWN_AREAS = 200


def assemble(roads: Roads, town: Town, controls: dict[str, str], settings: Settings) -> Scenario:
    """Check the town as tables. A warning about them is not stored, since loading the scenario raises it again."""
    sites, layout, evacuees = town.sites, town.layout, town.evacuees
    used = sites.ends_of(layout.links) | (evacuees > 0) | sites.flags(layout.destinations)
    ids = [*sites.names(used), *layout.copies]
    x, y = np.round([roads.position[node] for node in ids], 7).T
    nodes: dict[str, Any] = {
        "id": ids,
        "evacuees": evacuees[used].tolist() + [0] * len(layout.copies),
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
        "nodes": BuiltTable.from_columns(f"nodes from {roads.source}", nodes),
        "edges": edge_table(roads, layout.links, entries_along(roads, layout.links, layout.past_exits)),
    }
    if town.departures is not None:
        tables["departures"] = BuiltTable.from_columns("departures", town.departures)
    if town.trips is not None:
        tables["trips"] = BuiltTable.from_columns("trips", town.trips)
    with collecting() as notices:
        scenario = scenario_from_tables(tables, settings)
    return with_notices(scenario, notices)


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
