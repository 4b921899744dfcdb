"""The diverts that are worth a run: where informed drivers split a stream, and the scenario's own drivers do not."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.roads.measures import ControlPoint, Measures
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.result import Delays, Journeys, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.orders.field_order import crossing_of
from contraflow_sim.roads.turns import Turn

# The shares that an officer can keep to by eye.
_SHARES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 1)
_LEAST_SHARE = 0.15
# A stream must hold this share of the evacuees, and informed drivers must bring this share of it there too.
_LEAST_STREAM = 0.02
_LEAST_INFORMED_STREAM = 0.1
_TRIED_ALONE = 4
_TRIED_TOGETHER = (2, 4)


class _Use(NamedTuple):
    """How many take a turn or an approach, and the delay that they cause from there on, in all."""

    vehicles: float = 0
    delay: float = 0


class _Idea(NamedTuple):
    relief: float
    turn: Turn
    share: float


def diverts(planned: Scenario, own: Result, informed: Result) -> list[Measures]:
    """Sets of diverts for a scenario as it was run, given its runs with its `own` drivers and with `informed` ones."""
    if own.delays is None or own.journeys is None or informed.journeys is None:
        return []
    price = _delay_per_vehicle(planned, own.delays, own.flow_history)
    set_up = first_step_from(planned.settings.setup_delay, planned.step_seconds)
    ideas = _ideas(planned, _turns(planned, own.journeys, price, set_up), _turns(planned, informed.journeys, price, 0))

    best_at_crossing: dict[tuple[int, ...], ControlPoint] = {}
    for idea in sorted(ideas, reverse=True):
        crossing = tuple(crossing_of(planned, idea.turn[1]))
        best_at_crossing.setdefault(crossing, ControlPoint(crossing, diverts=((idea.turn, idea.share),)))
    points = list(best_at_crossing.values())
    groups: list[tuple[ControlPoint, ...]] = [(point,) for point in points[:_TRIED_ALONE]]
    if len(points) > 1:
        groups += [tuple(points[:count]) for count in _TRIED_TOGETHER]
    return [Measures(points=group) for group in dict.fromkeys(groups)]


def _delay_per_vehicle(planned: Scenario, delays: Delays, flow: Ints) -> Floats:
    """For each edge and the junction at its end. So a short cut that leads to the same bottleneck saves nothing."""
    head = planned.edges.head
    through = np.bincount(head, flow, len(planned.nodes))
    price: Floats = delays.roads / np.maximum(flow, 1) + (delays.junctions / np.maximum(through, 1))[head]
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
        relief = (wanted - usual) * stream.vehicles * (stream.delay / stream.vehicles - use.delay / use.vehicles)
        if share >= _LEAST_SHARE and relief > 0:
            ideas.append(_Idea(relief, turn, round(min(_SHARES, key=lambda round_share: abs(round_share - share)), 2)))
    return ideas


def _by_approach(turns: dict[Turn, _Use]) -> dict[tuple[int, int], _Use]:
    streams: dict[tuple[int, int], _Use] = {}
    for turn, use in turns.items():
        streams[turn[:2]] = _sum(streams.get(turn[:2], _Use()), use)
    return streams


def _sum(one: _Use, other: _Use) -> _Use:
    return _Use(one.vehicles + other.vehicles, one.delay + other.delay)
