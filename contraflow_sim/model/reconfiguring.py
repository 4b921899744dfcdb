"""The scenario under a plan, in which each row holds from its start to its end.

Reversed lanes and barricades become closures, which every planner knows. The other rows go into the `Operation`.

Two kinds of row follow the reversed lanes beside them, and need no time of their own in the model. A ramp that leads
only against those lanes is of no use to an evacuee, so it carries nothing even before its barricade stands. An edge
that can be neither entered nor left but by those lanes stays open, so that the last vehicles can drive out.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.direction import banned_turn_faults, divert_faults, route_faults, routes_of
from contraflow_sim.model.errors import InputError, PlanError
from contraflow_sim.model.parts import Clock, Closures
from contraflow_sim.model.plan import Divert, Plan, Shut, key_of, reversal_keys, times_of
from contraflow_sim.model.reversal import banned_turns, check_plan, prepared, reverse_edges, shut_edges
from contraflow_sim.model.scenario import Scenario, with_same_network
from contraflow_sim.model.streets import Control, controls, turns_in_force
from contraflow_sim.model.timetable import Diversion, Lanes, Operation, Shift, Times


def reconfigured(scenario: Scenario, plan: Plan) -> Scenario:
    """`plan` must be resolved. Raises PlanError with every fault."""
    return _directed(_with_barricades_noted(scenario, plan, _with_roads_changed(scenario, plan)), plan)


def _with_barricades_noted(scenario: Scenario, plan: Plan, planned: Scenario) -> Scenario:
    """A barricade, unlike a lost road, can be opened for a bus or a fire engine."""
    shut = [edge for row in plan.shut for edge in shut_edges(scenario, row) if scenario.edges.capacity[edge] > 0]
    if not shut:
        return planned
    return replace(planned, _operation=replace(planned._operation, barricades=tuple(shut)))


def _with_roads_changed(scenario: Scenario, plan: Plan) -> Scenario:
    standing = prepared(scenario, plan)
    edges, lanes = check_plan(scenario, plan)
    if not plan._times and plan._timetable is None:
        return reverse_edges(standing, edges, lanes)
    require_ends_after_starts(scenario, plan)

    reversed_edges = set(edges.tolist())
    later = [row for row in plan.shut if _comes_and_goes(scenario, plan, row, reversed_edges)]
    if later:
        standing = prepared(scenario, replace(plan, shut=tuple(row for row in plan.shut if row not in later)))
        standing = replace(standing, closures=_with_barricades(standing, plan, later))
    times = [_with_start(scenario, times_of(plan, key)) for key in reversal_keys(plan)]
    planned = reverse_edges(standing, edges, lanes, opens=np.array([own.start for own in times]))
    closures = _with_lanes_closing(planned, zip(edges.tolist(), times, strict=True))
    return replace(planned, closures=closures, _operation=_operation(scenario, plan, edges))


def all_in_force(scenario: Scenario, plan: Plan) -> Scenario:
    """The scenario as it is while every row holds, without regard to their times. Raises PlanError."""
    edges, lanes = check_plan(scenario, plan)
    planned = reverse_edges(prepared(scenario, plan), edges, lanes, opens=np.zeros(len(edges)))
    return _with_barricades_noted(scenario, plan, planned)


def _directed(planned: Scenario, plan: Plan) -> Scenario:
    """With the plan's diverts and routes."""
    if not (plan.diverts or plan.routes):
        return planned
    routes = routes_of(planned, plan.routes)
    diverts = divert_times(planned, plan)
    faults = [f"{row.place}: {fault}" for row, fault in divert_faults(planned, diverts)]
    faults += [f"{route.place}: {fault}" for route, fault in banned_turn_faults(planned, routes)]
    faults += [f"{route.place}: {fault}" for route, fault in route_faults(planned, routes)]
    if faults:
        raise PlanError(*faults)
    position = planned.nodes.position
    diversions = []
    for row, times in diverts.items():
        turn = position[row.tail], position[row.node], position[row.head]
        diversions.append(Diversion(turn, row.share, times, row.place))
    operation = replace(planned._operation, diversions=tuple(diversions), routes=routes)
    return with_same_network(planned, _operation=operation)


def divert_times(scenario: Scenario, plan: Plan) -> dict[Divert, Times]:
    return {row: _with_start(scenario, times_of(plan, key_of(row))) for row in plan.diverts}


