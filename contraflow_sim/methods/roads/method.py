"""Go from the cheapest measures to the costliest, and recommend as much as earns its place."""

from contraflow_sim.method import Report, Traits, with_traits
from contraflow_sim.methods.roads.empty_roads import a_road_could_pay, departures_set_the_time, notice_of_departures
from contraflow_sim.methods.roads.growth import Growth
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.saving import safest
from contraflow_sim.methods.roads.search import search_for
from contraflow_sim.methods.roads.verdict import Verdict, explanation, harm_of, menu, objection_to, verdict_on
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
    """Choose routes to announce, officers and a few roads to reverse. Against a hazard, go on to the safest plan.

    `tolerance` is the share of time that may be given up for a smaller plan.
    """
    if max_roads is None:
        max_roads = _USUAL_MOST_ROADS
    budget = Budget(max_reversals, max_corridors, max_km, max_roads, max_posts)
    task = Task.of(scenario, planner, budget, parse_objective(objective)).keeping(report._kept)
    task_for_speed = task.without_hazards(NINETY) if task.objective == CAUGHT else task

    growth = Growth(search_for(task_for_speed, seed), report)
    has_nothing_to_gain = departures_set_the_time(task_for_speed)
    finalists = [] if has_nothing_to_gain else _finalists(growth, max_roads + _FEEDERS)
    verdict = _fastest(growth, finalists, parse_share(tolerance, "tolerance"))

    if task.objective == CAUGHT:
        report._fastest = verdict.recommended.plan(task)
        return safest(task, verdict.recommended, growth.search, seed, report).plan(task)
    if has_nothing_to_gain:
        report._notice(notice_of_departures(task))
        return task.kept
    for plan in menu(growth, verdict.recommended):
        report.offer(plan.plan(task))
    for notice in explanation(growth, verdict):
        report._notice(notice)
    return verdict.recommended.plan(task)


def _finalists(growth: Growth, most_roads: int) -> list[Measures]:
    """Ever larger plans: a message alone, then officers, then more and more roads, and last those with officers."""
    task = growth.search.task
    message = growth.add_routes(Measures())
    directed = growth.add_officers(message)
    plans = [message, directed]
    if len(task.choices) and a_road_could_pay(task):
        road_growth = growth.for_roads(directed)
        best = road_growth.add_roads(most_roads)
        steps = [roads for roads in (*road_growth.steps_to(best), best) if roads]
        with_roads = [growth.add_routes(growth.with_officers_of(directed, roads)) for roads in steps]
        if with_roads:
            plans += [*with_roads, growth.add_officers(with_roads[-1])]
        growth.passed_over += [plan for plan in road_growth.tried if len(plan.roads) > len(best.roads)]
    return [plan for plan in dict.fromkeys(plans) if plan]


def _fastest(growth: Growth, finalists: list[Measures], tolerance: float) -> Verdict:
    verdict = verdict_on(growth, finalists, tolerance)
    recommended = verdict.recommended
    if len(recommended.roads) < 2 or recommended.roads == finalists[-1].roads:
        return verdict
    # A plan from the way to the best has not been refined, and may hold a road that it does not need.
    trimmed = growth.trimmed(recommended)
    if objection_to(growth, trimmed, rival=Measures()) or harm_of(growth, trimmed):
        return verdict
    return verdict._replace(recommended=trimmed)
