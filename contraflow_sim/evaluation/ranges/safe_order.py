"""The latest evacuation order at which nobody is caught in at least 95% of the runs, for the town and each zone.

The runs without the hazard give a first guess, and rank the draws from the tightest on. Each time that is tried is then
run with the hazard, the tightest draws first, until too many catch someone or a long row of them catches nobody.
Times are steps on the hazard's clock.
"""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contraflow_sim.evaluation.caught import order_time
from contraflow_sim.evaluation.ranges.runner import DrawnRun, RunAll, Task
from contraflow_sim.evaluation.ranges.slack import Queue
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.zones import Zones

RISK = 0.05
# Fewer runs say nothing of one in twenty.
FEWEST_RUNS = 20
# A few runs may be lucky. So the order comes soon enough that a true risk this high would seldom go unseen.
_HIDDEN_RISK = 0.08
_BATCH = 4
_LEAST_CLEAR_ROW = 8
_SHORT_STRIDES = 8
# As shares of the evacuation's time: the first stride from a guess, and the longest towards a later order.
_FIRST_STRIDE = 1 / 30
_LONGEST_STRIDE = 1 / 6
_ROUND_SECONDS = (10, 60, 120, 300)
_MOST_OUTLYING_HOMES = 10
# Outlying homes hold at most so many evacuees, or this share of all. They must cost the others this share of the time.
_MOST_OUTLYING = 10
_OUTLYING_SHARE = 0.01
_NOTICEABLE = 0.1

IsCaught = Callable[[DrawnRun], bool]


class Outlying(NamedTuple):
    """The `homes` that set the safe order, the tightest first, and the safe order for everyone else."""

    homes: tuple[int, ...]
    others: float


@dataclass(frozen=True)
class SafeOrder:
    """A time is infinite if any order will do, and minus infinite if none.

    `zones` are by their positions in `Zones`. `by_hazard` has, for each hazard, the town's time and then the zones'.
    `by_run` is an estimate of each run's own latest order. `unsafe_before` is a sooner time that is not safe.
    """

    town: float
    zones: tuple[float, ...]
    by_hazard: Floats
    by_run: Floats
    outlying: Outlying | None = None
    queue: Queue | None = None
    unsafe_before: float | None = None


def runs_that_may_catch(count: int) -> int:
    """Of so many runs, how many may catch someone at a safe order."""
    chance_of_so_few = 0.0
    for caught in range(math.floor(RISK * count) + 1):
        ways = math.lgamma(count + 1) - math.lgamma(caught + 1) - math.lgamma(count - caught + 1)
        chance_of_so_few += math.exp(
            ways + caught * math.log(_HIDDEN_RISK) + (count - caught) * math.log1p(-_HIDDEN_RISK)
        )
        if chance_of_so_few > RISK:
            return max(caught - 1, 0)
    return math.floor(RISK * count)


