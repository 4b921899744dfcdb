"""The traffic control points that are worth a run, given where time was lost in one."""

from collections import Counter

import numpy as np

from contraflow_sim.methods.roads.measures import ControlPoint, Measures
from contraflow_sim.model.result import Delays, Journeys, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import SIGNALS, Control, controls
from contraflow_sim.orders.field_order import crossing_of
from contraflow_sim.roads.turns import Turn

# Of all the time lost in queues. A junction that causes less is not worth a crew.
_LEAST_SHARE = 0.005
# How many of the worst junctions are tried alone, together, and with a turn banned.
_TRIED_ALONE = 4
_TRIED_TOGETHER = (2, 4, 8)
_TRIED_WITH_A_BAN = 3
# In place of the node that a vehicle came from, if it started at the junction.
_STARTED_HERE = -1


def control_points(planned: Scenario, result: Result) -> list[Measures]:
    """Sets of control points for a scenario as it was run, the most promising first.

    An officer often only moves a queue to the next junction, so the worst junctions are also tried together.
    """
    if result.delays is None or result.journeys is None:
        return []
    worst = _worst_junctions(planned, result.delays)
    crossings = {node: tuple(sorted(crossing_of(planned, node))) for node in worst}
    # An officer who only replaces a signal gains nothing.
    is_controlled = np.isin(controls(planned), (Control.OFFICER, *SIGNALS))
    officers = list(dict.fromkeys(ControlPoint(crossings[node]) for node in worst if not is_controlled[node]))

    groups: list[tuple[ControlPoint, ...]] = [(officer,) for officer in officers[:_TRIED_ALONE]]
    if len(officers) > 1:
        groups += [tuple(officers[:count]) for count in _TRIED_TOGETHER]
    for node in worst[:_TRIED_WITH_A_BAN]:
        turn = _busiest_conflicting_turn(planned, result.journeys, node)
        if turn is not None:
            groups.append((ControlPoint(crossings[node], bans=(turn,)),))
    return [Measures(points=group) for group in dict.fromkeys(groups)]


def _worst_junctions(planned: Scenario, delays: Delays) -> list[int]:
    """The nodes that lock up or cause much delay, the worst first."""
    total_delay = delays.junctions.sum() + delays.roads.sum()
    is_worth_a_crew = (delays.junctions > _LEAST_SHARE * total_delay) | (delays.gridlocks > 0)
    nodes = np.flatnonzero(is_worth_a_crew).tolist()
    return sorted(nodes, key=lambda node: (-delays.junctions[node], planned.nodes.id[node]))


def _busiest_conflicting_turn(planned: Scenario, journeys: Journeys, node: int) -> Turn | None:
    """Of the turns at a node that share neither road with its busiest turn, the busiest."""
    turns = _turns_by_use(planned, journeys, node)
    if not turns:
        return None
    main_origin, _, main_target = turns[0]
    for origin, _, target in turns[1:]:
        if origin != main_origin and target != main_target:
            return origin, node, target
    return None


def _turns_by_use(planned: Scenario, journeys: Journeys, node: int) -> list[Turn]:
    """The turns that vehicles made at a node, the busiest first, without U-turns."""
    edges = planned.edges
    moves_in = np.flatnonzero((edges.head == node)[journeys.edge])
    moves_out = np.flatnonzero((edges.tail == node)[journeys.edge])
    came_from = np.full(len(journeys.origin), _STARTED_HERE)
    came_from[journeys.vehicle[moves_in]] = edges.tail[journeys.edge[moves_in]]
    origins = came_from[journeys.vehicle[moves_out]].tolist()
    targets = edges.head[journeys.edge[moves_out]].tolist()

    turns = []
    for (origin, target), _ in Counter(zip(origins, targets, strict=True)).most_common():
        if origin not in (_STARTED_HERE, target):
            turns.append((origin, node, target))
    return turns
