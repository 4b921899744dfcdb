"""The pick-ups of an import: the map's care homes, hospitals and schools, and where those without a car gather."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.roads import Roads
from contraflow_sim.importing.places.evacuation_zone import Zone
from contraflow_sim.model.arrays import apportion, totals
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.inbound import Inbound, Riders
from contraflow_sim.model.options import ImportOptions
from contraflow_sim.model.parts import past_the_zone
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
from contraflow_sim.model.what_if import with_evacuees
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.tables.amounts import parse_share
from contraflow_sim.tables.geo import as_array, geo_library

_LOAD_MINUTES = 10.0


class _Place(NamedTuple):
    node: int
    people: int | None
    kind: str
    name: str


def with_pickups(scenario: Scenario, roads: Roads, sites: Sites, zone: Zone | None, options: ImportOptions) -> Scenario:
    places = _facilities(scenario, roads, sites, zone)
    if options.get("without_car") is not None:
        scenario, gathering = _gathered(scenario, roads, sites, options)
        places = gathering + places
    if not places:
        return scenario
    roads.notes.append(
        f"pickups.csv lists {counted(len(places), 'place')} where people may need a bus. "
        f"Its {_LOAD_MINUTES:g} minutes to load one are our assumption."
    )
    pickups = tuple(Riders(place.node, place.people, _LOAD_MINUTES) for place in places)
    described = {"name": tuple(place.name for place in places), "kind": tuple(place.kind for place in places)}
    return replace(scenario, _inbound=Inbound(pickups=pickups, extra={"pickups": described}))


def _facilities(scenario: Scenario, roads: Roads, sites: Sites, zone: Zone | None) -> list[_Place]:
    """Each at the nearest node of the zone, and without a head count."""
    ids = scenario.nodes.id
    is_inside = sites.flags(ids[node] for node in np.flatnonzero(~past_the_zone(scenario.nodes, scenario.edges)))
    if not (roads.facilities and (is_inside & sites.located).any()):
        return []
    points = roads.flat(as_array([facility.point for facility in roads.facilities]))
    in_zone = np.ones(len(points), np.bool_)
    if zone:
        in_zone = geo_library("shapely", "A zone").intersects_xy(zone.shape, *points.T)
    nearest, _ = sites.nearest(points, is_inside)
    places = {}
    for number in np.flatnonzero(in_zone).tolist():
        kind, name, _ = roads.facilities[number]
        node = scenario.nodes.position[sites.ids[nearest[number]]]
        # A school is often mapped twice, as its grounds and as its building.
        places[kind, name, node] = _Place(node, None, kind, name)
    return [places[key] for key in sorted(places)]


def _gathered(scenario: Scenario, roads: Roads, sites: Sites, options: ImportOptions) -> tuple[Scenario, list[_Place]]:
    """The scenario without those households' vehicles, and their people at the nearest gathering place."""
    share = parse_share(options.get("without_car") or 0, "--without-car")
    given = options.get("gather_at") or ()
    names: Sequence[str] = [given] if isinstance(given, str) else given
    try:
        nodes = list(dict.fromkeys(Gazetteer(scenario).place(str(name)) for name in names))
    except ValueError as fault:
        raise InputError(f"--gather-at: {fault}") from None
    for node in np.array(nodes)[scenario.nodes.destination[nodes]].tolist():
        raise InputError(f"--gather-at: node {scenario.nodes.id[node]!r} is a destination. Name a place in the zone.")

    at_home = scenario.nodes.evacuees * ~scenario.nodes.destination
    households = apportion(round(share * at_home.sum()), at_home)
    homes = np.flatnonzero(households)
    xy = sites.xy[[sites.index[scenario.nodes.id[node]] for node in [*nodes, *homes.tolist()]]]
    if len(nodes) > 1 and np.isnan(xy).any():
        raise InputError("--gather-at: without coordinates, nobody has a nearest place. Name only one.")
    nearest = np.linalg.norm(xy[len(nodes) :, None] - xy[: len(nodes)], axis=2).argmin(axis=1)
    everyone = round(households.sum() * (options.get("people_per_vehicle") or 1))
    people = apportion(everyone, totals(nearest, households[homes], len(nodes))) if everyone else [0] * len(nodes)
    roads.notes.append(
        f"{100 * share:g}% of the households have no car. Their {everyone:,} people wait at the nearest gathering "
        "place from the start."
    )
    places = [_Place(node, int(count), "gathering place", "") for node, count in zip(nodes, people, strict=True)]
    return with_evacuees(scenario, scenario.nodes.evacuees - households), places