class SafeOrderSearch:
    """For one `side`. `as_given` are its runs at the scenario's own order, and `hazard_of_run` says which each met."""

    def __init__(
        self,
        scenario: Scenario,
        run_all: RunAll,
        side: int,
        as_given: Sequence[DrawnRun],
        calm: Sequence[DrawnRun],
        hazard_of_run: Sequence[int],
    ) -> None:
        self._scenario = scenario
        self._run_all = run_all
        self._side = side
        self._calm = calm
        self._count = len(calm)
        self._allowed = runs_that_may_catch(self._count)
        self._own_order = order_time(scenario)
        self._known: dict[float, dict[int, DrawnRun]] = defaultdict(dict, {self._own_order: dict(enumerate(as_given))})
        self._runs_made = 0
        riders = [row.people or 0 for row in scenario._inbound.pickups]
        self._people = scenario.nodes.evacuees + scenario._inbound.by_node(riders, len(scenario.nodes))

        zone_count = len(Zones.of(scenario.nodes).names)
        never = np.full((len(scenario.hazards), zone_count), -np.inf)
        # By run, hazard and zone. A run that strands anyone has no safe order.
        self._slacks = np.array([run.slack.by_zone if run.slack else never for run in calm])
        self._own_slacks = self._slacks[np.arange(self._count), hazard_of_run]
        times = [run.last_out for run in calm]
        self._duration = float(np.median(times)) + 1

        starts = _changes(scenario)
        self._all_reached = float(starts.max(initial=-UNBOUNDED)) + 1
        self._all_out_before = float(starts.min(initial=UNBOUNDED)) - max(times) - 2
        self._unit = self._round_time()

    def find(self) -> SafeOrder:
        town_slack = self._own_slacks.min(axis=1)
        town = self._latest(town_slack, _anyone, self._unit, lambda: True)
        by_run = self._by_run(town_slack, town)
        zones = self._zones(town)
        by_hazard = self._by_hazard([town, *zones])
        if not math.isfinite(town):
            return SafeOrder(town, zones, by_hazard, by_run)
        causes = self._outlying(town), self._queue(town_slack)
        return SafeOrder(town, zones, by_hazard, by_run, *causes, self._unsafe_before(town_slack, town))

    def _round_time(self) -> int:
        """The orders that are tried are multiples of this many steps. It is coarser where the runs differ more."""
        step = self._scenario.step_seconds
        if step is None:
            return 1
        slack = self._own_slacks.min(axis=1)
        spread = float(np.ptp(slack[np.isfinite(slack)])) if np.isfinite(slack).any() else 0
        finest = max(spread / 40, min(self._duration / 20, 60 / step)) * step
        seconds = max((seconds for seconds in _ROUND_SECONDS if seconds <= finest + 1e-6), default=step)
        return max(round(seconds / step), 1)

    def _zones(self, town: float) -> tuple[float, ...]:
        """The tightest come first. Once as many runs are made again, a guess is only confirmed, and not improved."""
        zone_count = self._own_slacks.shape[1]
        if zone_count == 1:
            return (town,)
        step = self._scenario.step_seconds
        is_long = step is not None and self._duration * step >= 12 * _ROUND_SECONDS[-1]
        unit = max(round(_ROUND_SECONDS[-1] / step), 1) if step and is_long else self._unit
        most_runs = self._runs_made + self._count
        people = Zones.of(self._scenario.nodes).people(self._people)
        found = [math.inf] * zone_count
        for zone in sorted(np.flatnonzero(people).tolist(), key=lambda zone: self._guess(self._own_slacks[:, zone])):
            slack = self._own_slacks[:, zone]
            found[zone] = self._latest(slack, _of_zone(zone), unit, lambda: self._runs_made < most_runs, earliest=town)
        return tuple(found)

    def _guess(self, slack: Floats) -> float:
        return float(np.sort(slack)[self._allowed])

    def _latest(
        self,
        slack: Floats,
        is_caught: IsCaught,
        unit: int,
        may_go_later: Callable[[], bool],
        earliest: float = -math.inf,
    ) -> float:
        """`earliest` is known to be safe."""
        if earliest == math.inf:
            return earliest

        def is_safe(order: float) -> bool:
            return order <= earliest or self._is_safe(order, slack, is_caught)

        def rounded(order: float) -> float:
            return float(order // unit * unit)

        guess = rounded(np.clip(self._guess(slack), self._all_out_before, self._all_reached + unit))
        safe = earliest
        unsafe = math.inf
        if is_safe(self._own_order):
            safe = max(safe, self._own_order)
        else:
            unsafe = self._own_order
        stride = max(rounded(_FIRST_STRIDE * self._duration), unit)
        if safe < guess < unsafe:
            safe, unsafe = (guess, unsafe) if is_safe(guess) else (safe, guess)

        # Where the guess was too late, the answer is seldom far before it.
        while guess >= unsafe and (order := rounded(unsafe - stride)) > safe:
            if is_safe(order):
                safe = order
            elif order < self._all_out_before - self._duration and safe == -math.inf:
                return -math.inf
            else:
                unsafe = order
                stride *= 2
        # Long strides could pass over a spell in which the order is not safe, so they come only after many short ones.
        for strides in itertools.count() if guess < unsafe else ():
            order = rounded(safe + stride)
            if order >= unsafe or safe >= self._all_reached or not may_go_later():
                break
            safe, unsafe = (order, unsafe) if is_safe(order) else (safe, order)
            if strides >= _SHORT_STRIDES or stride < _LONGEST_STRIDE * self._duration:
                stride *= 2
        if unsafe == math.inf:
            return math.inf if safe >= self._all_reached else safe

        while may_go_later() and safe < (order := max(rounded((safe + unsafe) / 2), rounded(safe) + unit)) < unsafe:
            safe, unsafe = (order, unsafe) if is_safe(order) else (safe, order)
        return safe

    def _is_safe(self, order: float, slack: Floats, is_caught: IsCaught) -> bool:
        known = self._known[order]
        tightest_first = np.argsort(slack, kind="stable").tolist()
        clear_row = 0
        for rank, draw in enumerate(tightest_first):
            if sum(map(is_caught, known.values())) > self._allowed:
                return False
            if clear_row >= max(_LEAST_CLEAR_ROW, self._count // 8) and slack[draw] >= order:
                return True
            if draw not in known:
                batch = [other for other in tightest_first[rank:] if other not in known][:_BATCH]
                runs = self._run_all([Task(self._side, other, order) for other in batch])
                known.update(zip(batch, runs, strict=True))
                self._runs_made += len(batch)
            clear_row = 0 if is_caught(known[draw]) else clear_row + 1
        return sum(map(is_caught, known.values())) <= self._allowed

    def _by_run(self, slack: Floats, town: float) -> Floats:
        """The guesses, moved by as much as the safe order is from its own, and then to agree with every run made."""
        shift = town - self._guess(slack)
        latest: Floats = slack + (shift if math.isfinite(shift) else 0)
        for order in sorted((order for order in self._known if order >= town), reverse=True):
            for draw, run in self._known[order].items():
                latest[draw] = min(latest[draw], order - 1) if _anyone(run) else max(latest[draw], order)
        return latest

    def _by_hazard(self, safe_orders: Sequence[float]) -> Floats:
        """Under each hazard alone: its guess, made sooner by as much as the runs with the hazards called for."""
        if len(self._scenario.hazards) == 1:
            return np.array([safe_orders])
        own = np.column_stack([self._own_slacks.min(axis=1), self._own_slacks])
        each = np.concatenate([self._slacks.min(axis=2, keepdims=True), self._slacks], axis=2)
        times: Floats = np.sort(each, axis=0)[self._allowed]
        for column, safe_order in enumerate(safe_orders):
            guess = self._guess(own[:, column])
            if safe_order < guess:
                times[:, column] = np.minimum(times[:, column], self._all_reached)
                times[:, column] += safe_order - min(guess, self._all_reached)
        return times

    def _outlying(self, town: float) -> Outlying | None:
        if not all(run.slack for run in self._calm):
            return None
        by_home = np.array([run.slack.by_home for run in self._calm if run.slack])
        people = self._people
        tightest = np.argsort(np.quantile(by_home, 0.25, axis=0, method="lower"), kind="stable")[:_MOST_OUTLYING_HOMES]
        most_people = min(max(_MOST_OUTLYING, _OUTLYING_SHARE * people.sum()), _NOTICEABLE * people.sum())
        tightest = tightest[np.cumsum(people[tightest]) <= most_people]
        others = [np.delete(by_home, tightest[:count], axis=1).min(axis=1) for count in range(len(tightest) + 1)]
        guesses = np.minimum([self._guess(slack) for slack in others], self._all_reached + self._duration)
        gains = guesses - guesses[0]
        if gains[-1] < _NOTICEABLE * self._duration:
            return None

        count = int(np.argmax(gains >= (1 - 2 * _NOTICEABLE) * gains[-1]))
        homes = tightest[:count]

        def is_caught(run: DrawnRun) -> bool:
            return bool(run.stranded) or (run.homes_caught is not None and not np.isin(run.homes_caught, homes).all())

        latest = self._latest(others[count], is_caught, self._unit, lambda: True, earliest=town)
        return Outlying(tuple(homes.tolist()), latest) if latest - town >= _NOTICEABLE * self._duration else None

    def _queue(self, slack: Floats) -> Queue | None:
        """The one that holds up the last driver in most of the tightest runs."""
        tightest = np.argsort(slack, kind="stable")[: max(self._count // 8, 5)].tolist()
        queues = [own.queue for draw in tightest if (own := self._calm[draw].slack) and own.queue]
        for place, count in Counter(queue.place for queue in queues).most_common(1):
            steps = int(np.median([queue.steps for queue in queues if queue.place == place]))
            if 2 * count > len(tightest) and steps >= _NOTICEABLE * self._duration:
                return Queue(place, steps)
        return None

    def _unsafe_before(self, slack: Floats, town: float) -> float | None:
        """A late order can be safe where a sooner one is not, since a road may then be shut before anyone is on it."""
        first = self._guess(slack)
        if not self._all_out_before < first < town - _LONGEST_STRIDE * self._duration:
            return None
        order = (first + min(town - first, self._duration) / 2) // self._unit * self._unit
        return None if self._is_safe(order, slack, _anyone) else order


def _changes(scenario: Scenario) -> Floats:
    """When each hazard first comes to each place, and when each closure on its clock starts."""
    exposures = [hazard.in_steps(0, scenario.step_seconds) for hazard in scenario.hazards]
    steps = np.concatenate([periods.first for exposure in exposures for periods in (exposure.nodes, exposure.edges)])
    closing = scenario.closures.start[scenario.closures.is_on_the_clock] * 60 / (scenario.step_seconds or 60)
    return np.append(steps[steps < UNBOUNDED], closing)


def _anyone(run: DrawnRun) -> bool:
    return bool(run.caught or run.stranded or run.riders_lost)


def _of_zone(zone: int) -> IsCaught:
    return lambda run: bool(run.stranded or (run.zones_caught is not None and run.zones_caught[zone]))
