"""Between runs of constant rate and the dense arrays of a time expansion, and removal of needless moves."""

from typing import NamedTuple

from contraflow_sim.flows.compiled import WORK_PER_CALL, admits, inlined, kernel
from contraflow_sim.flows.graph import Adjacency
from contraflow_sim.model.arrays import Ints, SmallInts
from contraflow_sim.model.network import Rates


class Moves(NamedTuple):
    """`flow[e, t]` enter edge e in step t, and `stock[v, t]` are at node v after step t."""

    flow: SmallInts
    stock: SmallInts
    tail: Ints
    head: Ints
    travel_time: Ints


class Walk(NamedTuple):
    """A walk backwards along moves: `edge[i]`, entered at `last[edge[i]]`, arrives at `node[i]`."""

    node: Ints
    edge: Ints
    depth_of: Ints
    # The latest step of each edge that may still be part of a loop.
    last: Ints


@kernel
def fill_allowance(rates: Rates, profiles: Ints, allowance: SmallInts) -> None:
    for row in range(len(profiles)):
        for step in range(allowance.shape[1]):
            allowance[row, step] = admits(rates, profiles[row], step)


@kernel
def add_runs(moves: Moves, edge: SmallInts, start: SmallInts, steps: SmallInts, count: SmallInts) -> None:
    """Enter runs into `flow`, as far as they arrive within the horizon."""
    for run in range(len(edge)):
        end = min(start[run] + steps[run], moves.flow.shape[1] - moves.travel_time[edge[run]])
        for step in range(start[run], end):
            moves.flow[edge[run], step] += count[run]


@kernel
def clip_flow(flow: SmallInts, edges: Ints, allowance: SmallInts, allowance_row: Ints) -> None:
    for edge in edges:
        entering, most = flow[edge], allowance[allowance_row[edge]]
        for step in range(len(entering)):
            entering[step] = min(entering[step], most[step])


@kernel
def settle_stock(moves: Moves, edges: Ints) -> None:
    """Turn `stock` from who becomes ready in each step into who is present after it."""
    width = moves.flow.shape[1]
    for edge in edges:
        flow = moves.flow[edge, : max(width - moves.travel_time[edge], 0)]
        leaving, arriving = (
            moves.stock[moves.tail[edge]],
            moves.stock[moves.head[edge], moves.travel_time[edge] :],
        )
        for step in range(len(flow)):
            leaving[step] -= flow[step]
        for step in range(len(flow)):
            arriving[step] += flow[step]
    for stock in moves.stock:
        for step in range(1, width):
            stock[step] += stock[step - 1]


@kernel
def drop_missing(moves: Moves, outgoing: Adjacency, change: SmallInts, pending: Ints, balance: Ints) -> None:
    """Cancel moves wherever `stock` is negative, and so on downstream. `change` is zeroed scratch space."""
    for step in range(moves.stock.shape[1]):
        count = 0
        for node in range(len(balance)):
            balance[node] += change[step % len(change), node]
            change[step % len(change), node] = 0
            if moves.stock[node, step] + balance[node] < 0:
                pending[count] = node
                count += 1
        while count:
            count -= 1
            node = pending[count]
            for slot in range(outgoing.first[node], outgoing.first[node + 1]):
                edge, head = outgoing.edge[slot], outgoing.other[slot]
                dropped = min(moves.flow[edge, step], -moves.stock[node, step] - balance[node])
                if dropped <= 0:
                    continue
                moves.flow[edge, step] -= dropped
                balance[node] += dropped
                if moves.travel_time[edge]:
                    change[(step + moves.travel_time[edge]) % len(change), head] -= dropped
                    continue
                if 0 <= moves.stock[head, step] + balance[head] < dropped:
                    pending[count] = head
                    count += 1
                balance[head] -= dropped
        for node in range(len(balance)):
            if balance[node]:
                moves.stock[node, step] += balance[node]


