"""Complete a plan to the whole field order, so that nobody can drive into the reversed lanes against the flow.

Every way into those lanes is staffed, signed or barricaded. Then the rows get their times.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.crossovers import with_crossovers
from contraflow_sim.model.direction import divert_faults, route_faults, routes_of
from contraflow_sim.model.parts import take
from contraflow_sim.model.plan import Ban, Officer, Plan, Shut, key_of, times_of
from contraflow_sim.model.reconfiguring import all_in_force, divert_times, reconfigured
from contraflow_sim.model.reversal import ban_faults, check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import has_junctions
from contraflow_sim.model.units import counted
from contraflow_sim.orders.diverts import junctions_in_order
from contraflow_sim.orders.field_order import Stop, crossing_of, field_order
from contraflow_sim.orders.planned_streets import PlannedStreets
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.orders.timing import with_times
from contraflow_sim.orders.wrong_way import WrongWays, wrong_ways
from contraflow_sim.roads.corridors import chains
from contraflow_sim.roads.turns import Turn

_ADDED = "added to the plan"
Row = TypeVar("Row", Shut, Officer, Ban)


class Completed(NamedTuple):
    """`for_crews` is the whole field order. `plan` is that as a model runs it: the same, or without times."""

    plan: Plan
    for_crews: Plan


def complete(scenario: Scenario, plan: Plan, *, timed: bool) -> Completed:
    """Raises PlanError if the plan breaks a rule.

    It depends on the plan and the scenario alone, and completing it again adds nothing. Where the street model cannot
    run, there are no junctions to control, so nothing is added.

    Unless `timed`, the model's plan gets only officers and bans, which mean nothing to the ideal model. A plan that has
    been given times before is timed again in any case, since its reversals count on them.
    """
    plan = plan.resolved(scenario)
    if plan.is_empty or not has_junctions(scenario):
        return Completed(plan, plan)
    was_timed = plan._timetable is not None or any(times.is_worked_out for times in plan._times.values())
    whole = _whole_order(with_crossovers(scenario, plan), replace(plan, _timetable=None))
    if whole.diverts or whole.routes:
        # This raises the faults of those rows.
        junctions_in_order(reconfigured(scenario, whole))
    if timed or was_timed:
        return Completed(whole, whole)
    return Completed(replace(whole, shut=plan.shut, _timetable=None), whole)


def completed(scenario: Scenario, plan: Plan, *, timed: bool = True) -> Plan:
    """The completed plan as a model runs it."""
    return complete(scenario, plan, timed=timed).plan


def without_times(whole: Plan) -> Plan:
    """A whole order without the times that were worked out, and without the barricades that follow from its lanes."""
    shut = tuple(row for row in whole.shut if not times_of(whole, key_of(row)).follows_lanes)
    typed = {place: times.as_typed() for place, times in whole._times.items() if times.is_typed}
    return replace(whole, shut=shut, _times=typed, _timetable=None)


def _whole_order(scenario: Scenario, plan: Plan) -> Plan:
    streets = PlannedStreets(scenario, plan)
    wrong = wrong_ways(scenario, streets.reversed.tolist(), streets.partly_reversed.tolist())
    barricades = [_shut(scenario, edge) for edge in wrong.closed if streets.is_open(edge)]
    if barricades:
        plan = replace(plan, shut=(*plan.shut, *barricades))
        streets = PlannedStreets(scenario, plan)

    given_officers = set(streets.officers)
    given_bans = set(streets.bans)
    corridors = chains(scenario.edges, streets.reversed)
    streets.bans.update(turn for turn in wrong.hairpins if streets.has_turn(turn))
    position = scenario.nodes.position
    diverting = {position[row.node] for row in plan.diverts if row.node in position}
    order = field_order(scenario, corridors, sorted(given_officers | diverting | _freeway_closures(scenario, wrong)))
    streets.officers.update(node for post in order.posts for node in post.nodes)
    _guard_side_streets(scenario, streets, corridors, order.side_streets)

    ids = scenario.nodes.id
    officers = sorted(streets.officers - given_officers)
    bans = sorted(streets.bans - given_bans)
    plan = replace(
        plan,
        officers=(*plan.officers, *(Officer(ids[node], _ADDED) for node in officers)),
        bans=(*plan.bans, *(Ban(ids[tail], ids[node], ids[head], _ADDED) for tail, node, head in bans)),
    )
    if officers or bans or barricades:
        forced = [turn for turn in bans if turn not in wrong.hairpins]
        closures = len(bans) - len(forced) + (len(wrong.forks) if barricades else 0)
        plan = replace(plan, understood=(*plan.understood, _additions(scenario, officers, forced, closures)))
    return with_times(scenario, plan, streets, order, wrong)


def _shut(scenario: Scenario, edge: int) -> Shut:
    ids = scenario.nodes.id
    edges = scenario.edges
    return Shut(ids[edges.tail[edge]], ids[edges.head[edge]], edges.id_in_plan(edge), math.nan, _ADDED)


def _freeway_closures(scenario: Scenario, wrong: WrongWays) -> set[int]:
    """A barricade is enough for a ramp, but it takes an officer to stop a freeway."""
    junctions = junctions_of(scenario)
    return {int(scenario.edges.tail[edge]) for edge in wrong.closed if junctions.is_freeway(edge)} & set(wrong.forks)


def _guard_side_streets(
    scenario: Scenario, streets: PlannedStreets, corridors: list[list[int]], stops: list[Stop]
) -> None:
    """Sign each side street to turn outbound only. Where that cannot be done, or would trap anyone, post an officer."""
    _lift_bans(scenario, streets, corridors)
    while True:
        sides = [(stop, side) for stop in stops for side in streets.side_approaches(stop)]
        sides = [(stop, side) for stop, side in sides if stop.node not in streets.officers]
        turns = [turn for stop, side in sides for turn in _turns_to_ban(streets, stop, side)]
        unsigned = {stop.node for stop, side in sides if not streets.may_turn_outbound(stop, side)}
        if not unsigned and turns:
            unsigned = {node for _, node, _ in streets.needed_turns(turns)}
        if not unsigned:
            streets.bans.update(turns)
            return
        for node in unsigned:
            streets.officers.update(crossing_of(scenario, node))


def _turns_to_ban(streets: PlannedStreets, stop: Stop, side: int) -> list[Turn]:
    """All but the outbound turn. If the model has no other, the one against the flow, so that the sign is a row."""
    turns = streets.other_turns(stop, side)
    if not turns and stop.behind is not None:
        turns = [(side, stop.node, stop.behind)]
    return [turn for turn in turns if not streets.is_banned(turn)]


def _lift_bans(scenario: Scenario, streets: PlannedStreets, corridors: list[list[int]]) -> None:
    """Post officers where the map bans the way along a reversed road, or what is now the last way out of a street."""
    edges = scenario.edges
    along = [
        (int(edges.head[edge]), int(edges.tail[edge]), int(edges.tail[following]))
        for corridor in corridors
        for edge, following in pairwise(corridor)
    ]
    bans = list(filter(streets.an_officer_would_lift, along))
    while bans := bans or streets.trapping_bans():
        streets.officers.update(crossing_of(scenario, bans.pop()[1]))


def _additions(scenario: Scenario, officers: list[int], bans: list[Turn], closures: int) -> str:
    """The sentence that says what was added to a plan."""
    parts = []
    if officers:
        posts = {crossing_of(scenario, node)[0] for node in officers}
        parts.append(f"officers at {counted(len(posts), 'post')}")
    if bans:
        junctions = {node for _, node, _ in bans}
        parts.append(
            f"{counted(len(bans), 'banned turn')}, so that side streets turn outbound only "
            f"at {counted(len(junctions), 'junction')}"
        )
    if closures:
        parts.append(
            f"{counted(closures, 'closure')} of ramps and one-way roads that do not run with the reversed lanes"
        )
    return f"Added to complete the order: {', and '.join(parts)}."


def trapped(scenario: Scenario, plan: Plan) -> Ints:
    """The nodes, with or without people, that had a way out before the plan and have none with it as it stands."""
    plan = plan.resolved(scenario)
    nodes, _ = PlannedStreets(with_crossovers(scenario, plan), plan).trapped()
    return nodes


def own_rows(scenario: Scenario, plan: Plan) -> Plan:
    """A whole order, less the rows and the times that completion would add again."""
    plan = without_times(completed(scenario, plan))
    implied = completed(scenario, replace(plan, officers=(), bans=(), routes=(), _times={}))
    return replace(
        plan,
        officers=_other_than(plan, plan.officers, implied.officers),
        bans=_other_than(plan, plan.bans, implied.bans),
    )


def _other_than(plan: Plan, rows: Iterable[Row], implied: Iterable[Row]) -> tuple[Row, ...]:
    """The rows that are not implied, or that have times of their own."""
    what = {key_of(row)[:-1] for row in implied}
    return tuple(row for row in rows if key_of(row)[:-1] not in what or times_of(plan, key_of(row)).is_typed)


def without_reversals(scenario: Scenario, plan: Plan, edges: Collection[int]) -> Plan:
    """The plan with these edges left as they are, and so without its other rows on turns that only they made."""
    reversed_edges, _ = check_plan(scenario, plan)
    rows = np.flatnonzero(~np.isin(reversed_edges, list(edges)))
    plan = replace(plan, **{key: take(getattr(plan, key), rows) for key in ("tail", "head", "id", "lanes", "place")})
    gone = ban_faults(with_crossovers(scenario, plan), plan)
    plan = replace(plan, bans=tuple(ban for ban in plan.bans if ban not in gone))
    if not (plan.diverts or plan.routes):
        return plan
    planned = all_in_force(scenario, plan)
    unfit = {row for row, _ in divert_faults(planned, divert_times(planned, plan))}
    cut_off = {route.zone.casefold() for route, _ in route_faults(planned, routes_of(planned, plan.routes))}
    return replace(
        plan,
        diverts=tuple(row for row in plan.diverts if row not in unfit),
        routes=tuple(row for row in plan.routes if row.zone.casefold() not in cut_off),
    )
