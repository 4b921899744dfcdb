"""Turn a scenario into its network: whole steps, exact capacities, and rounding that does not add up along a route."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from contraflow_sim.model.arrays import Flags, Floats, Ints, totals
from contraflow_sim.model.errors import MAX_EVACUEES, MAX_STEPS, UNBOUNDED, InputError, LimitError
from contraflow_sim.model.network import NO_GATE, SHUT, SHUT_PROFILE, Narrowing, Network, make_profile
from contraflow_sim.model.parts import (
    ALL_OTHER_NODES,
    Closures,
    Departures,
    Edges,
    Nodes,
    Trips,
    counted_travel,
    edge_label,
    order_delays,
    past_the_zone,
)
from contraflow_sim.model.search import nearest_first
from contraflow_sim.model.units import exact

_GOLDEN_RATIO = 0.6180339887498949
_STEP_CHOICES = (1, 2, 3, 5, 10, 15, 20, 30, 60)
_STEPS_WANTED = 400
_TICKS_PER_SECOND = 1000


class _Profiles:
    """Numbers the distinct capacity profiles as they turn up."""

    def __init__(self) -> None:
        self.numbers = {SHUT_PROFILE: SHUT}

    def number(self, capacity: Fraction, narrowings: list[Narrowing]) -> int:
        return self.numbers.setdefault(make_profile(capacity, narrowings), len(self.numbers))

    def constant(self, capacities: Floats, scale: Fraction) -> Ints:
        values, inverse = np.unique(capacities, return_inverse=True)
        return np.array([self.number(exact(value) * scale, []) for value in values], np.int64)[inverse]


def discretise(
    nodes: Nodes,
    edges: Edges,
    departures: Departures,
    closures: Closures,
    trips: Trips,
    step: float | None,
    known_closures: Flags | None,
    *,
    step_is_set: bool,
    departure_seed: int | None = None,
) -> Network:
    """The network with all closures, or with only the known ones. With a seed, each evacuee's departure is drawn."""
    travel_time = counted_travel(edges).astype(np.int64) if step is None else travel_steps(nodes, edges, step)
    for edge in np.flatnonzero(travel_time > MAX_STEPS):
        raise LimitError(
            f"Edge {edge_label(nodes, edges, int(edge))} takes {travel_time[edge]:,} steps, past the limit of "
            f"{MAX_STEPS:,}. Check its travel time, or use a longer step."
        )
    per_step = Fraction(1) if step is None else exact(step) / 3600
    profiles = _Profiles()
    edge_profile = profiles.constant(edges.capacity, per_step)
    for closed, narrowings in _narrowings(closures, step, known_closures).items():
        edge_profile[closed] = profiles.number(exact(edges.capacity[closed]) * per_step, narrowings)
    no_entry, no_exit = ~nodes.through & ~nodes.destination, ~nodes.through & nodes.destination
    edge_profile[no_entry[edges.head] | no_exit[edges.tail]] = SHUT
    gate_profile = _gates(nodes, profiles, per_step, in_minutes=edges.in_minutes, step_is_set=step_is_set)
    nobody = np.zeros(0, np.int64)
    # Who starts at one destination and is bound for another must still cross the town.
    crossing = totals(trips.origin, trips.count * (trips.origin != trips.destination), len(nodes))
    leaving = np.where(nodes.destination, crossing, nodes.evacuees)
    network = Network(
        tail=edges.tail,
        head=edges.head,
        travel_time=travel_time,
        edge_profile=edge_profile,
        gate_profile=gate_profile,
        room=_room(nodes, nodes.evacuees - leaving, may_pass=len(trips) > 0),
        destination=nodes.destination,
        already_safe=nodes.evacuees - leaving,
        ready_node=nobody,
        ready_step=nobody,
        ready_count=nobody,
        profiles=tuple(profiles.numbers),
    )
    node, ready, count = _ready_batches(leaving, departures, step, departure_seed)
    delays, own = np.unique(order_delays(nodes), return_inverse=True)
    waits = np.array([first_step_from(delay, step) for delay in delays], np.int64)
    return network.with_ready(node, ready + waits[own[node]], count)


def first_step_from(time: float, step: float | None) -> int:
    """The first step at or after a time in minutes, or in steps if `step` is None. NaN is never."""
    if math.isnan(time):
        return UNBOUNDED
    steps = math.ceil(exact(time) if step is None else exact(time) * 60 / exact(step))
    if steps > MAX_STEPS:
        raise LimitError(
            f"A departure, closure or delay at time {time:,g} falls past the limit of {MAX_STEPS:,} steps. "
            "Check its unit, or use a longer step."
        )
    return steps


def _narrowings(closures: Closures, step: float | None, known: Flags | None) -> dict[int, list[Narrowing]]:
    by_edge: dict[int, list[Narrowing]] = {}
    for row in range(len(closures)):
        if known is None or known[row]:
            start, end = (first_step_from(times[row], step) for times in (closures.start, closures.end))
            narrowing = Narrowing(start, end, exact(closures.capacity_factor[row]))
            by_edge.setdefault(int(closures.edge[row]), []).append(narrowing)
    return by_edge