@kernel
def collect_runs(flow: SmallInts, edges: Ints, runs: SmallInts) -> int:
    """Count the runs in `flow`, and write as many as fit as (edge, start, steps, count)."""
    found = 0
    for edge in edges:
        row, start = flow[edge], 0
        for step in range(1, len(row) + 1):
            if step < len(row) and row[step] == row[start]:
                continue
            if row[start]:
                if found < len(runs):
                    runs[found, 0], runs[found, 1], runs[found, 2] = edge, start, step - start
                    runs[found, 3] = row[start]
                found += 1
            start = step
    return found


@inlined
def _latest_move_into(moves: Moves, walk: Walk, incoming: Adjacency, node: int) -> tuple[int, int]:
    latest_edge = latest_arrival = -1
    for edge in incoming.edge[incoming.first[node] : incoming.first[node + 1]]:
        while walk.last[edge] >= 0 and moves.flow[edge, walk.last[edge]] == 0:
            walk.last[edge] -= 1
        if walk.last[edge] >= 0 and walk.last[edge] + moves.travel_time[edge] > latest_arrival:
            latest_edge, latest_arrival = edge, walk.last[edge] + moves.travel_time[edge]
    return latest_edge, latest_arrival


@inlined
def _waiting_throughout(moves: Moves, node: int, start: int, end: int, least: int) -> int:
    for step in range(end - 1, start - 1, -1):
        least = min(least, moves.stock[node, step])
        if least == 0:
            break
    return least


@inlined
def _cancel_loop(moves: Moves, walk: Walk, first: int, last: int) -> None:
    """Drop the moves walk.edge[first:last + 1], which form a loop; their people wait instead."""
    amount = moves.flow[walk.edge[last], walk.last[walk.edge[last]]]
    for apply in (False, True):
        for depth in range(first, last + 1):
            into, out = walk.edge[depth], walk.edge[depth - 1 if depth > first else last]
            node, arrival, departure = (
                walk.node[depth],
                walk.last[into] + moves.travel_time[into],
                walk.last[out],
            )
            if not apply:
                amount = min(amount, moves.flow[into, walk.last[into]])
                amount = _waiting_throughout(moves, node, arrival, departure, amount)
                continue
            moves.flow[into, walk.last[into]] -= amount
            for step in range(min(arrival, departure), max(arrival, departure)):
                moves.stock[node, step] += amount if departure < arrival else -amount


@kernel
def cancel_loops(moves: Moves, walk: Walk, incoming: Adjacency, root: int) -> int:
    """Drop every set of moves that leaves all nodes' totals unchanged and nobody missing.

    The walk always takes a node's latest arrival, which can stand in for any earlier one. A move
    that nothing can stand in for is part of no loop, now or later. Returns the root to resume from.
    """
    work = depth = 0
    walk.depth_of[:] = -1
    while root < len(walk.depth_of) and work < WORK_PER_CALL:
        work += 2
        if depth == 0:
            walk.node[0], walk.depth_of[root] = root, 0
        node = walk.node[depth]
        edge, arrival = _latest_move_into(moves, walk, incoming, node)
        if depth and (edge < 0 or not _waiting_throughout(moves, node, arrival, walk.last[walk.edge[depth - 1]], 1)):
            walk.depth_of[node] = -1
            depth -= 1
            walk.last[walk.edge[depth]] -= 1
        elif edge < 0:
            walk.depth_of[root] = -1
            root += 1
        elif walk.depth_of[moves.tail[edge]] < 0:
            walk.edge[depth] = edge
            depth += 1
            walk.node[depth], walk.depth_of[moves.tail[edge]] = moves.tail[edge], depth
        else:
            walk.edge[depth], first = edge, walk.depth_of[moves.tail[edge]]
            into = walk.edge[first]
            since = walk.last[into] + moves.travel_time[into]
            if not _waiting_throughout(moves, moves.tail[edge], since, walk.last[edge], 1):
                walk.last[edge] -= 1
                continue
            _cancel_loop(moves, walk, first, depth)
            for undone in walk.node[first + 1 : depth + 1]:
                walk.depth_of[undone] = -1
            depth = first
    return root
