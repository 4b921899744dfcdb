"""A scenario: a road network, who is on it, and what happens to it."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from contraflow_sim.model.arrays import Flags, ReadOnlyArrays
from contraflow_sim.model.discretise import automatic_step, discretise
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.hazard import Exposure, Hazard
from contraflow_sim.model.inbound import Inbound
from contraflow_sim.model.mobilisation import shortest_step
from contraflow_sim.model.network import Network
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.parts import (
    Announcement,
    Chance,
    Clock,
    Closures,
    Departures,
    Edges,
    Nodes,
    Settings,
    Trips,
    Turns,
    edge_label,
)
from contraflow_sim.model.timetable import Operation

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from contraflow_sim.model.options import Conditions
    from contraflow_sim.model.plan import Plan


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(ReadOnlyArrays):
    """An immutable evacuation problem, in the units of its files.

    Make one with `load`, `from_frames` or `from_networkx`. The methods that read or write import `storage` only when
    they are called, since that is built on this class.
    """

    nodes: Nodes
    edges: Edges
    departures: Departures = field(default_factory=Departures)
    closures: Closures = field(default_factory=Closures)
    settings: Settings = field(default_factory=Settings)
    trips: Trips = field(default_factory=Trips)
    announcement: Announcement | None = None
    turns: Turns = field(default_factory=Turns)
    hazards: tuple[Hazard, ...] = ()
    _inbound: Inbound = field(default_factory=Inbound, kw_only=True)
    _operation: Operation = field(default_factory=Operation, kw_only=True)
    # For finding routes to announce: whoever would follow one, and is told none, drives like the informed.
    _followers_are_informed: bool = field(default=False, kw_only=True)
    _chance: Chance | None = field(default=None, kw_only=True)
    # Right after an import: how many of its population lie outside the zone.
    _left_outside: int = field(default=0, kw_only=True, compare=False)

    @property
    def title(self) -> str:
        return self.settings.title

    @property
    def evacuees(self) -> int:
        return int(self.nodes.evacuees.sum())

    @cached_property
    def step_seconds(self) -> float | None:
        """The length of a step, or None for a scenario in steps."""
        if not self.edges.in_minutes:
            return None
        if self.settings.step_seconds:
            return self.settings.step_seconds
        return max(automatic_step(self.nodes, self.edges), shortest_step(self.departures))

    @cached_property
    def network(self) -> Network:
        """The scenario in whole steps, as arrays."""
        return self._network_knowing(None)

    @cached_property
    def _exposure(self) -> Exposure | None:
        if len(self.hazards) > 1:
            raise InputError("One run meets one hazard, and this scenario has several. Give one, or use simulate.")
        return self.hazards[0].in_steps(self.settings.order_at, self.step_seconds) if self.hazards else None

    @cached_property
    def _closures_from_order(self) -> Closures:
        return self.closures.counted_from(self.settings.order_at)

    def _network_knowing(self, closures: Flags | None) -> Network:
        parts = self.nodes, self.edges, self.departures, self._closures_from_order, self.trips
        step_is_set = self.settings.step_seconds is not None
        seed = self._chance.seed if self._chance else None
        return discretise(*parts, self.step_seconds, closures, step_is_set=step_is_set, departure_seed=seed)

    def edge_label(self, edge: int) -> str:
        """An edge as messages name it."""
        return edge_label(self.nodes, self.edges, edge)

    @classmethod
    def from_frames(
        cls,
        nodes: "pd.DataFrame",
        edges: "pd.DataFrame",
        departures: "pd.DataFrame | None" = None,
        closures: "pd.DataFrame | None" = None,
        *,
        trips: "pd.DataFrame | None" = None,
        turns: "pd.DataFrame | None" = None,
        hazard: "pd.DataFrame | None" = None,
        responders: "pd.DataFrame | None" = None,
        pickups: "pd.DataFrame | None" = None,
        buses: "pd.DataFrame | None" = None,
        title: str = "",
        crs: str = "",
        assumptions: Iterable[str] = (),
    ) -> "Scenario":
        """Build a scenario from frames with the columns of the scenario files."""
        from contraflow_sim.storage.scenario import from_frames

        frames = {"departures": departures, "closures": closures, "trips": trips, "turns": turns, "hazard": hazard}
        frames |= {"responders": responders, "pickups": pickups, "buses": buses}
        settings = Settings(title=title, crs=crs, assumptions=tuple(assumptions))
        return from_frames({"nodes": nodes, "edges": edges, **frames}, settings)

    @classmethod
    def from_networkx(cls, graph: "nx.Graph[Any]") -> "Scenario":
        """Build a scenario from a graph whose attributes are named like the columns of the files.

        Each edge of an undirected graph becomes a two-way road with that capacity in each direction.
        """
        from contraflow_sim.storage.scenario import from_graph

        return from_graph(graph)

    def to_frames(self) -> dict[str, "pd.DataFrame"]:
        """`nodes`, `edges` and each other table that has rows, under the names that `from_frames` takes."""
        import pandas as pd

        from contraflow_sim.storage.scenario import scenario_columns

        return {name: pd.DataFrame(columns) for name, columns in scenario_columns(self).items()}

    def to_networkx(self) -> "nx.MultiDiGraph[str]":
        """A multigraph with the columns as attributes, which `from_networkx` reads back whole."""
        from contraflow_sim.storage.scenario import to_graph

        return to_graph(self)

    def adjusted(self, **conditions: "Unpack[Conditions]") -> "Scenario":
        """This scenario with another step, demand, departure curve, weather or contraflow rules."""
        from contraflow_sim.conditions import adjust

        return adjust(self, conditions)

    def reconfigured(self, plan: "Plan") -> "Scenario":
        """This scenario under the plan's rows as they stand, with their times. Raises PlanError if they cannot be."""
        from contraflow_sim.model.reconfiguring import reconfigured

        return reconfigured(self, plan.resolved(self))

    def __repr__(self) -> str:
        size = f"{len(self.nodes):,} nodes, {len(self.edges):,} edges, {self.evacuees:,} evacuees"
        return f"<Scenario {self.title!r}: {size}>"


