"""Officers who send a share of a stream down another road.

Each vehicle that enters such an officer's approach draws a lot, evenly spread, and each diverted turn takes a range of
the lots. So the share is met whatever the drivers would have chosen.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from contraflow_sim.engine.street.constants import DRIVER_SETS, FOR_GOOD, NEVER, NONE
from contraflow_sim.engine.street.layout import Layout
from contraflow_sim.engine.street.records import Streets
from contraflow_sim.graph.kernels import inlined
from contraflow_sim.model.timetable import LOT_STRIDE, Diversion

_LOTS = 240


def set_diverts(layout: Layout, every: Iterable[Diversion], in_force: Sequence[Diversion], order: list[int]) -> None:
    """`order` has the junctions of the diverts. Each has a row of routes for its traffic, counted from 1."""
    approaches = layout.approaches
    turns = layout.turns
    for diversion in every:
        tail, node, head = diversion.turn
        for link in np.flatnonzero((approaches["tail"] == tail) & (approaches["head"] == node)).tolist():
            approaches["is_diverted"][link] = True
            own = np.flatnonzero(turns["approach"] == link)
            onto = own[approaches["head"][turns["target"][own]] == head]
            if not len(onto):
                continue
            widest = onto[approaches["lane_count"][turns["target"][onto]].argmax()]
            earlier = in_force[: in_force.index(diversion)] if diversion in in_force else None
            if earlier is None:
                turns["lots_from"][widest] = turns["lots_to"][widest] = 0
                continue
            taken = sum(other.share for other in earlier if other.turn[:2] == (tail, node))
            turns["lots_from"][widest] = round(_LOTS * taken)
            turns["lots_to"][widest] = round(_LOTS * min(taken + diversion.share, 1))
            turns["detour"][widest] = order.index(node) + 1


@inlined
def next_lot(streets: Streets, link: int) -> int:
    """That of the next vehicle to enter a link."""
    own = streets.approaches[link]
    entered = 0
    for number in range(own.first_lane, own.first_lane + own.lane_count):
        entered += streets.lanes[number].entered
    return int((0.5 + entered * LOT_STRIDE) % 1 * _LOTS)


@inlined
def detour_row(vehicle: Any, detour: int) -> int:
    """The row of routes that keeps away from a divert's junction."""
    return int(vehicle.first_row + DRIVER_SETS + detour)


@inlined
def diverted_turn(streets: Streets, vehicle: Any, link: int, lot: int) -> int:
    """The turn into which the officer sends this lot, or NONE. Nobody is sent where they have no way on."""
    own = streets.approaches[link]
    for number in range(own.first_turn, own.first_turn + own.turn_count):
        turn = streets.turns[number]
        if turn.lots_from <= lot < turn.lots_to and turn.stage != NONE:
            is_open = streets.approaches[turn.target].entry_free < NEVER and not turn.is_banned
            if is_open and streets.routes[detour_row(vehicle, turn.detour), turn.stage].to_go < FOR_GOOD / 2:
                return number
    return NONE


@inlined
def has_ended(streets: Streets, turn: int) -> bool:
    """Whether an officer has sent traffic into this turn, and no longer does."""
    return bool(turn != NONE and streets.turns[turn].detour and streets.turns[turn].lots_to == 0)


@inlined
def obey(streets: Streets, vehicle: Any, turn: int) -> None:
    """An informed driver goes on choosing, but keeps away from the junction. Any other takes the main roads out."""
    vehicle.detour = streets.turns[turn].detour
    if not vehicle.is_informed:
        vehicle.row = detour_row(vehicle, vehicle.detour)


@inlined
def leads_back_to_officer(streets: Streets, vehicle: Any, turn: int) -> bool:
    """Whether an informed driver's route after a turn comes to a junction that they must keep away from."""
    stage = streets.turns[turn].stage
    while stage != NONE:
        if streets.routes[detour_row(vehicle, vehicle.detour), stage].to_go >= FOR_GOOD / 2:
            return True
        onward = streets.routes[vehicle.row, stage].turn
        stage = NONE if onward == NONE else streets.turns[onward].stage
    return False
