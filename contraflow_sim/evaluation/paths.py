"""The paths that evacuees took."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.evaluation.run import Run
from contraflow_sim.flows.attribution import journeys_of


class TakenPath(NamedTuple):
    """`arrivals` has the step in which each evacuee who took it was safe."""

    nodes: list[int]
    edges: tuple[int, ...]
    arrivals: list[int]


def taken_paths(run: Run) -> list[TakenPath]:
    """The run must have a schedule."""
    journeys = journeys_of(run.scenario, run.result)
    by_vehicle = np.argsort(journeys.vehicle, kind="stable")
    firsts = np.searchsorted(journeys.vehicle[by_vehicle], np.arange(1, len(journeys.origin)))
    edges_of_each = np.split(journeys.edge[by_vehicle], firsts)
    arrivals: dict[tuple[int, tuple[int, ...]], list[int]] = {}
    for origin, edges, step in zip(journeys.origin.tolist(), edges_of_each, journeys.arrival.tolist(), strict=False):
        arrivals.setdefault((origin, tuple(edges.tolist())), []).append(step)
    head = run.scenario.edges.head
    return [
        TakenPath([origin, *head[list(edges)].tolist()], edges, steps) for (origin, edges), steps in arrivals.items()
    ]
