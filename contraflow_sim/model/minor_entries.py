"""Minor ways that lead into a road but are no edges, such as driveways. Crews cone or sign them in a contraflow.

An edge's cell lists them like `driveway at -68.7781 44.8051; private road at -68.779 44.806: Mill Lane`.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote, unquote

from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario

MINOR_ENTRIES = "minor_entries"
# The kind of a way across the median of a divided road. It is an entry of both carriageways.
CROSSOVER = "crossover"
_NUMBER = r"-?\d+(?:\.\d+)?"
_ENTRY = re.compile(rf"(?P<kind>[\w -]+) at (?P<x>{_NUMBER}) (?P<y>{_NUMBER})(?::(?P<name>.*))?")


class MinorEntry(NamedTuple):
    """`kind` is a plain word, and `name` may be blank. It meets the road at `x` and `y`, in the nodes' coordinates."""

    kind: str
    name: str
    x: float
    y: float


def minor_entries(scenario: Scenario, edges: Iterable[int]) -> list[MinorEntry]:
    """The distinct entries of these edges, in the order of the edges."""
    cells = carried(scenario.edges, MINOR_ENTRIES)
    return list(dict.fromkeys(entry for edge in edges for entry in entries_in_cell(cells[edge])))


def entries_cell(entries: Iterable[MinorEntry]) -> str:
    """The cell that lists these entries."""
    return "; ".join(dict.fromkeys(map(_entry_text, entries)))


def entries_in_cell(cell: str) -> list[MinorEntry]:
    """The entries that a cell lists. Any other text in it is passed over."""
    matches = filter(None, (_ENTRY.fullmatch(part.strip()) for part in cell.split(";")))
    return [
        MinorEntry(match["kind"], unquote((match["name"] or "").strip()), float(match["x"]), float(match["y"]))
        for match in matches
    ]


def _entry_text(entry: MinorEntry) -> str:
    text = f"{entry.kind} at {_coordinate(entry.x)} {_coordinate(entry.y)}"
    name = "".join(map(_escaped, entry.name.strip()))
    if not name:
        return text
    return f"{text}: {name}"


def _coordinate(value: float) -> str:
    """To as many places as an imported node's, so that an entry at a node has just its coordinates."""
    return f"{value:.7f}".rstrip("0").rstrip(".")


def _escaped(character: str) -> str:
    if character in ";%" or not character.isprintable():
        return quote(character, errors="replace")
    return character
