"""Settle the routes that are announced to the zones, and measure what they cost in the street model."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from contraflow_sim.engine.simulation import Simulation
from contraflow_sim.engine.street.rules import StreetRules
from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.flows.reach import require_way_out
from contraflow_sim.model.errors import MAX_STEPS, StrandedError
from contraflow_sim.model.parts import Announcement, Route
from contraflow_sim.model.result import IDEAL, STREET, SUMO, Result
from contraflow_sim.model.scenario import Scenario, with_hazards, with_same_network
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.model.zones import Zones
from contraflow_sim.progress import stage
from contraflow_sim.roads.zoned.search import RouteSearch

# Far from any seed that a user would give: the routes do not depend on the drivers who then judge them.
_FIRST_SEED = 1 << 40
_MOST_TIMES_THE_BOUND = 20

_chosen: WeakKeyDictionary[Scenario, tuple[Route, ...]] = WeakKeyDictionary()


def with_routes_for(scenario: Scenario, model: str, announcement: Announcement | None) -> Scenario:
    """The problem with this announcement, as `model` is to drive it.

    Routes of our choice are settled by the first model that asks, so a second opinion drives the same ones.
    """
    if announcement and not (announcement.routes or announcement.chosen_in) and scenario.hazards:
        # Routes go on cards long before anyone knows where the hazard is.
        announcement = with_routes_for(with_hazards(scenario), model, announcement).announcement
    elif announcement and not (announcement.routes or announcement.chosen_in):
        on_streets = model in (STREET, SUMO) and not missing_for_streets(scenario) and Zones.of(scenario.nodes)
        if on_streets and scenario not in _chosen:
            require_way_out(scenario)
            with stage("Choosing routes on streets"):
                _chosen[scenario] = _routes_on_streets(scenario)
        # Where the streets strand people whatever they are told, the run that follows says who.
        routes = _chosen[scenario] if on_streets else ()
        announcement = replace(announcement, routes=routes, chosen_in=STREET if routes else IDEAL)
    return scenario if announcement is scenario.announcement else replace(scenario, announcement=announcement)


def with_plans_routes(scenario: Scenario) -> Scenario:
    """The scenario with the routes of its plan announced. A zone that has none there keeps any of the scenario's."""
    routes = scenario._operation.routes
    if not routes:
        return scenario
    zones = {route.zone for route in routes}
    others = (
        [route for route in scenario.announcement.routes if route.zone not in zones] if scenario.announcement else []
    )
    announcement = Announcement((*routes, *others))
    return with_same_network(scenario, announcement=announcement, _operation=replace(scenario._operation, routes=()))


class Comparison(NamedTuple):
    """The same drivers on streets, `told` their routes and `left_alone`. `told` is None if that strands anyone."""

    told: Result | None
    left_alone: Result


def compared_on_streets(scenario: Scenario, seed: int, told: Result | None = None) -> Comparison | None:
    """`told` saves a run, if it has been made. There is no comparison if drivers left alone do not all get out."""
    with stage("Comparing the routes with drivers left alone"):
        left_alone = _street_run(replace(scenario, announcement=None), seed, _horizon(scenario))
        return Comparison(told or _street_run(scenario, seed, None), left_alone) if left_alone else None


def _horizon(scenario: Scenario) -> int:
    """A run that lasts this long is of no use, and one in which drivers circle a block would never end."""
    hour = round(3600 / (scenario.step_seconds or 1))
    return min(_MOST_TIMES_THE_BOUND * lower_bound(scenario.network).time + hour, MAX_STEPS)


def _street_run(scenario: Scenario, seed: int, horizon: int | None) -> Result | None:
    """None if it strands anyone, or is not over by the horizon."""
    try:
        run = Simulation(scenario, partial(StreetRules, seed=seed))
        if horizon is not None:
            run.env.run(horizon)
        return run.finish() if horizon is None or run.is_settled else None
    except StrandedError:
        return None


def _routes_on_streets(scenario: Scenario) -> tuple[Route, ...]:
    horizon = _horizon(scenario)

    def drive(directed: Scenario, seed: int) -> Result | None:
        return _street_run(directed, _FIRST_SEED + seed, horizon)

    return RouteSearch(scenario, drive).routes()
