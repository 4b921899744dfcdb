"""Where a plan's diverts lead, and what the officer is told to do."""

import math
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

import numpy as np

from contraflow_sim.graph.paths import edges_in, shortest_paths
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import UNBOUNDED, LimitError, PlanError
from contraflow_sim.model.parts import Clock as ClosureClock
from contraflow_sim.model.parts import counted_travel
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import flat_positions, turns_in_force, unfamiliarity, whole_lanes
from contraflow_sim.model.timetable import Diversion, Times
from contraflow_sim.orders.clock import Clock, rounded_up
from contraflow_sim.orders.names import arm_name
from contraflow_sim.roads.turns import TurnGraph, goal_nodes

_MOST_JUNCTIONS = 200
_TENTHS_PER_MINUTE = 600
# A share is told as lanes, or as a simple fraction, if it is this near to that.
_NEAR_SHARE = 0.03
_FRACTIONS = {
    Fraction(1, 10): "a tenth",
    Fraction(1, 5): "a fifth",
    Fraction(1, 4): "a quarter",
    Fraction(1, 3): "a third",
    Fraction(1, 2): "half",
    Fraction(2, 3): "two thirds",
    Fraction(3, 4): "three quarters",
}


def junctions_in_order(planned: Scenario) -> list[int]:
    """The junctions with a divert, such that those who are diverted at one need pass neither it nor any before it.

    So nobody can be sent round in a circle. Where there is a choice, the order is the one that lengthens ways least.
    Raises PlanError if a divert leaves no way out.
    """
    diversions = planned._operation.diversions
    left = {diversion.turn[1] for diversion in diversions}
    if len(left) > _MOST_JUNCTIONS:
        raise LimitError(f"A plan may divert traffic at up to {_MOST_JUNCTIONS} junctions. Delete some diverts.")
    if not left:
        return []
    alone = {node: _time_from_diverts(planned, node, main_road_ways(planned, [node])[0]) for node in left}
    last_first = []
    while left:
        trapping = {diversion.turn[1] for diversion in _without_way_out(planned, diversions, left)}
        if trapping >= left:
            raise PlanError(*_faults(planned, [own for own in diversions if own.turn[1] in left]))
        to_go, _ = main_road_ways(planned, left)
        longer = {node: _time_from_diverts(planned, node, to_go) - alone[node] for node in left - trapping}
        last_first.append(min(longer, key=lambda node: (longer[node], alone[node], planned.nodes.id[node])))
        left.remove(last_first[-1])
    return last_first[::-1]


def felt_times(scenario: Scenario) -> Ints:
    """How long each edge seems to drivers who keep to the main roads, in tenths of a second."""
    felt = _TENTHS_PER_MINUTE * counted_travel(scenario.edges) * unfamiliarity(scenario)
    return np.ceil(felt).astype(np.int64) + 1


def main_road_ways(scenario: Scenario, avoided: Collection[int]) -> tuple[Ints, Ints]:
    """Each node's felt time to safety and its next edge, on ways that come to none of the `avoided` nodes."""
    network = scenario.network
    is_open = network.usable & ~np.isin(network.head, list(avoided))
    return shortest_paths(edges_in(network, is_open), felt_times(scenario), np.where(network.room > 0, 0, UNBOUNDED))


def _time_from_diverts(planned: Scenario, node: int, to_go: Ints) -> int:
    return sum(int(to_go[own.turn[2]]) for own in planned._operation.diversions if own.turn[1] == node)


def _without_way_out(planned: Scenario, diversions: Sequence[Diversion], avoided: set[int]) -> Iterator[Diversion]:
    """Those whose traffic can reach no destination without coming to one of the `avoided` junctions."""
    edges = planned.edges
    turns = planned.turns
    banned = turns.only(np.flatnonzero(turns_in_force(planned) & ~turns.allowed)).triples
    is_open = (edges.capacity > 0) & ~np.isin(edges.head, list(avoided))
    tails = edges.tail[is_open]
    heads = edges.head[is_open]
    graph = TurnGraph(planned.nodes, tails, heads, dict.fromkeys(banned, 0))
    leads_out = graph.leads_to(goal_nodes(planned, None), with_bans=True)[graph.head[: len(graph.roads)]]
    for diversion in diversions:
        _, node, head = diversion.turn
        if not leads_out[(tails[graph.roads] == node) & (heads[graph.roads] == head)].any():
            yield diversion


