"""What a hazard was taken for, in sentences."""

from dataclasses import replace

import numpy as np

from contraflow_sim.model.hazard import Hazard
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted, format_time, seconds_of_day, time_of_day

SKETCH = "sketch"
NO_MODEL = f"This is a {SKETCH}, not a model of a fire: it knows no fuel, slope, embers or change of wind."
NO_SMOKE = "Water has no smoke, so it slows nobody unless --smoke is given."
NEVER_REOPENS = "Nothing that it reaches is passable again."
REOPENS = "A place is passable again"
_IN_ALL = "In all it reaches"
_NOTE = "Hazard {!r}: "


def time_text(time: float, scenario: Scenario) -> str:
    sign = "-" * bool(time < 0)
    if not scenario.edges.in_minutes:
        return f"{time:g} step{'s' * bool(time != 1)}"
    return sign + format_time(abs(time), 60) if time else "0 min"


def _moment_text(time: float, scenario: Scenario) -> str:
    start = seconds_of_day(scenario.settings.start) if scenario.edges.in_minutes else None
    return time_text(time, scenario) if start is None else time_of_day(start + time * 60)


def lasts_text(lasts: float, scenario: Scenario) -> str:
    return NEVER_REOPENS if np.isinf(lasts) else f"{REOPENS} {time_text(lasts, scenario)} after it is reached."


def reach(hazard: Hazard, scenario: Scenario) -> tuple[str, ...]:
    """What it reaches first, and how much in all."""
    nodes, edges, at_node, at_edge = scenario.nodes, scenario.edges, hazard.nodes.first, hazard.edges.first
    earliest = min(at_node.min(), at_edge.min(initial=np.inf))
    if np.isinf(earliest):
        return ("It reaches no road and no home.",)
    if tied := np.flatnonzero(at_edge == earliest).tolist():
        names = (edges.name[edge] for edge in tied)
        first = next(filter(None, names), f"the road {scenario.edge_label(tied[0])}")
    else:
        first = nodes.name[node := int(at_node.argmin())] or f"node {nodes.id[node]}"
    is_home = np.isfinite(at_node) & (nodes.evacuees > 0)
    homes = f"the homes of {nodes.evacuees[is_home].sum():,} of {counted(scenario.evacuees, 'evacuee')}"
    homes += f", the first at {_moment_text(at_node[is_home].min(), scenario)}" if is_home.any() else ""
    exits = f"{np.isfinite(at_node[nodes.destination]).sum():,} of {counted(int(nodes.destination.sum()), 'exit')}"
    return (
        f"It first reaches {first}, at {_moment_text(earliest, scenario)}.",
        f"{_IN_ALL} {np.isfinite(at_edge).sum():,} of {counted(len(edges), 'edge')}, {exits} and {homes}.",
    )


def is_sketched(name: str) -> bool:
    return name.startswith(f"{SKETCH} ")


def with_reach_recounted(scenario: Scenario) -> Scenario:
    """For when the evacuees or exits have changed after the hazards were read."""

    def recounted(hazard: Hazard) -> Hazard:
        said = (reach(hazard, scenario)[-1] if own.startswith(_IN_ALL) else own for own in hazard.understood)
        return replace(hazard, understood=tuple(said))

    return replace(scenario, hazards=tuple(map(recounted, scenario.hazards))) if scenario.hazards else scenario


def with_hazards_noted(scenario: Scenario) -> Scenario:
    """With what was understood among the assumptions, since hazard.csv holds only the times. Counts would go stale."""
    notes = (
        _NOTE.format(hazard.name) + sentence
        for hazard in scenario.hazards
        for sentence in hazard.understood
        if not sentence.startswith(_IN_ALL)
    )
    assumptions = tuple(dict.fromkeys((*scenario.settings.assumptions, *notes)))
    return replace(scenario, settings=replace(scenario.settings, assumptions=assumptions))


def without_notes(scenario: Scenario, *starts: str) -> Scenario:
    """Without the assumptions on its own hazards that start in one of these ways."""
    stale = tuple(_NOTE.format(hazard.name) + start for hazard in scenario.hazards for start in starts)
    kept = tuple(note for note in scenario.settings.assumptions if not note.startswith(stale))
    return replace(scenario, settings=replace(scenario.settings, assumptions=kept))
