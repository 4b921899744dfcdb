"""A plan as crews carry it out: whole roads with their feeders, the posts, and limits on their number."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.parts import Edges, carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import SIGNALS, Control, is_main_road
from contraflow_sim.orders.ramps import junctions_of
from contraflow_sim.roads.corridors import chains, sizes

# Junctions are one if the road between them is this short: any road, one that crosses the median of a divided road,
# and a slip lane or a piece of a roundabout.
_ANY_M, _MEDIAN_M, _SLIP_M = 25, 45, 60
# No drive within a crossing is longer, so that a row of short blocks does not become one post.
_WIDEST_M = 100
_known = WeakKeyDictionary[Scenario, dict[int, tuple[int, ...]]]()
ENTRY, END, CROSSING, SIDE_STREET = "entry", "end", "main crossing", "side street"
_CONTROL_POINT = "traffic control point"
# A corridor that joins another feeds it, if it is no longer than this share of it.
_LONGEST_FEEDER = 0.25
Corridor = Sequence[int]


def crossing_of(scenario: Scenario, node: int) -> list[int]:
    """The nodes of this node's crossing, in order. Each of them gives the same list."""
    if scenario not in _known:
        _known[scenario] = _crossings(scenario)
    return list(_known[scenario].get(node, (node,)))


def _crossings(scenario: Scenario) -> dict[int, tuple[int, ...]]:
    """Join the closest junctions first. `apart` has the metres from each node to the others of its crossing."""
    ids, apart = scenario.nodes.id, dict[int, dict[int, float]]()
    for metres, one, other in sorted(_joins(scenario), key=lambda join: (join[0], ids[join[1]], ids[join[2]])):
        near, far = (dict(apart.setdefault(node, {node: 0})) for node in (one, other))
        if other not in near and max(near.values()) + metres + max(far.values()) <= _WIDEST_M:
            for start, before in near.items():
                for end, after in far.items():
                    apart[start][end] = apart[end][start] = before + metres + after
    return {node: tuple(sorted(others)) for node, others in apart.items()}


def _joins(scenario: Scenario) -> Iterator[tuple[float, int, int]]:
    """The short roads that lie inside a crossing, as their length and their two ends."""
    edges, classes = scenario.edges, carried(scenario.edges, "road_class")
    is_ring = [word.lower() == Control.ROUNDABOUT.word for word in carried(scenario.nodes, "control")]
    roads = [(edge, *ends) for ends, parallel in edges.between.items() if ends[0] != ends[1] for edge in parallel]
    lengths, metres_to = np.nan_to_num(edges.length_m, nan=np.inf).tolist(), defaultdict[int, dict[int, float]](dict)
    one_way_names = defaultdict[int, set[str]](set)
    for edge, tail, head in roads:
        metres_to[tail][head] = metres_to[head][tail] = min(lengths[edge], metres_to[tail].get(head, np.inf))
        if (head, tail) not in edges.between and edges.name[edge]:
            one_way_names[tail].add(edges.name[edge])
            one_way_names[head].add(edges.name[edge])
    for edge, tail, head in roads:
        metres, is_one_way = lengths[edge], (head, tail) not in edges.between
        if metres > _SLIP_M or not all(len(metres_to[end]) > 2 or is_ring[end] for end in (tail, head)):
            continue
        is_median = bool(one_way_names[tail] & one_way_names[head] - {edges.name[edge]})
        is_slip = is_one_way and classes[edge].endswith("_link")
        is_round = is_one_way and is_ring[tail] and is_ring[head]
        if metres <= (_SLIP_M if is_slip or is_round else _MEDIAN_M if is_median else _ANY_M):
            yield metres, tail, head
        # A slip lane cuts the corner of the junction that it belongs to.
        for corner in metres_to[tail].keys() & metres_to[head].keys() if is_slip else ():
            if max(metres_to[corner][tail], metres_to[corner][head]) <= _SLIP_M:
                yield from ((metres_to[corner][end], corner, end) for end in (tail, head))


@dataclass(frozen=True)
class Stop:
    """A junction `along` metres into a corridor, beside its reversed `edge`. Off the reversed roads, that is None.

    `behind` and `ahead` are the corridor's nodes on either side, and `sides` the other edges there.
    A post controls all the `nodes` of its crossing. Its `duties` are the entries and ends there, each with its edge.
    """

    node: int
    role: str
    along: float = float("nan")
    edge: int | None = None
    sides: tuple[int, ...] = ()
    behind: int | None = None
    ahead: int | None = None
    nodes: tuple[int, ...] = ()
    duties: tuple[tuple[str, int], ...] = ()


@dataclass(frozen=True)
class Road:
    """Corridors are edge positions in their new driving order. The stops of the feeders come last.

    Among the `feeders` are the ramps that load and unload a reversed freeway.
    """

    corridor: Corridor
    feeders: tuple[Corridor, ...]
    stops: tuple[Stop, ...]

    @property
    def edges(self) -> list[int]:
        return [edge for corridor in (self.corridor, *self.feeders) for edge in corridor]


