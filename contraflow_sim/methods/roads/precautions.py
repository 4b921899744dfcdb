"""Roads to shut and zones to hold back that are worth a run, given who was caught in one."""

import numpy as np

from contraflow_sim.flows.hazard import last_way_out
from contraflow_sim.graph.paths import time_to_safety
from contraflow_sim.methods.roads.measures import Measures, Precaution
from contraflow_sim.model.arrays import Flags, Ints, totals
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.hazard import NOWHERE, Caught, Fate
from contraflow_sim.model.network import SHUT
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import is_main_road
from contraflow_sim.model.zones import Zones

# Traffic is followed back from this many of the worst places, to this many forks each.
_WORST_PLACES = 2
_FORKS = 2
# It is followed for as long as one road brings this share of it.
_MAIN_STREAM = 0.3
# A cordon is drawn for when these shares of those on the road are caught, with so many barricades.
_CORDON_TIMES = (0.5, 0.9)
_BARRICADES = (4, 12)
# Zones wait for these shares of the evacuation's time, and keep these shares of it in hand.
_WAITS = (0.25, 0.5)
_RESERVES = (0.5, 1.0)
_ROUND_MINUTES = 5
# No forecast is good enough to keep people waiting for longer, and they would not wait.
_LONGEST_WAIT_MINUTES = 60

# Edges that are shut together.
_Closure = tuple[int, ...]


def precautions(scenario: Scenario, planned: Scenario, result: Result) -> list[Measures]:
    """`planned` is the scenario as it was run, with one hazard or several."""
    caught = result.caught
    if not caught or not caught.total:
        return []
    closures = _ways_into_danger(planned, caught, result.flow_history)
    closures += _cordons(planned, caught, result.flow_history)
    # A plan cannot shut an edge that only its own reversals add.
    ideas = [Precaution(shut=edges) for edges in closures if max(edges) < len(scenario.edges)]
    ideas += _stagings(scenario, result.evacuation_time)
    return [Measures(precautions=(idea,)) for idea in dict.fromkeys(ideas)]


def _ways_into_danger(planned: Scenario, caught: Caught, flow: Ints) -> list[_Closure]:
    """From where most are caught on the road, back along their stream to the forks at which they had another way."""
    is_on_edge = caught.edge != NOWHERE
    caught_on = totals(caught.edge[is_on_edge], caught.count[is_on_edge], len(planned.edges))
    is_main = is_main_road(planned)
    closures = []
    for _ in range(_WORST_PLACES):
        if not caught_on.any():
            break
        stream = _stream_into(planned, flow, int(caught_on.argmax()))
        forks = 0
        for place, edge in enumerate(stream):
            street = _with_parallels(planned, edge)
            caught_on[street] = 0
            is_last = place == len(stream) - 1
            is_fork = is_last or is_main[_other_ways(planned, edge, feeder=stream[place + 1])].any()
            if is_fork and _can_be_shut(planned, street, already_shut=[]):
                closures.append(tuple(street))
                forks += 1
            if forks == _FORKS:
                break
    return closures


def _stream_into(planned: Scenario, flow: Ints, edge: int) -> list[int]:
    """An edge, then the busiest edge into it, and so on back for as long as they carry enough of its traffic."""
    edges = planned.edges
    least_flow = _MAIN_STREAM * flow[edge]
    stream = [edge]
    while True:
        tail = int(edges.tail[edge])
        head = int(edges.head[edge])
        feeders = [other for other in edges.at_node[tail] if edges.head[other] == tail and edges.tail[other] != head]
        if not feeders:
            return stream
        edge = max(feeders, key=lambda feeder: flow[feeder])
        if edge in stream or flow[edge] < least_flow:
            return stream
        stream.append(edge)


def _other_ways(planned: Scenario, edge: int, feeder: int) -> list[int]:
    """The edges that a driver who comes by `feeder` could take instead of `edge`, without turning back."""
    edges = planned.edges
    node = int(edges.tail[edge])
    excluded = (edges.head[edge], edges.tail[feeder])
    return [other for other in edges.at_node[node] if edges.tail[other] == node and edges.head[other] not in excluded]


