"""A maximum flow over time within a fixed horizon, grown from any schedule."""

import math
import os

import numpy as np

from contraflow_sim.flows import augment_kernels as augment
from contraflow_sim.flows import schedule_kernels as dense
from contraflow_sim.flows.graph import edges_in, edges_out, split_gates
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import InputError, LimitError
from contraflow_sim.model.network import NO_GATE, Network
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.progress import checkpoint

MEMORY_VARIABLE = "CONTRAFLOW_MEMORY_GB"
_DEFAULT_MEMORY_GB = 4.0


def memory_needed(network: Network, horizon: int) -> int:
    """An estimate in bytes: a cell for each edge, two for each node, and a half more for the search."""
    gates = int((network.gate_profile != NO_GATE).sum())
    rows = network.edge_count + 2 * network.node_count + len(network.profiles) + 10 * gates
    return 6 * rows * (horizon + 1)


def memory_limit() -> float:
    text = os.environ.get(MEMORY_VARIABLE, str(_DEFAULT_MEMORY_GB))
    try:
        gigabytes = float(text)
    except ValueError:
        gigabytes = math.nan
    if not gigabytes > 0:
        raise InputError(f"{MEMORY_VARIABLE} is {text!r}. Set it to a number of gigabytes, like 8.")
    return gigabytes * 1e9


def require_memory(network: Network, horizon: int) -> None:
    if (needed := memory_needed(network, horizon)) > memory_limit():
        raise LimitError(
            f"The exact solution needs about {needed / 1e9:,.1f} GB for {horizon:,} steps, past the limit of "
            f"{memory_limit() / 1e9:g} GB. Use --planner ccrp or simpy, use a longer --step, "
            f"or raise {MEMORY_VARIABLE}."
        )


