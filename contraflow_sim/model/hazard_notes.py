"""What a saved scenario keeps of how its hazards were read. hazard.csv holds only their names and times.

The notes are sentences among the assumptions of scenario.toml, as every release has stored them. So this is the one
place that recognises a hazard's notes by their words, which must stay as they were released.
"""

from dataclasses import replace

from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.scenario import Scenario, with_stored_warnings

SKETCH_PREFIX = "sketch "
_STORED_NOTE = "Hazard {!r}: "
_STORED_NO_SMOKE = "Water has no smoke, so it slows nobody unless --smoke is given."
_STORED_REOPENING = ("Nothing that it reaches is passable again.", "A place is passable again")
# The value by which a stored warning names the hazard that it is about.
_OF_HAZARD = "of_hazard"


def with_hazards_noted(scenario: Scenario) -> Scenario:
    """The scenario, ready to be saved with its hazards' notes among its assumptions, and with their warnings."""
    assumptions = list(scenario.settings.assumptions)
    warnings = []
    for hazard in scenario.hazards:
        for notice in hazard.notes:
            # The counts would go stale when the files are edited.
            if notice.kind is not HazardKind.REACHES_IN_ALL:
                assumptions.append(_STORED_NOTE.format(hazard.name) + str(notice))
        for notice in hazard.warnings:
            warnings.append(replace(notice, values={**notice.values, _OF_HAZARD: hazard.name}))
    settings = replace(scenario.settings, assumptions=tuple(dict.fromkeys(assumptions)))
    noted = replace(scenario, settings=settings)
    if not warnings:
        return noted
    return with_stored_warnings(noted, warnings)


def without_notes(scenario: Scenario, starting_with: str | tuple[str, ...] = "") -> Scenario:
    """The scenario without the stored notes on its own hazards, or without those of them that start so."""
    prefixes = [_STORED_NOTE.format(hazard.name) for hazard in scenario.hazards]

    def is_dropped(note: str) -> bool:
        return any(note.startswith(prefix) and note.startswith(starting_with, len(prefix)) for prefix in prefixes)

    kept = tuple(note for note in scenario.settings.assumptions if not is_dropped(note))
    return replace(scenario, settings=replace(scenario.settings, assumptions=kept))


def without_reopening_notes(scenario: Scenario) -> Scenario:
    """The scenario without the stored notes that say how long its hazards last."""
    return without_notes(scenario, _STORED_REOPENING)


def without_hazard_warnings(scenario: Scenario) -> Scenario:
    """The scenario without the warnings that `with_hazards_noted` stored. One that the user has reworded stays."""
    settings = scenario.settings
    dropped = {str(notice) for notice in settings.notices if _OF_HAZARD in notice.values}
    settings = replace(
        settings,
        warnings=tuple(text for text in settings.warnings if text not in dropped),
        assumptions=tuple(text for text in settings.assumptions if text not in dropped),
        notices=tuple(notice for notice in settings.notices if str(notice) not in dropped),
    )
    return replace(scenario, settings=settings)


def was_stored_as_water(scenario: Scenario) -> bool:
    return any(note.endswith(_STORED_NO_SMOKE) for note in scenario.settings.assumptions)


def was_stored_as_sketch(hazard_name: str) -> bool:
    return hazard_name.startswith(SKETCH_PREFIX)
