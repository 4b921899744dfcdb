"""One run with its figures, and the set of runs over a scenario's hazards."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from contraflow_sim.engine.announcing import Comparison
from contraflow_sim.evaluation.bottlenecks import HoldUp, Limit, gridlocks, hold_ups
from contraflow_sim.evaluation.figures import Clearance, clearance
from contraflow_sim.evaluation.planner_checks import caught_in
from contraflow_sim.evaluation.zones import ZoneFlows
from contraflow_sim.flows.exposure import last_entries, slack
from contraflow_sim.flows.order_times import Latest, OrderTimes
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.objective import Objective
from contraflow_sim.model.parts import carried
from contraflow_sim.model.result import IDEAL, WITHIN_CAPACITIES, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import LONG_RUN
from contraflow_sim.model.zones import Zones


class Destination(NamedTuple):
    node: int
    evacuated: int
    clearance: Clearance


@dataclass(frozen=True, eq=False)
class Run:
    """A scenario with any plan applied and at most one hazard, its result, and the figures that follow from them.

    No schedule on the scenario beats `lower_bound`, and `limit` says why. `order_times` take further runs.
    """

    scenario: Scenario
    result: Result
    planner: str
    model: str
    routing: str | None
    lower_bound: int
    limit: Limit
    # If routes are announced: what they do on streets, against drivers who are left alone.
    routes_compared: Comparison | None = None
    order_times: OrderTimes | None = None

    @property
    def caught(self) -> int:
        return caught_in(self.result)

    @property
    def evacuated(self) -> int:
        return self.scenario.evacuees - self.caught

    @property
    def evacuation_time(self) -> int | None:
        """Steps from the evacuation order until everyone is out, or None if anyone is caught."""
        return None if self.caught else self.result.evacuation_time

    @property
    def last_arrival(self) -> int | None:
        """The step in which the last of those who get out is safe, if any is."""
        return self.result.evacuation_time if self.evacuated else None

    @property
    def last_step(self) -> int:
        """The step in which the last is out or is reached by the hazard."""
        last = self.result.evacuation_time
        if self.result.caught is None:
            return last
        steps = self.result.caught.step
        return int(steps[steps < UNBOUNDED].max(initial=last))

    @property
    def is_long(self) -> bool:
        """Whether it has so many moves that few like it are made."""
        return bool(self.result.flow_history.sum() > LONG_RUN)

    @property
    def is_replayed(self) -> bool:
        """Whether the engine has confirmed its time."""
        return self.result.trace is not None and self.model in WITHIN_CAPACITIES

    @property
    def clearance(self) -> Clearance | None:
        trace = self.result.trace
        if trace is None:
            return None
        return clearance(trace.arrival_step, trace.arrival_count, self.caught)

    @property
    def destinations(self) -> list[Destination]:
        trace = self.result.trace
        if trace is None:
            return []
        found = []
        for node in np.unique(trace.arrival_node).tolist():
            here = trace.arrival_node == node
            counts = trace.arrival_count[here]
            found.append(Destination(node, int(counts.sum()), clearance(trace.arrival_step[here], counts)))
        return found

    @property
    def hold_ups(self) -> list[HoldUp]:
        return [] if self.result.delays is None else hold_ups(self.result.delays)

    @property
    def gridlocks(self) -> dict[int, int]:
        return {} if self.result.delays is None else gridlocks(self.scenario, self.result.delays)

    @cached_property
    def zones(self) -> ZoneFlows | None:
        """None without zones, or without a schedule from which to tell whose traffic is whose."""
        nodes = self.scenario.nodes
        if self.result.schedule is None or not any(carried(nodes, "zone")):
            return None
        return ZoneFlows(self.scenario, self.result, Zones.of(nodes))

    def objective_time(self, objective: Objective) -> float | None:
        return objective.time(self.scenario.network, self.result)

    def meets(self, bound: int) -> bool:
        """Whether it is proven optimal by a bound. A time that nothing replayed proves nothing."""
        return self.model == IDEAL and self.is_replayed and self.evacuation_time == bound


@dataclass(frozen=True, eq=False)
class RunSet:
    """The runs of one `scenario` under each of its hazards. The worst counts, and the earliest of the latest orders."""

    scenario: Scenario
    runs: tuple[Run, ...]

    @cached_property
    def worst(self) -> Run:
        """The run that catches most. Of runs that catch as many, the one whose hazard comes closest."""
        if len(self.runs) == 1:
            return self.runs[0]
        return max(self.runs, key=lambda run: (run.caught, -_slack(run)))

    @property
    def latest_order(self) -> Latest | None:
        """The latest evacuation order that is safe in every run, or None if it has not been sought."""
        each = [run.order_times.latest for run in self.runs if run.order_times]
        return Latest.of_all(each) if each else None


def gap(value: float | None, bound: float | None, model: str) -> float | None:
    """The share by which a value can at most exceed the best possible. None where the bound need not hold."""
    if value is None or bound is None or model not in WITHIN_CAPACITIES:
        return None
    return round((value - bound) / max(bound, 1), 6)


def _slack(run: Run) -> int:
    """How many steps later every move could be, and still stay clear of the hazard."""
    exposure = run.scenario._exposure
    assert exposure is not None
    assert run.result.schedule is not None
    return slack(run.result.schedule, last_entries(run.scenario.network, exposure.nodes.first, exposure.edges.first))