def _gates(nodes: Nodes, profiles: _Profiles, per_step: Fraction, *, in_minutes: bool, step_is_set: bool) -> Ints:
    """Each node's profile, from its capacity per step or per hour."""
    stepwise, hourly = ~np.isnan(nodes.capacity) & ~nodes.destination, ~np.isnan(nodes.capacity_per_hour)
    if hourly.any() and not in_minutes:
        raise InputError(
            f"Node {nodes.id[hourly.argmax()]!r} has a capacity_per_hour, but the edges are in steps. "
            "Give it a capacity per step instead."
        )
    if stepwise.any() and in_minutes and not step_is_set:
        raise InputError(
            f"Node {nodes.id[stepwise.argmax()]!r} has a capacity per step, but no step is set. "
            "Set one (--step 10s), or move the value to a capacity_per_hour column of the nodes."
        )
    gate_profile = np.full(len(nodes), NO_GATE, np.int64)
    gate_profile[stepwise] = profiles.constant(nodes.capacity[stepwise], Fraction(1))
    gate_profile[hourly] = profiles.constant(nodes.capacity_per_hour[hourly], per_step)
    return gate_profile


def _room(nodes: Nodes, staying: Ints, *, may_pass: bool) -> Ints:
    """Nobody leaves a destination of unbounded room. If trips `may_pass` through, it is just large enough."""
    limited = nodes.destination & (nodes.capacity <= MAX_EVACUEES)
    room = np.where(nodes.destination, nodes.evacuees.sum() + 1 if may_pass else UNBOUNDED, 0)
    # Those who start in a shelter are safe even if it is over-full.
    room[limited] = np.maximum(nodes.capacity[limited].astype(np.int64) - staying[limited], 0)
    return room


def _ready_batches(
    leaving: Ints, departures: Departures, step_seconds: float | None, seed: int | None
) -> tuple[Ints, Ints, Ints]:
    sources = np.flatnonzero(leaving)
    group_of = np.where(np.isin(sources, departures.node), sources, ALL_OTHER_NODES)
    # Each node rounds at its own threshold, or every lone household would leave at the median time.
    threshold = np.clip((0.5 + np.arange(len(sources)) * _GOLDEN_RATIO) % 1, 0.01, 0.99)
    steps = np.array([first_step_from(time, step_seconds) for time in departures.time], np.int64)
    at_once = leaving > 0
    batches = []
    for group in np.unique(departures.node):
        rows = np.flatnonzero(departures.node == group)
        rows = rows[np.argsort(steps[rows], kind="stable")]
        running = np.cumsum(departures.share[rows])
        members = group_of == group
        who = sources[members]
        if seed is None:
            ready = np.outer(leaving[who], running / running[-1]) + threshold[members, None]
            counts = np.diff(ready.astype(np.int64), prepend=0)
        else:
            chance = np.random.default_rng([seed, group - ALL_OTHER_NODES])
            counts = chance.multinomial(leaving[who], departures.share[rows] / running[-1])
        batches.append((np.repeat(who, len(rows)), np.tile(steps[rows], len(who)), counts.ravel()))
        at_once[who] = False
    rest = np.flatnonzero(at_once)
    batches.append((rest, np.zeros(len(rest), np.int64), leaving[rest]))
    node, step, count = (np.concatenate(column) for column in zip(*batches, strict=True))
    return node, step, count


def automatic_step(nodes: Nodes, edges: Edges) -> float:
    """The longest round step, in seconds, that cuts a low estimate of the evacuation into 400 or more."""
    leaving = np.where(nodes.destination, 0, nodes.evacuees)
    longest_drive = _ticks_from_safety(nodes, edges)[leaving > 0].max(initial=0) / _TICKS_PER_SECOND
    sides = nodes.destination, past_the_zone(nodes, edges)
    cuts = (edges.capacity[side[edges.head] != side[edges.tail]].sum() for side in sides)
    exit_capacity = min(filter(None, cuts), default=0)
    queueing = 3600 * leaving.sum() / exit_capacity if exit_capacity else 0
    longest_step = (longest_drive + queueing) / _STEPS_WANTED
    return float(max((step for step in _STEP_CHOICES if step <= longest_step), default=1))


def travel_steps(nodes: Nodes, edges: Edges, step_seconds: float) -> Ints:
    """Round travel times so that the errors cancel along the ways out.

    What is rounded is the time from safety to each end of an edge; the edge gets the difference.
    Directions are ignored, so an edge keeps its time when it or any other is reversed.
    """
    step = round(step_seconds * _TICKS_PER_SECOND)
    distance = _ticks_from_safety(nodes, edges)
    near_end = np.minimum(distance[edges.tail], distance[edges.head]) + step // 2
    steps: Ints = (near_end + _ticks(edges)) // step - near_end // step
    return steps


def _ticks(edges: Edges) -> Ints:
    return np.rint(counted_travel(edges) * 60 * _TICKS_PER_SECOND).astype(np.int64)


def _ticks_from_safety(nodes: Nodes, edges: Edges) -> Ints:
    """Free-flow time to the nearest destination, ignoring directions; 0 where there is none."""
    roads = np.array([np.minimum(edges.tail, edges.head), np.maximum(edges.tail, edges.head), _ticks(edges)], np.int64)
    return _distances(roads.tobytes(), nodes.destination.tobytes(), (nodes.through | nodes.destination).tobytes())


@lru_cache(2)
def _distances(roads: bytes, destination: bytes, passable: bytes) -> Ints:
    """The arguments are bytes so that all plans for one scenario share the answer."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in destination]
    for tail, head, ticks in zip(*np.frombuffer(roads, np.int64).reshape(3, -1).tolist(), strict=True):
        neighbours[tail].append((head, ticks))
        neighbours[head].append((tail, ticks))

    def onward(distance: int, node: int, _: int) -> list[tuple[int, int, int]]:
        return [(distance + ticks, other, 0) for other, ticks in neighbours[node]] if passable[node] else []

    starts = ((0, node, 0) for node, is_destination in enumerate(destination) if is_destination)
    settled = {node: distance for distance, node, _ in nearest_first(starts, onward)}
    return np.array([settled.get(node, 0) for node in range(len(destination))], np.int64)
