"""The routes to announce under a plan."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from contraflow_sim.methods.task import Task
from contraflow_sim.model.parts import Clock, Route
from contraflow_sim.model.result import STREET, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import turns_in_force
from contraflow_sim.model.zones import Zones
from contraflow_sim.planner import model_of, supported_by
from contraflow_sim.roads.zoned.fitting import Way
from contraflow_sim.roads.zoned.search import RouteSearch


def can_announce_routes(task: Task) -> bool:
    """A route is no use to the informed, and none is chosen where the user has given some."""
    scenario = task.scenario
    if scenario.hazards or scenario.announcement or scenario.settings.informed == 1 or scenario.settings.ignore == 1:
        return False
    follows_routes = model_of(task.planner) == STREET and "routes" in supported_by(task.planner)
    return follows_routes and bool(Zones.of(scenario.nodes))


def routes_for(
    scenario: Scenario,
    planned: Scenario,
    drive: Callable[[Scenario, int], Result | None],
    most_trials: int,
    start: Sequence[Route] = (),
) -> tuple[Route, ...]:
    """Each can be driven from the evacuation order on, whether or not the crews have set the plan up yet."""
    always_open = _always_open(scenario, planned)
    banned = _banned(scenario) | _banned(planned)

    def may_be_told(way: Way) -> bool:
        turns = zip(way, way[1:], way[2:], strict=False)
        return always_open.issuperset(pairwise(way)) and banned.isdisjoint(turns)

    unfit = {route.zone for route in start if not may_be_told(route.nodes)}
    start = [route for route in start if route.zone not in unfit]
    return RouteSearch(planned, drive, may_be_told).routes(most_trials, fresh_starts=1, start=start)


def _always_open(scenario: Scenario, planned: Scenario) -> set[tuple[int, int]]:
    """The roads that run the same way before the plan and with it, and that it does not shut."""
    edges = planned.edges
    closures = planned.closures
    is_open = (edges.capacity > 0) & ~edges.turned
    is_open[closures.edge[(closures.clock != Clock.SCENARIO) & (closures.capacity_factor == 0)]] = False
    roads = set(zip(edges.tail[is_open].tolist(), edges.head[is_open].tolist(), strict=True))
    return roads & scenario.edges.between.keys()


def _banned(scenario: Scenario) -> set[tuple[int, int, int]]:
    turns = scenario.turns
    return set(turns.only(np.flatnonzero(turns_in_force(scenario) & ~turns.allowed)).triples)
