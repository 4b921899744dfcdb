"""The planner `street`: the engine with junctions, queues that take up space, and drivers who choose."""

from collections.abc import Callable

from contraflow_sim import Engine, Result, Scenario
from planners.buses import run_buses


class StreetPlanner:
    """Runs the engine under street rules. `seed` settles the drivers' chance decisions.

    The `dispatcher` starts the processes that drive the scenario's buses.
    """

    supports = ("departures", "closures", "surprises", "trips", "routes", "hazards", "shifts", "diverts")
    model = "street"
    thread_safe = True

    def __init__(self, *, seed: int = 0, dispatcher: Callable[[Engine], object] = run_buses) -> None:
        self.seed = seed
        self.dispatcher = dispatcher

    def __call__(self, scenario: Scenario) -> Result:
        engine = Engine(scenario, rules="street", seed=self.seed)
        if engine.pickups:
            self.dispatcher(engine)
        return engine.run()