def known_network(scenario: Scenario, known_closures: Flags) -> Network:
    """The network as someone sees it who knows of only some closures."""
    return scenario.network if known_closures.all() else scenario._network_knowing(known_closures)


def with_same_network(scenario: Scenario, **changes: Any) -> Scenario:
    """The scenario with changes that have no bearing on its network, which is then not worked out again."""
    changed = replace(scenario, **changes)
    vars(changed)["network"] = scenario.network
    return changed


def with_step_pinned(scenario: Scenario) -> Scenario:
    """The scenario with its present step fixed, so that later changes cannot move an automatic one."""
    return replace(scenario, settings=replace(scenario.settings, step_seconds=scenario.step_seconds))


def with_hazards(scenario: Scenario, *hazards: Hazard) -> Scenario:
    """The scenario with these hazards instead of its own. It shares the network, which knows of none."""
    if hazards == scenario.hazards:
        return scenario
    return with_same_network(scenario, hazards=hazards)


def with_order_at(scenario: Scenario, time: float) -> Scenario:
    """The scenario's closures keep to the hazard's clock, and those of a plan move as crews would move them."""
    closures = without_allowance_for_queues(scenario).closures
    later = time - scenario.settings.order_at
    moves = closures.clock == Clock.WITH_ORDER
    is_set_up = closures.clock == Clock.SET_UP
    start = np.where(moves, (closures.start + later).round(9), closures.start)
    end = np.where(moves | is_set_up, (closures.end + later).round(9), closures.end)
    settings = replace(scenario.settings, order_at=time)
    changed = replace(scenario, closures=replace(closures, start=start, end=end), settings=settings)
    if "network" in vars(scenario) and (moves | is_set_up).sum() == len(scenario.closures):
        vars(changed)["network"] = scenario.network
    return changed


def without_allowance_for_queues(scenario: Scenario) -> Scenario:
    """The scenario before any reversed lanes were closed sooner for the queues of one run."""
    is_allowance = scenario.closures.clock == Clock.AHEAD_OF_QUEUE
    if not is_allowance.any():
        return scenario
    return replace(scenario, closures=scenario.closures.only(np.flatnonzero(~is_allowance)))


def with_note(scenario: Scenario, note: str) -> Scenario:
    """The scenario with one more assumption, which every result repeats."""
    return replace(scenario, settings=replace(scenario.settings, assumptions=(*scenario.settings.assumptions, note)))


def with_stored_warnings(scenario: Scenario, notices: Iterable[Notice]) -> Scenario:
    """The scenario with these warnings added to those that it saves. They come first among its assumptions."""
    settings = scenario.settings
    new = tuple(dict.fromkeys(notices))
    warnings = tuple(dict.fromkeys([*settings.warnings, *map(str, new)]))
    others = [text for text in settings.assumptions if text not in warnings]
    known = tuple(dict.fromkeys([*settings.notices, *new]))
    settings = replace(settings, warnings=warnings, assumptions=(*warnings, *others), notices=known)
    return replace(scenario, settings=settings)


def hazard_warnings(scenario: Scenario) -> list[Notice]:
    return [notice for hazard in scenario.hazards for notice in hazard.warnings]


def with_notices(scenario: Scenario, notices: Iterable[Notice]) -> Scenario:
    """The scenario with more warnings about its inputs, which every result repeats.

    Those that one of its hazards holds are left to that hazard, so that they go when it is replaced.
    """
    known = [*scenario.settings.notices, *hazard_warnings(scenario)]
    new = [notice for notice in notices if notice not in known]
    if not new:
        return scenario
    return replace(scenario, settings=replace(scenario.settings, notices=(*scenario.settings.notices, *new)))
