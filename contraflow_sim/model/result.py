"""What a planner returns, and what the engine observes along the way."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints, ReadOnlyArrays, SmallInts
from contraflow_sim.model.errors import PlannerError
from contraflow_sim.model.schedule import Schedule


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


@dataclass(frozen=True, eq=False)
class Result(ReadOnlyArrays):
    """A planner's answer.

    `evacuation_time` is the step of the last arrival. `flow_history` is the total that entered each
    edge, in the order of the scenario's edges. With a `schedule`, the engine can confirm both.
    Only the engine sets `trace`.
    """

    evacuation_time: int
    flow_history: Ints
    schedule: Schedule | None = None
    trace: Trace | None = None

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


def congestion_index(result: Result, capacity: Floats) -> Floats:
    """Flow history over capacity times evacuation time (Definition 3 of the paper); 0 for shut edges."""
    most = capacity * max(result.evacuation_time, 1)
    index: Floats = np.divide(result.flow_history, most, out=np.zeros(len(most)), where=most > 0)
    return index
