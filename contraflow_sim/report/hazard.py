"""A hazard's figures in words and tables, for the terminal and the page alike."""

import math

from contraflow_sim.model.units import counted, format_time, seconds_of_day, time_of_day
from contraflow_sim.report.view import Summary

MEANING = '"Caught" means reached by the hazard in the model, or left with no way out. It is no forecast of deaths.'
FATES = {"home": "at home", "road": "on the road", "cut_off": "cut off"}
_MOST_NAMED = 5
# A margin that may be larger by more than this share, and a minute, is said to be rough.
_NEAR_ENOUGH = 0.1


def has_hazard(summary: Summary) -> bool:
    return bool(summary.get("hazards"))


def span_text(steps: float, summary: Summary) -> str:
    """Rounded down, so that a margin is never overstated."""
    text = format_time(abs(steps), summary["step_seconds"], rounding=math.floor if steps >= 0 else math.ceil)
    return "-" * (steps < 0) + text


def clock_text(steps: float, summary: Summary) -> str:
    """A time on the hazard's clock, rounded down: as a time of day if the scenario has a start."""
    step, start = summary["step_seconds"], seconds_of_day(summary.get("clock_start") or "")
    if step is None:
        return f"step {steps:,g}"
    if start is None:
        return span_text(steps, summary) if steps else "0 min"
    return time_of_day(start + steps * step)


def leave_text(post: Summary, summary: Summary) -> str:
    """An officer without a time of day would count from the order, which need not be when the hazard's clock starts."""
    if (steps := post.get("leave_by")) is None:
        return ""
    if not summary["order_at"] or (summary["clock_start"] and summary["step_seconds"]):
        return clock_text(steps, summary)
    return f"{span_text(steps - summary['order_at'], summary)} after the order"


def caught_text(figures: Summary, suffix: str = "") -> str:
    """Like `12 caught (2 at home, 10 on the road)`."""
    if not figures[f"caught{suffix}"]:
        return "nobody caught"
    parts = (f"{count:,} {FATES[fate]}" for fate, count in figures[f"caught_by{suffix}"].items() if count)
    return f"{figures[f'caught{suffix}']:,} caught ({', '.join(parts)})"


def latest_text(figures: Summary, summary: Summary, suffix: str = "") -> str:
    """Blank if it was not sought."""
    if figures.get(f"always_caught{suffix}") is None:
        return ""
    if figures[f"latest_order{suffix}"] is None:
        return "none is early enough" if figures[f"always_caught{suffix}"] else "any time"
    return clock_text(figures[f"latest_order{suffix}"], summary)


def margin_text(figures: Summary, summary: Summary) -> str:
    if figures.get("latest_order") is None:
        return ""
    margin = figures["latest_order"] - summary["order_at"]
    within = figures["latest_order_within"]
    is_rough = within is None or within > _NEAR_ENOUGH * abs(margin) + 60 / (summary["step_seconds"] or 60) - 1
    if margin >= 0:
        return f"{span_text(margin, summary)}{' or more' * is_rough} to spare"
    return f"{'up to ' * is_rough}{span_text(margin, summary)[1:]} too late"


def order_text(summary: Summary) -> str:
    worst, count = next(row["name"] for row in summary["hazards"] if row["worst"]), len(summary["hazards"])
    # Without the plan, another may be the worst.
    which = f", under {f'{worst}, ' * ('caught_before' not in summary)}the worst of {count} hazards" * (count > 1)
    return f"With the order at {clock_text(summary['order_at'], summary)}{which}"


def latest_sentence(summary: Summary) -> str:
    if not (latest := latest_text(summary, summary)):
        return ""
    if summary["latest_order"] is None:
        return (
            "No order is early enough, since some have no way out even without the hazard."
            if summary["always_caught"]
            else "The hazard catches nobody at any time of the order that was tried."
        )
    is_lucky = not summary["caught"] and summary["latest_order"] < summary["order_at"]
    within, doubt = summary["latest_order_within"], ""
    if within != 0:
        doubt = f" It may be up to {span_text(within, summary)} later." if within else " A later one may do too."
    doubt += " This run gets everyone out only as roads reopen, or shut before anyone is on them." * (
        is_lucky and within is not None and summary["latest_order"] + within < summary["order_at"]
    )
    return f"The latest order at which nobody is caught is at {latest}: {margin_text(summary, summary)}.{doubt}"


