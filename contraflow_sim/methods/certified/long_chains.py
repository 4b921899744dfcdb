"""Plans of a few long corridors: add the whole chain of reversals that helps most, then reconsider each in turn."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.certified.drafts import StaticModel
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags, Ints, totals
from contraflow_sim.progress import checkpoint
from contraflow_sim.roads.corridors import choice_chains

# Chains grow from this many arcs across the bottleneck, and from as many chains of known plans.
_STARTS = 24
_FINALISTS = 5
# The stretches of a chain that are tried if the whole is too long.
_STRETCHES = 8
# Counted in arcs of the static flows that are solved. A plan's score takes about this many flows.
_WORK = 150_000_000
_FLOWS_PER_SCORE = 12
# Plans of the same time are told apart by how many they leave at this share of it.
_EARLIER = 0.85


class _Score(NamedTuple):
    """A plan's time in steps, and for ties how many it leaves at a clearly earlier time."""

    time: int
    left_earlier: int


class _Addition(NamedTuple):
    chain: Ints
    score: _Score


def long_chain_plans(task: Task, model: StaticModel, known_plans: list[Flags], slowest: int) -> Iterator[Flags]:
    """Ever better plans within the budgets, by the static model. `slowest` is a time that needs no reversal."""
    assert task.budget.max_corridors is not None
    finder = _ChainFinder(task, model, known_plans, slowest)
    chains: list[Ints] = []
    score = finder.score(task.choices.nothing)
    # Chains may join into one corridor, so there can be more of them than the budget has corridors.
    while len(chains) < 2 * task.budget.max_corridors:
        addition = finder.best_addition(chains)
        if addition is None or addition.score >= score:
            break
        chains.append(addition.chain)
        score = addition.score
        yield finder.plan_of(chains)

    if len(chains) < 2:
        return
    for _ in range(2 * len(chains)):
        oldest = chains.pop(0)
        replacement = finder.best_addition(chains)
        if replacement is None or replacement.score >= score:
            chains.append(oldest)
            continue
        chains.append(replacement.chain)
        score = replacement.score
        yield finder.plan_of(chains)


