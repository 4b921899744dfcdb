"""Put the exits and the people on a network that has been read."""

from dataclasses import dataclass, replace

import numpy as np

from contraflow_sim.importing.checks.audit import audit_source
from contraflow_sim.importing.exits.crossings import crossings, distance_outside
from contraflow_sim.importing.exits.given_destinations import (
    attach_shelters,
    count_room_in_vehicles,
    named_destinations,
)
from contraflow_sim.importing.exits.layout import Layout, with_way_out
from contraflow_sim.importing.exits.roads_beyond_zone import with_outside_roads
from contraflow_sim.importing.exits.ways_in import keep_ways_in
from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.reachability import either_way, reachable
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.network.tidying import merge_shape_points
from contraflow_sim.importing.network.turns import separate_parallel_roads
from contraflow_sim.importing.people import departures as leaving
from contraflow_sim.importing.people import placing as people
from contraflow_sim.importing.people import stranded
from contraflow_sim.importing.people.demand import Demand, trips_table
from contraflow_sim.importing.people.obstacles import Obstacles
from contraflow_sim.importing.people.people_by_area import by_area
from contraflow_sim.importing.people.population_grid import read_cells
from contraflow_sim.importing.places.count_files import Places, read_places
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.importing.places.reporting_zones import zones_of_nodes
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.tables.files import PathLike


@dataclass(frozen=True)
class Safety:
    """Everything outside the `zone` is safe, unless there are `shelters` or `exits`.

    With `open_exits`, the roads end at the first node past the zone.
    """

    zone: Zone | None
    beyond_m: float
    shelters: PathLike | None
    exits: list[str] | None
    open_exits: bool


@dataclass(frozen=True)
class Town:
    sites: Sites
    layout: Layout
    evacuees: Ints
    placed: people.Placed
    departures: Columns | None
    trips: Columns | None


def settle(
    roads: Roads, safety: Safety, demand: Demand, people_per_vehicle: float | None, unreachable: str | None
) -> Town:
    """Cut the network at its destinations, and put the people on it. `unreachable` is the option of that name."""
    places = demand.places if demand.grid is None else read_cells(demand.grid, roads, safety.zone)
    if demand.goals:
        safety = replace(safety, exits=list(dict.fromkeys([*(safety.exits or ()), *demand.goals])))
    shelters = None if safety.shelters is None else read_places(safety.shelters, roads, ("Point",), ("capacity",))
    _simplify(roads, safety, places, shelters)

    # Shelters and homes may add nodes, so they come before the nodes are numbered.
    shelter_nodes = attach_shelters(roads, shelters) if shelters else []
    named = [*shelter_nodes, *(safety.exits or ())]
    may_cross = unreachable == "move"
    attached = people.attach_homes(roads, places, safety.zone, named, walk=roads.reading.walk, may_cross=may_cross)
    sites = Sites.of(roads)

    metres_outside = distance_outside(roads, sites, safety.zone)
    layout = _layout(roads, sites, safety, metres_outside, shelters, shelter_nodes)
    is_inside = metres_outside == 0
    is_past = sites.flags(layout.destinations) | sites.ends_of(link for link in layout.links if link.outside)
    may_be_home = is_inside & ~is_past
    audit_source(roads, set(sites.names(may_be_home)))

    homes = people.find_homes(roads, sites, may_be_home)
    ground = people.Ground(roads, sites, safety.zone, is_inside, homes, demand.spread)
    placed = _place_people(ground, demand, places, attached)
    zones = zones_of_nodes(sites, demand.areas, places, placed.row, placed.node, placed.people)
    evacuees = people.whole_evacuees(placed.by_node(len(sites)), people_per_vehicle, roads, zones)
    if people_per_vehicle:
        count_room_in_vehicles(roads, layout, people_per_vehicle)
    elif not roads.reading.walk:
        roads.notes.append("Each of them counts as one vehicle (see --people-per-vehicle).")

    has_way_out = sites.flags(with_way_out(roads, layout))
    # Where the user names the destinations, leaving the zone is no way out.
    obstacles = Obstacles(ground, has_way_out, None if named else safety.beyond_m)
    starts = stranded.new_homes(obstacles, evacuees, placed, places, unreachable)
    evacuees = np.bincount(starts, evacuees, len(sites)).astype(np.int64)
    placed = replace(placed, node=starts[placed.node])

    room = sum(layout.destinations.values())
    if room < evacuees.sum():
        roads.caution(ImportKind.SHELTERS_TOO_SMALL, room=room, evacuees=evacuees.sum())
    stranded.warn_of_unreached(ground, named, evacuees)
    _drop_islands(roads, layout, sites.names(evacuees > 0))
    keep_ways_in(roads, layout, set(sites.names(is_inside)))

    departures = demand.curve
    if demand.minutes is not None:
        departures = leaving.by_node(placed, demand.minutes, sites.ids, evacuees > 0)
    trips = trips_table(placed, demand.goals, evacuees, sites.ids) if demand.goals else None
    return Town(sites, layout, evacuees, placed, departures, trips)


def _simplify(roads: Roads, safety: Safety, places: Places | None, shelters: Places | None) -> None:
    """Merge away the nodes that only shape a road, except those that the user has named."""
    named = list(safety.exits or ())
    for file in (places, shelters):
        if file and file.key:
            named += file.node_ids(roads)
    guessed = [node for node in dict.fromkeys(named) if node in roads.position and node not in roads.named_exits]
    if guessed and not roads.has_own_node_ids:
        roads.caution(ImportKind.NODE_IDS_ARE_OURS, places=map(roads.place, guessed[:3]), source=roads.source)
    if shelters is None and safety.exits is None:
        # In an export of ours, these marks belong to another zone.
        roads.links = [replace(link, outside=False) if link.outside else link for link in roads.links]
    merge_shape_points(roads, named)
    separate_parallel_roads(roads)


def _layout(
    roads: Roads,
    sites: Sites,
    safety: Safety,
    metres_outside: Floats,
    shelters: Places | None,
    shelter_nodes: list[str],
) -> Layout:
    if shelters is not None or safety.exits is not None:
        return named_destinations(roads, sites, shelters, shelter_nodes, safety.exits or ())
    if safety.open_exits or safety.zone is None:
        return crossings(roads, sites, metres_outside, safety.beyond_m)
    return with_outside_roads(roads, sites, safety.zone, metres_outside, safety.beyond_m)


def _place_people(
    ground: people.Ground, demand: Demand, places: Places | None, attached: dict[int, str]
) -> people.Placed:
    if places is None:
        return people.from_total(ground, demand.total)
    has_areas = places.polygons is not None
    placed = by_area(ground, places) if has_areas else people.from_file(ground, places, attached)
    if demand.minutes is not None:
        placed = leaving.in_time(placed, demand.minutes, demand.within, places, ground.roads)
    if not placed.people.any():
        raise InputError(f"{places.table.source}: it puts nobody in the zone. Check its column and its coordinates.")
    return placed


def _drop_islands(roads: Roads, layout: Layout, peopled: list[str]) -> None:
    """Drop the parts that hold nobody and touch no destination."""
    joined = reachable([*layout.destinations, *peopled], either_way(layout.links))
    kept = [link for link in layout.links if link.tail in joined]
    if dropped := len(layout.links) - len(kept):
        roads.notes.append(f"Dropped: {counted(dropped, 'edge')} with no connection to any destination.")
    layout.links = kept