@dataclass(frozen=True)
class FieldOrder:
    """`control_points` are the posts that lie on no reversed road."""

    roads: tuple[Road, ...]
    control_points: tuple[Stop, ...] = ()

    @property
    def posts(self) -> list[Stop]:
        """One for each crossing that needs an officer."""
        return [*(stop for road in self.roads for stop in road.stops if stop.role != SIDE_STREET), *self.control_points]

    @property
    def side_streets(self) -> list[Stop]:
        return [stop for road in self.roads for stop in road.stops if stop.role == SIDE_STREET]


def field_order(scenario: Scenario, corridors: Sequence[Corridor], staffed: Iterable[int] = ()) -> FieldOrder:
    """A junction is listed once, with the first road to pass it. `staffed` are further nodes with an officer.

    The longest road comes first. So roads and posts keep their numbers whatever a run shows, or the order of the rows.
    """
    size = sizes(scenario)
    ids = scenario.nodes.id
    edges = scenario.edges

    def longest_first(corridor: Corridor) -> tuple[float, str, str]:
        return -round(float(size[list(corridor)].sum()), 6), ids[edges.head[corridor[0]]], ids[edges.tail[corridor[0]]]

    corridors = sorted(corridors, key=longest_first)
    stops = _Stops(scenario, corridors, sorted((int(node) for node in staffed), key=ids.__getitem__))
    roads = []
    for number, feeders in _feeders(scenario, corridors).items():
        passed = [stop for corridor in (number, *feeders) for stop in stops.along(corridor)]
        roads.append(Road(corridors[number], tuple(corridors[feeder] for feeder in feeders), tuple(passed)))
    return FieldOrder(tuple(roads), tuple(stops.elsewhere()))


def _feeders(scenario: Scenario, corridors: Sequence[Corridor]) -> dict[int, list[int]]:
    """The numbers of the corridors that are roads, each with those of its feeders. The longest must come first."""
    edges = scenario.edges
    size = sizes(scenario)
    length = [float(size[list(corridor)].sum()) for corridor in corridors]
    junctions = junctions_of(scenario)
    feeders: dict[int, list[int]] = {}
    road_at: dict[int, int] = {}
    for number, corridor in enumerate(corridors):
        joined = road_at.get(int(edges.tail[corridor[-1]]))
        is_short = joined is not None and length[number] <= _LONGEST_FEEDER * length[joined]
        is_ramp = all(map(junctions.is_ramp, corridor))
        if joined is None and is_ramp:
            joined = road_at.get(int(edges.head[corridor[0]]))
        if joined is not None and (is_short or is_ramp):
            feeders[joined].append(number)
            continue
        feeders[number] = []
        for edge in corridor:
            road_at.setdefault(int(edges.head[edge]), number)
    return feeders


class _Stops:
    """Hands out each junction once. A crossing goes by its first node, and is a post if any of its nodes needs one."""

    def __init__(self, scenario: Scenario, corridors: Sequence[Corridor], staffed: list[int]) -> None:
        self._scenario = scenario
        self._staffed = staffed
        self._listed: set[int] = set()
        self._signals = signals_of(scenario)
        is_main = is_main_road(scenario)
        self._passed = [list(_junctions(scenario, corridor, is_main, self._signals)) for corridor in corridors]
        self._roles = {self._crossing(node): _CONTROL_POINT for node in staffed}
        self._duties = defaultdict[int, list[tuple[str, int]]](list)
        ways: dict[int, tuple[int | None, int | None]] = {}
        for stop in (stop for stops in self._passed for stop in stops):
            way = stop.behind, stop.ahead
            if stop.role != SIDE_STREET or ways.setdefault(stop.node, way) != way:
                self._roles[self._crossing(stop.node)] = CROSSING
            if stop.role in (ENTRY, END) and stop.edge is not None:
                self._duties[self._crossing(stop.node)].append((stop.role, stop.edge))

    def along(self, corridor: int) -> Iterator[Stop]:
        stops = self._passed[corridor]
        # A crossing is listed at the corridor's own entry or end, or else where the main road crosses.
        best = {self._crossing(stop.node): stop for stop in reversed(stops)}
        for role in (CROSSING, END, ENTRY):
            best |= {self._crossing(stop.node): stop for stop in reversed(stops) if stop.role == role}
        for stop in stops:
            crossing = self._crossing(stop.node)
            if crossing not in self._roles:
                if (stop.sides or stop.node in self._signals) and self._is_new(stop.node):
                    yield replace(stop, nodes=(stop.node,))
            elif stop is best[crossing] and self._is_new(crossing):
                yield self._post(replace(stop, role=self._roles[crossing]) if stop.role == SIDE_STREET else stop)

    def elsewhere(self) -> list[Stop]:
        """The officers that no road has listed."""
        return [self._post(Stop(node, _CONTROL_POINT)) for node in self._staffed if self._is_new(self._crossing(node))]

    def _post(self, stop: Stop) -> Stop:
        nodes = crossing_of(self._scenario, stop.node)
        return replace(stop, nodes=tuple(nodes), duties=tuple(self._duties[nodes[0]]))

    def _crossing(self, node: int) -> int:
        return crossing_of(self._scenario, node)[0]

    def _is_new(self, node: int) -> bool:
        is_new = node not in self._listed
        self._listed.add(node)
        return is_new


