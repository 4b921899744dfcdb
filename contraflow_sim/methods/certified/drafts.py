"""Plans with few reversals in the static model: for a time, within a budget, or for a whole range of times.

Times are in steps.
"""

from collections.abc import Callable

import numpy as np

from contraflow_sim.flows.static_model import Totals
from contraflow_sim.graph.simplex import cheapest_routes
from contraflow_sim.graph.static import cheapest_flow
from contraflow_sim.methods.certified.exchange import exchanged
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.progress import checkpoint

# The cost of one reversal on a typical edge, per evacuee.
_COST_UNIT = 200
# An arc that carries next to nothing costs at most this many times as much.
_MOST_COST_UNITS = 100
# New drafts take these in turn, as the price of a typical edge's travel time in reversals.
_DIRECTNESS = (0.1, 0.5, 0.02, 0.25, 1.0)
_DIRECTNESS_OF_PARTS = 0.02
# The work for a new draft, in arcs, and the fewest and most rounds of slope scaling that it is turned into.
_DRAFT_WORK = 30_000
_FEWEST_ROUNDS = 2
_MOST_ROUNDS = 6
# Above this many arcs, a min-cost flow takes seconds, so plans are cut from richer ones where they can be.
_LARGE = 20_000
_TRIALS_PER_REVERSAL = 25
_MOST_TRIALS = 25_000
# The share of those trials that a plan gets where many plans are needed, or the network is large.
_LOW_EFFORT = 0.3
# A bisection on the time ends when it is right to one part in this many.
_TIME_RESOLUTION = 400
# Up to this many reversals, the curve of time against reversals is drafted at this many times.
_FEW_REVERSALS = 24


class StaticModel(Totals):
    """The model in which each arc carries one total by a given time, and the plans that it suggests."""

    @staticmethod
    def relative_cost(time: int) -> float:
        """Roughly the work of one `max_flow`, where a solve over time counts 1."""
        return min(25 / max(time, 1), 0.3)

    def route(self, capacity: Ints, cost: Ints) -> Ints:
        """The flow on each arc that gets the most evacuees out at the least cost."""
        return cheapest_routes(self.network, capacity, cost)

    def design(self, time: int, directness: float, rounds: int, among: Flags | None = None) -> Flags:
        """Few reversals, of all or from `among`, that suffice by `time`, by slope scaling.

        Each round prices a reversed arc at one reversal over the flow that it last carried.
        `directness` is the price of a typical edge's travel time, in reversals.
        """
        travel_time = self.network.travel_time
        capacity = self.capacity_if(time).max(axis=1)
        carried = np.maximum(capacity[self.arcs], 1)
        if among is not None:
            capacity[self.arcs] = np.where(among, capacity[self.arcs], 0)
        typical_flow = np.median(carried)
        typical_time = max(float(travel_time.mean()), 1e-9)
        travel_cost = np.ceil(_COST_UNIT * directness * travel_time / typical_time).astype(np.int64)

        plans = []
        for _ in range(rounds):
            checkpoint("choosing reversals")
            reversal_cost = _COST_UNIT * np.minimum(typical_flow / carried, _MOST_COST_UNITS)
            cost = travel_cost.copy()
            cost[self.arcs] += np.ceil(reversal_cost).astype(np.int64)
            flow = self.route(capacity, cost)
            carried = np.where(flow[self.arcs] > 0, flow[self.arcs], carried)
            plans.append(self.choices.oriented(flow, time))
        return min(plans, key=np.count_nonzero)


class CorridorModel(StaticModel):
    """The static model under a budget of corridors.

    Corridors grow along whichever cheapest flow is found. With OR-Tools' choice, no released plan gets slower.
    """

    def route(self, capacity: Ints, cost: Ints) -> Ints:
        network = self.network
        start_cost = np.zeros(network.node_count, np.int64)
        # Far dearer than any real route, yet small enough for the solver to be quick.
        penalty = int(min(cost.sum() + 1, 50 * cost.max(initial=0) + 1000 * _COST_UNIT))
        flow, _ = cheapest_flow(network, capacity, cost, network.evacuees, network.room, start_cost, penalty)
        return flow


class Drafts:
    """Makes plans in the static model. `effort` is the share of the usual number of exchanges that a plan gets."""

    def __init__(self, model: StaticModel, seed: int) -> None:
        self._model = model
        self._random = np.random.default_rng(seed)
        self._drafts_made = 0
        self.is_large = model.network.edge_count > _LARGE

    def new(self, time: int) -> Flags:
        """A plan for a time. Each call weighs detours differently, and so gives another plan."""
        directness = _DIRECTNESS[self._drafts_made % len(_DIRECTNESS)]
        self._drafts_made += 1
        rounds = int(np.clip(_DRAFT_WORK // self._model.network.edge_count, _FEWEST_ROUNDS, _MOST_ROUNDS))
        return self.thinned(self._model.design(time, directness, rounds), time)

    def thinned(self, chosen: Flags, time: int, effort: float = 1) -> Flags:
        """A plan with fewer reversals that gets as many out by `time`."""
        trials = min(_TRIALS_PER_REVERSAL * (chosen.sum() + 10), _MOST_TRIALS)
        return exchanged(self._model, chosen, time, int(effort * trials), self._random)

    def part_of(self, richer: Flags, time: int, effort: float = 1) -> Flags:
        """A plan for a later time than `richer` meets. Whole chains go first, which no local exchange can do."""
        part = self._model.design(time, _DIRECTNESS_OF_PARTS, rounds=1, among=richer)
        return self.thinned(part, time, effort)

    def within(self, fits: Callable[[Flags], bool], richer: Flags, low: int, high: int) -> list[Flags]:
        """Bisect on the time for plans that fit a budget, and return them with the fastest first."""
        found = []
        while high - low > max(high // _TIME_RESOLUTION, 1):
            middle = (low + high) // 2
            plan = self._fewest(richer, middle)
            if fits(plan):
                found.append(plan)
                high = middle
            else:
                richer = plan
                low = middle
        found.reverse()
        return found

    def smaller(self, best: Flags, low: int, high: int, most: int) -> list[Flags]:
        """At most `most` plans with fewer reversals than `best`, for times between `low` and `high`."""
        has_few_reversals = best.sum() <= _FEW_REVERSALS and not self.is_large
        time_count = _FEW_REVERSALS if has_few_reversals else most
        times = np.geomspace(max(low, 1), high, time_count + 2)[1:-1]
        by_reversals: dict[int, Flags] = {}
        plan = best
        for time in np.unique(times.round().astype(int)).tolist():
            plan = self._fewest(plan, time) if has_few_reversals else self.part_of(plan, time, _LOW_EFFORT)
            by_reversals.setdefault(int(plan.sum()), plan)
        smaller = [plan for reversals, plan in by_reversals.items() if 0 < reversals < best.sum()]
        return smaller[:most]

    def _fewest(self, richer: Flags, time: int) -> Flags:
        """The better of a part of `richer` and a new draft. A large network gets only the part."""
        if self.is_large:
            return self.part_of(richer, time, _LOW_EFFORT)
        plans = [self.part_of(richer, time), self.new(time)]
        return min(plans, key=lambda plan: (self._model.left(plan, time), plan.sum()))
