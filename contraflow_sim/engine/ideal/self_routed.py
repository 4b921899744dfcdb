"""The routing policies `adaptive` and `shortest`, whose drivers see only the present and choose for themselves."""

import heapq
from typing import NamedTuple

import numpy as np

from contraflow_sim.engine.traffic import Traffic
from contraflow_sim.graph.kernels import allocating_kernel, inlined, kernel
from contraflow_sim.graph.paths import Adjacency, edges_in, edges_out
from contraflow_sim.graph.rates import next_open
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.network import NO_GATE, Network

# Times that differ by less than this many steps count as equal.
_TIE = 1e-9
_NO_SLOT = -1


class _View(NamedTuple):
    """The roads as drivers see them now. Rates are in evacuees a step."""

    outgoing: Adjacency
    incoming: Adjacency
    travel_time: Ints
    edge_rate: Floats
    node_rate: Floats
    # The steps that a newcomer at each node expects to need to get out.
    time_to_exit: Floats
    # The nodes in order of that time, and each node's place in that order.
    order: Ints
    rank: Ints


class SelfRouted:
    """With `sees_queues`, drivers spread over the ways out that clear their node soonest (adaptive).

    Without, they take only the edges of a free-flow shortest route, however long its queue (shortest).
    They keep off a road while a hazard is on it or at its end.
    """

    def __init__(self, *, sees_queues: bool) -> None:
        self._sees_queues = sees_queues
        self.last_step = -1

    def prepare(self, traffic: Traffic) -> None:
        network = traffic.network
        self._view = _View(
            outgoing=edges_out(network, network.usable),
            incoming=edges_in(network, network.usable),
            travel_time=network.travel_time,
            edge_rate=np.zeros(network.edge_count),
            node_rate=np.zeros(network.node_count),
            time_to_exit=np.zeros(network.node_count),
            order=np.zeros(network.node_count, np.int64),
            rank=np.zeros(network.node_count, np.int64),
        )
        self._step = -1
        self._next_capacity_change = 0
        self._shut_by_hazard = np.zeros(network.edge_count, np.bool_)
        self._open_destinations = -1
        self._nodes_with_way_out = 0

    def moves(self, traffic: Traffic) -> Ints | None:
        network = traffic.network
        waiting = traffic.waiting
        free_places = np.maximum(network.room - traffic._present, 0)
        step = traffic.step
        is_new_step = step > self._step
        self._step = step

        hazard_has_moved = self._watch_hazard(traffic, waiting)
        roads_have_changed = hazard_has_moved or step >= self._next_capacity_change
        if roads_have_changed:
            self._read_rates(network)
        open_destinations = int(np.count_nonzero(free_places))
        queues_have_changed = is_new_step and self._sees_queues
        if roads_have_changed or queues_have_changed or open_destinations != self._open_destinations:
            self._open_destinations = open_destinations
            queues = waiting if self._sees_queues else np.zeros_like(waiting)
            self._nodes_with_way_out = _estimate_times(self._view, queues, free_places)

        moves = np.zeros(network.edge_count, np.int64)
        _send(self._view, self._nodes_with_way_out, waiting, free_places, traffic.edge_room, traffic.node_room, moves)
        return moves

    def next_step(self, traffic: Traffic) -> int:
        """When the roads next change, or an edge next admits someone who has a way out."""
        network = traffic.network
        could_go = (traffic.waiting > 0) & (self._view.time_to_exit < np.inf)
        profiles = np.unique(network.edge_profile[could_go[network.tail]]).tolist()
        openings = [next_open(network.rates, profile, self._step + 1) for profile in profiles]
        return min([self._next_capacity_change, *openings])

    def _watch_hazard(self, traffic: Traffic, waiting: Ints) -> bool:
        """Note which edges a hazard shuts now. Returns whether they are others than before."""
        exposure = traffic._exposure
        if not exposure:
            return False
        shut = exposure.edges.covering(self._step) | exposure.nodes.covering(self._step)[traffic.network.head]
        has_moved = bool((shut != self._shut_by_hazard).any())
        self._shut_by_hazard = shut
        self.last_step = exposure.last_reopening if waiting.any() else -1
        return has_moved

    def _read_rates(self, network: Network) -> None:
        in_force = network.rates.in_force(self._step)
        self._next_capacity_change = int(network.rates.end[in_force].min())
        rate = network.period_rates[in_force]
        self._view.edge_rate[:] = np.where(self._shut_by_hazard, 0, rate[network.edge_profile])
        self._view.node_rate[:] = np.where(network.gate_profile == NO_GATE, np.inf, rate[network.gate_profile])


