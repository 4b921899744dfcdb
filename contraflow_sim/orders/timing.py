"""Work out a plan's times: when crews are at their posts, when the lanes open, and when they must close.

Crews reach their posts after the set-up delay, and stop inbound traffic. A patrol car then drives the lanes behind the
last inbound vehicle, and they open. They close so that the last vehicle is out when the first of their posts is left.
With 10 minutes to set up, a road of 6 minutes and a post that is left at 40, they open at 16 and close at 34.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np

from contraflow_sim.model.errors import MAX_STEPS, PlanError
from contraflow_sim.model.plan import Plan, key_of, reversal_keys, times_of
from contraflow_sim.model.reconfiguring import all_in_force, require_ends_after_starts
from contraflow_sim.model.reversal import shut_edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.timetable import GuardedLanes, RowKey, Times, Timetable
from contraflow_sim.orders.field_order import FieldOrder, crossing_of
from contraflow_sim.orders.leaving import Leaving
from contraflow_sim.orders.planned_streets import PlannedStreets
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.orders.wrong_way import WrongWays

SAME_TIME = 1e-6


def with_times(scenario: Scenario, plan: Plan, streets: PlannedStreets, order: FieldOrder, wrong: WrongWays) -> Plan:
    """A plan that has all its rows, with their times. Raises PlanError if the typed ones contradict each other."""
    require_ends_after_starts(scenario, plan)
    return replace(plan, _timetable=_Timing(scenario, plan, streets, wrong).timetable(order))


class _Timing:
    def __init__(self, scenario: Scenario, plan: Plan, streets: PlannedStreets, wrong: WrongWays) -> None:
        self._scenario = scenario
        self._plan = plan
        self._streets = streets
        self._closed = set(wrong.closed)
        self._leaving = Leaving(all_in_force(scenario, plan)) if scenario.hazards else None
        self._key_of_edge = dict(zip(streets.reversed.tolist(), reversal_keys(plan), strict=True))
        self._rows: dict[RowKey, Times] = {}
        self._main_edges: set[int] = set()
        self._faults: list[str] = []
        # The rows of the officers and bans at each node, and of the barricade on each closed edge.
        self._officers: dict[int, list[RowKey]] = defaultdict(list)
        self._signs: dict[int, list[RowKey]] = defaultdict(list)
        self._barricades: dict[int, list[RowKey]] = defaultdict(list)

    def timetable(self, order: FieldOrder) -> Timetable:
        self._time_crews()
        self._main_edges = {edge for road in order.roads for edge in road.corridor}
        lanes = tuple(self._time_lanes(edges) for edges in _run_together(self._scenario, order))
        if self._faults:
            raise PlanError(*dict.fromkeys(self._faults))
        return Timetable(self._rows, lanes, self._scenario.settings.order_at)

    def _from_set_up(self, key: RowKey) -> Times:
        times = times_of(self._plan, key).as_typed()
        return times._replace(start=self._scenario.settings.setup_delay) if math.isnan(times.start) else times

    def _time_crews(self) -> None:
        position = self._scenario.nodes.position
        for officer in self._plan.officers:
            key = key_of(officer)
            node = position[officer.node]
            self._officers[node].append(key)
            self._rows[key] = self._from_set_up(key)._replace(deadline=self._leave_by(node))
        for ban in self._plan.bans:
            key = key_of(ban)
            self._signs[position[ban.node]].append(key)
            self._rows[key] = self._from_set_up(key)
        for divert in self._plan.diverts:
            self._time_divert(key_of(divert), self._officers.get(position.get(divert.node, -1), []))
        for row in self._plan.shut:
            key = key_of(row)
            guarding = self._closed.intersection(shut_edges(self._scenario, row)) if math.isnan(row.lanes) else set()
            for edge in guarding:
                self._barricades[edge].append(key)
            self._rows[key] = self._from_set_up(key)._replace(follows_lanes=bool(guarding))

    def _time_divert(self, key: RowKey, officers: list[RowKey]) -> None:
        """It holds while its officer is there and its road is safe. A row with no such node is refused later."""
        own = self._from_set_up(key)
        if not officers:
            self._rows[key] = own
            return
        shift = self._rows[officers[0]]
        if own.typed_start < shift.start or own.typed_end > shift.end:
            self._faults.append(
                f"{key[-1]}: no officer is at node {key[2]} for all that time. Add a row for one, or change the times."
            )
        start = max(own.start, shift.start)
        deadline = _soonest([shift.deadline, self._last_use_of_divert(key)])
        self._rows[key] = own._replace(start=start, end=_soonest([own.end, shift.end]), deadline=deadline)

    def _last_use_of_divert(self, key: RowKey) -> float:
        position = self._scenario.nodes.position
        _, _, node, head, _ = key
        if self._leaving is None or head not in position:
            return math.nan
        return _finite(self._leaving.last_use_of_turn(position[node], position[head]))

    def _leave_by(self, node: int) -> float:
        if self._leaving is None:
            return math.nan
        return _finite(self._leaving.by_node[crossing_of(self._scenario, node)].min())

    def _time_lanes(self, edges: list[int]) -> GuardedLanes:
        roads = self._scenario.edges
        closed = self._closed_behind(edges)
        nodes = {int(end[edge]) for edge in (*edges, *closed) for end in (roads.tail, roads.head)}
        posts = {own for node in nodes for own in crossing_of(self._scenario, node)}
        officers = [key for node in sorted(posts) for key in self._officers.get(node, ())]
        unmanned = [key for edge in closed for key in self._barricades.get(edge, ())]
        unmanned += [key for node in sorted(nodes - self._officers.keys()) for key in self._signs.get(node, ())]

        guarded = self._guarded(edges, officers, unmanned)
        inbound = [(edge, int(roads.tail[edge]), int(roads.head[edge])) for edge in (*edges, *closed)]
        clearing = _rounded_up(max(_longest_drives(self._scenario, inbound).values()))
        outbound = [(edge, int(roads.head[edge]), int(roads.tail[edge])) for edge in edges]
        drives = _longest_drives(self._scenario, outbound)
        fed = {head for _, _, head in outbound}
        in_use = self._in_use(edges, round(guarded.start + clearing, 6), drives)
        for edge, entered_at, _ in outbound:
            is_inner = entered_at in fed
            self._time_reversal(edge, guarded, in_use, drives[edge], is_inner=is_inner)

        self._check_inner_ends(edges)
        self._check_reopenings(unmanned, self._last_use(edges, guarded, drives))
        return GuardedLanes(tuple(self._key_of_edge[edge] for edge in edges), guarded, clearing)

    def _closed_behind(self, edges: list[int]) -> list[int]:
        """The closed ramps and carriageways that lead into these lanes. Their traffic must be cleared too."""
        roads = self._scenario.edges
        waiting = [int(roads.tail[edge]) for edge in edges] if self._closed else []
        found: dict[int, None] = {}
        while waiting:
            node = waiting.pop()
            for edge in roads.at_node[node]:
                if edge in self._closed and roads.head[edge] == node and edge not in found:
                    found[edge] = None
                    waiting.append(int(roads.tail[edge]))
        return list(found)

    def _guarded(self, edges: list[int], officers: list[RowKey], unmanned: list[RowKey]) -> Times:
        """From when everything is in place until the first officer leaves, or the hazard comes near the lanes."""
        starts = [self._rows[key].start for key in (*officers, *unmanned)]
        deadlines = [self._rows[key].deadline for key in officers]
        if self._leaving:
            deadlines.append(_finite(self._leaving.by_edge[edges].min()))
        return Times(
            start=max(starts, default=self._scenario.settings.setup_delay),
            end=_soonest(self._rows[key].end for key in officers),
            deadline=_soonest(deadlines),
        )

    def _in_use(self, edges: list[int], cleared: float, drives: dict[int, float]) -> Times:
        """From the first vehicle in to the last one out, as typed. Crews open and close a road as a whole."""
        typed = {edge: times_of(self._plan, self._key_of_edge[edge]) for edge in edges if edge in self._main_edges}
        return Times(
            start=float(np.fmax.reduce([times.typed_start for times in typed.values()], initial=cleared)),
            end=_soonest(times.typed_end + drives[edge] for edge, times in typed.items()),
        )

    def _time_reversal(self, edge: int, guarded: Times, in_use: Times, drive: float, *, is_inner: bool) -> None:
        """`drive` is how long it takes from entering this edge to leaving the reversed lanes."""
        key = self._key_of_edge[edge]
        typed = times_of(self._plan, key).as_typed()
        start = in_use.start if math.isnan(typed.start) else typed.start
        if typed.end > guarded.end - drive + SAME_TIME:
            self._faults.append(
                f"{key[-1]}: the lanes would be in use until {typed.end + drive:g}, but an officer who guards them "
                f"leaves at {guarded.end:g}, which reopens the road. Give an end of {guarded.end - drive:g} or "
                "sooner, or let the officer stay."
            )
        # Beside ordinary lanes a driver can move over at any junction. Whole minutes there keep a run's events few.
        per_minute = 1 if is_inner and not junctions_of(self._scenario).is_one_way(edge) else 100
        end = _rounded_down(in_use.end - drive, per_minute) if math.isnan(typed.end) else typed.end
        self._rows[key] = typed._replace(
            start=start,
            end=_soonest([end, _rounded_down(guarded.end - drive, per_minute)]),
            deadline=_rounded_down(guarded.deadline - drive, per_minute),
            follows_lanes=is_inner and self._streets.is_only_for_reversed_lanes(int(self._scenario.edges.head[edge])),
        )

    def _check_inner_ends(self, edges: list[int]) -> None:
        """Lanes that only other reversed lanes lead into have no gate of their own, so they cannot close sooner."""
        keys = [self._key_of_edge[edge] for edge in edges]
        gates = [self._rows[key] for key in keys if not self._rows[key].follows_lanes]
        closes = _soonest(times.end for times in gates)
        for key in keys:
            times = self._rows[key]
            if times.follows_lanes and times.typed_end < np.nan_to_num(closes, nan=math.inf) - SAME_TIME:
                self._faults.append(
                    f"{key[-1]}: these lanes cannot close at {times.typed_end:g} while the reversed lanes that lead "
                    "into them are open. Leave this end blank, or close the road's entry by then."
                )

    def _last_use(self, edges: list[int], guarded: Times, drives: dict[int, float]) -> float:
        """When the lanes are empty, counted from the evacuation order. NaN if they stay in use."""
        order_at = self._scenario.settings.order_at
        gates = [edge for edge in edges if not self._rows[self._key_of_edge[edge]].follows_lanes]
        last_exits = [self._rows[self._key_of_edge[edge]].until(order_at) + drives[edge] for edge in gates]
        return _soonest([guarded.until(order_at), float(np.max(last_exits or [math.nan]))])

    def _check_reopenings(self, rows: list[RowKey], last_use: float) -> None:
        for key in rows:
            end = self._rows[key].typed_end
            if math.isnan(end) or end >= last_use - SAME_TIME:
                continue
            fix = "Leave its end blank, or give the reversals an earlier one."
            if not math.isnan(last_use):
                fix = f"Give it an end of {last_use:g} or later, or leave that blank."
            self._faults.append(f"{key[-1]}: at {end:g} this reopens a way into reversed lanes that are in use. {fix}")


def _run_together(scenario: Scenario, order: FieldOrder) -> list[list[int]]:
    """The edges of each road, together with any road that it meets on one carriageway, with no lanes beside it."""
    edges = scenario.edges
    junctions = junctions_of(scenario)
    roads_leaving = defaultdict(set)
    for number, road in enumerate(order.roads):
        for edge in road.edges:
            if junctions.is_one_way(edge):
                roads_leaving[int(edges.head[edge])].add(number)

    group_of = list(range(len(order.roads)))
    for number, road in enumerate(order.roads):
        for edge in road.edges:
            for other in roads_leaving.get(int(edges.tail[edge]), ()):
                if group_of[other] != group_of[number]:
                    joined = group_of[other]
                    group_of = [group_of[number] if group == joined else group for group in group_of]
    groups: dict[int, list[int]] = defaultdict(list)
    for group, road in zip(group_of, order.roads, strict=True):
        groups[group] += road.edges
    return list(groups.values())


def _longest_drives(scenario: Scenario, legs: list[tuple[int, int, int]]) -> dict[int, float]:
    """For each (edge, from, to), the longest time from entering it to the end of these legs, on empty roads."""
    travel = scenario.edges.travel
    starting_at = defaultdict(list)
    for edge, tail, _ in legs:
        starting_at[tail].append(edge)
    following = {edge: starting_at.get(head, []) for edge, _, head in legs}
    try:
        last_first = list(TopologicalSorter(following).static_order())
    except CycleError:
        return dict.fromkeys(following, float(travel[list(following)].sum()))
    drives: dict[int, float] = {}
    for edge in last_first:
        drives[edge] = float(travel[edge]) + max((drives[other] for other in following[edge]), default=0)
    return drives


def _finite(time: float) -> float:
    """No limit is no time. A place that is lost from the first gets a time long before any order."""
    return math.nan if time == math.inf else max(float(time), -MAX_STEPS)


def _soonest(times: Iterable[float]) -> float:
    return min((time for time in times if not math.isnan(time)), default=math.nan)


def _rounded_up(minutes: float) -> float:
    return math.ceil(100 * minutes - SAME_TIME) / 100


def _rounded_down(minutes: float, per_minute: int) -> float:
    return float(np.floor(per_minute * minutes + SAME_TIME) / per_minute)
