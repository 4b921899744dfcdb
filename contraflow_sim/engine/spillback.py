"""Road space: an edge holds those who travel on it and those who queue at its end."""

import numpy as np

from contraflow_sim.flows.compiled import kernel
from contraflow_sim.flows.graph import Adjacency, edges_in
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.limits import MAX_EVACUEES
from contraflow_sim.model.problem import Problem


def storage(scenario: Problem) -> Ints:
    """How many fit on each edge: its lane-metres over the spacing in a jam, and at least one."""
    edges, network = scenario.edges, scenario.network
    space = edges.length_m * edges.lanes / scenario.settings.spacing_m
    for edge in np.flatnonzero(np.isnan(space) & network.usable):
        raise InputError(
            f"Spillback needs length_m and lanes for every edge, and {scenario.edge_label(int(edge))} lacks them. "
            "Add them to the edges table, or run without spillback."
        )
    if scenario.step_seconds is not None:
        # Time that only rounding keeps people on an edge must not use up its space.
        rounded_up = np.maximum(network.travel_time - edges.travel * 60 / scenario.step_seconds, 0)
        space = space + np.ceil(network.capacity * rounded_up - 1e-6)
    fitting: Ints = np.clip(np.nan_to_num(space) + 1e-6, 1, MAX_EVACUEES).astype(np.int64)
    return fitting


class RoadSpace:
    """Tracks the `free` places on each edge. Those queued on a road leave a node before those who live there."""

    def __init__(self, scenario: Problem) -> None:
        self.free, self.queued = np.zeros((2, 0), np.int64)
        self.make_room(scenario)

    def make_room(self, scenario: Problem) -> None:
        """Take in the edges that the scenario has gained."""
        network = scenario.network
        self.free = np.append(self.free, storage(scenario)[len(self.free) :])
        self.queued = np.pad(self.queued, (0, network.edge_count - len(self.queued)))
        self._incoming = edges_in(network, np.ones(network.edge_count, np.bool_))
        self._tail = network.tail

    def arrive(self, edges: Ints, counts: Ints) -> None:
        np.add.at(self.queued, edges, counts)

    def enter(self, edges: Ints, counts: Ints, waiting: Ints) -> None:
        self.free[edges] -= counts
        departed = np.zeros(len(waiting), np.int64)
        np.add.at(departed, self._tail[edges], counts)
        _release(self._incoming, self.queued, self.free, departed, waiting)

    def admit(self, waiting: Ints) -> None:
        """Free the places of those whom a destination has taken in."""
        _release(self._incoming, self.queued, self.free, np.zeros_like(waiting), waiting)


@kernel
def _release(incoming: Adjacency, queued: Ints, free: Ints, departed: Ints, waiting: Ints) -> None:
    """Shorten the queues into each node in proportion to their lengths."""
    for node in range(len(waiting)):
        edges = incoming.edge[incoming.first[node] : incoming.first[node + 1]]
        total = 0
        for edge in edges:
            total += queued[edge]
        leaving = min(total, max(departed[node], total - waiting[node]))
        for edge in edges:
            if leaving == 0:
                break
            share = (2 * leaving * queued[edge] + total) // (2 * total)
            total, leaving = total - queued[edge], leaving - share
            queued[edge] -= share
            free[edge] += share