@allocating_kernel
def _estimate_times(view: _View, queue: Ints, free_places: Ints) -> int:
    """Fill in `time_to_exit`, `order` and `rank`, outwards from the destinations with room, by Dijkstra's method.

    Returns how many nodes have a way out.
    It is not `shortest_paths`, because a node's time depends on its queue and on all of its ways on.
    """
    view.time_to_exit[:] = np.inf
    view.rank[:] = len(queue)
    frontier = [(0.0, node) for node in range(len(queue)) if free_places[node]]
    for _, node in frontier:
        view.time_to_exit[node] = 0.0
    settled = 0
    while frontier:
        time, node = heapq.heappop(frontier)
        if view.rank[node] < settled:
            continue
        view.rank[node] = settled
        view.order[settled] = node
        settled += 1
        for slot in range(view.incoming.first[node], view.incoming.first[node + 1]):
            edge = view.incoming.edge[slot]
            tail = view.incoming.other[slot]
            time_from_tail = time + view.travel_time[edge]
            if time_from_tail < view.time_to_exit[tail] and view.edge_rate[edge] > 0 and view.rank[tail] >= settled:
                if queue[tail]:
                    time_from_tail = _time_behind_queue(view, tail, queue[tail], settled, view.time_to_exit[tail])
                view.time_to_exit[tail] = time_from_tail
                heapq.heappush(frontier, (time_from_tail, tail))
    return settled


@inlined
def _time_behind_queue(view: _View, node: int, queue: int, settled: int, time: float) -> float:
    """The steps that the last of a queue needs to get out, if it spreads over the edges to settled nodes.

    That is the T at which the sum over those edges of rate * max(0, T - the time by that edge) is the queue.
    `time` is an upper bound on it. Each round drops the edges that are too slow to be of use.
    """
    while True:
        total_rate = 0.0
        weighted_time = 0.0
        quickest = np.inf
        for slot in range(view.outgoing.first[node], view.outgoing.first[node + 1]):
            edge = view.outgoing.edge[slot]
            head = view.outgoing.other[slot]
            time_by_edge = view.time_to_exit[head] + view.travel_time[edge]
            if view.rank[head] < settled and view.edge_rate[edge] > 0 and time_by_edge <= time + _TIE:
                total_rate += view.edge_rate[edge]
                weighted_time += view.edge_rate[edge] * time_by_edge
                quickest = min(quickest, time_by_edge)
        estimate = (queue + weighted_time) / total_rate
        if estimate >= time - _TIE:
            return max(time, quickest + queue / view.node_rate[node])
        time = max(estimate, quickest)


@kernel
def _send(
    view: _View, node_count: int, waiting: Ints, free_places: Ints, edge_room: Ints, node_room: Ints, moves: Ints
) -> None:
    """At the first `node_count` nodes of the order, fill the edges that keep to the node's time, the quickest first.

    Far nodes go first, so that those who take an edge of no travel time can go on at once.
    """
    for rank in range(node_count - 1, -1, -1):
        node = view.order[rank]
        if free_places[node]:
            continue
        leaving = min(waiting[node], node_room[node])
        sent = 0
        quickest = np.inf
        while sent < leaving:
            best_slot = _NO_SLOT
            quickest_with_room = view.time_to_exit[node] + _TIE
            for slot in range(view.outgoing.first[node], view.outgoing.first[node + 1]):
                edge = view.outgoing.edge[slot]
                head = view.outgoing.other[slot]
                time_by_edge = view.time_to_exit[head] + view.travel_time[edge]
                if view.rank[head] < rank and view.edge_rate[edge] > 0:
                    quickest = min(quickest, time_by_edge)
                    if time_by_edge < quickest_with_room and moves[edge] < edge_room[edge]:
                        best_slot = slot
                        quickest_with_room = time_by_edge
            # The last driver waits for the best edge's turn. Else two slow edges could lure them to and fro for ever.
            if sent == 0 and quickest_with_room > quickest + _TIE:
                leaving = min(leaving, waiting[node] - 1)
            if best_slot == _NO_SLOT or leaving == 0:
                break
            edge = view.outgoing.edge[best_slot]
            moves[edge] = min(leaving - sent, edge_room[edge])
            sent += moves[edge]
            if view.travel_time[edge] == 0:
                waiting[view.outgoing.other[best_slot]] += moves[edge]
