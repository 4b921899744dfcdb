"""Close reversed lanes soon enough for their queues.

A plan's times are worked out for empty roads. Only a run shows whether a vehicle is still in the lanes when their
first post is left. If so, they close when the first such vehicle entered, and the run is made again.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.parts import Clock
from contraflow_sim.model.plan import Plan, reversal_keys
from contraflow_sim.model.result import Journeys, Result
from contraflow_sim.model.reversal import check_plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.timetable import Lanes

# Closing the lanes changes the queues, so each further try allows twice as much more.
_FIRST_ALLOWANCE_MINUTES = 0.5


def closed_sooner(scenario: Scenario, results: Sequence[Result], tries: int) -> Scenario | None:
    """The scenario with earlier closing for the lanes that were not empty in time, or None if all were.

    `results` are one for each hazard, and `tries` counts the times that this has been done already.
    """
    closures = scenario.closures
    for lanes in scenario._operation.lanes:
        closes = _first_late_entries(scenario, lanes, results)
        gates = [edge for edge in lanes.gates if closes[edge] < UNBOUNDED]
        if gates:
            assert scenario.step_seconds is not None
            minutes = closes[gates] * scenario.step_seconds / 60 - _FIRST_ALLOWANCE_MINUTES * 2**tries
            starts = scenario.settings.order_at + np.floor(100 * minutes) / 100
            closures = closures.plus(np.array(gates), starts, math.nan, clock=Clock.AHEAD_OF_QUEUE)
        elif _is_used_only_past_its_entry(scenario, lanes, results):
            starts = np.full(len(lanes.gates), scenario.settings.order_at)
            closures = closures.plus(np.array(lanes.gates), starts, math.nan, clock=Clock.AHEAD_OF_QUEUE)
    return None if closures is scenario.closures else replace(scenario, closures=closures)


def _is_used_only_past_its_entry(scenario: Scenario, lanes: Lanes, results: Sequence[Result]) -> bool:
    """Crews open a road as a whole. If its entry has had to close before anyone got in, all of it stays shut."""
    edges = scenario.edges
    closures = scenario.closures
    fed = edges.head[list(lanes.edges)]
    entries = [edge for edge in lanes.gates if edges.tail[edge] not in fed]
    is_sooner = closures.clock == Clock.AHEAD_OF_QUEUE
    if not entries or not np.isin(entries, closures.edge[is_sooner]).all():
        return False
    if np.isin(lanes.gates, closures.edge[is_sooner & (closures.start <= scenario.settings.order_at)]).all():
        return False
    flow_history = np.sum([result.flow_history for result in results], axis=0)
    return bool(flow_history[list(lanes.gates)].any() and not flow_history[entries].any())


def _first_late_entries(scenario: Scenario, lanes: Lanes, results: Sequence[Result]) -> Ints:
    """For each edge, the first step in which a vehicle entered it that did not leave these lanes in time."""
    first = np.full(len(scenario.edges), UNBOUNDED)
    guarded = lanes.guarded if scenario.hazards else lanes.guarded._replace(deadline=math.nan)
    until = guarded.until(scenario.settings.order_at)
    if math.isnan(until) or scenario.step_seconds is None:
        return first
    last_step = math.floor(until * 60 / scenario.step_seconds + 1e-6)
    is_own = np.isin(np.arange(len(scenario.edges)), lanes.edges)
    for journeys in _journeys_past(results, last_step):
        # Of the vehicles that used these lanes: their moves, each vehicle's together.
        moves = np.flatnonzero(np.isin(journeys.vehicle, journeys.vehicle[is_own[journeys.edge]]))
        moves = moves[np.argsort(journeys.vehicle[moves], kind="stable")]
        vehicle = journeys.vehicle[moves]
        edge = journeys.edge[moves]
        entered = journeys.step[moves].astype(np.int64)
        is_last = np.diff(vehicle, append=-1) != 0
        left = np.where(is_last, journeys.arrival[vehicle], np.roll(entered, -1))
        is_late = np.isin(vehicle, vehicle[is_own[edge] & (left > last_step)]) & is_own[edge]
        np.minimum.at(first, edge[is_late], entered[is_late])
    return first


def _journeys_past(results: Sequence[Result], step: int) -> Iterator[Journeys]:
    """Those of the runs that go on past a step. A vehicle that is caught never leaves its last edge."""
    for result in results:
        if result.journeys and result.evacuation_time > step:
            yield result.journeys
        if unfinished := result._unfinished:
            yield replace(unfinished, arrival=np.full(len(unfinished.arrival), UNBOUNDED))


def with_closing_as_run(scenario: Scenario, plan: Plan, as_run: Scenario) -> Plan:
    """The plan with the times at which its lanes were closed for their queues in `as_run`."""
    closures = as_run.closures
    rows = np.flatnonzero(closures.clock == Clock.AHEAD_OF_QUEUE)
    if plan._timetable is None or not len(rows):
        return plan
    reversed_edges, _ = check_plan(scenario, plan)
    key_of_edge = dict(zip(reversed_edges.tolist(), reversal_keys(plan), strict=True))
    times = dict(plan._timetable.rows)
    for edge, start in zip(closures.edge[rows].tolist(), closures.start[rows].tolist(), strict=True):
        key = key_of_edge[edge]
        end = round(start - scenario.settings.order_at, 6)
        times[key] = times[key]._replace(end=float(np.fmin(times[key].end, end)))
    return replace(plan, _timetable=replace(plan._timetable, rows=times))
