"""Give zones the routes that load the roads and turns most nearly as drivers who chose for themselves did.

Every route is the end of a path that somebody drove, so it takes no banned turn.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.network import Network
from contraflow_sim.model.parts import Route
from contraflow_sim.model.result import Journeys
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones
from contraflow_sim.progress import checkpoint
from contraflow_sim.roads.zoned.guidance import NOWHERE, Signposts, count_passing, guidance, shared_out

Way = tuple[int, ...]
RoutesByZone = dict[str, tuple[Route, ...]]

_PATHS_TRIED, _PAIRS_TRIED, _ROUNDS = 12, 4, 3
# Eighths are exact both in binary and in routes.csv, so the file splits a zone just as we did.
_SHARES = np.arange(2, 7) / 8
# A second route must cut the misfit along the zone's ways by this share.
_WORTH_A_SECOND_ROUTE = 0.3
# Even a movement that nobody made is taken to have room for this share of everyone.
_SPARE_ROOM = 0.01


class _Movements:
    """Numbers for the roads, each of which is all the edges from one node to another, and then for the turns."""

    def __init__(self, network: Network) -> None:
        self._keys, self.road_of = np.unique(network.tail << 32 | network.head, return_inverse=True)
        self._first_out = np.searchsorted(self._keys >> 32, np.arange(network.node_count + 1))
        turn_counts = np.diff(self._first_out)[self._keys & 0xFFFFFFFF]
        self._first_turn = len(self._keys) + np.append(0, np.cumsum(turn_counts))
        self.count = int(self._first_turn[-1])

    def turn(self, road: Ints, onto: Ints) -> Ints:
        turn: Ints = self._first_turn[road] + onto - self._first_out[self._keys[onto] >> 32]
        return turn

    def loads(self, homes: Ints, onward: Ints) -> tuple[Ints, Floats]:
        """The movements of these people if they follow the signposts, and how many make each."""
        passing = np.zeros(len(onward))
        count_passing(homes, np.ones_like(homes), onward, passing)
        tail = np.flatnonzero((passing > 0) & (onward != NOWHERE))
        head = onward[tail]
        road, goes_on = np.searchsorted(self._keys, tail << 32 | head), onward[head] != NOWHERE
        turn = self.turn(road[goes_on], road[np.searchsorted(tail, head[goes_on])])
        return np.append(road, turn), np.append(passing[tail], passing[tail[goes_on]])


class _Option(NamedTuple):
    """Routes for one zone, and the `loads` that they put on some `movements`."""

    routes: tuple[Route, ...]
    movements: Ints
    loads: Floats


class RouteFitter:
    """`zones` names those in which anyone follows a route."""

    def __init__(self, scenario: Scenario, may_be_told: Callable[[Way], bool]) -> None:
        self._may_be_told = may_be_told
        self._network = network = scenario.network
        self._signposts, self._movements = Signposts(network, network.usable), _Movements(network)
        zones, origin = Zones.of(scenario.nodes), np.repeat(np.arange(network.node_count), network.evacuees)
        follows = guidance(scenario, (), scenario.settings.ignore).follows
        people = (np.flatnonzero(follows & (zones.of_node[origin] == zone)) for zone in range(len(zones.names) - 1))
        self._people = {name: own for name, own in zip(zones.names, people, strict=False) if len(own)}
        self.zones = list(self._people)

    def vehicles(self, driven: Journeys) -> dict[str, Ints]:
        """Those of each zone who follow its routes, if it has any."""
        by_node = np.argsort(driven.origin, kind="stable")
        return {name: by_node[own] for name, own in self._people.items()}

    def fitted(self, names: Sequence[str], driven: Journeys, earlier: RoutesByZone) -> RoutesByZone:
        """Routes for zones whose drivers chose their own way in `driven`. A zone may also keep an `earlier` one."""
        order = np.argsort(driven.vehicle, kind="stable")
        vehicle, edge = driven.vehicle[order], driven.edge[order]
        first = np.searchsorted(vehicle, np.arange(len(driven.origin) + 1))
        road, goes_on = self._movements.road_of[edge], vehicle[:-1] == vehicle[1:]
        movement = np.append(road, self._movements.turn(road[:-1][goes_on], road[1:][goes_on]))
        driver, vehicles = np.append(vehicle, vehicle[1:][goes_on]), self.vehicles(driven)
        chosen, candidates = dict[str, _Option](), dict[str, _Candidates]()
        for name in sorted(names, key=lambda name: -len(vehicles[name])):
            checkpoint("choosing routes")
            own, is_own = vehicles[name], np.zeros(len(driven.origin), np.bool_)
            is_own[own] = True
            made, counts = np.unique(movement[is_own[driver]], return_counts=True)
            chosen[name] = _Option((), made, counts.astype(np.float64))
            # From early to late, since drivers take other ways as the queues grow.
            ranks = (2 * np.arange(_PATHS_TRIED) + 1) * len(own) // (2 * _PATHS_TRIED)
            ways = [
                _after_last_loop([driven.origin[one], *self._network.head[edge[first[one] : first[one + 1]]]])
                for one in own[np.argsort(driven.arrival[own], kind="stable")[ranks]]
            ]
            ways = list(dict.fromkeys([*ways, *(route.nodes for route in earlier.get(name, ()))]))
            ways = list(filter(self._may_be_told, ways))
            if ways:
                candidates[name] = _Candidates(name, driven.origin[own], ways, self._signposts, self._movements)
        # A few more vehicles matter less where many went.
        weight = 1 / (np.bincount(movement, minlength=self._movements.count) + _SPARE_ROOM * len(driven.origin))
        # What the routes put on each movement, less what the drivers did. One zone can thus make up for another.
        excess = np.zeros(self._movements.count)
        for name in list(candidates) * _ROUNDS:
            checkpoint("choosing routes")
            excess[chosen[name].movements] -= chosen[name].loads
            chosen[name] = candidates[name].best(excess, weight)
            excess[chosen[name].movements] += chosen[name].loads
        return {name: chosen[name].routes for name in names}


class _Candidates:
    """The ways that one zone might be told. `homes` has the node of each of its people."""

    def __init__(self, zone: str, homes: Ints, ways: list[Way], signposts: Signposts, movements: _Movements) -> None:
        self._zone, self._homes, self._ways, self._movements = zone, homes, ways, movements
        tables = [signposts.along(way) for way in ways]
        self._reach = np.array([ticks[homes] for ticks, _ in tables])
        self._onward = [onward.astype(np.int32) for _, onward in tables]
        loads = [movements.loads(homes, onward) for _, onward in tables]
        self._used = np.unique(np.concatenate([made for made, _ in loads]))
        self._alone = np.array([self._row(*own) for own in loads])
        self._pairs: dict[tuple[int, int, float], _Option] = {}

    def best(self, excess: Floats, weight: Floats) -> _Option:
        """The way, or pair of ways, that leaves the least weighted sum of squares of the `excess`."""
        excess, weight = excess[self._used], weight[self._used]
        left = self._alone + excess
        products = np.einsum("ik,jk->ij", left * weight, left)
        misfit = products.diagonal()
        way = int(misfit.argmin())
        best = _Option((Route(self._zone, 1.0, self._ways[way]),), self._used, self._alone[way])
        least = misfit[way] * (1 - _WORTH_A_SECOND_ROUTE)
        # Pairs are ranked as if every home were split alike, and only the first few are worked out.
        (one, other), share = np.triu_indices(len(misfit), 1), _SHARES[:, None]
        rough = (
            share**2 * misfit[one] + (1 - share) ** 2 * misfit[other] + 2 * share * (1 - share) * products[one, other]
        )
        for pair in np.argsort(rough.min(axis=0), kind="stable")[:_PAIRS_TRIED]:
            option = self._split(int(one[pair]), int(other[pair]), float(_SHARES[rough[:, pair].argmin()]))
            if (own := (weight * (option.loads + excess) ** 2).sum()) < least:
                best, least = option, own
        return best

    def _split(self, one: int, other: int, share: float) -> _Option:
        if share < 1 - share:
            return self._split(other, one, 1 - share)
        if (one, other, share) not in self._pairs:
            side = shared_out(self._reach[[one, other]], np.array([share, 1 - share]))
            loads = np.zeros(len(self._used))
            for number, way in enumerate((one, other)):
                onward = self._onward[way].astype(np.int64)
                loads += self._row(*self._movements.loads(self._homes[side == number], onward))
            routes = Route(self._zone, share, self._ways[one]), Route(self._zone, 1 - share, self._ways[other])
            self._pairs[one, other, share] = _Option(routes, self._used, loads)
        return self._pairs[one, other, share]

    def _row(self, made: Ints, counts: Floats) -> Floats:
        row = np.zeros(len(self._used))
        row[np.searchsorted(self._used, made)] = counts
        return row


def _after_last_loop(path: list[int]) -> Way:
    """A route may not pass a node twice, and to cut a loop out could make a banned turn."""
    seen = dict[int, None]()
    for node in map(int, reversed(path)):
        if node in seen:
            break
        seen[node] = None
    return tuple(reversed(seen))
