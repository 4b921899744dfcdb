"""A vehicle that a process drives. It queues with the evacuees where they drive too, and elsewhere drives freely."""

import math
from collections.abc import Generator, Iterator
from itertools import takewhile
from typing import Any

import simpy

from contraflow_sim.engine.driven.routes import Goals, Routes
from contraflow_sim.engine.rules import World
from contraflow_sim.engine.street.constants import NONE
from contraflow_sim.engine.street.rules import StreetRules
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.parts import counted_travel
from contraflow_sim.roads.driving_in import OFF_THE_MAP

# Before a road that is shut for now, a crew looks for another way this often.
_WAIT_SECONDS = 300
_SAME_STEP = 1e-6


class Vehicle:
    """`arrived` fires at the end of its present drive, with the id of the node, or with None if it cannot get there.

    `node` is where it stands or last was, and `path` lists the nodes that it has passed. `riders` are on board.
    """

    def __init__(self, env: simpy.Environment, node: str, position: int, cars: int) -> None:
        self.node = node
        self.path = [node]
        self.cars = cars
        self.riders = 0
        self.is_caught = False
        self.arrived = env.event().succeed(node)
        self._nodes = [position]
        self._edges: list[int] = []
        self._standing_since = env.now
        # It stands in a queue that will never move.
        self._is_stuck = False


