"""The staged case of a study: an inner region leaves first, and the rest is ordered out once 90% of it has left."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from contraflow_sim.commands.simulate import simulate_in
from contraflow_sim.commands.study_regions import Region, each_hazard_run, out_of
from contraflow_sim.model.arrays import Flags
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.parts import ORDER_DELAY, order_delays, with_carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.what_if import with_evacuees
from contraflow_sim.model.zones import Zones
from contraflow_sim.report.zones import clearance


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
        leaving &= set(map(zones.position, ordered.zones)) or leaving
        within = set(map(zones.position, inner.zones))
        first, later = (tuple(zones.names[z] for z in sorted(own)) for own in (leaving & within, leaving - within))
        return cls(inner, first, later) if first and later else None

    def second_order(self, scenario: Scenario, options: Mapping[str, Any]) -> int:
        """Its step, from a run without those who wait. If over a tenth are caught, it comes when the others are out."""
        alone = with_evacuees(scenario, scenario.nodes.evacuees * ~self._waiting(scenario))
        judge: Any = {**options, "one_judge": True}
        if not (runs := each_hazard_run(simulate_in(None, alone, judge))):
            raise InputError("staged: the planner gives no schedule, so nobody knows when 90% are out. Use another.")
        found = []
        for run in runs:
            steps, counts, caught = out_of(run, self.inner, self.first, spillback=bool(options.get("spillback")))
            step = clearance(steps, counts, caught)["90"]
            found.append(int(steps.max(initial=0)) if step is None else step)
        return max(found)

    def applied(self, scenario: Scenario, step: int) -> Scenario:
        nodes, seconds = scenario.nodes, scenario.step_seconds
        # Rounded down, since a delay is rounded up to a step again.
        delay = step if seconds is None else math.floor(step * seconds / 60 * 1e6) / 1e6
        delays = np.maximum(order_delays(nodes), delay * self._waiting(scenario))
        cells = (repr(own) if own else "" for own in delays.tolist())
        return replace(scenario, nodes=replace(nodes, extra=with_carried(nodes.extra, ORDER_DELAY, cells)))

    def _waiting(self, scenario: Scenario) -> Flags:
        """Traffic that crosses the town waits for no order."""
        zones = Zones.of(scenario.nodes)
        return np.isin(zones.of_node, [zones.names.index(name) for name in self.later]) & ~scenario.nodes.destination
