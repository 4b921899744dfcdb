"""Against a hazard: add what saves most, one step at a time, and then what lets the evacuation order come later.

In a search for the fewest caught, a plan's `time` is how many it loses.
"""

import math
from dataclasses import replace
from itertools import groupby

import numpy as np

from contraflow_sim.flows.exposure import fewest_caught
from contraflow_sim.flows.order_times import Latest, Timeline
from contraflow_sim.method import Report
from contraflow_sim.methods.roads.empty_roads import worth_of_a_road
from contraflow_sim.methods.roads.measures import Measures
from contraflow_sim.methods.roads.search import Effort, Search, search_for
from contraflow_sim.methods.safety import caught_under_each, latest_order, order_time
from contraflow_sim.methods.task import Task
from contraflow_sim.model.scenario import with_hazards, with_order_at, with_step_pinned
from contraflow_sim.progress import stage

_EFFORT = Effort(
    seeds=2,
    candidates_for_first_road=8,
    candidates_for_later_roads=5,
    finalists=2,
    rounds_of_officers=1,
    trials_of_routes=0,
    refines=False,
)
# The search makes about this many runs for each that the fastest plan took, unless a run has fewer moves than this.
_SHARE_OF_RUNS = 0.6
_QUICK_RUN = 50_000
_MOST_HAZARDS = 4
_MOST_STEPS = 10
_MOST_STEPS_ON_TRIAL = 2
# A step must save this share of the caught, and a plan this many standard errors between seeds.
_LEAST_SHARE = 0.01
_STANDARD_ERRORS = 2.0
# Over draws, which differ widely, it is enough that it loses in none and saves this share.
_CLEAR_SHARE = 0.05
# The order is tried this much later than is safe, and must come later by this much, as shares of the evacuation's time.
_PROBE = 0.3
_LEAST_DELAY = 0.02

_LESS_SAFE, _AS_SAFE, _SAFER = range(3)


def safest(task: Task, fastest: Measures, search_for_speed: Search, seed: int, report: Report) -> Measures:
    """The fastest plan, which `search_for_speed` found without the hazard, unless another is safer."""
    before = search_for_speed.task.complete_before()
    most_runs = math.inf
    if before.flow_history.sum() >= _QUICK_RUN:
        most_runs = _SHARE_OF_RUNS * search_for_speed.trials.runs
    seen = _hazards_to_search(task)
    hazards = task.scenario.hazards
    report._unseen_hazards = tuple(hazard.name for number, hazard in enumerate(hazards) if number not in seen)
    search = search_for(task, seed, _EFFORT, seen)
    judge = _SafetyJudge(search, before.evacuation_time, worth_of_a_road(search_for_speed.task))
    fastest = _without_unused_roads(task, _safe_part(task, fastest))

    best = Measures()
    if judge.compare(fastest, best) != _LESS_SAFE:
        best = fastest
    report(best.plan(task))

    unavoidable = _unavoidable_loss(task, seen)
    # The fastest plan's diverts and routes can stand in the way of a barricade, so the search also starts from none.
    for start in sorted(dict.fromkeys((fastest, Measures())), key=search.time):
        if search.time(best) <= unavoidable:
            break
        found = _without_unused_roads(task, _descend(search, start, report, most_runs))
        if judge.compare(found, best) == _SAFER:
            best = found

    if search.time(best) <= unavoidable:
        later_task = _with_later_order(task, judge.latest(best).order, before.evacuation_time)
        if later_task is not None:
            runs_left = most_runs - search.trials.runs
            found = _descend(search_for(later_task, seed, _EFFORT, seen), best, Report(), runs_left)
            if found.are_allowed(task) and judge.compare(found, best) == _SAFER:
                best = found

    for plan in dict.fromkeys((fastest, best)):
        if plan:
            report.offer(plan.plan(task))
    return best


