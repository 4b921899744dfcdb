"""`compare`: planners, routings, methods and plans side by side on one scenario."""

from typing import Unpack

from contraflow_sim.commands.arguments import as_plan, command_line, load_with
from contraflow_sim.evaluation.choosing_method import method_options
from contraflow_sim.model.options import CompareOptions, part_of, with_keywords
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcomes.study import Study
from contraflow_sim.studies.cases import as_list
from contraflow_sim.studies.comparison import run_comparison
from contraflow_sim.tables.files import PathLike


@with_keywords(CompareOptions)
def compare(scenario: Scenario | PathLike, **options: Unpack[CompareOptions]) -> Study:
    """Run each of the given planners, routings, methods and plans; by default, the quick built-in ones.

    All methods and plans are judged by one planner: the first that is given, or else the one that `plan` would use.
    A keyword that is not one of ours goes to the methods that take it.
    """
    given = part_of(options, CompareOptions)
    of_methods = method_options(options, CompareOptions)
    loaded = load_with(scenario, given)
    plans = [
        ("plan" if isinstance(plan, Plan) else str(plan), as_plan(plan)) for plan in as_list(given.get("plan", ()))
    ]
    command = command_line("compare", {"scenario": scenario}, {**given, "option": of_methods})
    return Study(run_comparison(loaded, given, of_methods, plans), command)
