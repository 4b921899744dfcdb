"""Where the reversal of a one-way road may begin and end, and the ramps that could load and unload a freeway."""

from functools import cached_property

import numpy as np

from contraflow_sim.methods.roads.measures import Ramp, Stretch
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Flags
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.orders.safety import is_open_beyond

_LONGEST_RAMP = 12


class OneWayRoads:
    """Arrays are by choice. A reversed edge is entered at its head, and left at its tail."""

    def __init__(self, task: Task) -> None:
        self._scenario = task.scenario
        self._junctions = junctions_of(task.scenario)
        self._edges: list[int] = task.choices.edge.tolist()
        self._choice_of = {edge: choice for choice, edge in enumerate(self._edges)}

    @cached_property
    def is_freeway(self) -> Flags:
        """Carriageways of freeways, and ramps."""
        junctions = self._junctions
        return np.array([junctions.is_freeway(edge) or junctions.is_ramp(edge) for edge in self._edges], np.bool_)

    @cached_property
    def may_begin(self) -> Flags:
        return np.array([self._may_begin(edge) for edge in self._edges], np.bool_)

    @cached_property
    def may_end(self) -> Flags:
        return np.array([self._may_end(edge) for edge in self._edges], np.bool_)

    def _may_begin(self, edge: int) -> bool:
        edges = self._scenario.edges
        entry = int(edges.head[edge])
        if not self._junctions.is_one_way(edge) or self._scenario.nodes.evacuees[entry]:
            return True
        arriving = (other for other in edges.at_node[entry] if edges.head[other] == entry and other != edge)
        return any(not self._junctions.is_hairpin(entry, edge, other) for other in arriving)

    def _may_end(self, edge: int) -> bool:
        edges = self._scenario.edges
        end = int(edges.tail[edge])
        if not self._junctions.is_one_way(edge):
            return True
        if self._scenario.nodes.destination[end]:
            return is_open_beyond(self._scenario, end)
        leaving = (other for other in edges.at_node[end] if edges.tail[other] == end and other != edge)
        return any(not self._junctions.is_hairpin(end, edge, other) for other in leaving)

    def ramps_of(self, road: Stretch) -> list[Ramp]:
        """Reversed, an off-ramp of the road loads it, and an on-ramp unloads it."""
        edges = self._scenario.edges
        own = [self._edges[choice] for choice in road]
        nodes = dict.fromkeys(
            int(end[edge]) for edge in own if self._junctions.is_freeway(edge) for end in (edges.tail, edges.head)
        )
        found = []
        for node in nodes:
            for edge in edges.at_node[node]:
                if edge not in own and (choices := self._to_the_street(edge, is_off_ramp=edges.tail[edge] == node)):
                    found.append(Ramp(road, choices))
        return found

    def _to_the_street(self, edge: int, *, is_off_ramp: bool) -> Stretch:
        """The choices of a ramp, from its edge at the freeway to where traffic can join or leave it, if any."""
        edges = self._scenario.edges
        near, far = (edges.tail, edges.head) if is_off_ramp else (edges.head, edges.tail)
        is_at_street = self.may_begin if is_off_ramp else self.may_end
        choices: list[int] = []
        while len(choices) < _LONGEST_RAMP and edge in self._choice_of and self._junctions.is_ramp(edge):
            choices.append(self._choice_of[edge])
            if is_at_street[choices[-1]]:
                return tuple(choices)
            onward = [other for other in edges.at_node[int(far[edge])] if near[other] == far[edge]]
            if not onward:
                break
            edge = max(onward, key=lambda other: edges.capacity[other])
        return ()
