"""Maximum flow over time by whole augmenting paths.

Nobody moves unless that gets one more person out, so those who are left are still at home. It also handles nodes
with a capacity. Where distance matters as much as congestion it needs hundreds of phases, and `pushing` is faster.
"""

import numpy as np

from contraflow_sim.flows import augment_kernels as kernels
from contraflow_sim.flows.links import Expansion
from contraflow_sim.model.arrays import Ints
from contraflow_sim.progress import checkpoint, note_effort


class Augmenting:
    def __init__(self, state: Expansion) -> None:
        self._phase = _new_phase(state, 8 * len(state.stock) + 4 * state.width)

    def maximise(self, state: Expansion, wanted: int) -> int:
        """Get `wanted` more to safety, or as many as possible. Returns how many."""
        arrived = 0
        while arrived < wanted:
            before, count = arrived, self._find_levels(state)
            while (needed := kernels.place_cursors(state, self._phase, count)) > len(self._phase.cursors):
                self._phase = self._phase._replace(cursors=np.empty(2 * needed, np.int32))
            for destination in self._reached_destinations(state):
                done = False
                while not done:
                    sent, done = kernels.fill_destination(state, self._phase, destination)
                    arrived += sent
                    checkpoint("improving the schedule", min(arrived / wanted, 1))
            if arrived == before:
                break
        return arrived

    def earliest(self, state: Expansion) -> Ints:
        """The first step at which those who are left could be at each node, also by taking over others' moves."""
        self._find_levels(state)
        return self._phase.earliest[: state.first_exit].copy()

    def _find_levels(self, state: Expansion) -> int:
        while (count := kernels.find_levels(state, self._phase)) == kernels.OVERFLOW:
            self._phase = _new_phase(state, 4 * len(self._phase.segments))
        note_effort(count)
        return count

    def _reached_destinations(self, state: Expansion) -> list[int]:
        """Those with room that the search reached, nearest first."""
        reached = np.flatnonzero(state.room)
        has_room = state.stock[reached, -1] < state.room[reached]
        reached = reached[has_room & (self._phase.earliest[reached] < state.width)]
        nearest_first: list[int] = reached[np.argsort(self._phase.first_segment[reached])].tolist()
        return nearest_first


def _new_phase(state: Expansion, segments: int) -> kernels.Phase:
    first_segment, earliest, candidate, touched = np.zeros((4, len(state.stock)), np.int64)
    return kernels.Phase(
        first_segment=first_segment,
        exit_segment=np.empty_like(state.stock[state.first_exit :]),
        segments=np.empty((segments, 6), np.int32),
        cursors=np.empty(0, np.int32),
        earliest=earliest,
        candidate=candidate,
        touched=touched,
        path=np.empty((segments, 4), np.int32),
    )
