"""The planner `street`: the engine with junctions, queues that take up space, and drivers who choose."""

from contraflow_sim import Engine, Result, Scenario


class StreetPlanner:
    """Runs the engine under street rules. `seed` settles the drivers' chance decisions."""

    supports = ("departures", "closures", "surprises", "trips", "routes", "hazards", "shifts", "diverts")
    model = "street"
    thread_safe = True

    def __init__(self, *, seed: int = 0) -> None:
        self.seed = seed

    def __call__(self, scenario: Scenario) -> Result:
        return Engine(scenario, rules="street", seed=self.seed).run()
