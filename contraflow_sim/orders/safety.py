"""Whether crews can follow a field order as it stands. Each reason why not is a notice of danger."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from contraflow_sim.model.crossovers import with_crossovers
from contraflow_sim.model.direction import routes_of
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.errors import MAX_EVACUEES
from contraflow_sim.model.facts import place_of, time_unit
from contraflow_sim.model.minor_entries import CROSSOVER, minor_entries
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.safety import SafetyKind
from contraflow_sim.model.plan import Plan, key_of, reversal_keys, times_of
from contraflow_sim.model.reconfiguring import all_in_force
from contraflow_sim.model.result import Result
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import has_junctions
from contraflow_sim.model.timetable import GuardedLanes, RowKey, Times
from contraflow_sim.model.zones import Zones
from contraflow_sim.orders.field_order import Corridor, crossing_of
from contraflow_sim.orders.leaving import Leaving
from contraflow_sim.orders.names import arm_name, road_name, trapped_names
from contraflow_sim.orders.planned_streets import PlannedStreets
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.orders.timing import SAME_TIME
from contraflow_sim.roads.corridors import chains
from contraflow_sim.roads.driving_in import Reach
from contraflow_sim.roads.ways_in import ways_lost_to_hazard

_MOST_PLACES = 20
# Times of closing that are worked out are rounded down, by up to this many minutes.
_ROUNDING = 1


def dangers(scenario: Scenario, plan: Plan) -> Iterator[Notice]:
    """`plan` is the whole field order, as `complete` gives it for the crews. The cheapest checks come first."""
    scenario = with_crossovers(scenario, plan)
    streets = PlannedStreets(scenario, plan)
    corridors = chains(scenario.edges, streets.reversed)
    yield from _timing(scenario, plan, streets, corridors)
    yield from _head_on(scenario, corridors)
    if has_junctions(scenario):
        yield from _missing_crossovers(scenario, plan, streets, corridors)
    yield from _trapped(scenario, streets)
    yield from _no_way_in(scenario, plan)
    if scenario._inbound and scenario.edges.in_minutes:
        yield from _inbound_cut_off(scenario, plan)
    if scenario.hazards:
        yield from _diverts_into_hazard(scenario, plan)
        yield from _routes_into_hazard(scenario, plan)


def is_safe(scenario: Scenario, plan: Plan) -> bool:
    return next(dangers(scenario, plan), None) is None


def used_unguarded(scenario: Scenario, plan: Plan, results: Iterable[Result]) -> Iterator[Notice]:
    """For runs that did not have the plan's times: the lanes that they use after a post that guards them is left."""
    reversed_edges, _ = check_plan(scenario, plan)
    edge_of_key = dict(zip(reversal_keys(plan), reversed_edges.tolist(), strict=True))
    last_exit = np.full(len(scenario.edges), -np.inf)
    for schedule in filter(None, (result.schedule for result in results)):
        own = np.isin(schedule.edge, reversed_edges) & (schedule.count > 0)
        edge = schedule.edge[own]
        np.maximum.at(last_exit, edge, (schedule.start + schedule.steps - 1)[own] + scenario.network.travel_time[edge])

    for lanes in plan._timetable.lanes if plan._timetable else ():
        edges = [edge_of_key[key] for key in lanes.rows]
        left = lanes.guarded.until(scenario.settings.order_at)
        if last_exit[edges].max() > first_step_from(left, scenario.step_seconds):
            places = [place_of(scenario, int(scenario.edges.head[edges[0]]))]
            road = road_name(scenario, edges)
            yield Notice.of(SafetyKind.LANES_USED_UNGUARDED, places=places, road=road, left=left, unit="minutes")


def _timing(scenario: Scenario, plan: Plan, streets: PlannedStreets, corridors: list[list[int]]) -> Iterator[Notice]:
    order_at = scenario.settings.order_at
    key_of_edge = dict(zip(streets.reversed.tolist(), reversal_keys(plan), strict=True))
    held: set[RowKey] = set()
    for corridor in corridors:
        opens = np.fmax.reduce([times_of(plan, key_of_edge[edge]).start for edge in corridor], initial=0)
        for notice in _in_hazard(scenario, corridor, order_at + opens):
            held.update(key_of_edge[edge] for edge in corridor)
            yield notice

    edge_of_key = {key: edge for edge, key in key_of_edge.items()}
    for lanes in plan._timetable.lanes if plan._timetable else ():
        if held.isdisjoint(lanes.rows):
            yield from _badly_timed(scenario, plan, lanes, [edge_of_key[key] for key in lanes.rows])


