"""The staged case of a study: an inner region leaves first, and the rest is ordered out once 90% of it has left."""

import math
from dataclasses import dataclass, replace

import numpy as np

from contraflow_sim.evaluation.baseline import Baseline
from contraflow_sim.evaluation.choosing import choose_evaluator
from contraflow_sim.evaluation.evaluate import evaluate
from contraflow_sim.evaluation.figures import clearance
from contraflow_sim.evaluation.proposal import with_plan_built_in
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.options import JudgeOptions
from contraflow_sim.model.parts import ORDER_DELAY, order_delays, with_carried
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.what_if import with_evacuees
from contraflow_sim.model.zones import Zones
from contraflow_sim.studies.regions import Region, out_of


@dataclass(frozen=True)
class Staging:
    """The zones `first` leave the `inner` region at once, and so do shadow evacuees. The zones `later` wait."""

    inner: Region
    first: tuple[str, ...]
    later: tuple[str, ...]

    @classmethod
    def of(cls, scenario: Scenario, inner: Region, ordered: Region) -> "Staging | None":
        """None unless some of those who are ordered out live in the inner region, and some do not."""
        zones = Zones.of(scenario.nodes)
        leaving = set(np.flatnonzero(zones.people(scenario.network.evacuees)).tolist())
        if ordered.zones:
            leaving &= set(map(zones.position, ordered.zones))
        within = set(map(zones.position, inner.zones))
        first = tuple(zones.names[zone] for zone in sorted(leaving & within))
        later = tuple(zones.names[zone] for zone in sorted(leaving - within))
        return cls(inner, first, later) if first and later else None

    def second_order(self, scenario: Scenario, options: JudgeOptions, plan: Plan | None = None) -> int:
        """Its step, from a run without those who wait. If over a tenth are caught, it comes when the others are out."""
        alone = with_evacuees(scenario, np.where(self._waiting(scenario), 0, scenario.nodes.evacuees))
        evaluator = choose_evaluator(alone, options)
        if plan is not None:
            alone, _ = with_plan_built_in(alone, plan, timed=evaluator.obeys_times)
        runs = evaluate(Baseline(alone, evaluator), None).after
        if runs is None or runs.worst.zones is None:
            raise InputError("staged: the planner gives no schedule, so nobody knows when 90% are out. Use another.")
        found = []
        for run in runs.runs:
            steps, counts, caught = out_of(run, self.inner, self.first, spillback=bool(options.get("spillback")))
            step = clearance(steps, counts, caught)["90"]
            found.append(int(steps.max(initial=0)) if step is None else step)
        return max(found)

    def applied(self, scenario: Scenario, step: int) -> Scenario:
        """The scenario in which those who wait are ordered out in this step."""
        delay: float = step
        if scenario.step_seconds is not None:
            # Rounded down, since a delay is rounded up to a step again.
            delay = math.floor(step * scenario.step_seconds / 60 * 1e6) / 1e6
        nodes = scenario.nodes
        delays = np.maximum(order_delays(nodes), np.where(self._waiting(scenario), delay, 0))
        cells = (repr(own) if own else "" for own in delays.tolist())
        return replace(scenario, nodes=replace(nodes, extra=with_carried(nodes.extra, ORDER_DELAY, cells)))

    def _waiting(self, scenario: Scenario) -> Flags:
        """Traffic that crosses the town waits for no order."""
        zones = Zones.of(scenario.nodes)
        return np.isin(zones.of_node, [zones.names.index(name) for name in self.later]) & ~scenario.nodes.destination
