"""Choose the zones' routes by driving them on streets.

Routes are first fitted to the paths that those who would follow one take if they are informed, among the others as
they are. Then, again and again, a few late zones are left to find their own way through everyone else's traffic, and
get routes fitted to that. A change stays if a run with it is faster.
"""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.parts import Announcement, Route
from contraflow_sim.model.result import Journeys, Result
from contraflow_sim.model.scenario import Scenario, with_same_network
from contraflow_sim.roads.zoned.fitting import RouteFitter, RoutesByZone, Way

_MOVES_IN_ALL = 14_000_000
# The search ends once this many trials in a row come up with routes that it has driven before.
_MOST_REPEATS = 4
_ZONES_FREED = (8, 4, 2)
# A zone's chance of being freed goes with this power of its time.
_LATENESS_POWER = 6
# Beside the 90% time, these count too, so that the last tenth is not given up and small gains add up.
_WEIGHT_OF_LAST = 0.2
_WEIGHT_OF_MEAN = 0.3

# Runs a scenario with the drivers of a seed, counted from 0. It gives None if not everyone gets out.
Drive = Callable[[Scenario, int], Result | None]


class _Trial(NamedTuple):
    routes: RoutesByZone
    driven: Journeys

    @property
    def score(self) -> float:
        arrival = self.driven.arrival
        return float(np.quantile(arrival, 0.9) + _WEIGHT_OF_LAST * arrival.max() + _WEIGHT_OF_MEAN * arrival.mean())


class RouteSearch:
    """Its work is counted in vehicles' moves, so that the routes are the same on every machine.

    Only ways that `may_be_told` become routes.
    """

    def __init__(self, scenario: Scenario, drive: Drive, may_be_told: Callable[[Way], bool] = bool) -> None:
        self._scenario = scenario
        self._drive = drive
        self._fitter = RouteFitter(scenario, may_be_told)
        self._chance = np.random.default_rng(0)
        self._moves = 0
        self._tried: list[RoutesByZone] = []
        self._repeats = 0

    def routes(self, most_trials: int = 24, fresh_starts: int = 3, start: Sequence[Route] = ()) -> tuple[Route, ...]:
        """A trial is two runs: one in which some zones choose for themselves, and one with routes fitted to that.

        The routes to `start` from are tried first.
        """
        given = {zone: tuple(own) for zone, own in groupby(start, lambda route: route.zone)}
        driven = self._driven(given, 0, followers_are_informed=False) if given else None
        best = _Trial(given, driven) if driven else None
        for number in range(most_trials if self._fitter.zones else 0):
            if number < fresh_starts:
                trial = self._trial({}, self._fitter.zones, seed=number + 1)
            elif best:
                freed = self._late_zones(best, _ZONES_FREED[number % len(_ZONES_FREED)])
                trial = self._trial(best.routes, freed, seed=number + 1)
            else:
                break
            if trial and (best is None or trial.score < best.score):
                best = trial
            if self._moves > _MOVES_IN_ALL or self._repeats == _MOST_REPEATS:
                break
        return _flat(best.routes) if best else ()

    def _late_zones(self, trial: _Trial, how_many: int) -> list[str]:
        """Drawn by lot, since the latest may have no better way until another has made room."""
        vehicles = self._fitter.vehicles(trial.driven)
        times = np.array([np.quantile(trial.driven.arrival[own], 0.9) for own in vehicles.values()])
        lots = _LATENESS_POWER * np.log(times + 1) + self._chance.gumbel(size=len(times))
        return [self._fitter.zones[zone] for zone in np.argsort(-lots, kind="stable")[:how_many]]

    def _trial(self, routes: RoutesByZone, freed: list[str], seed: int) -> _Trial | None:
        others = {zone: own for zone, own in routes.items() if zone not in freed}
        free = self._driven(others, seed, followers_are_informed=True)
        if free is None:
            return None
        fitted = routes | self._fitter.fitted(freed, free, routes)
        if fitted in self._tried:
            self._repeats += 1
            return None
        self._tried.append(fitted)
        self._repeats = 0
        driven = self._driven(fitted, 0, followers_are_informed=False)
        return _Trial(fitted, driven) if driven else None

    def _driven(self, routes: RoutesByZone, seed: int, *, followers_are_informed: bool) -> Journeys | None:
        announcement = Announcement(_flat(routes)) if _flat(routes) else None
        scenario = with_same_network(
            self._scenario, announcement=announcement, _followers_are_informed=followers_are_informed
        )
        result = self._drive(scenario, seed)
        if result is None:
            # It may have taken longer than any other.
            self._moves += _MOVES_IN_ALL // 24
            return None
        self._moves += int(result.flow_history.sum())
        return result.journeys


def _flat(routes: RoutesByZone) -> tuple[Route, ...]:
    return tuple(route for own in routes.values() for route in own)
