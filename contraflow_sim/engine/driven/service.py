"""The scenario's responders, and the account of its riders: who waits, who is on which bus, and who is out."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import simpy

from contraflow_sim.engine.driven.vehicles import Drives, Vehicle
from contraflow_sim.flows.hazard import last_way_out
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.inbound import CARS_PER_HEAVY_VEHICLE, BusTrip, InboundResult, Responders, Response
from contraflow_sim.model.scenario import Scenario


@dataclass(eq=False)
class Pickup:
    """So many people are still `waiting` at a node. The hazard comes in the step `reached`, which may be infinity.

    A bus must leave before the step `cut_off`, when the hazard takes the place or its last way out on empty roads.
    """

    node: str
    waiting: int
    load: float
    reached: float
    cut_off: float
    _row: int = field(repr=False)


@dataclass(frozen=True)
class Bus:
    """One bus of the fleet, which starts at `node` and takes the room of so many `cars`."""

    node: str
    seats: int
    ready: float
    unload: float
    cars: int = CARS_PER_HEAVY_VEHICLE


def pickups_of(scenario: Scenario) -> list[Pickup]:
    if not scenario._inbound.riders:
        return []
    reached, cut_off = _hazard_steps(scenario)
    found = []
    for number, row in enumerate(scenario._inbound.pickups):
        if row.people:
            place = scenario.nodes.id[row.node]
            load = _steps(scenario, row.load)
            found.append(Pickup(place, row.people, load, reached.item(row.node), cut_off.item(row.node), number))
    return found


def _hazard_steps(scenario: Scenario) -> tuple[Floats, Floats]:
    """For each node, when the hazard reaches it and when it cuts it off for good."""
    exposure = scenario._exposure
    if exposure is None:
        never = np.full(len(scenario.nodes), np.inf)
        return never, never
    reached = np.where(exposure.nodes.first < UNBOUNDED, exposure.nodes.first, np.inf)
    if exposure.reopens:
        return reached, reached
    last = last_way_out(scenario.network, exposure)
    # Where evacuees never have a way out, an officer may still let a bus through.
    has_last_chance = abs(last) < UNBOUNDED // 2
    return reached, np.where(has_last_chance, np.minimum(last + 1, reached), reached)


def buses_of(scenario: Scenario) -> list[Bus]:
    return [
        Bus(scenario.nodes.id[row.node], row.seats, _steps(scenario, row.ready), _steps(scenario, row.unload))
        for row in scenario._inbound.buses
        for _ in range(row.buses)
    ]


def _steps(scenario: Scenario, time: float) -> float:
    return time * 60 / scenario.step_seconds if scenario.step_seconds else time


class Service:
    def __init__(self, scenario: Scenario, env: simpy.Environment, drives: Drives, pickups: list[Pickup]) -> None:
        self._scenario, self._env, self._drives, self._pickups = scenario, env, drives, pickups
        self._trips: list[BusTrip] = []
        self._on_board: dict[Vehicle, list[int]] = {}
        self._responses: dict[int, Response] = {}
        for number, row in enumerate(scenario._inbound.responders):
            env.process(self._respond(number, row))

    @property
    def is_done(self) -> bool:
        anyone_waits = any(pickup.waiting for pickup in self._pickups) or any(self._on_board.values())
        return len(self._responses) == len(self._scenario._inbound.responders) and not anyone_waits

    def board(self, vehicle: Vehicle, pickup: Pickup, seats: int) -> int:
        self._drives.check_standing(vehicle, self._env.now)
        if vehicle.is_caught or pickup.reached <= self._env.now:
            return 0
        people = min(seats, pickup.waiting)
        if people:
            pickup.waiting -= people
            vehicle.riders += people
            self._on_board.setdefault(vehicle, []).append(len(self._trips))
            bus = list(self._on_board).index(vehicle)
            self._trips.append(BusTrip(bus, pickup._row, people, self._drives.step))
        return people

    def note_arrival(self, vehicle: Vehicle) -> None:
        """Riders are out as soon as their vehicle stops at a destination."""
        node = vehicle._nodes[-1]
        if vehicle.riders and vehicle.arrived.value is not None and self._scenario.nodes.destination[node]:
            for number in self._on_board[vehicle]:
                self._trips[number] = self._trips[number]._replace(destination=node, arrival=self._drives.step)
            vehicle.riders, self._on_board[vehicle] = 0, []

    def result(self) -> InboundResult:
        """As it stands, if nobody moves any more."""
        inbound = self._scenario._inbound
        caught, stranded = [0] * len(inbound.pickups), [0] * len(inbound.pickups)
        for pickup in self._pickups:
            (caught if pickup.reached < math.inf else stranded)[pickup._row] += pickup.waiting
        for vehicle, trips in self._on_board.items():
            if trips:
                self._drives.check_standing(vehicle, math.inf)
            for number in trips:
                (caught if vehicle.is_caught else stranded)[self._trips[number].pickup] += self._trips[number].people
        never = Response(None, (), (), is_caught=False)
        responses = tuple(self._responses.get(number, never) for number in range(len(inbound.responders)))
        return InboundResult(responses, tuple(self._trips), tuple(caught), tuple(stranded))

    def _respond(self, number: int, row: Responders) -> Generator[simpy.Event, Any, None]:
        yield self._env.timeout(_steps(self._scenario, row.time))
        vehicle = self._drives.new(row.origin, CARS_PER_HEAVY_VEHICLE * row.vehicles)
        node = yield self._drives.send(vehicle, (row.goal,))
        arrival = None if node is None else self._drives.step
        self._responses[number] = Response(arrival, tuple(vehicle._nodes), tuple(vehicle._edges), vehicle.is_caught)
