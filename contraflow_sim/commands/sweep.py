"""`sweep`: every case of a study file in one table, and `keyholes`, the regions of an evacuation time estimate."""

import hashlib
import inspect
import json
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from contraflow_sim.commands.question import ask, command_line
from contraflow_sim.commands.study import (
    NO_METHOD,
    Case,
    Row,
    Study,
    as_list,
    hazard_figures,
    options_for,
    require_takers,
    understood,
    unused_label,
)
from contraflow_sim.commands.study_hazards import HazardAxis, borrowed, with_borrowers
from contraflow_sim.commands.study_regions import Region, keyhole_regions
from contraflow_sim.commands.study_stages import Staging
from contraflow_sim.commands.workers import Finished, run_here, run_locally, run_on_dask
from contraflow_sim.conditions import NO_SHADOW, new_homes
from contraflow_sim.loading import load
from contraflow_sim.method import Method, find_method
from contraflow_sim.model.errors import InputError, InputWarning, LimitError, listed
from contraflow_sim.model.objective import CAUGHT
from contraflow_sim.model.options import (
    Conditions,
    JudgeOptions,
    SearchOptions,
    SweepOptions,
    checked,
    declared,
    with_keywords,
)
from contraflow_sim.model.parts import Closures, Departures
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario, with_step_pinned
from contraflow_sim.model.zones import Zones
from contraflow_sim.planner import PLANNERS
from contraflow_sim.plugins import name_of
from contraflow_sim.progress import checkpoint
from contraflow_sim.report.studies import STAGE_FIGURES, ZONE_CAUGHT, ZONE_FIGURES, lacks_shadow
from contraflow_sim.storage.folder import HEADERS, load_plan, locate, read_closures
from contraflow_sim.storage.parse import parse_departures
from contraflow_sim.storage.scenario import scenario_columns
from contraflow_sim.storage.settings import read_toml, settings_text
from contraflow_sim.tables.amounts import parse_share, whole_option
from contraflow_sim.tables.files import PathLike, write_files
from contraflow_sim.tables.reading import csv_text, read_table
from contraflow_sim.version import build

_FINISHED_CASES = ".cases"
MAX_CASES = 10_000
Regions = dict[str, Region]
_NONE = "none"
_OWN = "option."
_EVERYONE = "all"
_TABLES = {"departures": str, "closures": str}
_CONDITIONS, _JUDGE, _SEARCH = (
    {name: option.toml_kind for name, option in declared(kind).items() if option.in_study}
    for kind in (Conditions, JudgeOptions, SearchOptions)
)
_KINDS: dict[str, Any] = {**_TABLES, **_CONDITIONS, **_JUDGE, **_SEARCH, "plan": str, "staged": str | bool}
_KINDS |= dict.fromkeys(("planner", "routing", "method", "add_homes"), str)


@with_keywords(SweepOptions)
def sweep(study: PathLike, *, resume: PathLike | None = None, **options: Unpack[SweepOptions]) -> Study:
    """Run every case of a study file, on all local cores or on the Dask scheduler at an address.

    Finished cases are kept in the folder `resume`, and are not run again while their inputs stay the same.
    `method` takes the place of the file's methods. The cases of one that is given as an object are never kept.
    """
    options = checked(options, SweepOptions)
    workers, scheduler, methods = options.get("workers"), options.get("scheduler"), as_list(options.get("method", ()))
    if whole_option("workers", workers) == 0 or (workers and scheduler):
        raise InputError("workers: give 1 or more, and not together with a scheduler, which has its own.")
    if not isinstance(study, str | os.PathLike):
        raise InputError("study: give the path of a TOML file, as docs/studies.md describes.")
    scenario, regions, labelled = _read_study(Path(study), methods, options.get("seed"))
    labelled, lenders = with_borrowers(labelled)
    fingerprint = cache(_fingerprint)
    keys = [_key(case, fingerprint(case.scenario)) for _, case in labelled]
    store = None if resume is None else Path(resume, _FINISHED_CASES)
    rows = {key: row for key in keys if store and (row := _kept_row(store / f"{key}.json"))}
    to_run = {key: case for key, (_, case) in zip(keys, labelled, strict=True) if key not in rows}
    total = len(rows) + len(to_run)
    checkpoint(f"{len(rows)} of {total} cases done", len(rows) / total)
    with closing(_run(to_run, workers, scheduler)) as finished:
        for key, row in finished:
            rows[key] = row
            if store and row["error"] is None and isinstance(to_run[key].method, str | Plan):
                write_files(store, {f"{key}.json": json.dumps(row)}, force=True)
            checkpoint(f"{len(rows)} of {total} cases done", len(rows) / total)
    has_hazard = any(case.scenario.hazards for _, case in labelled)
    table = tuple(
        _table_row(labels, case, borrowed(rows[key], rows[keys[lender]]), has_hazard=has_hazard)
        for key, lender, (labels, case) in zip(keys, lenders, labelled, strict=True)
    )
    steps = {case.scenario.step_seconds for _, case in labelled}
    line = command_line("sweep", {"study": study}, {"method": methods, "seed": options.get("seed")})
    step, said = steps.pop() if len(steps) == 1 else None, understood(case for _, case in labelled)
    zones = {name: region.zones for name, region in regions.items()}
    return Study("sweep", scenario, table, step, line, tuple(labelled[0][0]), zones, said, _cautions(table))


