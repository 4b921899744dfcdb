"""What the residents of each zone are told with the evacuation order, in a form that each can apply alone."""

from collections import Counter, defaultdict
from itertools import cycle
from string import ascii_lowercase
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Ints, apportion
from contraflow_sim.model.direction import routes_of
from contraflow_sim.model.parts import Route
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reconfiguring import all_in_force
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.roads.directions import Directions
from contraflow_sim.roads.zoned.guidance import Signposts

# People are told to take the nearest route if that gives each its share to within this.
_NEAR_SHARE = 0.1
_DIGITS = 10


def messages(scenario: Scenario, plan: Plan) -> list[dict[str, Any]]:
    """For each zone that is told a route: its `streets`, the most populous first, and the `text`."""
    if not plan.routes:
        return []
    planned = all_in_force(scenario, plan)
    directions = Directions(planned)
    by_zone = defaultdict(list)
    for route in sorted(routes_of(scenario, plan.routes), key=lambda route: -route.share):
        by_zone[route.zone].append(route)

    zones = Zones.of(scenario.nodes)
    rows = []
    for number, zone in enumerate(zones.names):
        if zone in by_zone:
            homes = np.flatnonzero((zones.of_node == number) & (planned.network.evacuees > 0))
            text = _message(planned, directions, by_zone[zone], homes)
            rows.append({"zone": zone, "streets": _streets(scenario, homes), "text": text})
    return rows


def _message(planned: Scenario, directions: Directions, routes: list[Route], homes: Ints) -> str:
    ways = [directions.along(route.nodes) for route in routes]
    if len(set(ways)) == 1:
        return ways[0]
    if _nearest_gives_the_shares(planned, routes, homes):
        lettered = [f"({letter}) {way}" for letter, way in zip(cycle(ascii_lowercase), ways)]
        return " ".join(["Use whichever of these routes is nearest to you.", *lettered])

    sentences = []
    first = 0
    for way, count in zip(ways, apportion(_DIGITS, np.array([route.share for route in routes])), strict=True):
        if count:
            digits = f"{first} to {first + count - 1}" if count > 1 else str(first)
            sentences.append(f"If the last digit of your house number is {digits}: {way}")
        first += count
    return " ".join(sentences)


def _nearest_gives_the_shares(planned: Scenario, routes: list[Route], homes: Ints) -> bool:
    """A home that is equally near to two routes counts for neither."""
    network = planned.network
    signposts = Signposts(network, network.usable)
    distances = np.array([signposts.towards(list(route.nodes))[0][homes] for route in routes])
    is_nearest = distances == distances.min(axis=0)
    people = network.evacuees[homes]
    taking = (is_nearest & (is_nearest.sum(axis=0) == 1)) @ people
    wanted = np.array([route.share for route in routes]) * people.sum()
    return bool((abs(taking - wanted) <= _NEAR_SHARE * people.sum()).all())


def _streets(scenario: Scenario, homes: Ints) -> list[str]:
    edges = scenario.edges
    people = Counter[str]()
    for home in homes.tolist():
        for name in dict.fromkeys(edges.name[edge].split(" / ")[0] for edge in edges.at_node[home]):
            people[name] += int(scenario.network.evacuees[home])
    return [name for name, _ in people.most_common() if name]
