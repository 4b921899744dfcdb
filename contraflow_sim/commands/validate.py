"""`validate`: check a plan, and run the scenario without it and with it."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from contraflow_sim.commands.arguments import as_plan, command_line, load_with
from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import evaluator_of_plans
from contraflow_sim.evaluation.evaluate import USUAL, evaluate
from contraflow_sim.evaluation.proposal import Proposal
from contraflow_sim.evaluation.ranges.many_runs import Wanted
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.options import ValidateOptions, checked, with_keywords
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.what_if import without_routes_to_choose
from contraflow_sim.outcomes.validation import Validation
from contraflow_sim.storage.routes import is_routes_file
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import PathLike


@with_keywords(ValidateOptions)
def validate(scenario: Scenario | PathLike, plan: Plan | PathLike, **options: Unpack[ValidateOptions]) -> Validation:
    """Run a scenario without and with a plan. An invalid plan is no error: see `valid` and `problems`.

    The plan is completed with the officers and bans that it calls for, and the result's `plan` is that field order.
    A file of zones' routes may stand in the plan's place. `stress` adds runs under worse conditions.
    `rank` is how many corridors are left out in turn to measure their worth; by default, as many as is quick.
    """
    options = checked(options, ValidateOptions)
    runs = Wanted.of(options)
    loaded = load_with(scenario, options)
    rank = whole_option("rank", options.get("rank"))
    sections = replace(
        USUAL,
        # Announced routes may need a corridor, which then cannot be left out.
        rank=0 if loaded.announcement else rank,
        second_model=not options.get("one_judge"),
        stress=bool(options.get("stress")),
        runs=runs,
    )

    if isinstance(plan, str | os.PathLike) and is_routes_file(Path(plan)):
        if sections.stress:
            raise InputError("stress tests a plan. Give one, and the routes as --routes FILE.")
        announced = loaded.adjusted(routes=plan)
        baseline = Baseline(loaded, evaluator_of_plans(announced, options), replace(loaded, announcement=None))
        proposal = Proposal.of_routes(announced)
    else:
        given = as_plan(plan)
        if given.routes:
            loaded = without_routes_to_choose(loaded)
        baseline = Baseline(loaded, evaluator_of_plans(loaded, options))
        proposal = Proposal.typed(baseline, given)

    flags = {"planner": baseline.evaluator.name, **options}
    command = command_line("validate", {"scenario": scenario, "plan": plan}, flags)
    return Validation(evaluate(baseline, proposal, sections), command)
