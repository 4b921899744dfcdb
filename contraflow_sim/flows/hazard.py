"""Flow over time that keeps clear of a hazard.

Each node becomes one for each spell in which it is clear, and each edge an arc for each window of steps in which it can
be crossed. That is the time expansion without the copies that the hazard covers, as an ordinary network with closures.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contraflow_sim.flows.ccrp import Routes
from contraflow_sim.graph.kernels import allocating_kernel
from contraflow_sim.graph.paths import Adjacency, adjacency
from contraflow_sim.model.arrays import Ints, totals
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.hazard import Exposure, Periods
from contraflow_sim.model.network import NO_GATE, Network, Profile, rate_at
from contraflow_sim.model.schedule import Schedule

# The last step at which one can set off, where there is no such step. Those from half of UNBOUNDED up are "any".
TOO_LATE = -UNBOUNDED
_NO_EDGE = -1


class _Arcs(NamedTuple):
    """Each may be entered from step `first` up to and including `last`. Steps before the order count too."""

    edge: Ints
    tail: Ints
    head: Ints
    travel: Ints
    first: Ints
    last: Ints


class _Windows(Network):
    @property
    def first_horizon(self) -> int:
        """A hazard goes on changing the roads for hours after everyone is out."""
        return int(self.ready_step.max(initial=0))


def _clear_spells(periods: Periods) -> tuple[Ints, Ints]:
    """The first step of each spell between the periods, and the first after it. One that never comes is empty."""
    before, after = (np.full((len(periods.start), 1), time) for time in (TOO_LATE, UNBOUNDED))
    return np.hstack([before, periods.end]), np.hstack([periods.start, after])


@dataclass(frozen=True, eq=False)
class ClearWays:
    """A network, less what a hazard covers. Each node's first spell keeps the node's own position."""

    original: Network
    exposure: Exposure

    @cached_property
    def last_chance(self) -> Ints:
        """For each spell, the last step in which someone there can still get out on empty roads."""
        arcs, room = self._arcs, self._room
        latest = np.where(room > 0, UNBOUNDED, TOO_LATE)
        incoming = adjacency(len(room), arcs.head, arcs.tail, np.ones(len(arcs.edge), np.bool_))
        _latest_departures(incoming, arcs.travel, arcs.first, arcs.last, latest)
        return np.where(latest > UNBOUNDED // 2, UNBOUNDED, latest)

    @cached_property
    def network(self) -> Network:
        """Without the evacuees who are too late in any case, and without windows that lead nowhere."""
        original, arcs, (spell, in_time) = self.original, self._useful, self._batches
        added, own = len(self._room) - original.node_count, self._nodes
        profiles, edge_profile = self._profiles()
        return _Windows(
            tail=arcs.tail,
            head=arcs.head,
            travel_time=arcs.travel,
            edge_profile=edge_profile,
            gate_profile=np.where(np.isin(np.arange(len(own)), self._spells[2]), original.gate_profile[own], NO_GATE),
            room=self._room,
            destination=np.pad(original.destination, (0, added)),
            already_safe=np.pad(original.already_safe, (0, added)),
            ready_node=spell[:0],
            ready_step=spell[:0],
            ready_count=spell[:0],
            profiles=profiles,
        ).with_ready(spell[in_time], original.ready_step[in_time], original.ready_count[in_time])

    @property
    def hopeless(self) -> Ints:
        """At each node, those who could not get out even on empty roads."""
        original = self.original
        return totals(original.ready_node, original.ready_count * ~self._batches[1], original.node_count)

    def routes(self, find_routes: Callable[[Network], Routes]) -> Routes:
        """What a function finds on `network`, as routes on the original."""
        schedule, time, left = find_routes(self.network)
        edge = self._useful.edge[schedule.edge]
        runs = (column[edge != _NO_EDGE] for column in (edge, schedule.start, schedule.steps, schedule.count))
        return Routes(Schedule(*runs), time, self.hopeless + totals(self._nodes, left, self.original.node_count))

    @cached_property
    def _spells(self) -> tuple[Ints, Ints, Ints]:
        """Each new node's original; and for each spell of each original, where people arrive and whence they leave.

        A shelter that is clear more than once needs its own node for those who stay, since its spells share its room.
        """
        network, (begin, end) = self.original, _clear_spells(self.exposure.nodes)
        is_real = (begin < end) & (network.room < UNBOUNDED)[:, None]
        is_shared = (is_real[:, 1:].any(axis=1) & (network.room > 0))[:, None] & is_real
        is_new = (is_real & (begin > TOO_LATE)) | is_shared
        arriving = np.repeat(np.arange(network.node_count)[:, None], begin.shape[1], axis=1)
        own = np.concatenate([arriving[:, 0], arriving[is_new], arriving[is_shared]])
        arriving[is_new] = network.node_count + np.arange(is_new.sum())
        leaving = arriving.copy()
        leaving[is_shared] = np.arange(len(own) - is_shared.sum(), len(own))
        return own, arriving, leaving

    @property
    def _nodes(self) -> Ints:
        return self._spells[0]

    @cached_property
    def _room(self) -> Ints:
        return np.pad(self.original.room, (0, len(self._nodes) - self.original.node_count))

    @cached_property
    def _batches(self) -> tuple[Ints, Ints]:
        """The spell in which each batch is ready, and whether it has a chance."""
        node, step = self.original.ready_node, self.original.ready_step
        begin, end = (times[node] for times in _clear_spells(self.exposure.nodes))
        is_in = (begin <= step[:, None]) & (step[:, None] < end)
        spell = self._spells[1][node, is_in.argmax(axis=1)]
        return spell, is_in.any(axis=1) & (step <= self.last_chance[spell])

    @cached_property
    def _arcs(self) -> _Arcs:
        network, (_, arriving, leaving) = self.original, self._spells
        begin, end = _clear_spells(self.exposure.nodes)
        edge = np.flatnonzero(network.usable)
        opens, shuts = (times[edge] for times in _clear_spells(self.exposure.edges))
        row, spell = np.nonzero(opens < UNBOUNDED)
        edge, first = edge[row], opens[row, spell]
        last = np.minimum(shuts[row, spell] - network.travel_time[edge], network.shut_from[edge] - 1)
        ends: list[Ints] = []
        for node, lag, spells in ((network.tail, 0, leaving), (network.head, 1, arriving)):
            shift = (lag * network.travel_time[edge])[:, None]
            firsts = np.maximum(first[:, None], begin[node[edge]] - shift)
            lasts = np.minimum(last[:, None], end[node[edge]] - 1 - shift)
            row, spell = np.nonzero((firsts <= lasts) & (firsts < UNBOUNDED // 2))
            edge, first, last = edge[row], firsts[row, spell], lasts[row, spell]
            ends = [*(earlier[row] for earlier in ends), spells[node[edge], spell]]
        shelter, spell = np.nonzero(arriving != leaving)
        inner = [
            (np.full(len(shelter), _NO_EDGE), arriving[shelter, spell], head, np.zeros_like(shelter))
            for head in (shelter, leaving[shelter, spell])
        ]
        parts = [(edge, *ends, network.travel_time[edge], first, last)]
        parts += [(*arc, begin[shelter, spell], end[shelter, spell] - 1) for arc in inner]
        return _Arcs(*map(np.concatenate, zip(*parts, strict=True)))

    @cached_property
    def _useful(self) -> _Arcs:
        arcs = self._arcs
        last = np.minimum(arcs.last, self.last_chance[arcs.head] - arcs.travel)
        arcs = arcs._replace(first=np.maximum(arcs.first, 0), last=np.where(last > UNBOUNDED // 2, UNBOUNDED - 1, last))
        return _Arcs(*(column[arcs.first <= arcs.last] for column in arcs))

    def _profiles(self) -> tuple[tuple[Profile, ...], Ints]:
        original, arcs = self.original, self._useful
        profiles = [*original.profiles, ((0, Fraction(int(original.ready_count.sum()))),)]
        usual = np.where(arcs.edge == _NO_EDGE, len(profiles) - 1, original.edge_profile[arcs.edge])
        is_cut = (arcs.first > 0) | (arcs.last + 1 < UNBOUNDED)
        kinds, kind = np.unique(np.array([usual, arcs.first, arcs.last + 1])[:, is_cut], axis=1, return_inverse=True)
        usual[is_cut] = len(profiles) + kind.ravel()
        return (*profiles, *(_within(profiles[own], first, end) for own, first, end in kinds.T.tolist())), usual


def _within(profile: Profile, first: int, end: int) -> Profile:
    """The profile from the step `first` up to, not including, `end`. It is shut in all other steps."""
    periods: list[tuple[int, Fraction]] = []
    if first > 0:
        periods.append((0, Fraction(0)))
    periods.append((first, rate_at(profile, first)))
    periods += [(step, rate) for step, rate in profile if first < step < end]
    if end < UNBOUNDED:
        periods.append((end, Fraction(0)))
    return tuple(periods)


@allocating_kernel
def _latest_departures(incoming: Adjacency, travel: Ints, first: Ints, last: Ints, latest: Ints) -> None:
    """Dijkstra's method, backwards in time from the destinations."""
    frontier = [(-latest[node], node) for node in range(len(latest)) if latest[node] > TOO_LATE]
    while frontier:
        negated, node = heapq.heappop(frontier)
        if -negated < latest[node]:
            continue
        for slot in range(incoming.first[node], incoming.first[node + 1]):
            arc, tail = incoming.edge[slot], incoming.other[slot]
            step = min(last[arc], latest[node] - travel[arc])
            if step >= first[arc] and step > latest[tail]:
                latest[tail] = step
                heapq.heappush(frontier, (-step, tail))


def last_way_out(network: Network, exposure: Exposure) -> Ints:
    """For each node, the last step in which one can leave it and get out on empty roads, if no road reopens."""
    nodes, edges = (own.for_good(UNBOUNDED) for own in (exposure.nodes, exposure.edges))
    latest = ClearWays(network, replace(exposure, nodes=nodes, edges=edges)).last_chance
    return np.where(nodes.first < UNBOUNDED, np.minimum(latest, nodes.first - 1), latest)
