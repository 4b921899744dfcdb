"""The diverts that are worth a run: where informed drivers split a stream, and the scenario's own drivers do not."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.roads.measures import ControlPoint, Measures
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.result import Delays, Journeys, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.diverts import felt_times, main_road_ways
from contraflow_sim.orders.field_order import crossing_of
from contraflow_sim.roads.turns import Turn

# The shares that an officer can keep to by eye.
_SHARES = (0.25, 0.33, 0.5, 0.67, 0.75, 1.0)
_LEAST_SHARE = 0.15
# A stream must hold this share of the evacuees, and informed drivers must bring this share of it there too.
_LEAST_STREAM = 0.02
_LEAST_INFORMED_STREAM = 0.1
_MOST_IDEAS = 12
# Further officers may be needed to keep the diverted on their course.
_MOST_FOLLOW_UPS = 3
_TRIED_ALONE = 4
_TRIED_TOGETHER = (2, 4)


class _Use(NamedTuple):
    """How many take a turn or an approach, and the delay that they cause from there on, in all."""

    vehicles: float = 0
    delay: float = 0


class _Idea(NamedTuple):
    """Each vehicle that is diverted causes less delay by the `saving`, and all of them together by the `relief`."""

    relief: float
    saving: float
    turn: Turn
    share: float


def diverts(planned: Scenario, own: Result, informed: Result) -> list[Measures]:
    """Sets of diverts for a scenario as it was run, given its runs with its `own` drivers and with `informed` ones."""
    if own.delays is None or own.journeys is None or informed.journeys is None:
        return []
    price = _delay_per_vehicle(planned, own.delays, own.flow_history)
    set_up = first_step_from(planned.settings.setup_delay, planned.step_seconds)
    informed_turns = _turns(planned, informed.journeys, price, 0)
    ideas = _ideas(planned, _turns(planned, own.journeys, price, set_up), informed_turns)

    chains: list[tuple[ControlPoint, ...]] = []
    staffed: set[int] = set()
    for idea in sorted(ideas, reverse=True)[:_MOST_IDEAS]:
        follow_ups = _follow_ups(planned, idea, _busiest_course(planned, idea.turn, informed_turns), price)
        shares = [(idea.turn, idea.share), *((turn, 1.0) for turn in follow_ups)]
        nodes = {turn[1] for turn, _ in shares}
        if len(chains) < _TRIED_ALONE and len(follow_ups) <= _MOST_FOLLOW_UPS and staffed.isdisjoint(nodes):
            staffed |= nodes
            chains.append(tuple(_point(planned, turn, share) for turn, share in shares))
    together = [sum(chains[:count], ()) for count in _TRIED_TOGETHER]
    return [Measures(points=group) for group in dict.fromkeys([*chains, *together]) if group]


def _point(planned: Scenario, turn: Turn, share: float) -> ControlPoint:
    return ControlPoint(tuple(crossing_of(planned, turn[1])), diverts=((turn, share),))


def _busiest_course(planned: Scenario, turn: Turn, turns: dict[Turn, _Use]) -> list[int]:
    """The nodes from a turn's junction on, as most drivers go."""
    edges = planned.edges
    course = list(turn[1:])
    while not planned.nodes.destination[course[-1]]:
        before, node = course[-2:]
        onward = [(before, node, int(edges.head[edge])) for edge in edges.at_node[node] if edges.tail[edge] == node]
        taken = [own for own in onward if own in turns and own[2] not in course]
        if not taken:
            break
        course.append(max(taken, key=lambda own: turns[own].vehicles)[2])
    return course


def _follow_ups(planned: Scenario, idea: _Idea, course: list[int], price: Floats) -> list[Turn]:
    """The turns of a course at which the diverted, who keep to the main roads, would go back to the queue."""
    edges = planned.edges
    is_open = planned.network.usable & (edges.head != course[0])
    felt = felt_times(planned)
    to_go, next_edge = main_road_ways(planned, course[:1])

    def price_by_main_roads(edge: int) -> float:
        total = 0.0
        while edge >= 0:
            total += price[edge]
            edge = next_edge[edges.head[edge]]
        return total

    prices = [price[edges.between[ends][0]] for ends in pairwise(course)]
    found = []
    for index, turn in enumerate(zip(course, course[1:], course[2:], strict=False)):
        before, node, onward = turn
        ways = [e for e in edges.at_node[node] if edges.tail[e] == node and edges.head[e] != before and is_open[e]]
        preferred = min(ways, key=lambda edge: felt[edge] + to_go[edges.head[edge]], default=None)
        if preferred is None or edges.head[preferred] == onward:
            continue
        if price_by_main_roads(preferred) - sum(prices[index + 1 :]) > idea.saving / 2:
            found.append(turn)
    return found