class TimeExpansion:
    """Everyone's moves up to step `horizon`.

    It starts from `schedule`, less the moves that arrive too late, exceed a capacity or lack their people.
    """

    def __init__(self, network: Network, horizon: int, schedule: Schedule) -> None:
        require_memory(network, horizon)
        self.network, self.horizon = network, horizon
        self._split = split = split_gates(network)
        self._usable = np.append(network.usable, split.usable[network.edge_count :])
        self._ready_late = network.ready_step > horizon
        width = horizon + 1
        flow = np.zeros((split.edge_count, width), np.int32)
        stock = np.zeros((split.node_count, width), np.int32)
        profiles, self._profile_row = np.unique(split.edge_profile, return_inverse=True)
        allowance = np.empty((len(profiles), width), np.int32)
        dense.fill_allowance(split.rates, profiles, allowance)
        self._state = augment.Expansion(flow, stock, allowance, split.room, *self._links(), network.node_count)
        self._moves = dense.Moves(flow, stock[: network.node_count], network.tail, network.head, network.travel_time)
        self._phase = self._new_phase(8 * split.node_count + 4 * width)
        self._load(schedule)

    @property
    def left(self) -> Ints:
        """Who is not safe at the horizon, by the node where they are."""
        left = np.maximum(self._moves.stock[:, -1] - self.network.room, 0)
        np.add.at(left, self.network.ready_node[self._ready_late], self.network.ready_count[self._ready_late])
        return left

    @property
    def cut(self) -> Ints:
        """After `maximise` has left someone: the step from which each node is behind the minimum cut."""
        return self._phase.earliest[: self.network.node_count].copy()

    def maximise(self) -> int:
        """Get as many as possible to safety. Returns how many are left."""
        left = at_first = int(self.left.sum())
        while left:
            checkpoint("improving the schedule", 1 - left / at_first)
            self._find_levels()
            before = left
            for destination in self._reached_destinations():
                done = False
                while not done:
                    arrived, done = augment.fill_destination(self._state, self._phase, destination)
                    left -= arrived
                    checkpoint("improving the schedule", 1 - left / at_first)
            if left == before:
                break
        return left

    def tidy(self) -> None:
        """Remove moves that get nobody anywhere. Only `schedule` and `flow_history` may be used afterwards."""
        network, root = self.network, 0
        incoming = edges_in(network, self._on_loops())
        node, edge, depth_of = np.zeros((3, network.node_count), np.int64)
        walk = dense.Walk(node, edge, depth_of, np.full(network.edge_count, self.horizon))
        while root < network.node_count:
            checkpoint("removing detours")
            root = dense.cancel_loops(self._moves, walk, incoming, root)

    def flow_history(self) -> Ints:
        history: Ints = self._moves.flow[: self.network.edge_count].sum(axis=1, dtype=np.int64)
        return history

    def schedule(self) -> Schedule:
        edges = np.flatnonzero(self.network.usable)
        runs = np.empty((dense.collect_runs(self._moves.flow, edges, np.empty((0, 4), np.int32)), 4), np.int32)
        dense.collect_runs(self._moves.flow, edges, runs)
        return Schedule(*runs.T)

    def _on_loops(self) -> Flags:
        """The used edges, less those that lead only from or to dead ends."""
        network, used = self.network, self.flow_history() > 0
        while True:
            entered, exited = np.zeros((2, network.node_count), np.bool_)
            entered[network.head[used]] = exited[network.tail[used]] = True
            kept: Flags = used & entered[network.tail] & exited[network.head]
            if kept.sum() >= 0.99 * used.sum():
                return kept
            used = kept

    def _links(self) -> tuple[Ints, Ints]:
        split, edges = self._split, np.flatnonzero(self._usable)
        tail, head, time, profile = (
            split.tail[edges],
            split.head[edges],
            split.travel_time[edges],
            self._profile_row[edges],
        )
        ones = np.ones(len(edges), np.int64)
        links = np.concatenate(
            [
                np.column_stack([edges, tail, -time, 0 * ones, profile]),
                np.column_stack([edges, head, time, ones, profile]),
            ]
        )
        owner = np.concatenate([head, tail])
        order = np.argsort(owner, kind="stable")
        return np.searchsorted(owner[order], np.arange(split.node_count + 1)), links[order]

    def _load(self, schedule: Schedule) -> None:
        network, moves, state = self.network, self._moves, self._state
        in_time = ~self._ready_late
        np.add.at(
            moves.stock,
            (network.ready_node[in_time], network.ready_step[in_time]),
            network.ready_count[in_time],
        )
        dense.add_runs(moves, schedule.edge, schedule.start, schedule.steps, schedule.count)
        used = np.flatnonzero(np.bincount(schedule.edge, minlength=network.edge_count))
        moves.flow[used[~self._usable[used]]] = 0
        dense.clip_flow(moves.flow, used, state.allowance, self._profile_row)
        dense.settle_stock(moves, used)
        if moves.stock.min() < 0:
            ring = np.zeros((min(network.travel_time.max(), self.horizon) + 1, network.node_count), np.int32)
            pending, balance = np.zeros((2, network.node_count), np.int64)
            dense.drop_missing(moves, edges_out(network, network.usable), ring, pending, balance)
        # Exit nodes and their edges come in the same order.
        for edge in used[self._split.tail[used] >= network.node_count]:
            moves.flow[network.edge_count + self._split.tail[edge] - network.node_count] += moves.flow[edge]

    def _new_phase(self, segments: int) -> augment.Phase:
        earliest, candidate, touched = np.empty((3, self._split.node_count), np.int64)
        return augment.Phase(
            segment_at=np.empty_like(self._state.stock),
            segments=np.empty((segments, 5), np.int32),
            cursors=np.empty(0, np.int32),
            earliest=earliest,
            candidate=candidate,
            touched=touched,
            path=np.empty((segments, 4), np.int32),
        )

    def _find_levels(self) -> None:
        while (count := augment.find_levels(self._state, self._phase)) == augment.OVERFLOW:
            self._phase = self._new_phase(4 * len(self._phase.segments))
        while (needed := augment.place_cursors(self._state, self._phase, count)) > len(self._phase.cursors):
            self._phase = self._phase._replace(cursors=np.empty(2 * needed, np.int32))

    def _reached_destinations(self) -> list[int]:
        """Those with room that the search reached, nearest first."""
        segment = self._phase.segment_at[:, -1]
        reached = np.flatnonzero((self._state.stock[:, -1] < self._state.room) & (segment != augment.UNREACHED))
        nearest_first: list[int] = reached[np.argsort(segment[reached])].tolist()
        return nearest_first
