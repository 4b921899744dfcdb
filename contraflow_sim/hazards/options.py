"""The options that give a scenario its hazards."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from contraflow_sim.hazards.depth_units import parse_depth
from contraflow_sim.hazards.reading import read_hazards
from contraflow_sim.hazards.source import Source, path_and_column
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.hazard import Hazard, Periods
from contraflow_sim.model.hazard_notes import (
    was_stored_as_water,
    without_hazard_warnings,
    without_notes,
    without_reopening_notes,
)
from contraflow_sim.model.hazard_reach import REOPENING_KINDS, reopening_notice
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.options import HazardOptions, flag_of, part_of
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.storage.times import parse_moment
from contraflow_sim.tables.amounts import elapsed_seconds, parse_time

_NONE = "none"
_MOST_METRES = 10_000
# The share of their speed that drivers keep where there is no smoke.
_FULL_SPEED = 1.0
_ONLY_FOR = {
    "hazard_unit": "times that are plain numbers",
    "hazard_crs": "a grid, a map layer or a sketch",
    "hazard_depth": "a series of depth grids",
    "margin": "a grid, a map layer or a sketch",
}


def found_in(folder: Path, hazard: object, *, comes_first: bool = False) -> list[str]:
    """The values of --hazard, with their files looked for in this folder too.

    A file in the working folder wins, unless this one `comes_first`.
    """
    texts = _texts(hazard)
    for index, text in enumerate(texts):
        if not comes_first and path_and_column(text):
            continue
        found = path_and_column(text, folder)
        if found:
            path, column = found
            texts[index] = f"{path}:{column}" if column else str(path)
    return texts


def with_given_hazards(scenario: Scenario, options: Mapping[str, object]) -> Scenario:
    """The scenario with the hazards of --hazard instead of its own, or with its own as --hazard-lasts says."""
    given: dict[str, Any] = dict(part_of(options, HazardOptions))
    if not given:
        return scenario
    lasts = _given_lasts(given, scenario)
    texts = _texts(given.get("hazard", []))
    if _NONE in map(str.lower, texts):
        if len(texts) > 1:
            raise InputError("--hazard none runs without a hazard. Give it alone, or leave it out.")
        _refuse_reading_options(given, allowed=("hazard",))
        return _with_hazards_replaced(scenario, ())
    if texts:
        return with_read_hazards(scenario, read_each(texts, scenario, given))

    allowed = ("hazard", "hazard_lasts") if scenario.hazards else ("hazard",)
    _refuse_reading_options(given, allowed)
    if lasts is None:
        return scenario
    hazards = tuple(_lasting(hazard, lasts, scenario) for hazard in scenario.hazards)
    return replace(without_reopening_notes(scenario), hazards=hazards)


def read_each(texts: list[str], scenario: Scenario, given: Mapping[str, Any]) -> list[tuple[Hazard, ...]]:
    """The hazards of each value of --hazard, read as the other options say."""
    lasts = _given_lasts(given, scenario)
    depth = parse_depth(given.get("hazard_depth"))
    margin = _given_margin(given.get("margin"))
    sources = []
    for text in texts:
        path, column = path_and_column(text) or (Path(text), "")
        source = Source(
            text,
            path,
            column,
            unit=str(given.get("hazard_unit", "")).strip(),
            crs=str(given.get("hazard_crs", "")).strip(),
            depth=depth,
            margin=margin,
            lasts=lasts,
            is_alone=len(texts) == 1,
        )
        sources.append(source)
    read = read_hazards(sources, scenario)
    for name, purpose in _ONLY_FOR.items():
        if name in given and not any(name in source.used for source in sources):
            raise InputError(f"{flag_of(name)} is for {purpose}, and has no meaning for {listed(texts)}. Leave it out.")
    if lasts is None:
        return read
    return [tuple(_lasting(hazard, lasts, scenario) for hazard in hazards) for hazards in read]


def with_read_hazards(scenario: Scenario, read: Iterable[tuple[Hazard, ...]]) -> Scenario:
    """The scenario with the hazards that `read_each` gave, instead of its own."""
    hazards = [hazard for of_one_source in read for hazard in of_one_source]
    return _with_hazards_replaced(scenario, _named_apart(hazards))


def _refuse_reading_options(given: Mapping[str, Any], allowed: tuple[str, ...]) -> None:
    idle = [flag_of(name) for name in given if name not in allowed]
    if idle:
        raise InputError(f"{listed(idle)} says how to read a hazard's file, and none is given. Add --hazard FILE.")


def _with_hazards_replaced(scenario: Scenario, hazards: tuple[Hazard, ...]) -> Scenario:
    """What was assumed of the scenario's own hazards goes with them: their notes, warnings and lack of smoke."""
    smoke = scenario.settings.smoke
    had_water = was_stored_as_water(scenario) or any(map(_is_water, scenario.hazards))
    if had_water and smoke == _FULL_SPEED:
        smoke = Settings.smoke
    if hazards and all(map(_is_water, hazards)) and smoke == Settings.smoke:
        smoke = _FULL_SPEED
    else:
        hazards = tuple(hazard.without_notes([HazardKind.NO_SMOKE]) for hazard in hazards)
    settings = without_hazard_warnings(without_notes(scenario)).settings
    return replace(scenario, hazards=hazards, settings=replace(settings, smoke=smoke))


