"""The planner's runs of the plans that the search tries. Each is made once, and on all cores where that is safe."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.roads.control_points import control_points
from contraflow_sim.methods.roads.diverts import diverts
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.precautions import precautions
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.draws import Draw, drawn, latin_hypercube, with_drawn_set_up
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.inbound import InboundResult
from contraflow_sim.model.objective import MEAN
from contraflow_sim.model.result import STREET, Result
from contraflow_sim.model.scenario import Scenario, with_hazards, with_same_network
from contraflow_sim.model.streets import JUDGING_SEEDS, informed_shares, judging_seeds, with_informed
from contraflow_sim.orders.completion import completed
from contraflow_sim.planner import Planner, model_of, obeys_times, supported_by
from contraflow_sim.progress import in_parallel

# Among plans of nearly the same objective, the one that gets people out sooner on the whole leads further.
_WEIGHT_OF_MEAN = 0.25
# So many reconfigured scenarios are kept for their further seeds.
_PLANS_AT_ONCE = 2
# So that no search draws what the ranges of a result are then drawn from.
_SEEDS_APART = 1_000_003


class _Drivers(NamedTuple):
    """`seed_offset` is added to the user's seed, and `informed` is the share who react to traffic.

    With `is_drawn`, the other uncertain inputs are those of this offset's draw.
    """

    seed_offset: int
    informed: float
    is_drawn: bool = False


class Trial(NamedTuple):
    """What is kept of a run: the objective's `time` and the `mean` time, in steps, or infinite if any are stranded.

    Against a hazard, `time` is how many the worst one catches, and `mean` how many they catch on average.
    Only a plan's first run keeps its flows.
    """

    time: float
    mean: float
    flow_history: Ints | None = None


class Ideas(NamedTuple):
    """The measures that a run suggests."""

    control_points: Sequence[Measures] = ()
    precautions: Sequence[Measures] = ()


class Trials:
    """Plans are searched for under some seeds, and judged under others, so that luck is not taken for a gain.

    The search's drivers are the scenario's own, unless another share of them is to be `informed`. If the scenario has
    ranges, then of both sets of seeds all but the first draw from them. `seen` are the positions of the hazards that
    are run, if not all are.
    """

    def __init__(
        self, task: Task, seed: int, seed_count: int, informed: float | None = None, seen: Sequence[int] = ()
    ) -> None:
        self._seen = seen
        self._task = task
        self._seed = seed
        self._known: dict[tuple[object, _Drivers], Trial] = {}

        searching_offsets: Sequence[int] = [0]
        judging_offsets: Sequence[int] = [0]
        if _with_seed(task.planner, seed) is not None:
            searching_offsets = range(JUDGING_SEEDS, JUDGING_SEEDS + seed_count)
            judging_offsets = judging_seeds(task.complete_before())
        own = task.scenario.settings.informed
        self.shares = informed_shares(task.scenario) if model_of(task.planner) == STREET else [own]
        self._draws: dict[int, Draw] = {}
        for offsets in (searching_offsets[1:], judging_offsets[1:]):
            if offsets and task.scenario.settings.uncertain:
                draws = latin_hypercube(task.scenario, len(offsets), _SEEDS_APART * (seed + 1) + offsets[0])
                self._draws |= {offset: replace(draw, hazard=None) for offset, draw in zip(offsets, draws, strict=True)}
        self._searching = [self._own_drivers(offset, informed) for offset in searching_offsets]
        self._judging_offsets = judging_offsets
        self._inbound_before: dict[object, InboundResult | None] = {}
        self._ideas: dict[object, Ideas] = {}

    @property
    def are_drawn(self) -> bool:
        """If so, the runs of one plan differ by far more than chance, and their spread is no measure of it."""
        return bool(self._draws)

    def _own_drivers(self, offset: int, informed: float | None = None) -> _Drivers:
        if informed is None:
            values = self._draws[offset].values if offset in self._draws else {}
            informed = values.get("informed", self.shares[0])
        return _Drivers(offset, informed, offset in self._draws)

    def with_informed(self, share: float) -> "Trials":
        return Trials(self._task, self._seed, len(self._searching), share)

    @property
    def runs(self) -> int:
        """How many have been made."""
        return len(self._known)

    def promise(self, plans: Sequence[Measures], *, on_all_seeds: bool = False) -> list[float]:
        """A number for each plan that is lower for the more promising, by the search's first seed or by all."""
        drivers = self._searching if on_all_seeds else self._searching[:1]
        promises = []
        for trials in self._trials(plans, drivers):
            promises.append(float(np.mean([trial.time + _WEIGHT_OF_MEAN * trial.mean for trial in trials])))
        return promises

    def times(self, plan: Measures) -> Floats:
        """The objective under each of the search's seeds."""
        [trials] = self._trials([plan], self._searching)
        return np.array([trial.time for trial in trials])

    def first(self, plan: Measures) -> Trial:
        """The run under the search's first seed."""
        [trials] = self._trials([plan], self._searching[:1])
        return trials[0]

    def judged(self, plans: Sequence[Measures], shares: Sequence[float]) -> Floats:
        """The objective on seeds that the search has not used, by plan, by informed share and by seed.

        The first seed is the user's own.
        """
        drivers = [
            self._own_drivers(offset) if share == self.shares[0] else _Drivers(offset, share)
            for share in shares
            for offset in self._judging_offsets
        ]
        times = [[trial.time for trial in trials] for trials in self._trials(plans, drivers)]
        return np.array(times).reshape(len(plans), len(shares), len(self._judging_offsets))

    def ideas(self, plan: Measures) -> Ideas:
        """The plan is run again for these, since the moves of every trial would take too much memory to keep."""
        if plan.key not in self._ideas:
            self._ideas[plan.key] = self._ideas_for(self.planned(plan))
        return self._ideas[plan.key]

    def planned(self, plan: Measures) -> Scenario:
        task = self._task
        has_rows = plan or not task.kept.is_empty
        return self.with_seen_hazards(task.scenario.reconfigured(plan.plan(task)) if has_rows else task.scenario)

    def with_seen_hazards(self, scenario: Scenario) -> Scenario:
        return with_hazards(scenario, *(scenario.hazards[number] for number in self._seen)) if self._seen else scenario

    def _as_drawn(self, plan: Measures, draw: Draw) -> Scenario:
        task = self._task
        scenario = with_drawn_set_up(task.scenario, draw)
        if plan or not task.kept.is_empty:
            scenario = scenario.reconfigured(completed(scenario, plan.plan(task), timed=obeys_times(task.planner)))
        return drawn(self.with_seen_hazards(scenario), draw)

    def drive(self, scenario: Scenario, seed: int) -> Result | None:
        """One run with the search's seeds, counted from 0. None if anyone is stranded."""
        offset = self._searching[0].seed_offset
        try:
            return self._planner_for(offset and offset + seed)(scenario)
        except StrandedError:
            return None

    def _ideas_for(self, planned: Scenario) -> Ideas:
        scenarios = [planned]
        if planned.settings.informed < 1 and "diverts" in supported_by(self._task.planner):
            scenarios.append(_with_all_informed(planned))
        own, *informed = in_parallel(lambda scenario: self.drive(scenario, 0), scenarios, allowed=self._is_thread_safe)
        if own is None:
            return Ideas()
        points = control_points(planned, own)
        if informed and informed[0]:
            points = diverts(planned, own, informed[0]) + points
        return Ideas(points, precautions(self._task.scenario, planned, own))

    @property
    def _is_thread_safe(self) -> bool:
        return bool(getattr(self._task.planner, "thread_safe", False))

    def _trials(self, plans: Sequence[Measures], all_drivers: Sequence[_Drivers]) -> list[list[Trial]]:
        """For each plan, a trial with each of the drivers. Only those that are not known yet are run."""
        wanted: dict[tuple[object, _Drivers], tuple[Measures, _Drivers]]
        wanted = {(plan.key, drivers): (plan, drivers) for plan in plans for drivers in all_drivers}
        missing = [key for key in wanted if key not in self._known]
        planned = lru_cache(_PLANS_AT_ONCE)(self.planned)

        def run(key: tuple[object, _Drivers]) -> Trial:
            plan, drivers = wanted[key]
            if drivers.is_drawn:
                return self._run(self._as_drawn(plan, self._draws[drivers.seed_offset]), drivers)
            return self._run(planned(plan), drivers)

        made = in_parallel(run, missing, allowed=self._is_thread_safe)
        self._known.update(zip(missing, made, strict=True))
        return [[self._known[plan.key, drivers] for drivers in all_drivers] for plan in plans]

    def _run(self, planned: Scenario, drivers: _Drivers) -> Trial:
        objective = self._task.objective
        planner = self._planner_for(drivers.seed_offset)
        scenarios = [planned]
        if planned.hazards:
            scenarios = [with_hazards(planned, hazard) for hazard in planned.hazards]
        try:
            results = [planner(with_informed(scenario, drivers.informed)) for scenario in scenarios]
        except StrandedError:
            return Trial(np.inf, np.inf)
        if not drivers.is_drawn and any(map(partial(self._cuts_off, drivers), scenarios, results)):
            return Trial(np.inf, np.inf)

        network = planned.network
        scores = [objective.score(network, result) for result in results]
        worst = results[int(np.argmax(scores))]
        time = objective.in_steps(network, max(scores))
        if objective.counts_caught:
            mean = float(np.mean(scores))
        elif worst.schedule:
            mean = MEAN.in_steps(network, MEAN.score(network, worst))
        else:
            mean = 0
        if drivers != self._searching[0]:
            return Trial(time, mean)
        return Trial(time, mean, worst.flow_history)

    def _cuts_off(self, drivers: _Drivers, planned: Scenario, result: Result) -> bool:
        """Whether responders fail to get in, or riders are stranded, only because of the plan."""
        after = result._inbound
        if after is None or not (any(after.stranded) or any(own.arrival is None for own in after.responses)):
            return False
        names = [hazard.name for hazard in planned.hazards]
        key = drivers, tuple(names)
        if key not in self._inbound_before:
            scenario = self._task.scenario
            scenario = with_hazards(scenario, *(hazard for hazard in scenario.hazards if hazard.name in names))
            try:
                run = self._planner_for(drivers.seed_offset)(with_informed(scenario, drivers.informed))
            except StrandedError:
                return False
            self._inbound_before[key] = run._inbound
        before = self._inbound_before[key]
        assert before is not None
        pairs = zip(before.responses, after.responses, strict=True)
        loses_way_in = any(old.arrival is not None and new.arrival is None for old, new in pairs)
        return loses_way_in or (any(after.stranded) and after.lost > before.lost)

    def _planner_for(self, seed_offset: int) -> Planner:
        if not seed_offset:
            return self._task.planner
        planner = _with_seed(self._task.planner, self._seed + seed_offset)
        assert planner is not None
        return planner


def _with_all_informed(planned: Scenario) -> Scenario:
    """And with nobody told where to go."""
    operation = replace(planned._operation, diversions=(), routes=())
    return with_informed(with_same_network(planned, announcement=None, _operation=operation), 1)


def _with_seed(planner: Planner, seed: int) -> Planner | None:
    """The same planner with other drivers, or None if it has no seed."""
    if not hasattr(planner, "with_seed"):
        return None
    reseeded: Planner | None = planner.with_seed(seed)
    return reseeded
