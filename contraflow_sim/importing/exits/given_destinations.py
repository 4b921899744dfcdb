"""The shelters and exits that the user gives."""

import math
from collections.abc import Sequence

import numpy as np

from contraflow_sim.importing.exits.layout import Layout
from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.roads import Roads, end_nodes
from contraflow_sim.importing.network.splitting import attach
from contraflow_sim.importing.network.streets import streets
from contraflow_sim.importing.places.count_files import ZONE_KEYS, Places
from contraflow_sim.importing.places.unknown_ids import why_no_node
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.units import counted
from contraflow_sim.tables.table import Table

_FARTHEST_SHELTER_M = 1000
_ON_A_NODE_M = 1
_SHELTER_SPACING_M = 50


def attach_shelters(roads: Roads, places: Places) -> list[str]:
    """The node of each shelter. One that is given as a point gets a node on its nearest road."""
    table = places.table
    if not len(table):
        raise InputError(f"{table.source}: it lists no shelter. Add a row for each.")
    if places.points is not None:
        return _at_points(roads, table, places.points)
    nodes = places.node_ids(roads)
    known = end_nodes(roads.links)
    is_zone = places.key in ZONE_KEYS
    for row, node in enumerate(nodes):
        if node not in known or (is_zone and node not in roads.zones.get(node, ())):
            raise places.unknown_id(roads, row, is_zone=is_zone)
    return nodes


def _at_points(roads: Roads, table: Table, points: Floats) -> list[str]:
    """A point that lies on a node names that node, whatever its road."""
    sites = Sites.of(roads)
    nearest, gap = sites.nearest(points, sites.located)
    nodes = [sites.ids[index] for index in nearest]
    tolerance = _ON_A_NODE_M if roads.has_scale else 0
    apart = np.flatnonzero(gap > tolerance)
    if not len(apart):
        return nodes
    found = attach(roads, points[apart], streets(roads), _SHELTER_SPACING_M, lambda xy: xy[:, 0] < np.inf)
    for row, node, metres, is_wet in zip(apart.tolist(), found.nodes, found.gap, found.over_water, strict=True):
        if is_wet or (roads.has_scale and metres > _FARTHEST_SHELTER_M):
            where = "across water from" if is_wet else f"{metres / 1000:,.1f} km from"
            raise table.error(row, f"this shelter is {where} any road. Move it, or widen the map.")
        nodes[row] = node
    if roads.has_scale:
        roads.notes.append(f"Each shelter is put on its nearest road, at most {found.gap.max():,.0f} m away.")
    return nodes


def named_destinations(
    roads: Roads, sites: Sites, shelters: Places | None, shelter_nodes: list[str], exits: Sequence[str]
) -> Layout:
    """The whole network stays, since the way to a shelter may lead outside the zone."""
    layout = Layout(list(roads.links))
    if shelters is not None:
        room = shelters.table.numbers(shelters.column or "capacity", default=math.nan, whole=True).tolist()
        for node, takes, name in zip(shelter_nodes, room, shelters.table.text("name"), strict=True):
            layout.destinations[node] = layout.destinations.get(node, 0) + takes
            layout.names[node] = " / ".join(filter(None, (layout.names.get(node), name)))
    for node in exits:
        if node not in sites.index:
            raise InputError(f"--exits names {node!r}, but {why_no_node(roads, node)}")
        layout.destinations[node] = math.nan
    limited = sum(not math.isnan(room) for room in layout.destinations.values())
    roads.notes.append(
        f"Only the {counted(len(layout.destinations), 'given destination')} count as safe; "
        f"{limited:,} of them have a limit on how many they take."
    )
    return layout


def count_room_in_vehicles(roads: Roads, layout: Layout, people_per_vehicle: float) -> None:
    """Shelters are sized in people, like the population."""
    for node, room in layout.destinations.items():
        layout.destinations[node] = float(np.floor(round(room / people_per_vehicle, 6)))
    if not np.isnan(list(layout.destinations.values())).all():
        roads.notes.append(f"The shelters' capacities are divided by {people_per_vehicle:g} too.")
