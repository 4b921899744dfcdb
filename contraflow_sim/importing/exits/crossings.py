"""Exits at every crossing of the zone's edge."""

import math
from collections.abc import Collection

import numpy as np

from contraflow_sim.importing.exits.layout import Layout
from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.reachability import either_way, reachable
from contraflow_sim.importing.network.roads import Link, Roads
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.importing import ImportKind
from contraflow_sim.model.units import counted

DEAD_END_M = 1000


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
    return links, reachable(set(sites.names(outside > metres)) - remote, either_way(outer) if metres else ())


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
