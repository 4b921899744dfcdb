"""What a run assumed and what limits it: its conditions, its bottleneck, and the places where queues start."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from contraflow_sim.flows.bounds import Bound
from contraflow_sim.flows.choices import all_choices
from contraflow_sim.graph.paths import time_to_safety
from contraflow_sim.model.errors import listed
from contraflow_sim.model.limit import Limit
from contraflow_sim.model.names import junction_title, node_title, road_title
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import IDEAL, STREET, Delays, Result
from contraflow_sim.model.reversal import may_reverse
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import Control, controls, lane_flows, missing_for_streets
from contraflow_sim.model.units import counted, format_time

# Queues count as the cause only if they add more than this share to the time on empty roads.
_NOTICEABLE = 0.02
_MOST = 10
# Of all the time lost in queues. What causes less is not worth a line.
_LEAST_SHARE = 0.01
_PEAK_SECONDS = 300
# Whole vehicles in a window, and the few who find a gap from a side road, lift a lane's flow by up to this much.
_COUNTING_SLACK = 1.1


def assumptions(scenario: Scenario) -> list[str]:
    return [*scenario.settings.assumptions, *conditions(scenario)]


def conditions(scenario: Scenario) -> list[str]:
    """The departures, closures and rules of operation that are in force."""
    settings, times, unit = scenario.settings, scenario.departures.time, _unit(scenario)
    found = []
    if len(times):
        found.append(f"Evacuees become ready from {times.min():g} to {times.max():g} {unit}.")
    if count := len(scenario.closures):
        found.append(f"{counted(count, 'closure')}: {listed((_closure(scenario, row) for row in range(count)), 5)}.")
    if settings.order_at and not scenario.hazards and len(scenario.closures):
        found.append(f"The order is given at {settings.order_at:g} {unit} on the closures' clock.")
    if scenario.hazards and settings.smoke < 1 and not missing_for_streets(scenario):
        found.append(f"On streets, drivers keep {settings.smoke:.0%} of their speed in the smoke near the front.")
    if len(scenario.trips):
        found.append(f"{scenario.trips.count.sum():,} evacuees are bound for a fixed destination.")
    if scenario.announcement and scenario.announcement.chosen_in == STREET:
        found.append("The zones' routes are chosen in the street model.")
    if scenario.announcement and scenario.announcement.chosen_in == IDEAL:
        found.append("The zones' routes are chosen in the ideal model. On streets they can be slower than free choice.")
    if scenario.announcement and scenario.announcement.ignoring:
        found.append(f"{scenario.announcement.ignoring:.0%} of the drivers ignore their zone's route.")
    if settings.informed != 1:
        found.append(
            f"On streets, {settings.informed:.0%} of the drivers react to traffic, and the others keep to the main "
            "roads. The ideal model has no kinds of driver."
        )
    if settings.efficiency != 1:
        found.append(f"Reversed lanes carry {settings.efficiency:.0%} of their capacity.")
    if settings.setup_delay:
        found.append(f"Reversed lanes carry nothing for the first {settings.setup_delay:g} {unit}.")
    if settings.keep_lanes:
        left = f"{may_reverse(scenario).sum():,} of the {len(scenario.edges):,} edges"
        found.append(f"A reversed edge keeps {counted(settings.keep_lanes, 'lane')}, so only {left} can be reversed.")
    if settings.access:
        found.append(
            f"A way in from outside stays open to: {', '.join(node_title(scenario, node) for node in settings.access)}."
        )
    return found


def _unit(scenario: Scenario) -> str:
    return "minutes" if scenario.edges.in_minutes else "steps"


def _closure(scenario: Scenario, row: int) -> str:
    closures, edges = scenario.closures, scenario.edges
    edge, factor = int(closures.edge[row]), closures.capacity_factor[row]
    start, end = closures.start[row], closures.end[row]
    opposite = edges.between.get((int(edges.head[edge]), int(edges.tail[edge])), [])
    remarks = ["this direction only"] * (not np.isin(opposite, closures.edge).all())
    remarks += ["a surprise"] * bool(closures.surprise[row])
    road = f"{edges.name[edge]} {scenario.edge_label(edge)}".strip() + (f" ({'; '.join(remarks)})" if remarks else "")
    when = f"{start:g} {_unit(scenario)} on" if math.isnan(end) else f"{start:g} to {end:g} {_unit(scenario)}"
    return f"{road} is {f'at {factor:.0%}' if factor else 'shut'} from {when}"


def late_closures(scenario: Scenario, evacuation_time: int) -> list[str]:
    """A closure that starts after everyone is out is often a clock time that was typed as a number."""
    closures, step = scenario._closures_from_order, scenario.step_seconds
    late = np.flatnonzero(closures.start > evacuation_time * (step / 60 if step else 1))
    if not len(late):
        return []
    return [
        f"{counted(len(late), 'closure')} had no effect, since everyone was out before: "
        f"{_closure(scenario, int(late[0]))}. "
        "If that is a clock time, write it like 14:30 and give the start in scenario.toml."
    ]


def explain(scenario: Scenario, network: Network, bound: Bound, *, any_plan: bool = False) -> Limit:
    """`network` is the one that the bound is for: the scenario's own, or for `any_plan` every road both ways."""
    if bound.time <= bound.free_flow * (1 + _NOTICEABLE) or not (bound.edges or bound.gates):
        return _free_flow_limit(scenario, network, bound)
    capacity = network.capacity
    widest_first = sorted(bound.edges, key=lambda edge: -capacity[edge])
    roads = tuple(dict.fromkeys((int(network.tail[edge]), int(network.head[edge])) for edge in widest_first))
    places = []
    if roads:
        names = dict.fromkeys(_road_name(scenario, *road) for road in roads)
        places.append(f"{counted(len(roads), 'road')} ({listed(names, 5)})")
    if bound.gates:
        names = dict.fromkeys(scenario.nodes.name[node] or scenario.nodes.id[node] for node in bound.gates)
        places.append(f"{counted(len(bound.gates), 'node')} of limited capacity ({listed(names, 5)})")
    heading = "The bottleneck, even with contraflow" if any_plan else "The bottleneck"
    text = f"{heading}: {bound.people:,} evacuees must pass {' or '.join(places)}."
    return Limit("capacity", bound.people, roads, bound.gates, text)


