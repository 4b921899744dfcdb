"""The Greedy heuristic (Algorithm 1 of the paper). It runs the planner once.

The comments give the algorithm's line numbers.
"""

import math

import numpy as np

from contraflow_sim.methods.search_space import SearchSpace, search_space
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.plan import Plan
from contraflow_sim.model.result import Result, congestion_index
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import exact
from contraflow_sim.orders.field_order import Budget
from contraflow_sim.planner import Planner
from contraflow_sim.tables.amounts import parse_share

# The Degree of Contraflow of the paper's experiments.
USUAL_DOC = 0.3


def greedy(
    scenario: Scenario,
    planner: Planner,
    *,
    doc: str | float = USUAL_DOC,
    index: str = "flow",
    max_reversals: int | None = None,
    max_corridors: int | None = None,
    max_km: float | None = None,
) -> Plan:
    """Give the most congested edges the lanes that run against them.

    `doc` is the Degree of Contraflow: the share of all edges that is considered.
    `index` is the measure of congestion: the paper's `flow` over capacity, or the `density` of queues.
    """
    if index not in ("flow", "density"):
        raise InputError(f"index: {index!r} is not allowed. Give flow or density.")
    space = search_space(scenario, Budget(max_reversals, max_corridors, max_km))
    # 1: run the planner on the original network, for the flow history and the evacuation time.
    result = planner(scenario)
    chosen = greedy_reversals(space, result, parse_share(doc, "doc"), by_density=index == "density")
    # 10: return the reconfigured network, here as a plan.
    return space.plan(chosen)


def greedy_reversals(space: SearchSpace, result: Result, doc: float, *, by_density: bool = False) -> Flags:
    """Lines 2 to 9 of Algorithm 1, given a planner's result on the original network."""
    scenario = space.scenario
    edges = scenario.edges
    choice_of_edge = {edge: choice for choice, edge in enumerate(space.choices.edge.tolist())}

    # 2-4: give each edge its congestion index.
    index = _density_index(scenario, result) if by_density else congestion_index(result, scenario.network.capacity)

    # 5-9: for each of the first DoC% in order of that index, flip the opposite edge if it is less congested.
    flips = []
    for edge in most_congested(index, doc).tolist():
        tail = int(edges.tail[edge])
        head = int(edges.head[edge])
        for opposite_edge in edges.between.get((head, tail), ()):
            if opposite_edge in choice_of_edge and index[opposite_edge] < index[edge]:
                flips.append(choice_of_edge[opposite_edge])
    # Parallel edges ask for the same flip.
    wanted = np.array(list(dict.fromkeys(flips)), np.int64)

    # Unlike the paper, we skip a flip that would strand someone or break the budget.
    return space.extended(space.choices.nothing, wanted)


def most_congested(index: Floats, doc: float) -> Ints:
    """The share `doc` of all edges that has the highest index, in descending order. Ties go to the earlier edge."""
    count = math.floor(exact(doc) * len(index))
    return np.argsort(-index, kind="stable")[:count]


def _density_index(scenario: Scenario, result: Result) -> Floats:
    """Mean density times the share of speed that is lost, which is the time lost on each metre of lane."""
    if result.delays is None:
        raise InputError("index: density needs the queues of the street model. Add --planner street.")
    lane_metres = np.nan_to_num(scenario.edges.length_m * scenario.edges.lanes)
    index: Floats = result.delays.suffered / np.maximum(lane_metres, scenario.settings.spacing_m)
    return index
