"""The few figures by which plans are compared, and the times by which shares of the evacuees are out."""

from typing import NamedTuple

import numpy as np

from contraflow_sim.evaluation.planner_checks import caught_in
from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.objective import Objective
from contraflow_sim.model.result import Result
from contraflow_sim.model.scenario import Scenario

CLEARANCE_PERCENTS = (50, 90, 100)
# For each of those percentages, the first step by which it is out. None if too many are caught for that.
Clearance = dict[str, int | None]


class Figures(NamedTuple):
    """`time_score` is the objective's score. It is None under a hazard, where only the caught count."""

    caught: int
    last_arrival: int
    time_score: int | None

    @classmethod
    def of(cls, scenario: Scenario, result: Result, objective: Objective) -> "Figures":
        if scenario.hazards:
            return cls(caught_in(result), result.evacuation_time, None)
        return cls(0, result.evacuation_time, objective.score(scenario.network, result))

    @property
    def standing(self) -> tuple[int, int]:
        """Sorts the better of two plans first."""
        return self.caught, self.time_score or 0


def clearance(steps: Ints, counts: Ints, caught: int = 0) -> Clearance:
    """The clearance times of evacuees of whom so many arrive in each of these steps, and so many never."""
    in_order = np.argsort(steps, kind="stable")
    steps = np.append(0, steps[in_order])
    safe = np.cumsum(np.append(0, counts[in_order]))
    everyone = safe[-1] + caught
    times: Clearance = {}
    for percent in CLEARANCE_PERCENTS:
        is_out = 100 * safe >= percent * everyone
        times[str(percent)] = int(steps[np.argmax(is_out)]) if is_out[-1] else None
    return times


def share_saved(before: Clearance | None, after: Clearance | None) -> float | None:
    """By what share the time until 90% are out falls. None if either time is not known."""
    if before is None or after is None or not before["90"] or after["90"] is None:
        return None
    return 1 - after["90"] / before["90"]
