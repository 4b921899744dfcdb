"""A contraflow plan: the edges to reverse, named in their original direction."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from contraflow_sim.model.arrays import Floats, ReadOnlyArrays
from contraflow_sim.model.convert import records
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.table import Table, Texts

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Plan(ReadOnlyArrays):
    """An immutable list of reversals. Iterating gives `(from, to)` pairs of node ids.

    A blank `id` means the only such edge, and NaN `lanes` the whole edge. `place` is for messages.
    """

    tail: Texts
    head: Texts
    id: Texts
    lanes: Floats
    place: Texts

    @classmethod
    def from_edges(cls, edges: Iterable[tuple[Any, ...]] = ()) -> "Plan":
        """A plan from `(from, to)` or `(from, to, id)` tuples."""
        rows = list(edges)
        for row in rows:
            if not isinstance(row, tuple | list) or len(row) not in (2, 3):
                raise InputError(f"plan: {row!r} is not an edge. Give (from, to) or (from, to, id).")
        columns = {key: [(*row, "")[index] for row in rows] for index, key in enumerate(("from", "to", "id"))}
        return plan_from_table(Table.from_columns("plan", columns))

    @classmethod
    def from_frame(cls, frame: "pd.DataFrame") -> "Plan":
        """A plan from a frame with the columns of plan.csv."""
        return plan_from_table(Table.from_frame("plan", frame))

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph[Any]") -> "Plan":
        """A plan that reverses every edge of a graph."""
        rows = list(graph.edges(data=True))
        columns = {"from": [row[0] for row in rows], "to": [row[1] for row in rows]}
        columns |= {key: [row[2].get(key) for row in rows] for key in ("id", "lanes")}
        return plan_from_table(Table.from_columns("plan", columns))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(plan_columns(self))

    def to_networkx(self) -> "nx.MultiDiGraph[str]":
        import networkx as nx

        graph: nx.MultiDiGraph[str] = nx.MultiDiGraph()
        graph.add_edges_from((row.pop("from"), row.pop("to"), row) for row in records(plan_columns(self)))
        return graph

    def __len__(self) -> int:
        return len(self.tail)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return zip(self.tail, self.head, strict=True)

    def __repr__(self) -> str:
        return f"<Plan: {len(self):,} reversals>"


def plan_from_table(table: Table) -> Plan:
    return Plan(
        tail=table.text("from", required=True),
        head=table.text("to", required=True),
        id=table.text("id"),
        lanes=table.numbers("lanes", default=math.nan, least=1, whole=True),
        place=tuple(map(table.place, range(len(table)))),
    )


def plan_columns(plan: Plan) -> dict[str, Any]:
    columns: dict[str, Any] = {"from": plan.tail, "to": plan.head}
    if any(plan.id):
        columns["id"] = plan.id
    if not np.isnan(plan.lanes).all():
        columns["lanes"] = plan.lanes
    return columns
