"""The objective, the bounds, the models and the field order in words, for the terminal and the page alike."""

import math

from contraflow_sim.evaluation.corridors import is_read_as_roads
from contraflow_sim.evaluation.run import gap
from contraflow_sim.model.result import IDEAL, STREET, SUMO, WITHIN_CAPACITIES
from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.notices.results import time_with_steps
from contraflow_sim.report.view import Summary

_MOST_NAMED = 2
_MOST_ROADS_TIMED = 5
_MODEL_NAMES = {IDEAL: "ideal model", STREET: "street model", SUMO: "SUMO"}
_AIM_LABELS = {"last": "Evacuation time", "mean": "Mean time", "caught": "Caught"}


def aim_label(summary: Summary) -> str:
    objective = summary.get("objective", "last")
    return _AIM_LABELS.get(objective, f"{objective} out")


def time_text(summary: Summary, key: str) -> str:
    if summary[key] is None:
        return "not everyone gets out"
    return time_with_steps(summary[key], summary["step_seconds"])


def gap_percent(share: float) -> str:
    """Rounded up, so that "at most" stays true."""
    return f"{math.ceil(round(1000 * share, 6)) / 10:g}%"


def aim_and_bound(summary: Summary, *, in_budget: bool = False) -> tuple[float, float]:
    """The time that is aimed at, and its lower bound. A plain run has only a bound on its last arrival."""
    if "objective_lower_bound" not in summary:
        return summary["evacuation_time"], summary["lower_bound"]
    if in_budget:
        return summary["objective_time"], summary["objective_lower_bound_in_budget"]
    return summary["objective_time"], summary["objective_lower_bound"]


def most_behind(summary: Summary, *, in_budget: bool = False) -> str:
    """Rounded up, like `gap_percent`."""
    time, least = aim_and_bound(summary, in_budget=in_budget)
    return f"At most {format_time(math.ceil(time - least), summary['step_seconds'], rounding=math.ceil)}"


def has_budget(summary: Summary) -> bool:
    return summary.get("objective_lower_bound_in_budget") is not None


def gap_text(summary: Summary, best: str) -> str:
    """How far at most the time is from the `best` possible. With a budget, the gap within it comes first."""
    if not has_budget(summary) or summary["model"] != IDEAL:
        return _gap_sentence(summary, best, in_budget=False)
    text = _gap_sentence(summary, f"{best} within the budget", in_budget=True)
    if summary["objective_lower_bound"] < summary["objective_lower_bound_in_budget"]:
        least = format_time(math.floor(summary["objective_lower_bound"]), summary["step_seconds"])
        text += f" Without a budget, none beats {least}."
    return text


def _gap_sentence(summary: Summary, best: str, *, in_budget: bool) -> str:
    time, least = aim_and_bound(summary, in_budget=in_budget)
    objective = summary["objective"] if "objective_lower_bound" in summary else "last"
    measure = {"last": "", "mean": " on the mean"}.get(objective, f" for {objective}")
    none_beats = f"no {best} beats {time_with_steps(math.floor(least), summary['step_seconds'])}{measure}"
    if summary["model"] not in WITHIN_CAPACITIES:
        return f"In the ideal model, which has no junctions, {none_beats}. This planner has its own capacities."
    if summary["model"] != IDEAL or (time == least and not summary["replayed"]):
        return f"In the ideal model, which has no junctions, {none_beats}."
    if time == least:
        return f"Proven optimal in the ideal model, which has no junctions: no {best} is faster{measure} there."
    share = gap_percent(gap(time, least, IDEAL) or 0)
    behind = most_behind(summary, in_budget=in_budget)
    return f"{behind} ({share}) from the best possible in the ideal model: {none_beats}."


def is_whole_roads(summary: Summary) -> bool:
    """Whether the plan is shown as roads rather than as corridors."""
    road_count = len(summary.get("roads", ()))
    return is_read_as_roads(road_count, summary.get("model", IDEAL), has_menu=bool(summary.get("menu")))


def corridor_labels(summary: Summary) -> list[str]:
    """The number of each corridor on the map: its rank, or that of its road."""
    key = "road" if is_whole_roads(summary) else "rank"
    return [str(row[key]) for row in summary.get("corridors", ())]


