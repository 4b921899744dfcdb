"""A run by zone: when each is out, by which exits and along which roads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contraflow_sim.evaluation.figures import Clearance, clearance
from contraflow_sim.flows.attribution import Arrivals, by_label
from contraflow_sim.model.arrays import Ints, totals
from contraflow_sim.model.parts import Route
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.roads.zoned.choice import announced_routes

_MOST_ROUTES = 3
_LEAST_ROUTE_SHARE = 0.1
# A main route is traced back from its exit for as long as it carries this share of those who use that exit.
_TRACED_SHARE = 0.25
# A zone is worse off if its 90% time is later by more than this share, or under a hazard if so many more are caught.
_NOTICEABLE = 0.05


@dataclass(frozen=True)
class ZoneOutcome:
    """`exits` has how many leave by each node, the busiest first. `routes` are the announced or the main ones."""

    name: str
    evacuees: int
    clearance: Clearance
    exits: dict[int, int]
    routes: list[Route]

    @property
    def has_unused_route(self) -> bool:
        """Trips, closures and full shelters can leave an announced route unused."""
        return any(route.nodes[-1] not in self.exits and route.share * self.evacuees >= 1 for route in self.routes)


@dataclass(frozen=True)
class ZoneFlows:
    """A result's traffic, told apart by the zone that it comes from. The result must have a schedule."""

    scenario: Scenario
    result: Result
    zones: Zones

    @cached_property
    def arrivals(self) -> Arrivals:
        return by_label(self.scenario, self.result, self.zones.of_node, len(self.zones.names))

    @cached_property
    def outcomes(self) -> list[ZoneOutcome]:
        """Of each zone in which anyone lives."""
        arrivals = self.arrivals
        by_zone = np.argsort(arrivals.label, kind="stable")
        firsts = np.searchsorted(arrivals.label[by_zone], np.arange(1, len(self.zones.names)))
        announced = announced_routes(self.scenario)
        caught = self._caught().tolist()
        return [
            self._outcome(zone, rows, caught[zone], announced)
            for zone, rows in enumerate(np.split(by_zone, firsts))
            if len(rows) or caught[zone]
        ]

    def _caught(self) -> Ints:
        zone_count = len(self.zones.names)
        if self.result.caught is None:
            return np.zeros(zone_count, np.int64)
        arrived = totals(self.arrivals.label, self.arrivals.people, zone_count)
        return self.zones.people(self.scenario.nodes.evacuees) - arrived

    def _outcome(self, zone: int, rows: Ints, caught: int, announced: Sequence[Route]) -> ZoneOutcome:
        name = self.zones.names[zone]
        people = self.arrivals.people[rows]
        by_exit = np.bincount(self.arrivals.node[rows], people).astype(np.int64)
        busiest_first = sorted(np.flatnonzero(by_exit).tolist(), key=lambda node: -by_exit[node])
        exits = {node: int(by_exit[node]) for node in busiest_first}
        if self.scenario.announcement:
            routes = [route for route in announced if route.zone == name]
        else:
            routes = self._main_routes(zone, exits)
        times = clearance(self.arrivals.step[rows], people, caught)
        return ZoneOutcome(name, int(people.sum()) + caught, times, exits, routes)

    def _main_routes(self, zone: int, exits: dict[int, int]) -> list[Route]:
        busiest = list(exits)[:_MOST_ROUTES]
        least = _LEAST_ROUTE_SHARE * sum(exits.values())
        main = [node for node in busiest if node == busiest[0] or exits[node] >= least]
        on_main_routes = sum(exits[node] for node in main)
        busiest_into = self._busiest_roads_into_nodes(zone)
        routes = []
        for exit_node in main:
            way = [exit_node]
            while way[-1] in busiest_into:
                previous, count = busiest_into[way[-1]]
                is_inside = self.zones.of_node[way[-1]] == zone
                if previous in way or (is_inside and count < _TRACED_SHARE * exits[exit_node]):
                    break
                way.append(previous)
            routes.append(Route(self.zones.names[zone], exits[exit_node] / on_main_routes, tuple(reversed(way))))
        return routes

    def _busiest_roads_into_nodes(self, zone: int) -> dict[int, tuple[int, int]]:
        """For each node, the node from which most of the zone's traffic comes to it, and how much."""
        edges = self.scenario.edges
        flow = self.arrivals.flow[zone]
        used = np.flatnonzero(flow)
        between: Counter[tuple[int, int]] = Counter()
        for tail, head, count in np.column_stack([edges.tail[used], edges.head[used], flow[used]]).tolist():
            between[tail, head] += count
        return {head: (tail, count) for (tail, head), count in reversed(between.most_common())}


def is_noticeably_more(after: int | None, before: int | None) -> bool:
    """Whether a zone's time, or its count of the caught, makes it worse off with a plan."""
    if after is None or before is None:
        return False
    return after > (1 + _NOTICEABLE) * before