class Drives:
    """All driven vehicles of a run. Times are steps, as on SimPy's clock."""

    def __init__(self, world: World, rules: StreetRules) -> None:
        self._world, self._env, self._rules = world, world.env, rules
        self._step_seconds = world.situation().scenario.step_seconds or 0
        self._routes = Routes(world.situation(), rules)
        self._counted_seconds = counted_travel(world.situation().scenario.edges) * 60
        self.vehicles: list[Vehicle] = []
        self.under_way = 0
        self.last_activity = self._env.now

    @property
    def step(self) -> int:
        """The present time, rounded up to a whole step."""
        return math.ceil(self._env.now - _SAME_STEP)

    def new(self, node: int, cars: int) -> Vehicle:
        self.vehicles.append(Vehicle(self._env, self._world.situation().scenario.nodes.id[node], node, cars))
        return self.vehicles[-1]

    def send(self, vehicle: Vehicle, goals: Goals) -> simpy.Event:
        self.under_way += 1
        vehicle.arrived = self._env.process(self._drive(vehicle, goals))
        return vehicle.arrived

    def driving_time(self, vehicle: Vehicle, goals: Goals) -> float:
        if vehicle._nodes[-1] in goals:
            return 0
        routes = self._present_routes()
        way = routes.clear_way(vehicle._nodes[-1], goals, self._now)
        return math.inf if way is None else float(routes.arrivals(way, self._now)[-1] - self._now) / self._step_seconds

    def check_standing(self, vehicle: Vehicle, until: float) -> None:
        """Note if the hazard comes to where a vehicle stands by then."""
        exposure = self._world.situation().scenario._exposure
        if exposure:
            reached = exposure.nodes.next_for(vehicle._nodes[-1], int(vehicle._standing_since))
            vehicle.is_caught |= reached <= until and reached < UNBOUNDED

    @property
    def _now(self) -> float:
        return float(self._env.now * self._step_seconds)

    def _present_routes(self, *, at_once: bool = False) -> Routes:
        situation = self._world.situation()
        if not self._routes.fits(situation):
            self._routes = Routes(situation, self._rules)
            self._counted_seconds = counted_travel(situation.scenario.edges) * 60
        self._routes.refresh(situation, self._now, at_once=at_once)
        return self._routes

    def _drive(self, vehicle: Vehicle, goals: Goals) -> Generator[simpy.Event, Any, str | None]:
        is_held_up = False
        self.check_standing(vehicle, self._env.now)
        while not (vehicle.is_caught or vehicle._is_stuck or vehicle._nodes[-1] in goals):
            routes = self._present_routes(at_once=is_held_up)
            way = routes.way(vehicle._nodes[-1], goals, self._now)
            if way is None:
                break
            wait = float(routes.opens[way[0]]) - self._now
            if wait > _SAME_STEP or is_held_up:
                # A whole step at least, since the streets may hear of a change only in the next.
                yield self._env.timeout(max(min(wait, _WAIT_SECONDS) / self._step_seconds, 1))
                self.check_standing(vehicle, self._env.now)
            if wait <= _SAME_STEP and not vehicle.is_caught:
                yield from self._follow(vehicle, routes, way)
            is_held_up = True
        self.under_way -= 1
        self.last_activity = self._env.now
        has_arrived = vehicle._nodes[-1] in goals and not (vehicle.is_caught or vehicle._is_stuck)
        return vehicle.node if has_arrived else None

    def _follow(self, vehicle: Vehicle, routes: Routes, way: list[int]) -> Generator[simpy.Event, Any, None]:
        """Drive until the way ends or is shut."""
        while way and not (vehicle.is_caught or vehicle._is_stuck) and routes.fits(self._world.situation()):
            shared = list(takewhile(lambda link: link != NONE, self._links(routes, way)))
            if shared:
                driven = yield from self._in_lanes(vehicle, routes, way[: len(shared)], shared)
            else:
                driven = yield from self._alone(vehicle, routes, way[0])
            self._note(vehicle, routes, way[:driven])
            way = way[driven:] if driven == max(len(shared), 1) else []

    def _links(self, routes: Routes, way: list[int]) -> Iterator[int]:
        """The link of each leg, or NONE where no evacuee drives."""
        link_of = self._rules.link_of
        edge_count = min(len(link_of), len(self._counted_seconds))
        for leg in way:
            if leg >= edge_count or (routes.legs.is_barricaded.item(leg) and self._rules.is_shut(leg)):
                yield NONE
            else:
                yield link_of.item(leg)

    def _in_lanes(
        self, vehicle: Vehicle, routes: Routes, way: list[int], links: list[int]
    ) -> Generator[simpy.Event, Any, int]:
        """Returns how many of the legs it has entered."""
        stop = yield self._rules.host(vehicle._nodes[-1], links, vehicle.cars)
        vehicle.is_caught, vehicle._is_stuck = stop.is_caught, stop.is_stuck
        driven = way[: stop.links]
        # The streets leave out the drive beyond the zone, which a bus has to make all the same.
        uncounted = float((routes.legs.seconds[driven] - self._counted_seconds[driven]).sum())
        yield self._env.timeout(max((stop.seconds + uncounted) / self._step_seconds - self._env.now, 0))
        return int(stop.links)

    def _alone(self, vehicle: Vehicle, routes: Routes, leg: int) -> Generator[simpy.Event, Any, int]:
        """Drive one leg on which there is no other traffic. Returns 0 if it is shut, and otherwise 1."""
        situation = self._world.situation()
        if routes.is_shut(situation, leg, self._now):
            return 0
        edge, head = int(routes.legs.edge[leg]), int(routes.legs.head[leg])
        entry = self._env.now
        self._rules.enter_alone(edge)
        yield self._env.timeout(float(routes.legs.seconds[leg]) / self._step_seconds)
        self._rules.leave_alone(edge)
        exposure, arrival = situation.scenario._exposure, self._env.now
        if exposure and edge != OFF_THE_MAP:
            is_met_on_road = exposure.edges.next_for(edge, int(entry)) < arrival
            vehicle.is_caught = is_met_on_road or exposure.nodes.next_for(head, int(arrival)) <= arrival
        return 1

    def _note(self, vehicle: Vehicle, routes: Routes, driven: list[int]) -> None:
        ids = self._world.situation().scenario.nodes.id
        nodes = routes.legs.head[driven].tolist()
        vehicle._nodes += nodes
        vehicle._edges += [edge for edge in routes.legs.edge[driven].tolist() if edge != OFF_THE_MAP]
        vehicle.path += [ids[node] for node in nodes]
        vehicle.node, vehicle._standing_since = vehicle.path[-1], self._env.now
