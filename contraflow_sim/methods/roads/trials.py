"""The planner's runs of the plans that the search tries. Each is made once, and on all cores where that is safe."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.roads.control_points import control_points
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.precautions import precautions
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.objective import MEAN
from contraflow_sim.model.result import STREET
from contraflow_sim.model.scenario import with_hazards
from contraflow_sim.model.streets import JUDGING_SEEDS, informed_shares, judging_seeds, with_informed
from contraflow_sim.planner import Planner, model_of
from contraflow_sim.progress import in_parallel

# Among plans of nearly the same objective, the one that gets people out sooner on the whole leads further.
_WEIGHT_OF_MEAN = 0.25


class _Drivers(NamedTuple):
    """`seed_offset` is added to the user's seed, and `informed` is the share who react to traffic."""

    seed_offset: int
    informed: float


class Trial(NamedTuple):
    """What is kept of a run: the objective's `time` and the `mean` time, in steps, or infinite if any are stranded.

    Against a hazard, `time` is how many the worst one catches, and `mean` how many they catch on average.
    Only a plan's first run keeps its flows, and the measures that it suggests.
    """

    time: float
    mean: float
    flow_history: Ints | None = None
    control_points: tuple[Measures, ...] = ()
    precautions: tuple[Measures, ...] = ()


class Trials:
    """Plans are searched for under some seeds, and judged under others, so that luck is not taken for a gain."""

    def __init__(self, task: Task, seed: int, seed_count: int) -> None:
        self._task = task
        self._seed = seed
        self._known: dict[tuple[object, _Drivers], Trial] = {}

        searching_offsets: Sequence[int] = [0]
        judging_offsets: Sequence[int] = [0]
        if _with_seed(task.planner, seed) is not None:
            searching_offsets = range(JUDGING_SEEDS, JUDGING_SEEDS + seed_count)
            judging_offsets = judging_seeds(task.complete_before())
        informed = task.scenario.settings.informed
        shares = informed_shares(task.scenario) if model_of(task.planner) == STREET else [informed]
        self._searching = [_Drivers(offset, informed) for offset in searching_offsets]
        self._judging = [_Drivers(offset, share) for share in shares for offset in judging_offsets]
        self._kinds_of_driver = len(shares)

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

    def judged(self, plan: Measures) -> Floats:
        """The objective on seeds that the search has not used: a row for each kind of driver, a column for each seed.

        The first row is for the scenario's own drivers, and the first column for the user's own seed.
        """
        [trials] = self._trials([plan], self._judging)
        return np.array([trial.time for trial in trials]).reshape(self._kinds_of_driver, -1)

    def _trials(self, plans: Sequence[Measures], all_drivers: Sequence[_Drivers]) -> list[list[Trial]]:
        """For each plan, a trial with each of the drivers. Only those that are not known yet are run."""
        wanted = {(plan.key, drivers): (plan, drivers) for plan in plans for drivers in all_drivers}
        missing = [key for key in wanted if key not in self._known]
        is_thread_safe = getattr(self._task.planner, "thread_safe", False)
        made = in_parallel(lambda key: self._run(*wanted[key]), missing, allowed=is_thread_safe)
        self._known.update(zip(missing, made, strict=True))
        return [[self._known[plan.key, drivers] for drivers in all_drivers] for plan in plans]

    def _run(self, plan: Measures, drivers: _Drivers) -> Trial:
        task = self._task
        objective = task.objective
        planned = task.scenario.reconfigured(plan.plan(task)) if plan else task.scenario
        planner = self._planner_for(drivers)
        scenarios = [planned]
        if planned.hazards:
            scenarios = [with_hazards(planned, hazard) for hazard in planned.hazards]
        try:
            results = [planner(with_informed(scenario, drivers.informed)) for scenario in scenarios]
        except StrandedError:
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
        return Trial(
            time,
            mean,
            worst.flow_history,
            control_points=tuple(control_points(planned, worst)),
            precautions=tuple(precautions(task.scenario, planned, worst)),
        )

    def _planner_for(self, drivers: _Drivers) -> Planner:
        if not drivers.seed_offset:
            return self._task.planner
        planner = _with_seed(self._task.planner, self._seed + drivers.seed_offset)
        assert planner is not None
        return planner


def _with_seed(planner: Planner, seed: int) -> Planner | None:
    """The same planner with other drivers, or None if it has no seed."""
    if not hasattr(planner, "with_seed"):
        return None
    reseeded: Planner | None = planner.with_seed(seed)
    return reseeded
