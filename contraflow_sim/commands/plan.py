"""`plan`: search for the roads to reverse."""

from dataclasses import replace
from typing import Unpack

from contraflow_sim.commands.arguments import command_line, load_with
from contraflow_sim.evaluation.choosing_method import SortedOptions, set_up_search
from contraflow_sim.evaluation.evaluate import USUAL
from contraflow_sim.evaluation.ranges.many_runs import Wanted
from contraflow_sim.evaluation.search import search
from contraflow_sim.model.options import PlanOptions, with_keywords
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.what_if import without_routes_to_choose
from contraflow_sim.outcomes.solution import Solution
from contraflow_sim.tables.amounts import whole_option
from contraflow_sim.tables.files import PathLike


@with_keywords(PlanOptions)
def plan(scenario: Scenario | PathLike, **options: Unpack[PlanOptions]) -> Solution:
    """Find a contraflow plan. Raises StrandedError if the method finds none that gets everyone out.

    `time_limit`, in seconds, and Ctrl-C end the search with the best plan so far. A keyword that is not one of ours
    goes to the method, as those in `option` do.
    """
    sorted_options = SortedOptions.of(options)
    given = sorted_options.given
    runs = Wanted.of(given)
    loaded = load_with(scenario, given)
    # For drivers who need direction, `roads` chooses the routes as a part of its plan.
    if given.get("method", loaded.settings.method) == "roads" and loaded.settings.informed < 1:
        loaded = without_routes_to_choose(loaded)
    sections = replace(
        USUAL, rank=whole_option("rank", given.get("rank")), second_model=not given.get("one_judge"), runs=runs
    )
    setup = set_up_search(loaded, sorted_options)
    return Solution(search(loaded, setup, sections), command_line("plan", {"scenario": scenario}, setup.flags))
