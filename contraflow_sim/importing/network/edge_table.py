"""Links as the rows of a scenario's edges.csv."""

from collections.abc import Iterable
from dataclasses import dataclass

from contraflow_sim.importing.network.roads import Link, Roads
from contraflow_sim.model.minor_entries import MINOR_ENTRIES, MinorEntry, entries_cell
from contraflow_sim.model.parts import unused_id
from contraflow_sim.storage.scenario import Columns
from contraflow_sim.tables.geo import wkt_line
from contraflow_sim.tables.table import Table


@dataclass(frozen=True)
class BuiltTable(Table):
    """A table of ours. Its row numbers are in no file of the user's, so a fault is placed by the row's ids."""

    def place(self, row: int) -> str:
        ids = (f"{key} {self.columns[key][row]}" for key in ("id", "node", "from", "to") if key in self.columns)
        return ", ".join((self.source, " ".join(ids) or f"row {self.row_numbers[row]}"))


def edge_table(roads: Roads, links: list[Link], entries: Iterable[list[MinorEntry]] = ()) -> Table:
    """`entries` has the minor entries of each link, if they are wanted."""
    ids: list[str] = []
    taken: set[str] = set()
    for link in links:
        ids.append(unused_id(link.id, taken))
        taken.add(ids[-1])
    columns: Columns = {
        "from": [link.tail for link in links],
        "to": [link.head for link in links],
        "id": ids,
        "capacity_per_hour": [round(link.capacity_per_hour, 2) for link in links],
        "travel_minutes": [round(link.travel_minutes, 5) for link in links],
        "lanes": [round(link.lanes, 2) for link in links],
        "reversible": [link.reversible for link in links],
        "name": [link.name for link in links],
        "length_m": [round(link.length_m, 1) for link in links],
        "geometry": [wkt_line(roads.line_of(link)) for link in links],
    }
    carried = {
        "road_class": [link.road_class for link in links],
        "ref": [link.ref for link in links],
        "other_names": [link.other_names for link in links],
        "sign": [link.sign for link in links],
        "outside": ["1" if link.outside else "" for link in links],
        "assumed": [" ".join(link.assumed) for link in links],
        MINOR_ENTRIES: [entries_cell(own) for own in entries],
    }
    columns = {**columns, **{key: cells for key, cells in carried.items() if any(cells)}}
    return BuiltTable.from_columns(f"edges from {roads.source}", columns)
