"""Move vehicles, one try at a time and in order of time.

Each move is also booked under the paper's rules, in the first step that has room for it.
"""

from typing import Any

from contraflow_sim.engine.street.agenda import idle_until, open_next_slice, plan_try
from contraflow_sim.engine.street.constants import CRAWL, LOOK_INTERVAL, NEVER, NONE, SAME_TIME, STANDSTILL
from contraflow_sim.engine.street.diverts import diverted_turn, has_ended, next_lot, obey
from contraflow_sim.engine.street.drivers import (
    choose_turn,
    ends_at,
    leads_nowhere,
    note_detour,
    turn_headway,
    turn_out_of_standstill,
)
from contraflow_sim.engine.street.guests import hand_back, is_guest, turn_on_way
from contraflow_sim.engine.street.junctions import green_from, is_signal, may_go_from, pass_through
from contraflow_sim.engine.street.queues import count_share, intend, join, leave, ready_from, room_from, shortest_lane
from contraflow_sim.engine.street.records import ALL_WAY, Streets
from contraflow_sim.graph.kernels import inlined, kernel, prefetch, widened
from contraflow_sim.graph.rates import first_free
from contraflow_sim.model.errors import MAX_STEPS
from contraflow_sim.model.network import NO_GATE

_TRIES_PER_CALL = 500_000


@kernel
def drive(streets: Streets, until: float) -> bool:
    """Carry out all that happens before `until`. Returns False if it had to stop early, and must be called again."""
    counters = streets.counters[0]
    for _ in range(_TRIES_PER_CALL):
        if counters.heap_size == 0 and open_next_slice(streets, until):
            _fetch_ahead(streets)
        lane = widened(streets.heap[0])
        now = streets.tries[lane].time if counters.heap_size else NEVER
        if now >= until:
            counters.idle_until = idle_until(streets)
            return True
        if counters.move_count == len(streets.moves) or counters.is_shelter_full or counters.is_guest_back:
            return False
        again = ready_from(streets, lane)
        if again <= now:
            again = _try_to_move(streets, lane, now)
        if again > now:
            plan_try(streets, lane, again)
    return False


@inlined
def _try_to_move(streets: Streets, number: int, now: float) -> float:
    """Returns `now` if the lane's first vehicle has gone or must try again at once, else when to try again."""
    lane = streets.lanes[number]
    own, vehicle = streets.approaches[lane.approach], streets.vehicles[lane.first]
    lane.waiting_since, lane.blocked_by = min(lane.waiting_since, now), NONE
    if lane.calling != NONE:
        streets.turns[lane.calling].called_since, lane.calling = NEVER, NONE
    if is_guest(vehicle):
        turning = turn_on_way(streets, widened(lane.approach), widened(vehicle.row))
        if turning == NONE or _is_shut(streets, turning):
            hand_back(streets, number, now)
            return now
    elif ends_at(streets, vehicle, own.head):
        _arrive(streets, number, now)
        return now
    else:
        turning = _evacuees_turn(streets, number, now)
        if turning == NONE:
            return now if _take_latest_advice(streets, lane) else NEVER
    intend(streets, lane.first, turning)
    link = widened(streets.turns[turning].target)
    next_turn = _next_turn(streets, vehicle, link, now)
    into = shortest_lane(streets, link, next_turn, now)
    again = _room_from(streets, lane, into, now)
    is_unaware = not (vehicle.is_informed or is_guest(vehicle))
    if again >= NEVER and is_unaware and leads_nowhere(streets, vehicle, turning):
        _take_latest_advice(streets, lane)  # the queue ahead will never move
        return now
    if again <= now and own.is_link and is_signal(streets.junctions[own.head]):
        again = green_from(streets, lane.approach, now)
    if again <= now:
        again = may_go_from(streets, number, turning, now)
    if again > now:
        _note_cause(streets, own, link, now)
        return again
    if is_guest(vehicle):
        vehicle.edge, vehicle.row = streets.edges[streets.approaches[link].first_edge].edge, vehicle.row + 1
    elif not _book(streets, lane.first, link, now):
        return NEVER
    _move(streets, number, into, next_turn, now)
    return now


@inlined
def _is_shut(streets: Streets, turn: int) -> bool:
    return bool(streets.approaches[streets.turns[turn].target].entry_free >= NEVER)


