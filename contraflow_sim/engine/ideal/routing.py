"""The routing policies that follow a schedule, and the look-up of every built-in policy by name."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from contraflow_sim.engine.ideal.self_routed import SelfRouted
from contraflow_sim.engine.traffic import Routing, Traffic
from contraflow_sim.flows.ccrp import Routes
from contraflow_sim.flows.hazard import ClearWays
from contraflow_sim.flows.reach import SHELTERS_FULL, TRAPPED, require_way_out, stranded_error
from contraflow_sim.flows.routes import fast_routes
from contraflow_sim.graph.kernels import kernel
from contraflow_sim.model.arrays import Ints, SmallInts
from contraflow_sim.model.errors import UNBOUNDED, InputError
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.schedule import Schedule
from contraflow_sim.roads.zoned.choice import announced_routes
from contraflow_sim.roads.zoned.drive import drive
from contraflow_sim.roads.zoned.guidance import Guidance, guidance

ZONED = "zoned"


class Replay:
    """Asks for exactly the moves of a schedule. Under spillback, moves that are blocked are made later."""

    def __init__(self, schedule: Schedule) -> None:
        self._follow(schedule)

    def _follow(self, schedule: Schedule) -> None:
        self._schedule = schedule
        last_steps = schedule.start + schedule.steps - 1
        self.last_step = int(last_steps[schedule.count > 0].max(initial=-1))
        # By edge: how many the schedule sends in the present step, and how many spillback has held back so far.
        self._scheduled = np.zeros(0, np.int64)
        self._delayed = np.zeros(0, np.int64)
        self._step = -1

    def prepare(self, traffic: Traffic) -> None:
        edge_count = traffic.network.edge_count
        if traffic.step == 0 or self._step < 0:
            self._start(edge_count)
        elif edge_count > len(self._scheduled):
            new_edges = edge_count - len(self._scheduled)
            self._scheduled = np.pad(self._scheduled, (0, new_edges))
            self._delayed = np.pad(self._delayed, (0, new_edges))

    def _start(self, edge_count: int) -> None:
        schedule = self._schedule
        schedule.flow_history(edge_count)  # refuses unknown edges
        self._starting = _runs_by_step(schedule.start, schedule)
        self._ending = _runs_by_step(schedule.start + schedule.steps, schedule)
        self._scheduled = np.zeros(edge_count, np.int64)
        self._delayed = np.zeros(edge_count, np.int64)
        self._step = -1

    def next_step(self, traffic: Traffic) -> int:
        """The step in which the schedule's next run starts, unless someone is delayed."""
        if self._delayed.any():
            return self._step + 1
        first = self._starting.first
        runs_started = first[min(self._step + 1, len(first) - 1)]
        if runs_started == first[-1]:
            return UNBOUNDED
        return int(np.searchsorted(first, runs_started, side="right")) - 1

    def moves(self, traffic: Traffic) -> Ints | None:
        step = traffic.step
        is_new_step = step > self._step
        self._step = step
        if is_new_step:
            _add_runs(self._scheduled, *self._starting, step, 1)
            _add_runs(self._scheduled, *self._ending, step, -1)
        if not traffic.spillback:
            return self._scheduled if is_new_step else None

        if is_new_step:
            self._delayed += self._scheduled
        moves = np.minimum(self._delayed, traffic.edge_room)
        available = np.minimum(traffic._present, traffic.node_room)
        _limit_to_available(moves, traffic.network.tail, available)
        self._delayed -= moves
        return moves


class Guided(Replay):
    """Coordinated routes with reserved capacity, made anew whenever the situation changes.

    `find_routes` is given what is left to do, as a network. By default it is CCRP. It keeps clear of a hazard,
    whose whole course it knows.
    """

    def __init__(self, find_routes: Callable[[Network], Routes] = fast_routes) -> None:
        super().__init__(Schedule.from_moves([]))
        self._find_routes = find_routes
        self._capacity_changes: set[int] = set()

    def prepare(self, traffic: Traffic) -> None:
        outlook = traffic.outlook()
        if traffic._exposure:
            routes = ClearWays(outlook, traffic._exposure).routes(self._find_routes)
        else:
            routes = self._find_routes(outlook)
        self._follow(routes.schedule)
        self._capacity_changes = set(traffic.network.rates.start.tolist())
        super().prepare(traffic)

    def moves(self, traffic: Traffic) -> Ints | None:
        # Groups that spillback has delayed may now find their road shut.
        if traffic.step > self._step and traffic.step in self._capacity_changes and self._delayed.any():
            self.prepare(traffic)
        return super().moves(traffic)


