"""Whether the roads matter at all: a plan can save no more than the time that is lost in queues."""

import numpy as np

from contraflow_sim.graph.paths import time_to_safety
from contraflow_sim.methods.task import Task
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.notices.searching import SearchKind
from contraflow_sim.model.result import IDEAL
from contraflow_sim.model.scenario import with_step_pinned
from contraflow_sim.model.what_if import with_demand
from contraflow_sim.planner import model_of
from contraflow_sim.progress import stage

_MINUTES_FOR_A_ROAD = 5
_MOST_DEMAND = 32
_MOST_VEHICLES = 300_000
_PRECISION = 0.05


def worth_of_a_road(task: Task) -> float:
    """The steps that a reversed road must save to be worth its crews. The ideal model has no crews."""
    seconds = task.scenario.step_seconds
    if seconds is None or model_of(task.planner) == IDEAL or task.objective.counts_caught:
        return 0
    return 60 * _MINUTES_FOR_A_ROAD / seconds


def a_road_could_pay(task: Task) -> bool:
    return not worth_of_a_road(task) or _time_before(task) - _time_on_empty_roads(task) >= worth_of_a_road(task)


def departures_set_the_time(task: Task) -> bool:
    """Whether queues cost less than a road must save, and most of the time passes before people set off."""
    if a_road_could_pay(task):
        return False
    return 2 * _time_of(task, task.scenario.network.ready_step) >= _time_before(task)


def notice_of_departures(task: Task) -> Notice:
    """It says at what demand the queues would cost as much as a road must save."""
    with stage("Raising the demand"):
        factor = _demand_at_which_roads_matter(task)
    return Notice.of(
        SearchKind.DEPARTURES_SET_THE_TIME,
        objective=task.objective.name,
        time=_time_before(task),
        on_empty_roads=_time_on_empty_roads(task),
        minutes=_MINUTES_FOR_A_ROAD,
        demand=factor,
        most_demand=_most_demand(task),
        evacuees=task.scenario.evacuees,
        step_seconds=task.scenario.step_seconds,
    )


def _demand_at_which_roads_matter(task: Task) -> float | None:
    """Double the demand until they do, and then narrow that down. None if they never do."""
    # More people set off from the same places at the same times, so this holds for any demand.
    enough = _time_on_empty_roads(task) + worth_of_a_road(task)

    def matter(factor: float) -> bool:
        scenario = with_demand(with_step_pinned(task.scenario), factor)
        try:
            score = task.objective.score(scenario.network, task.planner(scenario))
        except StrandedError:
            return True
        return task.objective.in_steps(scenario.network, score) >= enough

    low = 1.0
    high = 2.0
    while not matter(high):
        if high >= _most_demand(task):
            return None
        low = high
        high *= 2
    while high - low > _PRECISION * low:
        middle = (low + high) / 2
        if matter(middle):
            high = middle
        else:
            low = middle
    return round((low + high) / 2, 1)


def _most_demand(task: Task) -> int:
    factor = 2
    while factor < _MOST_DEMAND and 2 * factor * task.scenario.evacuees <= _MOST_VEHICLES:
        factor *= 2
    return factor


def _time_before(task: Task) -> float:
    network = task.scenario.network
    return task.objective.in_steps(network, task.objective.score(network, task.complete_before()))


def _time_on_empty_roads(task: Task) -> float:
    """Even if they all ran both ways."""
    network = task.scenario.network
    return _time_of(task, network.ready_step + time_to_safety(task.choices.both_ways)[network.ready_node])


def _time_of(task: Task, steps: Ints) -> float:
    """The objective, if each group of those who must leave were safe in its step."""
    network = task.scenario.network
    if task.objective.share is None:
        return task.objective.in_steps(network, int(steps @ network.ready_count))
    latest_first = np.argsort(-steps, kind="stable")
    is_needed = np.cumsum(network.ready_count[latest_first]) > task.objective.spare(network)
    return float(steps[latest_first][is_needed].max(initial=0))