def _cautions(rows: Sequence[Row]) -> tuple[str, ...]:
    names = list(dict.fromkeys(row["evacuate"] for row in rows if lacks_shadow(row)))
    return (f"There are no shadow evacuees for {listed(names)}: {NO_SHADOW}",) if names else ()


def _table_row(labels: Row, case: Case, row: Row, *, has_hazard: bool) -> Row:
    """All rows get the same keys, whether or not they failed."""
    of_zones = () if case.counted is None else (*ZONE_FIGURES, *ZONE_CAUGHT * has_hazard)
    of_zones += STAGE_FIGURES * ("staged" in labels)
    if "shadow" in labels and "evacuate" in labels:
        row = row | {"shadow_evacuees": _shadow_evacuees(case)}
    figures = row | {name: row.get(name) for name in of_zones} | (hazard_figures(row) if has_hazard else {})
    return labels | {name: value for name, value in figures.items() if name not in labels}


def _shadow_evacuees(case: Case) -> int:
    if not case.region.zones:
        return 0
    nodes = case.scenario.nodes
    return int(nodes.evacuees[~Zones.of(nodes).nodes_in(case.region.zones) & ~nodes.destination].sum())


def _run(cases: Mapping[str, Case], workers: int | None, scheduler: str | None) -> Finished:
    from loky import cpu_count

    if scheduler and cases:
        return run_on_dask(cases, scheduler)
    count = min(workers or cpu_count(), len(cases))
    return run_locally(cases, count) if count > 1 else run_here(cases)


def _fingerprint(scenario: Scenario) -> str:
    tables = map(csv_text, scenario_columns(scenario).values())
    return hashlib.sha256(
        "\0".join([*tables, settings_text(scenario.settings), repr(scenario.announcement)]).encode()
    ).hexdigest()


def _key(case: Case, fingerprint: str) -> str:
    method = repr(vars(case.method)) if isinstance(case.method, Plan) else case.method
    method = method if isinstance(method, str) else str(id(method))
    inputs = [build(), fingerprint, method, _plug_in_code(case), case.options, case.counted, case.borrows]
    inputs += [repr(case.region), repr(case.staging)]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]


def _plug_in_code(case: Case) -> list[str]:
    """Digests of the files that define a case's method and planner, so that an edit there runs it again."""
    plug_ins = [PLANNERS.find(case.options.get("planner") or case.scenario.settings.planner or "simpy")]
    if isinstance(case.method, str) and case.method != NO_METHOD:
        plug_ins.append(find_method(case.method).target)
    files = (getattr(inspect.getmodule(plug_in), "__file__", None) for plug_in in plug_ins)
    return [hashlib.sha256(Path(file).read_bytes()).hexdigest() for file in files if file]