class Announced(Replay):
    """Follows the routes announced to each zone. All moves are worked out first, and then checked like any schedule."""

    def __init__(self, scenario: Scenario) -> None:
        require_way_out(scenario)
        self._driven, stuck = drive(scenario.network, told(scenario))
        if stuck.any():
            cause = TRAPPED if scenario.network.closes_for_good else SHELTERS_FULL
            raise stranded_error(scenario, stuck, cause, self._driven.evacuation_time)
        assert self._driven.schedule is not None
        super().__init__(self._driven.schedule)

    def with_journeys(self, replayed: Result) -> Result:
        """The result with the journeys' arrivals, and the schedule and queues of the engine's replay.

        The engine counts anyone at a destination as safe. Only the journeys know who is passing through.
        """
        driven = self._driven
        assert driven.trace is not None
        assert replayed.trace is not None
        trace = replace(driven.trace, queue_steps=replayed.trace.queue_steps, queues=replayed.trace.queues)
        return replace(driven, schedule=replayed.schedule, trace=trace)


def told(scenario: Scenario, order: Ints | None = None) -> Guidance:
    """The guidance that the scenario's evacuees get from its trips and its announced routes."""
    return guidance(scenario, announced_routes(scenario), scenario.settings.ignore, order)


ROUTINGS: dict[str, Callable[[], Routing]] = {
    "guided": Guided,
    "adaptive": partial(SelfRouted, sees_queues=True),
    "shortest": partial(SelfRouted, sees_queues=False),
}


def get_routing(routing: str | Schedule | Routing) -> Routing:
    """The routing policy of that name, or one that replays a schedule."""
    if isinstance(routing, Schedule):
        return Replay(routing)
    if isinstance(routing, str) and routing in ROUTINGS:
        return ROUTINGS[routing]()
    if routing == ZONED:
        raise InputError("The routing 'zoned' is made for one scenario. Give its name to Engine or to a planner.")
    if isinstance(routing, type):
        raise InputError(f"routing: give an instance, like {routing.__name__}(), not the class.")
    if isinstance(routing, str) or not (hasattr(routing, "prepare") and hasattr(routing, "moves")):
        raise InputError(f"There is no routing {routing!r}. Choose one of {', '.join([*ROUTINGS, ZONED])}.")
    return routing


class _RunsByStep(NamedTuple):
    """A schedule's runs in order of step. Those of step t are at first[t]:first[t + 1]."""

    first: Ints
    edge: SmallInts
    people: SmallInts


def _runs_by_step(steps: SmallInts, schedule: Schedule) -> _RunsByStep:
    """Sort the runs by `steps`, which has a step for each."""
    first = np.concatenate([[0], np.cumsum(np.bincount(steps))]).astype(np.int64)
    edge = np.empty(len(steps), np.int32)
    people = np.empty(len(steps), np.int32)
    _counting_sort(np.array(steps), first.copy(), schedule.edge, schedule.count, edge, people)
    return _RunsByStep(first, edge, people)


@kernel
def _counting_sort(
    steps: SmallInts, next_place: Ints, edge: SmallInts, count: SmallInts, new_edge: SmallInts, new_count: SmallInts
) -> None:
    for run in range(len(steps)):
        place = next_place[steps[run]]
        new_edge[place] = edge[run]
        new_count[place] = count[run]
        next_place[steps[run]] += 1


@kernel
def _add_runs(scheduled: Ints, first: Ints, edge: SmallInts, people: SmallInts, step: int, sign: int) -> None:
    """Add the runs of a step to what is scheduled on their edges, or with a `sign` of -1 take them away."""
    if step + 1 < len(first):
        for run in range(first[step], first[step + 1]):
            scheduled[edge[run]] += sign * people[run]


@kernel
def _limit_to_available(moves: Ints, tail: Ints, available: Ints) -> None:
    """Cut moves down, so that no more leave a node than are available there. Earlier edges are served first."""
    for edge in range(len(moves)):
        moves[edge] = min(moves[edge], available[tail[edge]])
        available[tail[edge]] -= moves[edge]
