"""The Capacity Constrained Route Planner: each group takes the earliest-arrival route that still has room."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.flows import ccrp_kernels as kernels
from contraflow_sim.flows.graph import Adjacency, adjacency, edges_in, first_ready
from contraflow_sim.model.arrays import Ints, SmallInts, totals
from contraflow_sim.model.errors import LimitError
from contraflow_sim.model.limits import MAX_STEPS, TOO_LONG, UNBOUNDED
from contraflow_sim.model.network import NO_GATE, Network
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.progress import checkpoint

_RUN_BUFFER = 1 << 18


class Routes(NamedTuple):
    """A schedule, the step of its last arrival, and how many it leaves behind at each node."""

    schedule: Schedule
    time: int
    left: Ints


def ccrp(network: Network) -> Routes:
    """Greedy routes may leave people behind where shelters fill or roads close; `routes` repairs that."""
    incoming = edges_in(network, network.usable)
    search = _new_search(network, incoming)
    every_slot = np.ones(len(incoming.edge), np.bool_)
    slots_out = adjacency(network.node_count, incoming.other, network.head[incoming.edge], every_slot)
    waiting = total = int(network.ready_count.sum())
    time, runs = 0, []
    while waiting:
        checkpoint("reserving routes", 1 - waiting / total)
        kernels.relabel(search, network.rates, slots_out)
        deadline = kernels.next_deadline(search)
        if deadline >= UNBOUNDED:
            break
        if deadline > MAX_STEPS:
            raise LimitError(TOO_LONG)
        search = _with_gate_steps(search, deadline)
        last_deadline = min(search.gate_used.shape[1] - 1, MAX_STEPS) if search.has_gates else MAX_STEPS
        waiting, last_arrival = kernels.send_groups(search, network.rates, waiting, last_deadline)
        time = max(time, last_arrival)
        runs.append(_drain(search))
    kernels.finish_runs(search)
    schedule = Schedule(*np.concatenate([*runs, _drain(search)]).T)
    return Routes(schedule, time, totals(network.ready_node, search.batch_left, network.node_count))


def _drain(search: kernels.Search) -> SmallInts:
    runs = search.runs[: search.run_count[0]].copy()
    search.run_count[0] = 0
    return runs


def _with_gate_steps(search: kernels.Search, deadline: int) -> kernels.Search:
    width = search.gate_used.shape[1]
    if not search.has_gates or deadline < width:
        return search
    return search._replace(gate_used=np.pad(search.gate_used, ((0, 0), (0, deadline * 3 // 2 + 64 - width))))


def _new_search(network: Network, incoming: Adjacency) -> kernels.Search:
    nodes, edges = network.node_count, incoming.edge
    slots, ledger = np.zeros((len(edges), 4), np.int64), np.zeros((len(edges), 6), np.int64)
    slots[:, kernels.TAIL], slots[:, kernels.TRAVEL] = incoming.other, network.travel_time[edges]
    slots[:, kernels.STEP] = -1
    ledger[:, kernels.PROFILE], ledger[:, kernels.EDGE] = network.edge_profile[edges], edges
    gated = network.gate_profile != NO_GATE
    return kernels.Search(
        first_slot=incoming.first,
        slots=slots,
        ledger=ledger,
        label=np.zeros(nodes, np.int64),
        ready_at=first_ready(network),
        batch=np.searchsorted(network.ready_node, np.arange(nodes)),
        batch_node=network.ready_node,
        batch_step=network.ready_step,
        batch_left=network.ready_count.copy(),
        destinations=np.flatnonzero(network.room),
        room=network.room.copy(),
        gate_profile=network.gate_profile,
        gate_row=np.cumsum(gated) - 1,
        gate_used=np.zeros((int(gated.sum()), 0), np.int32),
        has_gates=bool(gated.any()),
        path_node=np.zeros(nodes + 1, np.int64),
        path_slot=np.zeros(nodes + 1, np.int64),
        visited=np.zeros(nodes, np.bool_),
        parked=np.zeros(nodes + 1, np.int64),
        parked_before=np.zeros(nodes + 1, np.int64),
        runs=np.empty((_RUN_BUFFER + 3 * len(edges), 4), np.int32),
        run_count=np.zeros(1, np.int64),
    )
