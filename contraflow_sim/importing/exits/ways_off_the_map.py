"""The map beyond the zone: where it ends, and which road a driver follows to get there."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

import numpy as np

from contraflow_sim.importing.exits.crossings import DEAD_END_M
from contraflow_sim.importing.network.junctions import HAIRPIN_DEGREES, Junctions
from contraflow_sim.importing.network.nearest import Sites
from contraflow_sim.importing.network.roads import LOCAL_STREETS, MISSING_NODES, Link, Roads
from contraflow_sim.importing.network.turns import banned_turns
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.search import nearest_first

# From one node to the next, whatever links lie between them.
Step = tuple[str, str]

LOCAL, MINOR, TERTIARY, SECONDARY = range(4)
_RANK = {
    **dict.fromkeys(LOCAL_STREETS, LOCAL),
    **{name: rank for rank, name in enumerate(("tertiary", "secondary", "primary", "trunk", "motorway"), TERTIARY)},
}
# No road is followed further from the zone than this.
_FARTHEST_M = 15_000
_FAR_CORNER_M = 3000
# Drivers keep to their road. A minute on a small one counts for more, and so does each change of road.
_MINUTE_COUNTS = {LOCAL: 6, MINOR: 3}
_LESSER_CLASS_MINUTES, _OTHER_NAME_MINUTES = 5, 1
# The cost of leaving the map by a local street, which makes that the last resort.
_BY_LOCAL_STREET = 1e6


def rank(link: Link) -> int:
    return _RANK.get(link.road_class.removesuffix("_link"), MINOR)


class Outskirts:
    """The open roads that touch an `outer` node. `metres` is how far each site lies from the zone.

    `ends` has the nodes at which a road leaves the map, or is followed no further, with the cost of ending there.
    All lie over `beyond_m` from the zone.
    """

    def __init__(
        self, roads: Roads, links: list[Link], sites: Sites, metres: Floats, outer: set[str], beyond_m: float
    ) -> None:
        self.roads, self.sites, self.outer = roads, sites, outer
        self.metres: dict[str, float] = dict(zip(sites.ids, metres.tolist(), strict=True))
        self.farthest_m = max(_FARTHEST_M, beyond_m)
        near = set(sites.names(metres <= self.farthest_m))
        self.links: dict[Step, list[Link]] = {}
        # A model's link to its virtual sink marks a way out, but is no road.
        self._drained: set[str] = set()
        for link in links:
            tail, head = link.tail, link.head
            if (tail in outer or head in outer) and (tail in near or head in near) and link.capacity_per_hour > 0:
                if tail in outer and head in outer and roads.is_connector(link):
                    self._drained.add(tail)
                else:
                    self.links.setdefault((tail, head), []).append(link)
        self.widest = {
            step: max(own, key=lambda link: (rank(link), link.capacity_per_hour)) if len(own) > 1 else own[0]
            for step, own in self.links.items()
        }
        self.rank = {step: rank(link) for step, link in self.widest.items()}
        self.cost = {
            step: link.travel_minutes * _MINUTE_COUNTS.get(self.rank[step], 1) for step, link in self.widest.items()
        }
        self.after: dict[str, list[str]] = defaultdict(list)
        self.before: dict[str, list[str]] = defaultdict(list)
        for tail, head in self.links:
            self.after[tail].append(head)
            self.before[head].append(tail)
        self.ends = {node: cost for node, cost in self._ends().items() if self.metres[node] > beyond_m}

    def capacity(self, step: Step) -> float:
        return sum(link.capacity_per_hour for link in self.links.get(step, ()))

    def reversed_capacity(self, step: Step) -> float:
        """What the lanes that run against this step would carry along it."""
        return sum(link.capacity_per_hour for link in self.links.get(step[::-1], ()) if link.reversible)

    @cached_property
    def outbound(self) -> "Ways":
        return Ways(self, banned_turns(self.roads), against_traffic=False)

    @cached_property
    def inbound(self) -> "Ways":
        return Ways(self, (), against_traffic=True)

    def _ends(self) -> dict[str, float]:
        """A map does not say where it was cut, so a dead end is told from a cut by its class and by where it lies."""
        roads, ends = self.roads, {}
        arms: dict[str, dict[str, int]] = defaultdict(dict)
        for (tail, head), own in self.rank.items():
            arms[tail][head] = arms[head][tail] = max(own, arms[tail].get(head, LOCAL))
        # A road that goes on as a track or a connector was not cut there.
        going_on = {point for _, line in roads.dropped for point in line[:1] + line[-1:]}
        connected = (link for link in roads.links if link.tail in roads.centroids or link.head in roads.centroids)
        going_on.update(point for link in connected for point in roads.ends(link))
        for node, neighbours in arms.items():
            if node not in self.outer:
                continue
            best, metres, cut = max(neighbours.values()), self.metres[node], roads.cut_ends.get(node)
            through = [other for other, own in neighbours.items() if own >= min(best, MINOR)]
            if metres > self.farthest_m or cut == MISSING_NODES or node in self._drained:
                is_end = True
            elif cut:
                is_end = False
            elif len(through) == 1 or self._is_tip(node):
                stops = len(neighbours) == len(through) and roads.position[node] not in going_on
                is_main = best >= SECONDARY or (best == TERTIARY and metres >= DEAD_END_M)
                heads_away = any(self.metres[other] <= metres for other in through)
                if stops and heads_away:
                    is_end = is_main or self._depth(node) <= metres
                else:
                    is_end = (stops or heads_away) and self._depth(node) <= metres / 4
            else:
                is_corner = metres >= _FAR_CORNER_M and all(self.metres[other] <= metres for other in neighbours)
                is_end = is_corner and self._depth(node) <= metres / 10
            if is_end:
                ends[node] = 0 if best > LOCAL or node in self._drained else _BY_LOCAL_STREET
        return ends

    def _is_tip(self, node: str) -> bool:
        """Whether one-way roads only start or only end here, or the two halves of a divided road meet and stop."""
        before, after = self.before[node], self.after[node]
        if len(before) != 1 or len(after) != 1 or before == after:
            return not (before and after)
        angle = Junctions(self.roads, ()).angle(self.widest[before[0], node], self.widest[node, after[0]])
        is_outermost = self.metres[node] >= max(self.metres[before[0]], self.metres[after[0]])
        return is_outermost and abs(angle) > HAIRPIN_DEGREES

    def _depth(self, node: str) -> float:
        """How many metres a node lies within the convex outline of the map."""
        directions, reach = self._outline
        return float((reach - self.sites.xy[self.sites.index[node]] @ directions).min())

    @cached_property
    def _outline(self) -> tuple[Floats, Floats]:
        angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        directions = np.array([np.cos(angles), np.sin(angles)])
        return directions, np.array([(self.sites.xy @ direction).max() for direction in directions.T])


class Ways:
    """For each step that leads to an end without turning round or entering the zone: the cost, and the next node."""

    def __init__(self, land: Outskirts, bans: Collection[tuple[str, str, str]], *, against_traffic: bool) -> None:
        before: Mapping[str, list[str]] = land.after if against_traffic else land.before
        self.cost: dict[Step, float] = {}
        self.following: dict[Step, str] = {}

        def earlier(cost: float, step: Step, _: str) -> Iterator[tuple[float, Step, str]]:
            node, head = step
            if node not in land.outer or land.ends.get(node) == 0:
                return
            driven = (head, node) if against_traffic else (node, head)
            cost += land.cost[driven]
            own_rank = land.rank[driven]
            name = land.widest[driven].name
            for tail in before[node]:
                if tail != head and (tail, node) not in self.cost and (tail, node, head) not in bans:
                    last = (node, tail) if against_traffic else (tail, node)
                    change = _LESSER_CLASS_MINUTES * max(land.rank[last] - own_rank, 0)
                    if land.widest[last].name != name:
                        change += _OTHER_NAME_MINUTES
                    yield cost + change, (tail, node), head

        starts = ((cost, (tail, end), "") for end, cost in land.ends.items() for tail in before[end])
        for cost, step, following in nearest_first(starts, earlier):
            self.cost[step] = cost
            self.following[step] = following

    def leads_on(self, step: Step) -> bool:
        """Whether it leads to a road, other than a local street, that leaves the map."""
        return self.cost.get(step, math.inf) < _BY_LOCAL_STREET

    def way(self, step: Step) -> list[str]:
        """The nodes from the start of the step to an end."""
        nodes = list(step)
        while following := self.following[nodes[-2], nodes[-1]]:
            nodes.append(following)
        return nodes
