"""The crossovers that a plan declares: gaps in the median, by which traffic changes carriageway."""

import math
from dataclasses import replace

import numpy as np

from contraflow_sim.model.errors import PlanError
from contraflow_sim.model.names import positions_in_metres
from contraflow_sim.model.parts import Edges, carried, unused_id, with_carried, with_copies
from contraflow_sim.model.plan import CROSSOVER, Crossover, Plan
from contraflow_sim.model.scenario import Scenario, with_step_pinned

_WIDEST_M = 300
_USUAL_M = 50.0
# Drivers take the two bends of a crossover slowly.
_METRES_PER_MINUTE = 500


def with_crossovers(scenario: Scenario, plan: Plan) -> Scenario:
    """The scenario with one lane for each crossover that it lacks, after its other edges. Raises PlanError."""
    hosts = crossover_hosts(scenario, plan)
    if not hosts:
        return scenario
    edges = scenario.edges
    count = len(edges)
    copied = np.array(list(hosts.values()))
    tails, heads = np.array(list(hosts)).T
    metres = np.array([_metres(scenario, tail, head) for tail, head in hosts])

    columns = with_copies(edges, copied)
    columns["tail"][count:] = tails
    columns["head"][count:] = heads
    columns["capacity"][count:] = edges.capacity[copied] / np.fmax(edges.lanes[copied], 1)
    columns["travel"][count:] = metres / _METRES_PER_MINUTE if edges.in_minutes else 1
    columns["length_m"][count:] = metres
    columns["lanes"][count:] = 1
    columns["reversible"][count:] = False
    blank = ("",) * len(hosts)
    taken = set(edges.id)
    columns["id"] = edges.id + tuple(unused_id(f"{CROSSOVER}-{number}", taken) for number in range(1, len(hosts) + 1))
    columns["name"] = edges.name + (f"the {CROSSOVER}",) * len(hosts)
    columns["geometry"] = edges.geometry + blank
    for key in ("sign", "minor_entries"):
        if any(cells := carried(edges, key)):
            columns["extra"] = with_carried(columns["extra"], key, cells + blank)
    hazards = tuple(hazard.with_copies(copied) for hazard in scenario.hazards)
    return replace(with_step_pinned(scenario), edges=Edges(**columns), hazards=hazards)


def crossover_hosts(scenario: Scenario, plan: Plan) -> dict[tuple[int, int], int]:
    """For the two nodes of each crossover that is no edge yet, the widest edge beside it. Raises PlanError."""
    edges = scenario.edges
    hosts = {}
    faults = []
    for row in plan.crossovers:
        try:
            ends = _checked_ends(scenario, row)
        except ValueError as fault:
            faults.append(f"{row.place}: {fault}")
            continue
        if ends[0] != ends[1] and ends not in edges.between:
            hosts[ends] = max(edges.at_node[ends[0]], key=lambda edge: edges.capacity[edge])
    if faults:
        raise PlanError(*faults)
    return hosts


def _checked_ends(scenario: Scenario, row: Crossover) -> tuple[int, int]:
    position = scenario.nodes.position
    for node in (row.tail, row.head):
        if position.get(node) not in scenario.edges.at_node:
            raise ValueError(f"there is no node {node!r} on a road for a crossover. Check its id.")
    tail = position[row.tail]
    head = position[row.head]
    if tail == head and not scenario.nodes.destination[tail]:
        raise ValueError(
            f"node {row.tail!r} is no exit. Give a crossover on the map as from and to, one on each carriageway."
        )
    if (metres := _metres(scenario, tail, head)) > _WIDEST_M:
        raise ValueError(
            f"nodes {row.tail!r} and {row.head!r} are {metres:,.0f} m apart, too far for a crossover. "
            f"Give two within {_WIDEST_M} m of each other."
        )
    return tail, head


def _metres(scenario: Scenario, tail: int, head: int) -> float:
    places = positions_in_metres(scenario)
    metres = float(np.hypot(*(places[head] - places[tail])))
    return _USUAL_M if math.isnan(metres) else max(metres, 1)
