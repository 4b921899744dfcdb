"""A planning model's lines name their two nodes. Those ids are kept, and no other node gets one like them."""

from collections import Counter
from collections.abc import Sequence

from contraflow_sim.importing.network.roads import Reading, Roads
from contraflow_sim.importing.readers.columns import RoadTable
from contraflow_sim.model.parts import unused_id
from contraflow_sim.tables.geo import Point
from contraflow_sim.tables.ids import whole_id

# Lines that name one node end within this distance of each other.
_SAME_PLACE_M = 50


def own_node_ids(
    rows: RoadTable, nodes: Sequence[Sequence[str]], row_of: Sequence[int], reading: Reading, roads: Roads
) -> dict[str, str] | None:
    """The new id of each of the `nodes` of the lines. None if the layer has no columns that are ids of nodes."""
    if not {"from", "to"} <= rows.along.keys():
        return None
    first = {row: line[0] for row, line in zip(row_of[::-1], nodes[::-1], strict=True)}
    last = {row: line[-1] for row, line in zip(row_of, nodes, strict=True)}
    stated = list(zip(*([*map(whole_id, rows.text(end))] for end in ("from", "to")), strict=True))
    ends = _as_drawn([(stated[row], (first[row], last[row])) for row in range(len(stated))], roads)

    place: dict[str, str] = {}
    names: dict[str, str] = {}
    for row, pairs in enumerate(ends):
        for name, node in pairs:
            if not name:
                continue
            if not _is_same_place(place.setdefault(name, node), node, roads) or names.setdefault(node, name) != name:
                # Columns like `from` and `to` may hold cross streets.
                if "from" not in (reading.fields or {}):
                    return None
                raise rows.table.error(
                    row, f"its node {name!r} is elsewhere in another row. Check the columns that --fields names."
                )
    taken = set(place)
    return {node: names.get(node) or unused_id(f"v{node}", taken) for node in roads.position}


def _as_drawn(rows: list[tuple[tuple[str, ...], tuple[str, str]]], roads: Roads) -> list[list[tuple[str, str]]]:
    """For each row, the id at either end. A line may be drawn from its last node to its first."""
    votes: Counter[tuple[str, Point]] = Counter()
    for names, ends in rows:
        votes.update((name, roads.position[node]) for name in names for node in ends)

    def support(names: Sequence[str], ends: Sequence[str]) -> int:
        return sum(votes[name, roads.position[node]] for name, node in zip(names, ends, strict=True))

    return [
        list(zip(names[::-1] if support(names[::-1], ends) > support(names, ends) else names, ends, strict=True))
        for names, ends in rows
    ]


def _is_same_place(one: str, other: str, roads: Roads) -> bool:
    line = roads.position[one], roads.position[other]
    return line[0] == line[1] or roads.length_m(line) <= _SAME_PLACE_M
