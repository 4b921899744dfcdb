"""How many a plan loses to the hazards under the best routing, and how late it lets the evacuation order come.

An `order` is the step of the evacuation order on the hazard's clock, with no road reopening.
None stands for the scenario's own order, with its hazards as they are.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contraflow_sim.flows.exposure import Fewest, fewest_caught
from contraflow_sim.flows.hazard import last_way_out
from contraflow_sim.methods.masks import most_first
from contraflow_sim.methods.safety import order_time
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import MAX_STEPS, UNBOUNDED
from contraflow_sim.model.hazard import Exposure
from contraflow_sim.model.network import Network

# After an order that is too late, the search steps back this many times as far.
_STRIDE_GROWTH = 8


class Loss(NamedTuple):
    """How many the worst hazard catches, and how many all do together. Losses compare in that order."""

    worst: int
    total: int

    @classmethod
    def of(cls, caught_by_hazard: list[int]) -> "Loss":
        return cls(max(caught_by_hazard), sum(caught_by_hazard))


NO_LOSS = Loss(0, 0)


class Draft(NamedTuple):
    """The plan that the best flow with every road both ways asks for, and that flow on each choice's arc.

    No plan loses less than that flow's `least_loss`.
    """

    chosen: Flags
    flow: Ints
    least_loss: Loss


class Losses:
    """Measures the plans of one task exactly, by maximum flows over time, and remembers the answers."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._choices = task.choices
        self._known: dict[tuple[bytes, int | None], Loss] = {}

    def of(self, chosen: Flags, order: int | None = None) -> Loss:
        key = (chosen.tobytes(), order)
        if key not in self._known:
            self._known[key] = self._loss_on(self._choices.configured(chosen), order)
        return self._known[key]

    def draft(self, order: int | None) -> Draft:
        choices = self._choices
        solutions = self._solve(choices.both_ways, order)
        flow = np.zeros(choices.both_ways.edge_count, np.int64)
        for solution in solutions:
            if solution.flow is not None:
                flow += solution.flow
        reversed_flow = flow[choices.first_arc :]
        wanted = most_first(choices.oriented(flow, MAX_STEPS), reversed_flow)
        chosen = self._task.extended(choices.nothing, wanted)
        return Draft(chosen, reversed_flow, Loss.of([solution.caught for solution in solutions]))

    def latest_order(self, network: Network, safe: float = -math.inf) -> float:
        """The latest order at which nobody is caught on a network of these choices, given one known to be `safe`.

        It is infinite if every order is safe, and minus infinity if none is.
        """
        exposures = self._exposures(order=0)
        reached = _steps_of_first_reach(exposures)
        if not len(reached):
            return math.inf
        # From this order on, the hazard has reached all that it ever will, so nothing gets worse.
        after_all = int(reached.max()) + 2
        too_late = min(after_all, *(_too_late_on_empty_roads(network, exposure) for exposure in exposures))
        may_be_always_safe = too_late == after_all

        stride = 1
        while too_late - safe > 1:
            order = too_late - stride
            if safe > -math.inf:
                order = max(order, int((safe + too_late) // 2))
            if order < reached.min() - self._longest_evacuation:
                return -math.inf
            if self._loss_on(network, order) == NO_LOSS:
                safe = order
            else:
                too_late = order
                stride *= _STRIDE_GROWTH
                may_be_always_safe = False
        return math.inf if may_be_always_safe else safe

    @cached_property
    def _longest_evacuation(self) -> int:
        """Without the hazard, everyone who can get out at all does so in fewer steps than this, with any plan."""
        network = self._choices.both_ways
        slowest_rate = network.period_rates[network.period_rates > 0].min(initial=1)
        waiting = (network.ready_count.sum() + network.node_count) / slowest_rate**2
        return int(min(network.last_change + network.travel_time.sum() + waiting, MAX_STEPS))

    def _loss_on(self, network: Network, order: int | None) -> Loss:
        return Loss.of([solution.caught for solution in self._solve(network, order)])

    def _solve(self, network: Network, order: int | None) -> list[Fewest]:
        return [fewest_caught(network, exposure) for exposure in self._exposures(order)]

    def _exposures(self, order: int | None) -> list[Exposure]:
        scenario = self._task.scenario
        if order is None:
            return [self._choices.exposure(hazard) for hazard in scenario.hazards]
        hazards = [hazard.for_good().with_copies(self._choices.edge) for hazard in scenario.hazards]
        return [hazard.in_steps(order_time(scenario, order), scenario.step_seconds) for hazard in hazards]


def _steps_of_first_reach(exposures: list[Exposure]) -> Ints:
    """The step in which each hazard first reaches each node and edge that it reaches at all."""
    parts = []
    for exposure in exposures:
        parts += [exposure.nodes.first, exposure.edges.first]
    steps: Ints = np.concatenate(parts)
    return steps[steps < UNBOUNDED]


def _too_late_on_empty_roads(network: Network, exposure: Exposure) -> int:
    """The first order at which someone is ready only after their last way out is gone."""
    time_to_spare = last_way_out(network, exposure)[network.ready_node] - network.ready_step
    return int(time_to_spare.min(initial=UNBOUNDED)) + 1
