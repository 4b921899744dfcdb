"""Road rules, the part of the engine that says who can move, and the roads as processes have left them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Protocol

import numpy as np
import simpy

from contraflow_sim.engine.traffic import Traffic
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.network import Narrowing, Network
from contraflow_sim.model.result import Result
from contraflow_sim.model.reversal import with_reversed_copy
from contraflow_sim.model.scenario import Scenario, known_network


@dataclass(frozen=True, eq=False)
class Situation:
    """Edges keep their positions. A road that is reversed during the run adds an edge at the end.

    Its networks lack those whom a hazard catches before they are ready.
    """

    scenario: Scenario
    narrowings: tuple[tuple[int, Narrowing], ...] = ()

    @cached_property
    def network(self) -> Network:
        return self._narrowed(self.scenario.network)

    @cached_property
    def closure_starts(self) -> Ints:
        step, closures = self.scenario.step_seconds, self.scenario._closures_from_order
        return np.array([first_step_from(time, step) for time in closures.start], np.int64)

    def known_at(self, step: int) -> Network:
        """The network without the closures that are still to come as a surprise."""
        known = ~self.scenario.closures.surprise | (self.closure_starts <= step)
        return self.network if known.all() else self._narrowed(known_network(self.scenario, known))

    def narrowed(self, edges: list[int], narrowing: Narrowing) -> "Situation":
        changed = replace(self, narrowings=(*self.narrowings, *((edge, narrowing) for edge in edges)))
        # A process that works a signal does this hundreds of times, so each builds on the last.
        vars(changed)["network"] = self.network.narrowed(edges, narrowing)
        return changed

    def reopened(self, edges: list[int], step: int, kept: Collection[Narrowing]) -> "Situation":
        """With what processes have done to these edges ending in this step, but for the `kept` narrowings."""
        narrowings = []
        for edge, span in self.narrowings:
            ends_now = edge in edges and span.end > step and not any(span is other for other in kept)
            narrowings.append((edge, span._replace(end=step) if ends_now else span))
        return replace(self, narrowings=tuple((edge, span) for edge, span in narrowings if span.start < span.end))

    def with_reversed(self, edge: int, shutting: Narrowing, opens: int) -> "Situation":
        """Add the other direction of an edge that `shutting` has cleared. Its other closures hold for both."""
        new = len(self.scenario.edges)
        shared = [(new, span) for other, span in self.narrowings if other == edge and span is not shutting]
        not_yet = (new, Narrowing(0, opens, Fraction(0)))
        return Situation(with_reversed_copy(self.scenario, edge), (*self.narrowings, *shared, not_yet))

    def _narrowed(self, network: Network) -> Network:
        for edge, narrowing in self.narrowings:
            network = network.narrowed([edge], narrowing)
        return exposure.spared(network) if (exposure := self.scenario._exposure) else network


@dataclass(frozen=True)
class World:
    """What the engine gives its rules. `wake` asks for a turn in this step, if the engine is skipping idle ones."""

    env: simpy.Environment
    situation: Callable[[], Situation]
    wake: Callable[[], None]


class RoadRules(Protocol):
    traffic: Traffic

    @property
    def travelling(self) -> int: ...

    @property
    def evacuated(self) -> int: ...

    @property
    def caught(self) -> int: ...

    @property
    def planned_until(self) -> int:
        """The last step for which someone is held back on purpose, or may wait for a hazard to pass."""

    @property
    def longest_pause(self) -> int:
        """How many steps may pass without a move before a standstill means that people are stuck."""

    def release(self, nodes: Ints, counts: Ints) -> None:
        """Make evacuees ready."""

    def advance(self, *, has_news: bool) -> bool:
        """Carry out the present step. Returns whether anyone is on the move."""

    def next_step(self) -> int:
        """The next step in which anything can happen, unless someone calls `wake` first."""

    def pause(self) -> None:
        """The engine is about to skip some steps."""

    def is_clear(self, edge: int) -> bool: ...

    def result(self) -> Result: ...

    def why_stuck(self) -> str | None:
        """The cause of a standstill, if these rules are to blame for it."""
