"""Those who are on an edge. They travel in groups: all who entered one edge in one step."""

import numpy as np

from contraflow_sim.graph.kernels import kernel
from contraflow_sim.model.arrays import Ints

# The columns of the table of groups. _NEXT links the rows of one arrival step into a list, and also the free rows.
_EDGE, _COUNT, _ARRIVAL, _NEXT = range(4)
_NO_ROW = -1


class Travellers:
    """Keeps each group until its arrival step. `people` is how many are on the road."""

    def __init__(self, longest_travel_time: int) -> None:
        self.people = 0
        self._table = np.zeros((0, 4), np.int64)
        self._rows_used = 0
        # The first row of each arrival step, in a ring. One more entry holds the first free row.
        self._first_row = np.full(longest_travel_time + 2, _NO_ROW)
        # The kernels write their answers here.
        self._edges = np.zeros(0, np.int64)
        self._counts = np.zeros(0, np.int64)
        self._delays = np.zeros(0, np.int64)

    def depart(self, step: int, edges: Ints, counts: Ints, travel_times: Ints) -> list[int]:
        """Add groups. Returns the delays, in steps from now, after which some arrive where none did before."""
        rows_needed = self._rows_used + len(edges)
        if rows_needed > len(self._table):
            self._grow(2 * rows_needed)
        groups, people, new = _depart(self._table, self._first_row, step, edges, counts, travel_times, self._delays)
        self._rows_used += groups
        self.people += people
        delays: list[int] = self._delays[:new].tolist()
        return delays

    def arrive(self, step: int, head: Ints, present: Ints) -> tuple[Ints, Ints]:
        """Add this step's groups to `present`. Returns their edges and sizes, which hold until the next call."""
        groups, people = _arrive(self._table, self._first_row, step, head, present, self._edges, self._counts)
        self._rows_used -= groups
        self.people -= people
        return self._edges[:groups], self._counts[:groups]

    def groups(self) -> tuple[Ints, Ints, Ints]:
        """The edge, the arrival step and the size of each group."""
        rows = self._table[self._table[:, _COUNT] > 0]
        return rows[:, _EDGE], rows[:, _ARRIVAL], rows[:, _COUNT]

    def _grow(self, size: int) -> None:
        """Add rows to the table, at the front of the list of free ones."""
        old_size = len(self._table)
        self._table = np.pad(self._table, ((0, size - old_size), (0, 0)))
        self._table[old_size:, _NEXT] = np.append(np.arange(old_size + 1, size), self._first_row[-1])
        self._first_row[-1] = old_size
        self._edges = np.empty(size, np.int64)
        self._counts = np.empty(size, np.int64)
        self._delays = np.empty(size, np.int64)


@kernel
def _depart(
    table: Ints, first_row: Ints, step: int, edges: Ints, counts: Ints, travel_times: Ints, delays: Ints
) -> tuple[int, int, int]:
    """Move a free row to the list of each group's arrival step. Returns the numbers of groups, people and delays."""
    ring_size = len(first_row) - 1
    free = ring_size
    groups = 0
    people = 0
    delay_count = 0
    for index in range(len(edges)):
        if travel_times[index] == 0:
            continue
        arrival = step + travel_times[index]
        place = arrival % ring_size
        if first_row[place] == _NO_ROW:
            delays[delay_count] = travel_times[index]
            delay_count += 1
        number = first_row[free]
        row = table[number]
        first_row[free] = row[_NEXT]
        row[_EDGE] = edges[index]
        row[_COUNT] = counts[index]
        row[_ARRIVAL] = arrival
        row[_NEXT] = first_row[place]
        first_row[place] = number
        groups += 1
        people += counts[index]
    return groups, people, delay_count


@kernel
def _arrive(
    table: Ints, first_row: Ints, step: int, head: Ints, present: Ints, edges: Ints, counts: Ints
) -> tuple[int, int]:
    """Move the rows of this step to the list of free ones. Returns the numbers of groups and people."""
    ring_size = len(first_row) - 1
    free = ring_size
    groups = 0
    people = 0
    number = first_row[step % ring_size]
    first_row[step % ring_size] = _NO_ROW
    while number != _NO_ROW:
        row = table[number]
        edges[groups] = row[_EDGE]
        counts[groups] = row[_COUNT]
        groups += 1
        people += row[_COUNT]
        present[head[row[_EDGE]]] += row[_COUNT]
        following = row[_NEXT]
        row[_COUNT] = 0
        row[_NEXT] = first_row[free]
        first_row[free] = number
        number = following
    return groups, people