def bound_sentence(summary: Summary, best: str) -> str:
    """`best` is `routing` or `plan`."""
    if not summary["caught"] or (least := summary.get("caught_lower_bound")) is None:
        return ""
    if least == summary["caught"]:
        under = " under its worst hazard" * (len(summary["hazards"]) > 1)
        return f"Proven: with the order at this time, no {best} loses fewer{under}."
    who = f"no {best} loses fewer than {least:,}" if least else f"the best {best} might lose nobody"
    return f"In the ideal model, where everyone is routed perfectly and knows the hazard's course, {who}."


def saving_sentence(summary: Summary) -> str:
    """What a plan does for the caught, and then for the latest order."""
    saved, spread = summary["caught_before"] - summary["caught"], summary.get("saved_range")
    over = (
        f" ({' to '.join(dict.fromkeys(f'{count:,}' for count in spread))} over other seeds and kinds of driver)"
        if spread and any(spread)
        else ""
    )
    if saved < 0:
        return f"This plan makes things worse: {-saved:,} more are caught{over.replace('(', '(it saves ')}."
    gain = f"The plan saves {counted(saved, 'evacuee') if saved else 'nobody'}{over}"
    before, after = summary["latest_order_before"], summary.get("latest_order")
    if before is None or after is None:
        return f"{gain}."
    # Each search may have stopped a little short, and so much of a difference means nothing.
    doubt = summary["latest_order_within_before" if after > before else "latest_order_within"]
    if doubt is None or abs(after - before) <= doubt:
        return f"{gain}. It does not change the latest order."
    change = format_time(abs(after - before), summary["step_seconds"])
    return f"{gain}. It makes the latest safe order {change} {'later' if after > before else 'sooner'}."


def understood_lines(summary: Summary) -> list[str]:
    return [f"About {row['name']!r}: {' '.join(row['understood'])}" for row in summary["hazards"] if row["understood"]]


def stage_lines(summary: Summary) -> list[str]:
    """The zones that are ordered out later, by the time of their order."""
    by_time: dict[float, list[str]] = {}
    for row in sorted(summary.get("stages", ()), key=lambda row: row["delay"]):
        by_time.setdefault(row["delay"], []).append(row["zone"])
    return [
        f"Order out {'; '.join(zones)} only {format_time(delay, summary['step_seconds'])} after the others"
        + (f", at {clock_text(summary['order_at'] + delay, summary)}." if has_hazard(summary) else ".")
        for delay, zones in by_time.items()
    ]


def curve_text(summary: Summary) -> str:
    curve = summary["order_curve"]
    if not any(point["caught"] for point in curve):
        return ""
    first_unsafe = next(index for index, point in enumerate(curve) if point["caught"])
    own = [index for index, point in enumerate(curve) if point["order_at"] == summary["order_at"]]
    shown = sorted({*range(0, len(curve), math.ceil(len(curve) / 6)), len(curve) - 1, first_unsafe, *own})
    # Of times that are printed alike, the later one stands.
    by_time = {clock_text(curve[index]["order_at"], summary): curve[index]["caught"] for index in shown}
    latest = latest_text(summary, summary)
    points = (
        f"{'just after ' * bool(caught and time == latest)}{time}: {caught:,}" for time, caught in by_time.items()
    )
    return f"The caught by the time of the order: {'; '.join(points)}"


def fastest_sentence(summary: Summary) -> str:
    if not (fastest := summary.get("fastest_plan")):
        return ""
    if fastest["recommended"]:
        return "No plan was found that is safer than the fastest one."
    what = (
        f"reverses {fastest['names']}"
        if 0 < fastest["roads"] <= _MOST_NAMED
        else f"reverses {counted(fastest['roads'], 'road') if fastest['roads'] else 'nothing'}"
    )
    if not fastest["can_be_set_up"]:
        return (
            f"The fastest plan, which {what}, is not recommended. It needs an officer at a road's entry or end, "
            "where the hazard comes too soon."
        )
    figures = f"{fastest['caught']:,} are caught instead of {summary['caught']:,}"
    if fastest["caught"] == summary["caught"]:
        figures = "as many are caught" if summary["caught"] else "nobody is caught either"
    if (latest := latest_text(fastest, summary)) != latest_text(summary, summary):
        figures += f", and the latest order is {latest} instead of {latest_text(summary, summary)}"
    figures += " in this run, but it does worse over other seeds and drivers" * (fastest["caught"] < summary["caught"])
    return f"The fastest plan and the safest differ. Without the hazard, the best one {what}. With that one, {figures}."
