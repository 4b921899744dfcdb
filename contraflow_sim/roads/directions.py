"""A route in a driver's words."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from contraflow_sim.model.names import junction_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions

_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
_SHORTEST_UNNAMED_METRES = 60
_MOST_NODES_NAMED = 6


class Directions:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._positions = flat_positions(scenario)

    def along(self, way: Sequence[int]) -> str:
        """Like `Take Elliott Road east, then Clark Road south. Your exit is Clark Road at Good View Drive.`"""
        end = junction_title(self._scenario, way[-1])
        if roads := self.roads_of(way):
            return f"Take {', then '.join(roads)}. Your exit is {end}."
        ids = [self._scenario.nodes.id[node] for node in way[:-1]]
        if not ids:
            return f"Go to {end}."
        if len(ids) > _MOST_NODES_NAMED:
            ids = [*ids[:3], "...", *ids[-2:]]
        return f"Go by {', '.join(ids)} to {end}."

    def roads_of(self, way: Sequence[int]) -> list[str]:
        """Every road of a way in driving order, like `Elliott Road east`. Empty if none has a name."""
        edges = self._scenario.edges
        steps = [edges.between[ends][0] for ends in pairwise(way)]
        if not any(edges.name[edge] for edge in steps):
            return []
        # A slip lane or a roundabout between two named roads needs no words.
        told = []
        for name, group in groupby(steps, lambda edge: edges.name[edge]):
            stretch = list(group)
            if name or not self._metres(stretch) < _SHORTEST_UNNAMED_METRES:
                told += stretch
        by_road = groupby(told, lambda edge: edges.name[edge].split(" / ")[0])
        return [self._with_heading(name or "the unnamed road", list(stretch)) for name, stretch in by_road]

    def _metres(self, stretch: list[int]) -> float:
        return float(self._scenario.edges.length_m[stretch].sum())

    def _with_heading(self, name: str, stretch: list[int]) -> str:
        edges = self._scenario.edges
        east, north = self._positions[edges.head[stretch[-1]]] - self._positions[edges.tail[stretch[0]]]
        if np.isnan(east + north):
            return name
        return f"{name} {_COMPASS[round(np.arctan2(north, east) / np.pi * 4)]}"