def _faults(planned: Scenario, diversions: Sequence[Diversion]) -> list[str]:
    ids = planned.nodes.id
    alone = [own for own in diversions if list(_without_way_out(planned, [own], {own.turn[1]}))]
    if not alone:
        return [
            f"{own.place}: this divert and another send traffic to each other, so it has no way out. Delete one."
            for own in _without_way_out(planned, diversions, {own.turn[1] for own in diversions})
        ]
    return [
        f"{own.place}: those who are sent to node {ids[own.turn[2]]} have no way out "
        f"but back through node {ids[own.turn[1]]}. Send them down a road that leads to an exit."
        for own in alone
    ]


def divert_instruction(scenario: Scenario, planned: Scenario, diversion: Diversion, shift: Times) -> str:
    """What the officer does, with the times at which that differs from the `shift` at the post."""
    clock = Clock(scenario)
    times = diversion.times
    order_at = scenario.settings.order_at
    until = times.until(order_at)
    _, node, head = diversion.turn
    if until <= times.start:
        return f"Send nobody down {arm_name(scenario, node, head)}: the hazard comes first."

    sentences = [_whom_to_send(scenario, planned, diversion)]
    if times.start > np.nan_to_num(shift.start, nan=scenario.settings.setup_delay):
        sentences.append(f"Begin that at {clock.setting_up(rounded_up(times.start))}.")
    ending = clock.ending_time(until)
    if ending is not None and until != shift.until(order_at):
        sentences.append(f"Stop that at {clock.ending(ending)}.")
    if scenario.hazards or (scenario.closures.clock == ClosureClock.SCENARIO).any():
        sentences.append("Send nobody that way while it is shut or in danger.")
    return " ".join(sentences)


def _whom_to_send(scenario: Scenario, planned: Scenario, diversion: Diversion) -> str:
    """Like `Send the left lane of Valley Road (west) down South Road (south-east).`"""
    tail, node, head = diversion.turn
    source = arm_name(scenario, node, tail)
    target = arm_name(scenario, node, head)
    if diversion.share > 1 - _NEAR_SHARE:
        return f"Send all traffic from {source} down {target}."
    if lanes := _lanes_to_send(planned, diversion):
        return f"Send the {lanes} of {source} down {target}."
    nearest = min(_FRACTIONS, key=lambda fraction: abs(fraction - diversion.share))
    share = _FRACTIONS[nearest] if abs(nearest - diversion.share) <= _NEAR_SHARE else f"{diversion.share:.0%}"
    return f"Send {share} of the traffic from {source} down {target}, a few vehicles at a time."


def _lanes_to_send(planned: Scenario, diversion: Diversion) -> str | None:
    """Like `left lane`, if the share is a number of whole lanes and the turn lies to one side of all the others."""
    tail, node, head = diversion.turn
    edges = planned.edges
    arriving = [edge for edge in edges.between[tail, node] if edges.capacity[edge] > 0]
    lanes = int(whole_lanes(planned)[arriving].sum())
    count = round(diversion.share * lanes)
    # Reversed lanes are open for only a part of the time.
    if edges.turned[arriving].any() or not 0 < count < lanes or abs(count / lanes - diversion.share) > _NEAR_SHARE:
        return None

    place = flat_positions(planned) @ np.array([1, 1j])
    leaving = [edge for edge in edges.at_node[node] if edges.tail[edge] == node and edges.capacity[edge] > 0]
    heading = (place[node] - place[tail]).conjugate()
    leftwards = {int(end): float(np.angle((place[end] - place[node]) * heading)) for end in edges.head[leaving]}
    others = [angle for end, angle in leftwards.items() if end not in (tail, head)]
    if head == tail or not others or math.isnan(leftwards[head] + sum(others)):
        return None
    if min(others) <= leftwards[head] <= max(others):
        return None
    side = "left" if leftwards[head] > max(others) else "right"
    return f"{side} lane" if count == 1 else f"{count} {side} lanes"