def stretch_lines(summary: Summary) -> list[str]:
    """The side streets for the terminal, where only the exceptions are named."""
    if not summary["forced_turns"]:
        return []
    return [
        f"{stretch['name']}, post {stretch['from_post']} to {stretch['to_post']}: {_side_streets(stretch)}."
        for road in summary["roads"]
        for stretch in road["stretches"]
    ]


def _side_streets(stretch: Summary) -> str:
    forced = stretch["outbound_only"]
    unsigned = "; ".join(stretch["unsigned"])
    if not forced:
        return f"no forced turn from {unsigned}"
    which = "; ".join(forced) if len(forced) <= _MOST_NAMED else f"{len(forced)} side streets"
    if unsigned:
        return f"turn outbound only from {which}, but not from {unsigned}"
    return f"turn outbound only from {which}"


def has_field_order(summary: Summary) -> bool:
    return bool(summary["posts"] or summary["banned_turns"] or summary["shut_roads"] or summary["messages"])


def measures_in(row: Summary) -> list[str]:
    """What a plan of the menu consists of, the costliest first."""
    measures = [row["names"]] if row["names"] else []
    if row["diverts"]:
        measures.append(counted(row["diverts"], "divert"))
    elif row["posts"] and not measures:
        measures.append("officers")
    if row["zones_told"]:
        measures.append("routes" if measures else "announced routes alone")
    return measures


def totals_text(summary: Summary) -> str:
    totals = [counted(len(summary["posts"]), "post")]
    if summary["km"]:
        totals.insert(0, km_text(summary["km"]))
    if summary["forced_turns"]:
        totals.append(counted(summary["forced_turns"], "forced turn"))
    if summary["banned_turns"]:
        totals.append(f"{counted(len(summary['banned_turns']), 'other junction')} with a ban")
    if summary["barricades"]:
        totals.append(counted(summary["barricades"], "shut road"))
    if summary["diverts"]:
        totals.append(counted(len(summary["diverts"]), "divert"))
    if summary["messages"]:
        totals.append(f"routes for {counted(len(summary['messages']), 'zone')}")
    return f"In all: {', '.join(totals)}."


def road_time_lines(summary: Summary) -> list[str]:
    """When each road's lanes open and close in the figures. Nothing if they are open throughout."""
    roads = [road for road in summary["roads"] if road["opens"] or road["closes"] is not None]
    if summary["model"] == IDEAL and all(road["closes"] is None for road in roads):
        return []
    lines = [f"  {road_label(road)}: {_open_times(road, summary)}." for road in roads[:_MOST_ROADS_TIMED]]
    if len(roads) > _MOST_ROADS_TIMED:
        lines.append(f"  ... and {len(roads) - _MOST_ROADS_TIMED:,} more; --out lists all in plan.csv.")
    return ["The reversed lanes, once they are cleared of inbound traffic:", *lines] if lines else []


def _open_times(road: Summary, summary: Summary) -> str:
    if road["closes"] is not None and road["closes"] <= road["opens"]:
        return "never open"
    step = summary["step_seconds"]
    text = f"open {format_time(road['opens'], step, rounding=math.ceil)} after the evacuation order"
    if road["closes"] is None:
        return text
    if "order_at" in summary:
        return f"{text}, and close at {clock_text(summary['order_at'] + road['closes'], summary)} on the hazard's clock"
    return f"{text}, and close {format_time(road['closes'], step, rounding=math.floor)} after it"


def road_label(road: Summary) -> str:
    """Its name, and on a divided road which carriageway."""
    if road["carriageway"]:
        return f"{road['name']} ({road['carriageway']} carriageway)"
    return str(road["name"])


def unsimulated_text(summary: Summary) -> str:
    if summary["model"] != IDEAL or not (summary["posts"] or summary["bans"]):
        return ""
    return "The ideal model has no junctions, so posts and turns do not change its times."


def km_text(km: float | None) -> str:
    return "" if km is None else f"{km:.1f} km"


def how_run(summary: Summary) -> list[str]:
    parts = [f"{key} {summary[key]}" for key in ("method", "planner", "routing") if summary.get(key)]
    if "model" in summary:
        parts.append(model_name(summary["model"]))
    return parts


def model_name(model: str) -> str:
    return _MODEL_NAMES.get(model, "planner's own model")
