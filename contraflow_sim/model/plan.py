"""A plan: edges to reverse or to shut, named in their original direction, and the rows that direct traffic."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Floats, ReadOnlyArrays, Texts
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.timetable import RowKey, Times, Timetable

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from contraflow_sim.model.scenario import Scenario

REVERSE = "reverse"
SHUT = "shut"
OFFICER = "officer"
BAN = "ban"
STAGE = "stage"
CROSSOVER = "crossover"
DIVERT = "divert"
ROUTE = "route"


class Shut(NamedTuple):
    """A blank `id` is every such edge, and NaN `lanes` all of each."""

    tail: str
    head: str
    id: str
    lanes: float
    place: str


class Officer(NamedTuple):
    node: str
    place: str


class Ban(NamedTuple):
    """Nobody may drive from `tail` through `node` to `head`, even where an officer stands."""

    tail: str
    node: str
    head: str
    place: str


class Divert(NamedTuple):
    """An officer at `node` sends this `share` of the vehicles that come from `tail` into the road to `head`."""

    tail: str
    node: str
    head: str
    share: float
    place: str


class RouteRow(NamedTuple):
    """A route that is announced to a `share` of a zone, as node ids. None is an equal share with its other routes."""

    zone: str
    nodes: tuple[str, ...]
    share: float | None
    place: str


class Stage(NamedTuple):
    """A zone gets its order `delay` after the others, in the scenario's unit of time."""

    zone: str
    delay: float
    place: str


class Crossover(NamedTuple):
    """Traffic can cross the median from `tail` to `head`. If both are one exit, it can do so beyond that exit."""

    tail: str
    head: str
    place: str


@dataclass(frozen=True)
class Named:
    """`entry` and `exit` are in the new driving direction. An officer stands at the entry."""

    action: str
    road: str
    entry: str
    exit: str
    lanes: float
    place: str


@dataclass(frozen=True)
class Drawn:
    """A line in the new driving direction."""

    action: str
    line: Any
    crs: str
    lanes: float
    place: str


@dataclass(frozen=True)
class LanesAfter:
    tail: str
    head: str
    lanes: float
    place: str


@dataclass(frozen=True)
class StageWithUnit:
    """A `delay` like 15min, which needs a scenario in minutes."""

    zone: str
    delay: str
    place: str


@dataclass(frozen=True)
class TimeCells:
    """The times of the row at `place` as they were written, since their unit depends on the scenario.

    A time that equals its `auto` cell was worked out by completion, and is worked out anew for each scenario.
    """

    start: str
    end: str
    auto_start: str
    auto_end: str
    place: str


UnresolvedRow = Named | Drawn | LanesAfter | StageWithUnit | TimeCells


