"""The planner `optimal`: the least possible evacuation time, by maximum flow over time."""

from functools import partial

from contraflow_sim import Result, Scenario
from contraflow_sim.flows import exact_routes
from planners.coordinated import coordinated_result


class OptimalPlanner:
    """Gets the last evacuee out as early as any routing can.

    Where exits have no limit, the times for 90% and for `share` are the least too. A `share` of None aims at all.
    """

    supports = ("departures", "closures", "surprises", "hazards")
    exact = True
    thread_safe = True

    def __init__(self, *, share: float | None = 0.9) -> None:
        self.share = share

    def __call__(self, scenario: Scenario) -> Result:
        return coordinated_result(scenario, partial(exact_routes, share=self.share))
