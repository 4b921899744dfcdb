"""What a planner returns, in which model it was found, and what the engine observes along the way."""

from dataclasses import dataclass, field
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from contraflow_sim.model.arrays import Flags, Floats, Ints, ReadOnlyArrays, SmallInts, totals
from contraflow_sim.model.errors import PlannerError
from contraflow_sim.model.hazard import Caught
from contraflow_sim.model.inbound import InboundResult
from contraflow_sim.model.network import Network
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.schedule import Schedule

IDEAL, STREET, SUMO, OTHER = "ideal", "street", "sumo", "other"
# These keep to the scenario's capacities, so their moves can be replayed and the lower bounds hold for them.
WITHIN_CAPACITIES = (IDEAL, STREET)
_MOVES_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Trace(ReadOnlyArrays):
    """What the engine saw. `arrival_*` list who became safe, where and when, in order of step.

    Row i of `queues` holds the evacuees waiting at each node at the end of step `queue_steps[i]`,
    for at most about 100 evenly spaced steps.
    """

    arrival_step: Ints
    arrival_node: Ints
    arrival_count: Ints
    queue_steps: Ints
    queues: SmallInts

    @classmethod
    def of(cls, step: Ints, node: Ints, count: Ints, queue_steps: Ints, queues: SmallInts) -> "Trace":
        """From arrivals in any order."""
        pairs, position = np.unique(step << 32 | node, return_inverse=True)
        return cls(pairs >> 32, pairs & 0xFFFFFFFF, totals(position, count, len(pairs)), queue_steps, queues)


@dataclass(frozen=True, eq=False)
class Delays(ReadOnlyArrays):
    """The vehicle-seconds spent in queues, by the junction or the edge at the front of the queue.

    `suffered` counts the same seconds by the edge on which they were spent. `gridlocks` counts the jams that were
    broken at each node, and `u_turns` the vehicles that turned round other than at a dead end or a closure.
    """

    junctions: Floats
    roads: Floats
    suffered: Floats
    gridlocks: Ints
    u_turns: int


@dataclass(frozen=True, eq=False)
class Journeys(ReadOnlyArrays):
    """Each vehicle's `origin` and step of `arrival`, and its moves in order: `vehicle` enters `edge` in `step`."""

    origin: Ints
    arrival: Ints
    vehicle: SmallInts
    edge: SmallInts
    step: SmallInts

    def _parts(self) -> list[slice]:
        """Slices of the moves. A city has tens of millions, and work on all at once would need gigabytes."""
        count = len(self.vehicle)
        return [slice(start, min(start + _MOVES_AT_ONCE, count)) for start in range(0, count, _MOVES_AT_ONCE)]

    def _schedule(self) -> Schedule:
        runs = [np.zeros((3, 0), np.int32)]
        for part in self._parts():
            pairs, counts = np.unique(self.step[part].astype(np.int64) << 32 | self.edge[part], return_counts=True)
            runs.append(np.array([pairs & 0xFFFFFFFF, pairs >> 32, counts], np.int32))
        edge, step, count = np.concatenate(runs, axis=1)
        return Schedule(edge, step, np.ones_like(edge), count)

    def only(self, kept: Flags) -> "Journeys":
        """These vehicles, numbered afresh."""
        own, number = kept[self.vehicle], (np.cumsum(kept) - 1).astype(np.int32)
        return Journeys(
            self.origin[kept], self.arrival[kept], number[self.vehicle[own]], self.edge[own], self.step[own]
        )

    def exits(self, head: Ints) -> Ints:
        """The node at which each vehicle ends."""
        last = np.full(len(self.origin), -1)
        for part in self._parts():
            np.maximum.at(last, self.vehicle[part], np.arange(part.start, part.stop))
        ends = self.origin.copy()
        ends[last >= 0] = head[self.edge[last[last >= 0]]]
        return ends


