"""What the planners that compute a whole schedule in advance have in common."""

from collections.abc import Callable

from contraflow_sim import Engine, Guided, Network, Result, Scenario
from contraflow_sim.flows import Routes, routed_result


def coordinated_result(scenario: Scenario, find_routes: Callable[[Network], Routes]) -> Result:
    """The result of following the routes that `find_routes` makes for the scenario's network."""
    if scenario.closures.surprise.any():
        # Nobody may know of a surprise in advance, so the engine asks for new routes at each one.
        return Engine(scenario, Guided(find_routes)).run()
    return routed_result(scenario, find_routes)
