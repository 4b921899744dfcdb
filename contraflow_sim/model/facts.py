"""A scenario's places and closures as plain values, for notices to carry."""

import math
from typing import Any

import numpy as np

from contraflow_sim.model.names import junction_title
from contraflow_sim.model.notices.notice import Place
from contraflow_sim.model.scenario import Scenario


def place_of(scenario: Scenario, node: int) -> Place:
    nodes = scenario.nodes
    return Place(nodes.id[node], junction_title(scenario, node), float(nodes.x[node]), float(nodes.y[node]))


def time_unit(scenario: Scenario) -> str:
    return "minutes" if scenario.edges.in_minutes else "steps"


def closure_facts(scenario: Scenario, row: int) -> dict[str, Any]:
    closures = scenario.closures
    edges = scenario.edges
    edge = int(closures.edge[row])
    opposite = edges.between.get((int(edges.head[edge]), int(edges.tail[edge])), [])
    end = float(closures.end[row])
    return {
        "road": edges.name[edge],
        "edge": scenario.edge_label(edge),
        "is_one_way": not np.isin(opposite, closures.edge).all(),
        "is_surprise": bool(closures.surprise[row]),
        "capacity_factor": float(closures.capacity_factor[row]),
        "start": float(closures.start[row]),
        "end": None if math.isnan(end) else end,
        "unit": time_unit(scenario),
    }
