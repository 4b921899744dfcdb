"""The exact method for small cases: the paper's integer program, started from the `certified` search's plan."""

import numpy as np

from contraflow_sim.model.errors import LimitError
from contraflow_sim.model.limits import MAX_STEPS
from contraflow_sim.reconfigure.certified import search_plans
from contraflow_sim.reconfigure.search.program import program_size, solve_program
from contraflow_sim.reconfigure.task import Task

MAX_VARIABLES = 3_000_000


def integer_program(task: Task) -> None:
    _require_size(task, task.choices.bound.time)
    if (search := search_plans(task)) is None:
        return
    horizon = search.time if search.time < MAX_STEPS else _time_for_any_plan(task)
    _require_size(task, horizon)
    solve_program(task, horizon)


def _time_for_any_plan(task: Task) -> int:
    """A generous horizon for when no plan is known yet: everyone in single file over every edge."""
    arcs = task.choices.both_ways
    headway = int(np.ceil(1 / arcs.period_rates[arcs.period_rates > 0].min(initial=1)))
    return arcs.last_change + int(arcs.travel_time.sum()) + headway * (int(arcs.evacuees.sum()) + arcs.node_count)


def _require_size(task: Task, horizon: int) -> None:
    if (size := program_size(task, horizon)) > MAX_VARIABLES:
        raise LimitError(
            f"The integer program would have {size:,} variables, past the limit of {MAX_VARIABLES:,}. "
            "Use --method certified, which also proves a bound."
        )
