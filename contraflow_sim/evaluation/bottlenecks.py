"""What limits a run: its bottleneck in the ideal model, and on streets the places where queues start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from contraflow_sim.flows.bounds import Bound
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.graph.paths import time_to_safety
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import Delays, Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import lane_flows

# Queues count as the cause only if they add more than this share to the time on empty roads.
_NOTICEABLE = 0.02
_MOST_HOLD_UPS = 10
# Of all the time lost in queues. What causes less is not worth a line.
_LEAST_SHARE = 0.01
_PEAK_SECONDS = 300
# Whole vehicles in a window, and the few who find a gap from a side road, lift a lane's flow by up to this much.
_COUNTING_SLACK = 1.1


@dataclass(frozen=True)
class Limit:
    """What sets the time in the ideal model.

    So many `people` must pass the `roads`, which are (from, to) node positions with the widest first, or the `gates`,
    which are nodes of limited capacity. `free_flow` is the time on empty roads, and `last_ready` the last departure.
    """

    kind: Literal["capacity", "departures", "distance"]
    people: int
    roads: tuple[tuple[int, int], ...] = ()
    gates: tuple[int, ...] = ()
    free_flow: int = 0
    last_ready: int = 0
    contraflow_may_help: bool = True


def limit_of(scenario: Scenario, network: Network, bound: Bound) -> Limit:
    """`network` is the one that the bound is for: the scenario's own, or one with every road both ways."""
    has_queues = bound.time > bound.free_flow * (1 + _NOTICEABLE)
    if has_queues and (bound.edges or bound.gates):
        capacity = network.capacity
        widest_first = sorted(bound.edges, key=lambda edge: -capacity[edge])
        roads = dict.fromkeys((int(network.tail[edge]), int(network.head[edge])) for edge in widest_first)
        return Limit("capacity", bound.people, tuple(roads), bound.gates)

    last_ready = int(network.ready_step.max(initial=0))
    if 2 * last_ready <= bound.free_flow:
        return Limit("distance", bound.people, free_flow=bound.free_flow)

    # A reversal may still open a shorter way.
    soonest = time_to_safety(all_choices(scenario).both_ways)[network.ready_node] + network.ready_step
    may_help = bool(soonest.max() * (1 + _NOTICEABLE) < bound.time)
    return Limit(
        "departures", bound.people, free_flow=bound.free_flow, last_ready=last_ready, contraflow_may_help=may_help
    )


class HoldUp(NamedTuple):
    """The front of a queue: a junction or an edge by its position, with its `share` of all time lost in queues."""

    is_junction: bool
    position: int
    vehicle_hours: float
    share: float


def hold_ups(delays: Delays) -> list[HoldUp]:
    """The worst places first."""
    seconds = np.append(delays.junctions, delays.roads)
    total = _seconds_lost(delays)
    junction_count = len(delays.junctions)
    found = []
    for index in np.argsort(-seconds, kind="stable")[:_MOST_HOLD_UPS].tolist():
        if seconds[index] > _LEAST_SHARE * total:
            is_junction = index < junction_count
            position = index if is_junction else index - junction_count
            found.append(HoldUp(is_junction, position, float(seconds[index]) / 3600, float(seconds[index]) / total))
    return found


def gridlocks(scenario: Scenario, delays: Delays) -> dict[int, int]:
    """How often a jam had to be broken at each node that had any, the worst first."""
    counts = delays.gridlocks.tolist()
    nodes = sorted(np.flatnonzero(counts).tolist(), key=lambda node: (-counts[node], scenario.nodes.id[node]))
    return {node: counts[node] for node in nodes}


def cancelling_junctions(scenario: Scenario, result: Result, corridors: Sequence[Sequence[int]]) -> dict[int, int]:
    """The corridors, by their index, whose traffic would have fitted the usual lanes, though a junction on them has a
    queue. Each has that junction. `scenario` is the one with the plan."""
    delays = result.delays
    schedule = result.schedule
    if delays is None or schedule is None or not corridors:
        return {}
    assert scenario.step_seconds is not None
    edges = scenario.edges
    window = max(round(_PEAK_SECONDS / scenario.step_seconds), 1)
    windows = result.evacuation_time // window + 1
    cells = schedule.edge.astype(np.int64) * windows + schedule.start // window
    entries = np.bincount(cells, schedule.count, len(edges) * windows).reshape(-1, windows)
    usual_flow = lane_flows(scenario) * ~edges.turned
    window_seconds = window * scenario.step_seconds

    def needs_more_lanes(edge: int) -> bool:
        street = edges.between[int(edges.tail[edge]), int(edges.head[edge])]
        peak = entries[street].sum(axis=0).max()
        return bool(peak > _COUNTING_SLACK * usual_flow[street].sum() * window_seconds)

    found = {}
    for index, corridor in enumerate(corridors):
        nodes = np.append(edges.tail[list(corridor)], edges.head[corridor[-1]])
        worst = int(nodes[delays.junctions[nodes].argmax()])
        has_queue = delays.junctions[worst] > _LEAST_SHARE * _seconds_lost(delays)
        if has_queue and not any(map(needs_more_lanes, corridor)):
            found[index] = worst
    return found


def _seconds_lost(delays: Delays) -> float:
    return float(delays.junctions.sum() + delays.roads.sum())
