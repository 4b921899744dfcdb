"""What a user's process can do under street rules: watch a vehicle or a road, stop a vehicle, or send it elsewhere."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import simpy

from contraflow_sim.engine.rules import World
from contraflow_sim.engine.street.constants import NEVER, NONE
from contraflow_sim.engine.street.handover import in_order
from contraflow_sim.engine.street.navigation import Navigation
from contraflow_sim.engine.street.queues import join_all
from contraflow_sim.engine.street.records import CAUGHT, NOT_OUT, Records, Streets
from contraflow_sim.model.arrays import SmallInts

# A vehicle that is this late at the end of its road is in a queue.
_HELD_UP_SECONDS = 10.0


class Group:
    """One vehicle. `path` lists (step, from, to) for each road that it has entered.

    `arrived` fires when it is safe, with the id of its exit, or with None when a hazard catches it.
    `moved()` fires after the next step in which it enters a road or arrives.
    """

    def __init__(self, env: simpy.Environment, origin: str) -> None:
        self.origin, self.arrived = origin, env.event()
        self.path: list[tuple[int, str, str]] = []
        self._moved = env.event()

    def moved(self) -> simpy.Event:
        return self.arrived if self.arrived.triggered else self._moved

    def _tell(self) -> None:
        moved, self._moved = self._moved, self._moved.env.event()
        moved.succeed()


@dataclass(frozen=True)
class _Lookout:
    tail: int
    head: int
    vehicles: int
    event: simpy.Event


class Followed:
    """The groups that are followed, each waiting for its vehicle to become ready or already tied to it."""

    def __init__(self, world: World, vehicles: Callable[[], Records]) -> None:
        self._world, self._vehicles = world, vehicles
        self._asked = Counter[int]()
        self._before_added = Counter[int]()
        self._unready: dict[Group, tuple[int, int]] = {}
        self._numbers: dict[Group, int] = {}
        self._groups: dict[int, Group] = {}
        self._unseen: list[int] = []
        self.lookouts: list[_Lookout] = []

    def __bool__(self) -> bool:
        return bool(self._unready or self._groups)

    def follow(self, node: int) -> Group:
        group = Group(self._world.env, self._world.situation().scenario.nodes.id[node])
        self._asked[node] = max(self._asked[node], self._before_added[node])
        self._unready[group] = node, self._asked[node]
        self._asked[node] += 1
        self._world.wake()
        return group

    def note_added(self, node: int) -> None:
        """A process is about to add evacuees at a node. Whoever follows next means them, not those who have gone."""
        self._before_added[node] = int(np.count_nonzero(self._vehicles()["origin"] == node))

    def number_of(self, group: Group) -> int | None:
        """None until its vehicle is ready. Raises KeyError for a group of another run."""
        if group in self._unready:
            node, turn = self._unready[group]
            if turn >= len(numbers := np.flatnonzero(self._vehicles()["origin"] == node)):
                return None
            del self._unready[group]
            self._numbers[group] = number = int(numbers[turn])
            self._groups[number] = group
            self._unseen.append(number)
        return self._numbers[group]

    def update(self, earlier: list[SmallInts], latest: SmallInts) -> None:
        """Tell each group of its moves. One that is followed late learns of the earlier ones too."""
        vehicles = self._vehicles()
        for group in list(self._unready):
            self.number_of(group)
        while self._unseen:
            number = self._unseen.pop(0)
            for moves in earlier:
                self._note(self._groups[number], moves[moves[:, 0] == number])
        for move in latest[np.isin(latest[:, 0], list(self._groups))]:
            self._note(self._groups[int(move[0])], move[None])
        for number, group in list(self._groups.items()):
            if vehicles["exit"][number] != NOT_OUT and vehicles["step"][number] <= self._world.env.now:
                ids, exit_ = self._world.situation().scenario.nodes.id, vehicles["exit"][number]
                group.arrived.succeed(None if exit_ == CAUGHT else ids[exit_])
                group._tell()
                del self._groups[number]

    def _note(self, group: Group, moves: SmallInts) -> None:
        scenario = self._world.situation().scenario
        ids, edges = scenario.nodes.id, scenario.edges
        for _, edge, step in moves.tolist():
            group.path.append((step, ids[edges.tail[edge]], ids[edges.head[edge]]))
            group._tell()

    def queue_reaches(self, tail: int, head: int, vehicles: int) -> simpy.Event:
        self.lookouts.append(_Lookout(tail, head, vehicles, self._world.env.event()))
        self._world.wake()
        return self.lookouts[-1].event

    def look_for_queues(self, now: float) -> None:
        vehicles, between = self._vehicles(), self._world.situation().scenario.edges.between
        queued_on = vehicles["edge"][(vehicles["exit"] == NOT_OUT) & (vehicles["due"] + _HELD_UP_SECONDS < now)]
        for lookout in list(self.lookouts):
            if (count := int(np.isin(queued_on, between[lookout.tail, lookout.head]).sum())) >= lookout.vehicles:
                self.lookouts.remove(lookout)
                lookout.event.succeed(count)


def break_down(streets: Streets, number: int, now: float, seconds: float) -> None:
    """The vehicle loses that time where it is. Those behind it change lanes if they can, and otherwise wait."""
    vehicles, lanes = streets.vehicles, streets.lanes
    own = int(vehicles["lane"][number])
    vehicles["due"][number] = max(vehicles["due"][number], now) + seconds
    lanes["obstructed_until"][own] = max(lanes["obstructed_until"][own], now + seconds)
    streets.counters["busy_until"] = np.maximum(streets.counters["busy_until"], vehicles["due"][number])
    link = streets.approaches[lanes["approach"][own]]
    beside = range(link["first_lane"], link["first_lane"] + link["open_lanes"])
    clear = [lane for lane in beside if lanes["obstructed_until"][lane] <= now]
    queue = in_order(streets, own)
    place = queue.index(number) + 1
    if place == 1:
        lanes["waiting_since"][own], lanes["blocked_by"][own] = NEVER, NONE
        streets.turns["called_since"][link["first_turn"] : link["first_turn"] + link["turn_count"]] = NEVER
        _refill(streets, own, queue)
    if clear and queue[place:]:
        nearest = min(clear, key=lambda lane: abs(lane - own))
        ahead = in_order(streets, nearest)
        _refill(streets, own, queue[:place])
        _refill(streets, nearest, ahead[:1] + sorted(ahead[1:] + queue[place:], key=vehicles["due"].__getitem__))


def _refill(streets: Streets, lane: int, vehicles: list[int]) -> None:
    lanes = streets.lanes
    streets.approaches["count"][lanes["approach"][lane]] -= lanes["entered"][lane] - lanes["left"][lane]
    lanes["first"][lane], lanes["entered"][lane] = NONE, lanes["left"][lane]
    join_all(streets, np.full(len(vehicles), lane), np.array(vehicles, np.int64))


def redirect(streets: Streets, navigation: Navigation, number: int, goal: int) -> str | None:
    """Give a vehicle a goal and keep a place for it there. Returns the reason if that cannot be done."""
    vehicle, room = streets.vehicles[number], streets.junctions["room"]
    if vehicle["goal"] == goal:
        return None
    if room[goal] <= 0:
        return "it is full"
    row = navigation.first_row(goal) + streets.counters["newest_set"][0]
    if not _has_route(streets, row, int(streets.lanes["approach"][vehicle["lane"]]), goal):
        return "no open road leads there from where the vehicle is"
    room[goal] -= 1
    if vehicle["goal"] != NONE:
        room[vehicle["goal"]] += 1
    if vehicle["turn"] != NONE:
        streets.turns["count"][vehicle["turn"]] -= 1
    vehicle["goal"], vehicle["first_row"], vehicle["row"] = goal, navigation.first_row(goal), row
    vehicle["turn"], vehicle["is_informed"], vehicle["detour"] = NONE, True, 0
    return None


def _has_route(streets: Streets, row: int, approach: int, goal: int) -> bool:
    own = streets.approaches[approach]
    if own["head"] == goal:
        return True
    if own["stage"] != NONE:
        return bool(streets.routes["to_go"][row, own["stage"]] < NEVER)
    targets = streets.turns["target"][own["first_turn"] : own["first_turn"] + own["turn_count"]].tolist()
    while len(targets) == 1 and (link := streets.approaches[targets[0]])["stage"] == NONE and link["head"] != goal:
        targets = streets.turns["target"][link["first_turn"] : link["first_turn"] + link["turn_count"]].tolist()
    is_open = streets.approaches["entry_free"] < NEVER
    return any(is_open[target] and _has_route(streets, row, target, goal) for target in targets)


def give_up_goals(streets: Streets, navigation: Navigation) -> None:
    """Where a queue's first driver has no way to their goal, all in it who share that goal take any exit instead."""
    vehicles, lanes = streets.vehicles, streets.lanes
    standing = np.flatnonzero((lanes["first"] != NONE) & (lanes["waiting_since"] < NEVER))
    first = vehicles[lanes["first"][standing]]
    for lane in standing[(first["goal"] != NONE) & (first["turn"] == NONE)].tolist():
        queue, row = np.array(in_order(streets, lane)), navigation.first_row(NONE)
        goal = vehicles["goal"][queue[0]]
        own = queue[vehicles["goal"][queue] == goal]
        streets.junctions["room"][goal] += len(own)
        vehicles["goal"][own], vehicles["first_row"][own] = NONE, row
        vehicles["row"][own], vehicles["is_informed"][own] = row + streets.counters["newest_set"][0], True
