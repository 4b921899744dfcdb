"""What a hazard reaches in a scenario, and for how long, as notices."""

import math
from dataclasses import replace

import numpy as np

from contraflow_sim.model.hazard import Hazard
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.scenario import Scenario

REOPENING_KINDS = (HazardKind.NEVER_REOPENS, HazardKind.REOPENS_AFTER, HazardKind.REOPENS_BY_COLUMN)


def time_unit(scenario: Scenario) -> str:
    return "minutes" if scenario.edges.in_minutes else "steps"


def reopening_notice(lasts: float, scenario: Scenario) -> Notice:
    """For a hazard that covers each place for `lasts`, in the scenario's unit. Infinity is for good."""
    if math.isinf(lasts):
        return Notice.of(HazardKind.NEVER_REOPENS)
    return Notice.of(HazardKind.REOPENS_AFTER, lasts=lasts, unit=time_unit(scenario))


def reach(hazard: Hazard, scenario: Scenario) -> tuple[Notice, ...]:
    """What it reaches first, and how much in all."""
    earliest = min(hazard.nodes.first.min(), hazard.edges.first.min(initial=np.inf))
    if np.isinf(earliest):
        return (Notice.of(HazardKind.REACHES_NOTHING),)
    return _reached_first(hazard, scenario, earliest), _reached_in_all(hazard, scenario)


def with_reach_recounted(scenario: Scenario) -> Scenario:
    """Count again what each hazard reaches, after the evacuees or the exits have changed."""
    if not scenario.hazards:
        return scenario
    return replace(scenario, hazards=tuple(_recounted(hazard, scenario) for hazard in scenario.hazards))


def _recounted(hazard: Hazard, scenario: Scenario) -> Hazard:
    notes = list(hazard.notes)
    for position, notice in enumerate(notes):
        if notice.kind is HazardKind.REACHES_IN_ALL:
            notes[position] = _reached_in_all(hazard, scenario)
    return replace(hazard, notes=tuple(notes))


def _reached_first(hazard: Hazard, scenario: Scenario, time: float) -> Notice:
    """Of the places that are reached at that time, a road goes before a node, and one with a name before others."""
    edges = np.flatnonzero(hazard.edges.first == time).tolist()
    edge_label = None
    node_id = None
    if edges:
        named = (edge for edge in edges if scenario.edges.name[edge])
        edge = next(named, edges[0])
        name = scenario.edges.name[edge]
        edge_label = scenario.edge_label(edge)
    else:
        node = int(hazard.nodes.first.argmin())
        name = scenario.nodes.name[node]
        node_id = scenario.nodes.id[node]
    return Notice.of(
        HazardKind.REACHES_FIRST,
        name=name,
        edge=edge_label,
        node=node_id,
        time=time,
        unit=time_unit(scenario),
        start=scenario.settings.start,
    )


def _reached_in_all(hazard: Hazard, scenario: Scenario) -> Notice:
    nodes = scenario.nodes
    is_reached = np.isfinite(hazard.nodes.first)
    home_times = hazard.nodes.first[is_reached & (nodes.evacuees > 0)]
    return Notice.of(
        HazardKind.REACHES_IN_ALL,
        edges_reached=np.isfinite(hazard.edges.first).sum(),
        edges=len(scenario.edges),
        exits_reached=(is_reached & nodes.destination).sum(),
        exits=nodes.destination.sum(),
        evacuees_reached=nodes.evacuees[is_reached].sum(),
        evacuees=scenario.evacuees,
        first_home_time=home_times.min() if len(home_times) else None,
        unit=time_unit(scenario),
        start=scenario.settings.start,
    )
