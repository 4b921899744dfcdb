"""A zone's routes in words."""

from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from contraflow_sim.model.names import junction_title
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions
from contraflow_sim.report.notices.results import zone_label
from contraflow_sim.report.view import Summary
from contraflow_sim.roads.field_order import sizes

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
        roads = self._named_roads(way)
        if roads:
            return f"Take {', then '.join(roads)} to {end}."
        ids = [self._scenario.nodes.id[node] for node in way[:-1]]
        if not ids:
            return f"Go to {end}."
        if len(ids) > _MOST_NODES_NAMED:
            ids = [*ids[:3], "...", *ids[-2:]]
        return f"Go by {', '.join(ids)} to {end}."

    def _named_roads(self, way: Sequence[int]) -> list[str]:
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


def zone_name(row: Summary) -> str:
    return zone_label(row["zone"])


def route_lines(row: Summary) -> list[str]:
    routes = row["routes"]
    if len(routes) == 1:
        return [routes[0]["directions"]]
    return [f"{route['share']:.0%}: {route['directions']}" for route in routes]
