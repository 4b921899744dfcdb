"""The tables of a scenario as arrays, in the units of its files. NaN marks a blank number."""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Flags, Floats, Ints, ReadOnlyArrays, Texts
from contraflow_sim.model.notices.notice import Notice

ALL_OTHER_NODES = -1
ORDER_DELAY = "order_delay"
FLAG_OF = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "t"), True),
    **dict.fromkeys(("", "0", "0.0", "0,0", "false", "no", "n", "f"), False),
}


@dataclass(frozen=True, eq=False)
class Nodes(ReadOnlyArrays):
    id: Texts
    evacuees: Ints
    destination: Flags
    capacity: Floats
    capacity_per_hour: Floats
    x: Floats
    y: Floats
    name: Texts
    through: Flags
    extra: Mapping[str, Texts]

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def position(self) -> Mapping[str, int]:
        """Where each id stands in the arrays."""
        return {node: index for index, node in enumerate(self.id)}


@dataclass(frozen=True, eq=False)
class Edges(ReadOnlyArrays):
    """`capacity` and `travel` are per hour and in minutes if `in_minutes`, else per step and in steps.

    `tail` and `head` are positions in `Nodes`. Unless `has_ids`, the ids count the edges from 1.
    `turned` marks those that a plan has reversed.
    """

    id: Texts
    tail: Ints
    head: Ints
    capacity: Floats
    travel: Floats
    lanes: Floats
    reversible: Flags
    name: Texts
    length_m: Floats
    geometry: Texts
    extra: Mapping[str, Texts]
    in_minutes: bool
    has_ids: bool
    turned: Flags

    def __len__(self) -> int:
        return len(self.id)

    @cached_property
    def between(self) -> Mapping[tuple[int, int], list[int]]:
        """The parallel edges from one node position to another."""
        found: dict[tuple[int, int], list[int]] = {}
        for edge, ends in enumerate(zip(self.tail.tolist(), self.head.tolist(), strict=True)):
            found.setdefault(ends, []).append(edge)
        return found

    @cached_property
    def at_node(self) -> Mapping[int, list[int]]:
        """The edges that start or end at each node position."""
        found: dict[int, list[int]] = {}
        for edge, ends in enumerate(zip(self.tail.tolist(), self.head.tolist(), strict=True)):
            for node in set(ends):
                found.setdefault(node, []).append(edge)
        return found

    def needs_id(self, edge: int) -> bool:
        """Whether the two end nodes are not enough to name this edge."""
        return len(self.between[int(self.tail[edge]), int(self.head[edge])]) > 1

    def id_in_plan(self, edge: int) -> str:
        """Blank where the id is our own and the two end nodes are enough."""
        return self.id[edge] if self.has_ids or self.needs_id(edge) else ""


def _no_ints() -> Ints:
    return np.zeros(0, np.int64)


def _no_floats() -> Floats:
    return np.zeros(0, np.float64)


@dataclass(frozen=True, eq=False)
class Departures(ReadOnlyArrays):
    node: Ints = field(default_factory=_no_ints)
    time: Floats = field(default_factory=_no_floats)
    share: Floats = field(default_factory=_no_floats)
    extra: Mapping[str, Texts] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.node)


class Clock(IntEnum):
    """Where a closure comes from, which settles what becomes of its times if the evacuation order is moved."""

    SCENARIO = 0  # they stay
    SET_UP = 1  # reversed lanes that are not open yet: shut from the first, until a time that moves with the order
    WITH_ORDER = 2  # a row of a plan: they move with the order
    AHEAD_OF_HAZARD = 3  # reversed lanes that close: they stay
    AHEAD_OF_QUEUE = 4  # the same, but sooner for the queue of one run: it lapses


