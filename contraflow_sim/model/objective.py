"""What a plan is judged by: the last arrival, the time by which a share is out, the mean time, or the caught."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import InputError
from contraflow_sim.model.network import Network
from contraflow_sim.model.result import Result, riders_lost
from contraflow_sim.model.schedule import Schedule


@dataclass(frozen=True)
class Objective:
    """`share` is None for the mean. A score is a whole number: a step, or for the mean the sum of everyone's.

    With `counts_caught`, it is how many a hazard catches, and each rider who does not get out counts as one.
    """

    share: Fraction | None = Fraction(1)
    counts_caught: bool = False

    @property
    def name(self) -> str:
        if self.counts_caught:
            return "caught"
        return "mean" if self.share is None else "last" if self.share == 1 else f"{float(100 * self.share):g}%"

    def spare(self, network: Network) -> int:
        """How many may still be inside at the objective's time."""
        everyone = _everyone(network)
        return 0 if self.share is None else everyone - math.ceil(self.share * everyone)

    def score(self, network: Network, result: Result) -> int:
        if self.counts_caught:
            return (result.caught.total if result.caught else 0) + riders_lost(result)
        if self.share == 1:
            return result.evacuation_time
        if result.trace is not None:
            safe = np.cumsum(np.bincount(result.trace.arrival_step, result.trace.arrival_count, 1)).astype(np.int64)
            inside = _everyone(network) - safe
        elif result.schedule is not None:
            inside = _still_inside(network, result.schedule)
        else:
            raise InputError(
                f"objective: {self.name} needs to know when people arrive, and this planner gives no schedule."
            )
        return int(inside.sum() if self.share is None else np.count_nonzero(inside > self.spare(network)))

    def time(self, network: Network, result: Result) -> float | None:
        """The objective's time in steps, or None if it has none or a hazard keeps it from being reached."""
        if self.counts_caught or (result.caught and result.caught.total > self.spare(network)):
            return None
        return self.in_steps(network, self.score(network, result))

    def in_steps(self, network: Network, score: int) -> float:
        return round(score / max(_everyone(network), 1), 4) if self.share is None else score


LAST, NINETY, MEAN = Objective(), Objective(Fraction(9, 10)), Objective(None)
CAUGHT = Objective(counts_caught=True)


def _everyone(network: Network) -> int:
    return int(network.ready_count.sum() + network.already_safe.sum())


def _still_inside(network: Network, schedule: Schedule) -> Ints:
    """How many are not yet safe for good at the end of each step, up to the last arrival."""
    start, steps, count = (column.astype(np.int64) for column in (schedule.start, schedule.steps, schedule.count))
    head, tail, travel = network.head[schedule.edge], network.tail[schedule.edge], network.travel_time[schedule.edge]
    ends = network.room[head] > 0
    horizon = int((start + steps + travel)[ends].max(initial=1))
    passed = np.unique(tail[network.room[tail] > 0])

    def running(runs: Ints, first: Ints) -> Ints:
        change = np.zeros(horizon + 1, np.int64)
        np.add.at(change, np.minimum(first[runs], horizon), count[runs])
        np.add.at(change, np.minimum(first[runs] + steps[runs], horizon), -count[runs])
        return np.cumsum(np.cumsum(change))[:horizon]

    safe = running(np.flatnonzero(ends & ~np.isin(head, passed)), start + travel)
    for node in passed:
        present = running(np.flatnonzero(head == node), start + travel) - running(np.flatnonzero(tail == node), start)
        safe += np.minimum.accumulate(np.minimum(present, network.room[node])[::-1])[::-1]
    inside: Ints = network.ready_count.sum() - safe
    return inside
