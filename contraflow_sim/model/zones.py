"""The named zones of a scenario, from the column `zone` of its nodes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints, totals
from contraflow_sim.model.errors import listed
from contraflow_sim.model.parts import Nodes, carried

NO_ZONE = ""


@dataclass(frozen=True)
class Zones:
    """`of_node` is each node's position in `names`. The last name is NO_ZONE, for the nodes in none."""

    names: tuple[str, ...]
    of_node: Ints

    @classmethod
    def of(cls, nodes: Nodes) -> "Zones":
        cells = carried(nodes, "zone")
        names = (*sorted(set(cells) - {NO_ZONE}, key=_in_natural_order), NO_ZONE)
        position = {name: index for index, name in enumerate(names)}
        return cls(names, np.array([position[cell] for cell in cells], np.int64))

    def __bool__(self) -> bool:
        return len(self.names) > 1

    def people(self, evacuees: Ints) -> Ints:
        return totals(self.of_node, evacuees, len(self.names))

    def position(self, name: str) -> int:
        """Raises ValueError, with the fix, for an unknown name."""
        if name and name in self.names:
            return self.names.index(name)
        if not self:
            raise ValueError("the nodes have no column 'zone'. Add one, or import the map again.")
        if len(alike := [own for own in self.names[:-1] if own.casefold() == name.casefold()]) == 1:
            return self.names.index(alike[0])
        close = get_close_matches(name, self.names[:-1], n=1)
        fix = f"Is it {close[0]!r}?" if close else f"The zones are {listed(map(repr, self.names[:-1]))}."
        raise ValueError(f"there is no zone {name!r}. {fix}")

    def nodes_in(self, names: Iterable[str]) -> Flags:
        return np.isin(self.of_node, [self.position(name) for name in names])


def _in_natural_order(name: str) -> list[tuple[int, str]]:
    """A key that sorts zone 2 before zone 10: a number with fewer digits comes first."""
    key = []
    for part in re.split(r"(\d+)", name):
        digits = len(part) if part.isdecimal() else 0
        key.append((digits, part))
    return key
