"""Settle who starts where and when, and where safety is, on a network that has been read."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from contraflow_sim.importing.checks.audit import audit_source
from contraflow_sim.importing.exits import crossings as exits
from contraflow_sim.importing.exits.crossings import Layout
from contraflow_sim.importing.exits.outside import with_outside_roads
from contraflow_sim.importing.network.roads import Roads, end_nodes
from contraflow_sim.importing.network.sites import Sites, either_way, spread
from contraflow_sim.importing.network.tidying import merge_shape_points
from contraflow_sim.importing.network.turns import separate_parallel_roads
from contraflow_sim.importing.people import departures as leaving
from contraflow_sim.importing.people import placing as people
from contraflow_sim.importing.people import stranded
from contraflow_sim.importing.people.census import read_census
from contraflow_sim.importing.people.obstacles import Obstacles
from contraflow_sim.importing.people.people_by_area import by_area
from contraflow_sim.importing.people.population_grid import is_population_grid, read_cells
from contraflow_sim.importing.places.counts import Places, read_places
from contraflow_sim.importing.places.zone import Zone
from contraflow_sim.importing.places.zoning import Areas, read_areas, zones_of_nodes
from contraflow_sim.model.arrays import Floats, Ints, apportion
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.options import ImportOptions
from contraflow_sim.model.units import counted
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.tables.files import PathLike
from contraflow_sim.tables.table import column_key


@dataclass(frozen=True)
class Demand:
    """A `total` or a file of `places`. Each row may have its `minutes` of departure, or all follow one `curve`.

    `goals` has the node that each row is bound for. A `grid` is read once the zone is known.
    """

    total: int
    places: Places | None
    minutes: Floats | None
    within: float | None
    curve: Columns | None
    goals: list[str] | None = None
    areas: Areas | None = None
    grid: PathLike | None = None
    spread: str | None = None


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


def read_demand(roads: Roads, options: ImportOptions, leave_within_minutes: float | None) -> Demand:
    """Read who must leave, when and for where."""
    population = options.get("population")
    places = None
    grid = population if population is not None and is_population_grid(population) else None
    try:
        areas = read_areas(roads, options.get("zones"))
        if population is not None and grid is None:
            places = read_census(population, roads, areas) or people.read_population(population, roads)
    except InputError as error:
        if not roads.missing_options:
            raise
        # It may only follow from an option that is missing, which is then named beside it.
        roads.need(str(error))
        return Demand(0, None, None, None, None)

    departures = options.get("departures")
    times = None if departures is None else os.fspath(departures)
    unit = options.get("departure_unit")
    minutes = leaving.row_minutes(places, times, unit, roads)
    curve = leaving.from_curve(Path(times), unit, roads) if times and minutes is None else None

    destinations = options.get("destinations")
    goals = _goals(roads, places, column_key(destinations)) if destinations else None
    spread = options.get("spread")
    if spread and places and places.polygons is None:
        roads.notes.append("--spread has no effect, since the population says where each row starts.")
    total = options.get("evacuees") or 0
    return Demand(total, places, minutes, leave_within_minutes, curve, goals, areas, grid, spread)


def _goals(roads: Roads, places: Places | None, key: str) -> list[str]:
    if places is None or places.polygons is not None:
        raise InputError("--destinations names a column of a table of trips. Give that table as --population.")
    names = places.node_ids(roads, key)
    if is_zone := "zone" in key or "taz" in key:
        members = [roads.zones.get(name, []) for name in names]
        names = [next(iter([*sorted(roads.centroids.intersection(own)), *own]), "") for own in members]
    known = end_nodes(link for link in roads.links if link.tail != link.head)
    for row, name in enumerate(names):
        if name not in known:
            raise places.unknown_id(roads, row, key, is_zone=is_zone)
    return names


def trips_table(placed: people.Placed, goals: list[str], counts: Ints, ids: list[str]) -> Columns:
    """Each node's whole evacuees, shared among their destinations."""
    bound: dict[int, Counter[str]] = defaultdict(Counter)
    for row, node, amount in zip(placed.row.tolist(), placed.node.tolist(), placed.people.tolist(), strict=True):
        bound[node][goals[row]] += amount
    rows = [
        (ids[node], goal, count)
        for node, own in sorted(bound.items())
        for goal, count in zip(own, apportion(int(counts[node]), np.array(list(own.values()))).tolist(), strict=True)
        if count
    ]
    return {key: [row[index] for row in rows] for index, key in enumerate(("from", "to", "evacuees"))}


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
    shelter_nodes = exits.attach_shelters(roads, shelters) if shelters else []
    named = [*shelter_nodes, *(safety.exits or ())]
    may_cross = unreachable == "move"
    attached = people.attach_homes(roads, places, safety.zone, named, walk=roads.reading.walk, may_cross=may_cross)
    sites = Sites.of(roads)

    metres_outside = exits.distance_outside(roads, sites, safety.zone)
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
        exits.count_room_in_vehicles(roads, layout, people_per_vehicle)
    elif not roads.reading.walk:
        roads.notes.append("Each of them counts as one vehicle (see --people-per-vehicle).")

    has_way_out = sites.flags(exits.with_way_out(roads, layout))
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
        return exits.named_destinations(roads, sites, shelters, shelter_nodes, safety.exits or ())
    if safety.open_exits or safety.zone is None:
        return exits.crossings(roads, sites, metres_outside, safety.beyond_m)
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
    joined = spread([*layout.destinations, *peopled], either_way(layout.links))
    kept = [link for link in layout.links if link.tail in joined]
    if dropped := len(layout.links) - len(kept):
        roads.notes.append(f"Dropped: {counted(dropped, 'edge')} with no connection to any destination.")
    layout.links = kept
