"""The planner `ccrp`: earliest-arrival routes with reserved capacity (Lu, George and Shekhar, 2005)."""

from contraflow_sim import Result, Scenario
from contraflow_sim.flows import fast_routes
from planners.coordinated import coordinated_result


class CcrpPlanner:
    """Sends group after group along the route that arrives first, given the capacity that earlier ones took."""

    supports = ("departures", "closures", "surprises", "hazards")
    thread_safe = True

    def __call__(self, scenario: Scenario) -> Result:
        return coordinated_result(scenario, fast_routes)
