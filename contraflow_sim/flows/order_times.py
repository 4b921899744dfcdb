"""How late the order may come, found by running the evacuation with the order at several times.

Times are whole steps on the hazard's clock. Every time that is given as safe has been run.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contraflow_sim.flows.attribution import caught_by_label, journeys_of
from contraflow_sim.flows.exposure import last_entries, slack
from contraflow_sim.flows.hazard import last_way_out
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.discretise import first_step_from
from contraflow_sim.model.errors import UNBOUNDED, StrandedError
from contraflow_sim.model.hazard import Hazard, order_in_steps
from contraflow_sim.model.parts import Closures
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario, with_hazards, with_order_at, with_step_pinned
from contraflow_sim.model.streets import LONG_RUN
from contraflow_sim.model.zones import Zones
from contraflow_sim.progress import in_parallel, stage

# The runs for the town's latest order, the curve, and the zones. Short runs get as many as they need.
MOST_RUNS, _CURVE_RUNS, _ZONE_RUNS, _SHORT_RUN, _PLENTY = 10, 6, 6, 10_000, 100
# As shares of the evacuation's time: the first step back from an unsafe order, and the most that is left untried.
_FIRST_STRIDE, _WIDEST_GAP = 1 / 16, 1 / 6
# With more moves than this and no journeys, the zones share the town's slack.
_MOST_TRACED = 2_000_000
# The curve goes on until this share of those whom the hazard can trap have no way out.
_CURVE_SHARE = 0.9


class Detail(Enum):
    """How much is sought. Each includes those before it."""

    TOWN = 0
    CURVE = 1
    ZONES = 2


class Latest(NamedTuple):
    """Nobody is caught at `order`. It is infinite if that is always so, and minus infinite if never.

    The true latest order may be later by as much as `within`.
    """

    order: float
    within: float = 0

    @classmethod
    def of_all(cls, each: Sequence["Latest"]) -> "Latest":
        """The latest that is safe in every case."""
        order = min(one.order for one in each)
        return cls(order, min(one.order + one.within for one in each) - order if math.isfinite(order) else 0)


class _Loss(NamedTuple):
    """For each zone: how many are caught, and how much later the others' moves could be and still stay clear."""

    caught: Ints
    slack: Ints


class _Bracket(NamedTuple):
    """`probe` is the order to try next, if any."""

    latest: Latest
    probe: int | None = None


@dataclass(frozen=True)
class OrderTimes:
    """`curve` has the caught for each time of the order. `zones` are by their positions in `Zones`."""

    latest: Latest
    curve: tuple[tuple[float, int], ...] = ()
    zones: tuple[Latest, ...] = ()


def without_the_hazard(scenario: Scenario) -> Scenario:
    """Without any closure that an early order escapes, too."""
    calm = with_hazards(scenario)
    closures = scenario.closures
    if not closures.is_on_the_clock.any():
        return calm
    factor = np.maximum(closures.capacity_factor, closures.is_on_the_clock)
    return replace(calm, closures=replace(closures, capacity_factor=factor))


