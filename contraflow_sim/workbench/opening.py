"""What can be opened, and the town that a scenario's files give."""

import shutil
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from contraflow_sim.loading import load
from contraflow_sim.model.errors import ContraflowError, InputError, listed
from contraflow_sim.model.notices.notice import Notice, warn
from contraflow_sim.model.notices.reading import ReadingKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted
from contraflow_sim.storage.folder import bundled_scenarios, load_plan, locate
from contraflow_sim.workbench.carry_over import carried_over
from contraflow_sim.workbench.edits import add_plan
from contraflow_sim.workbench.folder import WorkingFolder, read_json, stamp_of
from contraflow_sim.workbench.saving import FILES, RESULTS, SCENARIO, stamp_of_save
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Row, Work, has_shape

_BUNDLED_FIRE = "fire.csv"


def choices(working: WorkingFolder) -> Row:
    recent = [
        {
            "number": folder.name,
            "title": _title(working, folder),
            "when": time.strftime("%d %b %H:%M", time.localtime((folder / "work.json").stat().st_mtime)),
        }
        for folder in working.towns()
    ]
    return {"bundled": list(bundled_scenarios()), "scenarios": working.scenarios(), "recent": recent}


def _title(working: WorkingFolder, folder: Path) -> str:
    """Towns of one name differ in their number, and mostly in their size and plans too."""
    kept = _kept(folder)
    path = Path(str(kept.get("path")))
    source = f" in {path.relative_to(working.root)}" if path.is_relative_to(working.root) else ""
    size = f", {counted(kept['evacuees'], 'vehicle')}" if isinstance(kept.get("evacuees"), int) else ""
    plans = listed(kept.get("proposals", ()), 3) or "no plan"
    return f"No. {folder.name}: {kept.get('title', 'damaged work')}{source}{size} ({plans})"


def latest(working: WorkingFolder) -> Town | None:
    """On the scenario's files as they are now, if they lie in the working folder."""
    for folder in working.towns()[:1]:
        path = Path(str(_kept(folder).get("path")))
        return town_at(working, path) if is_listed(working, path) else Town.kept_in(working, folder)
    return None


def is_listed(working: WorkingFolder, path: Path) -> bool:
    return path in (working.root / name for name in working.scenarios())


def named(scenario: str) -> Path:
    """A folder that the workbench saved stands for the scenario in it."""
    return inner if _is_saved(inner := Path(scenario, SCENARIO)) else locate(scenario)


def town_at(working: WorkingFolder, path: Path, old: Town | None = None) -> Town:
    """With the `old` work or the latest on it, or else with the plan that the workbench saved beside it."""
    old = old or _latest_on(working, str(path.resolve()))
    return old if old and not old.is_outdated else _read_afresh(working, path, old)


def _latest_on(working: WorkingFolder, path: str) -> Town | None:
    folder = next((folder for folder in working.towns() if _kept(folder).get("path") == path), None)
    try:
        return Town.kept_in(working, folder) if folder else None
    except ContraflowError as error:
        warn(Notice.of(ReadingKind.WORK_UNREADABLE, error=error))
        return None


def _read_afresh(working: WorkingFolder, path: Path, old: Town | None) -> Town:
    about = {"path": str(path.resolve()), "stamp": stamp_of(path)}
    scenario = load(path)
    beside = path.resolve().parent
    is_saved = _is_saved(path)
    if is_saved and (restored := _as_it_was_saved(working, path, about)):
        return restored
    if path in bundled_scenarios().values() and (path / _BUNDLED_FIRE).exists():
        upload = working.new_folder("uploads")
        shutil.copy(path / _BUNDLED_FIRE, upload)
        about["fire"] = upload.name
    if is_saved:
        about["report"] = stamp_of(beside / FILES["report"])
    town = Town.new(working, scenario, about)
    # What was saved since holds the sliders and corrections already, so they must not be carried over on top.
    if old and (not is_saved or about["report"] == old.about.get("report")):
        return carried_over(old, town, f"The files of {path.name} have changed.")
    plan = beside / FILES["plan"]
    has_plan = is_saved and plan.is_file() and plan.resolve().is_relative_to(working.root)
    if has_plan and not load_plan(plan).is_empty:
        add_plan(town, town.history.work, plan, "The saved plan")
    if old:
        warn(Notice.of(ReadingKind.WORK_NOT_CARRIED_OVER, folder=path))
    elif is_saved:
        warn(Notice.of(ReadingKind.SAVED_WORK_BUILT_IN))
    return town


def _as_it_was_saved(working: WorkingFolder, path: Path, about: Row) -> Town | None:
    """With its sliders, exits and undo, if the work that saved it is still here and its files are as they were."""
    for folder in working.towns():
        saves = _kept(folder).get("saves")
        save = saves.get(about["path"]) if isinstance(saves, dict) else None
        if not (
            isinstance(save, dict) and save.get("stamp") == stamp_of_save(path) and has_shape(save.get("work"), Work)
        ):
            continue
        with suppress(ContraflowError):
            saver = Town.kept_in(working, folder)
            saver.history.add(save["work"])
            own = {key: saver.about[key] for key in ("map", "fire") if key in saver.about}
            return replace(Town.new(working, saver.base, own | about), history=saver.history, has_run=True)
    return None


def _is_saved(path: Path) -> bool:
    return path.name == SCENARIO and path.is_dir() and (path.resolve().parent / RESULTS).is_dir()


def uploaded_scenario(folder: Path) -> Scenario | None:
    """A workbook, or tables. Those of a map can have the same names, but have no evacuees."""
    files = sorted(folder.iterdir())
    if [path.suffix.lower() for path in files] == [".xlsx"]:
        return load(files[0])
    tables = (path.read_bytes()[:4096] for path in files if path.name.lower() == "nodes.csv")
    if not any(b"evacuees" in start.replace(b"\0", b"").lower() for start in tables):
        return None
    # Without a title it would be called after its folder, which is only a number.
    if (scenario := load(folder)).title == folder.name:
        return replace(scenario, settings=replace(scenario.settings, title="Untitled town"))
    return scenario


def _kept(folder: Path) -> Row:
    """Where a town came from, and the `proposals` that it has."""
    try:
        kept = read_json(folder / "work.json")
        proposals = kept["states"][kept["place"]]["proposals"]
        return {**kept["about"], "proposals": [str(one["name"]) for one in proposals if one["measures"]]}
    except (InputError, LookupError, TypeError, ValueError):
        return {}
