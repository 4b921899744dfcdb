"""A bound on every plan within a budget.

In the static model of totals, a linear program finds the least budget that gets enough people out by a given
step, if roads may be reversed by fractions. Where that is more than the budget, no plan meets the step.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.flows.static_model import Totals
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags, Floats
from contraflow_sim.model.errors import SolverError
from contraflow_sim.progress import checkpoint, wait_for

# Programs over more arcs than these take too long: with fractions, and with the solver's cuts for whole reversals.
_MOST_ARCS = 20_000
_MOST_ARCS_FOR_CUTS = 5_000
# The steps of each bisection. With fractions, that is enough to finish any.
_TRIES_WITH_FRACTIONS = 64
_TRIES_WITH_CUTS = 3
# The solvers work in floating point, so a proof must hold by this share of the budget.
_MARGIN = 1e-4
# Only the first node is solved, with its cuts. A count of nodes, unlike a time, gives the same answer everywhere.
_SCIP_SETTINGS = """
limits/nodes = 1
limits/dual = {enough}
limits/restarts = 0
branching/random/priority = 100000
misc/catchctrlc = FALSE
"""


class _Limit(NamedTuple):
    """What each choice costs, and the most that may be spent."""

    costs: Floats
    most: float


def bounds_within_budget(task: Task, model: Totals, least: int, reached: int, plan: Flags) -> Iterator[int]:
    """Ever higher steps, from `least`, before which no plan within the budget ends.

    `plan` is within the budget, and ends by the step `reached`.
    """
    limits = _limits(task)
    arc_count = model.network.edge_count
    if not limits or arc_count > _MOST_ARCS:
        return
    # The programs cannot rule out a step that the plan itself meets in their model.
    reached = model.time_of(plan, least, reached)
    bisections = [(False, _TRIES_WITH_FRACTIONS)]
    if arc_count <= _MOST_ARCS_FOR_CUTS:
        bisections.append((True, _TRIES_WITH_CUTS))

    for with_cuts, tries in bisections:
        high = reached
        for _ in range(tries):
            if least >= high:
                break
            middle = (least + high - 1) // 2
            if _is_out_of_reach(model, middle, limits, with_cuts=with_cuts):
                least = middle + 1
                yield least
            else:
                high = middle


def _limits(task: Task) -> list[_Limit]:
    budget = task.budget
    limits = []
    if budget.max_reversals is not None:
        limits.append(_Limit(np.ones(len(task.choices)), float(budget.max_reversals)))
    if budget.max_km is not None:
        kilometres = task.scenario.edges.length_m[task.choices.edge] / 1000
        limits.append(_Limit(kilometres, budget.max_km))
    return limits


def _is_out_of_reach(model: Totals, time: int, limits: list[_Limit], *, with_cuts: bool) -> bool:
    """Whether it is proven that meeting `time` breaks a limit. The first is minimised, and the others are held."""
    from ortools.linear_solver import pywraplp

    checkpoint("proving a bound within the budget")
    solver = pywraplp.Solver.CreateSolver("SCIP" if with_cuts else "GLOP")
    taken = [solver.Var(0, 1, with_cuts, "") for _ in range(len(model.choices))]
    _add_flows(solver, model, time, taken)
    minimised = limits[0]
    _set_coefficients(solver.Objective(), taken, minimised.costs)
    for limit in limits[1:]:
        _set_coefficients(solver.Constraint(0, limit.most * (1 + _MARGIN)), taken, limit.costs)
    enough = minimised.most * (1 + _MARGIN) + _MARGIN
    if with_cuts:
        solver.SetSolverSpecificParametersAsString(_SCIP_SETTINGS.format(enough=enough))

    status = wait_for(solver.Solve, on_stop=solver.InterruptSolve)
    if status == solver.INFEASIBLE:
        return True
    if status in (solver.OPTIMAL, solver.FEASIBLE):
        least_cost = solver.Objective().BestBound() if with_cuts else solver.Objective().Value()
        return bool(least_cost > enough)
    if with_cuts and status == solver.NOT_SOLVED:  # its node limit came before any plan
        return False
    raise SolverError(f"The solver of the bound within the budget ended with the status {status}")


def _set_coefficients(row: Any, variables: list[Any], coefficients: Floats) -> None:
    for variable, coefficient in zip(variables, coefficients.tolist(), strict=True):
        row.SetCoefficient(variable, coefficient)


def _add_flows(solver: Any, model: Totals, time: int, taken: list[Any]) -> None:
    """Add a flow that gets everyone out by `time`, within the capacities that the variables `taken` give."""
    network = model.network
    choices = model.choices
    capacity_if = model.capacity_if(time)
    # In units of a typical arc, which keeps the numbers near 1.
    unit = float(np.median(capacity_if[capacity_if > 0])) if capacity_if.any() else 1.0
    supply = network.evacuees / unit
    room = np.minimum(network.room, network.evacuees.sum()) / unit
    net_outflow = []
    for starting, staying in zip(supply.tolist(), room.tolist(), strict=True):
        net_outflow.append(solver.Constraint(starting - staying, starting))

    choice_of = np.full(network.edge_count, -1)
    choice_of[model.arcs] = np.arange(len(choices))
    choice_of[choices.edge] = np.arange(len(choices))
    columns = (network.tail.tolist(), network.head.tolist(), (capacity_if / unit).tolist(), choice_of.tolist())
    for tail, head, (if_not_taken, if_taken), choice in zip(*columns, strict=True):
        most = max(if_not_taken, if_taken)
        if most == 0 or tail == head:
            continue
        flow = solver.NumVar(0, most, "")
        net_outflow[tail].SetCoefficient(flow, 1)
        net_outflow[head].SetCoefficient(flow, -1)
        if if_not_taken != if_taken:
            # flow <= if_not_taken + (if_taken - if_not_taken) * taken
            capacity = solver.Constraint(-solver.infinity(), if_not_taken)
            capacity.SetCoefficient(flow, 1)
            capacity.SetCoefficient(taken[choice], if_not_taken - if_taken)
