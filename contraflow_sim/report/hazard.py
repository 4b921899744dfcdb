"""A hazard's figures in words, for the terminal and the page alike."""

import math

from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report.clock import clock_text, overrun_text, span_text
from contraflow_sim.report.view import Summary

MEANING = '"Caught" means reached by the hazard in the model, or left with no way out. It is no forecast of deaths.'
FATES = {"home": "at home", "road": "on the road", "cut_off": "cut off"}
_MOST_NAMED = 5
_CURVE_POINTS_SHOWN = 6
# A margin that may be larger by more than this share, and a minute, is said to be rough.
_NEAR_ENOUGH = 0.1


def has_hazard(summary: Summary) -> bool:
    return "order_at" in summary


def leave_text(post: Summary, summary: Summary) -> str:
    """On the hazard's clock, so that it holds if the evacuation order slips. Without a time of day, it says so."""
    steps = post.get("leave_by")
    if steps is None:
        return ""
    if not summary["order_at"] or (summary["clock_start"] and summary["step_seconds"]):
        return clock_text(steps, summary)
    return f"{clock_text(steps, summary)} on the hazard's clock"


def fates_text(figures: Summary, suffix: str = "") -> str:
    """Like `2 at home, 10 on the road`."""
    return ", ".join(f"{count:,} {FATES[fate]}" for fate, count in figures[f"caught_by{suffix}"].items() if count)


def caught_text(figures: Summary, suffix: str = "") -> str:
    caught = figures[f"caught{suffix}"]
    text = f"{caught:,} caught ({fates_text(figures, suffix)})"
    if riders := riders_not_out(figures, suffix):
        return f"{text if caught else 'no vehicle caught'}, and {riders}"
    return text if caught else "nobody caught"


def riders_not_out(figures: Summary, suffix: str = "") -> str:
    """Blank if all are out."""
    lost = lost_riders(figures, suffix)
    return f"{counted(lost, 'rider')} not out" if lost else ""


def lost_riders(figures: Summary, suffix: str = "") -> int:
    riders = figures.get("riders") or {}
    return int(riders.get(f"caught{suffix}", 0) + riders.get(f"stranded{suffix}", 0))


def nobody(summary: Summary) -> str:
    """The latest order of one run does not count riders."""
    return "no vehicle" if "riders" in summary else "nobody"


def order_name(figures: Summary) -> str:
    """Of the time that `latest_text` gives."""
    return "Safe order" if "safe_order" in figures else "Latest order"


def latest_step(figures: Summary, suffix: str = "") -> float | None:
    """The safe order if many runs have found it, and else one run's latest order. Infinite for any time or for none."""
    if f"safe_order{suffix}" in figures:
        return _step_or_infinity(figures[f"safe_order{suffix}"], is_never=figures[f"no_safe_order{suffix}"])
    return _latest_of_one_run(figures, suffix)


def _latest_of_one_run(figures: Summary, suffix: str = "") -> float | None:
    if figures.get(f"always_caught{suffix}") is None:
        return None
    return _step_or_infinity(figures[f"latest_order{suffix}"], is_never=figures[f"always_caught{suffix}"])


def _step_or_infinity(step: float | None, *, is_never: bool) -> float:
    if step is None:
        return -math.inf if is_never else math.inf
    return step


def latest_text(figures: Summary, summary: Summary, suffix: str = "") -> str:
    """Blank if it was not sought."""
    return _order_step_text(latest_step(figures, suffix), summary)


def _order_step_text(step: float | None, summary: Summary) -> str:
    if step is None:
        return ""
    if math.isinf(step):
        return "none is early enough" if step < 0 else "any time"
    return clock_text(step, summary)


def is_in_time(figures: Summary, summary: Summary, suffix: str = "") -> bool:
    """Whether the evacuation order comes no later than the latest safe one."""
    latest = latest_step(figures, suffix)
    return latest is not None and bool(summary["order_at"] <= latest)


