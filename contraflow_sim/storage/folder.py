"""Scenarios and plans on disk."""

import os
from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path

from contraflow_sim.model.errors import InputError, listed
from contraflow_sim.model.notices.notice import Notice, collecting, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.parts import Closures, Settings
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.storage.closures import parse_closures, read_closure_layer
from contraflow_sim.storage.hazard_table import HAZARD_COLUMNS, are_hazard_columns
from contraflow_sim.storage.inbound import INBOUND_COLUMNS, are_inbound_columns
from contraflow_sim.storage.plan import PLAN_HEADERS, plan_columns, plan_from_layer, plan_from_table
from contraflow_sim.storage.scenario import scenario_columns, scenario_from_tables
from contraflow_sim.storage.settings import settings_text, stated_start, with_settings_file
from contraflow_sim.storage.turns import TURN_COLUMNS, are_turn_columns, require_no_blocking_ban
from contraflow_sim.tables.files import Files, PathLike, check_folder, write_files
from contraflow_sim.tables.layers import is_layer, read_layer
from contraflow_sim.tables.reading import csv_text, header_keys, read_table
from contraflow_sim.tables.workbook import LONGEST_CELL, sheet_names, workbook_bytes

HEADERS = {
    "nodes": ("id", "evacuees", "destination"),
    "edges": ("from", "to", "capacity", "travel_time", "capacity_per_hour", "travel_minutes"),
    "departures": ("time", "share"),
    "closures": ("from", "to", "road", "start"),
    "trips": ("from", "to", "evacuees"),
    "turns": TURN_COLUMNS,
    "hazard": HAZARD_COLUMNS,
    **INBOUND_COLUMNS,
}
# Earlier releases read no such tables, so a folder may hold a file of that name that means something else.
_LATER_TABLES = ("trips", "turns", "hazard", *INBOUND_COLUMNS)
_CLOSURE_LAYERS = ("closures.geojson", "closures.gpkg", "closures.shp", "closures.kml", "closures.kmz")
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
# Endings after "closure" or "departure" that were surely meant as the table.
_NEAR_MISSES = (".csv", ".xlsx", "s.txt", "s.xls", "s.ods", "s.csv.txt", "s.csv.csv", "s.csv.xlsx")


def bundled_scenarios() -> dict[str, Path]:
    package = Path(__file__).parent.parent
    # A wheel carries them inside the package; a checkout keeps them beside it.
    root = package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"
    return {path.parent.name: path.parent for path in sorted(root.glob("*/nodes.csv"))}


def locate(scenario: PathLike, folder: Path = Path()) -> Path:
    """The path of a scenario in `folder`, or else of the bundled one of that name."""
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"scenario: a {type(scenario).__name__} is no scenario. Give a Scenario, a path or a name.")
    path, bundled = folder / scenario, bundled_scenarios()
    # A results folder that shares a bundled scenario's name must not hide it.
    if str(scenario) in bundled and not (path.is_dir() and _table_sources(path)):
        return bundled[str(scenario)]
    if not path.exists():
        raise InputError(f"{path}: there is no such scenario. Give a folder, or one of {', '.join(bundled)}.")
    return path


def read_scenario(path: Path) -> Scenario:
    """The scenario in a folder or an .xlsx workbook."""
    sources = _table_sources(path)
    for name in ("nodes", "edges"):
        if name not in sources:
            wanted = f"{name}.csv" if path.is_dir() else f"sheet named {name!r}"
            raise InputError(f"{path}: it has no {wanted}. `contraflow new` writes a scenario to start from.")
    tables = {}
    warnings_of_table = {}
    for name, source in sources.items():
        with collecting() as warnings_of_table[name]:
            tables[name] = read_table(source, HEADERS[name], sheet=name)
    title = path.resolve().name.removesuffix(".xlsx")
    settings_files = _named(path, "scenario.toml")
    start = stated_start(settings_files[0]) if settings_files else ""
    loaded = scenario_from_tables(tables, Settings(title, start=start))
    if loaded.hazards:
        hazards = tuple(hazard.with_warnings(warnings_of_table["hazard"]) for hazard in loaded.hazards)
        loaded = replace(loaded, hazards=hazards)
    for settings_file in settings_files:
        loaded = with_settings_file(loaded, settings_file)
    for layer in _named(path, *_CLOSURE_LAYERS):
        loaded = replace(loaded, closures=loaded.closures.followed_by(read_closures(layer, loaded)))
    return loaded


def _named(folder: Path, *names: str) -> list[Path]:
    if not folder.is_dir():
        return []
    try:
        return [path for path in sorted(folder.iterdir()) if path.name.lower() in names]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}).") from None


def _table_sources(path: Path) -> dict[str, Path]:
    """The file that holds each table."""
    if not path.is_dir():
        if path.suffix.lower() != ".xlsx":
            raise InputError(f"{path}: a scenario is a folder or an .xlsx workbook. Give the folder.")
        return {name: path for name in sheet_names(path) if name in HEADERS and _is_read(path, name)}
    sources = {}
    for name in HEADERS:
        found = [file for file in _named(path, *(name + suffix for suffix in TABLE_SUFFIXES)) if _is_read(file, name)]
        if len(found) > 1:
            raise InputError(f"{path}: it has both {found[0].name} and {found[1].name}. Keep one.")
        if found:
            sources[name] = found[0]
    _warn_of_misnamed_files(path, sources)
    workbooks = [book for book in path.glob("*.xlsx") if not book.name.startswith("~$")]
    if "nodes" not in sources and "edges" not in sources and len(workbooks) == 1:
        return _table_sources(workbooks[0]) | sources
    return sources


