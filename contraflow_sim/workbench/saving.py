"""Take the work away as ordinary files, with the command that gives the same figures."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from contraflow_sim.commands.outcome import Outcome
from contraflow_sim.commands.question import command_line
from contraflow_sim.commands.simulate import simulate
from contraflow_sim.commands.validate import validate
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.options import ValidateOptions
from contraflow_sim.storage.folder import save
from contraflow_sim.workbench.folder import OWN, WorkingFolder, stamp_of
from contraflow_sim.workbench.town import Town
from contraflow_sim.workbench.work import Row, Work, plan_of, result_key

SCENARIO, RESULTS = "scenario", "results"
FILES = {"report": f"{RESULTS}/report.html", "order": f"{RESULTS}/posts.csv", "plan": "plan.csv"}
# Ranking the roads would number them, and so the posts, otherwise than the page does.
_AS_ON_THE_PAGE: ValidateOptions = {"rank": 0}


class WouldReplaceError(InputError):
    """The page asks the user, and then says `replace`."""


def save_work(working: WorkingFolder, town: Town, work: Work, name: str, *, may_replace: bool) -> Row:
    """The results come from the saved files themselves, so the command cannot give others."""
    if name.casefold() == OWN:
        raise InputError(f"{OWN} is the workbench's own folder. Choose another name.")
    folder, scenario_folder, results = (working.inside(name, *part) for part in ((), (SCENARIO,), (RESULTS,)))
    is_own = town.about.get("path") == str(scenario_folder.resolve())
    if folder.exists() and not may_replace:
        loss = " Its scenario has changed since you opened it, and those changes would be lost."
        question = "Replace the scenario, the plan and the results in it?"
        raise WouldReplaceError(f"{name} is there already.{loss * (is_own and town.is_outdated)} {question}")
    scenario, plan = town.scenario(work["setting"]), plan_of(work["proposals"][work["active"]]["measures"])
    paths = {"scenario": f"{name}/{SCENARIO}"} | ({} if plan.is_empty else {"plan": f"{name}/{FILES['plan']}"})
    command = command_line("simulate" if plan.is_empty else "validate", paths, {} if plan.is_empty else _AS_ON_THE_PAGE)
    with TemporaryDirectory(dir=town.folder) as trial:
        save(scenario, trial)
        if plan.is_empty:
            outcome: Outcome = replace(simulate(trial), _command=command)
        else:
            checked = validate(trial, plan, **_AS_ON_THE_PAGE)
            outcome, plan = replace(checked, _question=replace(checked._question, command=command)), checked.plan
    save(scenario, scenario_folder, force=may_replace)
    if is_own:
        town.about["stamp_saved"] = stamp_of(scenario_folder)
    if not plan.is_empty or (folder / FILES["plan"]).exists():
        save(plan, folder / FILES["plan"], force=may_replace)
    outcome.save(results, force=may_replace)
    files = [
        key for key, path in FILES.items() if Path(folder, path).exists() and (key == "report" or not plan.is_empty)
    ]
    return {
        "name": name,
        "folder": str(folder),
        "command": command,
        "files": files,
        "of": result_key(work, work["active"]),
    }