def _in_hazard(scenario: Scenario, corridor: Corridor, opens: float) -> Iterator[Notice]:
    """One notice if a hazard has come to the road by the time, on its clock, at which the lanes would open."""
    edges = scenario.edges
    for hazard in scenario.hazards:
        for edge in corridor:
            ends = [int(edges.head[edge]), int(edges.tail[edge])]
            if min(hazard.edges.first[edge], *hazard.nodes.first[ends]) <= opens:
                place = place_of(scenario, min(ends, key=lambda node: hazard.nodes.first[node]))
                road = road_name(scenario, corridor)
                yield Notice.of(SafetyKind.ROAD_IN_HAZARD, places=[place], road=road, hazard=hazard.name)
                return


def _badly_timed(scenario: Scenario, plan: Plan, lanes: GuardedLanes, edges: list[int]) -> Iterator[Notice]:
    order_at = scenario.settings.order_at
    rows = {key: times_of(plan, key) for key in lanes.rows}
    entry = rows[lanes.rows[0]]
    cleared = lanes.guarded.start + lanes.clearing

    def notice(kind: SafetyKind, **values: object) -> Notice:
        places = [place_of(scenario, int(scenario.edges.head[edges[0]]))]
        return Notice.of(kind, places=places, road=road_name(scenario, edges), unit=time_unit(scenario), **values)

    if entry.until(order_at) <= entry.start:
        closes = entry.until(order_at)
        yield notice(SafetyKind.NO_TIME_TO_OPEN, opens=entry.start, closes=closes, by_plan=entry.end <= entry.start)
        return
    early = [key for key, times in rows.items() if times.typed_start < cleared - SAME_TIME]
    if early:
        yield notice(SafetyKind.LANES_NOT_CLEARED, row=early[0][-1], start=rows[early[0]].start, cleared=cleared)
    late = [key for key, times in rows.items() if times.typed_end > times.until(order_at) + _ROUNDING]
    if late:
        times = rows[late[0]]
        yield notice(
            SafetyKind.LANES_CLOSE_TOO_LATE, row=late[0][-1], end=times.typed_end, closes=times.until(order_at)
        )


def _head_on(scenario: Scenario, corridors: list[list[int]]) -> Iterator[Notice]:
    """Two reversals that end face to face, with no reversed road to take both streams on."""
    edges = scenario.edges
    junctions = junctions_of(scenario)
    reversed_edges = [edge for corridor in corridors for edge in corridor]
    ending_at = defaultdict(list)
    for corridor in corridors:
        ending_at[int(edges.tail[corridor[-1]])].append(corridor)
    goes_on_from = {int(edges.head[edge]) for edge in reversed_edges}

    for node, arriving in ending_at.items():
        if len(arriving) < 2 or scenario.nodes.destination[node]:
            continue
        onward = goes_on_from.intersection(crossing_of(scenario, node))
        if onward - {int(edges.head[edge]) for corridor in arriving for edge in corridor}:
            continue
        pairs = ((one, other) for one in arriving for other in arriving if one < other)
        facing = next((pair for pair in pairs if junctions.face_each_other(node, pair[0][-1], pair[1][-1])), None)
        if facing:
            roads = [road_name(scenario, corridor) for corridor in facing]
            yield Notice.of(SafetyKind.REVERSALS_MEET_HEAD_ON, places=[place_of(scenario, node)], roads=roads)


def _missing_crossovers(
    scenario: Scenario, plan: Plan, streets: PlannedStreets, corridors: list[list[int]]
) -> Iterator[Notice]:
    """A reversed carriageway has no lanes beside it, so each of its ends needs a road to or from the other side."""
    edges = scenario.edges
    junctions = junctions_of(scenario)
    declared = {scenario.nodes.position[row.tail] for row in plan.crossovers if row.tail == row.head}
    for corridor in corridors:
        lacking = {}
        if junctions.is_one_way(corridor[0]) and not streets.can_be_entered(corridor[0]):
            lacking["entry"] = int(edges.head[corridor[0]])
        end = int(edges.tail[corridor[-1]])
        if junctions.is_one_way(corridor[-1]) and end not in declared and not _leads_on(streets, corridor[-1]):
            lacking["end"] = end
        for side, node in lacking.items():
            yield Notice.of(
                SafetyKind.NO_CROSSOVER,
                places=[place_of(scenario, node)],
                road=road_name(scenario, corridor),
                side=side,
                at_exit=scenario.nodes.destination[node],
                gaps=sum(entry.kind == CROSSOVER for entry in minor_entries(scenario, corridor)),
            )


