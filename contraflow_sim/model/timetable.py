"""When the rows of a plan hold. Times are in the scenario's unit, and NaN is no time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.parts import Route

# A row's action, the ids that it names, and its place in a file.
RowKey = tuple[str, ...]
# Each vehicle's lot at a divert is this much past the last one's, which spreads the diverted evenly. Those who ignore
# a route are spread by the golden ratio, and with the same number an officer would pick out just them.
LOT_STRIDE = math.sqrt(2) - 1


class Times(NamedTuple):
    """`start` and `end` count from the evacuation order, and the `deadline` is on the hazard's clock.

    A row holds from its start until the sooner of the other two. `typed_start` and `typed_end` are what the user wrote.
    """

    start: float = math.nan
    end: float = math.nan
    deadline: float = math.nan
    typed_start: float = math.nan
    typed_end: float = math.nan
    # The times of the reversed lanes beside it decide who gets here: see `model.reconfiguring`.
    follows_lanes: bool = False

    @property
    def is_typed(self) -> bool:
        return not (math.isnan(self.typed_start) and math.isnan(self.typed_end))

    @property
    def is_worked_out(self) -> bool:
        """Whether completion gave it a time."""
        return not math.isnan(self.start) and math.isnan(self.typed_start)

    def as_typed(self) -> "Times":
        return Times(self.typed_start, self.typed_end, math.nan, self.typed_start, self.typed_end)

    def until(self, order_at: float) -> float:
        """Its end or its deadline, whichever is sooner, counted from an evacuation order at this time."""
        return round(float(np.fmin(self.end, self.deadline - order_at)), 6)

    def in_steps(self, order_at: float, step_seconds: float | None) -> tuple[int, int]:
        """The first step after the evacuation order in which it holds, and the first in which it no longer does."""
        start = 0 if math.isnan(self.start) else self.start
        return first_step_from(start, step_seconds), first_step_from(self.until(order_at), step_seconds)


class GuardedLanes(NamedTuple):
    """Reversed lanes that are cleared, opened and emptied together. `rows` are those of their edges.

    From `guarded.start` the posts are manned and inbound traffic is stopped. It then takes `clearing` to drive the
    lanes. They must be empty when `guarded` ends, since the first post is then left.
    """

    rows: tuple[RowKey, ...]
    guarded: Times
    clearing: float


@dataclass(frozen=True)
class Timetable:
    """The times that completion has worked out, for an evacuation order at `order_at`."""

    rows: Mapping[RowKey, Times]
    lanes: tuple[GuardedLanes, ...]
    order_at: float


class Shift(NamedTuple):
    """An officer's time at a node. Outside it, the node has its `usual` control."""

    node: int
    usual: int
    times: Times


class Diversion(NamedTuple):
    """A plan's divert, with its `turn` as node positions."""

    turn: tuple[int, int, int]
    share: float
    times: Times
    place: str


class Lanes(NamedTuple):
    """Reversed `edges` that must be empty when `guarded` ends. Only the `gates` among them can be closed."""

    edges: tuple[int, ...]
    gates: tuple[int, ...]
    guarded: Times


@dataclass(frozen=True)
class Operation:
    """What a reconfigured scenario knows of its plan, beyond the roads and closures. Nodes and edges are positions.

    `routes` are those of the plan that have not been announced yet, since not every planner can follow them.
    `barricades` are the edges that it shuts.
    """

    shifts: tuple[Shift, ...] = ()
    bans: Mapping[tuple[int, int, int], Times] = field(default_factory=dict)
    lanes: tuple[Lanes, ...] = ()
    diversions: tuple[Diversion, ...] = ()
    routes: tuple[Route, ...] = ()
    barricades: tuple[int, ...] = ()

    @property
    def has_typed_controls(self) -> bool:
        """Whether the user has timed an officer, a ban or a divert."""
        every = [*(shift.times for shift in self.shifts), *self.bans.values(), *(own.times for own in self.diversions)]
        return any(times.typed_start > 0 or times.typed_end >= 0 for times in every)
