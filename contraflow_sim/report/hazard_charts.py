"""The charts of a run under a hazard. Their times are on the hazard's clock."""

import math
from dataclasses import replace

import numpy as np

from contraflow_sim.model.arrays import Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.hazard import Caught
from contraflow_sim.model.result import Trace
from contraflow_sim.model.units import counted, seconds_of_day
from contraflow_sim.report.charts import (
    COLOURS,
    Chart,
    Mark,
    Series,
    Side,
    is_baseline,
    run_colour,
    share_text,
    thinned,
    time_unit,
    totals_by,
)
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.view import NetworkView, Run, Summary

_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_MINUTES_A_DAY = 1440
_MOST_TICKS = 7


def hazard_charts(subject: NetworkView) -> list[Chart]:
    """The charts of a run or a plan under a hazard. Those with nothing to show are left out."""
    charts = [
        _chance_chart(subject),
        _order_chart(subject),
        _caught_chart(subject),
        _evacuated_chart(subject),
        _reversals_chart(subject.summary),
    ]
    return [chart for chart in charts if chart is not None]


def _chance_chart(subject: NetworkView) -> Chart | None:
    """Over many runs, with a mark at each safe order."""
    summary = subject.summary
    clock = subject.clock
    series = []
    marks: list[Mark] = []
    for run in subject.runs:
        is_before = is_baseline(subject, run)
        suffix = "_before" if is_before else ""
        curve = summary.get("runs", {}).get(f"chance_by_order{suffix}")
        if not curve or summary[f"safe_order{suffix}"] is None:
            continue
        orders = [point["order_at"] for point in curve]
        percents = [100 * point["chance"] for point in curve]
        texts = [f"Order at {clock_text(point['order_at'], clock)}: {point['chance']:.0%}" for point in curve]
        colour = run_colour(subject, run)
        series.append(Series(run.label, "steps", colour, orders, percents, texts, dashed=is_before))
        safe = summary[f"safe_order{suffix}"]
        marks.append(Mark(safe, 0, f"Safe: {clock_text(safe, clock)}", colour, "above" if marks else "left"))
    if not series:
        return None
    title = "The chance that anyone is caught, against the time of the order"
    return _on_the_clock(
        Chart("chance", title, "Time of the order", "Share of the runs (%)", series, marks=marks), clock
    )


def _order_chart(subject: NetworkView) -> Chart | None:
    """The caught against the time of the evacuation order, with a mark at each run's latest order."""
    summary = subject.summary
    clock = subject.clock
    series = []
    latest_orders = []
    for run in subject.runs:
        suffix = "_before" if is_baseline(subject, run) else ""
        curve = summary.get(f"order_curve{suffix}") or ()
        if len(curve) < 2:
            continue
        caught_at = {point["order_at"]: point["caught"] for point in curve}
        caught_at[clock["order_at"]] = summary[f"caught{suffix}"]
        series.append(_order_series(subject, run, caught_at))
        latest = summary[f"latest_order{suffix}"]
        if latest is not None:
            latest_orders.append((latest, run_colour(subject, run)))
    if _all_zero(series):
        return None

    marks: list[Mark] = []
    for latest, colour in sorted(latest_orders):
        # The earlier mark's text goes to the left and the later one's above, so that they do not overlap.
        side: Side = "above" if marks else "left"
        marks.append(Mark(latest, 0, f"Latest: {clock_text(latest, clock)}", colour, side))
    title = "The caught against the time of the order"
    return _on_the_clock(Chart("order", title, "Time of the order", "Caught", series, marks=marks), clock)


def _order_series(subject: NetworkView, run: Run, caught_at: dict[int, int]) -> Series:
    """`caught_at` has the number caught for each step at which the order was tried."""
    clock = subject.clock
    orders = sorted(caught_at)
    return Series(
        _label(subject, run),
        "line",
        run_colour(subject, run),
        x=orders,
        y=[caught_at[order] for order in orders],
        texts=[f"Order at {clock_text(order, clock)}: {caught_at[order]:,} caught" for order in orders],
        dashed=is_baseline(subject, run),
        markers=True,
    )


def _caught_chart(subject: NetworkView) -> Chart | None:
    """The number caught over time. Those who are cut off have no time, so the words give their number."""
    if not subject.summary["evacuees"]:
        return None
    series = [_caught_series(subject, run) for run in subject.runs]
    if _all_zero(series):
        return None
    title = "The caught over time"
    if len(subject.runs) == 1:
        cut_off = _count_cut_off(subject.runs[0])
        if cut_off:
            title += f", besides {cut_off:,} who are cut off"
    return _on_the_clock(Chart("caught", title, "Time", "Caught", series), subject.clock)


def _caught_series(subject: NetworkView, run: Run) -> Series:
    clock = subject.clock
    caught = _caught_in(run)
    # The line starts at the evacuation order, or just before the first is caught if that is earlier.
    first_step = int(caught.step.min(initial=1)) - 1
    times, counts = _totals_over_time(subject, caught.step, caught.count, first_step)
    texts = [f"{count:,} caught by {clock_text(time, clock)}" for time, count in zip(times, counts, strict=True)]
    label = _label(subject, run)
    cut_off = _count_cut_off(run)
    if cut_off:
        label += f", and {cut_off:,} more cut off"
    return Series(label, "steps", run_colour(subject, run), times, counts, texts, dashed=is_baseline(subject, run))


