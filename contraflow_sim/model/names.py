"""Junctions and roads as a driver would find them. A node's id stands in only where the map offers nothing better."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.parts import Edges, carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.search import nearest_first
from contraflow_sim.model.streets import Control, flat_positions

UNNAMED = "unnamed road"
_COMPASS = ("east", "northeast", "north", "northwest", "west", "southwest", "south", "southeast")
# Junctions of the same two roads are told apart if they lie further from each other than this.
_SAME_PLACE_M = 100
# A landmark that is further off than this does not find the place alone.
_NEAR_M = 2000


def compass(east: float, north: float) -> str:
    """Blank where there is no direction."""
    return _COMPASS[round(math.atan2(north, east) / (math.pi / 4)) % 8] if abs(east) + abs(north) > 0 else ""


def positions_in_metres(scenario: Scenario) -> Floats:
    """As far as the edges' lengths tell the scale; otherwise NaN."""
    xy, edges = flat_positions(scenario), scenario.edges
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = edges.length_m / np.hypot(*(xy[edges.head] - xy[edges.tail]).T)
    return xy * (np.median(scale[np.isfinite(scale)]) if np.isfinite(scale).any() else np.nan)


def findable_name(scenario: Scenario, node: int, on: str = "") -> str:
    """Like `Skyway at Elliott Road` or `Clark Road, 120 m south of Bille Road`. Blank if only its id would do.

    The road that the reader is `on` comes first.
    """
    places = _places(scenario)
    return places.own_name(node) or places.title(scenario, node, on) or scenario.nodes.name[node]


def junction_title(scenario: Scenario, node: int, on: str = "") -> str:
    roads = _roads_at(scenario.edges, node)[:1]
    return findable_name(scenario, node, on) or " at ".join([*roads, f"node {scenario.nodes.id[node]}"])


def end_name(scenario: Scenario, node: int, own_edge: int) -> str:
    """Where a stretch of road ends, for a reader who knows which road it is. Blank if only an id would do."""
    if scenario.edges.name[own_edge]:
        return _junction_name(scenario, node, own_edge) or junction_title(scenario, node)
    return findable_name(scenario, node) or _junction_name(scenario, node, own_edge)


def _junction_name(scenario: Scenario, node: int, own_edge: int) -> str:
    """A node's name, or else the other roads that meet there."""
    others = [road for road in _roads_at(scenario.edges, node) if not _are_one(road, scenario.edges.name[own_edge])]
    return _places(scenario).own_name(node) or " / ".join(others[:2])


def road_title(scenario: Scenario, edge: int) -> str:
    """An edge as a driver would find it, like `Skyway from Elliott Road`."""
    tail = int(scenario.edges.tail[edge])
    name = scenario.edges.name[edge]
    junction = _junction_name(scenario, tail, edge)
    if name and junction:
        return f"{name} from {junction}"
    place = findable_name(scenario, tail)
    if not place:
        if name:
            return f"{name} from node {scenario.nodes.id[tail]}"
        return f"the road {scenario.edge_label(edge)}"
    if junction:
        place = f"{UNNAMED} from {place}"
    xy = _places(scenario).flat
    heading = compass(*(xy[scenario.edges.head[edge]] - xy[tail]))
    if not heading:
        return place
    return f"{place}, going {heading}"


def node_title(scenario: Scenario, node: str) -> str:
    """A node's id, with where it is if the scenario has names. For messages about files, whose rows hold ids."""
    title = junction_title(scenario, scenario.nodes.position[node])
    return node if title == f"node {node}" else title if title.endswith(f"node {node}") else f"{title} ({node})"


def _roads_at(edges: Edges, node: int) -> list[str]:
    """The names of the roads that meet at a node, the widest first. Edges with several names come last."""
    meeting = sorted(edges.at_node.get(node, ()), key=lambda edge: (" / " in edges.name[edge], -edges.capacity[edge]))
    roads: list[str] = []
    for edge in meeting:
        name = edges.name[edge]
        if name and not any(_are_one(name, road) for road in roads):
            roads.append(name)
    return roads


def _are_one(name: str, other: str) -> bool:
    """An edge that was joined from several roads has all their names, and does not say which holds at which end."""
    return not set(name.split(" / ")).isdisjoint(other.split(" / "))


class _Along(NamedTuple):
    """A place in words, and how far along its road the landmark is that the words name."""

    metres: float
    place: str


class _Nearby(NamedTuple):
    metres: float
    node: int


