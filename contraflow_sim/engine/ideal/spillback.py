"""Spillback, an option that the paper does not have: an edge holds only so many, and a full one admits nobody."""

import numpy as np

from contraflow_sim.graph.kernels import kernel
from contraflow_sim.graph.paths import Adjacency, edges_in
from contraflow_sim.model.arrays import Ints, totals
from contraflow_sim.model.errors import MAX_EVACUEES, InputError
from contraflow_sim.model.scenario import Scenario

# Keeps floating-point error from tipping a whole number over.
_ROUNDING = 1e-6


def storage(scenario: Scenario) -> Ints:
    """How many fit on each edge: its lane-metres over the spacing in a jam, and at least one."""
    edges = scenario.edges
    network = scenario.network
    places = edges.length_m * edges.lanes / scenario.settings.spacing_m
    unmeasured = np.flatnonzero(np.isnan(places) & network.usable)
    if len(unmeasured):
        label = scenario.edge_label(int(unmeasured[0]))
        raise InputError(
            f"Spillback needs length_m and lanes for every edge, and {label} lacks them. "
            "Add them to the edges table, or run without spillback."
        )
    if scenario.step_seconds is not None:
        # Time that only rounding keeps people on an edge must not use up its space.
        true_steps = edges.travel * 60 / scenario.step_seconds
        added_steps = np.maximum(network.travel_time - true_steps, 0)
        places = places + np.ceil(network.capacity * added_steps - _ROUNDING)
    whole_places: Ints = np.clip(np.nan_to_num(places) + _ROUNDING, 1, MAX_EVACUEES).astype(np.int64)
    return whole_places


class Spillback:
    """Counts the `free` places on each edge, and those who are `queued` at its end.

    An evacuee holds a place from entering an edge until leaving the node at its end.
    Those who are queued on an edge leave that node before those who live there.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.free = np.zeros(0, np.int64)
        self.queued = np.zeros(0, np.int64)
        self.add_new_edges(scenario)

    def add_new_edges(self, scenario: Scenario) -> None:
        """Take in the edges that the scenario has gained."""
        network = scenario.network
        known = len(self.free)
        self.free = np.append(self.free, storage(scenario)[known:])
        self.queued = np.pad(self.queued, (0, network.edge_count - known))
        self._incoming = edges_in(network, np.ones(network.edge_count, np.bool_))
        self._tail = network.tail
        self._capacity_left = np.zeros(network.edge_count, np.int64)

    def open_step(self, waiting: Ints, edge_room: Ints) -> None:
        """Free the places of those whom a destination has taken in, and cut `edge_room` down to the free places."""
        _shorten_queues(self._incoming, self.queued, self.free, np.zeros_like(waiting), waiting)
        self._capacity_left[:] = edge_room
        np.minimum(self._capacity_left, self.free, out=edge_room)

    def arrive(self, edges: Ints, counts: Ints) -> None:
        np.add.at(self.queued, edges, counts)

    def enter(self, edges: Ints, counts: Ints, waiting: Ints, edge_room: Ints) -> None:
        """Take places on these edges and free those on the edges behind, which may raise their `edge_room` again."""
        self.free[edges] -= counts
        departed = totals(self._tail[edges], counts, len(waiting))
        _shorten_queues(self._incoming, self.queued, self.free, departed, waiting)
        self._capacity_left[edges] -= counts
        np.minimum(self._capacity_left, self.free, out=edge_room)


@kernel
def _shorten_queues(incoming: Adjacency, queued: Ints, free: Ints, departed: Ints, waiting: Ints) -> None:
    """Shorten the queues into each node in proportion to their lengths. They never hold more than wait at the node."""
    for node in range(len(waiting)):
        edges = incoming.edge[incoming.first[node] : incoming.first[node + 1]]
        total = 0
        for edge in edges:
            total += queued[edge]
        leaving = min(total, max(departed[node], total - waiting[node]))
        for edge in edges:
            if leaving == 0:
                break
            share = (2 * leaving * queued[edge] + total) // (2 * total)  # to the nearest whole number
            total -= queued[edge]
            leaving -= share
            queued[edge] -= share
            free[edge] += share
