"""How far a road must be reversed beyond the zone before its traffic finds room, by maximum flow."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from contraflow_sim.importing.exits.ways_off_the_map import MINOR, TERTIARY, Outskirts, Step
from contraflow_sim.model.search import nearest_first

# There is room once the roads ahead take this share of what reversing further would give.
_ENOUGH = 0.85
_LEAST_FLOW = 1e-6
# Past this distance from the zone, roads that have found room no longer compete for it.
_SHARED_M = 3000


@dataclass(frozen=True)
class Crossing:
    """A road at the zone's edge. Both steps point outwards: one along its traffic, and one against it."""

    outbound: Step | None
    inbound: Step | None

    @property
    def steps(self) -> list[Step]:
        return [step for step in (self.outbound, self.inbound) if step]

    @property
    def driven(self) -> Step:
        """The step of its outbound half, or else of its inbound one, in the direction of the traffic."""
        return self.outbound or self.steps[0][::-1]


@dataclass
class Trail:
    """Nodes on a way out, of which the first `kept` are needed."""

    nodes: list[str]
    kept: int

    @classmethod
    def past(cls, nodes: list[str], needed: set[str]) -> "Trail":
        """Kept to one step past the last needed node."""
        last = max((index for index, node in enumerate(nodes) if node in needed), default=1)
        return cls(nodes, min(last + 2, len(nodes)))


@dataclass(frozen=True)
class Corridor:
    """A road from its crossing to the place of room, and the `trails` by which its traffic goes on.

    `outbound` and `inbound` are the nodes of its two halves, each from the last node in the zone.
    """

    crossing: Crossing
    outbound: list[str]
    inbound: list[str]
    trails: list[Trail]


class DownstreamCapacity:
    """Traffic on a main road spreads over main roads alone, and other traffic over all but local streets."""

    def __init__(self, land: Outskirts) -> None:
        self._land = land
        self._onward = {step for step in land.links if step[0] in land.outer and land.outbound.leads_on(step)}
        self._to_go: dict[str, float] = {}
        for step in self._onward:
            cost = land.cost[step] + land.outbound.cost[step]
            self._to_go[step[0]] = min(cost, self._to_go.get(step[0], math.inf))
        self._through = {step: land.capacity(step) for step in self._onward if land.rank[step] >= MINOR}
        self._main = {step: own for step, own in self._through.items() if land.rank[step] >= TERTIARY}

    def corridor(self, crossing: Crossing) -> Corridor:
        """Reverse the inbound half as far as each bottleneck in turn, and stop where more would add little."""
        land = self._land
        outbound = land.outbound.way(crossing.outbound) if crossing.outbound else []
        inbound = self._inbound_half(crossing.inbound, outbound) if crossing.inbound else []
        last = {node for node in outbound[-1:] + inbound[-1:] if node in land.ends}
        flow = _Flow(land, self._roads_for([crossing]), self._to_go, lambda n: land.ends.get(n) == 0 or n in last)
        flow.open(pairwise(outbound[1:]))
        wanted = flow.supply(crossing)
        stages, length = [], min(len(inbound), 2)
        while True:
            jammed = flow.fill()
            stages.append((flow.total, length, flow.paths(), jammed))
            ahead = (
                i + 1 for i in range(length, len(inbound)) if inbound[i - 1] in jammed and inbound[i] not in jammed
            )
            if flow.total >= _ENOUGH * wanted or (further := next(ahead, None)) is None:
                break
            flow.reverse(pairwise(inbound[length - 1 : further]))
            length = further
        _, length, paths, jammed = next(stage for stage in stages if stage[0] >= _ENOUGH * flow.total)
        inbound = inbound[:length]
        beside = outbound[: self._abreast(outbound, inbound)]
        needed = {*beside, *inbound, *jammed}
        trails = [Trail.past(outbound, set(beside))] if outbound else []
        return Corridor(crossing, beside, inbound, trails + [Trail.past(path, needed) for path in paths])

    def shared(self, corridors: list[Corridor], passed: set[str]) -> list[tuple[Crossing, Trail]]:
        """The trails of all roads at once, each as far as the bottleneck that it shares with others."""
        land = self._land

        def is_clear(node: str) -> bool:
            return node in ends or land.ends.get(node) == 0 or (land.metres[node] > _SHARED_M and node not in passed)

        ends = {trail.nodes[-1] for corridor in corridors for trail in corridor.trails}
        flow = _Flow(land, self._roads_for(own.crossing for own in corridors), self._to_go, is_clear)
        crossing_of: dict[Step, Crossing] = {}
        for corridor in corridors:
            flow.supply(corridor.crossing)
            flow.open(step for trail in corridor.trails for step in pairwise(trail.nodes[1:]))
            flow.reverse(pairwise(corridor.inbound[1:]))
            crossing_of |= dict.fromkeys(corridor.crossing.steps, corridor.crossing)
        needed = passed | flow.fill()
        return [(crossing_of[path[0], path[1]], Trail.past(path, needed)) for path in flow.paths()]

    def _roads_for(self, crossings: Iterable[Crossing]) -> dict[Step, float]:
        ranks = [self._land.rank[own.driven] for own in crossings]
        return self._main if 2 * sum(rank >= TERTIARY for rank in ranks) > len(ranks) else self._through

    def _inbound_half(self, first: Step, outbound: list[str]) -> list[str]:
        """It lies beside the outbound half wherever that is a two-way road."""
        land, nodes, beside = self._land, list(first), dict(pairwise(outbound))
        while land.ends.get(node := nodes[-1]) != 0:
            is_two_way = (beside.get(node), node) in land.links
            following = beside[node] if is_two_way else land.inbound.following.get((nodes[-2], node))
            if not following or following in nodes:
                break
            nodes.append(following)
        return nodes

    def _abreast(self, outbound: list[str], inbound: list[str]) -> int:
        """How many nodes of the outbound half reach as far as the inbound half does."""
        if len(inbound) <= 2 or not outbound:
            return 2
        sites = self._land.sites
        xy = sites.xy[[sites.index[node] for node in (*outbound[1:], inbound[-1])]]
        return int(np.hypot(*(xy[:-1] - xy[-1]).T).argmin()) + 2


