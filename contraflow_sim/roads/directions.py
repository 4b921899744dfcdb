"""A route in a driver's words."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from contraflow_sim.model.names import junction_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions
from contraflow_sim.roads.corridors import sizes

_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
# A road that makes up less of a route than this is not named.
_LEAST_SHARE_OF_ROUTE = 0.04
_MOST_NODES_NAMED = 6


class Directions:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._positions = flat_positions(scenario)
        self._sizes = sizes(scenario)

    def along(self, way: Sequence[int]) -> str:
        """Like `Take Elliott Road east, then Clark Road south, to Clark Road at Good View Drive.`"""
        end = junction_title(self._scenario, way[-1])
        roads = self.named_roads(way)
        if roads:
            return f"Take {', then '.join(roads)} to {end}."
        ids = [self._scenario.nodes.id[node] for node in way[:-1]]
        if not ids:
            return f"Go to {end}."
        if len(ids) > _MOST_NODES_NAMED:
            ids = [*ids[:3], "...", *ids[-2:]]
        return f"Go by {', '.join(ids)} to {end}."

    def named_roads(self, way: Sequence[int]) -> list[str]:
        """Like `Elliott Road east`, in driving order. Those that are only a small part of the way are left out."""
        edges = self._scenario.edges
        steps = [edges.between[ends][0] for ends in pairwise(way)]
        least = _LEAST_SHARE_OF_ROUTE * self._sizes[steps].sum()
        named = []
        for name, group in groupby(steps, lambda edge: edges.name[edge]):
            stretch = list(group)
            if name and self._sizes[stretch].sum() >= least:
                named += stretch
        by_road = groupby(named, lambda edge: edges.name[edge].split(" / ")[0])
        return [self._with_heading(name, list(stretch)) for name, stretch in by_road]

    def _with_heading(self, name: str, stretch: list[int]) -> str:
        edges = self._scenario.edges
        east, north = self._positions[edges.head[stretch[-1]]] - self._positions[edges.tail[stretch[0]]]
        if np.isnan(east + north):
            return name
        return f"{name} {_COMPASS[round(np.arctan2(north, east) / np.pi * 4)]}"
