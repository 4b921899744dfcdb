"""Charts as plain data, which uPlot draws in the page and Matplotlib in Python, and the colours of all figures.

The colours are chosen for colour-blind readers. On the map, shape or width repeats what a colour says.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.result import Trace
from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report.sentences import aim_label
from contraflow_sim.report.view import NetworkView, Run, Summary

COLOURS = {
    "ink": "#1b2733",
    "muted": "#5a6875",
    "grid": "#e4e8ec",
    "road": "#b4bdc6",
    "before": "#d55e00",
    "plan": "#0063a6",
    "source": "#8d84ad",
    "queue": "#7b5fb5",
    "exit": "#00795c",
    "bottleneck": "#111111",
    "stranded": "#b0206b",
    "selected": "#ffd83d",
    "front": "#f0705a",
    "trigger": "#a3120a",
    "reached": "#fbd3c6",
    "reopened": "#ebe2c8",
}
# After the palette of Okabe and Ito, without its yellow, which is too pale for a line.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
# From the zones that are out first to the last. Darker is later.
ZONE_COLOURS = ("#9fd3a5", "#4fb3bf", "#2a7fb8", "#4b3f9e", "#5c0a4a")
_MOST_POINTS = 1500
_HOURS_FROM_MINUTES = 180

Side = Literal["left", "right", "above"]


class Band(NamedTuple):
    """How to draw edges that carry anyone and have a congestion index of `start` or more."""

    start: float
    label: str
    colour: str
    width: float


# Darker and wider is fuller, so the order survives in grey. The first band is for edges that nobody used.
CONGESTION = (
    Band(0, "unused", "#d3d9df", 0.7),
    Band(0, "under 25%", "#f3c969", 1.0),
    Band(0.25, "25 to 50%", "#f29a2e", 1.7),
    Band(0.5, "50 to 85%", "#d2550a", 2.4),
    Band(0.85, "85% or more", "#7a2104", 3.3),
)
# A zone's margin, from far too late to ample, and then unknown. Darker and wider is worse.
MARGINS = (("#4a0a2a", 3.6), ("#d2491f", 2.8), ("#58a6d6", 2.0), ("#b5dcec", 1.4), ("#b4bdc6", 0.8))


@dataclass(frozen=True)
class Series:
    """A line, or a set of points or bars, with a text for each point.

    In the style `steps`, each value holds until the next. In `bars`, x is a bar's length and y is its category.
    """

    label: str
    style: Literal["steps", "line", "points", "bars"]
    colour: str
    x: Sequence[float]
    y: Sequence[float]
    texts: Sequence[str]
    dashed: bool = False
    markers: bool = False


@dataclass(frozen=True)
class Mark:
    """A point with its text beside it."""

    x: float
    y: float
    text: str
    colour: str
    side: Side


@dataclass(frozen=True)
class Chart:
    """Everything that one chart shows.

    `rule` is a labelled horizontal line, and `moment` an upright one.
    `categories` name the y values 0, 1, ... from the top, and `x_ticks` replace the numbers along x.
    """

    kind: str
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    rule: tuple[float, str] | None = None
    marks: Sequence[Mark] = ()
    categories: Sequence[str] = ()
    whole_x: bool = False
    moment: tuple[float, str] | None = None
    x_ticks: Sequence[tuple[float, str]] = ()


def time_unit(longest: float, step_seconds: float | None) -> tuple[str, float]:
    """The unit for an axis that reaches `longest` steps, and how many of it one step is."""
    if step_seconds is None:
        return "steps", 1
    if longest * step_seconds >= 60 * _HOURS_FROM_MINUTES:
        return "hours", step_seconds / 3600
    return "minutes", step_seconds / 60


def share_text(part: int, whole: int) -> str:
    """A percentage, rounded down to a tenth, so that 100% means everyone."""
    if not whole:
        return "100%"
    tenths = 1000 * part // whole
    return f"{tenths / 10:g}%"


def is_baseline(subject: NetworkView, run: Run) -> bool:
    """Whether this is the run without contraflow that a plan is compared with. Its line is dashed."""
    return subject.kind != "run" and not run.with_plan


def run_colour(subject: NetworkView, run: Run) -> str:
    if is_baseline(subject, run):
        return COLOURS["before"]
    return COLOURS["plan"]


def thinned(steps: Ints) -> Ints:
    """As many of the steps as a line can show, picked evenly, with the first and the last among them."""
    if len(steps) <= _MOST_POINTS:
        return steps
    kept: Ints = np.linspace(0, len(steps) - 1, _MOST_POINTS).round().astype(int)
    return steps[kept]


def totals_by(shown_steps: Ints, steps: Ints, counts: Ints) -> list[int]:
    """For each of `shown_steps`, the sum of the `counts` whose `steps` are no later."""
    order = np.argsort(steps, kind="stable")
    running_total = np.append(0, np.cumsum(counts[order]))
    totals: list[int] = running_total[np.searchsorted(steps[order], shown_steps, side="right")].tolist()
    return totals


def run_charts(subject: NetworkView) -> list[Chart]:
    """The charts of a run or a plan without a hazard. Those with nothing to show are left out."""
    charts = [_evacuated_chart(subject), _reversals_chart(subject.summary)]
    return [chart for chart in charts if chart is not None]


def _evacuated_chart(subject: NetworkView) -> Chart | None:
    """The share that is out over time, for each run that has a trace, with a mark where it reaches 90%."""
    summary = subject.summary
    traced = [(run, run.result.trace) for run in subject.runs if run.result.trace is not None]
    if not traced or not summary["evacuees"]:
        return None
    longest = max(run.result.evacuation_time for run, _ in traced)
    unit, scale = time_unit(longest, summary["step_seconds"])

    series = []
    ninety_out = []
    for run, trace in traced:
        clearance = summary["clearance_before"] if is_baseline(subject, run) else summary["clearance"]
        colour = run_colour(subject, run)
        steps, out = _arrivals(trace, must_keep=clearance["90"])
        line = Series(
            run.label,
            "steps",
            colour,
            x=[step * scale for step in steps],
            y=[100 * count / run.scenario.evacuees for count in out],
            texts=[_arrivals_text(run, step, count) for step, count in zip(steps, out, strict=True)],
            dashed=is_baseline(subject, run),
        )
        series.append(line)
        ninety_out.append((clearance["90"], colour))

    marks: list[Mark] = []
    for step, colour in sorted(ninety_out):
        # The earlier mark's text goes to the left and the later one's to the right, so that they do not overlap.
        side: Side = "right" if marks else "left"
        marks.append(Mark(step * scale, 90, format_time(step, summary["step_seconds"]), colour, side))
    title = "Share evacuated over time"
    return Chart("evacuated", title, f"Time ({unit})", "Evacuated (%)", series, rule=(90, "90% out"), marks=marks)


def _arrivals(trace: Trace, must_keep: int) -> tuple[list[int], list[int]]:
    """Steps, and the number who are out by each. A long run keeps only some steps, with `must_keep` among them."""
    steps = np.union1d(trace.arrival_step, [0])
    if len(steps) > _MOST_POINTS:
        steps = np.union1d(thinned(steps), [must_keep])
    return steps.tolist(), totals_by(steps, trace.arrival_step, trace.arrival_count)


def _arrivals_text(run: Run, step: int, out: int) -> str:
    time = format_time(step, run.scenario.step_seconds)
    return f"{out:,} out ({share_text(out, run.scenario.evacuees)}) after {time}"


def _reversals_chart(summary: Summary) -> Chart | None:
    """The objective's time against the number of reversed edges, for the plans that a search ran."""
    curve = summary.get("curve", ())
    if len(curve) < 2:
        return None
    step_seconds = summary["step_seconds"]
    longest = max(point["objective_time"] for point in curve)
    unit, scale = time_unit(longest, step_seconds)
    reversals = [point["reversals"] for point in curve]
    times = [point["objective_time"] * scale for point in curve]
    texts = [_plan_text(point, step_seconds) for point in curve]
    # Only the points were run, so no line joins them.
    points = Series("Plans that were run", "points", COLOURS["plan"], reversals, times, texts, markers=True)
    bound = summary["objective_lower_bound"]
    return Chart(
        "curve",
        "Time against number of reversals",
        x_label="Reversed edges",
        y_label=f"{aim_label(summary)} ({unit})",
        series=[points],
        rule=(bound * scale, f"No plan beats {format_time(bound, step_seconds)}"),
        marks=[Mark(reversals[-1], times[-1], "This plan", COLOURS["plan"], "right")],
        whole_x=True,
    )


def _plan_text(point: Summary, step_seconds: float | None) -> str:
    edges = counted(point["reversals"], "edge")
    corridors = counted(point["corridors"], "corridor")
    return f"{edges} in {corridors}: {format_time(point['objective_time'], step_seconds)}"
