"""`simulate`: one run of one scenario."""

from dataclasses import replace
from typing import Unpack

from contraflow_sim.commands.arguments import as_plan, command_line, load_with
from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_evaluator
from contraflow_sim.evaluation.evaluate import USUAL, evaluate
from contraflow_sim.evaluation.proposal import with_plan_built_in
from contraflow_sim.evaluation.ranges.many_runs import Wanted
from contraflow_sim.model.options import SimulateOptions, checked, with_keywords
from contraflow_sim.model.result import IDEAL
from contraflow_sim.model.scenario import Scenario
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
    loaded = load_with(scenario, options)
    evaluator = choose_evaluator(loaded, options)
    baseline = Baseline(loaded, evaluator)
    if "plan" in options:
        planned, plan = with_plan_built_in(loaded, as_plan(options["plan"]), timed=evaluator.obeys_times)
        baseline = Baseline(planned, evaluator, built_in=(loaded, plan))

    sections = replace(USUAL, second_model=evaluator.model != IDEAL and not options.get("one_judge"), runs=runs)
    evaluation = evaluate(baseline, None, sections)
    command = command_line("simulate", {"scenario": scenario}, {"planner": evaluator.name, **options})
    return Evacuation(evaluation, command)