def _cordons(planned: Scenario, caught: Caught, flow: Ints) -> list[_Closure]:
    """Drivers find a way round one barricade, so shut the busiest streets into the whole area that gets cut off."""
    is_on_road = caught.fate == Fate.ROAD
    steps_of_catching = np.repeat(caught.step[is_on_road], caught.count[is_on_road])
    if not len(steps_of_catching):
        return []
    last_ways_out = _last_ways_out(planned)
    closures = []
    for step in np.unique(np.quantile(steps_of_catching, _CORDON_TIMES, method="higher")):
        closures += _cordons_around(planned, last_ways_out <= step, flow)
    return closures


def _cordons_around(planned: Scenario, is_cut_off: Flags, flow: Ints) -> list[_Closure]:
    """The busiest streets into the marked nodes: so many of them as `_BARRICADES` says, or all if there are fewer."""
    edges = planned.edges
    inward = np.flatnonzero(~is_cut_off[edges.tail] & is_cut_off[edges.head] & ~edges.turned & (flow > 0))
    busiest_first = inward[np.argsort(-flow[inward], kind="stable")]
    closures = []
    shut: list[int] = []
    barricades = 0
    for edge in busiest_first[: 2 * max(_BARRICADES)].tolist():
        street = _with_parallels(planned, edge)
        if edge in shut or not _can_be_shut(planned, street, already_shut=shut):
            continue
        shut += street
        barricades += 1
        if barricades in _BARRICADES:
            closures.append(tuple(shut))
    if 1 < barricades < max(_BARRICADES):
        closures.append(tuple(shut))
    return closures


def _with_parallels(planned: Scenario, edge: int) -> list[int]:
    edges = planned.edges
    return edges.between[int(edges.tail[edge]), int(edges.head[edge])]


def _can_be_shut(planned: Scenario, street: list[int], already_shut: list[int]) -> bool:
    """Whether none of these parallel edges is reversed, and those at their tail have another way out."""
    if planned.edges.turned[street].any():
        return False
    network = planned.network
    profile = network.edge_profile.copy()
    profile[street + already_shut] = SHUT
    steps_to_safety = time_to_safety(network.with_profiles(profile))
    return bool(steps_to_safety[network.tail[street[0]]] < UNBOUNDED)


def _last_ways_out(scenario: Scenario) -> Ints:
    """For each node, the last step in which one can leave it and escape every hazard on empty roads."""
    by_hazard = []
    for hazard in scenario.hazards:
        exposure = hazard.in_steps(scenario.settings.order_at, scenario.step_seconds)
        by_hazard.append(last_way_out(scenario.network, exposure))
    return np.asarray(np.min(by_hazard, axis=0))


def _stagings(scenario: Scenario, evacuation_time: int) -> list[Precaution]:
    """Zones that have time to spare leave the roads to the others for a while."""
    network = scenario.network
    zones = Zones.of(scenario.nodes)
    people = zones.people(network.evacuees)
    has_name = np.array([bool(name) for name in zones.names])
    steps_to_spare: Ints = np.full(len(zones.names), UNBOUNDED)
    spare_by_batch = _last_ways_out(scenario)[network.ready_node] - network.ready_step
    np.minimum.at(steps_to_spare, zones.of_node[network.ready_node], spare_by_batch)

    stagings = []
    for share in _WAITS:
        delay, delay_steps = _delay(share, evacuation_time, scenario.step_seconds)
        for reserve in _RESERVES:
            waits = has_name & (people > 0) & (steps_to_spare >= delay_steps + reserve * evacuation_time)
            if 0 < people[waits].sum() < network.evacuees.sum():
                stages = [(zones.names[zone], float(delay)) for zone in np.flatnonzero(waits)]
                stagings.append(Precaution(stages=tuple(stages)))
    return stagings


def _delay(share: float, evacuation_time: int, step_seconds: float | None) -> tuple[int, float]:
    """A share of the evacuation's steps as a round delay: in the scenario's unit of time, and in steps."""
    if not step_seconds:
        steps = max(round(share * evacuation_time), 1)
        return steps, steps
    evacuation_minutes = min(evacuation_time * step_seconds / 60, _LONGEST_WAIT_MINUTES / max(_WAITS))
    minutes = max(round(share * evacuation_minutes / _ROUND_MINUTES), 1) * _ROUND_MINUTES
    return minutes, minutes * 60 / step_seconds
