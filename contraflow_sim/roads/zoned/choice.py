"""Choose the routes of all zones together, so that they do not all take the same road.

Each zone in turn takes the route that adds least to a cost, which rises steeply with the time that an edge needs for
its load. After each round the routes are driven. The fastest set is then improved by driving one change at a time.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from contraflow_sim.flows.bounds import lower_bound
from contraflow_sim.graph.paths import earliest_presence, shortest_paths, time_to_safety
from contraflow_sim.graph.rates import admitted
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import UNBOUNDED, InputError
from contraflow_sim.model.parts import Route
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.progress import checkpoint
from contraflow_sim.roads.zoned.drive import drive
from contraflow_sim.roads.zoned.guidance import (
    NONE,
    NOWHERE,
    TICKS_PER_STEP,
    Signposts,
    check_routes,
    count_passing,
    guidance,
    shared_out,
)

_STEEPNESS_BY_ROUND = (3, 6, 12, 24)
_STEEPNESS_WITH_TWO = (12, 24)
# The weight of driving time, which keeps routes direct where no road is full.
_DIRECTNESS = 2.0
# Routes are sought with these costs for a whole horizon of driving. A zone's own time weighs as this many roads.
_HASTES, _WEIGHT_OF_FINISH = (1.0, 30.0), 10
# In standard deviations of the homes' positions.
_OFF_CENTRE = 1.3
_LATENESS_POWER = 24
_POLISHING_MOVES, _MOST_POLISHING, _TRIES_FOR_A_ZONE = 25_000_000, 150, 4
_TICKS_PER_COST = 1e6
_SHARES_TRIED = (0.35, 0.5, 0.65, 0.8)
# Only zones that end after this share of the longest time may get a second route.
_NEARLY_LAST = 0.8
# A second route must lower the cost by this share, and all second routes together the time by this share.
_WORTH_A_SECOND_ROUTE, _WORTH_SECOND_ROUTES = 0.003, 0.03

_chosen: WeakKeyDictionary[Scenario, tuple[Route, ...]] = WeakKeyDictionary()


def announced_routes(scenario: Scenario) -> tuple[Route, ...]:
    """The routes that the scenario announces: none, the user's, or our choice."""
    if scenario.announcement is None:
        return ()
    if scenario.announcement.routes:
        check_routes(scenario, scenario.announcement.routes)
        return scenario.announcement.routes
    if scenario not in _chosen:
        if not (zones := Zones.of(scenario.nodes)):
            raise InputError("Zoned routing needs zones. Add a column 'zone' to the nodes, or import the map again.")
        _chosen[scenario] = _choose(scenario, zones)
    return _chosen[scenario]


@dataclass(frozen=True)
class _Zone:
    """`homes` has the node of each person who can be told a route. `loads` is what the routes put on each road."""

    name: str
    homes: Ints
    routes: tuple[Route, ...]
    loads: Floats
    # The longest drive from a home to its route, as a share of the horizon.
    approach: float = 0


def _choose(scenario: Scenario, zones: Zones) -> tuple[Route, ...]:
    origin = np.repeat(np.arange(len(scenario.nodes)), scenario.network.evacuees)
    goal, costs = guidance(scenario, ()).goal, _Costs(scenario)
    homes = [origin[(goal == NONE) & (zones.of_node[origin] == zone)] for zone in range(len(zones.names))]
    for target in np.unique(goal[goal != NONE]):
        costs.total += costs.loads(origin[goal == target], costs.signposts.towards([target])[1])
    costs.total += costs.loads(homes[-1], costs.nearest_way_out)
    state = [
        _Zone(name, own, (), 0 * costs.total) for name, own in zip(zones.names[:-1], homes, strict=False) if len(own)
    ]
    state.sort(key=lambda zone: -len(zone.homes))
    single = _rounds(scenario, costs, state, _STEEPNESS_BY_ROUND, may_split=False)
    double = _rounds(scenario, costs, state, _STEEPNESS_WITH_TWO, may_split=True)
    best = double if double.time < (1 - _WORTH_SECOND_ROUTES) * single.time else single
    routes = [route for zone in _polished(scenario, costs, best).zones for route in zone.routes]
    return tuple(sorted(routes, key=lambda route: (zones.position(route.zone), -route.share)))


@dataclass(frozen=True)
class _Trial:
    """Routes that have been driven. `lateness` is a smooth stand-in for the `time`, and `ends` has each zone's."""

    zones: tuple[_Zone, ...]
    total: Floats
    time: float
    lateness: float
    ends: Ints
    moves: int


def _driven(scenario: Scenario, zones: Sequence[_Zone], total: Floats) -> _Trial:
    result, stuck = drive(scenario.network, guidance(scenario, tuple(route for zone in zones for route in zone.routes)))
    assert result.journeys is not None
    arrival, last = result.journeys.arrival, np.zeros(len(scenario.nodes), np.int64)
    np.maximum.at(last, result.journeys.origin, arrival)
    penalty, scale = UNBOUNDED * float(stuck.sum()), max(result.evacuation_time, 1)
    lateness = scale * float(((arrival / scale) ** _LATENESS_POWER).sum()) ** (1 / _LATENESS_POWER)
    ends = np.array([last[zone.homes].max() for zone in zones], np.int64)
    time = result.evacuation_time + penalty
    return _Trial(tuple(zones), total.copy(), time, lateness + penalty, ends, len(result.journeys.edge))