def _is_carriageway_of(edges: Edges, side: int, own: int) -> bool:
    """Where a divided road's other carriageway leaves or joins, nobody crosses."""
    is_one_way = (int(edges.head[side]), int(edges.tail[side])) not in edges.between
    return is_one_way and edges.name[side] == edges.name[own] != ""


def signals_of(scenario: Scenario) -> set[int]:
    """The nodes that have a traffic signal."""
    words = {signal.word for signal in SIGNALS}
    return {node for node, word in enumerate(carried(scenario.nodes, "control")) if word and word.lower() in words}


def _junctions(scenario: Scenario, corridor: Corridor, is_main: Flags, signals: set[int]) -> Iterator[Stop]:
    """Every node of a corridor, with the role that it has for this corridor alone."""
    edges = scenario.edges
    nodes = [int(edges.head[corridor[0]]), *edges.tail[list(corridor)].tolist()]
    metres = np.append(0, np.cumsum(edges.length_m[list(corridor)])).tolist()
    around = [None, *nodes, None]
    for index, node in enumerate(nodes):
        own = corridor[min(index, len(corridor) - 1)]
        beside = set(around[index : index + 3])
        sides = tuple(e for e in edges.at_node[node] if not {int(edges.tail[e]), int(edges.head[e])} <= beside)
        if index == 0:
            role = ENTRY
        elif index == len(corridor):
            role = END
        else:
            main_sides = [side for side in sides if is_main[side]]
            role = _inner_role(scenario, node, (corridor[index - 1], own), main_sides, has_signal=node in signals)
        yield Stop(node, role, metres[index], own, sides, around[index], around[index + 2])


def _inner_role(scenario: Scenario, node: int, own: tuple[int, int], main_sides: list[int], *, has_signal: bool) -> str:
    """`own` are the reversed edges by which traffic comes to the node and goes on."""
    junctions = junctions_of(scenario)
    behind, ahead = own
    # On a one-way road, no signal faces the reversed traffic.
    if has_signal and junctions.is_one_way(behind):
        return CROSSING
    for side in main_sides:
        # A ramp that could only be used by a hairpin is closed, or reversed with a post of its own.
        met = ahead if scenario.edges.head[side] == node else behind
        is_closed = junctions.is_one_way(met) and junctions.is_hairpin(node, met, side)
        # Where the two carriageways of a freeway become one road, both streams must be led into their own lanes.
        joins = junctions.is_freeway(side) and scenario.edges.head[side] == node
        if not is_closed and (joins or not _is_carriageway_of(scenario.edges, side, ahead)):
            return CROSSING
    return SIDE_STREET


@dataclass(frozen=True)
class Budget:
    max_reversals: int | None = None
    max_corridors: int | None = None
    max_km: float | None = None
    max_roads: int | None = None
    max_posts: int | None = None

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Budget":
        return cls(**{field.name: options.get(field.name) for field in fields(cls)})

    def __bool__(self) -> bool:
        return any(most is not None for most in vars(self).values())

    def check(self, scenario: Scenario) -> None:
        edges = scenario.edges
        if self.max_km is not None and np.isnan(edges.length_m[edges.reversible]).any():
            raise InputError("max_km needs length_m for every reversible edge. Add it to the edges table.")

    def excess(self, scenario: Scenario, edges: Ints, staffed: Collection[int] = ()) -> str | None:
        """In what way reversing these edges, with further officers at the `staffed` nodes, is too much, if it is."""
        for name, most in vars(self).items():
            if most is not None and (size := _size(name, scenario, edges, staffed)) > most:
                return f"has {size:,g} {name.removeprefix('max_')}, and {name} is {most:,g}"
        return None


def _size(budget: str, scenario: Scenario, edges: Ints, staffed: Collection[int]) -> float:
    if budget == "max_reversals":
        return len(edges)
    if budget == "max_km":
        return round(float(scenario.edges.length_m[edges].sum()) / 1000, 6)
    corridors = chains(scenario.edges, edges)
    if budget == "max_corridors":
        return len(corridors)
    order = field_order(scenario, corridors, staffed)
    return len(order.roads) if budget == "max_roads" else len(order.posts)
