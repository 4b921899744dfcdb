"""Rank a plan's corridors by running it again without each."""

from dataclasses import replace

import numpy as np

from contraflow_sim.checking import CheckedPlanner
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.reversal import check_plan, reverse_edges
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.outcome import Evacuation
from contraflow_sim.outcome.validation import Corridor
from contraflow_sim.progress import stage
from contraflow_sim.reconfigure.corridors import chains

# By default the re-runs get this much work, counted in edges times steps plus a fixed cost for each.
_WORK, _WORK_PER_RUN = 100_000_000, 500_000


def rank_corridors(
    scenario: Scenario, plan: Plan, after: Evacuation, planner: CheckedPlanner, most: int | None
) -> tuple[Corridor, ...]:
    """Measure the `most` busiest corridors. The others follow them in order of flow."""
    edges, lanes = check_plan(scenario, plan)
    flow = after.result.flow_history
    corridors = [Corridor(tuple(chain), int(flow[chain].max())) for chain in chains(scenario.edges, edges)]
    corridors.sort(key=lambda corridor: (-corridor.flow, -len(corridor.edges)))
    if most is None:
        most = _WORK // (len(scenario.edges) * after.evacuation_time + _WORK_PER_RUN)
    measured = []
    for number, corridor in enumerate(corridors[:most], 1):
        rest = ~np.isin(edges, corridor.edges)
        try:
            with stage(f"Ranking corridor {number} of {min(most, len(corridors))}"):
                time = planner(reverse_edges(scenario, edges[rest], lanes[rest])).evacuation_time
            measured.append(replace(corridor, time_lost=time - after.evacuation_time))
        except StrandedError:
            measured.append(replace(corridor, strands=True))
    measured.sort(key=lambda corridor: (not corridor.strands, -(corridor.time_lost or 0)))
    return (*measured, *corridors[most:])
