"""The planner `simpy`: the engine itself, under a routing policy."""

from contraflow_sim import Engine, Result, Routing, Scenario, get_routing


class SimulationPlanner:
    """Runs the engine under the paper's rules. With `spillback`, a full edge admits nobody."""

    supports = ("departures", "closures", "surprises", "trips", "routes", "hazards")

    def __init__(self, *, routing: str | Routing = "guided", spillback: bool = False) -> None:
        if routing != "zoned":
            get_routing(routing)  # refuses an unknown name before any work is done
        self.routing = routing
        self.spillback = spillback
        # A named policy is made anew for each run. An object would be shared between threads.
        self.thread_safe = isinstance(routing, str)

    def __call__(self, scenario: Scenario) -> Result:
        return Engine(scenario, self.routing, spillback=self.spillback).run()
