"""The paper's road rules: a routing policy says who enters which edge, and continuous entering says who may."""

import math
from dataclasses import replace

import numpy as np

from contraflow_sim.engine.events import FIRST, Moment
from contraflow_sim.engine.ideal.continuous_entering import ContinuousEntering
from contraflow_sim.engine.ideal.hazard import CaughtCounter
from contraflow_sim.engine.ideal.spillback import Spillback
from contraflow_sim.engine.ideal.travellers import Travellers
from contraflow_sim.engine.recorder import Recorder
from contraflow_sim.engine.rules import World
from contraflow_sim.engine.traffic import Batches, Routing, Traffic
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import MAX_STEPS, InputError, listed
from contraflow_sim.model.network import NO_GATE, Network
from contraflow_sim.model.result import Result
from contraflow_sim.progress import checkpoint


class PaperRules:
    """Enforces the model whoever proposes the routes. `RoadRules` and `TrafficSource` describe its public methods."""

    def __init__(self, world: World, routing: Routing, *, spillback: bool) -> None:
        situation = world.situation()
        network = situation.network
        exposure = situation.scenario._exposure
        if exposure and spillback:
            raise InputError("Spillback cannot tell who is caught by a hazard. Use --planner street, which has queues.")
        self._world = world
        self._env = world.env
        self._routing = routing
        self._situation = situation
        # Everyone at each node, safe or not.
        self._present = np.zeros(network.node_count, np.int64)
        self._entering = ContinuousEntering(situation, self._present)
        self._travellers = Travellers(int(network.travel_time.max(initial=0)))
        self._spillback = Spillback(situation.scenario) if spillback else None
        self._hazard = CaughtCounter(situation, exposure, self._present) if exposure else None
        self._recorder = Recorder(network)
        self._anyone_moved = False
        self.longest_pause = 0
        self.traffic = Traffic(network, spillback, world.env, self, exposure)

    @property
    def evacuated(self) -> int:
        return self._recorder.count_safe(self._present)

    @property
    def travelling(self) -> int:
        return self._travellers.people

    @property
    def caught(self) -> int:
        return self._hazard.count if self._hazard else 0

    @property
    def planned_until(self) -> int:
        return getattr(self._routing, "last_step", -1)

    def release(self, nodes: Ints, counts: Ints) -> None:
        np.add.at(self._present, nodes, counts)
        if self._hazard:
            self._hazard.note_ready(nodes, counts)

    def advance(self, *, has_news: bool) -> bool:
        step = int(self._env.now)
        self._open_step(step)
        if self._hazard:
            self._hazard.catch_at_nodes(step)
        if has_news:
            self._tell_the_routing(step)
        self._anyone_moved = self._send_everyone(step)
        self._recorder.note_step(step, self._present)
        if self._hazard:
            self._hazard.note_departures()
        return self._anyone_moved or self.travelling > 0

    def next_step(self) -> int:
        step = self._entering.step
        next_step_of_routing = getattr(self._routing, "next_step", None)
        if self._anyone_moved or not next_step_of_routing:
            return step + 1
        upcoming = int(next_step_of_routing(self.traffic))
        if self._hazard:
            upcoming = min(upcoming, self._hazard.next_change(step))
        return max(upcoming, step + 1)

    def pause(self) -> None:
        self._recorder.note_pause(self._present)

    def is_clear(self, edge: int) -> bool:
        if self._spillback and self._spillback.queued[edge]:
            return False
        edges_in_use, _, _ = self._travellers.groups()
        return edge not in edges_in_use

    def result(self) -> Result:
        result = self._recorder.result()
        if self._hazard:
            return replace(result, caught=self._hazard.caught(self._entering.step))
        return result

    def why_stuck(self) -> str | None:
        if not self._spillback:
            return None
        waiting_at_tail = self.traffic.waiting[self._situation.network.tail]
        blocked = np.flatnonzero((self._spillback.free == 0) & (waiting_at_tail > 0)).tolist()
        if not blocked:
            return None
        labels = listed(self._situation.scenario.edge_label(edge) for edge in blocked)
        return f"Gridlock: these edges are full and nothing moves: {labels}."

    def present(self) -> Ints:
        return self._present

    def rooms(self) -> tuple[Ints, Ints]:
        step = int(self._env.now)
        if self._entering.step != step:  # a process asks before the rules have had their turn
            self._open_step(step)
        return self._entering.edge_room, self._entering.node_room

    def on_the_road(self) -> Batches:
        edges, arrivals, counts = self._travellers.groups()
        return self._situation.network.head[edges], arrivals, counts

    def _open_step(self, step: int) -> None:
        self._situation = self._world.situation()
        edge_count = self._situation.network.edge_count
        if edge_count > len(self._entering.edge_room):  # a road has been reversed during the run
            self._recorder.make_room(edge_count)
            if self._spillback:
                self._spillback.add_new_edges(self._situation.scenario)
        self._entering.open_step(self._situation, step)
        if self._spillback:
            self._spillback.open_step(self.traffic.waiting, self._entering.edge_room)

    def _tell_the_routing(self, step: int) -> None:
        """Let it plan anew, with the network as it is known now."""
        self.traffic.network = self._situation.known_at(step)
        self.traffic._exposure = self._situation.scenario._exposure
        self.longest_pause = _longest_natural_pause(self._situation.network)
        self._routing.prepare(self.traffic)

    def _send_everyone(self, step: int) -> bool:
        """Ask the routing for moves until it has no more for this step. Returns whether anyone moved."""
        anyone_moved = False
        while True:
            moves = self._routing.moves(self.traffic)
            if moves is None:
                return anyone_moved
            edges, counts = self._entering.enter(moves)
            if not len(edges):
                return anyone_moved
            anyone_moved = True
            self._recorder.note_moves(step, edges, counts)
            travel_times = self._situation.network.travel_time[edges]
            self._set_off(step, edges, counts, travel_times)
            if self._spillback:
                is_instant = travel_times == 0
                self._spillback.arrive(edges[is_instant], counts[is_instant])
                self._spillback.enter(edges, counts, self.traffic.waiting, self._entering.edge_room)
            elif travel_times[0] > 0:
                # Even the quickest of these edges takes time, so nobody new is at any node.
                return True
            checkpoint("simulating", self.evacuated / max(self._situation.scenario.evacuees, 1))

    def _set_off(self, step: int, edges: Ints, counts: Ints, travel_times: Ints) -> None:
        """Put groups on the road. SimPy gets one event for each step in which any of them arrive."""
        if self._hazard:
            gets_through = ~self._hazard.catch_on_edges(self._situation, step, edges, counts)
            edges = edges[gets_through]
            counts = counts[gets_through]
            travel_times = travel_times[gets_through]
        for delay in self._travellers.depart(step, edges, counts, travel_times):
            Moment(self._env, delay, FIRST).callbacks.append(self._arrive)

    def _arrive(self, _event: object) -> None:
        edges, counts = self._travellers.arrive(int(self._env.now), self._situation.network.head, self._present)
        if self._spillback:
            self._spillback.arrive(edges, counts)
        self._world.wake()


def _longest_natural_pause(network: Network) -> int:
    """The steps that may pass before an edge and its node, at fractional capacities, both admit someone."""
    final_rates = network.period_rates[network.rates.first[1:] - 1]
    edge_rates = final_rates[network.edge_profile]
    node_rates = final_rates[network.gate_profile[network.gate_profile != NO_GATE]]
    slowest_edge = edge_rates[edge_rates > 0].min(initial=1)
    slowest_node = node_rates[node_rates > 0].min(initial=1)
    if slowest_edge == 1 or slowest_node == 1:
        return math.ceil(1 / float(slowest_edge * slowest_node))
    # Both admit someone in the last step of a common cycle, if not before.
    denominators = np.unique(np.minimum(network.rates.unit, MAX_STEPS))
    cycle = np.lcm.reduce(denominators[-2:])
    pause = max(cycle, 4 / (slowest_edge * slowest_node))
    return int(min(pause, MAX_STEPS // 20))
