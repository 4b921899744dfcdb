"""What the planners that compute a whole schedule in advance have in common."""

from collections.abc import Callable

from contraflow_sim import Engine, Result, Scenario
from contraflow_sim.engine.scheduled import Guided
from contraflow_sim.flows.ccrp import Routes
from contraflow_sim.flows.reach import TRAPPED, require_way_out, stranded_error
from contraflow_sim.model.network import Network


def coordinated_result(scenario: Scenario, find_routes: Callable[[Network], Routes]) -> Result:
    if scenario.closures.surprise.any():
        # Nobody may know of a surprise in advance, so the engine asks for new routes at each one.
        return Engine(scenario, Guided(find_routes)).run()
    require_way_out(scenario)
    schedule, time, left = find_routes(scenario.network)
    if left.any():
        raise stranded_error(scenario, left, TRAPPED, time)
    return Result(time, schedule.flow_history(len(scenario.edges)), schedule)
