"""What a plan means for riders and responders, and the fewest buses that will do."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import cache

import numpy as np

from contraflow_sim.evaluation.evaluator import Evaluator
from contraflow_sim.evaluation.figures import Clearance, clearance
from contraflow_sim.evaluation.run import RunSet
from contraflow_sim.model.facts import place_of
from contraflow_sim.model.inbound import InboundResult, Response
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.notices.safety import SafetyKind
from contraflow_sim.model.scenario import with_same_network
from contraflow_sim.progress import stage

# A plan that holds responders up for less than this is not said to cost them anything.
_NOTICEABLE_SECONDS = 60


def worst_for_riders(runs: RunSet | None) -> InboundResult | None:
    """None if the planner does not drive them."""
    return max(_inbound_results(runs), key=lambda own: (own.lost, own.last_arrival or 0), default=None)


def worst_responses(runs: RunSet | None) -> list[Response]:
    """For each row of responders, under the hazard that is worst for them."""
    by_row = zip(*(own.responses for own in _inbound_results(runs)), strict=True)
    return [max(responses, key=lambda own: math.inf if own.arrival is None else own.arrival) for responses in by_row]


def riders_clearance(result: InboundResult) -> Clearance:
    arrivals = [(trip.arrival, trip.people) for trip in result.trips if trip.arrival is not None]
    steps, people = np.array(arrivals, np.int64).reshape(-1, 2).T
    return clearance(steps, people, result.lost)


def fewest_buses(runs: RunSet, evaluator: Evaluator) -> int | None:
    """The fewest that get every rider out ahead of each hazard, or None if no number does.

    Without a hazard, riders must be out with the last evacuee, or else as soon as any number of buses can manage.
    """
    scenario = runs.scenario
    inbound = scenario._inbound

    @cache
    def with_buses(count: int) -> list[InboundResult]:
        if count == inbound.bus_count:
            return _inbound_results(runs)
        _, results = evaluator.results(with_same_network(scenario, _inbound=inbound.with_bus_count(count)))
        return [result._inbound for result in results if result._inbound]

    def suffices(count: int, deadline: float) -> bool:
        return all(not own.lost and (own.last_arrival or 0) <= deadline for own in with_buses(count))

    fewest_seats = min(row.seats for row in inbound.buses)
    loads = sum(math.ceil((row.people or 0) / fewest_seats) for row in inbound.pickups)
    with stage("Finding the fewest buses"):
        if scenario.hazards and suffices(inbound.bus_count, math.inf):
            plenty = inbound.bus_count
        else:
            # Each row gets a bus for every load, since the others may come too late or have no way there.
            further = max(loads - min(row.buses for row in inbound.buses if row.buses), 0)
            plenty = inbound.bus_count + further * len(inbound.buses)
        if not suffices(plenty, math.inf):
            return None
        deadline = math.inf
        if not scenario.hazards:
            deadline = max(runs.worst.result.evacuation_time, with_buses(plenty)[0].last_arrival or 0)
        return 1 + bisect_left(range(1, plenty), True, key=lambda count: suffices(count, deadline))


def cut_off_in_runs(before: RunSet | None, after: RunSet) -> Iterator[Notice]:
    """The responders who get in without the plan and not with it, and the riders whom only the plan strands."""
    scenario = after.scenario
    inbound = scenario._inbound
    for row, old, new in zip(inbound.responders, worst_responses(before), worst_responses(after), strict=False):
        if old.arrival is not None and new.arrival is None:
            yield Notice.of(SafetyKind.RESPONDERS_CUT_OFF, places=[place_of(scenario, row.goal)])
    old_riders, new_riders = worst_for_riders(before), worst_for_riders(after)
    if old_riders and new_riders:
        for number, pickup in enumerate(inbound.pickups):
            if new_riders.stranded[number] > old_riders.stranded[number] + old_riders.caught[number]:
                yield Notice.of(SafetyKind.RIDERS_CUT_OFF, places=[place_of(scenario, pickup.node)])


def about_inbound(before: RunSet | None, after: RunSet) -> Iterator[Notice]:
    """`before` is None without a plan."""
    scenario = after.scenario
    inbound = scenario._inbound
    blank = sum(row.people is None for row in inbound.pickups)
    if blank:
        yield Notice.of(ResultKind.PICKUPS_NOT_FILLED_IN, count=blank)
    riders = worst_for_riders(after)
    if riders is None:
        if inbound:
            yield Notice.of(ResultKind.INBOUND_LEFT_OUT, planner=after.worst.planner)
        return
    if inbound.riders and not inbound.buses:
        yield Notice.of(ResultKind.NO_BUSES, count=inbound.riders)
    riders_before = worst_for_riders(before)
    if riders_before and riders.lost > riders_before.lost:
        yield Notice.of(ResultKind.MORE_RIDERS_LOST, count=riders.lost - riders_before.lost)

    step_seconds = scenario.step_seconds or 0
    for row, old, new in zip(inbound.responders, worst_responses(before), worst_responses(after), strict=False):
        if old.arrival is not None and new.arrival is not None:
            later = new.arrival - old.arrival
            if later * step_seconds >= _NOTICEABLE_SECONDS:
                places = [place_of(scenario, row.goal)]
                yield Notice.of(ResultKind.RESPONDERS_LATER, places=places, later=later, step_seconds=step_seconds)


def _inbound_results(runs: RunSet | None) -> list[InboundResult]:
    return [run.result._inbound for run in runs.runs if run.result._inbound] if runs else []
