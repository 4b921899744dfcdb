"""Who drives in: responders, and the buses that fetch people without a car. Nodes and edges are positions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints, Texts

# A bus or a fire engine takes the room of this many cars, as in the Highway Capacity Manual on level ground.
CARS_PER_HEAVY_VEHICLE = 2


class Responders(NamedTuple):
    """Times here and below are in the scenario's unit, and count from the evacuation order."""

    origin: int
    goal: int
    time: float
    vehicles: int


class Riders(NamedTuple):
    """`people` is None in a row that has not been filled in."""

    node: int
    people: int | None
    load: float


class Fleet(NamedTuple):
    node: int
    buses: int
    seats: int
    ready: float
    unload: float


@dataclass(frozen=True)
class Inbound:
    """The rows of the three tables. `extra` has the other columns of each."""

    responders: tuple[Responders, ...] = ()
    pickups: tuple[Riders, ...] = ()
    buses: tuple[Fleet, ...] = ()
    extra: Mapping[str, Mapping[str, Texts]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.responders or self.riders)

    @property
    def riders(self) -> int:
        return sum(row.people or 0 for row in self.pickups)

    @property
    def bus_count(self) -> int:
        return sum(row.buses for row in self.buses)

    def by_node(self, counts: Sequence[int], node_count: int) -> Ints:
        """The sums of a count for each pick-up."""
        return np.bincount(np.array([row.node for row in self.pickups], np.int64), counts, node_count).astype(np.int64)

    def only_at(self, is_leaving: Flags) -> "Inbound":
        """Nobody waits at the other nodes."""
        pickups = tuple(row if is_leaving[row.node] else row._replace(people=0) for row in self.pickups)
        return replace(self, pickups=pickups)

    def with_bus_count(self, count: int) -> "Inbound":
        """With the buses that are ready soonest. Further ones are like those of each row in turn."""
        rows = sorted((row for row in self.buses if row.buses), key=lambda row: row.ready)
        each = chain((row for row in rows for _ in range(row.buses)), cycle(rows))
        return replace(self, buses=tuple(row._replace(buses=1) for row in islice(each, count)), extra={})


class Response(NamedTuple):
    """What became of a row of responders. `arrival` is a step, or None if they found no way in or were caught."""

    arrival: int | None
    nodes: tuple[int, ...]
    edges: tuple[int, ...]
    is_caught: bool


class BusTrip(NamedTuple):
    """So many `people` got on at a `pickup`, a row of that table. Without an `arrival` they never got out."""

    bus: int
    pickup: int
    people: int
    boarding: int
    destination: int | None = None
    arrival: int | None = None


class InboundResult(NamedTuple):
    """`caught` and `stranded` count the riders of each pick-up. The stranded are never reached, and never out."""

    responses: tuple[Response, ...]
    trips: tuple[BusTrip, ...]
    caught: tuple[int, ...]
    stranded: tuple[int, ...]

    @property
    def evacuated(self) -> int:
        return sum(trip.people for trip in self.trips if trip.arrival is not None)

    @property
    def lost(self) -> int:
        return sum(self.caught) + sum(self.stranded)

    @property
    def lost_by_pickup(self) -> list[int]:
        return [caught + stranded for caught, stranded in zip(self.caught, self.stranded, strict=True)]

    @property
    def last_arrival(self) -> int | None:
        return max((trip.arrival for trip in self.trips if trip.arrival is not None), default=None)
