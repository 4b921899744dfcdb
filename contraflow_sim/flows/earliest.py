"""Schedules with the least evacuation time, which are also best for several shares of the evacuees.

Where exits have no limit, getting more people out by a later step never takes an earlier arrival away. So a
schedule can be made best for one step after another (an earliest-arrival flow).
"""

from fractions import Fraction

import numpy as np

from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.ccrp import Routes
from contraflow_sim.flows.expansion import TimeExpansion, require_memory
from contraflow_sim.flows.reach import cut_off
from contraflow_sim.flows.routes import fast_routes, quickest, tidied
from contraflow_sim.model.limits import MAX_STEPS, UNBOUNDED
from contraflow_sim.model.network import Network
from contraflow_sim.model.objective import NINETY, Objective

# For the mean, every step is made best while edges times steps times steps stay below this. Beyond, fewer are.
_WORK, _FEWEST_STEPS = 200_000_000, 10
_FIRST_FEW = 8


def has_unlimited_exits(network: Network) -> bool:
    return not ((network.room > 0) & (network.room < UNBOUNDED)).any()


def exact_routes(network: Network, share: float | None = 0.9) -> Routes:
    """A schedule with the least evacuation time; or, if some cannot get out, with the fewest left behind.

    Where no destination has a limit, it also has the least time for 90% and for `share`. None is every share.
    """
    bound = 0 if cut_off(network).any() else lower_bound(network).time
    if bound <= MAX_STEPS:
        require_memory(network, bound)
    routes = fast_routes(network)
    if routes.left.any():
        return routes
    expansion = quickest(network, routes.schedule, bound, routes.time)
    del routes
    if not has_unlimited_exits(network):
        return tidied(expansion)
    time = expansion.horizon
    count = max(_WORK // max(network.edge_count * time, 1), _FEWEST_STEPS) if share is None else 0
    steps = set(np.linspace(0, time, min(count, time + 1)).astype(int).tolist())
    shares = {NINETY.share, Fraction(share or 1).limit_denominator(10**9)}
    for spare in sorted({Objective(one).spare(network) for one in shares} - {0}):
        steps.add(soonest(expansion, spare))
    for step in sorted(steps):
        _make_best_by(expansion, step)
    return tidied(expansion)


def soonest(expansion: TimeExpansion, spare: int) -> int:
    """The first step by which all but `spare` can be out. The expansion must leave no more than that.

    It steps back from the schedule's own time for them, in strides that double while they succeed.
    """
    everyone = int(expansion.network.ready_count.sum())
    enough, too_soon, stride = int(np.count_nonzero(everyone - expansion.safe_by_step() > spare)), -1, 1
    while enough - too_soon > 1:
        step = max(enough - stride, (too_soon + enough) // 2 if too_soon >= 0 else 0)
        expansion.close_exits_after(step)
        if expansion.suffices(spare):
            enough, stride = step, 2 * stride
        else:
            too_soon = step
    expansion.close_exits_after(enough)
    expansion.maximise(spare)
    return enough


def _make_best_by(expansion: TimeExpansion, step: int) -> None:
    """Asking for a few more at a time leaves the moves of the others as they are."""
    expansion.close_exits_after(step)
    more = _FIRST_FEW
    while (left := int(expansion.left.sum())) and not expansion.maximise(max(left - more, 0)):
        more *= _FIRST_FEW
    expansion.close_exits_after(expansion.horizon)
    expansion.maximise()