@inlined
def _evacuees_turn(streets: Streets, number: int, now: float) -> int:
    """The turn that a lane's first vehicle takes, or NONE if it has none that is open."""
    lane = streets.lanes[number]
    own, vehicle = streets.approaches[lane.approach], streets.vehicles[lane.first]
    turning = diverted_turn(streets, vehicle, widened(lane.approach), widened(vehicle.lot)) if own.is_diverted else NONE
    if turning != NONE:
        obey(streets, vehicle, turning)
        return turning
    if own.is_diverted and has_ended(streets, widened(vehicle.turn)):
        intend(streets, lane.first, NONE)  # they took this lane only for the officer
    turning = choose_turn(streets, vehicle, widened(lane.approach), number, now)
    if turning == NONE or _is_shut(streets, turning):
        return NONE
    stood = now - max(vehicle.due, lane.moved_at)
    if vehicle.is_informed and own.is_link and stood > STANDSTILL:
        turning = turn_out_of_standstill(streets, vehicle, lane, turning, stood)
    return turning


@inlined
def _next_turn(streets: Streets, vehicle: Any, link: int, now: float) -> int:
    """The turn at the end of a link that a vehicle is about to enter, which decides its lane."""
    onto = streets.approaches[link]
    if is_guest(vehicle):
        return turn_on_way(streets, link, widened(vehicle.row) + 1)
    if ends_at(streets, vehicle, onto.head):
        return NONE
    turn = diverted_turn(streets, vehicle, link, next_lot(streets, link)) if onto.is_diverted else NONE
    if turn == NONE:
        turn = choose_turn(streets, vehicle, link, widened(NONE), now)
    return turn


@inlined
def _take_latest_advice(streets: Streets, lane: Any) -> bool:
    """Who finds the way shut becomes informed, whatever they followed before. Returns whether that is news."""
    vehicle = streets.vehicles[lane.first]
    newest = vehicle.first_row + streets.counters[0].newest_set
    is_news = bool(vehicle.row != newest or vehicle.turn != NONE or vehicle.detour)
    vehicle.row, vehicle.is_informed, vehicle.detour = newest, True, 0
    intend(streets, lane.first, NONE)
    return is_news


@inlined
def _room_from(streets: Streets, lane: Any, into: int, now: float) -> float:
    ahead, room = streets.lanes[into], room_from(streets, into)
    onto = streets.approaches[ahead.approach]
    may_squeeze = min(lane.released_until, ahead.released_until) >= now
    if room <= now + SAME_TIME or (may_squeeze and ahead.entered - ahead.left < ahead.squeezed_room):
        return now
    lane.is_crawling |= room - onto.entry_free > (CRAWL - 1) * onto.headway
    if room >= NEVER:
        lane.blocked_by, onto.is_awaited = into, True
    onto.last_full = now if room >= NEVER else room
    return room


@inlined
def _move(streets: Streets, number: int, into: int, next_turn: int, now: float) -> None:
    lane, counters = streets.lanes[number], streets.counters[0]
    moving, link = lane.first, streets.lanes[into].approach
    vehicle, own, onto = streets.vehicles[moving], streets.approaches[lane.approach], streets.approaches[link]
    turn = streets.turns[vehicle.turn]
    if own.is_link and own.fork_count > 1 and not is_guest(vehicle):
        note_detour(streets, vehicle, widened(lane.approach))
    if turn.is_u_turn:
        vehicle.has_turned_round |= turn.is_counted
    else:
        lane.moved_at = now
    headway = max(own.headway, onto.headway)
    queued = max(own.count - own.free_time / headway, min(own.count, (now - vehicle.due) / headway))
    onto.backlog = min(int(max(queued - 1, 0)) + own.backlog, len(streets.vehicles))
    leave(streets, number, now, pass_through(streets, number, vehicle.turn, now))
    if turn.rule == ALL_WAY:
        _note_cause(streets, own, link, now)
    vehicle.due = now + onto.free_time
    counters.busy_until = max(counters.busy_until, vehicle.due)
    streets.lanes[into].clear_at = max(streets.lanes[into].clear_at + onto.lane_headway, vehicle.due)
    intend(streets, moving, next_turn)
    if next_turn != NONE:
        ahead = streets.turns[next_turn]
        headway = turn_headway(streets, ahead)
        ahead.served_until = min(max(ahead.served_until, vehicle.due) + headway, vehicle.due + ahead.count * headway)
    count_share(streets, link, next_turn)
    if onto.is_diverted:
        vehicle.lot = next_lot(streets, widened(link))
    join(streets, into, widened(moving))


@inlined
def _arrive(streets: Streets, number: int, now: float) -> None:
    lane, counters = streets.lanes[number], streets.counters[0]
    own, vehicle = streets.approaches[lane.approach], streets.vehicles[lane.first]
    junction = streets.junctions[own.head]
    vehicle.exit, vehicle.step = own.head, max(vehicle.step, int(now / counters.step_seconds + 1e-9))
    streets.arrivals[counters.arrived] = lane.first
    counters.arrived, counters.busy_until = counters.arrived + 1, max(counters.busy_until, now)
    if vehicle.goal == NONE:  # the others' places were kept for them
        junction.room -= 1
        counters.is_shelter_full, counters.shelter_full_at = junction.room == 0, now
    lane.moved_at = now
    leave(streets, number, now, own.lane_headway * 1.0)


