"""The figures of many runs in words. Each is rounded to what its range supports."""

import math
from collections.abc import Callable
from typing import NamedTuple

from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import Summary

# A figure is rounded to a unit of which its range holds at least this many.
_UNITS_IN_RANGE = 6
_ROUND_SECONDS = (1, 5, 10, 30, 60, 120, 300, 600, 900, 1800, 3600)
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_CHANCES_SHOWN = (0.25, 0.5, 0.9)
_INPUTS = {
    "demand": "How many leave",
    "informed": "Drivers who know the traffic",
    "ignore": "Drivers who ignore their route",
    "capacity_factor": "What the roads carry",
    "setup_delay": "The crews' time to set up",
    "departure_stretch": "How slowly people set off",
    "exit_bias": "How far off an exit seems",
    "hazard": "Which hazard comes",
    "chance": "Chance, and all the rest",
}
_FIGURES = {"caught": "the number caught", "latest_order": "the latest order", "objective_time": "the time"}


class Ranged(NamedTuple):
    """`ends` is blank if all runs agree."""

    median: str
    ends: str

    def __str__(self) -> str:
        return f"{self.median} ({self.ends})" if self.ends else self.median


def has_runs(summary: Summary) -> bool:
    return "runs" in summary


def runs_text(summary: Summary) -> str:
    return f"the median of {counted(summary['runs']['count'], 'run')}, and in brackets the range of 90% of them"


def ranged_time(figure: Summary, step_seconds: float | None) -> Ranged:
    """The ends are rounded outwards."""
    known = [steps for steps in figure.values() if steps is not None]
    width = max(known) - min(known) if known else 0
    unit = _time_unit(width, step_seconds)

    def text(key: str, rounding: Callable[[float], int]) -> str:
        steps = figure[key]
        return "never" if steps is None else _signed_time(rounding(round(steps / unit, 6)) * unit, step_seconds)

    return _ranged(text("p5", math.floor), text("p50", round), text("p95", math.ceil))


def ranged_count(figure: Summary) -> Ranged:
    """A few are never rounded to none."""
    unit = _count_unit(figure["p95"] - figure["p5"])

    def text(key: str, rounding: Callable[[float], int]) -> str:
        count = figure[key]
        return f"{count if abs(count) < unit else rounding(count / unit) * unit:,}"

    return _ranged(text("p5", math.floor), text("p50", round), text("p95", math.ceil))


def ranged_share(figure: Summary) -> Ranged:
    return _ranged(*(f"{share:z.0%}" for share in figure.values()))


def share_of_runs(share: float, summary: Summary) -> str:
    """Like `3 of the 60 runs`."""
    count = summary["runs"]["count"]
    some = round(share * count)
    if some in (0, count):
        return f"{'all' if some else 'none'} of the {counted(count, 'run')}"
    return f"{some:,} of the {count:,} runs"


def chance_text(summary: Summary) -> str:
    curve = summary["runs"].get("chance_by_order")
    if not curve:
        return ""
    step = summary["step_seconds"]
    unit = _time_unit(curve[-1]["order_at"] - curve[0]["order_at"], step) / 2
    unit = max(unit // (60 / step) * 60 / step, 60 / step) if step else 1
    by_time = {}
    for chance in _CHANCES_SHOWN:
        if point := next((point for point in curve if point["chance"] >= chance), None):
            by_time[clock_text(math.ceil(point["order_at"] / unit) * unit, summary)] = chance
    points = "; ".join(f"{chance:.0%} or more at {time}" for time, chance in by_time.items())
    return f"The chance that anyone is caught, by the time of the order: {points}." if points else ""


def doubts(summary: Summary) -> Table:
    rows = []
    found = summary["runs"]["doubts"]
    for doubt in found:
        name = _INPUTS[doubt["input"]]
        if doubt["exit"] and doubt["clear"]:
            name += f": {doubt['exit']}"
        ends = summary["runs"]["ranges"].get(doubt["input"])
        key = f"{doubt['input']} {ends[0]:g} to {ends[1]:g}" if ends else ""
        rows.append([name, key, _effect(doubt, summary, is_signed=bool(ends))])
    title = f"Which doubt moves {_FIGURES[found[0]['figure']]} most" if found else ""
    note = "An effect is the change from the least of the range to the most. The first row is what to go and measure."
    return Table(["Doubt", "Range", "Effect"], rows, "doubts", title, note)


def triggers(summary: Summary) -> Table:
    rows = []
    for row in sorted(summary.get("triggers", ()), key=lambda row: (bool(row["zone"]), row["minutes"])):
        order = clock_text(row["minutes"] * 60 / summary["step_seconds"], summary)
        rows.append([row["zone"] or "The whole town", order, trigger_place(row, len(summary["hazards"])), _moved(row)])
    note = "Give the evacuation order before the front crosses the line. Distances are from the nearest home."
    if len(summary.get("hazards", ())) > 1:
        note += " Each line runs round its zone, and holds for all the hazards. Its furthest part is given here."
    return Table(
        ["Zone", "Safe order", "The front is then", "The plan moves it"], rows, "triggers", "Trigger lines", note
    )


def trigger_place(row: Summary, hazard_count: int) -> str:
    """Like `2.1 km to the north-east, at Mill Road at Fir Lane`."""
    if row["km"] is None:
        return "not yet anywhere on record: do not wait for it"
    text = "at the homes"
    if row["km"] >= 0.05:
        text = f"{row['km']:.1f} km to the {_COMPASS[round(row['bearing'] / 45) % 8]}"
    if row["landmark"]:
        text += f", near {row['landmark']}"
    if row["hazards_missed"]:
        text += f". No line is in time for {row['hazards_missed']} of the {hazard_count} hazards"
    return text


def _moved(row: Summary) -> str:
    if row["km"] is None or row.get("km_before") is None:
        return ""
    closer = round(row["km_before"] - row["km"], 1)
    return f"{abs(closer):.1f} km {'closer' if closer > 0 else 'further out'}" if closer else "hardly"


def _effect(doubt: Summary, summary: Summary, *, is_signed: bool) -> str:
    if not doubt["clear"]:
        return "none that is clear"
    effect = doubt["effect"]
    if doubt["figure"] == "caught":
        size = f"{float(f'{abs(effect):.2g}'):,g}"
        direction = "more" if effect > 0 else "fewer"
    else:
        unit = _time_unit(abs(effect), summary["step_seconds"])
        size = format_time(round(abs(effect) / unit) * unit, summary["step_seconds"])
        direction = "later" if effect > 0 else "sooner"
    return f"{size} {direction}" if is_signed else size


def _ranged(low: str, median: str, high: str) -> Ranged:
    return Ranged(median, "" if low == high else f"{low} to {high}")


def _signed_time(steps: float, step_seconds: float | None) -> str:
    if not steps and step_seconds:
        return "0 min"
    return ("-" if steps < 0 else "") + format_time(abs(steps), step_seconds)


def _time_unit(width: float, step_seconds: float | None) -> float:
    """In steps."""
    if step_seconds is None:
        return _count_unit(width)
    most = width * step_seconds / _UNITS_IN_RANGE
    return max((seconds for seconds in _ROUND_SECONDS if seconds <= most), default=1) / step_seconds


def _count_unit(width: float) -> int:
    units = (size * 10**power for power in range(10) for size in (1, 2, 5))
    return max((unit for unit in units if unit <= width / _UNITS_IN_RANGE), default=1)