def _free_flow_limit(scenario: Scenario, network: Network, bound: Bound) -> Limit:
    empty_roads = f"even on empty roads it takes {format_time(bound.free_flow, scenario.step_seconds)}."
    last_ready = int(network.ready_step.max(initial=0))
    if 2 * last_ready <= bound.free_flow:
        return Limit("distance", bound.people, (), (), f"Distance sets the time: {empty_roads}")
    text = f"Departures set the time: the last are ready after {format_time(last_ready, scenario.step_seconds)}"
    # A reversal may still open a shorter way.
    shortest = time_to_safety(all_choices(scenario).both_ways)[network.ready_node] + network.ready_step
    no_help = " Contraflow cannot help the last to leave." * bool(shortest.max() * (1 + _NOTICEABLE) >= bound.time)
    return Limit("departures", bound.people, (), (), f"{text}, and {empty_roads}{no_help}")


def _road_name(scenario: Scenario, tail: int, head: int) -> str:
    edges, ids = scenario.edges, scenario.nodes.id
    halves = edges.between.get((tail, head), []) + edges.between.get((head, tail), [])
    return next((edges.name[edge] for edge in halves if edges.name[edge]), f"{ids[tail]} -> {ids[head]}")


def _worst(delays: Delays) -> list[tuple[bool, int, float]]:
    """(is a junction, position, seconds), the worst first."""
    seconds, count = np.append(delays.junctions, delays.roads), len(delays.junctions)
    order = np.argsort(-seconds, kind="stable")[:_MOST].tolist()
    return [
        (i < count, i if i < count else i - count, float(seconds[i]))
        for i in order
        if seconds[i] > _LEAST_SHARE * seconds.sum()
    ]


