"""Keep a way in from outside by taking its edges off the table, for every method alike."""

import numpy as np

from contraflow_sim.flows.access import ways_in
from contraflow_sim.flows.ccrp import ccrp
from contraflow_sim.flows.choices import Choices
from contraflow_sim.model.errors import InputError


def keeping_access(choices: Choices) -> Choices:
    """The choices that are left once each access node has the way in that evacuees would miss least."""
    scenario = choices.scenario
    if not scenario.settings.access:
        return choices
    network = scenario.network
    flow = ccrp(choices.both_ways).schedule.flow_history(choices.both_ways.edge_count)
    missed = np.zeros(network.edge_count, np.int64)
    missed[choices.edge] = flow[choices.first_arc :]
    kept = []
    for node, way in ways_in(scenario, missed + network.travel_time + 1).items():
        if way is None:
            raise InputError(f"access: no road leads from an exit to node {node!r} even now. Add the inbound edges.")
        kept += way
    # A partial reversal leaves the way in open anyway.
    return choices if scenario.settings.keep_lanes else choices.only(~np.isin(choices.edge, kept))
