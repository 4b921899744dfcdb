"""A plan's diverts for SUMO, as changes to the routes of single vehicles."""

from collections import Counter, defaultdict
from collections.abc import Callable

from contraflow_sim.exporting.sumo_streets import Tree, Turning, Way
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.timetable import LOT_STRIDE, Diversion
from contraflow_sim.orders.diverts import junctions_in_order


class Diverts:
    """`detours` gives the ways to a goal that keep away from some nodes."""

    def __init__(self, scenario: Scenario, turning: Turning, detours: Callable[[int, frozenset[int]], Tree]) -> None:
        self._turning = turning
        self._detours = detours
        self._junctions = junctions_in_order(scenario)
        self._at_approach = defaultdict[tuple[int, int], list[Diversion]](list)
        for diversion in scenario._operation.diversions:
            self._at_approach[diversion.turn[:2]].append(diversion)
        self._passed = Counter[tuple[int, int]]()

    def __bool__(self) -> bool:
        return bool(self._at_approach)

    def applied(self, way: Way, goal: int) -> Way:
        """The way as the officers change it for the next vehicle. Empty if none does."""
        driven: list[int] = []
        ahead = list(reversed(way))
        is_changed = False
        while ahead:
            driven.append(ahead.pop())
            detour = self._detour(driven[-1], goal) if ahead else ()
            if detour:
                ahead = list(reversed(detour))
                is_changed = True
        return tuple(driven) if is_changed else ()

    def _detour(self, arriving: int, goal: int) -> Way:
        street = self._turning.streets[arriving]
        approach = street.tail, street.head
        if approach not in self._at_approach:
            return ()
        lot = (0.5 + self._passed[approach] * LOT_STRIDE) % 1
        self._passed[approach] += 1
        for diversion in self._at_approach[approach]:
            lot -= diversion.share
            if lot < 0:
                tree = self._detours(goal, frozenset(self._junctions[: self._junctions.index(street.head) + 1]))
                onward = [self._turning.streets[other] for other in self._turning.onward[arriving]]
                fitting = [other for other in onward if other.head == diversion.turn[2] and other.id in tree.seconds]
                widest = max(fitting, key=lambda other: other.lanes, default=None)
                return self._turning.way(tree, widest.id) if widest else ()
        return ()
