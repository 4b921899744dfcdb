"""The departures, closures and rules of operation that are in force, in words."""

from collections.abc import Iterator

import numpy as np

from contraflow_sim.model.errors import listed
from contraflow_sim.model.facts import closure_facts, time_unit
from contraflow_sim.model.mobilisation import CAMP_FIRE, DRILL, curve_name
from contraflow_sim.model.names import node_title
from contraflow_sim.model.parts import Clock
from contraflow_sim.model.result import IDEAL, STREET
from contraflow_sim.model.reversal import may_reverse
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.model.units import counted
from contraflow_sim.report.notices.results import closure_text

_MOST_CLOSURES_NAMED = 5
_CURVES: dict[str | None, str] = {
    DRILL: "in Roxborough's drill, two thirds within 18 minutes",
    CAMP_FIRE: "in the Camp Fire, half within 74 minutes",
}


def assumptions(scenario: Scenario) -> list[str]:
    return [*scenario.settings.assumptions, *conditions(scenario)]


def conditions(scenario: Scenario) -> list[str]:
    return [*behaviour(scenario), *_timing(scenario), *_drivers(scenario), *_rules_of_contraflow(scenario)]


def behaviour(scenario: Scenario) -> Iterator[str]:
    """One line with what is assumed of residents and crews."""
    settings = scenario.settings
    parts = []
    if curve := _CURVES.get(curve_name(scenario.departures)):
        parts.append(f"people set off as {curve}")
    if settings.informed != 1:
        parts.append(f"{settings.informed:.0%} of drivers on streets know the traffic")
    if settings.ignore:
        parts.append(f"{settings.ignore:.0%} ignore an announced route")
    if settings.setup_delay:
        parts.append(f"crews need {settings.setup_delay:g} {time_unit(scenario)} to set a plan up")
    if parts:
        yield f"Assumed: {'; '.join(parts)}."


def _timing(scenario: Scenario) -> Iterator[str]:
    unit = time_unit(scenario)
    times = scenario.departures.time
    if curve_name(scenario.departures) is None:
        yield f"Evacuees become ready from {times.min():g} to {times.max():g} {unit}."
    rows = np.flatnonzero(scenario.closures.clock == Clock.SCENARIO).tolist()
    count = len(rows)
    if count:
        closures = (closure_text(closure_facts(scenario, row)) for row in rows)
        yield f"{counted(count, 'closure')}: {listed(closures, _MOST_CLOSURES_NAMED)}."
    if count and scenario.settings.order_at and not scenario.hazards:
        yield f"The order is given at {scenario.settings.order_at:g} {unit} on the closures' clock."


def _drivers(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    announcement = scenario.announcement
    if scenario.hazards and settings.smoke < 1 and not missing_for_streets(scenario):
        yield f"On streets, drivers keep {settings.smoke:.0%} of their speed in the smoke near the front."
    if len(scenario.trips):
        yield f"{scenario.trips.count.sum():,} evacuees are bound for a fixed destination."
    if announcement and announcement.chosen_in == STREET:
        yield "The zones' routes are chosen in the street model."
    if announcement and announcement.chosen_in == IDEAL:
        yield "The zones' routes are chosen in the ideal model. On streets they can be slower than free choice."


def _rules_of_contraflow(scenario: Scenario) -> Iterator[str]:
    settings = scenario.settings
    if settings.efficiency != 1:
        yield f"Reversed lanes carry {settings.efficiency:.0%} of their capacity."
    if settings.keep_lanes:
        left = f"{may_reverse(scenario).sum():,} of the {len(scenario.edges):,} edges"
        yield f"A reversed edge keeps {counted(settings.keep_lanes, 'lane')}, so only {left} can be reversed."
    if settings.access:
        places = ", ".join(node_title(scenario, node) for node in settings.access)
        yield f"A plan must keep a way in from outside to: {places}."
