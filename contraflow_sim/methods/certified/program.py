"""The paper's integer program (Table 2), on the CP-SAT solver of OR-Tools. Times are in steps."""

import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from contraflow_sim.flows.choices import opposite
from contraflow_sim.methods.certified.standings import Standings
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import UNBOUNDED, SolverError
from contraflow_sim.progress import POLL_SECONDS, checkpoint

# The terms of a sum, for each node and step.
_Terms = defaultdict[tuple[int, int], list[Any]]


def program_size(task: Task, horizon: int) -> int:
    """About how many variables the program has."""
    network = task.choices.both_ways
    return (int(network.usable.sum()) + network.node_count) * (horizon + 1)


def solve_program(task: Task, standings: Standings, horizon: int, seed: int, *, effort: float | None = None) -> None:
    """Improve on the verified plan, which takes at most `horizon` unless it strands someone, and raise the bounds.

    `effort` limits the solver's own count of its work, which does not depend on the machine.
    """
    from ortools.sat.python import cp_model

    program = _Program(task, standings, horizon, cp_model.CpModel())
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.random_seed = seed % 2**31
    solver.parameters.linearization_level = 2
    solver.parameters.catch_sigint_signal = False
    if effort is not None:
        solver.parameters.max_deterministic_time = effort

    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, program.model)
        is_cut_short = True
        try:
            while not wait([solving], POLL_SECONDS).done:
                checkpoint("solving the integer program")
            is_cut_short = False
        finally:
            # Also on Ctrl-C and at the time limit, which still get the solver's best.
            while not wait([solving], 0.01).done:
                solver.stop_search()
            status = solver.status_name(solving.result())
            program.take_answer(solver, status, had_limit=is_cut_short or effort is not None)


