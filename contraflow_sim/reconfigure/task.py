"""What a method is given, and where it leaves its answer."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from contraflow_sim.flows.choices import Choices
from contraflow_sim.flows.routes import never_out
from contraflow_sim.model.arrays import Flags, Ints
from contraflow_sim.model.errors import StrandedError
from contraflow_sim.model.result import Result
from contraflow_sim.model.units import exact
from contraflow_sim.planner import Planner
from contraflow_sim.reconfigure.corridors import count_corridors


@dataclass(eq=False)
class Task:
    """A method keeps `best` up to date as it goes, so that an interrupted search still has an answer.

    `before` is the planner's result without contraflow, or None if some cannot get out then.
    `exact_planner` says that the planner's times are the least possible for each network.
    """

    choices: Choices
    planner: Planner
    before: Result | None
    exact_planner: bool = False
    doc: float = 0.3
    max_reversals: int | None = None
    max_corridors: int | None = None
    tolerance: float = 0.0
    seed: int = 0
    best: Flags = field(init=False)
    # Proven for every plan among `choices`, and for every such plan within the budgets.
    lower_bound: int = 0
    lower_bound_in_budget: int = 0
    # Smaller plans met on the way, for the curve of time against reversals.
    stepping_stones: list[Flags] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.best = self.choices.nothing

    def within_budget(self, chosen: Flags) -> bool:
        if self.max_reversals is not None and chosen.sum() > self.max_reversals:
            return False
        return self.max_corridors is None or count_corridors(self.choices, chosen) <= self.max_corridors

    def tolerated(self, time: int) -> int:
        return math.floor(time * (1 + exact(self.tolerance)))

    def time_of(self, chosen: Flags) -> int | None:
        """The planner's evacuation time with these reversals, or None if anyone is stranded."""
        if not chosen.any():
            return None if self.before is None else self.before.evacuation_time
        try:
            return self.planner(self.choices.reconfigured(chosen)).evacuation_time
        except StrandedError:
            return None

    def strands(self, chosen: Flags) -> bool:
        return bool(never_out(self.choices.configured(chosen)).any())

    def extended(self, chosen: Flags, wanted: Ints) -> Flags:
        """`chosen` and as many of `wanted`, in that order, as fit the rules and strand nobody."""
        taken, legal = set(self.choices.direction[chosen].tolist()), []
        for choice, direction in zip(wanted.tolist(), self.choices.direction[wanted].tolist(), strict=True):
            if direction ^ 1 not in taken and not chosen[choice]:
                taken.add(direction)
                legal.append(choice)
        order = np.array(legal, np.int64)
        if not self.within_budget(_with(chosen, order)):
            lengths = range(1, len(order) + 1)
            order = order[: bisect_left(lengths, True, key=lambda n: not self.within_budget(_with(chosen, order[:n])))]
        return _add_safely(chosen, order, lambda trial: self.within_budget(trial) and not self.strands(trial))


def _with(chosen: Flags, added: Ints) -> Flags:
    trial = chosen.copy()
    trial[added] = True
    return trial


def _add_safely(chosen: Flags, wanted: Ints, is_safe: Callable[[Flags], bool]) -> Flags:
    trial = _with(chosen, wanted)
    if not len(wanted) or is_safe(trial):
        return trial
    if len(wanted) == 1:
        return chosen
    half = len(wanted) // 2
    return _add_safely(_add_safely(chosen, wanted[:half], is_safe), wanted[half:], is_safe)
