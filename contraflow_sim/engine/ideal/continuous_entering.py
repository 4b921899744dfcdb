"""Continuous entering, the paper's model of an edge's capacity (section 2.1).

In every step, as many evacuees as an edge's capacity may enter it, however many are on it already. Each reaches its
far end one travel time later. Capacity that a step leaves unused is lost.

For example, 10 evacuees wait at an edge with a capacity of 3 a step and a travel time of 5 steps:

    step      0  1  2  3  4  5  6  7  8
    enter     3  3  3  1
    arrive                   3  3  3  1

The evacuation time is 8. Under "occupy and empty", the model that the paper rejects, each group would have the edge
to itself for 5 steps, and the time would be 20.

A capacity c may be a fraction: step t admits floor((t + 1) * c) - floor(t * c). So 0.4 admits one evacuee in each of
the steps 2, 4, 7 and 9. A node's capacity limits those who leave the node in the same way.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from contraflow_sim.engine.rules import Situation
from contraflow_sim.graph.kernels import inlined, kernel
from contraflow_sim.graph.paths import Adjacency, edges_out
from contraflow_sim.graph.rates import admits
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import UNBOUNDED, ScheduleError
from contraflow_sim.model.network import NO_GATE, Network, Rates

_ALLOWED, _OVER_EDGE_CAPACITY, _OVER_NODE_CAPACITY, _NOBODY_THERE = range(4)
_NO_EDGE = -1


class ContinuousEntering:
    """Lets evacuees into edges, step by step, and refuses any move that breaks the rule.

    `present` counts everyone at each node. It is the caller's array, and those who enter an edge are taken out of it.
    `edge_room` and `node_room` say how many may still enter each edge and leave each node in the open `step`.
    """

    def __init__(self, situation: Situation, present: Ints) -> None:
        self.step = -1
        self._situation = situation
        self._present = present
        self._lay_out(situation.network)

    def open_step(self, situation: Situation, step: int) -> None:
        """Give every edge and node the capacity of this step. What was left of the last step's is lost."""
        self.step = step
        self._situation = situation
        network = situation.network
        if network.edge_count > len(self.edge_room):  # a road has been reversed during the run
            self._lay_out(network)
        allowance = np.empty(len(network.profiles), np.int64)
        _renew_room(network.rates, step, network.edge_profile, allowance, self.edge_room)
        _renew_room(network.rates, step, network.gate_profile, allowance, self.node_room)

    def enter(self, proposed: ArrayLike) -> tuple[Ints, Ints]:
        """Send the proposed number of evacuees into each edge. Raises ScheduleError if that is not allowed.

        Returns the edges that were entered, in order of travel time, and how many entered each.
        Those who take an edge of no travel time are at its far end at once, and may go on in the same call.
        """
        moves = np.asarray(proposed)
        if moves.shape != self.edge_room.shape or moves.dtype.kind not in "iu":
            raise ScheduleError(f"Step {self.step}: the routing must give one integer for each edge.")
        moves = np.ascontiguousarray(moves, np.int64)
        verdict, number = _enter(self._roads, self._state, moves)
        if verdict != _ALLOWED:
            raise self._refusal(verdict, edge=number, count=moves[number])
        edges = self._state.entered[:number].copy()
        return edges, moves[edges]

    def _refusal(self, verdict: int, edge: int, count: int) -> ScheduleError:
        tail = self._roads.tail[edge]
        if verdict == _OVER_EDGE_CAPACITY:
            reason = f"it admits {self.edge_room[edge]:,}"
        elif verdict == _OVER_NODE_CAPACITY:
            reason = f"only {self.node_room[tail]:,} more may leave its node"
        else:
            reason = f"only {self._present[tail]:,} are there to go"
        label = self._situation.scenario.edge_label(edge)
        return ScheduleError(f"Step {self.step}: {count:,} are sent into edge {label}, but {reason}.")

    def _lay_out(self, network: Network) -> None:
        self.edge_room = np.zeros(network.edge_count, np.int64)
        self.node_room = np.zeros(network.node_count, np.int64)
        self._roads = _Roads(
            tail=network.tail,
            head=network.head,
            travel_time=network.travel_time,
            by_travel_time=np.argsort(network.travel_time, kind="stable"),
            instant=edges_out(network, network.travel_time == 0),
        )
        self._state = _State(
            present=self._present,
            edge_room=self.edge_room,
            node_room=self.node_room,
            entered=np.zeros(network.edge_count, np.int64),
            stack=np.zeros(network.node_count, np.int64),
            is_supplied=np.zeros(network.node_count, np.bool_),
        )


