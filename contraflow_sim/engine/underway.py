"""The groups that are on the road. A large run has millions, so all that arrive in one step share a SimPy event."""

import numpy as np

from contraflow_sim.flows.compiled import kernel
from contraflow_sim.model.arrays import Ints

# Columns of the groups. NEXT links those of one arrival step, and the rows that are free.
EDGE, COUNT, ARRIVAL, NEXT = range(4)
_NONE = -1


class Underway:
    """`people` is how many are on the road."""

    def __init__(self, longest_travel: int) -> None:
        # The first group of each arrival step, in a ring; then the first free row.
        self._first = np.full(longest_travel + 2, _NONE)
        self._groups, self._used, self.people = np.zeros((0, 4), np.int64), 0, 0
        self._edges = self._counts = self._delays = np.zeros(0, np.int64)

    def depart(self, step: int, edges: Ints, counts: Ints, times: Ints) -> list[int]:
        """Returns in how many steps groups now arrive where none did before."""
        if self._used + len(edges) > len(self._groups):
            self._grow(2 * (self._used + len(edges)))
        groups, people, delays = _depart(self._groups, self._first, step, edges, counts, times, self._delays)
        self._used, self.people = self._used + groups, self.people + people
        new: list[int] = self._delays[:delays].tolist()
        return new

    def arrive(self, step: int, head: Ints, present: Ints) -> tuple[Ints, Ints]:
        """Add this step's groups to `present`. Returns their edges and sizes, which hold until the next call."""
        groups, people = _arrive(self._groups, self._first, step, head, present, self._edges, self._counts)
        self._used, self.people = self._used - groups, self.people - people
        return self._edges[:groups], self._counts[:groups]

    def groups(self) -> tuple[Ints, Ints, Ints]:
        """The edge, the arrival step and the size of each."""
        rows = self._groups[self._groups[:, COUNT] > 0]
        return rows[:, EDGE], rows[:, ARRIVAL], rows[:, COUNT]

    def _grow(self, size: int) -> None:
        old = len(self._groups)
        self._groups = np.pad(self._groups, ((0, size - old), (0, 0)))
        self._groups[old:, NEXT] = np.append(np.arange(old + 1, size), self._first[-1])
        self._first[-1] = old
        self._edges, self._counts, self._delays = np.empty((3, size), np.int64)


@kernel
def _depart(
    groups: Ints, first: Ints, step: int, edges: Ints, counts: Ints, times: Ints, delays: Ints
) -> tuple[int, int, int]:
    ring, added, people, new = len(first) - 1, 0, 0, 0
    for index in range(len(edges)):
        if times[index] == 0:
            continue
        number, place = first[ring], (step + times[index]) % ring
        row = groups[number]
        if first[place] == _NONE:
            delays[new], new = times[index], new + 1
        first[ring] = row[NEXT]
        row[EDGE], row[COUNT], row[ARRIVAL], row[NEXT] = edges[index], counts[index], step + times[index], first[place]
        first[place], added, people = number, added + 1, people + counts[index]
    return added, people, new


@kernel
def _arrive(
    groups: Ints, first: Ints, step: int, head: Ints, present: Ints, edges: Ints, counts: Ints
) -> tuple[int, int]:
    ring, found, people = len(first) - 1, 0, 0
    number, first[step % ring] = first[step % ring], _NONE
    while number != _NONE:
        row = groups[number]
        edges[found], counts[found], found, people = row[EDGE], row[COUNT], found + 1, people + row[COUNT]
        present[head[row[EDGE]]] += row[COUNT]
        following = row[NEXT]
        row[COUNT], row[NEXT], first[ring] = 0, first[ring], number
        number = following
    return found, people
