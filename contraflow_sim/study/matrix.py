"""Read a study file and spell out its cases."""

import math
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

from contraflow_sim.api.planning import check_method
from contraflow_sim.checking import checked_planner
from contraflow_sim.formats.folder import HEADERS, bundled_scenarios, load
from contraflow_sim.formats.settings import read_toml
from contraflow_sim.formats.tables import read_table
from contraflow_sim.model.conditions import Conditions, with_step_pinned
from contraflow_sim.model.errors import InputError, LimitError
from contraflow_sim.model.parse import parse_closures, parse_departures
from contraflow_sim.model.parts import Closures, Departures
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.study.case import NO_METHOD, Case

MAX_CASES = 10_000

_NONE = "none"
_NUMBER = int | float
_AMOUNT = str | int | float
_TABLES = {"departures": str, "closures": str}
_CONDITIONS = dict.fromkeys(Conditions.__annotations__, _AMOUNT) | {"surprise": bool, "keep_lanes": int, "access": str}
_PLANNER = {"planner": str, "routing": str, "spillback": bool}
_SEARCH = {
    "doc": _AMOUNT,
    "tolerance": _AMOUNT,
    "time_limit": _NUMBER,
    "max_reversals": int,
    "max_corridors": int,
    "seed": int,
}
_KINDS: dict[str, Any] = {**_TABLES, **_CONDITIONS, **_PLANNER, **_SEARCH, "method": str}


def read_study(path: Path) -> tuple[Scenario, list[tuple[dict[str, Any], Case]]]:
    """The scenario, and each case with the values that define it. Every list in the file is an axis."""
    keys = {"format_version": int, "scenario": str, **{key: kind | list for key, kind in _KINDS.items()}}
    document = read_toml(path, keys)
    document.pop("format_version", None)
    if "scenario" not in document:
        raise InputError(f'{path}: it names no scenario. Add a line like scenario = "coastal-city".')
    name = document.pop("scenario")
    scenario = load(
        name if name in bundled_scenarios() and not (path.parent / name / "nodes.csv").exists() else path.parent / name
    )
    scenario = scenario.adjusted(access=document.pop("access", None))
    axes = {key: values if isinstance(values, list) else [values] for key, values in document.items()}
    axes.setdefault("method", [NO_METHOD])
    for key, values in axes.items():
        if not values or not all(value == _NONE or isinstance(value, _KINDS[key]) for value in values):
            raise InputError(f"{path}: {key} is {values!r}. Give one value of its kind, or a list of them.")
    if math.prod(map(len, axes.values())) > MAX_CASES:
        raise LimitError(f"{path}: its lists make more than the limit of {MAX_CASES:,} cases. Shorten them.")
    cases, scenarios = [], dict[str, Scenario]()
    try:
        for combination in product(*axes.values()):
            labels = dict(zip(axes, combination, strict=True))
            shaping = {key: value for key, value in labels.items() if key in _TABLES or key in _CONDITIONS}
            if repr(shaping) not in scenarios:
                scenarios[repr(shaping)] = _shaped(scenario, shaping, path.parent)
            cases.append((labels, _case(scenarios[repr(shaping)], labels)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scenario, cases


def _shaped(scenario: Scenario, values: dict[str, Any], folder: Path) -> Scenario:
    if (name := values.get("departures")) is not None:
        table = None if name == _NONE else read_table(folder / name, HEADERS["departures"])
        scenario = replace(
            scenario, departures=Departures() if table is None else parse_departures(table, scenario.nodes)
        )
    if (name := values.get("closures")) is not None:
        table = None if name == _NONE else read_table(folder / name, HEADERS["closures"])
        closures = Closures() if table is None else parse_closures(table, scenario.nodes, scenario.edges)
        scenario = replace(scenario, closures=closures)
    if values.get("step", _NONE) == _NONE:
        # All cases count in the same steps, whatever their demand.
        scenario = with_step_pinned(scenario)
    conditions: Any = {key: value for key, value in values.items() if key in _CONDITIONS and value != _NONE}
    return scenario.adjusted(**conditions)


def _case(scenario: Scenario, labels: dict[str, Any]) -> Case:
    method, given = labels["method"], {key: value for key, value in labels.items() if value != _NONE}
    options = {key: given[key] for key in _PLANNER if key in given}
    checked_planner(**{"planner": "simpy", **options})
    if method != NO_METHOD:
        check_method(method)
        # One file serves several methods, so each takes the options that are meant for it.
        foreign = {"tolerance": method != "certified", "doc": method not in ("greedy", "annealing")}
        options |= {key: given[key] for key in _SEARCH if key in given and not foreign.get(key)}
    return Case(scenario, method, options)