def _warn_of_misnamed_files(folder: Path, tables_found: Collection[str]) -> None:
    absent = [name for name in ("departures", "closures", "turns") if name not in tables_found]
    near_misses = [name.removesuffix("s") + ending for name in absent for ending in _NEAR_MISSES]
    for file in _named(folder, *near_misses):
        (meant,) = get_close_matches(file.name.lower(), [f"{name}.csv" for name in absent], n=1, cutoff=0)
        warn(Notice.of(ReadingKind.MISNAMED_FILE, file=file, meant=meant))
    if "hazard" not in tables_found:
        for file in _named(folder, "hazards.csv", "hazard.csv.txt", "hazard.csv.csv"):
            warn(Notice.of(ReadingKind.MISNAMED_FILE, file=file, meant="hazard.csv"))


def _means_something_else(path: Path, name: str) -> bool:
    if name not in _LATER_TABLES:
        return False
    keys = header_keys(path, HEADERS[name], sheet=name)
    if name == "hazard":
        return not are_hazard_columns(keys)
    if name in INBOUND_COLUMNS:
        return not are_inbound_columns(name, keys)
    return not (are_turn_columns(keys) if name == "turns" else set(HEADERS[name]) <= set(keys))


def _is_read(path: Path, name: str) -> bool:
    if _means_something_else(path, name):
        warn(Notice.of(ReadingKind.TABLE_NOT_READ, file=path, table=name, is_sheet=path.stem.lower() != name))
        return False
    return True


def read_closures(path: Path, scenario: Scenario) -> Closures:
    if is_layer(path):
        return read_closure_layer(path, scenario)
    return parse_closures(read_table(path, HEADERS["closures"]), scenario)


def load_plan(path: PathLike) -> Plan:
    """Read a plan from a CSV file, a workbook or a layer of lines."""
    with collecting() as notices:
        if is_layer(Path(path)):
            plan = plan_from_layer(read_layer(Path(path), ("LineString",), usual="plan"))
        else:
            plan = plan_from_table(read_table(Path(path), PLAN_HEADERS, sheet="plan"))
    return replace(plan, _notices=tuple(notices))


def save(item: Scenario | Plan, path: PathLike, *, force: bool = False) -> None:
    """Write a scenario to a folder, or a plan to a CSV file. Existing files are kept unless `force`."""
    target = Path(path)
    if isinstance(item, Plan):
        write_files(target.parent, {target.name: csv_text(plan_columns(item))}, force=force)
    else:
        write_scenario(target, scenario_files(item), force=force)


def scenario_files(scenario: Scenario) -> dict[str, str]:
    require_no_blocking_ban(scenario)
    files = {f"{name}.csv": csv_text(columns) for name, columns in scenario_columns(scenario).items()}
    return files | {"scenario.toml": settings_text(scenario.settings)}


def workbook_files(scenario: Scenario) -> dict[str, str | bytes]:
    """The tables as one workbook, which opens alike in every locale."""
    require_no_blocking_ban(scenario)
    tables = scenario_columns(scenario)
    too_long = sum(len(line) > LONGEST_CELL for line in scenario.edges.geometry)
    if too_long:
        tables["edges"]["geometry"] = ["" if len(line) > LONGEST_CELL else line for line in scenario.edges.geometry]
        warn(Notice.of(ReadingKind.GEOMETRY_TOO_LONG_FOR_CELL, count=too_long))
    return {"scenario.xlsx": workbook_bytes(tables), "scenario.toml": settings_text(scenario.settings)}


def write_scenario(folder: Path, files: Files, *, force: bool) -> None:
    """Write a scenario's files so that no table of an earlier scenario is read along with them."""
    check_scenario_folder(folder, force=force)
    for path in _named(folder, *files):
        if _means_something_else(path, path.stem.lower()):
            raise InputError(f"{path} is a file of your own, and would be lost. Rename it, or choose another folder.")
    others = [path.name for path in _scenario_parts(folder) if path.name not in files]
    write_files(folder, files, force=force, remove=tuple(others))


def check_scenario_folder(folder: Path, *, force: bool) -> None:
    """Refuse, before any long work, a folder that a scenario cannot be written to."""
    ours = ["scenario.toml", *(f"{table}.csv" for table in HEADERS)]
    parts = [path.name for path in _scenario_parts(folder)]
    check_folder(folder, [name for name in ours if name in parts or name[:-4] not in _LATER_TABLES], force=force)
    # Only the files that we write are ours to replace. The rest may be the user's only copy.
    if foreign := [name for name in parts if name not in ours]:
        raise InputError(f"{folder} has {listed(foreign)}, which would be read too. Choose another folder.")


def _scenario_parts(folder: Path) -> list[Path]:
    names = [f"{name}{suffix}" for name in HEADERS for suffix in TABLE_SUFFIXES]
    found = _named(folder, "scenario.toml", *names, *_CLOSURE_LAYERS)
    return [path for path in found if not _means_something_else(path, path.stem.lower())]
