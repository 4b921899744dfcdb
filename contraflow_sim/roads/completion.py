"""Complete a plan to the whole field order: an officer at every post, and a forced turn at every side street."""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.parts import take
from contraflow_sim.model.plan import Ban, Officer, Plan
from contraflow_sim.model.reversal import ban_faults, check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import controls, missing_for_streets
from contraflow_sim.model.units import counted
from contraflow_sim.roads.corridors import chains
from contraflow_sim.roads.field_order import Stop, crossing_of, field_order
from contraflow_sim.roads.leaving import too_late_to_staff
from contraflow_sim.roads.planned_streets import PlannedStreets
from contraflow_sim.roads.turns import Turn

_ADDED = "added to the plan"


def completed(scenario: Scenario, plan: Plan) -> Plan:
    """The plan with the officers and bans that its reversals call for. Raises PlanError if it breaks a rule.

    It depends on the plan and the scenario alone, and completing it again adds nothing. Where the street model cannot
    run, there are no junctions to control, so nothing is added. No officer is posted where a hazard comes too soon.
    """
    whole = _with_posts_and_signs(scenario, plan := plan.resolved(scenario))
    if not (scenario.hazards and whole.officers):
        return whole
    is_unsafe, position = too_late_to_staff(scenario.reconfigured(whole)), scenario.nodes.position
    unsafe = {
        node
        for officer in whole.officers
        if is_unsafe[own := position[officer.node]]
        for node in crossing_of(scenario, own)
    }
    whole = replace(whole, officers=tuple(one for one in whole.officers if position[one.node] not in unsafe))
    added = [position[one.node] for one in whole.officers if one not in plan.officers]
    bans = [(position[ban.tail], position[ban.node], position[ban.head]) for ban in whole.bans[len(plan.bans) :]]
    return replace(
        whole, understood=(*plan.understood, *([_additions(scenario, added, bans)] if added or bans else []))
    )


def _with_posts_and_signs(scenario: Scenario, plan: Plan) -> Plan:
    if plan.is_empty or not _has_junctions(scenario):
        return plan
    streets, ids = PlannedStreets(scenario, plan), scenario.nodes.id
    given_officers, given_bans = set(streets.officers), set(streets.bans)
    corridors = chains(scenario.edges, streets.reversed)
    order = field_order(scenario, corridors, sorted(given_officers))
    streets.officers.update(node for post in order.posts for node in post.nodes)
    _lift_bans(scenario, streets, corridors)
    _force_turns(streets, [stop for stop in order.side_streets if stop.node not in streets.officers])
    officers, bans = sorted(streets.officers - given_officers), sorted(streets.bans - given_bans)
    if not (officers or bans):
        return plan
    return replace(
        plan,
        officers=(*plan.officers, *(Officer(ids[node], _ADDED) for node in officers)),
        bans=(*plan.bans, *(Ban(ids[tail], ids[node], ids[head], _ADDED) for tail, node, head in bans)),
        understood=(*plan.understood, _additions(scenario, officers, bans)),
    )


def trapped(scenario: Scenario, plan: Plan) -> Ints:
    """The nodes, with or without people, that had a way out before the plan and have none with it as it stands."""
    return PlannedStreets(scenario, plan.resolved(scenario)).trapped()[0]


def own_rows(scenario: Scenario, plan: Plan) -> Plan:
    """A whole order, less the officers and bans that its reversals and shut roads imply."""
    implied = completed(scenario, replace(plan, officers=(), bans=()))
    officers, bans = {officer.node for officer in implied.officers}, {ban[:3] for ban in implied.bans}
    return replace(
        plan,
        officers=tuple(officer for officer in plan.officers if officer.node not in officers),
        bans=tuple(ban for ban in plan.bans if ban[:3] not in bans),
    )


def without_reversals(scenario: Scenario, plan: Plan, edges: Collection[int]) -> Plan:
    """The plan with these edges left as they are, and so without its bans on turns that only they made."""
    rows = np.flatnonzero(~np.isin(check_plan(scenario, plan)[0], list(edges)))
    plan = replace(plan, **{key: take(getattr(plan, key), rows) for key in ("tail", "head", "id", "lanes", "place")})
    gone = ban_faults(scenario, plan)
    return replace(plan, bans=tuple(ban for ban in plan.bans if ban not in gone))


def _has_junctions(scenario: Scenario) -> bool:
    try:
        controls(scenario)
    except InputError:  # the column means something else
        return False
    return not missing_for_streets(scenario)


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


def _force_turns(streets: PlannedStreets, stops: list[Stop]) -> None:
    """Ban all but the outbound turn, except from a side street that cannot take it or that someone needs otherwise."""
    sides = [(stop, side) for stop in stops for side in streets.side_approaches(stop)]
    turns = [
        turn
        for stop, side in sides
        if streets.may_turn_outbound(stop, side)
        for turn in streets.other_turns(stop, side)
        if not streets.is_banned(turn)
    ]
    # Leaving one street unsigned can make another exception needless, so go on until a new start would add nothing.
    while turns:
        unsigned = {turn[:2] for turn in streets.needed_turns(turns)}
        if not (safe := [turn for turn in turns if turn[:2] not in unsigned]):
            return
        streets.bans.update(safe)
        turns = [turn for turn in turns if turn[:2] in unsigned]


def _additions(scenario: Scenario, officers: list[int], bans: list[Turn]) -> str:
    """The sentence that says which officers and bans were added to a plan."""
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
    return f"Added to complete the order: {', and '.join(parts)}."
