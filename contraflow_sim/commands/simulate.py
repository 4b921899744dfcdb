"""`simulate`: one run of one scenario."""

from dataclasses import replace
from typing import Unpack

from contraflow_sim.commands.arguments import as_plan, command_line, load_with
from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_evaluator
from contraflow_sim.evaluation.evaluate import USUAL, evaluate
from contraflow_sim.evaluation.proposal import with_plan_built_in
from contraflow_sim.evaluation.ranges.many_runs import Wanted
from contraflow_sim.evaluation.run import Run
from contraflow_sim.model.notices.notice import reading_again
from contraflow_sim.model.options import SimulateOptions, checked, with_keywords
from contraflow_sim.model.result import IDEAL
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.what_if import with_settings
from contraflow_sim.outcomes.evacuation import Evacuation
from contraflow_sim.tables.files import PathLike


@with_keywords(SimulateOptions)
def simulate(scenario: Scenario | PathLike, **options: Unpack[SimulateOptions]) -> Evacuation:
    """Evacuate a scenario, under a plan's whole field order if one is given.

    Unless `one_judge`, a run on streets has the ideal time beside it. Raises StrandedError if not everyone gets out,
    unless there is a hazard: they then count as caught.
    """
    options = checked(options, SimulateOptions)
    runs = Wanted.of(options)
    baseline = _baseline(load_with(scenario, options), options)
    evaluator = baseline.evaluator
    sections = replace(USUAL, second_model=evaluator.model != IDEAL and not options.get("one_judge"), runs=runs)
    evaluation = evaluate(baseline, None, sections)
    if options.get("add_homes"):
        evaluation = replace(evaluation, without_new_homes=_without_new_homes(scenario, options, evaluation.scenario))
    command = command_line("simulate", {"scenario": scenario}, {"planner": evaluator.name, **options})
    return Evacuation(evaluation, command)


def _baseline(loaded: Scenario, options: SimulateOptions) -> Baseline:
    evaluator = choose_evaluator(loaded, options)
    if "plan" not in options:
        return Baseline(loaded, evaluator)
    planned, plan = with_plan_built_in(loaded, as_plan(options["plan"]), timed=evaluator.obeys_times)
    return Baseline(planned, evaluator, built_in=(loaded, plan))


def _without_new_homes(scenario: Scenario | PathLike, options: SimulateOptions, grown: Scenario) -> Run | None:
    """In the same steps as the run with them."""
    others = options.copy()
    del others["add_homes"]
    with reading_again():
        loaded = with_settings(load_with(scenario, others), step_seconds=grown.step_seconds)
        runs = _baseline(loaded, others).runs
    return runs.worst if runs else None
