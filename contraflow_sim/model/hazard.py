"""A fire or a flood: when it covers each node and edge, on its own clock and in the steps of a run."""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contraflow_sim.model.arrays import Flags, Floats, Ints, ReadOnlyArrays
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.network import Network
from contraflow_sim.model.notices.notice import Kind, Notice

# A time within this share of a step's start is at it, so that 0.1 minutes is exactly one step of 6 s.
_SAME_STEP = 1e-6
NOWHERE = -1
# The columns of `Caught`. A single number stands for all rows.
Group = tuple[ArrayLike, ...]


class Periods(NamedTuple):
    """A row for each node or edge, with the periods in which it is covered: in order, and with gaps between them.

    Unused places start at infinity, and an infinite `end` is never. In steps, UNBOUNDED stands for infinity.
    """

    start: NDArray[Any]
    end: NDArray[Any]

    @classmethod
    def of(cls, count: int, place: ArrayLike, start: ArrayLike, end: ArrayLike) -> "Periods":
        """From any periods of `count` places, which may overlap. An `end` of NaN is never."""
        places, starts = np.asarray(place, np.int64), np.asarray(start, np.float64)
        ends = np.nan_to_num(np.asarray(end, np.float64), nan=np.inf, posinf=np.inf)
        order = np.lexsort((starts, places))
        order = order[starts[order] < ends[order]]
        places, starts, ends = places[order], starts[order], ends[order]
        # The latest end so far within each place, by ranks, which can be offset exactly.
        values, rank = np.unique(ends, return_inverse=True)
        latest = values[np.maximum.accumulate(places * len(values) + rank) % max(len(values), 1)]
        is_new = np.ones(len(places), np.bool_)
        is_new[1:] = (places[1:] != places[:-1]) | (starts[1:] > latest[:-1])
        first = np.flatnonzero(is_new)
        rows = places[first]
        column = np.arange(len(rows)) - np.searchsorted(rows, rows)
        made = np.full((2, count, column.max(initial=0) + 1), np.inf)
        made[0, rows, column], made[1, rows, column] = starts[first], latest[np.append(first, len(places))[1:] - 1]
        return cls(*made)

    @property
    def first(self) -> NDArray[Any]:
        """When each place is first reached."""
        return self.start[:, 0]

    def listed(self) -> tuple[Ints, NDArray[Any], NDArray[Any]]:
        """The place, start and end of each period."""
        place, column = np.nonzero(self.start < UNBOUNDED)
        return place, self.start[place, column], self.end[place, column]

    def rows(self, places: Ints) -> "Periods":
        return Periods(self.start[places], self.end[places])

    def for_good(self, never: float) -> "Periods":
        """Each place's first period, without an end."""
        return Periods(self.start[:, :1], np.full((len(self.end), 1), never))

    def covering(self, time: float) -> Flags:
        return np.asarray(((self.start <= time) & (time < self.end)).any(axis=1))

    def next_start(self, places: NDArray[Any], since: ArrayLike) -> NDArray[Any]:
        """For each of the places, the start of its first period that is not over by `since`."""
        found = np.full(len(places), UNBOUNDED, self.start.dtype)
        for column in reversed(range(self.start.shape[1])):
            found = np.where(self.end[places, column] > since, self.start[places, column], found)
        return found

    def next_for(self, place: int, since: int) -> int:
        """The same for one place, in steps."""
        for start, end in zip(self.start[place].tolist(), self.end[place].tolist(), strict=True):
            if end > since:
                return int(start)
        return UNBOUNDED

    def passed(self, step: int) -> NDArray[Any]:
        """For each place, the end of the period that covers it in this step, or 0."""
        return np.asarray(np.where((self.start <= step) & (step < self.end), self.end, 0).max(axis=1))


@dataclass(frozen=True, eq=False)
class Hazard(ReadOnlyArrays):
    """Times are in the scenario's unit, on the hazard's clock.

    `notes` say what its file was taken for, and `warnings` are the doubts about that. Both go where it goes.
    """

    name: str
    nodes: Periods
    edges: Periods
    notes: tuple[Notice, ...] = ()
    warnings: tuple[Notice, ...] = ()
    # For one that was laid over the map: when it reaches any points of longitude and latitude. It is not saved.
    _minutes_at: Callable[[Floats], Floats] | None = field(default=None, kw_only=True, repr=False)

    @property
    def understood(self) -> tuple[str, ...]:
        """The notes as sentences."""
        return tuple(map(str, self.notes))

    def has_note(self, kind: Kind) -> bool:
        return any(notice.kind is kind for notice in self.notes)

    def without_notes(self, kinds: Collection[Kind]) -> "Hazard":
        return replace(self, notes=tuple(notice for notice in self.notes if notice.kind not in kinds))

    def with_warnings(self, notices: Iterable[Notice]) -> "Hazard":
        return replace(self, warnings=tuple(dict.fromkeys([*self.warnings, *notices])))

    def with_copies(self, edges: Ints) -> "Hazard":
        """With these edges once more at the end. A hazard covers the pavement, whichever way its lanes run."""
        return replace(self, edges=self.edges.rows(np.append(np.arange(len(self.edges.start)), edges)))

    def for_good(self) -> "Hazard":
        """The same, but nothing that it reaches is passable again."""
        return replace(self, nodes=self.nodes.for_good(np.inf), edges=self.edges.for_good(np.inf))

    def in_steps(self, order_at: float, step_seconds: float | None) -> "Exposure":
        scale = 1 if step_seconds is None else 60 / step_seconds

        def steps(times: Floats, *, up: bool) -> Ints:
            exact = np.minimum((times - order_at) * scale, UNBOUNDED)
            rounded: Ints = (np.ceil(exact - _SAME_STEP) if up else np.floor(exact + _SAME_STEP)).astype(np.int64)
            return rounded

        start = steps(self.nodes.start, up=True)
        # A period that falls between two steps still catches those who wait through it.
        nodes = Periods(start, np.minimum(np.maximum(steps(self.nodes.end, up=True), start + 1), UNBOUNDED))
        return Exposure(nodes, Periods(steps(self.edges.start, up=False), steps(self.edges.end, up=True)))


