"""scenario.toml, and the checks that every TOML file of ours shares."""

import datetime
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from contraflow_sim.model.errors import InputError
from contraflow_sim.model.options import Conditions, declared, part_of
from contraflow_sim.model.parts import Settings
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.what_if import with_settings
from contraflow_sim.storage.stored_warnings import notice_tables, notices_from_tables
from contraflow_sim.storage.uncertain import parse_ranges
from contraflow_sim.tables.amounts import parse_objective, parse_share, positive_share
from contraflow_sim.tables.moments import in_standard_form
from contraflow_sim.tables.reading import read_text

FORMAT_VERSION = 1

_STORED = {name: option.toml_kind for name, option in declared(Conditions).items() if option.stored}
_WORDS = ("title", "crs", "drive_on", "planner", "method", "objective")
_KEYS: dict[str, Any] = {
    "format_version": int,
    **dict.fromkeys(_WORDS, str),
    "spacing_m": int | float,
    "evacuation_flow": str | int | float,
    **_STORED,
    "start": str | datetime.time | datetime.datetime,
    "warnings": list,
    "assumptions": list,
    "notices": list,
    "uncertain": dict,
}


def read_toml(path: Path, keys: Mapping[str, Any]) -> dict[str, Any]:
    """A TOML file that holds only the given keys, each of its type."""
    try:
        document = tomllib.loads(read_text(path))
    except ValueError as error:  # also a number with too many digits
        raise InputError(f"{path}: {error}. Correct the TOML there; text needs quotation marks.") from None
    return checked_document(path, document, keys)


def checked_document(path: Path, document: dict[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    check_version(path, document)
    for key, value in document.items():
        if key not in keys:
            raise InputError(f"{path}: unknown key {key!r}. The keys are {', '.join(keys)}.")
        if not isinstance(value, keys[key]):
            kind = getattr(keys[key], "__name__", keys[key])
            raise InputError(f"{path}: {key} is {value!r}, but must be of type {kind}.")
    return document


def check_version(path: Path, document: Mapping[str, Any]) -> None:
    version = document.get("format_version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{path}: format_version is {version!r}, and this release reads {FORMAT_VERSION}. Upgrade contraflow-sim."
        )


def stated_start(path: Path) -> str:
    """The clock time at which the scenario starts. Tables need it before the other settings can be read."""
    return in_standard_form(str(read_toml(path, _KEYS).get("start", "")))


def with_settings_file(scenario: Scenario, path: Path) -> Scenario:
    document = read_toml(path, _KEYS)
    warnings = tuple(map(str, document.get("warnings", ())))
    assumptions = (*warnings, *map(str, document.get("assumptions", ())))
    settings = Settings(
        scenario.title,
        assumptions=assumptions,
        warnings=warnings,
        start=in_standard_form(str(document.get("start", ""))),
        notices=notices_from_tables(document.get("notices", ()), warnings),
    )
    settings = replace(settings, **{key: document[key] for key in (*_WORDS, "spacing_m") if key in document})
    try:
        if not 0 < settings.spacing_m < 1000:
            raise InputError(f"spacing_m is {settings.spacing_m}. Give the metres of lane that one takes up.")
        if settings.drive_on not in ("right", "left"):
            raise InputError(f'drive_on is {settings.drive_on!r}. Write "right" or "left".')
        flow = positive_share(document.get("evacuation_flow", 1), "evacuation_flow")
        # As an option, `ignore` also has routes announced. Here it only says what drivers would make of them.
        ignore = parse_share(document.pop("ignore", 0), "ignore")
        settings = replace(settings, evacuation_flow=flow, ignore=ignore)
        parse_objective(settings.objective or None)
        scenario = replace(scenario, settings=settings).adjusted(**part_of(document, Conditions))
        uncertain = parse_ranges(document.get("uncertain", {}), in_minutes=scenario.edges.in_minutes)
        return with_settings(scenario, uncertain=uncertain)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def settings_text(settings: Settings) -> str:
    document: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if settings.step_seconds is not None:
        document["step"] = f"{settings.step_seconds!r}".removesuffix(".0") + "s"
    for key in _KEYS:
        if key not in ("assumptions", "notices", "uncertain") and getattr(settings, key, None) != getattr(
            Settings, key, None
        ):
            document[key] = getattr(settings, key)
    if notes := [note for note in settings.assumptions if note not in settings.warnings]:
        document["assumptions"] = notes
    if notices := notice_tables(settings):
        document["notices"] = notices
    text = tomli_w.dumps(document)
    if settings.uncertain:
        # By hand, to keep each range on one line.
        text += "\n[uncertain]\n" + "".join(f"{name} = {list(ends)}\n" for name, *ends in settings.uncertain)
    return text
