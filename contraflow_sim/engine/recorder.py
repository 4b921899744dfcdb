"""Keeps the record of a run: its schedule, its arrivals and samples of its queues."""

from collections.abc import Callable

import numpy as np

from contraflow_sim.graph.kernels import kernel
from contraflow_sim.model.arrays import Ints, SmallInts
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import Result, Trace
from contraflow_sim.model.schedule import Schedule

_MOST_SAMPLES = 100


class QueueSamples:
    """Who is waiting where, at evenly spaced steps. The spacing doubles as a run goes on."""

    def __init__(self) -> None:
        self._samples: list[SmallInts] = []
        self._stride = 1

    @property
    def next_step(self) -> int:
        return len(self._samples) * self._stride

    def note(self, step: int, waiting_at: Callable[[int], Ints]) -> None:
        """Take the samples that are due up to `step`, some of which may have been skipped."""
        while (due := self.next_step) <= step:
            self._samples.append(waiting_at(due).astype(np.int32))
            if len(self._samples) > _MOST_SAMPLES:
                self._samples, self._stride = self._samples[::2], self._stride * 2

    def taken(self) -> tuple[Ints, SmallInts]:
        return np.arange(len(self._samples)) * self._stride, np.array(self._samples)


class Recorder:
    def __init__(self, network: Network) -> None:
        self._open_runs, self._ended = np.zeros((2, network.edge_count, 4), np.int32)
        self._runs: list[SmallInts] = []
        self._destinations = np.flatnonzero(network.destination)
        self._room = network.room[self._destinations]
        self._safe = np.zeros(len(self._destinations), np.int64)
        self._already_safe = network.already_safe[self._destinations]
        self._changes: list[Ints] = [np.zeros((3, 0), np.int64)]
        self._samples = QueueSamples()
        self._all_room = network.room
        self._present_in_pause = np.zeros(network.node_count, np.int64)

    def make_room(self, edge_count: int) -> None:
        self._open_runs = np.pad(self._open_runs, ((0, edge_count - len(self._open_runs)), (0, 0)))
        self._ended = np.zeros_like(self._open_runs)

    def count_safe(self, present: Ints) -> int:
        return int(np.minimum(present[self._destinations], self._room).sum() + self._already_safe.sum())

    def note_moves(self, step: int, edges: Ints, counts: Ints) -> None:
        if ended := _extend_runs(self._open_runs, step, edges, counts, self._ended):
            self._runs.append(self._ended[:ended].copy())

    def note_step(self, step: int, present: Ints) -> None:
        safe = np.minimum(present[self._destinations], self._room) + self._already_safe
        changed = (safe != self._safe).nonzero()[0]
        if len(changed):
            steps = np.full(len(changed), step)
            self._changes.append(np.array([steps, self._destinations[changed], (safe - self._safe)[changed]]))
            self._safe = safe
        self._samples.note(
            step, lambda due: np.maximum((present if due == step else self._present_in_pause) - self._all_room, 0)
        )

    def note_pause(self, present: Ints) -> None:
        """Nothing changes until the next step that is noted."""
        self._present_in_pause[:] = present

    def result(self) -> Result:
        step, node, count = np.concatenate(self._changes, axis=1)
        _discount_passers_by(node, count)
        step, node, count = step[count > 0], node[count > 0], count[count > 0]
        trace = Trace(step, node, count, *self._samples.taken())
        runs = np.concatenate([*self._runs, self._open_runs[self._open_runs[:, 2] > 0]])
        self._runs, self._open_runs[:] = [runs], 0
        schedule = Schedule(*runs.T)
        return Result(int(step.max(initial=0)), schedule.flow_history(len(self._open_runs)), schedule, trace)


def _discount_passers_by(node: Ints, count: Ints) -> None:
    """Who leaves a destination again was not safe yet. Count only those who stay from their step on."""
    for passed in np.unique(node[count < 0]):
        staying = np.minimum.accumulate(np.cumsum(count[node == passed])[::-1])[::-1]
        count[node == passed] = np.diff(staying, prepend=0)


@kernel
def _extend_runs(open_runs: SmallInts, step: int, edges: Ints, counts: Ints, ended: SmallInts) -> int:
    """Add moves to each edge's open run (edge, start, steps, count). Returns how many runs that ended."""
    found = 0
    for index in range(len(edges)):
        run = open_runs[edges[index]]
        if run[3] == counts[index] and run[1] + run[2] == step:
            run[2] += 1
            continue
        if run[2]:
            for column in range(4):
                ended[found, column] = run[column]
            found += 1
        run[0], run[1], run[2], run[3] = edges[index], step, 1, counts[index]
    return found