@dataclass(frozen=True, eq=False)
class Closures(ReadOnlyArrays):
    """One entry for each edge that a row of closures.csv covers. `end` is NaN for "never reopens".

    `is_one_way` marks those that were stated to leave the other direction open. Times are on the hazard's clock.
    """

    edge: Ints = field(default_factory=_no_ints)
    start: Floats = field(default_factory=_no_floats)
    end: Floats = field(default_factory=_no_floats)
    capacity_factor: Floats = field(default_factory=_no_floats)
    surprise: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    extra: Mapping[str, Texts] = field(default_factory=dict)
    is_one_way: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    clock: Ints = field(default_factory=_no_ints)

    def __len__(self) -> int:
        return len(self.edge)

    def plus(
        self,
        edges: Ints,
        start: float | Floats,
        end: float | Floats,
        *,
        surprise: bool = False,
        clock: Clock = Clock.SCENARIO,
        capacity_factor: float = 0,
    ) -> "Closures":
        """These closures, and `edges` shut from `start` to `end`."""
        count = len(edges)
        added = Closures(
            edges.copy(),
            np.full(count, start, np.float64),
            np.full(count, end, np.float64),
            np.full(count, capacity_factor, np.float64),
            np.full(count, surprise),
            is_one_way=np.ones(count, np.bool_),
            clock=np.full(count, int(clock)),
        )
        return self.followed_by(added)

    def only(self, rows: Ints) -> "Closures":
        return Closures(**{part.name: take(getattr(self, part.name), rows) for part in fields(self)})

    def counted_from(self, time: float) -> "Closures":
        """With times from then on. Those that are not timed have begun in any case."""
        if not time and not self.clock.any():
            return self
        start, end = np.maximum(np.array([self.start, self.end]) - time, 0).round(9)
        is_timed = self.is_on_the_clock | (self.clock == Clock.WITH_ORDER)
        return replace(self, start=np.where(is_timed, start, 0), end=end)

    @property
    def is_on_the_clock(self) -> Flags:
        """Those that begin at a time on the hazard's clock. What is shut from time 0 for good was shut before too."""
        has_times = (self.start > 0) | ~np.isnan(self.end)
        found: Flags = np.where(self.clock == Clock.SCENARIO, has_times, self.clock >= Clock.AHEAD_OF_HAZARD)
        return found

    def followed_by(self, other: "Closures") -> "Closures":
        """Both in one. The other's extra columns are left out."""
        names = [part.name for part in fields(self) if part.name != "extra"]
        arrays = {name: np.append(getattr(self, name), getattr(other, name)) for name in names}
        return Closures(**arrays, extra={header: cells + ("",) * len(other) for header, cells in self.extra.items()})


@dataclass(frozen=True, eq=False)
class Trips(ReadOnlyArrays):
    """So many of the evacuees of each `origin` are bound for one `destination`."""

    origin: Ints = field(default_factory=_no_ints)
    destination: Ints = field(default_factory=_no_ints)
    count: Ints = field(default_factory=_no_ints)
    extra: Mapping[str, Texts] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.origin)


@dataclass(frozen=True, eq=False)
class Turns(ReadOnlyArrays):
    """Rules for driving from `tail` through `node` to `head`, all node positions. NaN `lanes` sets no limit."""

    tail: Ints = field(default_factory=_no_ints)
    node: Ints = field(default_factory=_no_ints)
    head: Ints = field(default_factory=_no_ints)
    allowed: Flags = field(default_factory=lambda: np.zeros(0, np.bool_))
    lanes: Floats = field(default_factory=_no_floats)
    extra: Mapping[str, Texts] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.node)

    @property
    def by_plan(self) -> Flags:
        """The bans of a plan, which no officer lifts. A carried column marks them, so that files keep the mark."""
        marks = self.extra.get(_header(self.extra, "by_plan")) or ("",) * len(self)
        return np.array([mark in ("1", "1.0") for mark in marks], np.bool_) & ~self.allowed

    @property
    def triples(self) -> list[tuple[int, int, int]]:
        return list(zip(self.tail.tolist(), self.node.tolist(), self.head.tolist(), strict=True))

    def only(self, rows: Ints) -> "Turns":
        return Turns(**{part.name: take(getattr(self, part.name), rows) for part in fields(self)})

    def with_bans(self, bans: Iterable[tuple[int, int, int]]) -> "Turns":
        """These rules and a plan's bans, which replace any other rule for their turns."""
        new = dict.fromkeys(bans)
        kept = self.only(np.flatnonzero([turn not in new for turn in self.triples]))
        tail, node, head = np.array([*kept.triples, *new], np.int64).reshape(-1, 3).T.copy()
        allowed = np.append(kept.allowed, np.zeros(len(new), np.bool_))
        lanes = np.append(kept.lanes, np.full(len(new), np.nan))
        extra = {header: cells + ("",) * len(new) for header, cells in kept.extra.items()}
        by_plan = ["1" if is_by_plan else "" for is_by_plan in kept.by_plan.tolist()]
        by_plan += ["1"] * len(new)
        return Turns(tail, node, head, allowed, lanes, with_carried(extra, "by_plan", by_plan))


@dataclass(frozen=True)
class Route:
    """The way out that is announced to a `share` of a zone, as node positions. `place` is its row in a file."""

    zone: str
    share: float
    nodes: tuple[int, ...]
    place: str = ""


@dataclass(frozen=True)
class Announcement:
    """Each zone is told its route. With no `routes`, we choose them.

    `chosen_in` names the model in which we do so, once that is settled.
    """

    routes: tuple[Route, ...] = ()
    chosen_in: str = ""


class Range(NamedTuple):
    """An uncertain input, with the least and the most that it may be."""

    input: str
    least: float
    most: float


class Chance(NamedTuple):
    """In a drawn run: the `seed` of each vehicle's departure, and the minutes that the uninformed add to each exit."""

    seed: int
    exit_bias: tuple[float, ...]


