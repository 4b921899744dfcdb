"""Changes to who leaves and how, each of which gives a new scenario."""

from dataclasses import replace

import numpy as np

from contraflow_sim.model.arrays import Ints, apportion
from contraflow_sim.model.hazard_reach import with_reach_recounted
from contraflow_sim.model.scenario import Scenario


def with_evacuees(scenario: Scenario, evacuees: Ints) -> Scenario:
    """At each node, the same share as before is bound for each destination."""
    trips, before = scenario.trips, scenario.nodes.evacuees
    count = trips.count.copy()
    for node in np.unique(trips.origin[(evacuees != before)[trips.origin]]):
        own = trips.count[rows := np.flatnonzero(trips.origin == node)]
        count[rows] = apportion(int(evacuees[node]), np.append(own, before[node] - own.sum()))[:-1]
    changed = replace(scenario, nodes=replace(scenario.nodes, evacuees=evacuees), trips=replace(trips, count=count))
    return with_reach_recounted(changed)
