"""A plan as crews carry it out: whole roads with their feeders, and what happens at each junction on them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.problem import Problem
from contraflow_sim.model.streets import is_main_road

ENTRY, END, CROSSING, SIDE_STREET = "entry", "end", "main crossing", "side street"
# A corridor that joins another feeds it, if it is no longer than this share of it.
_LONGEST_FEEDER = 0.25

Corridor = Sequence[int]


@dataclass(frozen=True)
class Stop:
    """A junction on a reversed road, `along` metres into its corridor. `sides` are the other edges there."""

    node: int
    role: str
    along: float
    edge: int
    sides: tuple[int, ...]


@dataclass(frozen=True)
class Road:
    """Corridors are edge positions in their new driving order. The stops of the feeders come last.

    A road that runs through a town has two `arms`, which lead outwards from one entry.
    """

    arms: tuple[Corridor, ...]
    feeders: tuple[Corridor, ...]
    stops: tuple[Stop, ...]

    @property
    def edges(self) -> list[int]:
        return [edge for corridor in (*self.arms, *self.feeders) for edge in corridor]


@dataclass(frozen=True)
class FieldOrder:
    roads: tuple[Road, ...]

    @property
    def posts(self) -> list[Stop]:
        """The junctions that need an officer."""
        return [stop for road in self.roads for stop in road.stops if stop.role != SIDE_STREET]


def sizes(problem: Problem) -> Floats:
    """Each edge's length, or its travel time where lengths are missing."""
    edges = problem.edges
    return np.maximum(edges.travel, 1e-3) if np.isnan(edges.length_m).any() else edges.length_m


def field_order(problem: Problem, corridors: Sequence[Corridor]) -> FieldOrder:
    """The roads come in the order of their first arms. A junction is listed once, with the first road to pass it."""
    edges, size = problem.edges, sizes(problem)
    length = [float(size[list(corridor)].sum()) for corridor in corridors]
    feeders: dict[int, list[Corridor]] = {}
    arms: dict[int, list[Corridor]] = {}
    road_at: dict[int, int] = {}
    for number in sorted(range(len(corridors)), key=lambda number: -length[number]):
        joined = road_at.get(int(edges.tail[corridors[number][-1]]))
        if joined is not None and length[number] <= _LONGEST_FEEDER * length[joined]:
            feeders[joined].append(corridors[number])
            continue
        road = road_at.get(int(edges.head[corridors[number][0]]))
        if road is None or len(arms[road]) > 1 or not _is_other_arm(problem, arms[road][0], corridors[number]):
            road, feeders[number], arms[number] = number, [], []
        arms[road].append(corridors[number])
        for edge in corridors[number]:
            road_at.setdefault(int(edges.head[edge]), road)
    stops = _Stops(problem, corridors)
    roads = []
    place = {tuple(corridor): number for number, corridor in enumerate(corridors)}
    for number in sorted(arms, key=lambda road: min(place[tuple(arm)] for arm in arms[road])):
        own = [stop for corridor in (*arms[number], *feeders[number]) for stop in stops.along(corridor)]
        roads.append(Road(tuple(arms[number]), tuple(feeders[number]), tuple(own)))
    return FieldOrder(tuple(roads))


def _is_other_arm(problem: Problem, one: Corridor, other: Corridor) -> bool:
    """Whether two corridors start at one junction, on a road of the same name or of none."""
    edges = problem.edges
    names, other_names = (set(edges.name[corridor[0]].split(" / ")) for corridor in (one, other))
    return bool(edges.head[one[0]] == edges.head[other[0]] and names & other_names)


class _Stops:
    def __init__(self, problem: Problem, corridors: Sequence[Corridor]) -> None:
        self._edges, self._is_main = problem.edges, is_main_road(problem)
        self._listed: set[int] = set()
        # A junction of two corridors is listed once, so it is a post if either of them needs one.
        self._posts = {stop.node for one in corridors for stop in self._on_its_own(one) if stop.role != SIDE_STREET}

    def along(self, corridor: Corridor) -> list[Stop]:
        stops = []
        for stop in self._on_its_own(corridor):
            if stop.role == SIDE_STREET and stop.node in self._posts:
                stop = replace(stop, role=CROSSING)
            if stop.node not in self._listed and (stop.sides or stop.role != SIDE_STREET):
                self._listed.add(stop.node)
                stops.append(stop)
        return stops

    def _on_its_own(self, corridor: Corridor) -> Iterator[Stop]:
        edges = self._edges
        nodes = [int(edges.head[corridor[0]]), *edges.tail[list(corridor)].tolist()]
        metres = np.append(0, np.cumsum(edges.length_m[list(corridor)])).tolist()
        for index, node in enumerate(nodes):
            own = corridor[min(index, len(corridor) - 1)]
            beside = set(nodes[max(index - 1, 0) : index + 2])
            sides = tuple(e for e in edges.at_node[node] if not {int(edges.tail[e]), int(edges.head[e])} <= beside)
            # Where a divided road's other carriageway leaves or joins, nobody crosses.
            is_crossed = any(
                self._is_main[e] and (not edges.name[e] or edges.name[e] != edges.name[own]) for e in sides
            )
            role = CROSSING if is_crossed else SIDE_STREET
            role = ENTRY if index == 0 else END if index == len(corridor) else role
            yield Stop(node, role, metres[index], own, sides)
