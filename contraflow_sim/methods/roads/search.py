"""The trial runs and steps of the search: add what helps most, exchange a road, and leave things out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from contraflow_sim.methods.roads.candidates import Candidates
from contraflow_sim.methods.roads.measures import Arm, Measures, control_points
from contraflow_sim.methods.roads.precautions import precautions
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.objective import MEAN
from contraflow_sim.model.result import STREET
from contraflow_sim.model.scenario import with_hazards
from contraflow_sim.model.streets import JUDGING_SEEDS, LONG_RUN, informed_shares, judging_seeds, with_informed
from contraflow_sim.planner import Planner, model_of
from contraflow_sim.progress import in_parallel, stage

# Among plans of nearly the same objective, the one that gets people out sooner on the whole leads further.
_WEIGHT_OF_MEAN = 0.25
_SHORTER = (0.75, 0.5, 0.25, 0.1)


class _Drivers(NamedTuple):
    """`seed` is added to the user's."""

    seed: int
    informed: float


class Trial(NamedTuple):
    """What is kept of a run. Times are in steps, and infinite where someone is stranded.

    Against a hazard, `time` is how many the worst one catches, and `mean` how many they catch on average.
    """

    time: float
    mean: float
    flow: Ints | None = None
    control_points: tuple[Measures, ...] = ()
    precautions: tuple[Measures, ...] = ()


class Trials:
    def __init__(self, task: Task, seed: int, seeds: int) -> None:
        self._task, self._seed, own = task, seed, task.scenario.settings.informed
        has_seed = getattr(task.planner, "with_seed", lambda _: None)(seed) is not None
        shares = informed_shares(task.scenario) if model_of(task.planner) == STREET else [own]
        self._searching = [_Drivers(JUDGING_SEEDS + n, own) for n in range(seeds)] if has_seed else [_Drivers(0, own)]
        judging = judging_seeds(task.complete_before()) if has_seed else range(1)
        self._judging = [[_Drivers(number, share) for number in judging] for share in shares]
        self._known: dict[tuple[object, _Drivers], Trial] = {}

    @property
    def runs(self) -> int:
        return len(self._known)

    def promise(self, plans: Sequence[Measures], *, on_all_seeds: bool = False) -> list[float]:
        """A number for each plan that is lower for the more promising."""
        runs = self._run(plans, self._searching if on_all_seeds else self._searching[:1])
        return [float(np.mean([trial.time + _WEIGHT_OF_MEAN * trial.mean for trial in own])) for own in runs]

    def times(self, plan: Measures) -> Floats:
        """The objective under each of the search's seeds."""
        return np.array([trial.time for trial in self._run([plan], self._searching)[0]])

    def first(self, plan: Measures) -> Trial:
        return self._run([plan], self._searching[:1])[0][0]

    def judged(self, plan: Measures) -> Floats:
        """The objective for each kind of driver, in rows, on seeds that the search has not used."""
        runs = self._run([plan], [drivers for row in self._judging for drivers in row])[0]
        return np.array([trial.time for trial in runs]).reshape(len(self._judging), -1)

    def _run(self, plans: Sequence[Measures], everyone: Sequence[_Drivers]) -> list[list[Trial]]:
        wanted = {(plan.key, drivers): plan for plan in plans for drivers in everyone}
        new = [key for key in wanted if key not in self._known]
        safe = getattr(self._task.planner, "thread_safe", False)
        found = in_parallel(lambda key: self._one(wanted[key], key[1]), new, allowed=safe)
        self._known.update(zip(new, found, strict=True))
        return [[self._known[plan.key, drivers] for drivers in everyone] for plan in plans]

    def _one(self, plan: Measures, drivers: _Drivers) -> Trial:
        task, objective = self._task, self._task.objective
        scenario = task.scenario.reconfigured(plan.plan(task)) if plan else task.scenario
        planner: Planner = task.planner.with_seed(self._seed + drivers.seed) if drivers.seed else task.planner  # type: ignore[attr-defined]
        each = [with_hazards(scenario, hazard) for hazard in scenario.hazards] or [scenario]
        try:
            results = [planner(with_informed(one, drivers.informed)) for one in each]
        except StrandedError:
            return Trial(np.inf, np.inf)
        network = scenario.network
        scores = [objective.score(network, own) for own in results]
        result, time = results[int(np.argmax(scores))], objective.in_steps(network, max(scores))
        if objective.counts_caught:
            mean = float(np.mean(scores))
        else:
            mean = MEAN.in_steps(network, MEAN.score(network, result)) if result.schedule else 0
        if drivers != self._searching[0]:
            return Trial(time, mean)
        ideas = control_points(scenario, result), precautions(task.scenario, scenario, result)
        return Trial(time, mean, result.flow_history, *map(tuple, ideas))


