"""What keeps some nodes from an exit: a search along the roads that were dropped or cannot be driven."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from contraflow_sim.importing.network.roads import LOOP, NOWHERE, Link, Lost
from contraflow_sim.importing.people.placing import Ground
from contraflow_sim.importing.places.causes import is_kept, remedies, what_became_of
from contraflow_sim.importing.readers.osm import AT_MISSING_NODES, FERRY
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.tables.geo import Point, as_array

# A dropped way may join a road between its junctions, so places are told apart by position where they have one.
Spot = Point | str
Road = Link | Lost
# Whether a road may be used, along its direction or against it.
Allows = Callable[[Road, bool], bool]
_MOST_CAUSES, _ROUTES_COMPARED = 2, 50


@dataclass(frozen=True)
class Ways:
    """`way_out` marks the nodes that have one. Anywhere over `beyond_m` from the zone is safe, unless that is None."""

    ground: Ground
    way_out: Flags
    beyond_m: float | None

    def explain(self, stuck: Ints, evacuees: Ints) -> str:
        """In sentences, what would give these nodes a way out. That which frees the most people comes first."""
        left = {self._spot(self.ground.sites.ids[node]): int(evacuees[node]) for node in stuck.tolist()}
        total, found = sum(left.values()), list[tuple[int, str]]()
        for allows, wording in self._causes():
            onward = self._routes(list(left), allows) if left else {}
            if freed := [spot for spot in left if spot in onward]:
                largest = sorted(freed, key=lambda spot: -left[spot])[:_ROUTES_COMPARED]
                texts = [wording(list(_followed(onward, spot))) for spot in largest]
                text = texts[0] if len(set(texts)) == 1 else f"the causes are alike. For one group, {texts[0]}"
                count = sum(map(left.pop, freed))
                found.append((count, f"For {'all' if count == total else f'{count:,}'} of them, {text}"))
        if left and self.beyond_m:
            onward = Ways(self.ground, self.way_out, 0)._routes(list(left), _is_open)
            if count := sum(left.pop(spot) for spot in list(left) if spot in onward):
                found.append((count, f"For {count:,} of them, the road out ends too soon on this map. Lower --beyond."))
        if left:
            who = "" if not found else f" for {sum(left.values()):,} of them"
            fix = "join their roads to the rest in the map, or export a larger area"
            fix += "" if self.beyond_m is None else ", or draw the zone so that their roads cross its edge"
            found.append((sum(left.values()), f"The map has no road out of any kind{who}: {fix}."))
        return " ".join(text for _, text in sorted(found, key=lambda own: -own[0])[:_MOST_CAUSES])

    def _causes(self) -> Iterator[tuple[Allows, Callable[[list[Road]], str]]]:
        roads = self.ground.roads

        def or_lost(test: Callable[[Lost], bool]) -> Allows:
            return lambda road, is_along: test(road) if isinstance(road, Lost) else _is_open(road, is_along)

        def by_lost(fix: str, route: list[Road]) -> str:
            lost = [road for road in route if isinstance(road, Lost)]
            worst = max(lost, key=lambda road: road.rule is None)
            if worst.reason == FERRY:
                return f"the way out is a ferry ({worst.name}), which is not modelled. Give its landing in --exits."
            fix = "Export a larger area, with complete ways." if worst.reason == AT_MISSING_NODES else fix
            return f"the way out is {what_became_of(worst, roads.reading)}. {fix}"

        def by_link(route: list[Road]) -> str:
            links = [road for road in route if isinstance(road, Link)]
            for link in links:
                if not link.capacity_per_hour > 0:
                    return f"the way out is {roads.label(link)}, whose capacity is 0. If it is open, correct the map."
            one_way = next((link for link in links if (link.head, link.tail) not in self._pairs), links[0])
            return f"the way out is against the one-way {roads.label(one_way)}. Correct the map, or reverse it."

        def by_rule(route: list[Road]) -> str:
            for link in route:
                if isinstance(link, Link) and link.head in roads.centroids:
                    return f"the way out passes through the centroid {link.head}, as no route may. Add a road."
            return "the road out of the zone was not taken for an exit. To make it one, give --open-exits."

        yield _is_open, by_rule
        by_option = [
            (reading.walk == roads.reading.walk, or_lost(partial(is_kept, reading=reading)), partial(by_lost, advice))
            for advice, reading in remedies(roads.reading)
        ]
        yield from ((allows, wording) for is_same_mode, allows, wording in by_option if is_same_mode)
        yield (lambda road, is_along: is_along and isinstance(road, Link)), by_link
        yield (lambda road, _: isinstance(road, Link)), by_link
        yield from ((allows, wording) for is_same_mode, allows, wording in by_option if not is_same_mode)
        yield or_lost(lambda _: True), partial(by_lost, "If it is open, correct the map.")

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
        broken = (node for road in roads.lost if road.reason == AT_MISSING_NODES for node in road.nodes)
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


def _followed(onward: dict[Spot, tuple[Road, Spot]], spot: Spot) -> Iterator[Road]:
    while spot in onward:
        road, spot = onward[spot]
        yield road
