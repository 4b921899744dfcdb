"""The Bottleneck Relief heuristic (Algorithm 2 of the paper). It never calls the planner.

The comments give the algorithm's line numbers.
"""

import math
from collections.abc import Iterator

from contraflow_sim.flows.choices import Choices
from contraflow_sim.graph.static import bottleneck
from contraflow_sim.method import Report, Traits, with_traits
from contraflow_sim.methods.masks import most_first
from contraflow_sim.methods.search_space import SearchSpace, search_space
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.planner import Planner
from contraflow_sim.progress import checkpoint


@with_traits(Traits(quick=True))
def bottleneck_relief(
    scenario: Scenario,
    planner: Planner,
    *,
    report: Report,
    max_reversals: int | None = None,
    max_corridors: int | None = None,
    max_km: float | None = None,
) -> Plan:
    """Widen the minimum cut for as long as that raises the maximum flow. It takes a `planner` as every method does."""
    space = search_space(scenario, Budget(max_reversals, max_corridors, max_km))
    for chosen in relief_rounds(space):
        plan = space.plan(chosen)
        report(plan)
    # 7: return the reconfigured network, here as a plan.
    return plan


def relief_rounds(space: SearchSpace) -> Iterator[Flags]:
    """Lines 1 to 6 of Algorithm 2. Yields the reversals so far after each round, of which there is at least one."""
    choices = space.choices
    chosen = choices.nothing
    old_max_flow = -math.inf
    # 2: find the minimum cut. Its capacity is the maximum flow.
    min_cut = bottleneck(choices.configured(chosen))
    # 1: go on while the maximum flow rises.
    while min_cut.capacity > old_max_flow:
        checkpoint("relieving bottlenecks")
        # 3: flip the edges across the cut towards the destinations.
        # Unlike the paper, we skip a flip that would strand someone or break the budget.
        chosen = space.extended(chosen, _inbound_across(choices, min_cut.behind))
        yield chosen
        # 4-5: find the new maximum flow, and with it the next round's cut.
        old_max_flow = min_cut.capacity
        min_cut = bottleneck(choices.configured(chosen))


def _inbound_across(choices: Choices, is_behind_cut: Flags) -> Ints:
    """The choices whose edges cross the cut towards the sources, those that would add the most capacity first."""
    network = choices.both_ways
    tail = network.tail[choices.edge]
    head = network.head[choices.edge]
    added_capacity = network.capacity[choices.first_arc :]
    is_inbound = is_behind_cut[head] & ~is_behind_cut[tail]
    return most_first(is_inbound & (added_capacity > 0), added_capacity)
