"""The runs of a set of draws, without a plan and with it, and the ranges that follow from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from contraflow_sim.evaluation.ranges.doubts import Doubt
from contraflow_sim.evaluation.ranges.runner import DrawnRun
from contraflow_sim.evaluation.ranges.safe_order import SafeOrder
from contraflow_sim.evaluation.ranges.triggers import Trigger
from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.draws import Draw


class Percentiles(NamedTuple):
    """One that is infinite stands for a time that is never reached."""

    p5: float
    p50: float
    p95: float

    @classmethod
    def of(cls, values: Floats) -> "Percentiles":
        method = "linear" if np.isfinite(values).all() else "nearest"
        return cls(*np.quantile(values, [0.05, 0.5, 0.95], method=method).tolist())  # type: ignore[call-overload]


@dataclass(frozen=True)
class Sample:
    """One side's run for each draw. `triggers` has the town's line and then the zones', where a map allows them."""

    runs: tuple[DrawnRun, ...]
    safe_order: SafeOrder | None = None
    triggers: tuple[Trigger, ...] = ()

    def figure(self, name: str) -> Floats:
        """A field of each run, infinite where that is None."""
        values = (getattr(run, name) for run in self.runs)
        return np.array([math.inf if value is None else value for value in values], np.float64)

    @property
    def share_with_any_caught(self) -> float:
        return float((self.figure("caught") + self.figure("riders_lost") > 0).mean())

    def share_with_zone_caught(self, zone: int) -> float:
        return float(np.mean([run.zones_caught is not None and run.zones_caught[zone] > 0 for run in self.runs]))


@dataclass(frozen=True)
class Spread:
    """`before` is None without a plan. There are fewer `draws` than were `wanted` if they were cut short.

    `doubts` are about the figure that is named in `doubted`.
    """

    draws: tuple[Draw, ...]
    after: Sample
    before: Sample | None
    counts_caught: bool
    wanted: int
    cut_short: str | None = None
    doubts: Sequence[Doubt] = ()
    doubted: str = ""

    @property
    def leading_figure(self) -> str:
        return "caught" if self.counts_caught else "objective_time"

    @property
    def savings(self) -> Floats:
        """For each draw, by how much the plan lowers the leading figure. It is 0 where neither run has one."""
        assert self.before is not None
        before = self.before.figure(self.leading_figure)
        after = self.after.figure(self.leading_figure)
        return np.subtract(before, after, out=np.zeros(len(after)), where=before != after)

    @property
    def gains(self) -> Floats:
        """The savings as shares of the time without the plan, for the draws in which all get out both ways."""
        assert self.before is not None
        before = self.before.figure(self.leading_figure)
        is_known = np.isfinite(self.savings) & np.isfinite(before) & (before > 0)
        shares: Floats = self.savings[is_known] / before[is_known]
        return shares

    @property
    def plan_strands(self) -> bool:
        """Whether in some run the plan leaves people behind who would get out without it."""
        return bool((self.savings == -math.inf).any())