def require_ends_after_starts(scenario: Scenario, plan: Plan) -> None:
    faults = []
    for place, times in plan._times.items():
        start = _with_start(scenario, times.as_typed()).start
        if times.typed_end <= start:
            which = "the set-up delay, which a blank start stands for" if math.isnan(times.typed_start) else "start"
            faults.append(
                f"{place}: end is {times.typed_end:g}, which is not after {which} ({start:g}). "
                "Count both from the evacuation order, or leave end blank."
            )
    if faults:
        raise PlanError(*faults)


def _with_start(scenario: Scenario, times: Times) -> Times:
    return times._replace(start=scenario.settings.setup_delay) if math.isnan(times.start) else times


def _comes_and_goes(scenario: Scenario, plan: Plan, row: Shut, reversed_edges: set[int]) -> bool:
    """Whether a barricade's edge is open for a part of the run. Lanes beside reversed ones are shut throughout."""
    times = times_of(plan, key_of(row))
    if math.isnan(times.start) and math.isnan(times.end):
        return False
    if times.follows_lanes or reversed_edges.intersection(shut_edges(scenario, row)):
        return False
    return _with_start(scenario, times).start > 0 or not math.isnan(times.end)


def _with_barricades(scenario: Scenario, plan: Plan, rows: list[Shut]) -> Closures:
    closures = scenario.closures
    order_at = scenario.settings.order_at
    for row in rows:
        times = _with_start(scenario, times_of(plan, key_of(row)))
        for edge in shut_edges(scenario, row):
            lanes = scenario.edges.lanes[edge]
            left = 1 - row.lanes / lanes if row.lanes < lanes else 0
            start = order_at + times.start
            end = order_at + times.end
            closures = closures.plus(np.array([edge]), start, end, clock=Clock.WITH_ORDER, capacity_factor=left)
    return closures


def _with_lanes_closing(planned: Scenario, reversals: Iterable[tuple[int, Times]]) -> Closures:
    closing = [(edge, times) for edge, times in reversals if not times.follows_lanes]
    edges = np.array([edge for edge, _ in closing], np.int64)
    ends = planned.settings.order_at + np.array([times.end for _, times in closing])
    deadlines = np.array([times.deadline for _, times in closing])
    closures = planned.closures
    for starts, clock in ((ends, Clock.WITH_ORDER), (deadlines, Clock.AHEAD_OF_HAZARD)):
        is_set = ~np.isnan(starts)
        if is_set.any():
            closures = closures.plus(edges[is_set], starts[is_set], math.nan, clock=clock)
    return closures


def _operation(scenario: Scenario, plan: Plan, reversed_edges: Ints) -> Operation:
    return Operation(tuple(_shifts(scenario, plan)), _timed_bans(scenario, plan), tuple(_lanes(plan, reversed_edges)))


def _is_timed(times: Times) -> bool:
    return not np.isnan([times.start, times.end, times.deadline]).all()


def _shifts(scenario: Scenario, plan: Plan) -> Iterable[Shift]:
    try:
        usual = controls(scenario)
    except InputError:  # the column means something else, so no model has junctions to control
        return
    for officer in plan.officers:
        node = scenario.nodes.position[officer.node]
        times = times_of(plan, key_of(officer))
        if _is_timed(times) and usual[node] != Control.OFFICER:
            yield Shift(node, int(usual[node]), _with_start(scenario, times))


def _timed_bans(scenario: Scenario, plan: Plan) -> dict[tuple[int, int, int], Times]:
    """A turn that the map bans anyway is banned at all times."""
    turns = scenario.turns
    always = set(turns.only(np.flatnonzero(turns_in_force(scenario) & ~turns.allowed)).triples)
    timed = {}
    for ban, turn in zip(plan.bans, banned_turns(scenario, plan), strict=True):
        times = times_of(plan, key_of(ban))
        if _is_timed(times) and turn not in always:
            timed[turn] = _with_start(scenario, times)
    return timed


def _lanes(plan: Plan, reversed_edges: Ints) -> Iterable[Lanes]:
    if plan._timetable is None:
        return
    edge_of = dict(zip(reversal_keys(plan), reversed_edges.tolist(), strict=True))
    for lanes in plan._timetable.lanes:
        rows = [key for key in lanes.rows if key in edge_of]
        gates = [edge_of[key] for key in rows if not times_of(plan, key).follows_lanes]
        yield Lanes(tuple(edge_of[key] for key in rows), tuple(gates), lanes.guarded)
