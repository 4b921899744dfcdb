"""The options that give a scenario its hazards."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from contraflow_sim.hazards.reading import read_hazards
from contraflow_sim.hazards.source import Source, path_and_column
from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.hazard import Hazard, Periods
from contraflow_sim.model.hazard_notes import NEVER_REOPENS, NO_SMOKE, REOPENS, lasts_text, without_notes
from contraflow_sim.model.options import HazardOptions, flag_of, part_of
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.storage.parse import parse_moment
from contraflow_sim.tables.amounts import elapsed_seconds, parse_time

_NONE = "none"
_MOST_METRES = 10_000
_ONLY_FOR = {
    "hazard_unit": "times that are plain numbers",
    "hazard_crs": "a grid, a map layer or a sketch",
    "hazard_depth": "a folder or archive of depth grids",
    "margin": "a grid, a map layer or a sketch",
}


def found_in(folder: Path, hazard: object, *, comes_first: bool = False) -> list[str]:
    """The values of --hazard, with their files looked for in this folder as well as the working one."""
    texts = _texts(hazard)
    for index, text in enumerate(texts):
        if (comes_first or not path_and_column(text)) and (found := path_and_column(text, folder)):
            texts[index] = str(found[0]) + f":{found[1]}" * bool(found[1])
    return texts


def with_given_hazards(scenario: Scenario, options: Mapping[str, object]) -> Scenario:
    given: dict[str, Any] = dict(part_of(options, HazardOptions))
    if not given:
        return scenario
    lasts = _lasts(given["hazard_lasts"], scenario) if "hazard_lasts" in given else None
    texts = _texts(given.get("hazard", []))
    if is_none := _NONE in map(str.lower, texts):
        if len(texts) > 1:
            raise InputError("--hazard none runs without a hazard. Give it alone, or leave it out.")
        texts = []
    if not texts:
        takes_lasts = scenario.hazards and not is_none
        if idle := [flag_of(name) for name in given if name in _ONLY_FOR or (name != "hazard" and not takes_lasts)]:
            raise InputError(f"{listed(idle)} says how to read a hazard's file, and none is given. Add --hazard FILE.")
        if is_none:
            return _instead(scenario, ())
        if lasts is None:
            return scenario
        own = tuple(_lasting(hazard, lasts, scenario) for hazard in scenario.hazards)
        return replace(without_notes(scenario, NEVER_REOPENS, REOPENS), hazards=own)
    return with_read_hazards(scenario, read_each(texts, scenario, given))


def read_each(texts: list[str], scenario: Scenario, given: Mapping[str, Any]) -> list[tuple[Hazard, ...]]:
    """The hazards of each value of --hazard, read as the other options say."""
    lasts = _lasts(given["hazard_lasts"], scenario) if "hazard_lasts" in given else None
    unit, crs = (str(given.get(name, "")).strip() for name in ("hazard_unit", "hazard_crs"))
    depth, margin = (_metres(name, given.get(name)) for name in ("hazard_depth", "margin"))
    sources = [
        Source(text, *(path_and_column(text) or (Path(text), "")), unit, crs, depth, margin, lasts, len(texts) == 1)
        for text in texts
    ]
    hazards = read_hazards(sources, scenario)
    for name, kind in _ONLY_FOR.items():
        if name in given and not any(name in source.used for source in sources):
            raise InputError(f"{flag_of(name)} is for {kind}, and has no meaning for {listed(texts)}. Leave it out.")
    return hazards if lasts is None else [tuple(_lasting(one, lasts, scenario) for one in own) for own in hazards]


def with_read_hazards(scenario: Scenario, read: Iterable[tuple[Hazard, ...]]) -> Scenario:
    return _instead(scenario, _named_apart([hazard for own in read for hazard in own]))


def _instead(scenario: Scenario, hazards: tuple[Hazard, ...]) -> Scenario:
    """What was assumed of the scenario's own hazards goes with them."""
    smoke, was_water = scenario.settings.smoke, any(note.endswith(NO_SMOKE) for note in scenario.settings.assumptions)
    if smoke == 1 and (was_water or any(NO_SMOKE in hazard.understood for hazard in scenario.hazards)):
        smoke = Settings.smoke
    if hazards and smoke == Settings.smoke and all(NO_SMOKE in hazard.understood for hazard in hazards):
        smoke = 1.0
    elif hazards:
        hazards = tuple(replace(one, understood=tuple(s for s in one.understood if s != NO_SMOKE)) for one in hazards)
    return replace(scenario, hazards=hazards, settings=replace(without_notes(scenario, "").settings, smoke=smoke))


def _lasting(hazard: Hazard, lasts: float, scenario: Scenario) -> Hazard:
    """Those that a reader has timed already say so, and are left as they are."""
    if (sentence := lasts_text(lasts, scenario)) in hazard.understood:
        return hazard

    def timed(periods: Periods) -> Periods:
        place, start, _ = periods.listed()
        return Periods.of(len(periods.start), place, start, start + lasts)

    kept = tuple(said for said in hazard.understood if not said.startswith((NEVER_REOPENS, REOPENS)))
    return replace(hazard, nodes=timed(hazard.nodes), edges=timed(hazard.edges), understood=(*kept, sentence))


def _named_apart(hazards: list[Hazard]) -> tuple[Hazard, ...]:
    named: dict[str, Hazard] = {}
    for hazard in hazards:
        name, number = hazard.name, 1
        while name in named:
            name = f"{hazard.name}-{(number := number + 1)}"
        named[name] = replace(hazard, name=name)
    return tuple(named.values())


def _lasts(value: str | float, scenario: Scenario) -> float:
    if str(value).strip().lower() == "forever":
        return math.inf
    if elapsed_seconds(str(value)):
        return parse_time(value, "--hazard-lasts", in_minutes=scenario.edges.in_minutes)
    if ":" in str(value) or (lasts := parse_moment(value, "--hazard-lasts", scenario)) <= 0:
        raise InputError(f"--hazard-lasts: {value!r} is not allowed. Give a duration like 90min, or forever.")
    return lasts


def _metres(name: str, value: object) -> float | None:
    if value is None:
        return None
    if not (isinstance(value, Real) and 0 <= float(value) <= _MOST_METRES):
        raise InputError(f"{flag_of(name)}: {value!r} is not allowed. Give metres, from 0 to {_MOST_METRES:,}.")
    return float(value)


def _texts(value: object) -> list[str]:
    values = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(one, str | os.PathLike) for one in values):
        raise InputError("hazard: give a path, a text like '-121.52,39.81,SW,3km/h', or a list of those.")
    return list(map(str, values))