class _Places:
    """What naming needs to know of a whole map. It keeps no scenario, so that it goes when the scenario does."""

    def __init__(self, scenario: Scenario) -> None:
        self.flat, self._metres = flat_positions(scenario), positions_in_metres(scenario)
        self._named, self._edges = scenario.nodes.name, scenario.edges
        self._is_placed = ~np.isnan(self._metres.sum(axis=1))
        # Only for the nodes that are asked about, since all those of a city would take a noticeable time.
        self._roads = cache(partial(_roads_at, self._edges))

    @cached_property
    def _edges_named(self) -> dict[str, list[int]]:
        edges = defaultdict[str, list[int]](list)
        for edge, name in enumerate(self._edges.name):
            edges[name].append(edge)
        return edges

    def _on_road(self, road: str) -> set[int]:
        own = self._edges_named[road]
        return {*self._edges.tail[own].tolist(), *self._edges.head[own].tolist()}

    @cached_property
    def _road_counts(self) -> Ints:
        return np.array([len(self._roads(node)) for node in range(len(self._named))])

    @cached_property
    def _landmarks(self) -> Ints:
        is_known = [count > 1 or bool(self.own_name(node)) for node, count in enumerate(self._road_counts.tolist())]
        return np.flatnonzero(is_known & self._is_placed)

    def own_name(self, node: int) -> str:
        """Not that of an exit which is called after its road and a street nearby, for that does not say where it is."""
        name = self._named[node]
        is_of_road = name and any(_are_one(name.partition(" at ")[0], road) for road in self._roads(node))
        return "" if is_of_road else name

    def title(self, scenario: Scenario, node: int, on: str) -> str:
        """Where a node is, by the best that the map offers: a cross street, a landmark nearby, or coordinates.

        Blank if it offers none of them. The road that the reader is `on` comes first.
        """
        roads = sorted(self._roads(node), key=lambda road: not _are_one(road, on))
        if len(roads) > 1:
            return f"{roads[0]} at {roads[1]}{self._which(node, roads)}"
        along = self._along(node, roads[0]) if roads else None
        if along and along.metres <= _NEAR_M:
            return along.place

        if roads:
            road = roads[0]
        elif carried(scenario.nodes, "control")[node].lower() == Control.ROUNDABOUT.word:
            road = "roundabout"
        else:
            road = UNNAMED
        landmark = self._nearby(node, self._landmarks)
        if landmark:
            offset = self._offset(landmark.metres, landmark.node, node)
            return f"{road}, {offset} {findable_name(scenario, landmark.node)}"

        coordinates = _coordinates(scenario, node)
        if not coordinates:
            return along.place if along else ""
        if along:
            return f"{along.place} ({coordinates})"
        if not roads:
            on_named_roads = np.flatnonzero((self._road_counts > 0) & self._is_placed)
            neighbour = self._nearby(node, on_named_roads)
            if neighbour:
                offset = self._offset(neighbour.metres, neighbour.node, node)
                return f"{road}, {offset} {self._roads(neighbour.node)[0]} ({coordinates})"
        return f"{road} at {coordinates}"

    def _which(self, node: int, roads: list[str]) -> str:
        """A crescent meets its road twice."""
        shared = self._on_road(roads[0]) & self._on_road(roads[1])
        twins = sorted(other for other in shared if {*roads[:2]} <= {*self._roads(other)})
        offsets = self._metres[node] - self._metres[twins]
        offsets = offsets[np.hypot(*offsets.T) > _SAME_PLACE_M]
        if not len(offsets):
            return ""
        # Between others, no one word says which it is.
        away = offsets.mean(axis=0)
        return f" ({compass(*away)} junction)" if (offsets @ away > 0).all() else " (a middle junction)"

    def _along(self, start: int, road: str) -> _Along | None:
        """The metres along a road to its nearest cross street or named node, and the place in words."""
        edges = self._edges

        def onward(metres: float, node: int, _: int) -> Iterator[tuple[float, int, int]]:
            for edge in edges.at_node[node]:
                if _are_one(road, edges.name[edge]) and edges.length_m[edge] >= 0:
                    yield metres + float(edges.length_m[edge]), int(edges.tail[edge] + edges.head[edge]) - node, edge

        for metres, node, _ in nearest_first([(0.0, start, -1)], onward):
            crossing = (name for name in self._roads(node) if not _are_one(name, road))
            if landmark := self.own_name(node) or next(crossing, ""):
                which = "" if self.own_name(node) else self._which(node, [road, landmark])
                return _Along(metres, f"{road}, {self._offset(metres, node, start)} {landmark}{which}")
        return None

    def _nearby(self, node: int, others: Ints) -> _Nearby | None:
        """The nearest of the others as the crow flies, if it is near enough to find the node by."""
        if not len(others) or not self._is_placed[node]:
            return None
        metres = np.hypot(*(self._metres[others] - self._metres[node]).T)
        nearest = metres.argmin()
        if metres[nearest] <= _NEAR_M:
            return _Nearby(float(metres[nearest]), int(others[nearest]))
        return None

    def _offset(self, metres: float, landmark: int, node: int) -> str:
        tens, direction = max(round(metres / 10), 1), compass(*(self.flat[node] - self.flat[landmark]))
        distance = f"{10 * tens} m" if tens < 100 else f"{tens / 100:g} km"
        return f"{distance} {direction} of" if direction else f"{distance} from"


def _coordinates(scenario: Scenario, node: int) -> str:
    """Blank unless the map is a real one."""
    x, y, crs = float(scenario.nodes.x[node]), float(scenario.nodes.y[node]), scenario.settings.crs
    if not crs or math.isnan(x + y):
        return ""
    if abs(x) > 180 or abs(y) > 90:
        return f"x {x:.0f}, y {y:.0f}"
    return f"{abs(y):.5f} {'NS'[y < 0]}, {abs(x):.5f} {'EW'[x < 0]}"


_known = WeakKeyDictionary[Scenario, _Places]()


def _places(scenario: Scenario) -> _Places:
    if scenario not in _known:
        _known[scenario] = _Places(scenario)
    return _known[scenario]
