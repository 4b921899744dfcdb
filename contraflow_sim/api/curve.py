"""The curve of time against reversals. Every point is a plan that the planner has run."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Flags
from contraflow_sim.progress import effort, stage
from contraflow_sim.reconfigure.corridors import count_corridors
from contraflow_sim.reconfigure.task import Task

_EFFORT = 60_000_000


class Point(NamedTuple):
    reversals: int
    corridors: int
    time: int
    chosen: Flags


def doing_nothing(task: Task) -> list[Point]:
    return [] if task.before is None else [Point(0, 0, task.before.evacuation_time, task.choices.nothing)]


def measured_stones(task: Task) -> Iterator[list[Point]]:
    """The points so far, after each of the method's smaller plans has been run."""
    points, stones = doing_nothing(task), list(filter(task.within_budget, task.stepping_stones))
    last_effort = effort() + _EFFORT
    # The smallest plans first: they are the ones that get built, and the quickest to run.
    for number, chosen in enumerate(sorted(stones, key=np.count_nonzero), 1):
        if effort() > last_effort:
            return
        with stage(f"Measuring smaller plan {number} of {len(stones)}"):
            time = task.time_of(chosen)
        if time is not None:
            points = [*points, Point(int(chosen.sum()), count_corridors(task.choices, chosen), time, chosen)]
            yield points


def curve(points: list[Point], final: tuple[int, int, int]) -> tuple[tuple[int, int, int], ...]:
    """(reversals, corridors, time) of the smaller plans whose reversals buy time, and then of the plan itself."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: (point.reversals, point.time)):
        if point.reversals < final[0] and (not kept or point.time < kept[-1].time):
            kept.append(point)
    return (*(point[:3] for point in kept), final)
