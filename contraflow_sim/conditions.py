"""The what-if options of a scenario, as people type them. Each is off unless it is given."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.hazards.options import with_given_hazards
from contraflow_sim.model.arrays import Ints, apportion
from contraflow_sim.model.errors import MAX_EVACUEES, InputError, LimitError, listed
from contraflow_sim.model.hazard_reach import with_reach_recounted
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.options import Conditions, checked
from contraflow_sim.model.parts import ALL_OTHER_NODES, Announcement, Departures
from contraflow_sim.model.scenario import Scenario, with_note, with_notices, with_order_at, with_step_pinned
from contraflow_sim.model.what_if import with_evacuees
from contraflow_sim.model.zones import Zones
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.storage.parse import parse_moment
from contraflow_sim.storage.plan import read_routes
from contraflow_sim.tables.amounts import parse_share, parse_step, parse_time, positive_share

_S_CURVE_POINTS = 100
NO_SHADOW = str(Notice.of(ReadingKind.NO_SHADOW_EVACUEES))


def adjust(scenario: Scenario, conditions: Conditions) -> Scenario:
    with collecting() as notices:
        adjusted = _adjusted(scenario, conditions)
    return with_notices(adjusted, notices)


def _adjusted(scenario: Scenario, conditions: Conditions) -> Scenario:
    given: dict[str, Any] = dict(checked(conditions, Conditions))
    scenario, changes = with_given_hazards(scenario, given), _CHANGES
    if "evacuate" in given:
        shadow = given.pop("shadow", None) or 0
        changes = changes | {"evacuate": partial(_evacuate, shadow=shadow)}
        ordered = {zone.casefold() for zone in _texts(given["evacuate"])}
        for zone, _ in map(new_homes, _texts(given.get("add_homes") or [])):
            if zone.casefold() not in ordered and not shadow:
                warn(Notice.of(ReadingKind.NEW_HOMES_NOT_ORDERED_OUT, zone=zone))
    for name, change in changes.items():
        if name in given:
            try:
                scenario = change(scenario, given[name])
            except ValueError as fault:
                raise InputError(f"{name}: {fault}") from None
    return scenario


def _step(scenario: Scenario, value: str | float) -> Scenario:
    if not scenario.edges.in_minutes:
        raise InputError(
            "step: this scenario is already in steps (its edges have capacity and travel_time). "
            "Leave step out, or give the edges capacity_per_hour and travel_minutes."
        )
    nodes, seconds = scenario.nodes, parse_step(value)
    # Node capacities were written per old step, and must keep their meaning.
    ratio = seconds / (scenario.settings.step_seconds or seconds)
    capacity = np.where(nodes.destination, nodes.capacity, nodes.capacity * ratio)
    return replace(
        scenario, nodes=replace(nodes, capacity=capacity), settings=replace(scenario.settings, step_seconds=seconds)
    )


def _demand(scenario: Scenario, value: str | float) -> Scenario:
    scale = parse_share(value, "demand", most=1_000_000)
    total = round(scenario.evacuees * scale)
    if total > MAX_EVACUEES:
        raise LimitError(f"demand: {total:,} evacuees are past the limit of {MAX_EVACUEES:,}. Lower it.")
    scaled = with_evacuees(scenario, apportion(total, scenario.nodes.evacuees))
    return with_note(scaled, f"Evacuees are multiplied by {scale:g}.")


def _evacuate(scenario: Scenario, value: str | Sequence[str], shadow: str | float = 0) -> Scenario:
    """Only these zones leave, with the `shadow` share of the others. Traffic that crosses the town goes on."""
    if not (names := _texts(value)):
        raise ValueError("it names no zone. Name one, or leave it out.")
    scenario, share = with_step_pinned(scenario), parse_share(shadow, "shadow")
    nodes, trips = scenario.nodes, scenario.trips
    is_ordered = Zones.of(nodes).nodes_in(names)
    is_ordered[trips.origin[nodes.destination[trips.origin]]] = True
    others = nodes.evacuees * ~is_ordered
    evacuees = nodes.evacuees * is_ordered + apportion(round(share * others.sum()), others)
    note = f"Only these zones are ordered out: {listed(names)}."
    if round(share * others.sum()):
        note += f" {100 * share:g}% of the others leave too."
    elif share:
        note += " There are no shadow evacuees."
        warn(Notice.of(ReadingKind.NO_SHADOW_EVACUEES))
    return with_note(with_evacuees(_with_those_who_stay(scenario, nodes.evacuees - evacuees), evacuees), note)


def _with_those_who_stay(scenario: Scenario, staying: Ints) -> Scenario:
    hazards = list(scenario.hazards)
    for number, hazard in enumerate(hazards):
        if reached := int(staying[np.isfinite(hazard.nodes.first)].sum()):
            sentence = Notice.of(HazardKind.REACHES_THOSE_WHO_STAY, count=reached)
            notice = Notice.of(HazardKind.REACHED_BUT_NOT_ORDERED_OUT, hazard=hazard.name, count=reached)
            warn(notice)
            hazards[number] = replace(hazard, understood=(*hazard.understood, sentence)).with_warnings([notice])
    return replace(scenario, hazards=tuple(hazards))


def _shadow(scenario: Scenario, _: str | float) -> Scenario:
    raise ValueError("it is the share who leave without an order, so it needs evacuate. Name the zones that get one.")


def _add_homes(scenario: Scenario, value: str | Sequence[str]) -> Scenario:
    """More evacuees in each zone, spread like those who are there. They may take any exit."""
    for zone, count in map(new_homes, _texts(value)):
        nodes = scenario.nodes
        if scenario.evacuees + count > MAX_EVACUEES:
            raise LimitError(f"add_homes: that is past the limit of {MAX_EVACUEES:,} evacuees. Add fewer.")
        if not (inside := Zones.of(nodes).nodes_in([zone]) & ~nodes.destination).any():
            raise ValueError(f"zone {zone!r} has only destinations. Choose another.")
        weights = nodes.evacuees * inside if (nodes.evacuees * inside).any() else inside
        grown = replace(scenario, nodes=replace(nodes, evacuees=nodes.evacuees + apportion(count, weights)))
        scenario = with_note(with_reach_recounted(grown), f"Zone {zone} has {count:,} more evacuees.")
    return scenario


def _s_curve(scenario: Scenario, value: str | float) -> Scenario:
    """A logistic curve between its 1% and 99% points, stretched to run from nobody to everybody."""
    duration = parse_time(value, "s_curve", in_minutes=scenario.edges.in_minutes)
    if len(scenario.departures):
        raise InputError("s_curve: this scenario has its own departures. Use one or the other.")
    progress = np.linspace(0, 1, _S_CURVE_POINTS + 1)
    shares = np.diff(1 / (1 + np.exp(-2 * math.log(99) * (progress - 0.5))))
    times = np.round(progress[1:] * duration, 9)
    departures = Departures(np.full(_S_CURVE_POINTS, ALL_OTHER_NODES), times, shares / shares.sum())
    return with_note(replace(scenario, departures=departures), "Departures follow an S-curve.")


def _capacity_factor(scenario: Scenario, value: str | float) -> Scenario:
    factor = positive_share(value, "capacity_factor")
    edges = replace(scenario.edges, capacity=scenario.edges.capacity * factor)
    settings = replace(scenario.settings, capacity_factor=scenario.settings.capacity_factor * factor)
    return with_note(replace(scenario, edges=edges, settings=settings), f"Every edge has {factor:.0%} of its capacity.")


def _surprise(scenario: Scenario, value: bool) -> Scenario:
    if not isinstance(value, bool):
        raise InputError(f"surprise: {value!r} is not true or false.")
    return replace(scenario, closures=replace(scenario.closures, surprise=np.full(len(scenario.closures), value)))


def _efficiency(scenario: Scenario, value: str | float) -> Scenario:
    return replace(scenario, settings=replace(scenario.settings, efficiency=positive_share(value, "efficiency")))


def _setup_delay(scenario: Scenario, value: str | float) -> Scenario:
    delay = parse_time(value, "setup_delay", in_minutes=scenario.edges.in_minutes)
    return replace(scenario, settings=replace(scenario.settings, setup_delay=delay))


def _keep_lanes(scenario: Scenario, value: int) -> Scenario:
    if not isinstance(value, int) or value < 0:
        raise InputError(f"keep_lanes: {value!r} is not a number of lanes. Give 0 or a larger whole number.")
    if value and np.isnan(scenario.edges.lanes).all():
        raise InputError("keep_lanes: the edges have no lanes column. Add one, or leave keep_lanes out.")
    return replace(scenario, settings=replace(scenario.settings, keep_lanes=value))


def _access(scenario: Scenario, value: Sequence[str]) -> Scenario:
    nodes = scenario.nodes
    ids = (place if place in nodes.position else nodes.id[Gazetteer(scenario).place(place)] for place in _texts(value))
    return replace(scenario, settings=replace(scenario.settings, access=tuple(ids)))


def _routes(scenario: Scenario, value: str | os.PathLike[str]) -> Scenario:
    announced = scenario.announcement or Announcement()
    return replace(scenario, announcement=replace(announced, routes=read_routes(Path(value), scenario), chosen_in=""))


def _ignore(scenario: Scenario, value: str | float) -> Scenario:
    announced = scenario.announcement or Announcement()
    return replace(scenario, announcement=replace(announced, ignoring=parse_share(value, "ignore")))


def _informed(scenario: Scenario, value: str | float) -> Scenario:
    return replace(scenario, settings=replace(scenario.settings, informed=parse_share(value, "informed")))


def _order_at(scenario: Scenario, value: str | float) -> Scenario:
    return with_order_at(scenario, parse_moment(value, "order_at", scenario))


def _smoke(scenario: Scenario, value: str | float) -> Scenario:
    if (share := parse_share(value, "smoke")) < 0.01:
        raise InputError(f"smoke: {value!r} leaves no speed. Give the share that is kept, like 65%, or 1 for no smoke.")
    return replace(scenario, settings=replace(scenario.settings, smoke=share))


def _texts(value: object) -> list[str]:
    return list(map(str, value if isinstance(value, list | tuple | set) else [value]))


def new_homes(text: str) -> tuple[str, int]:
    zone, _, count = text.rpartition(":")
    if not (zone and count.strip().isdecimal()):
        raise InputError(f"add_homes: {text!r} is not ZONE:N. Write it like North:500.")
    return zone.strip(), int(count)


# In the order in which they apply.
_CHANGES: dict[str, Callable[[Scenario, Any], Scenario]] = {
    "step": _step,
    "add_homes": _add_homes,
    "demand": _demand,
    "evacuate": _evacuate,
    "shadow": _shadow,
    "s_curve": _s_curve,
    "capacity_factor": _capacity_factor,
    "surprise": _surprise,
    "efficiency": _efficiency,
    "setup_delay": _setup_delay,
    "keep_lanes": _keep_lanes,
    "access": _access,
    "routes": _routes,
    "ignore": _ignore,
    "informed": _informed,
    "order_at": _order_at,
    "smoke": _smoke,
}
