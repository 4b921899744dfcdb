"""Parse and check the what-if options of a scenario, as people type them. `model.what_if` makes the changes."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.hazards.options import with_given_hazards
from contraflow_sim.model import what_if
from contraflow_sim.model.errors import MAX_EVACUEES, InputError, LimitError
from contraflow_sim.model.mobilisation import AT_ONCE, CURVES, curve_name, named_curve
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.options import Conditions, checked
from contraflow_sim.model.scenario import Scenario, with_notices, with_order_at
from contraflow_sim.model.zones import Zones
from contraflow_sim.roads.gazetteer import Gazetteer
from contraflow_sim.storage.routes import read_routes
from contraflow_sim.storage.times import parse_moment
from contraflow_sim.tables.amounts import parse_share, parse_step, parse_time, positive_share

_MOST_DEMAND = 1_000_000
_LEAST_SPEED_IN_SMOKE = 0.01


def adjust(scenario: Scenario, conditions: Conditions) -> Scenario:
    """The scenario with the hazards and what-ifs that are given, and with the warnings that they give."""
    given: dict[str, Any] = dict(checked(conditions, Conditions))
    with collecting() as notices:
        scenario = with_given_hazards(scenario, given)
        scenario = _with_what_ifs(scenario, given)
    return with_notices(scenario, notices)


class NewHomes(NamedTuple):
    """So many evacuees in a `zone`, by its position. Without a `node` they are spread over all of it."""

    zone: int
    node: int | None
    evacuees: int


def new_homes(scenario: Scenario, text: str) -> NewHomes:
    """From WHERE:N, with a zone or a place. Raises ValueError if it is neither."""
    where, _, count = text.rpartition(":")
    if not (where and count.strip().isdecimal()):
        raise InputError(f"add_homes: {text!r} is not ZONE:N or PLACE:N. Write it like North:500.")
    zones = Zones.of(scenario.nodes)
    try:
        return NewHomes(zones.position(where.strip()), None, int(count))
    except ValueError as no_zone:
        try:
            node = scenario.nodes.position[_node_id(scenario, where.strip())]
        except ValueError as no_place:
            raise ValueError(f"{no_zone} Nor is it a place: {no_place}") from None
    return NewHomes(int(zones.of_node[node]), node, int(count))


def _with_what_ifs(scenario: Scenario, given: Mapping[str, Any]) -> Scenario:
    changes = dict(_CHANGES)
    if "evacuate" in given:
        # The two options make one change.
        changes["evacuate"] = partial(_evacuate, shadow=given.get("shadow") or 0)
        del changes["shadow"]
    for name, change in changes.items():
        if name not in given:
            continue
        try:
            scenario = change(scenario, given[name])
        except ValueError as fault:
            raise InputError(f"{name}: {fault}") from None
    if "evacuate" in given:
        _warn_of_new_homes_that_stay(scenario, given)
    return scenario


def _warn_of_new_homes_that_stay(scenario: Scenario, given: Mapping[str, Any]) -> None:
    ordered = {zone.casefold() for zone in _texts(given["evacuate"])}
    for text in _texts(given.get("add_homes") or []):
        zone = Zones.of(scenario.nodes).names[new_homes(scenario, text).zone]
        if zone.casefold() not in ordered and not given.get("shadow"):
            warn(Notice.of(ReadingKind.NEW_HOMES_NOT_ORDERED_OUT, zone=zone))


def _step(scenario: Scenario, value: str | float) -> Scenario:
    if not scenario.edges.in_minutes:
        raise InputError(
            "step: this scenario is already in steps (its edges have capacity and travel_time). "
            "Leave step out, or give the edges capacity_per_hour and travel_minutes."
        )
    return what_if.with_step(scenario, parse_step(value))


def _add_homes(scenario: Scenario, value: str | Sequence[str]) -> Scenario:
    for text in _texts(value):
        zone, node, count = new_homes(scenario, text)
        if scenario.evacuees + count > MAX_EVACUEES:
            raise LimitError(f"add_homes: that is past the limit of {MAX_EVACUEES:,} evacuees. Add fewer.")
        if node is None:
            scenario = what_if.with_new_homes(scenario, Zones.of(scenario.nodes).names[zone], count)
        else:
            scenario = what_if.with_new_homes_at(scenario, node, count)
    return scenario


def _demand(scenario: Scenario, value: str | float) -> Scenario:
    scale = parse_share(value, "demand", most=_MOST_DEMAND)
    total = round(scenario.evacuees * scale)
    if total > MAX_EVACUEES:
        raise LimitError(f"demand: {total:,} evacuees are past the limit of {MAX_EVACUEES:,}. Lower it.")
    return what_if.with_demand(scenario, scale)


def _evacuate(scenario: Scenario, value: str | Sequence[str], shadow: str | float = 0) -> Scenario:
    zones = _texts(value)
    if not zones:
        raise ValueError("it names no zone. Name one, or leave it out.")
    return what_if.with_zones_ordered_out(scenario, zones, parse_share(shadow, "shadow"))


def _shadow_without_evacuate(scenario: Scenario, _: str | float) -> Scenario:
    raise ValueError("it is the share who leave without an order, so it needs evacuate. Name the zones that get one.")


def _departures(scenario: Scenario, name: str) -> Scenario:
    if name not in CURVES:
        raise ValueError(
            f"{name!r} is no curve that we know. Choose one of {', '.join(CURVES)}, or edit departures.csv."
        )
    if name != AT_ONCE and not scenario.edges.in_minutes:
        raise ValueError(f"{name} is in minutes, and this scenario is in steps. Use s_curve instead.")
    return replace(scenario, departures=named_curve(name))


def _s_curve(scenario: Scenario, value: str | float) -> Scenario:
    duration = parse_time(value, "s_curve", in_minutes=scenario.edges.in_minutes)
    if curve_name(scenario.departures) is None:
        raise InputError("s_curve: this scenario has its own departures. Use one or the other.")
    return what_if.with_s_curve(scenario, duration)


def _capacity_factor(scenario: Scenario, value: str | float) -> Scenario:
    return what_if.with_capacity_factor(scenario, positive_share(value, "capacity_factor"))


def _surprise(scenario: Scenario, value: bool) -> Scenario:
    if not isinstance(value, bool):
        raise InputError(f"surprise: {value!r} is not true or false.")
    return what_if.with_surprise(scenario, is_surprise=value)


def _efficiency(scenario: Scenario, value: str | float) -> Scenario:
    return what_if.with_settings(scenario, efficiency=positive_share(value, "efficiency"))


def _setup_delay(scenario: Scenario, value: str | float) -> Scenario:
    delay = parse_time(value, "setup_delay", in_minutes=scenario.edges.in_minutes)
    return what_if.with_settled(scenario, setup_delay=delay)


def _keep_lanes(scenario: Scenario, value: int) -> Scenario:
    if not isinstance(value, int) or value < 0:
        raise InputError(f"keep_lanes: {value!r} is not a number of lanes. Give 0 or a larger whole number.")
    if value and np.isnan(scenario.edges.lanes).all():
        raise InputError("keep_lanes: the edges have no lanes column. Add one, or leave keep_lanes out.")
    return what_if.with_settings(scenario, keep_lanes=value)


def _access(scenario: Scenario, value: Sequence[str]) -> Scenario:
    return what_if.with_settings(scenario, access=tuple(_node_id(scenario, place) for place in _texts(value)))


def _node_id(scenario: Scenario, place: str) -> str:
    """The node that an id, a name, a crossing or X,Y stands for."""
    if place in scenario.nodes.position:
        return place
    return scenario.nodes.id[Gazetteer(scenario).place(place)]


def _routes(scenario: Scenario, value: str | os.PathLike[str]) -> Scenario:
    return what_if.with_announced_routes(scenario, read_routes(Path(value), scenario))


def _ignore(scenario: Scenario, value: str | float) -> Scenario:
    return what_if.with_routes_ignored(scenario, parse_share(value, "ignore"))


def _informed(scenario: Scenario, value: str | float) -> Scenario:
    return what_if.with_settled(scenario, informed=parse_share(value, "informed"))


def _order_at(scenario: Scenario, value: str | float) -> Scenario:
    return with_order_at(scenario, parse_moment(value, "order_at", scenario))


def _smoke(scenario: Scenario, value: str | float) -> Scenario:
    share = parse_share(value, "smoke")
    if share < _LEAST_SPEED_IN_SMOKE:
        raise InputError(f"smoke: {value!r} leaves no speed. Give the share that is kept, like 65%, or 1 for no smoke.")
    return what_if.with_settings(scenario, smoke=share)


def _texts(value: object) -> list[str]:
    """The values of an option that takes one or several."""
    if isinstance(value, list | tuple | set):
        return [str(item) for item in value]
    return [str(value)]


# In the order in which they apply.
_CHANGES: dict[str, Callable[[Scenario, Any], Scenario]] = {
    "step": _step,
    "add_homes": _add_homes,
    "demand": _demand,
    "evacuate": _evacuate,
    "shadow": _shadow_without_evacuate,
    "departures": _departures,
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