def _delay_per_vehicle(planned: Scenario, delays: Delays, flow: Ints) -> Floats:
    """For each edge, so that a short cut which leads to the same bottleneck saves nothing.

    A junction's delay falls on the roads that leave it, and most on each vehicle that takes the busiest.
    """
    tail = planned.edges.tail
    squares = np.bincount(tail, flow.astype(np.float64) ** 2, len(planned.nodes))
    price: Floats = delays.roads / np.maximum(flow, 1) + (delays.junctions / np.maximum(squares, 1))[tail] * flow
    return price


def _turns(planned: Scenario, journeys: Journeys, price: Floats, first_step: int) -> dict[Turn, _Use]:
    """The turns that are made from a step on."""
    order = np.argsort(journeys.vehicle, kind="stable")
    vehicle = journeys.vehicle[order]
    edge = journeys.edge[order].astype(np.int64)
    paid = np.cumsum(price[edge])
    last_move = np.cumsum(np.bincount(vehicle))[vehicle] - 1
    # Each of these moves is followed by a turn.
    moves = np.flatnonzero((vehicle[:-1] == vehicle[1:]) & (journeys.step[order][1:] >= first_step))
    pairs, pair_of = np.unique(edge[moves] << 32 | edge[moves + 1], return_inverse=True)
    counts = np.bincount(pair_of, minlength=len(pairs))
    delays = np.bincount(pair_of, paid[last_move[moves]] - paid[moves], len(pairs))

    edges = planned.edges
    before = pairs >> 32
    turns = zip(
        edges.tail[before].tolist(), edges.head[before].tolist(), edges.head[pairs & 0xFFFFFFFF].tolist(), strict=True
    )
    uses: dict[Turn, _Use] = {}
    for turn, count, delay in zip(turns, counts.tolist(), delays.tolist(), strict=True):
        uses[turn] = _sum(uses.get(turn, _Use()), _Use(count, delay))
    return uses


def _ideas(planned: Scenario, own: dict[Turn, _Use], informed: dict[Turn, _Use]) -> list[_Idea]:
    streams = _by_approach(own)
    informed_streams = _by_approach(informed)
    diverted = {diversion.turn[:2] for diversion in planned._operation.diversions}
    ideas = []
    for turn, use in informed.items():
        approach = turn[:2]
        stream = streams.get(approach, _Use())
        if approach in diverted or turn[0] == turn[2] or stream.vehicles < max(_LEAST_STREAM * planned.evacuees, 1):
            continue
        if informed_streams[approach].vehicles < _LEAST_INFORMED_STREAM * stream.vehicles:
            continue
        usual = own.get(turn, _Use()).vehicles / stream.vehicles
        wanted = use.vehicles / informed_streams[approach].vehicles
        if wanted <= usual:
            continue
        # Of those whom the officer does not send, the usual share still takes the turn.
        share = (wanted - usual) / (1 - usual)
        saving = stream.delay / stream.vehicles - use.delay / use.vehicles
        if share >= _LEAST_SHARE and saving > 0:
            round_share = min(_SHARES, key=lambda other: abs(other - share))
            ideas.append(_Idea((wanted - usual) * stream.vehicles * saving, saving, turn, round_share))
    return ideas


def _by_approach(turns: dict[Turn, _Use]) -> dict[tuple[int, int], _Use]:
    streams: dict[tuple[int, int], _Use] = {}
    for turn, use in turns.items():
        streams[turn[:2]] = _sum(streams.get(turn[:2], _Use()), use)
    return streams


def _sum(one: _Use, other: _Use) -> _Use:
    return _Use(one.vehicles + other.vehicles, one.delay + other.delay)
