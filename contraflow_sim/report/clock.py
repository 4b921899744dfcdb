"""Times on the hazard's clock in words. A `summary` needs only `step_seconds`, and `clock_start` if it has one."""

import math
from collections.abc import Mapping
from typing import Any

from contraflow_sim.model.units import format_time, seconds_of_day, time_of_day


def span_text(steps: float, summary: Mapping[str, Any]) -> str:
    """Rounded down, so that a margin is never overstated."""
    if steps < 0:
        return f"-{overrun_text(steps, summary)}"
    return format_time(steps, summary["step_seconds"], rounding=math.floor)


def overrun_text(steps: float, summary: Mapping[str, Any]) -> str:
    return format_time(-steps, summary["step_seconds"], rounding=math.ceil)


def clock_text(steps: float, summary: Mapping[str, Any]) -> str:
    """A time on the hazard's clock, rounded down: as a time of day if the scenario has a start."""
    step = summary["step_seconds"]
    start = seconds_of_day(summary.get("clock_start") or "")
    if step is None:
        return f"step {steps:,g}"
    if start is None:
        return span_text(steps, summary) if steps else "0 min"
    return time_of_day(start + steps * step)
