"""A scenario's edges as SUMO's, with their rank at each junction, and routes on them that keep to the allowed turns."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.parts import Clock, carried, is_outside
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.search import nearest_first
from contraflow_sim.model.streets import (
    IGNORING_SIGNS,
    Control,
    Sign,
    bundles,
    controls,
    lane_share,
    signs,
    standing,
    turns_in_force,
    whole_lanes,
)

# netconvert makes only the approaches of priority 0 halt. Those that yield come next, and then the road classes.
STOPPING, YIELDING, LEAST_CLASS = 0, 1, 2
# Above every road class, so that those on a roundabout keep the right of way.
_RING_PRIORITY = 100
_SHORTEST_M, _SHORTEST_SECONDS = 1.0, 0.06
# The drive beyond the zone is not counted. SUMO's flows depend on the speed, so the road is cut short instead.
_LONGEST_OUTSIDE_M = 60.0
_DRIVEWAYS = ("service", "living_street")
_LANE_FLOW = 0.5  # vehicles a second, about what SUMO's lanes carry
# Streets by their ids, in driving order.
Way = tuple[int, ...]
Traffic = Mapping[tuple[int, int], float]
# Enough to make turning round a last resort.
_U_TURN_SECONDS = 600
# The forecast sends the traffic off in this many parts, shared among the destinations.
_PARTS = 24


@dataclass(frozen=True)
class Street:
    """`share` is what the weather and a reversal leave of its usual flow. Its `id` is its first edge of ours.

    The `usual_lanes` lie at the kerb, and any reversed ones beside them open and close by themselves.
    """

    edges: tuple[int, ...]
    tail: int
    head: int
    lanes: int
    length_m: float
    speed: float
    priority: int
    share: float
    usual_lanes: int

    @property
    def id(self) -> int:
        return self.edges[0]

    @property
    def seconds(self) -> float:
        return self.length_m / self.speed

    @property
    def flow(self) -> float:
        return _LANE_FLOW * self.lanes * self.share


def exported_edges(scenario: Scenario) -> Flags:
    """Those that lead in from an exit too: nobody takes them, but they are part of the map and of its junctions."""
    network, is_placed = scenario.network, ~np.isnan(scenario.nodes.x + scenario.nodes.y)
    is_road = (network.capacity > 0) & (network.tail != network.head)
    exported: Flags = network.usable | (is_road & is_placed[network.tail] & is_placed[network.head])
    return exported


def streets_of(scenario: Scenario) -> list[Street]:
    """Reversed lanes join the edge beside them, unless something else than their plan closes only one of the two."""
    edges = scenario.edges
    exported = exported_edges(scenario)
    members, starts = bundles(scenario, exported, _kinds_of_closing(scenario))
    lanes = whole_lanes(scenario)
    share = lane_share(scenario)
    priority = _priorities(scenario, exported)
    outside = is_outside(edges)
    streets = []
    for group in np.split(members, starts[1:]) if len(members) else ():
        group = group[np.argsort(edges.turned[group], kind="stable")]
        first = group[0]
        length = max(float(edges.length_m[first]), _SHORTEST_M)
        street = Street(
            edges=tuple(group.tolist()),
            tail=int(edges.tail[first]),
            head=int(edges.head[first]),
            lanes=int(lanes[group].sum()),
            length_m=min(length, _LONGEST_OUTSIDE_M) if outside[group].any() else length,
            speed=length / max(60 * float(edges.travel[first]), _SHORTEST_SECONDS),
            priority=int(priority[first]),
            share=float(np.average(share[group], weights=lanes[group])),
            usual_lanes=int(lanes[group][edges.turned[group] == edges.turned[first]].sum()),
        )
        streets.append(street)
    return streets


def _kinds_of_closing(scenario: Scenario) -> Ints:
    """The same number for edges that are closed at the same times, apart from the times of a reversal."""
    edges = scenario.edges
    closures = scenario.closures
    closed = defaultdict(list)
    for row, edge in enumerate(closures.edge.tolist()):
        if closures.clock[row] == Clock.SCENARIO or not edges.turned[edge]:
            closed[edge].append((closures.start[row], closures.end[row]))
    kinds: Ints = np.unique([str(closed.get(edge)) for edge in range(len(edges))], return_inverse=True)[1]
    return kinds


def _priorities(scenario: Scenario, exported: Flags) -> Ints:
    edges, control, sign = scenario.edges, controls(scenario), signs(scenario)
    priority: Ints = np.unique(standing(scenario), return_inverse=True)[1] + LEAST_CLASS
    priority[(control == Control.ROUNDABOUT)[[edges.tail, edges.head]].all(axis=0)] = _RING_PRIORITY
    ramps = _ending_ramps(scenario, exported) & ~np.isin(edges.head, edges.head[sign > Sign.NONE])
    priority[ramps & (control[edges.head] == Control.PRIORITY)] = YIELDING
    priority[ramps & (control[edges.head] == Control.STOP)] = STOPPING
    obeys = ~np.isin(control[edges.head], IGNORING_SIGNS)
    priority[obeys & (sign == Sign.YIELD)] = YIELDING
    priority[obeys & (sign == Sign.STOP)] = STOPPING
    return priority


def _ending_ramps(scenario: Scenario, exported: Flags) -> Flags:
    """The ramps that end on a road which passes through. One that becomes the road has nobody to yield to."""
    edges, classes = scenario.edges, carried(scenario.edges, "road_class")
    is_ramp = np.array([name.endswith("_link") for name in classes], np.bool_)
    is_road = exported & ~is_ramp & ~np.isin(classes, _DRIVEWAYS)
    for ramp in np.flatnonzero(is_ramp).tolist():
        node = int(edges.head[ramp])
        roads = [edge for edge in edges.at_node[node] if is_road[edge]]
        neighbours = {*edges.tail[roads].tolist(), *edges.head[roads].tolist()} - {node}
        is_ramp[ramp] = node in edges.head[roads] and len(neighbours) > 1
    return is_ramp


class Tree(NamedTuple):
    """For each street with a way to the goal, nearest first: the seconds from its start, and the next street."""

    seconds: dict[int, float]
    following: dict[int, int]


class Turning:
    """`onward` has the allowed turns from each street, each with the most lanes that may take it."""

    def __init__(self, scenario: Scenario, streets: list[Street]) -> None:
        turns = scenario.turns.only(turns_in_force(scenario).nonzero()[0])
        limit = dict(zip(turns.triples, zip(turns.allowed.tolist(), turns.lanes.tolist(), strict=True), strict=True))
        self.streets = {street.id: street for street in streets}
        self.leaving: dict[int, list[Street]] = defaultdict(list)
        self.onward: dict[int, dict[int, int]] = {street.id: {} for street in streets}
        self._before: dict[int, list[Street]] = defaultdict(list)
        for street in streets:
            self.leaving[street.tail].append(street)
        for street in streets:
            for other in self.leaving[street.head]:
                is_allowed, lanes = limit.get((street.tail, street.head, other.head), (True, math.nan))
                if is_allowed:
                    self.onward[street.id][other.id] = street.lanes if math.isnan(lanes) else int(lanes)
                    self._before[other.id].append(street)

    def tree(self, goals: Iterable[int], cost: Mapping[int, float], queue: Mapping[int, float] | None = None) -> Tree:
        """The quickest ways to the end of any of the `goals`, on the streets that have a `cost`.

        Queues along a way drain at the same time, so only the longest counts.
        """
        waits, tree = queue or {}, Tree({}, {})

        def before(seconds: float, own: int, _: int) -> Iterator[tuple[float, int, int]]:
            for street in (street for street in self._before[own] if street.id in cost):
                beyond = seconds
                if street.tail == self.streets[own].head:
                    beyond += _U_TURN_SECONDS
                yield cost[street.id] + max(beyond, waits.get(street.id, 0)), street.id, own

        starts = ((cost[goal] + waits.get(goal, 0), goal, goal) for goal in goals if goal in cost)
        for seconds, own, following in nearest_first(starts, before):
            tree.seconds[own] = seconds
            if following != own:
                tree.following[own] = following
        return tree

    def first_street(self, tree: Tree, node: int) -> int | None:
        known = (street.id for street in self.leaving[node] if street.id in tree.seconds)
        return min(known, key=tree.seconds.__getitem__, default=None)

    def way(self, tree: Tree, first: int | None) -> Way:
        way = [first] if first is not None and first in tree.seconds else []
        while way and way[-1] in tree.following:
            way.append(tree.following[way[-1]])
        return tuple(way)

    def round_the_bans(self, way: Way) -> Way:
        """The way with the quickest detour for each banned turn. Empty if there is none."""
        found = way[:1]
        for one, other in pairwise(way):
            detour: Way = (one, other)
            if other not in self.onward[one]:
                free = {street.id: street.seconds for street in self.streets.values()}
                if not (detour := self.way(self.tree([other], free), one)):
                    return ()
            found += detour[1:]
        return found

    def forecast(
        self, fixed: Mapping[Way, int], free: Mapping[Way, Mapping[int, int]], periods: Sequence[Collection[int]]
    ) -> Traffic:
        """The vehicles on each turn, if each part of the traffic avoids the queues of the parts before it.

        `free` has the vehicles at each node for each set of last streets. `periods` are the sets of open streets.
        """
        load = defaultdict[int, float](float)
        turning: dict[tuple[int, int], float] = defaultdict(float)
        for way, count in fixed.items():
            for street in way:
                load[street] += count
            for turn in pairwise(way):
                turning[turn] += count
        parts = max(_PARTS // max(len(free), 1), len(periods), 2)
        for part in range(parts):
            cost = {street: self.streets[street].seconds for street in periods[part * len(periods) // parts]}
            for goals, sources in free.items():
                tree = self.tree(goals, cost, {s: count / self.streets[s].flow for s, count in load.items()})
                entering = defaultdict[int | None, float](float)
                for node, count in sources.items():
                    entering[self.first_street(tree, node)] += count / parts
                for street in (street for street in reversed(tree.seconds) if street in entering):
                    load[street] += entering[street]
                    if street in tree.following:
                        entering[tree.following[street]] += entering[street]
                        turning[street, tree.following[street]] += entering[street]
        return turning
