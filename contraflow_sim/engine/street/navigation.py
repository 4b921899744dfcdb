"""Who follows which routes, and when those are found again.

The route tables have a row for each announced route. Then come the rows of those who may take any exit, and those
for each goal of a trip: one for each set of informed drivers, one for the uninformed, and one for those who are
diverted at each junction.
"""

import zlib
from itertools import pairwise

import numpy as np

from contraflow_sim.engine.ideal.routing import told
from contraflow_sim.engine.street import constants as c
from contraflow_sim.engine.street import records
from contraflow_sim.engine.street.constants import DRIVER_SETS, FOR_GOOD, NEVER, NONE
from contraflow_sim.engine.street.layout import Layout
from contraflow_sim.engine.street.records import Records, blank
from contraflow_sim.engine.street.routing import ARC, ENTRY, Factors, TurnGraph, find_routes
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import LimitError
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import turns_in_force, unfamiliarity
from contraflow_sim.orders.diverts import junctions_in_order
from contraflow_sim.roads.zoned.choice import announced_routes
from contraflow_sim.roads.zoned.guidance import taking_turns

_MOST_ENTRIES = 400_000_000
# Turning round is the last resort, and better done at a dead end than at a junction.
_AT_DEAD_END, _AT_JUNCTION = 1e5, 2e5
# To those who follow an announced route, its time hardly counts, and that of any other road counts for all.
_ON_ROUTE, _OFF_ROUTE = 1e-3, 1e4
_LEAST_SECONDS = 0.01
# A road that takes this many times as long counts as shut for good.
_AVOIDED = 1e15
_GOLDEN_RATIO = 0.6180339887498949


