"""The access rule: each of the scenario's access nodes keeps a way in from outside, so those edges are not reversed."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.flows.choices import Choices
from contraflow_sim.flows.routes import fast_result, never_out
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.roads.ways_in import ways_in

_WAYS_TRIED = 8


class _Cost(NamedTuple):
    """What keeping some ways in costs evacuees: how many it strands, or else the bound on their time in steps."""

    stranded: int
    time: int


def keeping_access(choices: Choices) -> Choices:
    """The choices that are left once each access node has the way in that costs evacuees least."""
    scenario = choices.scenario
    if not scenario.settings.access:
        return choices
    # For each edge, how many evacuees would have used it the other way.
    missed_by = np.zeros(choices.first_arc, np.int64)
    _edges_of_ways_in(scenario, missed_by)  # refuses a node that has no way in
    if scenario.settings.keep_lanes:
        return choices  # a partial reversal leaves the way in open anyway

    missed_by[choices.edge] = fast_result(choices.both_ways).flow_history[choices.first_arc :]
    attempts = []
    for _ in range(_WAYS_TRIED):
        kept = _edges_of_ways_in(scenario, missed_by)
        rest = choices.only(~np.isin(choices.edge, kept))
        cost = _cost(rest)
        attempts.append((cost, rest))
        if not cost.stranded and cost.time <= choices.bound.time:
            break
        # Flow is only a hint of what an edge is worth, so make this way dearer and look for another.
        missed_by[kept] = np.minimum(missed_by[kept] * 3, 1000 * scenario.evacuees)
    _, cheapest = min(attempts, key=lambda attempt: attempt[0])
    return cheapest


def _cost(choices: Choices) -> _Cost:
    stranded = int(never_out(choices.both_ways).sum())
    if stranded:
        return _Cost(stranded, time=0)
    return _Cost(stranded=0, time=choices.bound.time)


def _edges_of_ways_in(scenario: Scenario, missed_by: Ints) -> list[int]:
    """The edges of the ways in that the fewest evacuees would miss, and of those the shortest."""
    weight_of_an_evacuee = min(len(scenario.nodes), 1000)
    edges = []
    for node, way in ways_in(scenario, missed_by * weight_of_an_evacuee + 1).items():
        if way is None:
            raise InputError(f"access: no road leads from an exit to node {node!r} even now. Add the inbound edges.")
        edges += way
    return edges
