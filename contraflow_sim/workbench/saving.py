"""Take the work away as ordinary files, with the command that gives the same figures."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from contraflow_sim.commands.arguments import command_line
from contraflow_sim.commands.simulate import simulate
from contraflow_sim.commands.validate import validate
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.plan import Plan
from contraflow_sim.outcomes.evacuation import Evacuation
from contraflow_sim.outcomes.outcome import FIELD_ORDER
from contraflow_sim.outcomes.validation import Validation
from contraflow_sim.storage.folder import save
from contraflow_sim.workbench.folder import OWN, WorkingFolder, stamp_of
from contraflow_sim.workbench.request import Question
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Row, Work, plan_of, result_key

SCENARIO = "scenario"
RESULTS = "results"
FILES = {
    "field-order": f"{RESULTS}/{FIELD_ORDER}",
    "report": f"{RESULTS}/report.html",
    "order": f"{RESULTS}/posts.csv",
    "plan": "plan.csv",
}


def save_work(
    working: WorkingFolder, town: Town, work: Work, name: str, *, may_replace: bool, with_ranges: bool
) -> Row:
    """The results come from the saved files themselves, so the command cannot give others."""
    if name.casefold() == OWN:
        raise InputError(f"{OWN} is the workbench's own folder. Choose another name.")
    folder = working.inside(name)
    scenario_folder = working.inside(name, SCENARIO)
    results = working.inside(name, RESULTS)
    is_own = town.about.get("path") == str(scenario_folder.resolve())
    if folder.exists() and not may_replace:
        raise Question(_question(name, loses_changes=is_own and town.is_outdated))

    scenario = town.scenario(work["setting"])
    plan = plan_of(work["proposals"][work["active"]]["measures"])
    with TemporaryDirectory(dir=town.folder) as trial:
        save(scenario, trial)
        outcome = _outcome(trial, plan, name, {} if with_ranges else {"runs": 0})
    if isinstance(outcome, Validation):
        plan = outcome.plan

    save(scenario, scenario_folder, force=may_replace)
    if is_own:
        town.about["stamp_saved"] = stamp_of(scenario_folder)
    if not plan.is_empty or (folder / FILES["plan"]).exists():
        save(plan, folder / FILES["plan"], force=may_replace)
    outcome.save(results, force=may_replace)
    saves = town.about.setdefault("saves", {})
    saves[str(scenario_folder.resolve())] = {"stamp": stamp_of_save(scenario_folder), "work": work}
    offered = ["report"] if plan.is_empty else list(FILES)
    return {
        "name": name,
        "folder": str(folder),
        "command": outcome._command,
        "files": [key for key in offered if (folder / FILES[key]).exists()],
        "of": result_key(work, work["active"]),
    }


def _question(name: str, *, loses_changes: bool) -> str:
    sentences = [f"{name} is there already."]
    if loses_changes:
        sentences.append("Its scenario has changed since you opened it, and those changes would be lost.")
    sentences.append("Replace the scenario, the plan and the results in it?")
    return " ".join(sentences)


def stamp_of_save(scenario_folder: Path) -> str:
    """It changes with the scenario or the plan."""
    return stamp_of(scenario_folder) + stamp_of(scenario_folder.resolve().parent / FILES["plan"])


def _outcome(trial: str, plan: Plan, name: str, runs: dict[str, Any]) -> Evacuation | Validation:
    """That of the scenario in a `trial` folder, with the command that repeats it once it is saved under `name`."""
    paths = {"scenario": f"{name}/{SCENARIO}"}
    if plan.is_empty:
        return replace(simulate(trial, **runs), _command=command_line("simulate", paths, runs))
    paths["plan"] = f"{name}/{FILES['plan']}"
    # Ranking the roads would number them, and so the posts, otherwise than the page does.
    options = {"rank": 0, **runs}
    return replace(validate(trial, plan, **options), _command=command_line("validate", paths, options))