class _Roads(NamedTuple):
    tail: Ints
    head: Ints
    travel_time: Ints
    by_travel_time: Ints
    # The edges of no travel time that leave each node.
    instant: Adjacency


class _State(NamedTuple):
    present: Ints
    edge_room: Ints
    node_room: Ints
    # The edges that the latest moves entered, in order of travel time.
    entered: Ints
    # Scratch space by node, for `_unsupplied_edge`.
    stack: Ints
    is_supplied: Flags


@kernel
def _renew_room(rates: Rates, step: int, profile: Ints, allowance: Ints, room: Ints) -> None:
    """Set the room of each edge or node to what its capacity profile admits in this step."""
    for number in range(len(allowance)):
        allowance[number] = admits(rates, number, step)
    for item in range(len(profile)):
        room[item] = UNBOUNDED if profile[item] == NO_GATE else allowance[profile[item]]


@kernel
def _enter(roads: _Roads, state: _State, moves: Ints) -> tuple[int, int]:
    """Carry out moves, so that no room and no count of those present falls below zero.

    Returns _ALLOWED and the number of edges entered, or else the rule that is broken and the edge that breaks it.
    """
    entered_count = 0
    instant_count = 0
    for edge in roads.by_travel_time:
        if moves[edge]:
            if not 0 < moves[edge] <= state.edge_room[edge]:
                return _OVER_EDGE_CAPACITY, edge
            state.entered[entered_count] = edge
            entered_count += 1
            if roads.travel_time[edge] == 0:
                instant_count += 1

    instant_edges = state.entered[:instant_count]
    unsupplied = _unsupplied_edge(roads, state, moves, instant_edges)
    if unsupplied != _NO_EDGE:
        return _NOBODY_THERE, unsupplied
    for edge in instant_edges:
        state.present[roads.head[edge]] += moves[edge]

    for edge in state.entered[:entered_count]:
        tail = roads.tail[edge]
        if moves[edge] > state.present[tail]:
            return _NOBODY_THERE, edge
        if moves[edge] > state.node_room[tail]:
            return _OVER_NODE_CAPACITY, edge
        state.present[tail] -= moves[edge]
        state.node_room[tail] -= moves[edge]
        state.edge_room[edge] -= moves[edge]
    return _ALLOWED, entered_count


@inlined
def _unsupplied_edge(roads: _Roads, state: _State, moves: Ints, instant_edges: Ints) -> int:
    """An edge of no travel time whose move nobody can get to, as in a cycle with no one on it; or _NO_EDGE."""
    for edge in instant_edges:
        state.is_supplied[roads.tail[edge]] = False
        state.is_supplied[roads.head[edge]] = False

    depth = 0
    for edge in instant_edges:
        tail = roads.tail[edge]
        if state.present[tail] > 0 and not state.is_supplied[tail]:
            state.is_supplied[tail] = True
            state.stack[depth] = tail
            depth += 1
    while depth:
        depth -= 1
        node = state.stack[depth]
        for slot in range(roads.instant.first[node], roads.instant.first[node + 1]):
            head = roads.instant.other[slot]
            if moves[roads.instant.edge[slot]] and not state.is_supplied[head]:
                state.is_supplied[head] = True
                state.stack[depth] = head
                depth += 1

    for edge in instant_edges:
        if not state.is_supplied[roads.tail[edge]]:
            return int(edge)
    return _NO_EDGE
