"""Which turn a driver takes: that of the route, unless a queue for it makes another worth its while."""

from typing import Any

from contraflow_sim.engine.street import constants as c
from contraflow_sim.engine.street.constants import NEVER, NONE
from contraflow_sim.engine.street.diverts import detour_row, leads_back_to_officer
from contraflow_sim.engine.street.queues import lanes_of
from contraflow_sim.engine.street.records import Streets
from contraflow_sim.graph.kernels import inlined

# Waits below these are the rounding of whole vehicles: at the stop line, and for a lane that the turn does not limit.
_NO_WAIT, _NO_QUEUE = 0.1, 10.0
_SLOWER = 1.05


@inlined
def ends_at(streets: Streets, vehicle: Any, node: int) -> bool:
    return bool(vehicle.goal == node or (vehicle.goal == NONE and streets.junctions[node].room > 0))


@inlined
def _to_go(streets: Streets, row: int, turn: int) -> float:
    """From the stop line to safety. The way out of a dead end is the only one, so it needs no time."""
    stage = streets.turns[turn].stage
    return 0.0 if stage == NONE else float(streets.routes[row, stage].to_go)


@inlined
def leads_nowhere(streets: Streets, vehicle: Any, turn: int) -> bool:
    """Whether every way on from a turn has been shut for good."""
    return _to_go(streets, vehicle.first_row + streets.counters[0].newest_set, turn) >= c.FOR_GOOD / 2


@inlined
def _routed_turn(streets: Streets, row: int, approach: int) -> int:
    own = streets.approaches[approach]
    if own.stage != NONE:
        return int(streets.routes[row, own.stage].turn)
    best, least = NONE, c.FOR_GOOD / 2
    for turn in range(own.first_turn, own.first_turn + own.turn_count):
        time = _to_go(streets, row, turn)
        if time < least:
            best, least = turn, time
    return best


@inlined
def turn_headway(streets: Streets, turn: Any) -> float:
    lane_headway = max(streets.approaches[turn.approach].lane_headway, min(turn.gap_headway, c.STANDSTILL))
    return float(max(lane_headway / turn.lanes, streets.approaches[turn.target].headway))


@inlined
def _wait(streets: Streets, turn: Any, is_at_line: bool, now: float) -> float:
    """What a driver can see that a turn will cost."""
    own, target = streets.approaches[turn.approach], streets.approaches[turn.target]
    if not is_at_line:
        return float(max(max(turn.count * turn_headway(streets, turn), turn.served_until - now) - own.free_time, 0))
    is_full = target.count >= target.storage or now < target.last_full
    return float(
        max(target.entry_free - now, (turn.gap_headway - turn.follow_up) * own.is_link, is_full * _NO_QUEUE, 0)
    )


@inlined
def _may_take(streets: Streets, lane: int, turn: int) -> bool:
    first, end = lanes_of(streets, turn)
    return first <= lane < end


@inlined
def _leads_back(streets: Streets, row: int, turn: int, shortest: float) -> bool:
    """Whether the route after a turn comes by its junction again. Once it is nearer than `shortest`, it cannot."""
    link = streets.approaches[streets.turns[turn].target]
    start = link.tail
    while link.head != start and link.stage != NONE:
        route = streets.routes[row, link.stage]
        if route.turn == NONE or route.to_go < shortest:
            break
        link = streets.approaches[streets.turns[route.turn].target]
    return bool(link.head == start)


@inlined
def choose_turn(streets: Streets, vehicle: Any, approach: int, lane: int, now: float) -> int:
    """The turn at the end of an approach, for one who enters it or, given a `lane`, is at its stop line."""
    turn = _preferred_turn(streets, vehicle, approach, lane, now)
    if vehicle.detour and vehicle.is_informed and turn != NONE and leads_back_to_officer(streets, vehicle, turn):
        away = _routed_turn(streets, detour_row(vehicle, vehicle.detour), approach)
        if away != NONE:
            return away
    return turn


@inlined
def _preferred_turn(streets: Streets, vehicle: Any, approach: int, lane: int, now: float) -> int:
    """An informed driver leaves the route for a turn with less of a wait, if the detour is no longer than the wait.

    Where that way is clear, the queue before the fork counts too, since the turn of the route holds it up: as much
    of it as the driver has been through, if as much is still behind. Each detour must start nearer to safety than
    the one before, so nobody drives in circles.
    """
    own, row, is_at_line = streets.approaches[approach], vehicle.row, lane != NONE
    routed = _routed_turn(streets, row, approach)
    if routed == NONE or own.fork_count < 2:
        return routed
    if is_at_line and own.lane_count > 1 and vehicle.turn != NONE and not _may_take(streets, lane, routed):
        return int(vehicle.turn)
    if not vehicle.is_informed:
        return routed
    turn = streets.turns[routed]
    least, headway = _wait(streets, turn, is_at_line, now), turn_headway(streets, turn)
    is_bottleneck = headway > _SLOWER * own.headway
    if least <= (_NO_WAIT if is_at_line or is_bottleneck else _NO_QUEUE):
        return routed
    waited = now - streets.lanes[lane].waiting_since if is_at_line else least
    backlog = own.backlog * (is_bottleneck or now - own.last_full < _NO_QUEUE)
    queue = ((turn.count if own.is_link else own.count) + backlog) * headway - own.free_time
    queue = min(queue, vehicle.delay + (now - vehicle.due) + (0.0 if is_at_line else least))
    best, shortest = routed, _to_go(streets, row, routed)
    if 0 < vehicle.last_detour <= shortest + _NO_QUEUE:
        return routed
    for number in range(own.first_turn, own.first_turn + own.turn_count):
        other = streets.turns[number]
        if number == routed or other.is_u_turn or other.is_banned or other.stage == NONE:
            continue
        route = streets.routes[row, other.stage]
        spare = (max(waited, queue) if route.delay < c.CLEAR_WAY else waited) - (route.to_go - shortest)
        wait = _wait(streets, other, is_at_line, now) if spare >= 0 else NEVER
        if wait < least and wait <= spare:
            is_in_reach = not is_at_line or own.lane_count == 1 or _may_take(streets, lane, number)
            if is_in_reach and not _leads_back(streets, row, number, shortest):
                best, least = number, wait
    return best


@inlined
def note_detour(streets: Streets, vehicle: Any, approach: int) -> None:
    """For a vehicle that is taking its turn."""
    routed = _routed_turn(streets, vehicle.row, approach)
    if routed != vehicle.turn and routed != NONE:
        vehicle.last_detour = _to_go(streets, vehicle.row, routed)


@inlined
def turn_out_of_standstill(streets: Streets, vehicle: Any, lane: Any, intended: int, stood: float) -> int:
    """After a long standstill any lane serves any turn, and the driver turns round if the way behind is better."""
    own = streets.approaches[lane.approach]
    best, least = intended, (_to_go(streets, vehicle.row, intended) + stood - c.STANDSTILL) / (1 + c.INDIFFERENCE)
    for number in range(own.first_turn, own.first_turn + own.turn_count):
        turn = streets.turns[number]
        target = streets.approaches[turn.target]
        time = _to_go(streets, vehicle.row, number) + turn.is_u_turn * c.STANDSTILL
        is_open = not turn.is_banned and target.count < target.storage
        if number != intended and time < least and is_open and not _leads_back(streets, vehicle.row, number, 0.0):
            best, least = number, time
    return best