def _rounds(
    scenario: Scenario, costs: "_Costs", state: list[_Zone], steepness: tuple[int, ...], *, may_split: bool
) -> _Trial:
    """The fastest routes after any round. `state` is changed in place."""
    trials = []
    for power in steepness:
        costs.start_round(power)
        for index, zone in enumerate(state):
            checkpoint("choosing routes")
            costs.total = np.maximum(costs.total - zone.loads, 0)
            state[index] = costs.options_for(zone, may_split=may_split)[0]
            costs.total += state[index].loads
        trials.append(_driven(scenario, state, costs.total))
    return min(trials, key=lambda trial: trial.time)


def _polished(scenario: Scenario, costs: "_Costs", best: _Trial) -> _Trial:
    """Drive other routes for the zones that end last, and keep those that help."""
    tried, now = defaultdict[str, list[tuple[Route, ...]]](list), best
    for _ in range(min(_POLISHING_MOVES // max(best.moves, 1), _MOST_POLISHING)):
        for index in np.argsort(-now.ends, kind="stable").tolist():
            zone = now.zones[index]
            if len(tried[zone.name]) < _TRIES_FOR_A_ZONE:
                break
        else:
            break
        costs.total = now.total
        costs.start_round(_STEEPNESS_WITH_TWO[0])
        costs.total = np.maximum(now.total - zone.loads, 0)
        options = costs.options_for(zone, may_split=True, must_offer_two=True)
        other = next((one for one in options if one.routes not in (zone.routes, *tried[zone.name])), None)
        tried[zone.name].append(other.routes if other else ())
        if other:
            trial = _driven(scenario, (*now.zones[:index], other, *now.zones[index + 1 :]), costs.total + other.loads)
            if trial.lateness * (1 + _WORTH_A_SECOND_ROUTE * (len(other.routes) - len(zone.routes))) < now.lateness:
                now, best = trial, trial if trial.time <= best.time else best
                tried = defaultdict(list, {zone.name: tried[zone.name]})
    return best


class _Costs:
    """A road is all the edges from one node to another. Each shelter of limited room counts as one more."""

    def __init__(self, scenario: Scenario) -> None:
        self._network = network = scenario.network
        self._xy, self._steepness, self._fullest = np.column_stack([scenario.nodes.x, scenario.nodes.y]), 1, 1.0
        self._horizon = horizon = max(lower_bound(network).time, 1)
        self._keys, self._road = np.unique(network.tail << 32 | network.head, return_inverse=True)
        count, usable = len(self._keys), network.usable
        first = np.minimum(earliest_presence(network)[network.tail], horizon)
        rest = np.minimum(network.travel_time + time_to_safety(network)[network.head], horizon)
        window = admitted(network, np.zeros_like(first), np.full_like(first, 2 * horizon)) / 2
        # The share of the horizon that a road cannot use, and how many it admits in a whole horizon.
        self._idle, self._time = np.ones(count + network.node_count), np.zeros(count + network.node_count)
        np.minimum.at(self._idle, self._road[usable], (first + rest)[usable] / horizon)
        self._first = np.zeros(count)
        self._first[self._road] = first / horizon
        self._idle[count:], self._time[self._road[usable]] = 0, network.travel_time[usable] / horizon
        self._room = np.maximum(np.append(np.bincount(self._road, window * usable, count), network.room), 0.1)
        self._everyone = max(int(network.evacuees.sum()), 1)
        self.signposts, self.total = Signposts(network, usable), np.zeros(count + network.node_count)
        self.nearest_way_out = self.signposts.towards(np.flatnonzero(network.room))[1]

    def start_round(self, steepness: int) -> None:
        self._steepness = steepness
        self._fullest = float((self.total / self._room + self._idle)[self.total > 0].max(initial=1))

    def loads(self, homes: Ints, onward: Ints) -> Floats:
        """What these people put on each road and shelter, if they follow the signposts."""
        passing, loads = np.zeros(len(onward)), np.zeros_like(self.total)
        count_passing(*np.unique(homes, return_counts=True), onward, passing)
        used = np.flatnonzero(passing)
        roads = np.searchsorted(self._keys, used << 32 | onward[used])
        loads[np.where(onward[used] == NOWHERE, len(self._keys) + used, roads)] = passing[used]
        return loads

    def _cost(self, loads: Floats) -> Floats:
        fullness = np.minimum((loads / self._room + self._idle) / self._fullest, 1000)
        steep = fullness**self._steepness - np.minimum(self._idle / self._fullest, 1000) ** self._steepness
        cost: Floats = steep + _DIRECTNESS * self._time * loads / self._everyone
        return cost

    def options_for(self, zone: _Zone, *, may_split: bool, must_offer_two: bool = False) -> list[_Zone]:
        """The zone with each set of routes that is worth trying, the cheapest first.

        `total` must be without the zone's own loads.
        """
        options = []
        if zone.routes:
            options.append(zone)
        starts = self._starts(zone.homes)
        ways = [way for haste in _HASTES for way in self._cheapest(starts, self.total, len(zone.homes), haste)]
        options += [self._following(zone, [(way, 1)]) for way in dict.fromkeys(ways)]
        is_late = may_split and self._finish(zone) > _NEARLY_LAST * self._fullest
        if is_late or must_offer_two:
            for share in _SHARES_TRIED:
                options += self._split_options(zone, starts, share)
        cost_before = self._cost(self.total)

        def added_cost(option: _Zone) -> float:
            used = option.loads > 0
            cost = float((self._cost(self.total + option.loads) - cost_before)[used].sum())
            cost += _WEIGHT_OF_FINISH * min(self._finish(option) / self._fullest, 1000) ** self._steepness
            return cost + _WORTH_A_SECOND_ROUTE * float(cost_before.sum()) * (len(option.routes) - 1)

        return sorted(options, key=added_cost)

    def _split_options(self, zone: _Zone, starts: list[int], share: float) -> list[_Zone]:
        """The zone with `share` of its people on one route, and the rest on each second route that suits it.

        A majority keeps the route that the zone has.
        """
        size = len(zone.homes)
        first = zone.routes[0].nodes if share > 0.5 else self._cheapest(starts[:1], self.total, share * size)[0]
        loads = self.total + share * self._following(zone, [(first, 1)]).loads
        seconds = {way for haste in _HASTES for way in self._cheapest(starts, loads, (1 - share) * size, haste)}
        seconds.discard(first)
        return [self._following(zone, [(first, share), (second, 1 - share)]) for second in sorted(seconds)]

    def _finish(self, zone: _Zone) -> float:
        """When the zone's last could be out: after the queue at any road of a route, and the drive from there."""
        latest = 0.0
        for route in zone.routes:
            nodes = np.array(route.nodes)
            roads = np.searchsorted(self._keys, nodes[:-1] << 32 | nodes[1:])
            rest = np.cumsum(self._time[roads][::-1])[::-1]
            queued = (self.total + zone.loads)[roads] / self._room[roads] + self._first[roads] + rest
            latest = max(latest, queued.max(initial=0), zone.approach + rest.max(initial=0))
        return latest

    def _starts(self, homes: Ints) -> list[int]:
        """Where a route may begin: in the middle of the zone, and some way from it in each of four directions."""
        nodes, counts = np.unique(homes, return_counts=True)
        xy = self._xy[nodes]
        if np.isnan(xy).any():
            return [int(node) for node in nodes[np.argsort(-counts, kind="stable")[:3]]]
        offsets = xy - np.average(xy, axis=0, weights=counts)
        spots = offsets.std(axis=0) * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]) * _OFF_CENTRE
        places = [np.hypot(*(offsets - spot).T).argmin() for spot in spots]
        return list(dict.fromkeys(nodes[places].tolist()))

    def _cheapest(
        self, starts: list[int], loads: Floats, size: float, haste: float = _HASTES[-1]
    ) -> list[tuple[int, ...]]:
        network, extra = self._network, self._cost(loads + size) - self._cost(loads) + haste * self._time
        ticks = np.ceil(np.minimum(extra, 1e6) * _TICKS_PER_COST).astype(np.int64) + 1
        at_exits = np.where(network.room > 0, ticks[len(self._keys) :], UNBOUNDED)
        edge = shortest_paths(self.signposts.incoming, ticks[self._road], at_exits)[1]
        ways = [[start] for start in starts]
        for way in ways:
            while edge[way[-1]] >= 0:
                way.append(int(network.head[edge[way[-1]]]))
        return list(dict.fromkeys(map(tuple, ways)))

    def _following(self, zone: _Zone, ways: list[tuple[tuple[int, ...], float]]) -> _Zone:
        tables = [self.signposts.along(way) for way, _ in ways]
        reaches = np.array([ticks[zone.homes] for ticks, _ in tables])
        chosen = shared_out(reaches, np.array([share for _, share in ways]))
        reach = reaches[chosen, np.arange(len(chosen))]
        # Those who cannot get to their route take the nearest way out.
        loads = self.loads(zone.homes[reach == UNBOUNDED], self.nearest_way_out)
        for number, (_, onward) in enumerate(tables):
            loads += self.loads(zone.homes[(chosen == number) & (reach < UNBOUNDED)], onward)
        routes = tuple(Route(zone.name, round(share, 6), way) for way, share in ways)
        approach = reach[reach < UNBOUNDED].max(initial=0) / TICKS_PER_STEP / self._horizon
        return _Zone(zone.name, zone.homes, routes, loads, approach)
