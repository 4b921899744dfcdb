"""The route of a driven vehicle. Its crew knows the queues, the closures, the plan and the hazard's forecast."""

import math
from itertools import compress

import numpy as np

from contraflow_sim.engine.rules import Situation
from contraflow_sim.engine.street.rules import StreetRules, next_period
from contraflow_sim.model.arrays import Flags, Floats, Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.roads.driving_in import OFF_THE_MAP, Legs, Tree

Goals = tuple[int, ...]
# What crews know of the queues is at most this old.
_NEWS_SECONDS = 300
# An officer lets a vehicle through a barricade only if it will be this far ahead of the hazard all the way.
_MARGIN_SECONDS = 600
_MOST_TRIES = 20


class Routes:
    """Times are in seconds from the evacuation order. One of these lasts until a road is reversed during the run."""

    def __init__(self, situation: Situation, rules: StreetRules) -> None:
        self._rules = rules
        self._scenario = scenario = situation.scenario
        self._step_seconds = scenario.step_seconds or 0
        self.legs = Legs(scenario)
        self._is_special = self.legs.is_barricaded | np.isfinite(self.legs.until)
        self._situation = situation
        self._known_until = -math.inf
        self._trees: dict[Goals, Tree] = {}
        self._ways: dict[tuple[int, Goals], list[int] | None] = {}

    def fits(self, situation: Situation) -> bool:
        return situation.scenario is self._scenario

    def refresh(self, situation: Situation, now: float, *, at_once: bool = False) -> None:
        if at_once or now >= self._known_until or situation is not self._situation:
            self._situation, self._known_until = situation, now + _NEWS_SECONDS
            self._trees, self._ways = {}, {}
            self.opens = self._openings(now)
            self._reached = self._hazard_times(now)
            self._driving = self.legs.seconds + np.append(self._rules.queue_seconds(), 0)[self._own_edges()]
            self._seconds = self._driving + np.maximum(self.opens - now, 0)
            self._costs = self.legs.costs(self._seconds)

    def way(self, node: int, goals: Goals, now: float) -> list[int] | None:
        """The clear way. Failing that, the quickest that needs nobody's leave."""
        way = self.clear_way(node, goals, now)
        if way is None and self._quickest(node, goals) is not None:
            return self._avoiding(node, goals, self._is_special)
        return way

    def clear_way(self, node: int, goals: Goals, now: float) -> list[int] | None:
        """The quickest way that stays ahead of the hazard and of the crews who reverse lanes."""
        way = self._quickest(node, goals)
        is_avoided = np.zeros(len(self.legs), np.bool_)
        for _ in range(_MOST_TRIES):
            if way is None:
                break
            too_late = self._too_late(way, now)
            if not too_late:
                return way
            is_avoided[too_late] = True
            way = self._avoiding(node, goals, is_avoided)
        return None

    def _quickest(self, node: int, goals: Goals) -> list[int] | None:
        if goals not in self._trees:
            self._trees[goals] = self.legs.tree(goals, self._costs)
        if (node, goals) not in self._ways:
            self._ways[node, goals] = self.legs.way(self._trees[goals], node)
        return self._ways[node, goals]

    def _avoiding(self, node: int, goals: Goals, is_avoided: Flags) -> list[int] | None:
        costs = self.legs.costs(np.where(is_avoided, np.inf, self._seconds))
        return self.legs.way(self.legs.tree(goals, costs), node)

    def arrivals(self, way: list[int], now: float) -> Floats:
        """When a vehicle can expect to be at the end of each leg."""
        driving = np.cumsum(self._driving[way])
        waited_until = np.maximum.accumulate(self.opens[way] - (driving - self._driving[way]))
        ends: Floats = driving + np.maximum(waited_until, now)
        return ends

    def is_shut(self, situation: Situation, leg: int, now: float) -> bool:
        """For a leg that no evacuee uses, whose state the streets do not keep."""
        legs = self.legs
        if now + legs.seconds[leg] > legs.until[leg]:
            return True
        edge, step = int(legs.edge[leg]), int(now / self._step_seconds + 1e-9)
        if edge == OFF_THE_MAP:
            return False
        if self._is_special[leg]:
            if edge in _shut_by_processes(situation, step):
                return True
        elif not situation.network.edge_rate(edge, step):
            return True
        exposure = self._scenario._exposure
        if exposure is None:
            return False
        return min(exposure.edges.next_for(edge, step), exposure.nodes.next_for(int(legs.head[leg]), step)) <= step

    def _too_late(self, way: list[int], now: float) -> list[int]:
        """The legs that a vehicle would not leave in time."""
        if not (self._scenario.hazards or self._is_special[way].any()):
            return []
        ends = self.arrivals(way, now)
        is_barricaded = self.legs.is_barricaded[way]
        is_late = (ends > self.legs.until[way]) | (ends >= self._reached[way])
        if not is_late.any() and (ends + _MARGIN_SECONDS >= self._reached[way]).any():
            is_late = is_barricaded
        return list(compress(way, is_late))

    def _own_edges(self) -> Ints:
        """Each leg's edge, or OFF_THE_MAP where it has none or runs against it."""
        numbers = np.arange(len(self.legs))
        return np.where(numbers < len(self._scenario.edges), numbers, OFF_THE_MAP)

    def _openings(self, now: float) -> Floats:
        """When each leg is next open, or infinity."""
        step = int(now / self._step_seconds + 1e-9)
        known = self._situation.known_at(step)
        steps = np.append(next_period(known, step, is_open=True)[known.edge_profile], 0)[self._own_edges()]
        steps[self.legs.is_barricaded] = 0
        steps[self._is_special & np.isin(self.legs.edge, _shut_by_processes(self._situation, step))] = UNBOUNDED
        if exposure := self._scenario._exposure:
            steps = np.maximum(steps, np.append(exposure.edges.passed(step), 0)[self.legs.edge])
            steps = np.maximum(steps, exposure.nodes.passed(step)[self.legs.head])
        is_over = now + self.legs.seconds > self.legs.until
        return np.where((steps >= UNBOUNDED) | is_over, np.inf, steps * float(self._step_seconds))

    def _hazard_times(self, now: float) -> Floats:
        """When the hazard next comes to each leg or to its end, once that is open."""
        exposure, legs = self._scenario._exposure, self.legs
        if exposure is None:
            return np.full(len(legs), np.inf)
        since = np.maximum(self.opens, now) / self._step_seconds
        on_edge = np.where(legs.edge == OFF_THE_MAP, UNBOUNDED, exposure.edges.next_start(legs.edge, since))
        steps: Floats = np.minimum(on_edge, exposure.nodes.next_start(legs.head, since)).astype(np.float64)
        return steps * self._step_seconds


def _shut_by_processes(situation: Situation, step: int) -> list[int]:
    return [edge for edge, span in situation.narrowings if span.end > step and not span.factor]