def _is_water(hazard: Hazard) -> bool:
    return hazard.has_note(HazardKind.NO_SMOKE)


def _lasting(hazard: Hazard, lasts: float, scenario: Scenario) -> Hazard:
    """The hazard, with each place passable again `lasts` after it is reached."""
    notice = reopening_notice(lasts, scenario)
    if notice in hazard.notes:
        return hazard  # its reader has timed it already

    def timed(periods: Periods) -> Periods:
        place, start, _ = periods.listed()
        return Periods.of(len(periods.start), place, start, start + lasts)

    notes = (*hazard.without_notes(REOPENING_KINDS).notes, notice)
    return replace(hazard, nodes=timed(hazard.nodes), edges=timed(hazard.edges), notes=notes)


def _named_apart(hazards: list[Hazard]) -> tuple[Hazard, ...]:
    """A second hazard of the name fire becomes fire-2."""
    named: dict[str, Hazard] = {}
    for hazard in hazards:
        name = hazard.name
        number = 1
        while name in named:
            number += 1
            name = f"{hazard.name}-{number}"
        named[name] = replace(hazard, name=name)
    return tuple(named.values())


def _given_lasts(given: Mapping[str, Any], scenario: Scenario) -> float | None:
    """--hazard-lasts in the scenario's unit, or None if it is not given."""
    if "hazard_lasts" not in given:
        return None
    value = given["hazard_lasts"]
    text = str(value)
    if text.strip().lower() == "forever":
        return math.inf
    if elapsed_seconds(text):
        return parse_time(value, "--hazard-lasts", in_minutes=scenario.edges.in_minutes)
    if ":" not in text:
        lasts = parse_moment(value, "--hazard-lasts", scenario)
        if lasts > 0:
            return lasts
    raise InputError(f"--hazard-lasts: {value!r} is not allowed. Give a duration like 90min, or forever.")


def _given_margin(value: object) -> float | None:
    if value is None:
        return None
    if not (isinstance(value, Real) and 0 <= float(value) <= _MOST_METRES):
        raise InputError(f"--margin: {value!r} is not allowed. Give metres, from 0 to {_MOST_METRES:,}.")
    return float(value)


def _texts(value: object) -> list[str]:
    values = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(one, str | os.PathLike) for one in values):
        raise InputError("hazard: give a path, a text like '-121.52,39.81,SW,3km/h', or a list of those.")
    return list(map(str, values))
