"""What keeps some nodes from an exit: a search along the roads that were dropped or cannot be driven."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np

from contraflow_sim.importing.network.remedies import Remedy, is_kept, remedies
from contraflow_sim.importing.network.roads import FERRY, LOOP, MISSING_NODES, NOWHERE, Link, Lost, Reading
from contraflow_sim.importing.people.placing import Ground
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.tables.geo import Point, as_array

# A dropped way may join a road between its junctions, so places are told apart by position where they have one.
Spot = Point | str
Road = Link | Lost
# Whether a road may be used, along its direction or against it.
Allows = Callable[[Road, bool], bool]
# As values of a notice: the `cause`, the `node` to pin if there is one, and what else its sentence needs.
Obstacle = dict[str, Any]
_MOST_CAUSES = 2
_ROUTES_COMPARED = 50


@dataclass(frozen=True)
class Obstacles:
    """`way_out` marks the nodes that have one. Anywhere over `beyond_m` from the zone is safe, unless that is None."""

    ground: Ground
    way_out: Flags
    beyond_m: float | None

    def of(self, stuck: Ints, evacuees: Ints) -> list[Obstacle]:
        """What keeps these nodes from an exit. Each obstacle counts its `evacuees`, and the worst comes first."""
        left = {self._spot(self.ground.sites.ids[node]): int(evacuees[node]) for node in stuck.tolist()}
        found: list[Obstacle] = []
        for allows, obstacle_on in self._searches():
            if not left:
                break
            onward = self._routes(list(left), allows)
            freed = [spot for spot in left if spot in onward]
            if not freed:
                continue
            largest = sorted(freed, key=lambda spot: -left[spot])[:_ROUTES_COMPARED]
            obstacles = [obstacle_on(list(_followed(onward, spot))) for spot in largest]
            varies = any(_identity(obstacle) != _identity(obstacles[0]) for obstacle in obstacles)
            found.append(obstacles[0] | {"varies": varies, "evacuees": sum(map(left.pop, freed))})
        if left and self.beyond_m:
            onward = Obstacles(self.ground, self.way_out, 0)._routes(list(left), _is_open)
            freed = [spot for spot in left if spot in onward]
            if freed:
                found.append({"cause": "ends_too_soon", "evacuees": sum(map(left.pop, freed))})
        if left:
            zone_decides = self.beyond_m is not None
            found.append({"cause": "no_road", "evacuees": sum(left.values()), "zone_decides": zone_decides})
        return sorted(found, key=lambda obstacle: -obstacle["evacuees"])[:_MOST_CAUSES]

    def _searches(self) -> Iterator[tuple[Allows, Callable[[list[Road]], Obstacle]]]:
        """Ever more lenient rules for a route, each with a function that finds the obstacle on such a route."""
        same_mode, other_mode = [], []
        for remedy, reading in remedies(self.ground.roads.reading):
            search = partial(_is_open_or_kept, reading), partial(self._dropped_road_on, remedy)
            if remedy.mode:
                other_mode.append(search)
            else:
                same_mode.append(search)
        yield _is_open, self._broken_rule_on
        yield from same_mode
        yield (lambda road, is_along: is_along and isinstance(road, Link)), self._barred_link_on
        yield (lambda road, _: isinstance(road, Link)), self._barred_link_on
        yield from other_mode
        yield _is_open_or_lost, partial(self._dropped_road_on, None)

    def _dropped_road_on(self, remedy: Remedy | None, route: list[Road]) -> Obstacle:
        lost = [road for road in route if isinstance(road, Lost)]
        worst = max(lost, key=lambda road: road.rule is None)
        if worst.reason == FERRY:
            return {"cause": "ferry", "name": worst.name}
        road = worst.as_values(self.ground.roads.reading)
        if worst.reason == MISSING_NODES:
            return {"cause": "breaks_off", "road": road}
        return {"cause": "dropped", "road": road, "remedy": remedy._asdict() if remedy else None}

    def _barred_link_on(self, route: list[Road]) -> Obstacle:
        links = [road for road in route if isinstance(road, Link)]
        for link in links:
            if not link.capacity_per_hour > 0:
                return {"cause": "zero_capacity", "link": link.as_values(), "node": link.tail}
        one_way = next((link for link in links if (link.head, link.tail) not in self._pairs), links[0])
        return {"cause": "one_way", "link": one_way.as_values(), "node": one_way.tail}

    def _broken_rule_on(self, route: list[Road]) -> Obstacle:
        for link in route:
            if isinstance(link, Link) and link.head in self.ground.roads.centroids:
                return {"cause": "centroid", "node": link.head}
        return {"cause": "not_an_exit"}

    def _spot(self, node: str) -> Spot:
        point = self.ground.roads.position.get(node, NOWHERE)
        return node if math.isnan(point[0] + point[1]) or point in self._shared else point

    @cached_property
    def _shared(self) -> set[Point]:
        """Positions of several nodes, which need not be joined."""
        position, seen, shared = self.ground.roads.position, set[Point](), set[Point]()
        for node in self.ground.sites.ids:
            (shared if position[node] in seen else seen).add(position[node])
        return shared

    @cached_property
    def _pairs(self) -> set[tuple[str, str]]:
        return {(link.tail, link.head) for link in self.ground.roads.links}

    @cached_property
    def _free(self) -> set[str]:
        return set(self.ground.sites.names(self.way_out))

    @cached_property
    def _roads_at(self) -> dict[Spot, list[tuple[Road, list[Spot]]]]:
        roads, found = self.ground.roads, defaultdict(list)
        own: list[tuple[Road, str, str]] = [(e, e.tail, e.head) for e in roads.links if e.tail not in self._free]
        own += [(e, e.tail, e.head) for e in roads.links if e.tail in self._free and e.head not in self._free]
        own += [(road, road.nodes[0], road.nodes[-1]) for road in roads.lost if road.nodes and road.reason != LOOP]
        for road, first, last in own:
            line = (point for point in road.line if point not in self._shared)
            spots = list(dict.fromkeys([self._spot(first), *line, self._spot(last)]))
            for spot in spots:
                found[spot].append((road, spots))
        return found

    @cached_property
    def _safe(self) -> set[Spot]:
        roads, zone = self.ground.roads, self.ground.zone
        free = (link for link in roads.links if link.tail in self._free and link.head in self._free)
        safe: set[Spot] = {*map(self._spot, self._free), *(point for link in free for point in link.line[1:-1])}
        # A road that breaks off may have led anywhere.
        broken = (node for road in roads.lost if road.reason == MISSING_NODES for node in road.nodes)
        safe.update(node for node in broken if node not in roads.source_nodes and node not in roads.position)
        if zone and self.beyond_m is not None:
            ends = [road.line[end] for road in roads.lost if road.line for end in (0, -1)]
            points = [*ends, *(roads.position[node] for node in self.ground.sites.names(~self.way_out))]
            is_past = zone.distance(roads.flat(as_array(points))) > self.beyond_m
            safe.update(points[index] for index in np.flatnonzero(is_past))
        return safe

    def _routes(self, starts: list[Spot], allows: Allows) -> dict[Spot, tuple[Road, Spot]]:
        """For each spot that the `starts` reach and that leads to safety, the next step there."""
        into: dict[Spot, list[tuple[Road, Spot]]] = defaultdict(list)
        seen, tried, frontier = set(starts), set[int](), list(starts)
        while frontier:
            for road, spots in self._roads_at.get(frontier.pop(), ()):
                if id(road) in tried:
                    continue
                tried.add(id(road))
                for chain in (own for own, along in ((spots, True), (spots[::-1], False)) if allows(road, along)):
                    for one, other in pairwise(chain):
                        into[other].append((road, one))
                    frontier += [spot for spot in chain if spot not in seen and spot not in self._safe]
                    seen.update(chain)
        onward: dict[Spot, tuple[Road, Spot]] = {}
        queue = deque(spot for spot in into if spot in self._safe)
        while queue:
            for road, before in into.get(spot := queue.popleft(), ()):
                if before not in onward and before not in self._safe:
                    onward[before] = road, spot
                    queue.append(before)
        return onward


def _is_open(road: Road, is_along: bool) -> bool:
    return is_along and isinstance(road, Link) and road.capacity_per_hour > 0


def _is_open_or_lost(road: Road, is_along: bool) -> bool:
    return isinstance(road, Lost) or _is_open(road, is_along)


def _is_open_or_kept(reading: Reading, road: Road, is_along: bool) -> bool:
    if isinstance(road, Lost):
        return is_kept(road, reading)
    return _is_open(road, is_along)


def _identity(obstacle: Obstacle) -> Obstacle:
    """Links of one name that start at one node are the same obstacle."""
    if "link" not in obstacle:
        return obstacle
    return obstacle | {"link": obstacle["link"]["name"] or obstacle["link"]["id"]}


def _followed(onward: dict[Spot, tuple[Road, Spot]], spot: Spot) -> Iterator[Road]:
    while spot in onward:
        road, spot = onward[spot]
        yield road
