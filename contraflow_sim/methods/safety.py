"""How the methods that save people compare plans: by the fewest caught, and then by the latest evacuation order."""

from contraflow_sim.flows.order_times import Latest, Timeline
from contraflow_sim.model.objective import CAUGHT
from contraflow_sim.model.scenario import Scenario, with_hazards
from contraflow_sim.planner import Planner


def caught_under_each(planner: Planner, scenario: Scenario) -> list[int]:
    """How many each of the scenario's hazards catches."""
    results = [planner(with_hazards(scenario, hazard)) for hazard in scenario.hazards]
    return [CAUGHT.score(scenario.network, result) for result in results]


def latest_order(planner: Planner, scenario: Scenario) -> Latest:
    """The latest evacuation order that is safe under all of the scenario's hazards."""
    timelines = (_timeline(planner, with_hazards(scenario, hazard)) for hazard in scenario.hazards)
    return Latest.of_all([timeline.latest() for timeline in timelines])


def order_time(scenario: Scenario, step: float) -> float:
    """A step on the hazard's clock in the unit of the scenario's `order_at`: minutes, or steps if it has no units."""
    if not scenario.step_seconds:
        return step
    return step * scenario.step_seconds / 60


def _timeline(planner: Planner, scenario: Scenario) -> Timeline:
    if hasattr(planner, "timeline"):
        timeline: Timeline = planner.timeline(scenario)
        return timeline
    return Timeline(scenario, planner, is_exact=False)