class _Program:
    """The numbers in the docstrings are those of the paper's equations.

    `_reverse[k]`, the paper's cf, takes choice k.
    `_busy[t]`, the paper's F, allows arrivals in step t. The steps up to the lower bound need none.
    """

    def __init__(self, task: Task, standings: Standings, horizon: int, model: Any) -> None:
        self.model = model
        self._task = task
        self._standings = standings
        self._horizon = horizon
        self._lower_bound = min(standings.lower_bound, horizon)
        self._has_plan = standings.time <= horizon
        # One step weighs more than all reversals together.
        self._weight_of_a_step = len(task.choices) + 1

        self._reverse = [model.new_bool_var("") for _ in range(len(task.choices))]
        self._busy = {step: model.new_bool_var("") for step in range(self._lower_bound + 1, horizon + 1)}
        for step in range(self._lower_bound + 2, horizon + 1):
            model.add_implication(self._busy[step], self._busy[step - 1])
        self._forbid_opposite_reversals()
        self._add_budgets()
        leaving, arriving = self._add_flows()
        self._conserve_flow(leaving, arriving)
        self._add_objective()

    def _add_objective(self) -> None:
        """(1) The least time, and then the fewest reversals. The solver starts from the verified plan."""
        cost = self._weight_of_a_step * sum(self._busy.values()) + sum(self._reverse)
        self.model.minimize(cost)
        if not self._has_plan:
            return
        verified = self._standings.verified
        self.model.add(cost <= self._weight_of_a_step * len(self._busy) + int(verified.sum()))
        for variable, is_taken in zip(self._reverse, verified.tolist(), strict=True):
            self.model.add_hint(variable, is_taken)

    def _conserve_flow(self, leaving: _Terms, arriving: _Terms) -> None:
        """(2) A node's occupancy changes by those who arrive and leave. In the end, only destinations hold anyone."""
        network = self._task.choices.both_ways
        everyone = int(network.evacuees.sum())
        for node, step, count in zip(network.ready_node, network.ready_step, network.ready_count.tolist(), strict=True):
            arriving[node, min(step, self._horizon)].append(count)

        for node in np.flatnonzero(network.room < UNBOUNDED).tolist():
            occupancy_before = 0
            for step in range(self._horizon + 1):
                most_staying = everyone if step < self._horizon else int(network.room[node])
                occupancy = self.model.new_int_var(0, most_staying, "")
                self.model.add(occupancy == occupancy_before + sum(arriving[node, step]) - sum(leaving[node, step]))
                occupancy_before = occupancy
                if not leaving[node, step]:
                    continue
                most_leaving = network.may_leave(node, step)
                if most_leaving is not None:
                    self.model.add(sum(leaving[node, step]) <= most_leaving)

    def _forbid_opposite_reversals(self) -> None:
        """(3) At most one half of a road is reversed."""
        by_direction = defaultdict(list)
        for direction, variable in zip(self._task.choices.direction.tolist(), self._reverse, strict=True):
            by_direction[direction].append(variable)
        for direction, variables in by_direction.items():
            if direction < opposite(direction):  # each road needs this only once
                continue
            for variable in variables:
                for other in by_direction.get(opposite(direction), ()):
                    self.model.add_at_most_one(variable, other)

    def _add_flows(self) -> tuple[_Terms, _Terms]:
        """(4) A flow for each arc and step, within the capacity that the arc's choice gives it.

        Returns the flows that leave each node in each step, and those that arrive.
        """
        choices = self._task.choices
        network = choices.both_ways
        none_taken = choices.configured(choices.nothing)
        all_taken = network.with_profiles(choices.kept_profiles)
        choice_of_arc = {}
        for choice, edge in enumerate(choices.edge.tolist()):
            choice_of_arc[edge] = choice
            choice_of_arc[choices.first_arc + choice] = choice
        everyone = int(network.evacuees.sum())

        leaving: _Terms = defaultdict(list)
        arriving: _Terms = defaultdict(list)
        for arc in np.flatnonzero(network.usable).tolist():
            checkpoint("building the integer program", arc / network.edge_count)
            travel_time = int(network.travel_time[arc])
            for step in range(self._horizon + 1 - travel_time):
                if_not_taken = min(none_taken.admits(arc, step), everyone)
                if_taken = min(all_taken.admits(arc, step), everyone)
                most = max(if_not_taken, if_taken)
                if most == 0:
                    continue
                flow = self.model.new_int_var(0, most, "")
                if if_not_taken != if_taken:
                    is_taken = self._reverse[choice_of_arc[arc]]
                    self.model.add(flow <= if_not_taken + (if_taken - if_not_taken) * is_taken)
                arrival = step + travel_time
                if arrival in self._busy:
                    self.model.add(flow <= most * self._busy[arrival])
                leaving[network.tail[arc], step].append(flow)
                arriving[network.head[arc], arrival].append(flow)
        return leaving, arriving

    def _add_budgets(self) -> None:
        budget = self._task.budget
        if budget.max_reversals is not None:
            self.model.add(sum(self._reverse) <= budget.max_reversals)
        if budget.max_km is not None:
            self._limit_length(budget.max_km)
        if budget.max_corridors is not None:
            self._limit_corridors(budget.max_corridors)

    def _limit_length(self, max_km: float) -> None:
        metres = self._task.scenario.edges.length_m[self._task.choices.edge]
        # Lengths are rounded down, so that no plan within the budget is ruled out.
        millimetres = np.floor(metres * 1000).astype(int).tolist()
        total = sum(length * variable for length, variable in zip(millimetres, self._reverse, strict=True))
        self.model.add(total <= math.ceil(max_km * 1e6))

    def _limit_corridors(self, max_corridors: int) -> None:
        """As many corridors start at a node as it has more reversed edges out than in."""
        choices = self._task.choices
        out_less_in = defaultdict(list)
        for edge, variable in zip(choices.edge, self._reverse, strict=True):
            out_less_in[choices.both_ways.head[edge]].append(variable)
            out_less_in[choices.both_ways.tail[edge]].append(-variable)
        starts = [self.model.new_int_var(0, len(terms), "") for terms in out_less_in.values()]
        for starts_at_node, terms in zip(starts, out_less_in.values(), strict=True):
            self.model.add(starts_at_node >= sum(terms))
        self.model.add(sum(starts) <= max_corridors)

    def take_answer(self, solver: Any, status: str, *, had_limit: bool) -> None:
        """Enter the solver's plan and bound in the standings, if it has any."""
        if status == "UNKNOWN" and had_limit:
            return
        if status == "INFEASIBLE" and not self._has_plan:
            return
        if status not in ("OPTIMAL", "FEASIBLE"):
            raise SolverError(f"The integer program's solver ended with the status {status}")
        least_cost = max(math.floor(solver.best_objective_bound + 1e-6), 0)
        least_time = self._lower_bound + least_cost // self._weight_of_a_step
        self._standings.raise_bound(least_time, in_budget=bool(self._task.budget))
        chosen: Flags = np.array([solver.boolean_value(variable) for variable in self._reverse], np.bool_)
        # The program does not count rings as corridors.
        if self._task.within_budget(chosen):
            self._standings.settle_on(chosen)
