"""Whom a hazard catches under the paper's rules, whoever proposes the routes."""

import numpy as np

from contraflow_sim.engine.rules import Situation
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import UNBOUNDED, ScheduleError
from contraflow_sim.model.hazard import NOWHERE, Caught, Exposure, Fate, Group


class CaughtCounter:
    """Takes the caught out of `present`, and keeps their `count`.

    Those who pass through a node go on before those who live there.
    """

    def __init__(self, situation: Situation, exposure: Exposure, present: Ints) -> None:
        self._exposure = exposure
        self._present = present
        self._room = situation.network.room
        # Of those present at each node, how many have never left home.
        self._at_home = np.zeros_like(present)
        self._groups: list[Group] = [exposure.unready(situation.scenario.network)]
        self.count = Caught.of(*self._groups).total
        starts_and_ends = [steps.ravel() for steps in (*exposure.nodes, *exposure.edges)]
        self._changes = np.unique(np.concatenate(starts_and_ends))

    def next_change(self, step: int) -> int:
        """The next step in which the hazard reaches or leaves anything, or UNBOUNDED."""
        index = np.searchsorted(self._changes, step, side="right")
        if index == len(self._changes):
            return UNBOUNDED
        return int(self._changes[index])

    def note_ready(self, nodes: Ints, counts: Ints) -> None:
        np.add.at(self._at_home, nodes, counts)

    def note_departures(self) -> None:
        np.minimum(self._at_home, self._present, out=self._at_home)

    def catch_at_nodes(self, step: int) -> None:
        """Catch those who wait at a node that the hazard covers in this step."""
        waiting, at_home = self._waiting(self._exposure.nodes.covering(step))
        nodes = np.flatnonzero(waiting)
        if not len(nodes):
            return
        on_the_way = waiting - at_home
        self._groups.append((Fate.HOME, nodes, nodes, NOWHERE, step, at_home[nodes]))
        self._groups.append((Fate.ROAD, NOWHERE, nodes, NOWHERE, step, on_the_way[nodes]))
        self._present -= waiting
        self._at_home -= at_home
        self.count += int(waiting.sum())

    def catch_on_edges(self, situation: Situation, step: int, edges: Ints, counts: Ints) -> Flags:
        """Of the groups that have just entered edges, catch and mark those that will not get past their ends."""
        # Unlike our own, this one also covers the edges that reversals have added during the run.
        exposure = situation.scenario._exposure
        assert exposure is not None
        head = situation.network.head[edges]
        travel_time = situation.network.travel_time[edges]
        arrival = step + travel_time
        on_edge, at_end = exposure.meets(edges, head, step, arrival)
        is_caught = on_edge | at_end
        if not is_caught.any():
            return is_caught

        caught = np.where(is_caught, counts, 0)
        edge_reached = np.maximum(exposure.edges.next_start(edges, step), step)
        self._groups.append((Fate.ROAD, NOWHERE, head, edges, np.where(on_edge, edge_reached, arrival), caught))
        self.count += int(caught.sum())
        # Those on an edge of no travel time are counted at its far end already.
        np.subtract.at(self._present, head, np.where(travel_time == 0, caught, 0))
        if (self._present < 0).any():
            raise ScheduleError(f"Step {step}: evacuees are sent on after the hazard has caught them.")
        return is_caught

    def caught(self, step: int) -> Caught:
        """Everyone who has been caught, and those who are still waiting, given that nobody moves after this step."""
        everywhere = np.ones(len(self._present), np.bool_)
        waiting, at_home = self._waiting(everywhere)
        left_at_home = self._exposure.stay_at_home(at_home)
        left_on_the_way = self._exposure.stay_on_the_way(waiting - at_home, step)
        return Caught.of(*self._groups, left_at_home, left_on_the_way)

    def _waiting(self, among: Flags) -> tuple[Ints, Ints]:
        """At each of the marked nodes, those who are not safe, and the part of them who have never left home."""
        waiting = np.maximum(self._present - self._room, 0) * among
        return waiting, np.minimum(self._at_home, waiting)
