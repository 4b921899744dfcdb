"""A time-expanded network as both maximum-flow algorithms see it. Its arcs are worked out from the roads."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints, SmallInts
from contraflow_sim.model.network import Network

# Columns of `links`. Someone at the node in step t gets to OTHER at t + SHIFT, by entering EDGE
# (FORWARD is 1) or by cancelling someone who left OTHER along it (FORWARD is 0).
EDGE, OTHER, SHIFT, FORWARD, PROFILE = range(5)


class Expansion(NamedTuple):
    """`flow[e, t]` enter edge e in step t, and `stock[v, t]` are at node v after step t."""

    flow: SmallInts
    stock: SmallInts
    # What each profile admits in each step. The last row is all zeros.
    allowance: SmallInts
    room: Ints
    first_link: Ints
    links: SmallInts
    # Nodes from this one on are the exits of nodes with a capacity, where nobody may wait.
    first_exit: int
    # The steps in use. The arrays may be wider, and nobody moves in the rest.
    width: int


class Links:
    """Every edge seen from its head, and then from its tail, in order of that node."""

    def __init__(self, network: Network) -> None:
        edges, time = np.arange(network.edge_count), np.minimum(network.travel_time, 2**30)
        against = np.column_stack([edges, network.tail, -time, np.zeros_like(edges), edges])
        along = np.column_stack([edges, network.head, time, np.ones_like(edges), edges])
        owner = np.concatenate([network.head, network.tail])
        order = np.argsort(owner, kind="stable")
        self._first = np.searchsorted(owner[order], np.arange(network.node_count + 1))
        self._links = np.concatenate([against, along])[order].astype(np.int32)
        self._edge = edges.take(self._links[:, EDGE])

    def of(self, usable: Flags, profile: Ints) -> tuple[Ints, SmallInts]:
        """Where each node's usable links begin, and those links."""
        kept = np.flatnonzero(usable[self._edge])
        links = self._links.take(kept, axis=0)
        links[:, PROFILE] = profile[self._edge[kept]]
        return np.searchsorted(kept, self._first), links