def hold_ups(scenario: Scenario, delays: Delays) -> list[dict[str, Any]]:
    rows, total, ids, control = [], delays.junctions.sum() + delays.roads.sum(), scenario.nodes.id, controls(scenario)
    for is_junction, place, seconds in _worst(delays):
        ends = [place] if is_junction else [scenario.edges.tail[place], scenario.edges.head[place]]
        rows.append(
            {
                "kind": "junction" if is_junction else "road",
                "name": junction_title(scenario, place) if is_junction else road_title(scenario, place),
                "nodes": [ids[node] for node in ends],
                "control": Control(control[place]).word if is_junction else None,
                "vehicle_hours": round(seconds / 3600, 1),
                "share": round(float(seconds / total), 4),
            }
        )
    return rows


def jam_summary(scenario: Scenario, delays: Delays | None) -> dict[str, Any]:
    """What drivers had to do to get out of jams. The counts are None for a run that was not on streets."""
    if delays is None:
        return {"u_turns": None, "gridlocks": None, "gridlock_places": []}
    counts, ids = delays.gridlocks.tolist(), scenario.nodes.id
    nodes = sorted(np.flatnonzero(counts).tolist(), key=lambda node: (-counts[node], ids[node]))
    places = [{"node": ids[node], "name": junction_title(scenario, node), "count": counts[node]} for node in nodes]
    return {"u_turns": delays.u_turns, "gridlocks": int(delays.gridlocks.sum()), "gridlock_places": places}


def gridlock_cautions(scenario: Scenario, delays: Delays | None, when: str = "On streets") -> list[str]:
    jams = jam_summary(scenario, delays)
    if not jams["gridlocks"]:
        return []
    places = listed((place["name"] for place in jams["gridlock_places"]), 3)
    return [
        f"{when}, a gridlock had to be broken {counted(jams['gridlocks'], 'time')}, at {places}. "
        "Without an officer there it could last much longer."
    ]


def hold_up_limit(scenario: Scenario, delays: Delays) -> Limit:
    """The same places and those of any gridlock, as the map marks a bottleneck."""
    worst, edges = _worst(delays), scenario.edges
    roads = tuple(
        (int(edges.tail[place]), int(edges.head[place])) for is_junction, place, _ in worst if not is_junction
    )
    names = listed((row["name"] for row in hold_ups(scenario, delays)), 3)
    text = (
        f"On streets, the longest queues start at the marked places: {names}." if worst else "Nobody queues on streets."
    )
    nodes = [place for is_junction, place, _ in worst if is_junction] + np.flatnonzero(delays.gridlocks).tolist()
    text += " The junctions with a gridlock are marked too." * bool(delays.gridlocks.any())
    return Limit("capacity", scenario.evacuees, roads, tuple(dict.fromkeys(nodes)), text)


def cancelled(scenario: Scenario, result: Result, corridors: Sequence[Sequence[int]]) -> list[dict[str, Any]]:
    """The corridors of a reconfigured problem whose traffic would have fitted the usual lanes, though a junction
    on them has a queue."""
    if result.delays is None or result.schedule is None or not corridors:
        return []
    assert scenario.step_seconds is not None
    edges, delays, schedule = scenario.edges, result.delays, result.schedule
    usual_flow = lane_flows(scenario) * ~edges.turned
    window = max(round(_PEAK_SECONDS / scenario.step_seconds), 1)
    windows = result.evacuation_time // window + 1
    cells = schedule.edge.astype(np.int64) * windows + schedule.start // window
    counts = np.bincount(cells, schedule.count, len(edges) * windows).reshape(-1, windows)
    rows = []
    for rank, corridor in enumerate(corridors, 1):
        streets = [edges.between[int(edges.tail[edge]), int(edges.head[edge])] for edge in corridor]
        is_needed = any(
            counts[lanes].sum(axis=0).max() > _COUNTING_SLACK * usual_flow[lanes].sum() * window * scenario.step_seconds
            for lanes in streets
        )
        nodes = np.append(edges.tail[list(corridor)], edges.head[corridor[-1]])
        worst = int(nodes[delays.junctions[nodes].argmax()])
        if not is_needed and delays.junctions[worst] > _LEAST_SHARE * (delays.junctions.sum() + delays.roads.sum()):
            rows.append({"corridor": rank, "node": scenario.nodes.id[worst], "name": junction_title(scenario, worst)})
    return rows