@inlined
def _note_cause(streets: Streets, own: Any, link: int, now: float) -> None:
    """A queue that backs up from further on is counted against whatever holds it there."""
    onto = streets.approaches[link]
    if now - onto.last_full < LOOK_INTERVAL:
        own.cause = onto.cause
    elif now < onto.entry_free - onto.headway or not own.is_link:
        own.cause = link
    else:
        junction = streets.junctions[own.head]
        own.cause = streets.lanes[junction.first_lane + junction.lane_count - 1].approach


@inlined
def _free_step(streets: Streets, edge: Any, junction: Any, step: int) -> int:
    """The first step from `step` in which both the edge and its node admit one more."""
    while True:
        step = first_free(streets.rates, edge.profile, edge.booked_step, edge.booked_count, step)
        if junction.gate_profile == NO_GATE or step > MAX_STEPS:
            return step
        by_gate = first_free(streets.rates, junction.gate_profile, junction.booked_step, junction.booked_count, step)
        if by_gate == step:
            return step
        step = by_gate


@inlined
def _take(ledger: Any, step: int) -> None:
    ledger.booked_count = ledger.booked_count + 1 if step == ledger.booked_step else 1
    ledger.booked_step = step


@inlined
def _book(streets: Streets, number: int, link: int, now: float) -> bool:
    """Book a vehicle on the edge of a link whose turn it is. It fails if they all shut before they have room."""
    counters, vehicle, own = streets.counters[0], streets.vehicles[number], streets.approaches[link]
    junction, earliest = streets.junctions[own.tail], max(vehicle.step, int(now / counters.step_seconds + 1e-9))
    chosen, chosen_step, least_turn = NONE, 0, NEVER
    for slot in range(own.first_edge, own.first_edge + own.edge_count):
        edge = streets.edges[slot]
        if edge.fair_turn + edge.headway < least_turn:
            step = _free_step(streets, edge, junction, earliest)
            if step < edge.open_until:
                chosen, chosen_step, least_turn = slot, step, edge.fair_turn + edge.headway
    if chosen == NONE:
        return False
    edge = streets.edges[chosen]
    edge.fair_turn, vehicle.edge, vehicle.step = least_turn, edge.edge, chosen_step + edge.travel_steps
    _take(edge, chosen_step)
    _take(junction, chosen_step)
    row = streets.moves[counters.move_count]
    row[0], row[1], row[2] = number, edge.edge, min(chosen_step, MAX_STEPS + 1)
    counters.move_count += 1
    return True


@inlined
def _fetch_ahead(streets: Streets) -> None:
    """Each loop follows the references in what the one before has fetched."""
    due = streets.heap[: streets.counters[0].heap_size]
    for number in due:
        prefetch(streets.lanes, number)
    for number in due:
        prefetch(streets.approaches, streets.lanes[number].approach)
        prefetch(streets.vehicles, streets.lanes[number].first)
    for number in due:
        lane = streets.lanes[number]
        own, vehicle = streets.approaches[lane.approach], streets.vehicles[lane.first]
        prefetch(streets.turns, vehicle.turn)
        prefetch(streets.turns, own.first_turn + 1 if own.fork_count > 1 else vehicle.turn)
        prefetch(streets.vehicles, vehicle.behind)
        prefetch(streets.junctions, own.head)
        prefetch(streets.routes[vehicle.row], own.stage)
        prefetch(streets.freed, lane.first_place + lane.left % max(lane.storage, 1))
    for number in due:
        turn = streets.vehicles[streets.lanes[number].first].turn
        if turn != NONE:
            prefetch(streets.approaches, streets.turns[turn].target)
    for number in due:
        vehicle = streets.vehicles[streets.lanes[number].first]
        if vehicle.turn != NONE:
            onto = streets.approaches[streets.turns[vehicle.turn].target]
            prefetch(streets.lanes, onto.first_lane)
            prefetch(streets.tries, onto.first_lane)
            prefetch(streets.edges, onto.first_edge)
            prefetch(streets.junctions, onto.head)
            prefetch(streets.routes[vehicle.row], onto.stage)
    for number in due:
        vehicle = streets.vehicles[streets.lanes[number].first]
        if vehicle.turn != NONE:
            onto = streets.approaches[streets.turns[vehicle.turn].target]
            into = streets.lanes[onto.first_lane]
            prefetch(streets.freed, into.first_place + into.entered % into.storage)
            prefetch(streets.vehicles, into.last)
            if onto.stage != NONE and not is_guest(vehicle):
                prefetch(streets.turns, streets.routes[vehicle.row, onto.stage].turn)
