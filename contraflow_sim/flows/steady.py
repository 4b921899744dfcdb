"""A quick first schedule for an exact search: a static flow, which each node sends on in its proportions.

Where queues last much longer than the drive, it is as good as CCRP's in a fraction of the time.
"""

import numpy as np

from contraflow_sim.flows.compiled import WORK_PER_CALL, kernel
from contraflow_sim.flows.graph import Adjacency, admitted, edges_out, time_to_safety, useful_window
from contraflow_sim.flows.schedule_kernels import Moves
from contraflow_sim.flows.simplex import cheapest_routes
from contraflow_sim.model.arrays import Floats, Ints, SmallInts, totals
from contraflow_sim.model.network import NO_GATE, Network
from contraflow_sim.progress import checkpoint

# Without it, an edge that is to carry one evacuee would wait for the last to come.
_ROUND_UP = 0.999


def suits_steady_flow(network: Network, horizon: int) -> bool:
    """Whether the queues last longer than the longest drive. Node capacities and departures are left to CCRP."""
    is_plain = (network.gate_profile == NO_GATE).all() and not network.last_change
    return bool(is_plain and 2 * time_to_safety(network)[network.ready_node].max(initial=0) < horizon)


def fill_steadily(network: Network, horizon: int, moves: Moves, allowance: SmallInts, allowance_row: Ints) -> None:
    """`moves` has no flow yet, and its `stock` holds who becomes ready in each step, not yet who is present."""
    opens, lead = useful_window(network)
    last_entry = horizon - lead
    capacity = admitted(network, opens, last_entry + 1) * network.usable
    # No edge is free, so the flow has no cycle.
    cost = network.travel_time + 1
    quota = cheapest_routes(network, np.minimum(capacity, network.evacuees.sum()), cost)
    outgoing, nodes = edges_out(network, quota > 0), network.node_count
    share = quota / np.maximum(network.evacuees + totals(network.head, quota, nodes), 1)[network.tail]
    order, sent = np.empty(nodes, np.int64), np.zeros_like(quota)
    _upstream_first(outgoing, np.bincount(outgoing.other, minlength=nodes), order)
    for part in np.array_split(order, 1 + nodes * horizon // WORK_PER_CALL):
        checkpoint("drafting a schedule")
        _send_on(moves, outgoing, part, share, sent, last_entry, allowance, allowance_row)


@kernel
def _upstream_first(outgoing: Adjacency, ways_in: Ints, order: Ints) -> None:
    count = 0
    for node in range(len(order)):
        if ways_in[node] == 0:
            order[count], count = node, count + 1
    for index in range(len(order)):
        for head in outgoing.other[outgoing.first[order[index]] : outgoing.first[order[index] + 1]]:
            ways_in[head] -= 1
            if ways_in[head] == 0:
                order[count], count = head, count + 1


@kernel
def _send_on(
    moves: Moves,
    outgoing: Adjacency,
    nodes: Ints,
    share: Floats,
    sent: Ints,
    last_entry: Ints,
    allowance: SmallInts,
    allowance_row: Ints,
) -> None:
    for node in nodes:
        stock, came, present = moves.stock[node], 0, 0
        edges = outgoing.edge[outgoing.first[node] : outgoing.first[node + 1]]
        for step in range(len(stock)):
            came, present = came + stock[step], present + stock[step]
            for edge in edges[: len(edges) if present else 0]:
                due = int(share[edge] * came + _ROUND_UP) - sent[edge]
                count = min(due, present, allowance[allowance_row[edge], step]) if step <= last_entry[edge] else 0
                if count:
                    moves.flow[edge, step], sent[edge], present = count, sent[edge] + count, present - count
                    moves.stock[moves.head[edge], step + moves.travel_time[edge]] += count
            stock[step] = present
