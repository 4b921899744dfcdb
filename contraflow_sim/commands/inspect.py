"""`inspect`: a scenario's size, bottleneck and bounds, and its ways out."""

from dataclasses import replace
from typing import Unpack

from contraflow_sim.commands.arguments import command_line, load_with
from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_evaluator
from contraflow_sim.evaluation.evaluate import USUAL, evaluate
from contraflow_sim.evaluation.inspection import survey
from contraflow_sim.model.options import InspectOptions, checked, with_keywords
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.inspection import Inspection
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import PathLike


@with_keywords(InspectOptions)
def inspect(scenario: Scenario | PathLike, **options: Unpack[InspectOptions]) -> Inspection:
    """Describe a scenario. Raises StrandedError if some have no road out.

    `rank` is how many of the busiest roads are shut in turn to measure their loss; by default, as many as is quick.
    """
    options = checked(options, InspectOptions)
    loaded = load_with(scenario, options)
    surveyed = survey(loaded, whole_option("rank", options.get("rank")))
    evaluation = None
    if loaded.settings.planner or loaded.hazards:
        baseline = Baseline(loaded, choose_evaluator(loaded, {}))
        evaluation = evaluate(baseline, None, replace(USUAL, second_model=False))
    return Inspection(surveyed, evaluation, command_line("inspect", {"scenario": scenario}, options))
