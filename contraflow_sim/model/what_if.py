"""Changes to who leaves and how, each of which gives a new scenario.

One that leaves no trace in the settings adds a note to the assumptions. A zone that will not do raises ValueError.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Ints, apportion
from contraflow_sim.model.errors import listed
from contraflow_sim.model.hazard_reach import with_reach_recounted
from contraflow_sim.model.names import junction_title
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import ALL_OTHER_NODES, Announcement, Departures, Route
from contraflow_sim.model.scenario import Scenario, with_note, with_step_pinned
from contraflow_sim.model.zones import Zones

_S_CURVE_POINTS = 100


def with_settings(scenario: Scenario, **settings: Any) -> Scenario:
    return replace(scenario, settings=replace(scenario.settings, **settings))


def with_settled(scenario: Scenario, **settings: Any) -> Scenario:
    """With values that someone has asked for by name, which drawn runs then keep to."""
    uncertain = tuple(own for own in scenario.settings.uncertain if own.input not in settings)
    return with_settings(scenario, uncertain=uncertain, **settings)


def with_step(scenario: Scenario, seconds: float) -> Scenario:
    """A scenario in minutes, with steps of this length."""
    nodes = scenario.nodes
    # Node capacities were written per old step, and must keep their meaning.
    ratio = seconds / (scenario.settings.step_seconds or seconds)
    capacity = np.where(nodes.destination, nodes.capacity, nodes.capacity * ratio)
    return with_settings(replace(scenario, nodes=replace(nodes, capacity=capacity)), step_seconds=seconds)


def with_evacuees(scenario: Scenario, evacuees: Ints) -> Scenario:
    """The scenario with so many at each node. The same share of them as before is bound for each destination."""
    trips = scenario.trips
    before = scenario.nodes.evacuees
    is_changed = evacuees != before
    count = trips.count.copy()
    for node in np.unique(trips.origin[is_changed[trips.origin]]):
        rows = np.flatnonzero(trips.origin == node)
        bound = trips.count[rows]
        free = before[node] - bound.sum()
        count[rows] = apportion(int(evacuees[node]), np.append(bound, free))[:-1]
    changed = replace(scenario, nodes=replace(scenario.nodes, evacuees=evacuees), trips=replace(trips, count=count))
    return with_reach_recounted(changed)


def with_demand(scenario: Scenario, scale: float) -> Scenario:
    """The scenario with `scale` times as many evacuees, in the same places."""
    evacuees = apportion(round(scenario.evacuees * scale), scenario.nodes.evacuees)
    return with_note(with_evacuees(scenario, evacuees), f"Evacuees are multiplied by {scale:g}.")


def with_new_homes(scenario: Scenario, zone: str, count: int) -> Scenario:
    """The scenario with `count` more evacuees in a zone, spread like those who are there. They may take any exit."""
    nodes = scenario.nodes
    is_inside = Zones.of(nodes).nodes_in([zone]) & ~nodes.destination
    if not is_inside.any():
        raise ValueError(f"zone {zone!r} has only destinations. Choose another.")
    residents = nodes.evacuees * is_inside
    weights = residents if residents.any() else is_inside
    grown = replace(scenario, nodes=replace(nodes, evacuees=nodes.evacuees + apportion(count, weights)))
    return with_note(with_reach_recounted(grown), f"Zone {zone} has {count:,} more evacuees.")


def with_new_homes_at(scenario: Scenario, node: int, count: int) -> Scenario:
    """The same, all at one node."""
    nodes = scenario.nodes
    if nodes.destination[node]:
        raise ValueError(f"node {nodes.id[node]!r} is a destination. Choose a place in the zone.")
    evacuees = nodes.evacuees.copy()
    evacuees[node] += count
    grown = replace(scenario, nodes=replace(nodes, evacuees=evacuees))
    return with_note(
        with_reach_recounted(grown), f"There are {count:,} more evacuees at {junction_title(grown, node)}."
    )


def with_zones_ordered_out(scenario: Scenario, zones: Sequence[str], shadow: float = 0) -> Scenario:
    """Only these zones leave, with the `shadow` share of the others. Traffic that crosses the town goes on."""
    scenario = with_step_pinned(scenario)
    nodes = scenario.nodes
    origins = scenario.trips.origin
    is_ordered = Zones.of(nodes).nodes_in(zones)
    is_ordered[origins[nodes.destination[origins]]] = True
    others = nodes.evacuees * ~is_ordered
    shadow_count = round(shadow * others.sum())
    evacuees = nodes.evacuees * is_ordered + apportion(shadow_count, others)

    note = f"Only these zones are ordered out: {listed(zones)}."
    if shadow_count:
        note += f" {100 * shadow:g}% of the others leave too."
    elif shadow:
        note += " There are no shadow evacuees."
        warn(Notice.of(ReadingKind.NO_SHADOW_EVACUEES))
    scenario = replace(scenario, _inbound=scenario._inbound.only_at(is_ordered))
    scenario = _with_those_who_stay_noted(scenario, nodes.evacuees - evacuees)
    return with_note(with_evacuees(scenario, evacuees), note)


def _with_those_who_stay_noted(scenario: Scenario, staying: Ints) -> Scenario:
    """Warn of each hazard that reaches any who stay, since no figure counts them."""
    hazards = []
    for hazard in scenario.hazards:
        reached = staying[np.isfinite(hazard.nodes.first)].sum()
        if reached:
            warning = Notice.of(HazardKind.REACHED_BUT_NOT_ORDERED_OUT, hazard=hazard.name, count=reached)
            warn(warning)
            note = Notice.of(HazardKind.REACHES_THOSE_WHO_STAY, count=reached)
            hazard = replace(hazard, notes=(*hazard.notes, note)).with_warnings([warning])
        hazards.append(hazard)
    return replace(scenario, hazards=tuple(hazards))


def with_s_curve(scenario: Scenario, duration: float) -> Scenario:
    """Everyone becomes ready within `duration`, in the scenario's unit of time.

    The curve is a logistic one between its 1% and 99% points, stretched to run from nobody to everybody.
    """
    progress = np.linspace(0, 1, _S_CURVE_POINTS + 1)
    ready = 1 / (1 + np.exp(-2 * math.log(99) * (progress - 0.5)))
    shares = np.diff(ready)
    times = np.round(progress[1:] * duration, 9)
    departures = Departures(np.full(_S_CURVE_POINTS, ALL_OTHER_NODES), times, shares / shares.sum())
    return with_note(replace(scenario, departures=departures), "Departures follow an S-curve.")


def with_capacity_factor(scenario: Scenario, factor: float) -> Scenario:
    """Every edge keeps this share of its capacity, as in bad weather."""
    edges = replace(scenario.edges, capacity=scenario.edges.capacity * factor)
    slowed = with_settings(replace(scenario, edges=edges), capacity_factor=scenario.settings.capacity_factor * factor)
    return with_note(slowed, f"Every edge has {factor:.0%} of its capacity.")


def with_surprise(scenario: Scenario, *, is_surprise: bool) -> Scenario:
    """All closures come as a surprise, or none does."""
    surprise = np.full(len(scenario.closures), is_surprise)
    return replace(scenario, closures=replace(scenario.closures, surprise=surprise))


def with_announced_routes(scenario: Scenario, routes: tuple[Route, ...]) -> Scenario:
    announcement = scenario.announcement or Announcement()
    return replace(scenario, announcement=replace(announcement, routes=routes, chosen_in=""))


def with_routes_ignored(scenario: Scenario, share: float) -> Scenario:
    """This share of the drivers ignores the announced routes. If there are none, routes of our choice are announced."""
    return with_settled(replace(scenario, announcement=scenario.announcement or Announcement()), ignore=share)


def without_routes_to_choose(scenario: Scenario) -> Scenario:
    """Where a plan brings its own routes, a share who ignore them calls for none to be announced without it."""
    if scenario.announcement and not scenario.announcement.routes:
        return replace(scenario, announcement=None)
    return scenario