def margin_text(figures: Summary, summary: Summary, suffix: str = "") -> str:
    latest = latest_step(figures, suffix)
    if latest is None or math.isinf(latest):
        return ""
    margin = latest - summary["order_at"]
    is_rough = False
    if f"safe_order{suffix}" not in figures:
        if margin < 0 and not figures.get("most_caught", figures[f"caught{suffix}"]):
            return "in time, though a sooner one is not"
        within = figures[f"latest_order_within{suffix}"]
        steps_per_minute = 60 / (summary["step_seconds"] or 60)
        is_rough = within is None or within > _NEAR_ENOUGH * abs(margin) + steps_per_minute - 1
    if margin >= 0:
        spare = span_text(margin, summary)
        return f"{spare} or more to spare" if is_rough else f"{spare} to spare"
    late = overrun_text(margin, summary)
    return f"up to {late} too late" if is_rough else f"{late} too late"


def order_text(summary: Summary) -> str:
    text = f"With the order at {clock_text(summary['order_at'], summary)}"
    hazards = summary["hazards"]
    if len(hazards) == 1:
        return text
    if "caught_before" in summary:
        # Without the plan, another may be the worst.
        return f"{text}, under the worst of {len(hazards)} hazards"
    worst = next(row["name"] for row in hazards if row["worst"])
    return f"{text}, under {worst}, the worst of {len(hazards)} hazards"


def latest_sentence(summary: Summary) -> str:
    latest = latest_text(summary, summary)
    if not latest:
        return ""
    if summary["always_caught"]:
        return "No order is early enough, since some have no way out even without the hazard."
    if summary["latest_order"] is None:
        return f"The hazard catches {nobody(summary)} at any time of the order that was tried."

    text = f"The latest order at which {nobody(summary)} is caught is at {latest}"
    is_lucky = not summary["caught"] and not is_in_time(summary, summary)
    text += "." if is_lucky else f": {margin_text(summary, summary)}."
    within = summary["latest_order_within"]
    if within is None:
        return f"{text} A later one may do too."
    if within:
        text += f" It may be up to {span_text(within, summary)} later."
    if not summary["caught"] and summary["latest_order"] + within < summary["order_at"]:
        text += " This run gets everyone out only as roads reopen, or shut before anyone is on them."
    return text


def bound_sentence(summary: Summary, best: str) -> str:
    """`best` is `routing` or `plan`."""
    least = summary.get("caught_lower_bound")
    if not summary["caught"] or least is None:
        return ""
    if least == summary["caught"]:
        under = " under its worst hazard" if len(summary["hazards"]) > 1 else ""
        return f"Proven: with the order at this time, no {best} loses fewer{under}."
    who = f"no {best} loses fewer than {least:,}" if least else f"the best {best} might lose nobody"
    return f"In the ideal model, where everyone is routed perfectly and knows the hazard's course, {who}."


def saving_sentence(summary: Summary) -> str:
    """What a plan does for the caught, and then for the latest evacuation order."""
    saved = summary["caught_before"] - summary["caught"]
    spread = _saved_range(summary)
    if saved < 0:
        worse = f"This plan makes things worse: {-saved:,} more are caught"
        return f"{worse} (it saves {spread})." if spread else f"{worse}."
    gain = f"The plan saves {counted(saved, 'evacuee') if saved else 'nobody'}"
    if spread:
        gain += f" ({spread})"
    return f"{gain}. {_change_of_latest(summary)}".rstrip()


def _saved_range(summary: Summary) -> str:
    spread = summary.get("saved_range")
    if not spread or not any(spread):
        return ""
    ends = dict.fromkeys(f"{count:,}" for count in spread)
    return f"{' to '.join(ends)} over other seeds and kinds of driver"


