"""Where safety is: every crossing of the zone's edge, or the shelters and exits that the user names."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from contraflow_sim.importing.network.roads import MOTORWAYS, Link, Roads, end_nodes
from contraflow_sim.importing.network.sites import Sites, attach, either_way, spread
from contraflow_sim.importing.places.causes import why_no_node
from contraflow_sim.importing.places.counts import ZONE_KEYS, Places
from contraflow_sim.importing.places.zone import Zone
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted

DEAD_END_M = 1000
_FARTHEST_SHELTER_M = 1000
_ON_A_NODE_M, _SHELTER_SPACING_M = 1, 50


@dataclass
class Layout:
    """The links that stay, and the destinations with the most that each takes (NaN for no limit)."""

    links: list[Link]
    destinations: dict[str, float] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)


def distance_outside(roads: Roads, sites: Sites, zone: Zone | None) -> Floats:
    if zone is None:
        return np.zeros(len(sites))
    for node in sites.names(~sites.located):
        raise InputError(f"{roads.source}: node {node} has no coordinates, so the zone cannot be cut. Add them.")
    distance = zone.distance(sites.xy)
    if distance.min() > 0:
        x, y = roads.position[sites.ids[len(sites) // 2]]
        raise InputError(
            f"The zone, {zone.description}, holds no junction of {roads.source}, which lies around "
            f"{x:.7g}, {y:.7g}. Check --circle or --zone; x (longitude) comes first."
        )
    roads.notes.append(f"The zone is {zone.description}.")
    if (zone.bounds[0] < sites.xy.min(axis=0)).any() or (zone.bounds[1] > sites.xy.max(axis=0)).any():
        roads.notes.append("It reaches past the outermost roads. A road that leaves the map inside it is no exit.")
    return distance


def beyond_the_zone(roads: Roads, sites: Sites, outside: Floats, metres: float) -> tuple[list[Link], set[str]]:
    """The links that count, and the nodes outside the zone from which a road leads over `metres` away from it."""
    inside = set(sites.names(outside == 0))
    # A connector to a zone outside is no road, so it must not become a way out.
    remote = roads.centroids - inside
    links = [link for link in roads.links if link.tail not in remote and link.head not in remote]
    outer = (link for link in links if link.tail not in inside and link.head not in inside)
    return links, spread(set(sites.names(outside > metres)) - remote, either_way(outer) if metres else ())


def crossings(roads: Roads, sites: Sites, outside: Floats, beyond_m: float) -> Layout:
    """Cut the network at the zone's edge. Each crossing's outer node is an exit, whichever way it points."""
    links, safe = beyond_the_zone(roads, sites, outside, beyond_m)
    kept = [link for link in links if link.tail not in safe or link.head not in safe]
    layout = Layout(kept)
    crossing: dict[str, list[Link]] = {}
    for link in kept:
        for node in safe.intersection((link.tail, link.head)):
            crossing.setdefault(node, []).append(link)
    for node, arriving in crossing.items():
        layout.destinations[node] = math.nan
        main_first = sorted(arriving, key=lambda link: -link.capacity_per_hour)
        layout.names[node] = " at ".join(list(dict.fromkeys(link.name for link in main_first if link.name))[:2])
    if not layout.destinations:
        fix = "Lower --beyond" if beyond_m else "Make the zone smaller than the map"
        raise InputError(f"No road of {roads.source} leads out of the zone. {fix}, or give --shelters or --exits.")
    rule = f" on a road that leads at least {beyond_m / 1000:g} km further" if beyond_m else ""
    roads.notes.append(
        f"There are {counted(len(layout.destinations), 'exit')}: the first node past each crossing of the zone's "
        f"edge{rule}. The {len(roads.links) - len(kept):,} edges beyond them are dropped."
    )
    if roads.has_scale and not beyond_m:
        leading_on = beyond_the_zone(roads, sites, outside, DEAD_END_M)[1]
        warn_of_dead_ends(roads, layout.destinations.keys() - leading_on, len(layout.destinations))
    return layout


def warn_of_dead_ends(roads: Roads, short: Collection[str], exit_count: int) -> None:
    """Warn of the exits whose roads end a `short` way from the zone."""
    if short:
        places = map(roads.place, sorted(short)[:2])
        roads.caution(ImportKind.EXIT_ROAD_ENDS_SOON, places=places, count=len(short), exit_count=exit_count)


def attach_shelters(roads: Roads, places: Places) -> list[str]:
    """The node of each shelter. One that is given as a point gets a node on its nearest road."""
    table = places.table
    if not len(table):
        raise InputError(f"{table.source}: it lists no shelter. Add a row for each.")
    if places.points is None:
        nodes, known = places.node_ids(roads), end_nodes(roads.links)
        for row, node in enumerate(nodes):
            if node not in known or (places.key in ZONE_KEYS and node not in roads.zones.get(node, ())):
                raise places.unknown_id(roads, row, is_zone=places.key in ZONE_KEYS)
        return nodes
    # A point that lies on a node names that node, whatever its road.
    sites = Sites.of(roads)
    nearest, gap = sites.nearest(places.points, sites.located)
    nodes, apart = [sites.ids[index] for index in nearest], np.flatnonzero(gap > _ON_A_NODE_M * roads.has_scale)
    if len(apart):
        found = attach(roads, places.points[apart], streets(roads), _SHELTER_SPACING_M, lambda xy: xy[:, 0] < np.inf)
        for row, node, metres, is_wet in zip(apart.tolist(), found.nodes, found.gap, found.over_water, strict=True):
            if is_wet or (roads.has_scale and metres > _FARTHEST_SHELTER_M):
                where = "across water from" if is_wet else f"{metres / 1000:,.1f} km from"
                raise table.error(row, f"this shelter is {where} any road. Move it, or widen the map.")
            nodes[row] = node
        if roads.has_scale:
            roads.notes.append(f"Each shelter is put on its nearest road, at most {found.gap.max():,.0f} m away.")
    return nodes


def streets(roads: Roads) -> list[Link]:
    """The drawn links along which people live: all but motorways and connectors, unless that leaves none."""
    drawn = [link for link in roads.links if roads.line_of(link)]
    real = [link for link in drawn if not roads.is_connector(link)] or drawn
    return [link for link in real if link.road_class not in MOTORWAYS] or real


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


def off_motorways(roads: Roads, sites: Sites) -> Flags:
    return ~sites.ends_of(link for link in roads.links if link.road_class in MOTORWAYS)


def with_way_out(roads: Roads, layout: Layout) -> set[str]:
    """The nodes from which open roads lead to a destination."""
    barred = roads.centroids - layout.destinations.keys()
    usable = (link for link in layout.links if link.capacity_per_hour > 0 and link.head not in barred)
    return spread(layout.destinations, ((link.head, link.tail) for link in usable))