@dataclass(frozen=True, eq=False)
class Exposure:
    """A hazard in steps from the order, which may be negative.

    It catches who is at a node in a step t with start <= t < end, and who enters an edge at t < end and leaves it
    after start.
    """

    nodes: Periods
    edges: Periods

    @cached_property
    def last_reopening(self) -> int:
        """The last step in which anything is passable again, or -1."""
        return max(int(end[end < UNBOUNDED].max(initial=-1)) for end in (self.nodes.end, self.edges.end))

    @property
    def reopens(self) -> bool:
        return bool((self.nodes.end < UNBOUNDED).any() or (self.edges.end < UNBOUNDED).any())

    def meets(self, edges: NDArray[Any], heads: Ints, entry: ArrayLike, arrival: Ints) -> tuple[Flags, Flags]:
        """Whether each of these moves is caught on its edge, and whether at the node where it ends."""
        return self.edges.next_start(edges, entry) < arrival, self.nodes.next_start(heads, arrival) <= arrival

    def spared(self, network: Network) -> Network:
        """The network without those whom it reaches before they are ready. They are at home before the order too."""
        first = self.nodes.first
        left = network.ready_count * (first[network.ready_node] > network.ready_step)
        ready = network.with_ready(network.ready_node, network.ready_step, left)
        return replace(ready, already_safe=network.already_safe * (first > 0))

    def unready(self, network: Network) -> Group:
        """Those whom `spared` leaves out."""
        spared = self.spared(network)
        return self.stay_at_home(network.evacuees + network.already_safe - spared.evacuees - spared.already_safe)

    def stay_at_home(self, counts: Ints) -> Group:
        """What becomes of so many at each node who never set off."""
        nodes = np.flatnonzero(counts)
        step = self.nodes.first[nodes]
        return np.where(step < UNBOUNDED, Fate.HOME, Fate.CUT_OFF), nodes, nodes, NOWHERE, step, counts[nodes]

    def stay_on_the_way(self, counts: Ints, since: int) -> Group:
        """What becomes of so many at each node who get no further from a step on."""
        nodes = np.flatnonzero(counts)
        step = np.maximum(self.nodes.next_start(nodes, since), since)
        return np.where(step < UNBOUNDED, Fate.ROAD, Fate.CUT_OFF), NOWHERE, nodes, NOWHERE, step, counts[nodes]


class Fate(IntEnum):
    """Why someone does not get out. Who is CUT_OFF is never reached."""

    HOME = 0
    ROAD = 1
    CUT_OFF = 2


@dataclass(frozen=True, eq=False)
class Caught(ReadOnlyArrays):
    """Groups who do not get out: so many, with a `fate`, in a `step`, at a `node` or on an `edge` towards it.

    `edge` is NOWHERE at a node, and so is an `origin` that is not known. Those who are cut off have the step UNBOUNDED.
    """

    fate: Ints
    origin: Ints
    node: Ints
    edge: Ints
    step: Ints
    count: Ints

    @classmethod
    def of(cls, *groups: Group) -> "Caught":
        """From the groups of several moments."""
        parts = [np.array(np.broadcast_arrays(*map(np.atleast_1d, group)), np.int64) for group in groups]
        columns = np.concatenate([np.zeros((6, 0), np.int64), *parts], axis=1)
        return cls(*columns[:, columns[-1] > 0])

    @property
    def columns(self) -> Group:
        return self.fate, self.origin, self.node, self.edge, self.step, self.count

    @property
    def total(self) -> int:
        return int(self.count.sum())

    def by_fate(self, among: Flags | None = None) -> dict[str, int]:
        count = self.count if among is None else self.count * among
        return {fate.name.lower(): int(count[self.fate == fate].sum()) for fate in Fate}


def order_in_steps(order_at: float, step_seconds: float | None) -> float:
    """A time on the hazard's clock as JSON gives it. It is whole where it can be."""
    steps = order_at if step_seconds is None else order_at * 60 / step_seconds
    return round(steps) if math.isclose(steps, round(steps), abs_tol=_SAME_STEP) else round(steps, 4)
