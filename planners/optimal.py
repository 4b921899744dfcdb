"""The planner `optimal`: the least possible evacuation time, by maximum flow over time."""

from contraflow_sim import Result, Scenario
from contraflow_sim.flows.routes import exact_routes
from contraflow_sim.planner import FEATURES
from planners.coordinated import coordinated_result


class OptimalPlanner:
    supports = FEATURES
    _proves_least_time = True

    def __call__(self, scenario: Scenario) -> Result:
        return coordinated_result(scenario, exact_routes)
