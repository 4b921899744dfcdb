"""The cars that stand for a process's vehicle while it is in the lanes of the evacuees.

Such a guest has no origin, and follows a way that is given: its `row` is the place in `ways` of its next link. It is
handed back where the way ends or is shut. Guests lie at the end of the vehicles and have negative numbers, so no figure
of the evacuees sees them.
"""

from typing import Any, NamedTuple

import numpy as np
import simpy

from contraflow_sim.engine.street import records
from contraflow_sim.engine.street.agenda import plan_try
from contraflow_sim.engine.street.constants import NEVER, NONE
from contraflow_sim.engine.street.queues import join, leave, ready_from
from contraflow_sim.engine.street.records import AT_HOME, CAUGHT, NOT_OUT, Records, Streets, blank
from contraflow_sim.graph.kernels import inlined, kernel, widened

_FIRST_ROOM = 256


@inlined
def is_guest(vehicle: Any) -> bool:
    return bool(vehicle.origin == NONE)


@inlined
def turn_on_way(streets: Streets, approach: int, place: int) -> int:
    """The turn from an approach into the link at this place of a way. NONE where the way ends."""
    own = streets.approaches[approach]
    for turn in range(own.first_turn, own.first_turn + own.turn_count):
        if streets.turns[turn].target == streets.ways[place]:
            return turn
    return NONE


@inlined
def hand_back(streets: Streets, number: int, now: float) -> None:
    """Take a lane's first vehicle, a guest, off the streets. Its `due` then says when."""
    lane, counters = streets.lanes[number], streets.counters[0]
    own, vehicle = streets.approaches[lane.approach], streets.vehicles[lane.first]
    lane.moved_at = now
    leave(streets, number, now, own.lane_headway * 1.0)
    vehicle.exit, vehicle.due = own.head, now
    counters.busy_until = max(counters.busy_until, now)
    if not vehicle.detour:  # which marks the cars that only take up the leader's room
        counters.is_guest_back, counters.guest_back_at = True, now


@kernel
def _set_off(streets: Streets, driveway: int, leader: int, cars: int, place: int, now: float) -> None:
    """Guests go before those who wait in the driveways, who may be bound the other way."""
    number = widened(streets.approaches[driveway].first_lane)
    lane, counters = streets.lanes[number], streets.counters[0]
    if lane.calling != NONE:
        streets.turns[lane.calling].called_since = NEVER
    lane.calling, lane.blocked_by, lane.waiting_since = NONE, NONE, NEVER
    first, last, lane.first = lane.first, lane.last, NONE
    for guest in range(leader, leader - cars, -1):
        vehicle = streets.vehicles[guest]
        vehicle.origin, vehicle.goal, vehicle.turn, vehicle.edge, vehicle.exit = NONE, NONE, NONE, AT_HOME, NOT_OUT
        vehicle.row, vehicle.due, vehicle.detour = place, now, guest != leader
        join(streets, number, guest)
    if first != NONE:
        streets.vehicles[lane.last].behind, lane.last = first, last
    plan_try(streets, number, ready_from(streets, number))
    counters.busy_until = max(counters.busy_until, now)


class Stop(NamedTuple):
    """When a guest left the streets, after entering so many `links`."""

    seconds: float
    links: int
    is_caught: bool
    is_stuck: bool


class Guests:
    """`room` is how many records at the end of the vehicles are kept for them."""

    def __init__(self, env: simpy.Environment) -> None:
        self._env = env
        self.room = 0
        self._used = 1  # the last record would have the number NONE
        self._ways_used = 0
        # For each first car that is on the streets: where its way starts, and the event of its stop.
        self._leaders: dict[int, tuple[int, simpy.Event]] = {}

    def __bool__(self) -> bool:
        return bool(self._leaders)

    def add(
        self, streets: Streets, driveway: int, links: list[int], cars: int, now: float
    ) -> tuple[Streets, simpy.Event]:
        """The streets, whose arrays may have grown, and the event of the stop."""
        if self._used + cars > self.room:
            room = max(2 * (self._used + cars), _FIRST_ROOM)
            streets = streets._replace(vehicles=self.resized(streets.vehicles, len(streets.vehicles) - self.room, room))
        place, end = self._ways_used, self._ways_used + len(links) + 1
        if end > len(streets.ways):
            streets = streets._replace(ways=np.pad(streets.ways, (0, end + _FIRST_ROOM), constant_values=NONE))
        streets.ways[place : end - 1] = links
        leader = -self._used - 1
        self._used, self._ways_used = self._used + cars, end
        _set_off(streets, driveway, leader, cars, place, now)
        self._leaders[leader] = place, self._env.event()
        return streets, self._leaders[leader][1]

    def report(self, streets: Streets, *, are_stuck: bool = False) -> None:
        """Fire the events of those that have left the streets, or of all if they `are_stuck`."""
        leaders = list(self._leaders)
        has_left = streets.vehicles["exit"][leaders] != NOT_OUT
        for index in np.flatnonzero(has_left | are_stuck).tolist():
            vehicle = streets.vehicles[leaders[index]]
            place, event = self._leaders.pop(leaders[index])
            is_caught = bool(vehicle["exit"] == CAUGHT)
            event.succeed(Stop(float(vehicle["due"]), int(vehicle["row"]) - place, is_caught, not has_left[index]))

    def resized(self, vehicles: Records, evacuees: int, room: int) -> Records:
        """The vehicles with room for so many evacuees and guests, and each with the number that it had."""
        more = blank(evacuees + room, records.VEHICLE, turn=NONE)
        own = len(vehicles) - self.room
        more[:own] = vehicles[:own]
        more[len(more) - self.room :] = vehicles[own:]
        self.room = room
        return more

    def on_streets(self, vehicles: Records) -> Records:
        guests = vehicles[len(vehicles) - min(self._used, self.room) : -1]
        found: Records = guests[guests["exit"] == NOT_OUT]
        return found