class _Flow:
    """A flow from crossings to the nodes that are clear, by augmenting paths. It touches little of a large map."""

    def __init__(
        self, land: Outskirts, roads: dict[Step, float], to_go: dict[str, float], is_clear: Callable[[str], bool]
    ) -> None:
        self._land, self._roads, self._to_go, self._is_clear = land, roads, to_go, is_clear
        self._opened: dict[Step, float] = {}
        self._reversed: dict[Step, float] = {}
        self._supply: dict[Step, float] = defaultdict(float)
        # Net flows, so that a step and its opposite have opposite signs.
        self._flow: dict[Step, float] = {}
        self.total = 0.0

    def supply(self, crossing: Crossing) -> float:
        """Add what the road would carry with both halves outbound, and return it."""
        land, before = self._land, sum(self._supply.values())
        if crossing.outbound:
            self._supply[crossing.outbound] += land.capacity(crossing.outbound)
        if crossing.inbound:
            self._supply[crossing.inbound] += land.reversed_capacity(crossing.inbound)
        return sum(self._supply.values()) - before

    def open(self, steps: Iterable[Step]) -> None:
        self._opened |= {step: self._land.capacity(step) for step in steps}

    def reverse(self, steps: Iterable[Step]) -> None:
        self._reversed |= {step: self._land.reversed_capacity(step) for step in steps}

    def fill(self) -> set[str]:
        """Send all that fits. Returns the nodes before the nearest bottleneck, if there is one."""
        jammed: set[str] = set()
        for first, supply in self._supply.items():
            while (left := supply - self._flow.get(first, 0)) > _LEAST_FLOW and (path := self._path(first[1], jammed)):
                amount = min([left, *map(self._spare, pairwise(path))])
                for step in (first, *pairwise(path)):
                    self._flow[step] = self._flow.get(step, 0) + amount
                    self._flow[step[::-1]] = -self._flow[step]
                self.total += amount
        return jammed

    def paths(self) -> list[list[str]]:
        """The flow as ways from the zone to a clear node."""
        left: dict[str, dict[str, float]] = defaultdict(dict)
        for (tail, head), amount in self._flow.items():
            if amount > _LEAST_FLOW:
                left[tail][head] = amount
        found = []
        for start, first in self._supply:
            while first in left[start]:
                path = [start, first]
                while left[path[-1]] and path[-1] not in path[:-1]:
                    onward = left[path[-1]]
                    path.append(max(onward, key=onward.__getitem__))
                is_ring = path[-1] in path[:-1]
                steps = list(pairwise(path[path.index(path[-1]) :] if is_ring else path))
                amount = min(left[tail][head] for tail, head in steps)
                for tail, head in steps:
                    left[tail][head] -= amount
                    if left[tail][head] <= _LEAST_FLOW:
                        del left[tail][head]
                if not is_ring and self._is_clear(path[-1]):
                    found.append(path)
        return found

    def _spare(self, step: Step) -> float:
        capacity = self._roads.get(step) or self._opened.get(step, 0)
        return capacity + self._reversed.get(step, 0) - self._flow.get(step, 0)

    def _path(self, start: str, jammed: set[str]) -> list[str]:
        """A short way with capacity to spare. If there is none, all that was reached joins the `jammed` nodes."""
        if start in jammed:
            return []
        land = self._land
        came_from: dict[str, str] = {}

        def onward(costs: tuple[float, float], node: str, _: str) -> Iterator[tuple[tuple[float, float], str, str]]:
            for other in dict.fromkeys(land.after[node] + land.before[node]):
                if other in land.outer and other not in jammed and self._spare((node, other)) > _LEAST_FLOW:
                    further = costs[1] + land.cost.get((node, other), land.cost.get((other, node), 0))
                    yield (further + self._to_go.get(other, 0), further), other, node

        for _, node, previous in nearest_first([((0.0, 0.0), start, "")], onward):
            came_from[node] = previous
            if self._is_clear(node):
                path = [node]
                while came_from[path[-1]]:
                    path.append(came_from[path[-1]])
                return path[::-1]
        jammed.update(came_from)
        return []