def _caught_in(run: Run) -> Caught:
    caught = run.result.caught
    assert caught is not None, "a run under a hazard says who is caught"
    return caught


def _count_cut_off(run: Run) -> int:
    """How many have no way out, though the hazard never reaches them."""
    caught = _caught_in(run)
    return int(caught.count[caught.step >= UNBOUNDED].sum())


def _evacuated_chart(subject: NetworkView) -> Chart | None:
    """The share that is out over time, for each run that has a trace."""
    if not subject.summary["evacuees"]:
        return None
    series = [_evacuated_series(subject, run, run.result.trace) for run in subject.runs if run.result.trace is not None]
    if _all_zero(series):
        return None
    chart = Chart("evacuated", "Share evacuated over time", "Time", "Evacuated (%)", series, rule=(100, "Everyone"))
    return _on_the_clock(chart, subject.clock)


def _evacuated_series(subject: NetworkView, run: Run, trace: Trace) -> Series:
    clock = subject.clock
    everyone = subject.summary["evacuees"]
    times, counts = _totals_over_time(subject, trace.arrival_step, trace.arrival_count, first_step=0)
    texts = [
        f"{count:,} out ({share_text(count, everyone)}) by {clock_text(time, clock)}"
        for time, count in zip(times, counts, strict=True)
    ]
    return Series(
        _label(subject, run),
        "steps",
        run_colour(subject, run),
        x=times,
        y=[100 * count / everyone for count in counts],
        texts=texts,
        dashed=is_baseline(subject, run),
    )


def _totals_over_time(subject: NetworkView, steps: Ints, counts: Ints, first_step: int) -> tuple[list[int], list[int]]:
    """Steps on the hazard's clock until the longest run ends, and the sum of `counts` by each.

    `steps` and `first_step` count from the evacuation order. A long run keeps only some of its steps.
    """
    last_step = max(run.last_step for run in subject.runs)
    shown = thinned(np.union1d(steps[steps <= last_step], [first_step, last_step]))
    order_at = subject.clock["order_at"]
    times = [order_at + step for step in shown.tolist()]
    return times, totals_by(shown, steps, counts)


def _reversals_chart(summary: Summary) -> Chart | None:
    """The caught against the number of reversed edges, for the plans that a search ran."""
    curve = summary.get("curve", ())
    if len(curve) < 2 or not any(point["caught"] for point in curve):
        return None
    reversals = [point["reversals"] for point in curve]
    caught = [point["caught"] for point in curve]
    texts = [f"{counted(point['reversals'], 'edge')}: {point['caught']:,} caught" for point in curve]
    points = Series("Plans that were run", "points", COLOURS["plan"], reversals, caught, texts, markers=True)
    return Chart(
        "curve",
        "The caught against number of reversals",
        x_label="Reversed edges",
        y_label="Caught",
        series=[points],
        marks=[Mark(reversals[-1], caught[-1], "This plan", COLOURS["plan"], "left")],
        whole_x=True,
    )


def _label(subject: NetworkView, run: Run) -> str:
    """A run's label, with the name of its own worst hazard if there are several."""
    if len(subject.scenario.hazards) > 1:
        return f"{run.label} ({run.scenario.hazards[0].name})"
    return run.label


def _all_zero(series: list[Series]) -> bool:
    return not any(any(line.y) for line in series)


def _on_the_clock(chart: Chart, clock: Summary) -> Chart:
    """Turn a chart's x from steps into the clock's times, and mark the evacuation order."""
    order_at = clock["order_at"]
    steps = [order_at]
    for series in chart.series:
        steps.extend(series.x)
    steps.extend(mark.x for mark in chart.marks)
    first = min(steps)
    last = max(steps)

    unit, scale = time_unit(max(abs(first), abs(last)), clock["step_seconds"])
    ticks = [(step * scale, clock_text(step, clock)) for step in _round_times(first, last, clock)]
    x_label = chart.x_label
    if not ticks:
        x_label += f" ({unit} on the hazard's clock)"
    return replace(
        chart,
        x_label=x_label,
        series=[replace(series, x=[x * scale for x in series.x]) for series in chart.series],
        marks=[replace(mark, x=mark.x * scale) for mark in chart.marks],
        moment=(order_at * scale, f"Order given at {clock_text(order_at, clock)}"),
        x_ticks=ticks,
    )


def _round_times(first: float, last: float, clock: Summary) -> list[float]:
    """The steps from `first` to `last` that are round times of day. Empty if the clock has no times of day."""
    step_seconds = clock["step_seconds"]
    start_seconds = seconds_of_day(clock.get("clock_start") or "")
    if step_seconds is None or start_seconds is None:
        return []
    gap_seconds = 60 * _minutes_between_ticks((last - first) * step_seconds / 60)
    first_tick = math.ceil((start_seconds + first * step_seconds) / gap_seconds)
    last_tick = math.floor((start_seconds + last * step_seconds) / gap_seconds)
    return [(tick * gap_seconds - start_seconds) / step_seconds for tick in range(first_tick, last_tick + 1)]


def _minutes_between_ticks(span_minutes: float) -> int:
    """The shortest round gap that does not crowd an axis of this span."""
    least = span_minutes / _MOST_TICKS
    for minutes in _TICK_MINUTES:
        if minutes >= least:
            return minutes
    return _MINUTES_A_DAY * math.ceil(least / _MINUTES_A_DAY)
