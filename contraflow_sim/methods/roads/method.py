"""Add the road or the officers that help most, one step at a time, and recommend as much as earns its place."""

from contraflow_sim.method import Report, Traits, with_traits
from contraflow_sim.methods.roads.growth import Growth
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.saving import safest
from contraflow_sim.methods.roads.search import search_for
from contraflow_sim.methods.roads.verdict import Verdict, explanation, menu, objection_to, verdict_on
from contraflow_sim.methods.task import Task
from contraflow_sim.model.objective import CAUGHT, NINETY
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.planner import Planner
from contraflow_sim.tables.amounts import parse_objective, parse_share

_USUAL_MOST_ROADS = 5
# Once the budget of roads is spent, this many feeders may still be added.
_FEEDERS = 1


@with_traits(Traits(planner="street", objective="90%", saves=True))
def roads(
    scenario: Scenario,
    planner: Planner,
    *,
    report: Report,
    objective: str = "90%",
    seed: int = 0,
    tolerance: str | float = 0,
    max_roads: int | None = None,
    max_km: float | None = None,
    max_posts: int | None = None,
    max_reversals: int | None = None,
    max_corridors: int | None = None,
) -> Plan:
    """Choose a few whole roads to reverse and junctions to staff. Against a hazard, go on to the safest plan.

    `tolerance` is the share of time that may be given up for a smaller plan.
    """
    if max_roads is None:
        max_roads = _USUAL_MOST_ROADS
    budget = Budget(max_reversals, max_corridors, max_km, max_roads, max_posts)
    task = Task.of(scenario, planner, budget, parse_objective(objective))
    task_for_speed = task.without_hazards(NINETY) if task.objective == CAUGHT else task

    growth = Growth(search_for(task_for_speed, seed), report)
    officers_alone = growth.add_officers(Measures())
    roads_alone = growth.add_roads(max_roads + _FEEDERS) if len(task.choices) else Measures()
    verdict = _fastest(growth, officers_alone, roads_alone, parse_share(tolerance, "tolerance"))

    if task.objective == CAUGHT:
        report._fastest = verdict.recommended.plan(task)
        return safest(task, verdict.recommended, growth.search, seed, report).plan(task)
    for plan in menu(growth, verdict.recommended, officers_alone):
        report.offer(plan.plan(task))
    for notice in explanation(growth, verdict):
        report._notice(notice)
    return verdict.recommended.plan(task)


def _fastest(growth: Growth, officers_alone: Measures, roads_alone: Measures, tolerance: float) -> Verdict:
    """Judge ever larger plans: officers alone, then more and more roads, then the roads with officers."""
    fewer_roads = growth.steps_to(roads_alone)
    roads_with_officers = growth.add_officers(roads_alone) if roads_alone else roads_alone
    finalists = [plan for plan in (officers_alone, *fewer_roads, roads_alone, roads_with_officers) if plan]
    verdict = verdict_on(growth, list(dict.fromkeys(finalists)), tolerance)

    recommended = verdict.recommended
    if recommended in (roads_alone, roads_with_officers) or len(recommended.roads) < 2:
        return verdict
    # A plan from the way to the best has not been refined, and may hold a road that it does not need.
    trimmed = growth.trimmed(recommended)
    if objection_to(growth, trimmed, rival=Measures()):
        return verdict
    return verdict._replace(recommended=trimmed)
