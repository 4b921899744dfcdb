"""The exact method for small cases: the paper's integer program, started from the `certified` search's plan."""

from contextlib import suppress

import numpy as np

from contraflow_sim.method import Report, Traits, with_traits
from contraflow_sim.methods.certified.phases import may_improve, search
from contraflow_sim.methods.certified.program import program_size, solve_program
from contraflow_sim.methods.certified.standings import Standings
from contraflow_sim.methods.certified.tools import Tools
from contraflow_sim.methods.task import Task
from contraflow_sim.model.errors import MAX_STEPS, LimitError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.planner import Planner

MAX_VARIABLES = 3_000_000


@with_traits(Traits(planner="optimal", rescues=True, time_limit=60))
def integer_program(
    scenario: Scenario,
    planner: Planner,
    *,
    report: Report,
    seed: int = 0,
    max_reversals: int | None = None,
    max_corridors: int | None = None,
    max_km: float | None = None,
) -> Plan:
    """Find the least evacuation time, and then the fewest reversals that reach it."""
    task = Task.of(scenario, planner, Budget(max_reversals, max_corridors, max_km))
    no_contraflow = task.plan(task.choices.nothing)
    report.smaller(no_contraflow)
    _require_size(task, task.choices.bound.time)
    if not may_improve(task):
        return no_contraflow

    standings = Standings(task, report)
    with suppress(LimitError):  # the program then starts from a worse plan
        search(Tools(task, seed), standings)
    horizon = standings.time if standings.time < MAX_STEPS else _time_for_any_plan(task)
    _require_size(task, horizon)
    solve_program(task, standings, horizon, seed)
    return task.plan(standings.answer)


def _time_for_any_plan(task: Task) -> int:
    """A generous horizon in steps, for when no plan is known yet: everyone in single file over every edge."""
    network = task.choices.both_ways
    slowest_rate = network.period_rates[network.period_rates > 0].min(initial=1)
    headway = int(np.ceil(1 / slowest_rate))
    driving = int(network.travel_time.sum())
    waiting = headway * (int(network.evacuees.sum()) + network.node_count)
    return network.last_change + driving + waiting


def _require_size(task: Task, horizon: int) -> None:
    size = program_size(task, horizon)
    if size > MAX_VARIABLES:
        raise LimitError(
            f"The integer program would have {size:,} variables, past the limit of {MAX_VARIABLES:,}. "
            "Use --method certified, which also proves a bound."
        )