class Timeline:
    """Runs of a scenario with one hazard. With `is_exact`, the planner loses the fewest that can be lost.

    For any other, a late order can be safe where an earlier one is not, since a road may then be shut before anyone is
    on it. The first unsafe order counts, so the search leaps only as far as the routes of its last run stay clear.
    """

    def __init__(
        self, scenario: Scenario, run: Callable[[Scenario], Result], *, is_exact: bool, thread_safe: bool = False
    ) -> None:
        (self._hazard,), self._scenario, self._run = scenario.hazards, with_step_pinned(scenario), run
        vars(self._scenario)["network"] = scenario.network
        self._is_exact, self._thread_safe, self._zones = is_exact, thread_safe, Zones.of(scenario.nodes)
        self._on_the_clock = self._hazard.in_steps(0, scenario.step_seconds)
        self._for_good = self._hazard.for_good() if self._on_the_clock.reopens else self._hazard
        self._own_order = order_in_steps(scenario.settings.order_at, scenario.step_seconds)
        self._known: dict[int, _Loss] = {}
        # The run at the scenario's own order, which the search knows only if it asks for that time.
        self._aside: dict[int, _Loss] = {}
        self.runs = 0

    @property
    def limit(self) -> float:
        """After this order someone is caught, whatever the routes."""
        return float(self._limits.min())

    def order_times(self, detail: Detail, result: Result) -> OrderTimes:
        """`result` is that of the scenario as it is."""
        is_alike = self._for_good is self._hazard
        if is_alike and isinstance(self._own_order, int):
            self._aside[self._own_order] = self._loss_of(self._scenario, result, self._own_order)
        latest = self.latest()
        if self._calm and self._heed_own_order(range(len(self._zones.names)), latest):
            latest = self.latest()
        zones = range(len(self._zones.names) if detail == Detail.ZONES else 0)
        if detail == Detail.TOWN or self._calm is None or not len(self._starts):
            return OrderTimes(latest, zones=(latest,) * len(zones))
        orders = self._curve_orders(latest.order)
        with stage("Ordering at other times"):
            if is_alike:
                self._try(orders)
                losses = self._known
            else:
                losses = dict(zip(orders, self._losses(orders, self._hazard), strict=True))
            if zones and self._zones:
                self._narrow_zones()
        curve: dict[float, int] = {
            order: int(loss.caught.sum()) for order, loss in losses.items() if order >= orders[0]
        }
        curve[self._own_order] = result.caught.total if result.caught else 0
        for zone in zones:
            self._heed_own_order([zone], self._bracket([zone]).latest)
        by_zone = tuple(self._latest_of_zone(zone) for zone in zones)
        # Further runs change the town's time only if one of them shows it to be unsafe.
        latest = min(latest, self._town().latest, key=lambda own: own.order)
        return OrderTimes(latest, tuple(sorted(curve.items())), by_zone)

    def _latest_of_zone(self, zone: int) -> Latest:
        """Few times are tried for each zone, so the scenario's own counts too if it is safe for the zone."""
        latest = self._bracket([zone]).latest
        for order, loss in self._aside.items():
            if latest.order < order <= latest.order + latest.within and not loss.caught[zone]:
                return Latest(order, latest.order + latest.within - order)
        return latest

    def _heed_own_order(self, zones: Sequence[int], latest: Latest) -> bool:
        """Take in the scenario's own run if it contradicts a latest order. Otherwise the answer would depend on it."""
        for order, loss in self._aside.items():
            if order <= latest.order and loss.caught[list(zones)].any():
                self._known[order] = loss
                return True
        return False

    def latest(self) -> Latest:
        """The latest order at which nobody is caught, even if no road reopens."""
        if self._calm is None or not len(self._starts):
            return Latest(math.inf if self._calm else -math.inf)
        runs_are_cheap = self._is_exact or self._calm.flow_history.sum() < _SHORT_RUN
        most_runs = _PLENTY if runs_are_cheap else MOST_RUNS
        least_slack = self._slacks(self._scenario, self._calm, 0).min()
        with stage("Finding the latest order"):
            self._try([int(min(least_slack, self.limit, self._all_reached))])
            stride = math.ceil(_FIRST_STRIDE * (self._calm.evacuation_time + 1))
            found = self._town()
            while found.latest.order == -math.inf:
                earliest_tried = min(self._known)
                if earliest_tried <= self._all_out_before:
                    return found.latest
                self._try([max(earliest_tried - stride, self._all_out_before)])
                stride *= 4
                found = self._town()
            while found.probe is not None and self.runs < most_runs:
                self._try([found.probe])
                found = self._town()
        return found.latest

    @cached_property
    def _calm(self) -> Result | None:
        """The run without the hazard or any closure that an early order escapes. None if that strands anyone."""
        self.runs += 1
        try:
            return self._run(without_the_hazard(self._scenario))
        except StrandedError:
            return None

    @cached_property
    def _changes(self) -> tuple[Ints, Ints]:
        """When the hazard first reaches each node, and when it or a closure first changes each edge."""
        closures, edges = self._scenario.closures, self._on_the_clock.edges.first.copy()
        for row in np.flatnonzero(self._scenario.closures.is_on_the_clock).tolist():
            start = first_step_from(closures.start[row], self._scenario.step_seconds)
            edges[closures.edge[row]] = min(edges[closures.edge[row]], start)
        return self._on_the_clock.nodes.first, edges

    @cached_property
    def _starts(self) -> Ints:
        starts = np.concatenate(self._changes)
        return starts[starts < UNBOUNDED]

    @property
    def _all_reached(self) -> int:
        """From this order on, the hazard has stopped spreading, and so the time makes no difference."""
        return int(self._starts.max()) + 1

    @property
    def _all_out_before(self) -> int:
        assert self._calm is not None
        return int(self._starts.min()) - self._calm.evacuation_time - 2

    @cached_property
    def _last_chances(self) -> tuple[Ints, Ints, Ints]:
        """Groups of evacuees: their node, their number, and the last order that leaves them a way on empty roads."""
        network = (
            replace(self._scenario, closures=Closures()) if len(self._scenario.closures) else self._scenario
        ).network
        safe, way_out = np.flatnonzero(network.already_safe), last_way_out(network, self._on_the_clock)
        node, ready = np.append(network.ready_node, safe), np.append(network.ready_step, np.zeros_like(safe))
        return node, np.append(network.ready_count, network.already_safe[safe]), way_out[node] - ready

    @cached_property
    def _limits(self) -> Floats:
        """For each zone, an order after which someone is caught whatever the routes."""
        (node, _, order), limits = self._last_chances, np.full(len(self._zones.names), np.inf)
        np.minimum.at(limits, self._zones.of_node[node], np.where(order < UNBOUNDED // 2, order, np.inf))
        return limits

    def _town(self) -> _Bracket:
        return self._bracket(list(range(len(self._zones.names))))

    def _bracket(self, zones: list[int]) -> _Bracket:
        assert self._calm is not None
        unsafe = (order for order, loss in self._known.items() if loss.caught[zones].any())
        too_late = min([self._limits[zones].min() + 1, *unsafe])
        if not (tried := sorted(order for order in self._known if order < too_late)):
            return _Bracket(Latest(-math.inf))
        gap = UNBOUNDED if self._is_exact else math.ceil(_WIDEST_GAP * (self._calm.evacuation_time + 1))
        reach = {order: order + max(int(self._known[order].slack[zones].min()), 0) for order in tried}
        safe = next((order for order, following in pairwise(tried) if following > reach[order] + gap), tried[-1])
        if safe >= self._all_reached and too_late == math.inf:
            return _Bracket(Latest(math.inf))
        latest = Latest(safe, too_late - safe - 1)
        probe: float
        if safe < reach[safe] < too_late and (reach[safe] - safe > gap or safe == tried[0]):
            probe = reach[safe]
        elif reach[safe] == safe and (safe == tried[0] or any(own == safe > order for order, own in reach.items())):
            probe = safe + 1  # routes that only just stay clear are often the only ones
        else:
            probe = min(reach[safe] + gap, (safe + too_late) // 2 if too_late < math.inf else math.inf)
        return _Bracket(latest, int(max(min(probe, self._all_reached), safe + 1)) if latest.within else None)

    def _curve_orders(self, latest: float) -> list[int]:
        assert self._calm is not None
        _, count, order = self._last_chances
        timed = np.flatnonzero(abs(order) < UNBOUNDED // 2)
        timed = timed[np.argsort(order[timed])]
        share = np.cumsum(count[timed]) / max(count[timed].sum(), 1)
        end = int(order[timed][share >= _CURVE_SHARE][0]) + 1 if len(timed) else self._all_reached
        first = int(latest) if math.isfinite(latest) else self._all_out_before
        runs = 2 if self._calm.flow_history.sum() > LONG_RUN else _CURVE_RUNS
        # Closer together at first, where the time of the order is still a choice.
        later = np.ceil(np.linspace(0, 1, runs + 1) ** 2 * max(end - first, 1))
        return sorted({first + int(steps) for steps in later})

    def _narrow_zones(self) -> None:
        """Each run is at the time that leaves least in doubt. The zones that must leave first count most."""
        assert self._calm is not None
        moves = self._calm.flow_history.sum()
        if moves < _SHORT_RUN:
            runs = _PLENTY
        elif moves <= LONG_RUN:
            runs = _ZONE_RUNS
        else:
            return
        for _ in range(runs):
            brackets = (self._bracket([zone]) for zone in range(len(self._zones.names)))
            if not (found := [(*own.latest, own.probe) for own in brackets if own.probe is not None]):
                return
            safe, within, probes = np.array(found, np.float64).T
            too_late = np.maximum(np.minimum(safe + within, self._all_reached), probes) + 1
            settled = np.where(
                probes[:, None] <= probes, np.minimum(probes[:, None] - safe, too_late - probes[:, None]), 0
            )
            gains = (np.maximum(settled, 0) / (too_late - safe.min())).sum(axis=1)
            self._try([int(probes[gains.argmax()])])

    def _try(self, orders: list[int]) -> None:
        new = [order for order in dict.fromkeys(orders) if order not in self._known]
        self._known.update(zip(new, self._losses(new, self._for_good), strict=True))

    def _losses(self, orders: list[int], hazard: Hazard) -> list[_Loss]:
        seconds, scenario = self._scenario.step_seconds, with_hazards(self._scenario, hazard)
        self.runs += len(orders)

        def loss(order: int) -> _Loss:
            if order in self._aside:
                return self._aside[order]
            ordered = with_order_at(scenario, order * seconds / 60 if seconds else order)
            return self._loss_of(ordered, self._run(ordered), order)

        return list(in_parallel(loss, orders, allowed=self._thread_safe))

    def _loss_of(self, ordered: Scenario, result: Result, order: int) -> _Loss:
        caught = caught_by_label(ordered, result, self._zones.of_node, len(self._zones.names)).sum(axis=1)
        return _Loss(caught, self._slacks(ordered, result, order))

    def _slacks(self, ordered: Scenario, result: Result, order: int) -> Ints:
        assert result.schedule is not None
        network, count = ordered.network, len(self._zones.names)
        deadline = last_entries(network, *self._changes) - order
        is_traced = result.journeys or (
            self._zones and not self._is_exact and result.flow_history.sum() <= _MOST_TRACED
        )
        if not is_traced:
            return np.full(count, slack(result.schedule, deadline))
        journeys = journeys_of(ordered if result.caught else with_hazards(ordered), result)
        slacks, zone = np.full(count, UNBOUNDED), self._zones.of_node[journeys.origin]
        for part in journeys._parts():
            np.minimum.at(slacks, zone[journeys.vehicle[part]], deadline[journeys.edge[part]] - journeys.step[part])
        return slacks
