"""Maximum flow over time by push and relabel. Those who are left may end up anywhere along the way."""

import numpy as np

from contraflow_sim.flows import push_kernels as kernels
from contraflow_sim.flows.bit_rows import words_for
from contraflow_sim.flows.links import Expansion
from contraflow_sim.flows.push_kernels import COUNT, NODE, STEP
from contraflow_sim.model.arrays import Flags, Ints, SmallInts, totals
from contraflow_sim.progress import checkpoint, note_effort

# Moves between two searches, for each stretch of time that the first of them found. That makes both take about as long.
_MOVES_PER_FOUND, _FEWEST_MOVES, _MOST_MOVES = 0.7, 200, 1_000_000
# So many set off for each one who is wanted.
_WALKERS = 2


class Pushing:
    """It keeps marks of the state, so it must be told of every change that others make."""

    def __init__(self, state: Expansion) -> None:
        (nodes, steps), edges = state.stock.shape, len(state.flow)
        words = words_for(steps)
        bits = np.empty((edges, 2, words), np.int64), np.empty((nodes, words), np.int64)
        self._marks = kernels.Marks(*bits, np.zeros(edges, np.bool_))
        self._levels = _new_levels(nodes, 8 * nodes)

    def notice(self, state: Expansion, edges: Ints, allowance_row: Ints, nodes: Ints) -> None:
        kernels.mark(state, self._marks, edges, allowance_row, nodes)

    @property
    def too_late(self) -> Ints:
        """After `maximise` has fallen short: the step from which each node has no way out."""
        return self._levels.too_late.copy()

    def maximise(self, state: Expansion, excess: Ints, wanted: int, shunned: Flags, precision: float) -> int:
        """Get `wanted` more to safety, or as many as possible. Returns how many.

        It gives up once those who may still get out are at most `precision` times as many as are sure to be missing.
        """
        self._marks.has_toll[:] = shunned
        nodes = np.flatnonzero(excess)
        parties = np.empty((np.minimum(excess, state.stock.shape[1]).sum(), 3), np.int32)
        parties = parties[: kernels.take_out(state, self._marks, nodes, parties)]
        arrived, aside = 0, list[SmallInts]()
        try:
            while arrived < wanted:
                checkpoint("improving the schedule", arrived / wanted)
                moves = int(np.clip(_MOVES_PER_FOUND * self._find_levels(state), _FEWEST_MOVES, _MOST_MOVES))
                has_way_out = parties[:, STEP] < self._levels.too_late[parties[:, NODE]]
                aside.append(parties[~has_way_out])
                parties = _merged(parties[has_way_out])
                hopeful = int(parties[:, COUNT].sum())
                if (missing := wanted - arrived - hopeful) > 0 and hopeful <= precision * missing:
                    break
                parties, sent = self._walk(state, parties, moves, wanted - arrived)
                arrived += sent
        finally:
            kernels.put_back(state, self._marks, _merged(np.concatenate([*aside, parties])))
        return arrived

    def _walk(self, state: Expansion, parties: SmallInts, moves: int, wanted: int) -> tuple[SmallInts, int]:
        """Where not all are wanted, only the nearest set off, so that the others do not undo their moves in vain."""
        resting = parties[:0]
        if parties[:, COUNT].sum() > _WALKERS * wanted:
            level = np.empty(len(parties), np.int64)
            kernels.read_levels(self._levels, parties, level)
            parties = parties[np.argsort(level, kind="stable")]
            parties, resting = np.split(parties, [np.searchsorted(np.cumsum(parties[:, COUNT]), _WALKERS * wanted) + 1])
        queue = np.concatenate([parties, np.empty((moves, 3), np.int32)])
        total, arrived = kernels.walk(state, self._marks, self._levels, queue, len(parties), moves, wanted)
        return np.concatenate([queue[:total], resting]), arrived

    def _find_levels(self, state: Expansion) -> int:
        while (count := kernels.find_levels(state, self._marks, self._levels)) == kernels.OVERFLOW:
            self._levels = _new_levels(len(state.stock), 4 * len(self._levels.found))
        kernels.sort_levels(self._levels, count)
        note_effort(count)
        return count


def _merged(parties: SmallInts) -> SmallInts:
    places, position = np.unique(parties[:, NODE].astype(np.int64) << 32 | parties[:, STEP], return_inverse=True)
    counts = totals(position, parties[:, COUNT], len(places))
    return np.column_stack([places >> 32, places & 0xFFFFFFFF, counts]).astype(np.int32)


def _new_levels(nodes: int, found: int) -> kernels.Levels:
    last, too_late, candidate, touched = np.zeros((4, nodes), np.int64)
    return kernels.Levels(
        levels=np.empty((kernels.rows_needed(found, nodes), 2), np.int32),
        first=np.zeros(nodes + 1, np.int64),
        last=last,
        too_late=too_late,
        found=np.empty((found, 4), np.int32),
        candidate=candidate,
        touched=touched,
        deferred=np.empty((found, 4), np.int32),
    )