def _kept_row(path: Path) -> Row | None:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def _read_study(
    path: Path, methods: Sequence[str | Method] = (), seed: int | None = None
) -> tuple[Scenario, Regions, list[tuple[dict[str, Any], Case]]]:
    """The scenario, its regions, and each case with the values that define it. Every list in the file is an axis.

    `methods`, if there are any, take the place of the file's.
    """
    keys = {
        "format_version": int,
        "scenario": str,
        "option": dict,
        "regions": dict,
        "keyholes": dict,
        **{key: kind | list for key, kind in _KINDS.items()},
    }
    document = read_toml(path, keys)
    document.pop("format_version", None)
    document |= {} if seed is None else {"seed": seed}
    if "scenario" not in document:
        raise InputError(f'{path}: it names no scenario. Add a line like scenario = "coastal-city".')
    scenario = load(locate(document.pop("scenario"), path.parent), access=document.pop("access", None))
    try:
        regions, inner = _regions(scenario, document)
        with warnings.catch_warnings():
            # The study says so itself, with the regions' names.
            warnings.filterwarnings("ignore", NO_SHADOW, InputWarning)
            cases = _cases(scenario, regions, inner, document, methods, path.parent)
        # What was assumed of the scenario's own hazard does not hold of those that take its place.
        return scenario.adjusted(hazard=_NONE if "hazard" in document else None), regions, cases
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None


def _regions(scenario: Scenario, document: dict[str, Any]) -> tuple[Regions, Regions]:
    """Those to run, whose names become the axis `evacuate`, and those that leave first, of the axis `staged`."""
    given, shape = document.pop("regions", {}), document.pop("keyholes", None)
    if shape is not None and not {"centre", "radii"} <= shape.keys() <= {"centre", "radii", "directions"}:
        raise InputError("keyholes takes centre, radii and, if you like, directions. Correct its keys.")
    rings = {} if shape is None else keyhole_regions(scenario, **shape)
    known = rings | {name: Region(tuple(map(str, as_list(zones)))) for name, zones in given.items()}

    def named(values: Any) -> Regions:
        found = {}
        for value in as_list(values):
            name = " + ".join(map(str, value)) if isinstance(value, list) else str(value)
            is_all = name in (_EVERYONE, _NONE)
            found[name] = known.get(name, Region(() if is_all else tuple(map(str, as_list(value)))))
            if not (found[name].zones or is_all):
                raise InputError(f"the region {name!r} has no zones. List some, or delete it.")
        return found

    firsts = as_list(document.get("staged", []))
    if any(first is True for first in firsts) and not rings:
        raise InputError('staged = true needs [keyholes]. Add them, or name who leaves first, like staged = "Inner".')
    inner = named([next(iter(rings)) if first is True else _NONE if first is False else first for first in firsts])
    try:
        Zones.of(scenario.nodes).nodes_in(zone for region in inner.values() for zone in region.zones)
    except ValueError as fault:
        raise InputError(f"staged: it names no region, and {fault}") from None
    picked = named(document.get("evacuate", list(known) or [_EVERYONE] * bool(inner)))
    document |= {key: list(regions) for key, regions in (("evacuate", picked), ("staged", inner)) if regions}
    return picked, inner


def _cases(
    scenario: Scenario,
    regions: Regions,
    inner: Regions,
    document: dict[str, Any],
    methods: Sequence[str | Method],
    folder: Path,
) -> list[tuple[dict[str, Any], Case]]:
    own, hazards = document.pop("option", {}), HazardAxis(scenario, document.get("hazard"), folder)
    axes = _axes(document | hazards.axis | {_OWN + name: values for name, values in own.items()})
    by_label: dict[str, str | Method] = {}
    for method in methods:
        by_label[unused_label(name_of(method), by_label)] = method
    axes["method"] = list(by_label) or axes.get("method", [NO_METHOD])
    require_takers(by_label.values() or axes["method"], own)
    if axes.get("plan", [_NONE]) != [_NONE] and axes["method"] != [NO_METHOD]:
        raise InputError("it has both plan and method. Keep one, and put the other in a second study.")
    plans = {name: load_plan(folder / name) for name in axes.get("plan", ()) if name != _NONE}
    if math.prod(map(len, axes.values())) > MAX_CASES:
        raise LimitError(f"its lists make more than the limit of {MAX_CASES:,} cases. Shorten them.")
    cases, scenarios = [], dict[str, Scenario]()
    for combination in product(*axes.values()):
        labels = dict(zip(axes, combination, strict=True))
        shaping = {key: value for key, value in labels.items() if key in _TABLES or key in _CONDITIONS}
        region = regions.get(labels.get("evacuate", ""), Region())
        shaping |= {"evacuate": list(region.zones) or _NONE} if regions else {}
        if repr(shaping) not in scenarios:
            scenarios[repr(shaping)] = _shaped(*hazards.applied(shaping), folder)
        method = by_label.get(labels["method"], labels["method"])
        case = _case(scenarios[repr(shaping)], method, labels)
        case = replace(case, counted=_counted_zones(scenario, region.zones, axes), region=region)
        staging = Staging.of(case.scenario, inner[labels["staged"]], region) if inner else None
        cases.append((labels, replace(case, method=plans.get(labels.get("plan"), method), staging=staging)))
    return cases


