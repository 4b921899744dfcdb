"""By when crews must leave their posts ahead of a hazard, and by which roads."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from contraflow_sim.flows.exposure import last_entries
from contraflow_sim.flows.hazard import TOO_LATE, last_way_out
from contraflow_sim.graph.paths import edges_in, shortest_paths, time_to_safety
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import MAX_EVACUEES, UNBOUNDED
from contraflow_sim.model.hazard import Exposure
from contraflow_sim.model.network import SHUT, Network
from contraflow_sim.model.scenario import Scenario, with_order_at

# The last way out is worked out for empty roads, so crews leave this much sooner.
MARGIN_MINUTES = 10
_ROUND_MINUTES = 5


class Leaving:
    """For a scenario as a plan leaves it. Times are in its unit and on the hazard's clock, under the worst hazard.

    They do not depend on the time of the evacuation order. An infinite time is no limit.
    """

    def __init__(self, planned: Scenario) -> None:
        self._scenario = with_order_at(planned, 0)
        self._exposures = [hazard.in_steps(0, planned.step_seconds) for hazard in planned.hazards]
        self._ways_out: dict[int, Ints] = {}

    @cached_property
    def by_node(self) -> Floats:
        """When each node must be left."""
        if not self._exposures:
            return np.full(len(self._scenario.nodes), np.inf)
        return self._with_margin(self._last_chances.min(axis=0))

    @cached_property
    def by_edge(self) -> Floats:
        """When each edge must be empty, because the hazard comes to it or to one of its ends."""
        edges = self._scenario.edges
        steps = np.full(len(edges), UNBOUNDED)
        for exposure in self._exposures:
            at_nodes = exposure.nodes.first - 1
            steps = np.minimum.reduce([steps, exposure.edges.first, at_nodes[edges.tail], at_nodes[edges.head]])
        return self._with_margin(steps)

    def last_use_of_turn(self, node: int, head: int) -> float:
        """Until when traffic may be sent from a junction to `head`, and get out without coming back to it."""
        network = self._scenario.network
        one_way_on = np.where(network.head == node, SHUT, network.edge_profile)
        one_way_on[(network.tail == node) & (network.head != head)] = SHUT
        diverted = network.with_profiles(one_way_on)
        if time_to_safety(diverted)[node] >= UNBOUNDED:  # such a divert is refused, with its own reason
            return np.inf
        steps = min(last_way_out(diverted, exposure)[node] for exposure in self._exposures)
        return float(self._with_margin(np.array([steps]))[0])

    def is_lost_too_soon(self, way: Sequence[int], last_start: int) -> bool:
        """Whether a hazard takes a way before this step, while another from its start has time in hand."""
        network = self._scenario.network
        between = self._scenario.edges.between
        edges = [between[ends][0] for ends in pairwise(way)]
        driven_before = np.cumsum(network.travel_time[edges]) - network.travel_time[edges]
        for exposure, last_chances in zip(self._exposures, self._last_chances, strict=True):
            last_entry = last_entries(network, exposure.nodes.first, exposure.edges.first)
            last_use = (last_entry[edges] - driven_before).min(initial=UNBOUNDED)
            if last_use < min(last_start, last_chances[way[0]] - self._margin_steps):
                return True
        return False

    @property
    def _margin_steps(self) -> float:
        seconds = self._scenario.step_seconds
        return 60 * MARGIN_MINUTES / seconds if seconds else 0

    def way_out(self, node: int) -> list[int]:
        """The nodes of the quickest way to safety that is still open when this node is left."""
        hazard = int(self._last_chances[:, node].argmin()) if self._exposures else -1
        if hazard not in self._ways_out:
            self._ways_out[hazard] = self._next_edges(hazard)
        next_edge = self._ways_out[hazard]
        way = [node]
        while next_edge[way[-1]] >= 0:
            way.append(int(self._scenario.edges.head[next_edge[way[-1]]]))
        return way

    @cached_property
    def _to_exits(self) -> Network:
        """A shelter may be full by then, so it counts only where no road leads to an exit."""
        network = self._scenario.network
        return replace(network, room=np.where(self._is_shelter, 0, network.room))

    @property
    def _is_shelter(self) -> Flags:
        nodes = self._scenario.nodes
        is_shelter: Flags = nodes.destination & (nodes.capacity <= MAX_EVACUEES)
        return is_shelter

    @cached_property
    def _last_chances(self) -> Ints:
        """For each hazard and node, the last step in which one can leave and get out on empty roads."""
        return np.array([self._last_chance(exposure) for exposure in self._exposures])

    def _last_chance(self, exposure: Exposure) -> Ints:
        network = self._scenario.network
        steps = last_way_out(self._to_exits, exposure)
        if self._is_shelter.any():
            steps = np.where(steps == TOO_LATE, last_way_out(network, exposure), steps)
        # The map ends at the top of a closed ramp, but the street there goes on.
        is_off_the_map = time_to_safety(network) >= UNBOUNDED
        return np.where(is_off_the_map, exposure.nodes.first - 1, steps)

    def _next_edges(self, hazard: int) -> Ints:
        network = self._scenario.network
        is_open = network.usable
        if hazard >= 0:
            exposure = self._exposures[hazard]
            latest = self._last_chances[hazard]
            last_entry = last_entries(network, exposure.nodes.first, exposure.edges.first)
            last_useful = np.minimum(last_entry, latest[network.head] - network.travel_time)
            is_open = is_open & ((last_useful >= latest[network.tail]) | (last_useful > UNBOUNDED // 2))
        # A shelter counts as further off than any exit.
        start = np.where(self._is_shelter, UNBOUNDED // 2, 0)
        start = np.where(network.room > 0, start, UNBOUNDED)
        _, next_edge = shortest_paths(edges_in(network, is_open), network.travel_time + 1, start)
        return next_edge

    def _with_margin(self, steps: Ints) -> Floats:
        times = steps.astype(np.float64)
        if seconds := self._scenario.step_seconds:
            times = (times * seconds / 60 - MARGIN_MINUTES + 1e-9) // _ROUND_MINUTES * _ROUND_MINUTES
        return np.where(abs(steps) > UNBOUNDED // 2, np.copysign(np.inf, steps), times)