@dataclass(frozen=True)
class Effort:
    """How many seeds, candidates for the first road and for each later one, finalists, and rounds of control points."""

    seeds: int
    first: int
    later: int
    finalists: int
    rounds: int
    refines: bool


THOROUGH, SPARING = Effort(3, 12, 8, 3, 2, refines=True), Effort(1, 4, 3, 1, 1, refines=False)


@dataclass(frozen=True)
class Search:
    task: Task
    candidates: Candidates
    trials: Trials
    effort: Effort

    def time(self, plan: Measures) -> float:
        return float(self.trials.times(plan).mean())

    def road_options(self, now: Measures, count: int) -> list[Measures]:
        """The plan so far with each of the busiest candidates, or as much of one as the budget allows."""
        flow, options = self.trials.first(now).flow, list[Measures]()
        for candidate in self.candidates.busiest(now.chosen(self.task), flow) if flow is not None else ():
            if len(options) < count:
                parts = [candidate.arms, *((arm,) for arm in self._shorter(candidate.arms))]
                fitting = (now + Measures(part) for part in parts if (now + Measures(part)).are_allowed(self.task))
                options += [option for option in [next(fitting, None)] if option and option not in options]
        return options

    def with_a_road(self, now: Measures) -> Measures | None:
        """The best of the candidates, if any is faster."""
        options = self.road_options(now, self.effort.later if now.roads else self.effort.first)
        with stage(f"Choosing road {len(now.roads) + 1} from {len(options)} candidates"):
            return self._best(options, now)

    def with_control_points(self, now: Measures) -> Measures | None:
        options = [now + points for points in self.trials.first(now).control_points]
        options = [option for option in options if option.are_allowed(self.task)]
        with stage(f"Trying officers in {len(options)} ways"):
            return self._best(options if self.effort.refines else sorted(options, key=len)[-2:], now)

    def with_a_precaution(self, now: Measures) -> Measures | None:
        """A plan stages its zones in one way only."""
        is_staged = any(one.stages for one in now.precautions)
        ideas = [idea for idea in self.trials.first(now).precautions if not (is_staged and idea.precautions[0].stages)]
        options = [option for idea in ideas if (option := now + idea).are_allowed(self.task)]
        with stage(f"Trying {len(options)} ways to shut roads and stage zones"):
            return self._best(options, now)

    def with_a_road_exchanged(self, now: Measures) -> Measures | None:
        """The road that is best on its own need not be the best beside the later ones."""
        options = self.road_options(now.without_road(0), self.effort.later)
        with stage("Exchanging the first road"):
            return self._best([option for option in options if option.key != now.key], now)

    def without_the_needless(self, best: Measures, slack: float) -> Measures:
        """Leave out roads and control points, one by one, while that costs less than `slack` for each."""
        while len(best) > 1:
            options = [best.without_road(number) for number in range(len(best.roads))]
            options += [best.without_point(number) for number in range(len(best.points))]
            options += [best.without_precaution(number) for number in range(len(best.precautions))]
            with stage("Leaving each measure out"):
                options = [option for option in options if option.are_allowed(self.task)]
                fewer = options[int(np.argmin(self.trials.promise(options)))] if options else best
                # A control point is a far smaller undertaking than a road.
                allowed = slack if fewer.roads != best.roads else slack / 4
                if fewer is best or self.time(fewer) - self.time(best) > allowed:
                    break
            best = fewer
        return best

    def shortened(self, best: Measures, slack: float) -> Measures:
        """Enter each road later, where that costs next to nothing."""
        allowed = self.time(best) + slack
        for number in reversed(range(len(best.roads))):
            for road in self._shorter(best.roads[number : number + 1])[:2]:
                trial = replace(best, roads=(*best.roads[:number], road, *best.roads[number + 1 :]))
                with stage("Shortening roads"):
                    if not trial.are_allowed(self.task) or self.time(trial) > allowed:
                        break
                best = trial
        return best

    def _best(self, options: list[Measures], now: Measures) -> Measures | None:
        """By one run of each, and then by all seeds for the most promising."""
        order = np.argsort(self.trials.promise(options), kind="stable")[: self.effort.finalists]
        finalists = [options[number] for number in order]
        best = finalists[int(np.argmin(self.trials.promise(finalists, on_all_seeds=True)))] if finalists else None
        return best if best and self.time(best) < self.time(now) else None

    def _shorter(self, arms: tuple[Arm, ...]) -> list[Arm]:
        if len(arms) > 1:
            return sorted(arms, key=len, reverse=True)
        return list(dict.fromkeys(self.candidates.shortened(arms[0], share) for share in _SHORTER))


def search_for(task: Task, seed: int, effort: Effort = THOROUGH) -> Search:
    effort = SPARING if task.complete_before().flow_history.sum() > LONG_RUN else effort
    return Search(task, Candidates(task), Trials(task, seed, effort.seeds), effort)