def _change_of_latest(summary: Summary) -> str:
    before = summary["latest_order_before"]
    after = summary.get("latest_order")
    if before is None or after is None:
        return ""
    # Each search may have stopped a little short, and so much of a difference means nothing.
    doubt = summary["latest_order_within_before"] if after > before else summary["latest_order_within"]
    if doubt is None or abs(after - before) <= doubt:
        return "It does not change the latest order."
    change = format_time(abs(after - before), summary["step_seconds"])
    return f"It makes the latest safe order {change} {'later' if after > before else 'sooner'}."


def understood_lines(summary: Summary) -> list[str]:
    """Of many hazards, only the worst's."""
    rows = [row for row in summary["hazards"] if row["worst"] or len(summary["hazards"]) <= _MOST_NAMED]
    return [f"About {row['name']!r}: {' '.join(row['understood'])}" for row in rows if row["understood"]]


def stage_lines(summary: Summary) -> list[str]:
    """The zones that are ordered out later, by the time of their order."""
    by_delay: dict[float, list[str]] = {}
    for row in sorted(summary.get("stages", ()), key=lambda row: row["delay"]):
        by_delay.setdefault(row["delay"], []).append(row["zone"])
    lines = []
    for delay, zones in by_delay.items():
        line = f"Order out {'; '.join(zones)} only {format_time(delay, summary['step_seconds'])} after the others"
        at = stage_time(delay, summary)
        lines.append(f"{line}, at {at}." if at else f"{line}.")
    return lines


def stage_time(delay: float, summary: Summary) -> str:
    """When a zone that waits is ordered out. Blank without a hazard, since there is then no clock."""
    return clock_text(summary["order_at"] + delay, summary) if has_hazard(summary) else ""


def curve_text(summary: Summary) -> str:
    curve = summary["order_curve"]
    unsafe = [index for index, point in enumerate(curve) if point["caught"]]
    if not unsafe or "safe_order" in summary:
        return ""
    evenly = range(0, len(curve), math.ceil(len(curve) / _CURVE_POINTS_SHOWN))
    as_given = [index for index, point in enumerate(curve) if point["order_at"] == summary["order_at"]]
    shown = sorted({*evenly, len(curve) - 1, unsafe[0], *as_given})
    # Of times that are printed alike, the later one stands.
    by_time = {clock_text(curve[index]["order_at"], summary): curve[index]["caught"] for index in shown}
    latest = latest_text(summary, summary)
    points = []
    for time, caught in by_time.items():
        when = f"just after {time}" if caught and time == latest else time
        points.append(f"{when}: {caught:,}")
    return f"The caught by the time of the order: {'; '.join(points)}"


def fastest_sentence(summary: Summary) -> str:
    """How the plan that would be given without the hazard fares with it."""
    fastest = summary.get("fastest_plan")
    if not fastest:
        return ""
    if fastest["recommended"]:
        return "No plan was found that is safer than the fastest one."
    what = _what_it_reverses(fastest)
    if not fastest["can_be_set_up"]:
        return (
            f"The fastest plan, which reverses {what}, is not recommended. "
            "The hazard comes too soon for crews to run it safely."
        )
    run = " and in one run" if "runs" in summary else ""
    return (
        f"The fastest plan and the safest differ. Without the hazard, the best one reverses {what}. "
        f"With that one{run}, {_against_the_answer(fastest, summary)}."
    )


def _what_it_reverses(row: Summary) -> str:
    if not row["roads"]:
        return "nothing"
    return str(row["names"]) if row["roads"] <= _MOST_NAMED else counted(row["roads"], "road")


def _against_the_answer(fastest: Summary, summary: Summary) -> str:
    if fastest["caught"] != summary["caught"]:
        text = f"{fastest['caught']:,} are caught instead of {summary['caught']:,}"
    else:
        text = "as many are caught" if summary["caught"] else "nobody is caught either"
    latest = latest_text(fastest, summary)
    own = _order_step_text(_latest_of_one_run(summary), summary)
    if latest != own:
        text += f", and the latest order is {latest} instead of {own}"
    if fastest["caught"] < summary["caught"]:
        text += " in this run, but it does worse over other seeds and drivers"
    return text