def _leads_on(streets: PlannedStreets, last: int) -> bool:
    scenario = streets.scenario
    end = int(scenario.edges.tail[last])
    if not scenario.nodes.destination[end]:
        return streets.can_be_left(last)
    return is_open_beyond(scenario, end)


def is_open_beyond(scenario: Scenario, destination: int) -> bool:
    """Whether reversed lanes may end at a destination. Beyond one that only inbound roads touch, traffic comes in."""
    edges = scenario.edges
    is_shelter = scenario.nodes.capacity[destination] <= MAX_EVACUEES
    return bool(is_shelter or any(edges.head[edge] == destination for edge in edges.at_node[destination]))


def _trapped(scenario: Scenario, streets: PlannedStreets) -> Iterator[Notice]:
    nodes, edges = streets.trapped()
    names = trapped_names(scenario, nodes, edges)
    if names:
        pinned = nodes if len(nodes) else scenario.edges.head[edges]
        places = [place_of(scenario, node) for node in pinned[:_MOST_PLACES].tolist()]
        yield Notice.of(SafetyKind.TRAPPED, places=places, roads=names)


def _no_way_in(scenario: Scenario, plan: Plan) -> Iterator[Notice]:
    if scenario.settings.access and scenario.hazards:
        for node in ways_lost_to_hazard(scenario, all_in_force(scenario, plan)):
            yield Notice.of(SafetyKind.NO_WAY_IN, places=[place_of(scenario, node)])


def _inbound_cut_off(scenario: Scenario, plan: Plan) -> Iterator[Notice]:
    """A way that is open only until crews have set up does not count."""
    before, after = Reach(scenario), Reach(all_in_force(scenario, plan))
    for row in scenario._inbound.responders:
        if not after.has_way(row.origin, row.goal) and before.has_way(row.origin, row.goal):
            yield Notice.of(SafetyKind.RESPONDERS_CUT_OFF, places=[place_of(scenario, row.goal)])
    for pickup in scenario._inbound.pickups:
        if pickup.people and not after.is_served(pickup.node) and before.is_served(pickup.node):
            yield Notice.of(SafetyKind.RIDERS_CUT_OFF, places=[place_of(scenario, pickup.node)])


def _diverts_into_hazard(scenario: Scenario, plan: Plan) -> Iterator[Notice]:
    """Those that would have to end before they begin, though their officer could stay."""
    order_at = scenario.settings.order_at
    position = scenario.nodes.position
    shifts = {officer.node: times_of(plan, key_of(officer)) for officer in plan.officers}
    for row in plan.diverts:
        times = times_of(plan, key_of(row))
        is_left_sooner = shifts.get(row.node, Times()).until(order_at) <= times.start
        if times.until(order_at) <= times.start and not is_left_sooner:
            road = arm_name(scenario, position[row.node], position[row.head])
            yield Notice.of(SafetyKind.DIVERT_INTO_HAZARD, places=[place_of(scenario, position[row.node])], road=road)


def _routes_into_hazard(scenario: Scenario, plan: Plan) -> Iterator[Notice]:
    """A message cannot be taken back, so its route must last for as long as people of the zone set off."""
    if not plan.routes:
        return
    planned = all_in_force(scenario, plan)
    leaving = Leaving(planned)
    network = planned.network
    zones = Zones.of(planned.nodes)
    order = first_step_from(scenario.settings.order_at, scenario.step_seconds)
    for route in routes_of(planned, plan.routes):
        is_own = zones.of_node[network.ready_node] == zones.position(route.zone)
        if is_own.any() and leaving.is_lost_too_soon(route.nodes, order + int(network.ready_step[is_own].max())):
            yield Notice.of(SafetyKind.ROUTE_INTO_HAZARD, places=[place_of(scenario, route.nodes[-1])], zone=route.zone)
