"""Read a study file. Every list in it is an axis, and every combination of their values is a case."""

import math
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from contraflow_sim.conditions import new_homes
from contraflow_sim.evaluation.choosing import choose_evaluator
from contraflow_sim.loading import load
from contraflow_sim.method import Method
from contraflow_sim.model.errors import InputError, InputWarning, LimitError
from contraflow_sim.model.mobilisation import CURVES
from contraflow_sim.model.notices.notice import Notice, collecting
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.objective import CAUGHT
from contraflow_sim.model.options import Conditions, JudgeOptions, SearchOptions, declared
from contraflow_sim.model.parts import Closures, Departures
from contraflow_sim.model.scenario import Scenario, with_step_pinned
from contraflow_sim.model.zones import Zones
from contraflow_sim.plugins import name_of
from contraflow_sim.storage.folder import HEADERS, load_plan, locate, read_closures
from contraflow_sim.storage.parse import parse_departures
from contraflow_sim.storage.settings import checked_document, read_toml
from contraflow_sim.studies.cases import NO_METHOD, Case, Row, as_list, options_for, require_takers, unused_label
from contraflow_sim.studies.hazards import HazardAxis
from contraflow_sim.studies.regions import Region, keyhole_regions
from contraflow_sim.studies.staging import Staging
from contraflow_sim.tables.amounts import parse_share
from contraflow_sim.tables.reading import read_table

MAX_CASES = 10_000
Regions = dict[str, Region]
_NONE = "none"
_EVERYONE = "all"
# The axes of a method's own options start with this.
_OF_METHOD = "option."


def _study_keys(options: type) -> dict[str, Any]:
    return {name: option.toml_kind for name, option in declared(options).items() if option.in_study}


_TABLES = {"departures": str, "closures": str}
_CONDITIONS = _study_keys(Conditions)
_JUDGE = _study_keys(JudgeOptions)
_SEARCH = _study_keys(SearchOptions)
_AXES: dict[str, Any] = {
    **_TABLES,
    **_CONDITIONS,
    **_JUDGE,
    **_SEARCH,
    "plan": str,
    "staged": str | bool,
    **dict.fromkeys(("planner", "routing", "method", "add_homes"), str),
}
_KEYS = {
    "format_version": int,
    "scenario": str,
    "option": dict,
    "regions": dict,
    "keyholes": dict,
    **{key: kind | list for key, kind in _AXES.items()},
}


@dataclass(frozen=True)
class StudyFile:
    """Each of the `cases` comes with the values that define it. `notices` are the warnings of reading its inputs."""

    scenario: Scenario
    regions: Regions
    cases: list[tuple[Row, Case]]
    notices: list[Notice]


def read_study(
    study: Path | Mapping[str, Any], methods: Sequence[str | Method] = (), seed: int | None = None
) -> StudyFile:
    """From a file, or from a dict like its contents. `methods` and `seed`, if given, take the place of its own."""
    path = study if isinstance(study, Path) else Path("study")
    document = read_toml(path, _KEYS) if isinstance(study, Path) else _from_dict(path, study)
    document.pop("format_version", None)
    if seed is not None:
        document["seed"] = seed
    if "scenario" not in document:
        raise InputError(f'{path}: it names no scenario. Add a line like scenario = "coastal-city".')
    given = document.pop("scenario")
    scenario = load(
        given if isinstance(given, Scenario) else locate(given, path.parent), access=document.pop("access", None)
    )
    try:
        regions, inner = _regions(scenario, document)
        with warnings.catch_warnings(), collecting() as notices:
            # The study says so itself, with the regions' names.
            warnings.filterwarnings("ignore", re.escape(str(Notice.of(ReadingKind.NO_SHADOW_EVACUEES))), InputWarning)
            cases = _cases(scenario, regions, inner, document, methods, path.parent)
        if "hazard" in document:
            # What was assumed of the scenario's own hazard does not hold of those that take its place.
            scenario = scenario.adjusted(hazard=_NONE)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    return StudyFile(scenario, regions, cases, notices)