def _counted_zones(scenario: Scenario, region: Sequence[str], axes: dict[str, list[Any]]) -> tuple[str, ...] | None:
    """Those ordered out, without any that gets new homes in some case. None if the study is not about zones."""
    if not axes.keys() & {"evacuate", "add_homes"}:
        return None
    zones = Zones.of(scenario.nodes)
    try:
        built_on = {zones.position(new_homes(text)[0]) for text in axes.get("add_homes", ()) if text != _NONE}
    except ValueError as fault:
        raise InputError(f"add_homes: {fault}") from None
    peopled = set(np.flatnonzero(zones.people(scenario.network.evacuees)).tolist())
    ordered = {zones.position(name) for name in region} or peopled
    return tuple(zones.names[zone] for zone in sorted(ordered - built_on))


def _axes(document: dict[str, Any]) -> dict[str, list[Any]]:
    axes = {key: values if isinstance(values, list) else [values] for key, values in document.items()}
    for key, values in axes.items():
        if not values or not all(
            value == _NONE or isinstance(value, _KINDS.get(key, str | int | float)) for value in values
        ):
            raise InputError(f"{key} is {values!r}. Give one value of its kind, or a list of them.")
    return axes


def _shaped(scenario: Scenario, values: dict[str, Any], folder: Path) -> Scenario:
    if (name := values.get("departures")) is not None:
        table = None if name == _NONE else read_table(folder / name, HEADERS["departures"])
        scenario = replace(scenario, departures=Departures() if table is None else parse_departures(table, scenario))
    if (name := values.get("closures")) is not None:
        scenario = replace(scenario, closures=Closures() if name == _NONE else read_closures(folder / name, scenario))
    if values.get("step", _NONE) == _NONE:
        # All cases count in the same steps, whatever their demand.
        scenario = with_step_pinned(scenario)
    conditions: Any = {key: value for key, value in values.items() if key in _CONDITIONS and value != _NONE}
    if "routes" in conditions:
        conditions["routes"] = folder / conditions["routes"]
    if values.get("evacuate") == _NONE:
        parse_share(conditions.pop("shadow", 0), "shadow")
    return scenario.adjusted(**conditions)


def _case(scenario: Scenario, method: str | Method, labels: dict[str, Any]) -> Case:
    given = {key: value for key, value in labels.items() if value != _NONE}
    options = {key: given[key] for key in _JUDGE if key in given}
    if labels.get("hazard") == _NONE and options.get("objective") == CAUGHT.name:
        del options["objective"]
    ask("sweep", {}, scenario, options)  # refuses a wrong judge before any case has run
    options |= options_for(method, {key: given[key] for key in _SEARCH if key in given and key != "method"})
    own = options_for(method, {key.removeprefix(_OWN): labels[key] for key in labels if key.startswith(_OWN)})
    return Case(scenario, method, options | ({"option": own} if own else {}))


def keyholes(
    scenario: Scenario | PathLike, centre: Sequence[float], radii: Sequence[float], *, directions: int = 8
) -> dict[str, list[str]]:
    """The zones of each ring round `centre` (longitude, latitude), and of each keyhole. `radii` are in km.

    A keyhole is the smallest ring together with a wedge out to a larger one, in each of 0, 4, 8 or 16 `directions`.
    A zone belongs to a region if anyone in it lives there. Regions with the same zones are listed once.
    """
    return {name: list(one.zones) for name, one in keyhole_regions(load(scenario), centre, radii, directions).items()}