@dataclass(frozen=True, eq=False, repr=False)
class Plan(ReadOnlyArrays):
    """An immutable field order. Iterating gives the reversals as `(from, to)` pairs of node ids.

    The columns list the reversals. A blank `id` means the only such edge, and NaN `lanes` the whole edge. `place` is
    for messages. Rows that name roads or are drawn become edges once the plan is `resolved` on a scenario.
    """

    tail: Texts
    head: Texts
    id: Texts
    lanes: Floats
    place: Texts
    shut: tuple[Shut, ...] = ()
    officers: tuple[Officer, ...] = ()
    bans: tuple[Ban, ...] = field(default=(), kw_only=True)
    stages: tuple[Stage, ...] = field(default=(), kw_only=True)
    crossovers: tuple[Crossover, ...] = field(default=(), kw_only=True)
    diverts: tuple[Divert, ...] = field(default=(), kw_only=True)
    routes: tuple[RouteRow, ...] = field(default=(), kw_only=True)
    understood: Texts = ()
    _unresolved: tuple[UnresolvedRow, ...] = ()
    # The warnings that reading its file gave.
    _notices: tuple[Notice, ...] = field(default=(), kw_only=True)
    # The times that its file gave, by each row's place, and those that completion has worked out.
    _times: Mapping[str, Times] = field(default_factory=dict, kw_only=True)
    _timetable: Timetable | None = field(default=None, kw_only=True)

    @property
    def is_empty(self) -> bool:
        for_crews = (self.tail, self.shut, self.officers, self.bans, self.crossovers, self.diverts)
        return not any((*for_crews, self.stages, self.routes, self._unresolved))

    def __len__(self) -> int:
        return len(self.tail)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return zip(self.tail, self.head, strict=True)

    def resolved(self, scenario: "Scenario") -> "Plan":
        """The plan as edges of this scenario. `understood` then says what each row was taken for."""
        from contraflow_sim.storage.plan import resolve

        return resolve(self, scenario)

    @classmethod
    def from_edges(cls, edges: Iterable[tuple[Any, ...]] = ()) -> "Plan":
        """A plan from `(from, to)` or `(from, to, id)` tuples."""
        from contraflow_sim.storage.plan import plan_from_columns

        rows = list(edges)
        for row in rows:
            if not isinstance(row, tuple | list) or len(row) not in (2, 3):
                raise InputError(f"plan: {row!r} is not an edge. Give (from, to) or (from, to, id).")
        columns = {key: [(*row, "")[index] for row in rows] for index, key in enumerate(("from", "to", "id"))}
        return plan_from_columns(columns)

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "Plan":
        """A plan from a frame with the columns of plan.csv."""
        from contraflow_sim.storage.plan import plan_from_frame

        return plan_from_frame(frame)

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph[Any]") -> "Plan":
        """A plan that reverses every edge of a graph."""
        from contraflow_sim.storage.plan import plan_from_columns

        rows = list(graph.edges(data=True))
        columns = {"from": [row[0] for row in rows], "to": [row[1] for row in rows]}
        columns |= {key: [row[2].get(key) for row in rows] for key in ("id", "lanes")}
        return plan_from_columns(columns)

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        from contraflow_sim.storage.plan import plan_columns

        return pd.DataFrame(plan_columns(self))

    def to_networkx(self) -> "nx.MultiDiGraph[str]":
        import networkx as nx

        from contraflow_sim.storage.plan import reversal_records

        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.add_edges_from((row.pop("from"), row.pop("to"), row) for row in reversal_records(self))
        return graph

    def __repr__(self) -> str:
        unresolved = f", and {len(self._unresolved):,} rows to resolve" if self._unresolved else ""
        return f"<Plan: {len(self):,} reversals{unresolved}>"


def key_of(row: Shut | Officer | Ban | Divert) -> RowKey:
    if isinstance(row, Divert):
        return DIVERT, row.tail, row.node, row.head, row.place
    if isinstance(row, Shut):
        return SHUT, row.tail, row.head, row.id, row.place
    return (OFFICER if isinstance(row, Officer) else BAN), *row


def reversal_keys(plan: Plan) -> list[RowKey]:
    return [(REVERSE, *row) for row in zip(plan.tail, plan.head, plan.id, plan.place, strict=True)]


def times_of(plan: Plan, key: RowKey) -> Times:
    """A row's times as completion has worked them out, or else as they were given."""
    if plan._timetable and key in plan._timetable.rows:
        return plan._timetable.rows[key]
    return plan._times.get(key[-1], Times())


def joined(first: Plan, second: Plan) -> Plan:
    """The rows of two resolved plans without times. Routes and stages of the first go before any of the second."""
    if first.is_empty:
        return second
    staffed = {officer.node for officer in first.officers}
    return Plan(
        first.tail + second.tail,
        first.head + second.head,
        first.id + second.id,
        np.append(first.lanes, second.lanes),
        first.place + second.place,
        first.shut + second.shut,
        first.officers + tuple(officer for officer in second.officers if officer.node not in staffed),
        bans=first.bans + second.bans,
        stages=first.stages or second.stages,
        crossovers=first.crossovers + second.crossovers,
        diverts=first.diverts + second.diverts,
        routes=first.routes or second.routes,
    )