@dataclass(frozen=True, eq=False)
class Result(ReadOnlyArrays):
    """A planner's answer.

    `evacuation_time` is the step of the last arrival. `flow_history` is the total that entered each
    edge, in the order of the scenario's edges. With a `schedule`, the engine can confirm both.
    The engine sets `trace` and `delays`. `cautions` are sentences that every output repeats.
    With a hazard, `caught` has those who do not get out, and the time, trace and journeys are of the others.
    """

    evacuation_time: int
    flow_history: Ints
    schedule: Schedule | None = None
    trace: Trace | None = None
    delays: Delays | None = None
    cautions: tuple[str, ...] = ()
    teleports: int | None = None
    journeys: Journeys | None = None
    caught: Caught | None = None
    # The moves of the vehicles that are caught, if the planner follows single vehicles.
    _unfinished: Journeys | None = field(default=None, kw_only=True)
    # What became of the riders and responders, if the planner drives them.
    _inbound: InboundResult | None = field(default=None, kw_only=True)
    # The notices behind those `cautions` that are our own.
    _notices: tuple[Notice, ...] = field(default=(), kw_only=True)

    @classmethod
    def from_journeys(cls, network: Network, origin: ArrayLike, arrival: ArrayLike, moves: ArrayLike) -> "Result":
        """The result of a planner that follows single vehicles, numbered from 0.

        It takes the node at which each starts, the step in which it is safe, and rows of (vehicle, edge, step of
        entering), with each vehicle's in order. Those who start at a destination are left out.
        """
        vehicle, edge, step = np.asarray(moves, np.int32).reshape(-1, 3).T
        journeys = Journeys(np.array(origin, np.int64), np.array(arrival, np.int64), vehicle, edge, step)
        return cls._of_journeys(network, journeys, journeys._schedule())

    @classmethod
    def _of_journeys(
        cls, network: Network, journeys: Journeys, schedule: Schedule, caught: Caught | None = None
    ) -> "Result":
        safe = np.flatnonzero(network.already_safe)
        flow = schedule.flow_history(network.edge_count)
        trace = Trace.of(
            np.append(np.zeros_like(safe), journeys.arrival),
            np.append(safe, journeys.exits(network.head)),
            np.append(network.already_safe[safe], np.ones_like(journeys.arrival)),
            np.zeros(0, np.int64),
            np.zeros((0, network.node_count), np.int32),
        )
        return cls(int(journeys.arrival.max(initial=0)), flow, schedule, trace, journeys=journeys, caught=caught)

    def __post_init__(self) -> None:
        if not isinstance(self.evacuation_time, Integral) or self.evacuation_time < 0:
            raise PlannerError(f"The evacuation time {self.evacuation_time!r} is not a whole number of steps.")
        flow = np.asarray(self.flow_history)
        numeric = flow.ndim == 1 and flow.dtype.kind in "iuf"
        if not numeric or not ((flow >= 0) & (flow < 2**53) & (flow == np.floor(flow))).all():
            raise PlannerError("A flow history must be one whole number, 0 or more, for each edge.")
        object.__setattr__(self, "evacuation_time", int(self.evacuation_time))
        object.__setattr__(self, "flow_history", flow.astype(np.int64))
        super().__post_init__()


def riders_lost(result: Result) -> int:
    """Those who are caught or stranded."""
    return result._inbound.lost if result._inbound else 0


def last_out(result: Result) -> int:
    """The step in which the last evacuee or rider gets out."""
    last_rider = result._inbound.last_arrival if result._inbound else None
    return max(result.evacuation_time, last_rider or 0)


def congestion_index(result: Result, capacity: Floats) -> Floats:
    """Flow history over capacity times evacuation time (Definition 3 of the paper); 0 for shut edges."""
    most = capacity * max(result.evacuation_time, 1)
    index: Floats = np.divide(result.flow_history, most, out=np.zeros(len(most)), where=most > 0)
    return index
