"""The engine: SimPy processes that make evacuees ready, spring closures and send convoys on their way."""

import math
from collections.abc import Generator
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
import simpy

from contraflow_sim.engine import kernels
from contraflow_sim.engine.events import FIRST, LAST, Convoy, Moment
from contraflow_sim.engine.policies import choose_routing
from contraflow_sim.engine.recorder import Recorder
from contraflow_sim.engine.spillback import RoadSpace
from contraflow_sim.engine.traffic import Batches, Routing, Traffic
from contraflow_sim.flows.graph import edges_out
from contraflow_sim.flows.reach import TRAPPED, require_way_out, stranded_error
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.discretise import discretise, first_step_from
from contraflow_sim.model.errors import InputError, LimitError, ScheduleError, StrandedError, listed
from contraflow_sim.model.limits import MAX_EVACUEES, MAX_STEPS, TOO_LONG, UNBOUNDED
from contraflow_sim.model.network import NO_GATE, Narrowing, Network
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.model.units import exact, parse_share
from contraflow_sim.progress import checkpoint

Process = Generator[simpy.Event, Any, None]


class Engine:
    """One run of a scenario. It enforces the model whoever proposes the routes.

    `routing` is `guided`, `adaptive`, `shortest`, a schedule to replay, or a `Routing` of your own.
    Add processes to `env` before `run`. They can read `traffic`, `evacuated` and `travelling`,
    and call `close` and `add_evacuees`.
    """

    def __init__(
        self, scenario: Scenario, routing: str | Schedule | Routing = "guided", *, spillback: bool = False
    ) -> None:
        self.scenario, self.env = scenario, simpy.Environment()
        self.travelling = 0
        self._routing = choose_routing(routing)
        self._network = network = scenario.network
        self._everyone = scenario.evacuees
        self._space = RoadSpace(scenario) if spillback else None
        self._recorder = Recorder(network)
        self._roads = kernels.Roads(
            network.tail,
            network.head,
            network.travel_time,
            np.argsort(network.travel_time, kind="stable"),
            edges_out(network, network.travel_time == 0),
        )
        present, gate_room, stack = np.zeros((3, network.node_count), np.int64)
        edge_room, entered = np.zeros((2, network.edge_count), np.int64)
        self._state = kernels.State(present, edge_room, gate_room, entered, stack, present > 0)
        self._unused = edge_room.copy()
        self._convoys: dict[Convoy, None] = {}
        self._known = ~scenario.closures.surprise
        self._user_closures: list[tuple[list[int], Narrowing]] = []
        self._has_news, self._last_change = True, network.last_change
        self.traffic = Traffic(
            network, 0, _read_only(edge_room), _read_only(gate_room), spillback, present, self._expected
        )
        self.env.process(self._make_ready())
        self.env.process(self._spring_surprises())
        self._dispatcher = self.env.process(self._dispatch())

    @property
    def evacuated(self) -> int:
        return self._recorder.count_safe(self._state.present)

    def run(self) -> Result:
        """Run until everyone is safe. Raises StrandedError if that never happens."""
        if self._dispatcher.triggered:
            raise InputError("An Engine runs once. Make a new one.")
        require_way_out(self.scenario)
        self.env.run(self._dispatcher)
        result = self._recorder.result()
        if self.evacuated < self._everyone:
            raise self._stuck(result)
        return result

    def close(self, tail: str, head: str, *, until: int | None = None, capacity_factor: float = 0) -> None:
        """Shut or narrow the edges from one node to another, from now up to, not including, step `until`."""
        edges = self.scenario.edges.between.get((self._position(tail), self._position(head)))
        if not edges:
            raise InputError(f"close: there is no edge from {tail!r} to {head!r}.")
        if until is not None and not self.env.now < until <= MAX_STEPS:
            raise InputError(f"close: until is {until}. Give a step after the present one, {self.env.now}.")
        factor = exact(parse_share(capacity_factor, "capacity_factor"))
        narrowing = Narrowing(math.ceil(self.env.now), UNBOUNDED if until is None else math.ceil(until), factor)
        self._user_closures.append((edges, narrowing))
        self._network, self._has_news = self._network.narrowed(edges, narrowing), True

    def add_evacuees(self, node: str, count: int) -> None:
        """Make more evacuees ready at a node now."""
        if not isinstance(count, Integral) or not 0 <= count <= MAX_EVACUEES - self._everyone:
            raise InputError(f"add_evacuees: {count!r} is not a whole number from 0 to {MAX_EVACUEES:,} in all.")
        self._state.present[self._position(node)] += count
        self._everyone, self._has_news = self._everyone + count, True

    def _position(self, node: str) -> int:
        if str(node) not in self.scenario.nodes.position:
            raise InputError(f"There is no node {node!r} in {self.scenario.title or 'the scenario'}.")
        return self.scenario.nodes.position[str(node)]

    def _make_ready(self) -> Process:
        network = self._network
        order = np.argsort(network.ready_step, kind="stable")
        steps, firsts = np.unique(network.ready_step[order], return_index=True)
        for step, batches in zip(steps.tolist(), np.split(order, firsts[1:]), strict=False):
            if step:
                yield Moment(self.env, step - int(self.env.now), FIRST)
            np.add.at(self._state.present, network.ready_node[batches], network.ready_count[batches])

    def _spring_surprises(self) -> Process:
        closures = self.scenario.closures
        starts = np.array([first_step_from(self.scenario, time) for time in closures.start], np.int64)
        for step in np.unique(starts[closures.surprise]).tolist():
            yield Moment(self.env, step - int(self.env.now), FIRST)
            self._known, self._has_news = self._known | (starts <= step), True

    def _dispatch(self) -> Process:
        yield Moment(self.env, 0, LAST)
        last_activity = 0
        for step in range(MAX_STEPS + 1):
            self.traffic.step = step
            self._open_step()
            if self._has_news:
                self._brief_routing()
            if self._send_everyone() or self._convoys:
                last_activity = step
            self._recorder.note_step(self.traffic)
            last_planned, evacuated = getattr(self._routing, "last_step", -1), self.evacuated
            if evacuated == self._everyone and step >= last_planned:
                return
            if step > max(last_activity, last_planned, self._last_change) + self._patience:
                return
            checkpoint("simulating", evacuated / max(self._everyone, 1))
            yield Moment(self.env, 1, LAST)
        raise LimitError(TOO_LONG)

    def _brief_routing(self) -> None:
        known = self.scenario.network if self._known.all() else discretise(self.scenario, self._known)
        for edges, narrowing in self._user_closures:
            known = known.narrowed(edges, narrowing)
        self.traffic.network, self._has_news = known, False
        self._last_change = max(self._network.last_change, self.traffic.step)
        self._patience = _longest_natural_pause(self._network)
        self._routing.prepare(self.traffic)

    def _open_step(self) -> None:
        network, step = self._network, self.traffic.step
        allowance = np.empty(len(network.profiles), np.int64)
        kernels.open_step(network.rates, step, network.edge_profile, allowance, self._state.edge_room)
        kernels.open_step(network.rates, step, network.gate_profile, allowance, self._state.gate_room)
        if self._space:
            self._space.admit(self.traffic.waiting)
            self._unused[:] = self._state.edge_room
            np.minimum(self._unused, self._space.free, out=self._state.edge_room)

    def _send_everyone(self) -> bool:
        """Ask the routing for moves until it has no more for this step. Returns whether anyone moved."""
        anyone = False
        while (moves := self._routing.moves(self.traffic)) is not None:
            edges, counts = self._enter(moves)
            if not len(edges):
                break
            anyone = True
            self._recorder.note_moves(self.traffic.step, edges, counts)
            times = self._roads.travel_time[edges]
            self._form_convoys(edges, counts, times)
            if self._space:
                self._space.arrive(edges[times == 0], counts[times == 0])
                self._space.enter(edges, counts, self.traffic.waiting)
                self._unused[edges] -= counts
                np.minimum(self._unused, self._space.free, out=self._state.edge_room)
            elif times[0] > 0:
                break
            checkpoint("simulating", self.evacuated / max(self._everyone, 1))
        return anyone

    def _enter(self, proposed: Any) -> tuple[Ints, Ints]:
        moves, state = np.asarray(proposed), self._state
        if moves.shape != state.edge_room.shape or moves.dtype.kind not in "iu":
            raise ScheduleError(f"Step {self.traffic.step}: the routing must give one integer for each edge.")
        moves = np.ascontiguousarray(moves, np.int64)
        fault, found = kernels.enter(self._roads, state, moves)
        if fault == kernels.FINE:
            edges = state.entered[:found].copy()
            return edges, moves[edges]
        tail = self._roads.tail[found]
        reason = {
            kernels.OVER_EDGE_CAPACITY: f"it admits {state.edge_room[found]:,}",
            kernels.OVER_NODE_CAPACITY: f"only {state.gate_room[tail]:,} more may leave its node",
            kernels.NOT_THERE: f"only {state.present[tail]:,} are there to go",
        }[fault]
        raise ScheduleError(
            f"Step {self.traffic.step}: {moves[found]:,} are sent into edge "
            f"{self.scenario.edge_label(found)}, but {reason}."
        )

    def _form_convoys(self, edges: Ints, counts: Ints, times: Ints) -> None:
        borders = [0, *((times[1:] != times[:-1]).nonzero()[0] + 1).tolist(), len(edges)]
        for first, last in pairwise(borders):
            if travel_time := int(times[first]):
                convoy = Convoy(self.env, travel_time, edges[first:last], counts[first:last])
                convoy.callbacks.append(self._arrive)
                self._convoys[convoy] = None
        self.travelling += int(counts[times > 0].sum())

    def _arrive(self, convoy: Any) -> None:
        del self._convoys[convoy]
        self.travelling -= kernels.deliver(self._state.present, self._roads.head, convoy.edges, convoy.counts)
        if self._space:
            self._space.arrive(convoy.edges, convoy.counts)

    def _expected(self) -> Batches:
        """(node, step, count) of those still travelling or not yet ready."""
        network = self._network
        later = network.ready_step > self.traffic.step
        batches = [(network.ready_node[later], network.ready_step[later], network.ready_count[later])]
        for convoy in self._convoys:
            batches.append((network.head[convoy.edges], np.full(len(convoy.edges), convoy.arrival), convoy.counts))
        node, step, count = (np.concatenate(column) for column in zip(*batches, strict=True))
        return node, step, count

    def _stuck(self, result: Result) -> StrandedError:
        network, waiting = self._network, self.traffic.waiting
        blocked = np.flatnonzero((self._space.free == 0) & (waiting[network.tail] > 0)).tolist() if self._space else []
        if blocked:
            roads = listed(self.scenario.edge_label(int(edge)) for edge in blocked)
            cause = f"Gridlock: these edges are full and nothing moves: {roads}."
        elif network.closes_for_good:
            cause = TRAPPED
        else:
            cause = "The routing sends them no further."
        error = stranded_error(self.scenario, waiting, cause, result.evacuation_time)
        error.evacuated = self.evacuated
        return error


def _read_only(array: Ints) -> Ints:
    view = array.view()
    view.flags.writeable = False
    return view


def _longest_natural_pause(network: Network) -> int:
    """The steps that may pass before a fractional edge and its node both admit someone."""
    final_rates = network.period_rates[network.rates.first[1:] - 1]
    gates = network.gate_profile[network.gate_profile != NO_GATE]
    edge, gate = (rates[rates > 0].min(initial=1) for rates in (final_rates[network.edge_profile], final_rates[gates]))
    if gate == 1 or edge == 1:
        return math.ceil(1 / float(edge * gate))
    # Both admit someone in the last step of a common cycle, if not before.
    cycle = np.lcm.reduce(np.unique(np.minimum(network.rates.unit, MAX_STEPS))[-2:])
    return int(min(max(cycle, 4 / (edge * gate)), MAX_STEPS // 20))
