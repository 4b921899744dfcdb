"""What-if changes to a scenario. Each is off unless it is given."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar

import numpy as np

from contraflow_sim.model.arrays import apportion
from contraflow_sim.model.errors import InputError, LimitError
from contraflow_sim.model.limits import MAX_EVACUEES
from contraflow_sim.model.parts import ALL_OTHER_NODES, Departures
from contraflow_sim.model.units import parse_share, parse_step, parse_time

if TYPE_CHECKING:
    from contraflow_sim.model.scenario import Scenario

AnyScenario = TypeVar("AnyScenario", bound="Scenario")

_S_CURVE_POINTS = 100


class Conditions(TypedDict, total=False):
    """Keywords that every function which runs a scenario takes. docs/operations.md explains each."""

    step: str | float | None
    demand: str | float | None
    s_curve: str | float | None
    capacity_factor: str | float | None
    surprise: bool | None
    efficiency: str | float | None
    setup_delay: str | float | None
    keep_lanes: int | None
    access: Sequence[str] | None


def adjust(scenario: AnyScenario, conditions: Conditions) -> AnyScenario:
    for name in conditions:
        if name not in _CHANGES:
            raise InputError(
                f"There is no option {name!r}. Check it against the function's own keywords and {', '.join(_CHANGES)}."
            )
    for name, change in _CHANGES.items():
        value = conditions.get(name)
        if value is not None:
            scenario = replace(scenario, **change(scenario, value))
    return scenario


def with_step_pinned(scenario: AnyScenario) -> AnyScenario:
    """The scenario with its present step fixed, so that later changes cannot move an automatic one."""
    return replace(scenario, **_set(scenario, step_seconds=scenario.step_seconds))


def _noted(scenario: "Scenario", note: str) -> dict[str, Any]:
    return _set(scenario, assumptions=(*scenario.settings.assumptions, note))


def _set(scenario: "Scenario", **settings: Any) -> dict[str, Any]:
    return {"settings": replace(scenario.settings, **settings)}


def _step(scenario: "Scenario", value: str | float) -> dict[str, Any]:
    if not scenario.edges.in_minutes:
        raise InputError(
            "step: this scenario is already in steps (its edges have capacity and travel_time). "
            "Leave step out, or give the edges capacity_per_hour and travel_minutes."
        )
    seconds, nodes = parse_step(value), scenario.nodes
    # Node capacities were written per old step, and must keep their meaning.
    ratio = seconds / (scenario.settings.step_seconds or seconds)
    capacity = np.where(nodes.destination, nodes.capacity, nodes.capacity * ratio)
    return {"nodes": replace(nodes, capacity=capacity), **_set(scenario, step_seconds=seconds)}


def _demand(scenario: "Scenario", value: str | float) -> dict[str, Any]:
    scale = parse_share(value, "demand", most=1_000_000)
    total = round(scenario.evacuees * scale)
    if total > MAX_EVACUEES:
        raise LimitError(f"demand: {total:,} evacuees are past the limit of {MAX_EVACUEES:,}. Lower it.")
    nodes = replace(scenario.nodes, evacuees=apportion(total, scenario.nodes.evacuees))
    return {"nodes": nodes, **_noted(scenario, f"Evacuees are multiplied by {scale:g}.")}


def _s_curve(scenario: "Scenario", value: str | float) -> dict[str, Any]:
    """A logistic curve between its 1% and 99% points, stretched to run from nobody to everybody."""
    in_minutes = scenario.edges.in_minutes
    duration = parse_time(value, "s_curve", in_minutes=in_minutes)
    if len(scenario.departures):
        raise InputError("s_curve: this scenario has its own departures. Use one or the other.")
    progress = np.linspace(0, 1, _S_CURVE_POINTS + 1)
    shares = np.diff(1 / (1 + np.exp(-2 * math.log(99) * (progress - 0.5))))
    times = np.round(progress[1:] * duration, 9)
    departures = Departures(np.full(_S_CURVE_POINTS, ALL_OTHER_NODES), times, shares / shares.sum())
    return {"departures": departures, **_noted(scenario, "Departures follow an S-curve.")}


def _capacity_factor(scenario: "Scenario", value: str | float) -> dict[str, Any]:
    factor = _positive_share(value, "capacity_factor")
    edges = replace(scenario.edges, capacity=scenario.edges.capacity * factor)
    return {"edges": edges, **_noted(scenario, f"Every edge has {factor:.0%} of its capacity.")}


def _surprise(scenario: "Scenario", value: bool) -> dict[str, Any]:
    if not isinstance(value, bool):
        raise InputError(f"surprise: {value!r} is not true or false.")
    return {"closures": replace(scenario.closures, surprise=np.full(len(scenario.closures), value))}


def _efficiency(scenario: "Scenario", value: str | float) -> dict[str, Any]:
    return _set(scenario, efficiency=_positive_share(value, "efficiency"))


def _setup_delay(scenario: "Scenario", value: str | float) -> dict[str, Any]:
    return _set(scenario, setup_delay=parse_time(value, "setup_delay", in_minutes=scenario.edges.in_minutes))


def _keep_lanes(scenario: "Scenario", value: int) -> dict[str, Any]:
    if not isinstance(value, int) or value < 0:
        raise InputError(f"keep_lanes: {value!r} is not a number of lanes. Give 0 or a larger whole number.")
    if value and np.isnan(scenario.edges.lanes).all():
        raise InputError("keep_lanes: the edges have no lanes column. Add one, or leave keep_lanes out.")
    return _set(scenario, keep_lanes=value)


def _access(scenario: "Scenario", value: Sequence[str]) -> dict[str, Any]:
    wanted = tuple(map(str, value if isinstance(value, list | tuple | set) else [value]))
    for node in wanted:
        if node not in scenario.nodes.position:
            raise InputError(f"access: there is no node {node!r}. Give an id from the nodes table.")
    return _set(scenario, access=wanted)


def _positive_share(value: str | float, option: str) -> float:
    share = parse_share(value, option)
    if share < 0.001:
        raise InputError(f"{option}: {value!r} leaves no capacity. Give a share like 0.8 or 80%.")
    return share


_CHANGES: dict[str, Any] = {
    "step": _step,
    "demand": _demand,
    "s_curve": _s_curve,
    "capacity_factor": _capacity_factor,
    "surprise": _surprise,
    "efficiency": _efficiency,
    "setup_delay": _setup_delay,
    "keep_lanes": _keep_lanes,
    "access": _access,
}