def _from_dict(name: Path, study: Mapping[str, Any]) -> dict[str, Any]:
    """Python may give a `Scenario`, paths for text, and any sequence for a list."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(own) for key, own in value.items()}
        if isinstance(value, list | tuple | range | np.ndarray):
            return [plain(own) for own in value]
        if isinstance(value, np.generic):
            return value.item()
        return str(value) if isinstance(value, Path) else value

    return checked_document(name, plain(study), _KEYS | {"scenario": str | Scenario})


def _regions(scenario: Scenario, document: dict[str, Any]) -> tuple[Regions, Regions]:
    """Those to run, whose names become the axis `evacuate`, and those that leave first, of the axis `staged`."""
    rings = _keyholes(scenario, document.pop("keyholes", None))
    listed = {name: Region(tuple(map(str, as_list(zones)))) for name, zones in document.pop("regions", {}).items()}
    known = rings | listed

    inner = _named([_inner_name(value, rings) for value in as_list(document.get("staged", []))], known)
    try:
        Zones.of(scenario.nodes).nodes_in(zone for region in inner.values() for zone in region.zones)
    except ValueError as fault:
        raise InputError(f"staged: it names no region, and {fault}") from None

    by_default = [_EVERYONE] if inner and not known else list(known)
    picked = _named(as_list(document.get("evacuate", by_default)), known)
    if picked:
        document["evacuate"] = list(picked)
    if inner:
        document["staged"] = list(inner)
    return picked, inner


def _keyholes(scenario: Scenario, table: dict[str, Any] | None) -> Regions:
    if table is None:
        return {}
    if not {"centre", "radii"} <= table.keys() <= {"centre", "radii", "directions"}:
        raise InputError("keyholes takes centre, radii and, if you like, directions. Correct its keys.")
    return keyhole_regions(scenario, **table)


def _inner_name(staged: Any, rings: Regions) -> Any:
    """`staged = true` means the smallest ring."""
    if staged is False:
        return _NONE
    if staged is not True:
        return staged
    if not rings:
        raise InputError('staged = true needs [keyholes]. Add them, or name who leaves first, like staged = "Inner".')
    return next(iter(rings))


def _named(values: list[Any], known: Regions) -> Regions:
    """Each value is the name of a region, a zone, or a list of zones."""
    found = {}
    for value in values:
        zones = tuple(map(str, as_list(value)))
        name = " + ".join(zones)
        is_everyone = name in (_EVERYONE, _NONE)
        found[name] = known.get(name, Region() if is_everyone else Region(zones))
        if not (found[name].zones or is_everyone):
            raise InputError(f"the region {name!r} has no zones. List some, or delete it.")
    return found


def _cases(
    scenario: Scenario,
    regions: Regions,
    inner: Regions,
    document: dict[str, Any],
    methods: Sequence[str | Method],
    folder: Path,
) -> list[tuple[Row, Case]]:
    of_methods = document.pop("option", {})
    hazards = HazardAxis(scenario, document.get("hazard"), folder)
    axes = _axes(document | hazards.axis | {_OF_METHOD + name: values for name, values in of_methods.items()})
    method_of: dict[str, str | Method] = {}
    for method in methods:
        method_of[unused_label(name_of(method), method_of)] = method
    axes["method"] = list(method_of) or axes.get("method", [NO_METHOD])
    require_takers(method_of.values() or axes["method"], of_methods)
    if axes.get("plan", [_NONE]) != [_NONE] and axes["method"] != [NO_METHOD]:
        raise InputError("it has both plan and method. Keep one, and put the other in a second study.")
    plans = {name: load_plan(folder / name) for name in axes.get("plan", ()) if name != _NONE}
    if math.prod(map(len, axes.values())) > MAX_CASES:
        raise LimitError(f"its lists make more than the limit of {MAX_CASES:,} cases. Shorten them.")

    cases = []
    # Cases that differ only in how they are run share one scenario.
    scenarios: dict[str, Scenario] = {}
    for combination in product(*axes.values()):
        labels = dict(zip(axes, combination, strict=True))
        region = regions.get(labels.get("evacuate", ""), Region())
        shaping = {key: value for key, value in labels.items() if key in _TABLES or key in _CONDITIONS}
        if regions:
            shaping["evacuate"] = list(region.zones) or _NONE
        if repr(shaping) not in scenarios:
            scenarios[repr(shaping)] = _shaped(*hazards.applied(shaping), folder)
        shaped = scenarios[repr(shaping)]
        method = method_of.get(labels["method"], labels["method"])
        case = Case(
            shaped,
            plans.get(labels.get("plan"), method),
            _options(shaped, method, labels),
            counted=_counted_zones(scenario, region.zones, axes),
            region=region,
            staging=Staging.of(shaped, inner[labels["staged"]], region) if inner else None,
        )
        cases.append((labels, case))
    return cases


def _axes(document: dict[str, Any]) -> dict[str, list[Any]]:
    axes = {key: values if isinstance(values, list) else [values] for key, values in document.items()}
    for key, values in axes.items():
        kind = _AXES.get(key, str | int | float)
        if not values or not all(value == _NONE or isinstance(value, kind) for value in values):
            raise InputError(f"{key} is {values!r}. Give one value of its kind, or a list of them.")
    return axes


def _counted_zones(scenario: Scenario, region: Sequence[str], axes: dict[str, list[Any]]) -> tuple[str, ...] | None:
    """Those ordered out, without any that gets new homes in some case. None if the study is not about zones."""
    if "evacuate" not in axes and "add_homes" not in axes:
        return None
    zones = Zones.of(scenario.nodes)
    try:
        built_on = {new_homes(scenario, text).zone for text in axes.get("add_homes", ()) if text != _NONE}
    except ValueError as fault:
        raise InputError(f"add_homes: {fault}") from None
    peopled = set(np.flatnonzero(zones.people(scenario.network.evacuees)).tolist())
    ordered = {zones.position(name) for name in region} or peopled
    return tuple(zones.names[zone] for zone in sorted(ordered - built_on))


def _shaped(scenario: Scenario, values: dict[str, Any], folder: Path) -> Scenario:
    """The scenario with a case's tables and what-ifs."""
    if values.get("departures") == _NONE:
        scenario = replace(scenario, departures=Departures())
    elif values.get("departures") in CURVES and not (folder / values["departures"]).is_file():
        scenario = scenario.adjusted(departures=values["departures"])
    elif "departures" in values:
        table = read_table(folder / values["departures"], HEADERS["departures"])
        scenario = replace(scenario, departures=parse_departures(table, scenario))
    if values.get("closures") == _NONE:
        scenario = replace(scenario, closures=Closures())
    elif "closures" in values:
        scenario = replace(scenario, closures=read_closures(folder / values["closures"], scenario))
    if values.get("step", _NONE) == _NONE:
        # All cases count in the same steps, whatever their demand.
        scenario = with_step_pinned(scenario)

    conditions: Any = {key: value for key, value in values.items() if key in _CONDITIONS and value != _NONE}
    if "routes" in conditions:
        conditions["routes"] = folder / conditions["routes"]
    if values.get("evacuate") == _NONE:
        # With everyone ordered out there are no shadow evacuees, but a mistyped share is still refused.
        parse_share(conditions.pop("shadow", 0), "shadow")
    return scenario.adjusted(**conditions)


def _options(scenario: Scenario, method: str | Method, labels: Row) -> dict[str, Any]:
    """The options for a case's planner and method."""
    given = {key: value for key, value in labels.items() if value != _NONE}
    options = {key: given[key] for key in _JUDGE if key in given}
    if labels.get("hazard") == _NONE and options.get("objective") == CAUGHT.name:
        del options["objective"]
    choose_evaluator(scenario, options)  # refuses a wrong planner before any case has run

    options |= options_for(method, {key: given[key] for key in _SEARCH if key in given and key != "method"})
    of_methods = {key.removeprefix(_OF_METHOD): value for key, value in labels.items() if key.startswith(_OF_METHOD)}
    if own := options_for(method, of_methods):
        options["option"] = own
    return options
