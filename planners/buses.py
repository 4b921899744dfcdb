"""The dispatcher of the planner `street`. To replace it, pass a function like `run_buses` as `dispatcher`."""

import math
from collections import Counter
from collections.abc import Generator
from typing import Any

import simpy

from contraflow_sim import Bus, Engine, Pickup, Vehicle


def run_buses(engine: Engine) -> None:
    """Start a process for each bus."""
    dispatcher = _Dispatcher(engine)
    for bus in engine.buses:
        engine.env.process(dispatcher.shuttle(bus))


class _Dispatcher:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.seats_on_the_way = Counter[Pickup]()
        self.setback = engine.env.event()

    def shuttle(self, bus: Bus) -> Generator[simpy.Event, Any, None]:
        engine, env = self.engine, self.engine.env
        yield env.timeout(bus.ready)
        vehicle = engine.drive(bus.node, bus.node, cars=bus.cars)
        given_up: set[Pickup] = set()
        while not vehicle.is_caught:
            free_seats = bus.seats - vehicle.riders
            # A bus that is half full takes its riders out before it fetches more.
            pickup = self.most_urgent(vehicle, given_up) if 2 * free_seats > bus.seats else None
            if pickup:
                self.seats_on_the_way[pickup] += free_seats
                has_arrived = yield engine.send(vehicle, pickup.node)
                self.seats_on_the_way[pickup] -= free_seats
                if has_arrived is not None and engine.board(vehicle, pickup, free_seats):
                    yield env.timeout(pickup.load)
                else:
                    given_up.add(pickup)
                    self.setback.succeed()
                    self.setback = env.event()
            elif vehicle.riders:
                if (yield engine.send(vehicle, self.exits_for(vehicle))) is None:
                    return
                yield env.timeout(bus.unload)
            elif self.seats_on_the_way.total():
                yield self.setback  # another bus may yet fail to get there
            else:
                return

    def most_urgent(self, vehicle: Vehicle, given_up: set[Pickup]) -> Pickup | None:
        """Of the places that need a bus, the one that the hazard cuts off first and this bus can leave in time."""
        for pickup in sorted(self.engine.pickups, key=lambda pickup: pickup.cut_off):
            if self.needs_a_bus(pickup) and pickup not in given_up:
                leaving = self.engine.env.now + self.engine.driving_time(vehicle, pickup.node) + pickup.load
                if leaving < pickup.cut_off:
                    return pickup
        return None

    def exits_for(self, vehicle: Vehicle) -> tuple[str, ...]:
        """While others wait, a bus keeps to the exits from which it can come back, if it can get to one."""
        engine = self.engine
        is_needed = any(map(self.needs_a_bus, engine.pickups))
        if is_needed and engine.exits_with_way_in and engine.driving_time(vehicle, engine.exits_with_way_in) < math.inf:
            return engine.exits_with_way_in
        return engine.exits

    def needs_a_bus(self, pickup: Pickup) -> bool:
        return pickup.waiting > self.seats_on_the_way[pickup]