class _ChainFinder:
    """A chain is a list of choices whose reversed arcs follow one another."""

    def __init__(self, task: Task, model: StaticModel, known_plans: list[Flags], slowest: int) -> None:
        self._task = task
        self._model = model
        self._fastest = task.lower_bound
        self._slowest = slowest
        self._work_left = _WORK
        self._known_chains = [chain for plan in known_plans for chain in choice_chains(task.choices, plan)]

        # By choice, for its reversed arc.
        network = task.choices.both_ways
        self._tail = network.tail[model.arcs]
        self._head = network.head[model.arcs]
        self._capacity = network.capacity[model.arcs]
        self._traffic = self._traffic_both_ways()

        # By node, the choices that have traffic.
        self._leaving: dict[int, list[int]] = {}
        self._arriving: dict[int, list[int]] = {}
        for choice in np.flatnonzero(self._traffic).tolist():
            self._leaving.setdefault(int(self._tail[choice]), []).append(choice)
            self._arriving.setdefault(int(self._head[choice]), []).append(choice)

    def _traffic_both_ways(self) -> Ints:
        """For each choice, the flow from its arc's tail to its head if every road ran both ways. Chains follow it."""
        model = self._model
        network = self._task.choices.both_ways
        capacity = model.capacity_if(self._fastest).max(axis=1)
        flow = model.route(capacity, model.network.travel_time + 1)
        _, pair_of_arc = np.unique(network.tail * network.node_count + network.head, return_inverse=True)
        flow_by_pair = totals(pair_of_arc, flow[: network.edge_count], network.edge_count)
        return flow_by_pair[pair_of_arc[model.arcs]]

    def plan_of(self, chains: list[Ints]) -> Flags:
        chosen = self._task.choices.nothing
        for chain in chains:
            chosen[chain] = True
        return chosen

    def score(self, chosen: Flags) -> _Score:
        self._count_work(_FLOWS_PER_SCORE)
        time = self._model.time_of(chosen, self._fastest, self._slowest)
        return _Score(time, self._left_earlier(chosen, time))

    def best_addition(self, chains: list[Ints]) -> _Addition | None:
        """The chain that helps most beside these and fits the budget. None if there is none, or no work is left."""
        if self._work_left <= 0:
            return None
        time = self._model.time_of(self.plan_of(chains), self._fastest, self._slowest)
        finalists = []
        for candidate in self._most_promising_first(chains, time):
            chain = self._cut_to_budget(chains, candidate, time)
            trial = self.plan_of([*chains, chain])
            if self._task.within_budget(trial):
                finalists.append(_Addition(chain, self.score(trial)))
            if len(finalists) == _FINALISTS:
                break
        return min(finalists, key=lambda finalist: finalist.score, default=None)

    def _most_promising_first(self, chains: list[Ints], time: int) -> list[Ints]:
        """The candidates, by how many they leave at an earlier time, and then by length."""
        ranked = []
        for chain in self._candidates(self.plan_of(chains), time):
            checkpoint("choosing corridors")
            self._count_work(flows=1)
            trial = self.plan_of([*chains, chain])
            if not self._task.choices.has_opposites(trial):
                rank = (self._left_earlier(trial, time), len(chain))
                ranked.append((rank, chain))
        ranked.sort(key=lambda entry: entry[0])
        return [chain for _, chain in ranked]

    def _cut_to_budget(self, chains: list[Ints], chain: Ints, time: int) -> Ints:
        """Under a budget of reversals, the stretch of a chain that fits and helps most."""
        if self._task.budget.max_reversals is None:
            return chain
        length = self._task.budget.max_reversals - int(self.plan_of(chains).sum())
        if not 0 < length < len(chain):
            return chain
        starts = np.unique(np.linspace(0, len(chain) - length, _STRETCHES).astype(int))
        self._count_work(flows=len(starts))
        stretches = [chain[start : start + length] for start in starts]
        return min(stretches, key=lambda stretch: self._left_earlier(self.plan_of([*chains, stretch]), time))

    def _candidates(self, chosen: Flags, time: int) -> list[Ints]:
        """Chains through the widest arcs across the present bottleneck."""
        is_behind_cut = self._model.max_flow(chosen, time - 1).behind
        is_across = is_behind_cut[self._tail] & ~is_behind_cut[self._head] & ~chosen
        across = np.flatnonzero(is_across)
        widest_first = across[np.lexsort((-self._traffic[across], -self._capacity[across]))]
        single_arcs = [[choice] for choice in widest_first[:_STARTS].tolist()]

        crossing_chains = [chain for chain in self._known_chains if is_across[chain].any()]
        crossing_chains.sort(key=lambda chain: -self._capacity[chain].sum())
        known = [chain.tolist() for chain in crossing_chains[:_STARTS]]

        candidates = {tuple(chain) for chain in known}
        for start in [*single_arcs, *known]:
            candidates.add(tuple(self._grown(start, chosen, by_capacity=True)))
            candidates.add(tuple(self._grown(start, chosen, by_capacity=False)))
        return [np.array(chain) for chain in sorted(candidates)]

    def _grown(self, start: list[int], chosen: Flags, *, by_capacity: bool) -> list[int]:
        """A chain extended both ways, along the widest or the busiest road, for as long as there is one."""

        def appeal(choice: int) -> tuple[float, int]:
            capacity = self._capacity[choice] if by_capacity else 0
            return capacity, self._traffic[choice]

        chain = list(start)
        visited = {*self._tail[start].tolist(), *self._head[start].tolist()}
        for choices_at, far_end in ((self._leaving, self._head), (self._arriving, self._tail)):
            while True:
                onward = choices_at.get(int(far_end[chain[-1]]), [])
                options = [choice for choice in onward if not chosen[choice] and far_end[choice] not in visited]
                if not options:
                    break
                best = max(options, key=appeal)
                chain.append(best)
                visited.add(int(far_end[best]))
            chain.reverse()
        return chain

    def _left_earlier(self, chosen: Flags, time: int) -> int:
        """How many a plan leaves at a step that is clearly before `time`."""
        earlier = min(int(_EARLIER * time), time - 1)
        return self._model.left(chosen, max(earlier, self._fastest))

    def _count_work(self, flows: int) -> None:
        self._work_left -= flows * self._model.network.edge_count