def _hazards_to_search(task: Task) -> list[int]:
    """The positions of all, or of many hazards a few: the worst, and others from across the worse half."""
    count = len(task.scenario.hazards)
    if count <= _MOST_HAZARDS:
        return list(range(count))
    worst_first = np.argsort(-np.array(caught_under_each(task.planner, task.scenario)), kind="stable")
    ranks = np.linspace(0, max(count // 2, _MOST_HAZARDS - 1), _MOST_HAZARDS).round().astype(np.int64)
    return sorted(worst_first[ranks].tolist())


def _safe_part(task: Task, plan: Measures) -> Measures:
    """The plan without the roads that crews could not run ahead of the hazard, or what directs traffic into it."""
    if plan.are_allowed(task):
        return plan
    for number in reversed(range(len(plan.roads))):
        if not Measures(roads=(plan.roads[number],)).are_allowed(task):
            plan = plan.without_road(number)
    safe = replace(plan, points=(), routes=())
    if not safe.are_allowed(task):
        return Measures()
    for point in plan.points:
        if (larger := safe + Measures(points=(point,))).are_allowed(task):
            safe = larger
    for _, routes in groupby(plan.routes, lambda route: route.zone):
        if (larger := replace(safe, routes=(*safe.routes, *routes))).are_allowed(task):
            safe = larger
    return safe


def _without_unused_roads(task: Task, plan: Measures) -> Measures:
    """Lanes that must close before they open carry nobody. Their officers alone may still help, and are tried later."""
    if not plan.roads:
        return plan
    flow_history = task.planner(task.scenario.reconfigured(plan.plan(task))).flow_history
    fewer = plan
    for number in reversed(range(len(plan.roads))):
        if not flow_history[task.choices.edge[list(plan.roads[number])]].any():
            fewer = fewer.without_road(number)
    return fewer if fewer.are_allowed(task) else plan


class _SafetyJudge:
    """Compares plans on seeds that the search has not used. `evacuation_time` is in steps, without plan or hazard."""

    def __init__(self, search: Search, evacuation_time: int, worth_of_a_road: float) -> None:
        self._worth_of_a_road = worth_of_a_road
        self._search = search
        self._least_delay = _LEAST_DELAY * evacuation_time
        self._latest: dict[object, Latest] = {}

    def latest(self, plan: Measures) -> Latest:
        """The latest evacuation order at which nobody is caught under a plan."""
        task = self._search.task
        if plan.key not in self._latest:
            self._latest[plan.key] = latest_order(task.planner, self._search.trials.planned(plan))
        return self._latest[plan.key]

    def compare(self, plan: Measures, rival: Measures) -> int:
        """_SAFER or _LESS_SAFE, by the caught and then by the latest order; or _AS_SAFE if chance could explain it."""
        if plan.key == rival.key:
            return _AS_SAFE
        with stage("Judging the best plans with other drivers"):
            trials = self._search.trials
            with_rival, with_plan = trials.judged([rival, plan], trials.shares)
        if not np.isfinite(with_plan).all():  # it cuts off responders or buses
            return _LESS_SAFE
        if not np.isfinite(with_rival).all():
            return _SAFER
        saved = with_rival - with_plan
        # By kind of driver, the scenario's own first.
        mean = saved.mean(axis=1)
        error = np.zeros(len(mean))
        seeds = saved.shape[1]
        if seeds > 1:
            error = saved.std(axis=1, ddof=1) / math.sqrt(seeds)

        # The first run is the user's, whose figures are shown. Other kinds of driver must not undo the gain.
        if saved[0, 0] < 0 or mean[0] < -error[0] or mean.mean() < -error.mean():
            return _LESS_SAFE
        always_saves = trials.are_drawn and saved[0].min() >= 0 and mean[0] > _CLEAR_SHARE * with_rival[0].mean()
        if always_saves or mean[0] > _STANDARD_ERRORS * error[0]:
            return _SAFER
        if self._allows_later_order(plan, rival):
            return _SAFER
        if self._allows_later_order(rival, plan):
            return _LESS_SAFE
        return _AS_SAFE

    def _allows_later_order(self, plan: Measures, rival: Measures) -> bool:
        own = self.latest(plan)
        rivals = self.latest(rival)
        for_roads = self._worth_of_a_road * (len(plan.roads) - len(rival.roads))
        return own.order > rivals.order + rivals.within + max(self._least_delay, for_roads)


def _unavoidable_loss(task: Task, seen: list[int]) -> int:
    """Those who could not get out even on empty roads that ran both ways."""
    choices = task.choices
    exposures = [choices.exposure(task.scenario.hazards[number]) for number in seen]
    return max(fewest_caught(choices.both_ways, exposure, is_rough=True).caught for exposure in exposures)


def _with_later_order(task: Task, latest: float, evacuation_time: int) -> Task | None:
    """The task with its evacuation order later than the step `latest`, and no road reopening.

    None if no order is safe, or if no plan could allow a clearly later one.
    """
    scenario = task.scenario
    each_hazard = [with_hazards(scenario, hazard) for hazard in scenario.hazards]
    limit = min(Timeline(one, task.planner, is_exact=False).limit for one in each_hazard)
    if latest == -math.inf or latest + _LEAST_DELAY * evacuation_time >= limit:
        return None
    order = min(latest + math.ceil(_PROBE * evacuation_time), limit)
    for_good = with_hazards(with_step_pinned(scenario), *(hazard.for_good() for hazard in scenario.hazards))
    later = with_order_at(for_good, order_time(scenario, order))
    return Task.of(later, task.planner, task.budget, task.objective)


def _descend(search: Search, start: Measures, report: Report, most_runs: float) -> Measures:
    """Try each kind of step in turn, until none earns its place or the runs are used up.

    One barricade may only send drivers into another danger. So a step whose gain is too small to trust is taken on
    trial, and stays if the next steps make the sum large enough.
    """
    best = search.without_the_needless(start, 0)
    current = best
    kinds_of_step = [search.with_a_precaution, search.with_a_road, search.with_control_points, search.with_a_ramp]
    steps_on_trial = 0
    for step in range(_MOST_STEPS):
        if not kinds_of_step or search.time(best) == 0:
            break
        if step > 0 and search.trials.runs >= most_runs:
            break
        take_step = kinds_of_step.pop(0)
        larger = take_step(current)
        if larger is None:
            continue

        if search.time(best) - search.time(larger) > _needed_saving(search, best, larger):
            best = larger
            steps_on_trial = 0
            report(best.plan(search.task))
        else:
            steps_on_trial += 1
            if steps_on_trial > _MOST_STEPS_ON_TRIAL:
                continue
        current = larger
        # A precaution is followed up at once. Other kinds wait for their next turn.
        if take_step == search.with_a_precaution:
            kinds_of_step.insert(0, take_step)
        else:
            kinds_of_step.append(take_step)
    return search.without_the_needless(best, _needed_saving(search, best, best) / 2)


def _needed_saving(search: Search, plan: Measures, larger: Measures) -> float:
    """How many fewer the larger plan must lose: a share of the caught, and the standard error of the difference."""
    caught = np.array([search.trials.times(plan), search.trials.times(larger)])
    least_saving = _LEAST_SHARE * float(caught[0].mean())
    seeds = caught.shape[1]
    if seeds == 1 or search.trials.are_drawn or not np.isfinite(caught).all():
        return least_saving
    error = math.sqrt(2 * caught.var(axis=1, ddof=1).mean() / seeds)
    return max(error, least_saving)