class Navigation:
    """`routes` has the rows, and `graph` the delays that drivers remember."""

    routes: Records

    def __init__(self, scenario: Scenario, order: Ints, seed: int) -> None:
        self._scenario = scenario
        is_told = scenario.announcement or len(scenario.trips) or scenario._followers_are_informed
        self._told = taking_turns(told(scenario, order), scenario.network) if is_told else None
        self.diverting = junctions_in_order(scenario)
        self._rows_per_goal = DRIVER_SETS + 1 + len(self.diverting)
        bound = self._told.goal[self._told.goal != NONE] if self._told else np.zeros(0, np.int64)
        self._goals = [NONE, *np.unique(bound).tolist()]
        self.kept_places = np.bincount(bound, minlength=len(scenario.nodes))
        self._route_count = len(self._told.onward) if self._told else 0
        self._released = np.zeros(len(scenario.nodes), np.int64)
        self._exit_bias = np.zeros(len(scenario.nodes))
        if scenario._chance and scenario._chance.exit_bias:
            self._exit_bias[scenario.nodes.destination] = 60 * np.array(scenario._chance.exit_bias)
        # Chance goes by ids, so that the same drivers meet every plan and every order of the rows.
        ids = np.array([zlib.crc32(node.encode(errors="replace")) for node in scenario.nodes.id], np.uint64)
        self._chance = _mixed(ids + np.random.default_rng(seed).integers(2**63, dtype=np.uint64))

    def instruct(self, vehicles: Records) -> None:
        """Make drivers of those who have just become ready. Those that a process adds are told no route or goal."""
        order = np.argsort(vehicles["origin"], kind="stable")
        origin, evacuees = vehicles["origin"][order], self._scenario.network.evacuees
        turn = self._released[origin] + np.arange(len(origin)) - np.searchsorted(origin, origin)
        np.add.at(self._released, origin, 1)
        goal, route = np.full((2, len(origin)), NONE)
        looks_for_route = np.zeros(len(origin), np.bool_)
        if self._told:
            is_own = turn < evacuees[origin]
            person = ((np.cumsum(evacuees) - evacuees)[origin] + turn)[is_own]
            goal[is_own], route[is_own] = self._told.goal[person], self._told.route[person]
            looks_for_route[is_own] = self._told.follows[person] & self._scenario._followers_are_informed
        chance = self._chance[origin]
        is_informed = (_uniform(chance) + turn * _GOLDEN_RATIO) % 1 < self._scenario.settings.informed
        is_informed |= looks_for_route
        own_set = ((chance % DRIVER_SETS).astype(np.int64) + turn) % DRIVER_SETS
        goals, place = np.unique(goal, return_inverse=True)
        first_row = np.array([self.first_row(goal) for goal in goals.tolist()], np.int64)[place]
        vehicles["goal"][order], vehicles["first_row"][order] = goal, first_row
        vehicles["row"][order] = np.where(route == NONE, first_row + np.where(is_informed, own_set, DRIVER_SETS), route)
        vehicles["is_informed"][order] = is_informed & (route == NONE)

    def first_row(self, goal: int) -> int:
        return self._route_count + self._rows_per_goal * self._goals.index(goal)

    def add_goal(self, goal: int, now: float) -> None:
        if goal not in self._goals:
            self._goals.append(goal)
            earlier, self.routes = self.routes, self._blank_rows(len(self.routes) + self._rows_per_goal)
            self.routes[: len(earlier)] = earlier
            for drivers in range(self._rows_per_goal):
                self._find(goal, drivers, now)

    def move_to(self, layout: Layout, scenario: Scenario) -> None:
        """Start on a layout without any delays. `know` must follow."""
        self._layout, approaches, turns = layout, layout.approaches, layout.turns
        stage, links = approaches["stage"], np.flatnonzero(approaches["stage"] != NONE)
        self._links = links = links[np.argsort(stage[links])]
        staged = np.flatnonzero(stage[turns["approach"]] != NONE)
        staged = staged[np.argsort(stage[turns["target"][staged]], kind="stable")]
        turns["arc"][staged], source = np.arange(len(staged)), turns["approach"][staged]
        self._free_time = approaches["free_time"][links] + _LEAST_SECONDS
        room = len(staged) + len(links) + 2
        self.graph = TurnGraph(
            np.searchsorted(stage[turns["target"][staged]], np.arange(len(links) + 1)).astype(np.int32),
            blank(len(staged), ARC, turn=staged, source=stage[source], free_time=self._free_time[stage[source]]),
            np.zeros(len(links), np.int32),
            blank(room, ENTRY),
            np.zeros(room, np.int32),
            np.zeros((room, 2), np.int32),
        )
        self.routes = self._blank_rows(self._route_count + self._rows_per_goal * len(self._goals))
        road = _mixed(self._chance[approaches["tail"][links]]) + self._chance[approaches["head"][links]]
        errors = [c.MISJUDGEMENT * (2 * _uniform(_mixed(road + np.uint64(one))) - 1) for one in range(DRIVER_SETS)]
        unfamiliar = (
            unfamiliarity(scenario)[layout.edge_of(links)] if scenario.settings.informed < 1 else np.ones(len(links))
        )
        heads = approaches["head"][links]
        detours = [
            np.where(np.isin(heads, self.diverting[: number + 1]), _AVOIDED, unfamiliar)
            for number in range(len(self.diverting))
        ]
        self._factors = np.array([*(1 + error for error in errors), unfamiliar, *detours], np.float32)
        self._ends: dict[int, Ints] = {}

    def know(self, opens_at: Floats, now: float) -> None:
        """Take in the turns' rules, the full shelters, and when each approach is next open."""
        approaches, turns, junctions = self._layout.approaches, self._layout.turns, self._layout.junctions
        arcs, self._opens_at, self._ends = self.graph.arcs, np.minimum(opens_at[self._links], FOR_GOOD), {}
        arcs["opens_at"] = self._opens_at[arcs["source"]]
        is_shut, source = opens_at > now, turns["approach"]
        goes_on = ~turns["is_u_turn"] & ~turns["is_banned"]
        is_dead_end = np.bincount(source, goes_on, len(approaches))[source] == 0
        is_closure = np.bincount(source, goes_on & is_shut[turns["target"]], len(approaches))[source] > 0
        is_closure |= (self._scenario.nodes.destination & (junctions["room"] == 0))[approaches["head"][source]]
        turns["is_counted"] = ~is_dead_end & ~is_closure
        penalty = np.select(
            [turns["is_u_turn"] & is_closure, turns["is_banned"], goes_on, is_dead_end],
            [0, NEVER, 0, _AT_DEAD_END],
            _AT_JUNCTION,
        )
        arcs["penalty"] = penalty[arcs["turn"]]
        arcs["is_only_way_on"] = np.bincount(arcs["source"], arcs["penalty"] == 0)[arcs["source"]] == 1

    def advise(self, drivers: int, now: float) -> None:
        """Let one set of informed drivers choose anew. They know which roads are shut, and until when."""
        for goal in self._goals:
            self._find(goal, drivers, now)

    def advise_everyone(self, now: float) -> None:
        for drivers in range(self._rows_per_goal):
            if drivers != DRIVER_SETS or self._scenario.settings.informed < 1:
                self.advise(drivers, now)
        tail, head, lanes = (self._layout.approaches[column][self._links] for column in ("tail", "head", "lane_count"))
        for row, onward in enumerate(self._told.onward if self._told else ()):
            factor = np.where(onward[tail] == head, _ON_ROUTE / lanes, _OFF_ROUTE).astype(np.float32)
            self._fill(row, NONE, factor, NEVER)

    def notices(self) -> tuple[Notice, ...]:
        scenario, turns = self._scenario, self._scenario.turns
        is_banned = turns_in_force(scenario) & ~turns.allowed
        if not (scenario.announcement and is_banned.any()):
            return ()
        bans = set(zip(*(nodes[is_banned].tolist() for nodes in (turns.tail, turns.node, turns.head)), strict=True))
        zones = [
            route.zone
            for route in announced_routes(scenario)
            if any((*before, after[1]) in bans for before, after in pairwise(pairwise(route.nodes)))
        ]
        if not zones:
            return ()
        return (Notice.of(ResultKind.ROUTES_TAKE_BANNED_TURN, zones=dict.fromkeys(zones).keys()),)

    def _find(self, goal: int, drivers: int, now: float) -> None:
        row = self.first_row(goal) + drivers
        if drivers < DRIVER_SETS:
            self._fill(row, goal, self._factors[drivers], now)
        else:
            self._fill(row, goal, self._factors[drivers], NEVER, self._exit_bias)

    def _fill(self, row: int, goal: int, factor: Factors, now: float, bias: Floats | None = None) -> None:
        """`bias` has the seconds that these drivers add to each node at which they might end."""
        if goal not in self._ends:
            head = self._layout.approaches["head"][self._links]
            is_end = self._layout.junctions["room"][head] > 0 if goal == NONE else head == goal
            self._ends[goal] = np.flatnonzero(is_end)
        ends = self._ends[goal]
        ends = ends[self._opens_at[ends] - now < FOR_GOOD / 2]
        delay = self._layout.approaches["arrival_delay"][self._links[ends]] * (now < NEVER)
        delay = delay + np.maximum(self._opens_at[ends] - now, 0)
        last = np.array([self._free_time[ends] * factor[ends] + delay, delay])
        if bias is not None:
            last[0] += bias[self._layout.approaches["head"][self._links[ends]]]
        find_routes(self.graph, self.routes[row], ends, last, factor, now)

    def _blank_rows(self, count: int) -> Records:
        if count * len(self._links) > _MOST_ENTRIES:
            raise LimitError("The trips have too many destinations for the street model on so many roads. Join some.")
        return blank(count * len(self._links), records.ROUTE, to_go=NEVER, turn=NONE).reshape(count, len(self._links))


def _mixed(numbers: Records) -> Records:
    """SplitMix64's scrambling: numbers that differ in any bit come out unrelated."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        numbers = (numbers ^ numbers >> np.uint64(shift)) * np.uint64(factor)
    return numbers


def _uniform(numbers: Records) -> Floats:
    return (numbers >> np.uint64(11)) / 2.0**53