@dataclass(frozen=True)
class Settings:
    """The contents of scenario.toml. `setup_delay` is in the scenario's time unit.

    `capacity_factor` is not in the file. It records what the weather has already taken off the capacities.
    `warnings` are those of the `assumptions` that could change the answer. `notices` has them as values, together with
    the warnings that reading the files and options gave, which are not saved.
    `informed` is the share of drivers who react to traffic, and `ignore` the share who ignore an announced route.
    `planner`, `method` and `objective` are the usual ones.
    `order_at` is on the hazard's clock, and `smoke` is the share of their speed that drivers keep near its front.
    """

    title: str = ""
    step_seconds: float | None = None
    crs: str = ""
    spacing_m: float = 7.5
    efficiency: float = 1.0
    setup_delay: float = 0.0
    keep_lanes: int = 0
    access: Texts = ()
    assumptions: Texts = ()
    evacuation_flow: float = 1.0
    drive_on: str = "right"
    capacity_factor: float = 1.0
    method: str = ""
    objective: str = ""
    start: str = ""
    warnings: Texts = ()
    informed: float = 1.0
    planner: str = ""
    order_at: float = 0.0
    smoke: float = 0.65
    notices: tuple[Notice, ...] = ()
    ignore: float = 0.0
    uncertain: tuple[Range, ...] = ()


def carried(part: Nodes | Edges, key: str) -> Texts:
    """A column that only some planners read, under a header in any letter case. Blank if there is none."""
    return part.extra.get(_header(part.extra, key)) or ("",) * len(part)


def order_delays(nodes: Nodes) -> Floats:
    """How long after the order each node gets its own. A column that holds anything else means something else."""
    try:
        delays = np.array([float(cell or 0) for cell in nodes.extra[_header(nodes.extra, ORDER_DELAY)]])
    except (KeyError, ValueError):
        return np.zeros(len(nodes))
    return delays if ((delays >= 0) & (delays < np.inf)).all() else np.zeros(len(nodes))


def is_outside(edges: Edges) -> Flags:
    """The edges that lie beyond the zone. A column that holds anything but flags means something else."""
    cells = edges.extra.get(_header(edges.extra, "outside"), ())
    flag = {cell: FLAG_OF.get(cell.lower()) for cell in set(cells)}
    if None in flag.values() or not any(flag.values()):
        return np.zeros(len(edges), np.bool_)
    return np.fromiter(map(flag.__getitem__, cells), np.bool_, len(cells))


def counted_travel(edges: Edges) -> Floats:
    """Each edge's `travel` as it counts in the times: the drive beyond the zone does not."""
    return np.where(is_outside(edges), 0.0, edges.travel)


def past_the_zone(nodes: Nodes, edges: Edges) -> Flags:
    """The destinations, and the nodes on outside edges where nobody lives."""
    outside, found = is_outside(edges), np.zeros(len(nodes), np.bool_)
    found[edges.tail[outside]] = found[edges.head[outside]] = True
    past: Flags = nodes.destination | (found & (nodes.evacuees == 0))
    return past


def with_carried(extra: Mapping[str, Texts], key: str, cells: Iterable[str]) -> dict[str, Texts]:
    """The carried columns, with one replaced under the header that it has, or added."""
    return {**extra, _header(extra, key): tuple(cells)}


def _header(extra: Mapping[str, Texts], key: str) -> str:
    return next((header for header in extra if header.strip().lower().replace(" ", "_") == key), key)


def take(column: Any, rows: Ints) -> Any:
    """The given rows of an array, a tuple of texts or a mapping of such tuples."""
    if isinstance(column, np.ndarray):
        return column[rows]
    if isinstance(column, tuple):
        return tuple(column[row] for row in rows.tolist())
    if isinstance(column, Mapping):
        return {header: take(cells, rows) for header, cells in column.items()}
    return column


def with_copies(part: Nodes | Edges | Closures, rows: Ints) -> dict[str, Any]:
    """All columns, with the given rows once more at the end."""

    def extended(column: Any) -> Any:
        if isinstance(column, Mapping):
            return {header: extended(cells) for header, cells in column.items()}
        if isinstance(column, np.ndarray):
            return np.append(column, column[rows])
        return column + take(column, rows) if isinstance(column, tuple) else column

    return {field.name: extended(getattr(part, field.name)) for field in fields(part)}


def unused_id(wanted: str, taken: Container[str]) -> str:
    while wanted in taken:
        wanted += "_"
    return wanted


def edge_label(nodes: Nodes, edges: Edges, edge: int) -> str:
    ends = f"{nodes.id[edges.tail[edge]]} -> {nodes.id[edges.head[edge]]}"
    return f"{ends} (id {edges.id[edge]})" if edges.needs_id(edge) else ends
