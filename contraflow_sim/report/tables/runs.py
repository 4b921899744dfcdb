"""The tables of a run: the models, hazards, queues, zones and exits."""

import math

from contraflow_sim.evaluation.figures import share_saved
from contraflow_sim.model.units import format_time
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.hazard import FATES, latest_step, latest_text, margin_text, order_name
from contraflow_sim.report.sentences import model_name
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import Summary, has_plan
from contraflow_sim.report.zones import route_lines, zone_name


def models(summary: Summary) -> Table:
    """A row for each model, if there are several. Columns that say nothing are blank."""

    def time(steps: int | None) -> str:
        return "not all out" if steps is None else format_time(steps, summary["step_seconds"])

    def time_90(clearance: Summary | None) -> str:
        return time(clearance["90"]) if clearance else ""

    rows = []
    for judge in _if_several(summary["judges"]):
        saved = share_saved(judge["clearance_before"], judge["clearance"])
        row = [
            f"{model_name(judge['model'])} ({judge['planner']})",
            time_90(judge["clearance_before"]),
            time_90(judge["clearance"]),
            "" if saved is None else f"{saved:.0%}",
            time(judge["evacuation_time_before"]) if has_plan(summary) else "",
            time(judge["evacuation_time"]),
        ]
        rows.append(row)
    after = " with" if has_plan(summary) else ""
    headers = ["Judge", "90% out without", f"90% out{after}", "Saved", "All out without", f"All out{after}"]
    note = (
        "The ideal model has no junctions or queues on the road. The street model adds them, with drivers who choose."
    )
    return Table(headers, rows, "judges", "Ideal time and street time", note)


def hazards(summary: Summary) -> Table:
    """A row for each hazard, if there are several."""
    rows = []
    for hazard in _if_several(summary["hazards"]):
        row = [
            f"{hazard['name']} (worst)" if hazard["worst"] else hazard["name"],
            *(_count(hazard, key) for key in ("caught_before", "caught", "caught_lower_bound")),
            latest_text(hazard, summary, "_before"),
            latest_text(hazard, summary),
        ]
        rows.append(row)
    headers = ["Hazard", "Caught without", "Caught", "Fewest possible", "Latest order without", "Latest order"]
    return Table(headers, rows, "hazards", "Under each hazard", "The other figures are those of the worst.")


def caught_places(summary: Summary) -> Table:
    rows = []
    for place in summary.get("caught_places", ()):
        times = dict.fromkeys(clock_text(place[key], summary) for key in ("first", "last") if place[key] is not None)
        most_at = "" if place["most_at"] == place["name"] else place["most_at"]
        rows.append([place["name"], FATES[place["fate"]], f"{place['caught']:,}", " to ".join(times), most_at])
    title = "Where people are caught with the plan" if has_plan(summary) else "Where people are caught"
    return Table(["Place", "How", "Caught", "When", "Most of them at"], rows, "caught", title)


def hold_ups(summary: Summary) -> Table:
    rows = []
    for row in summary["hold_ups"]:
        kind = f"junction, {row['control']}" if row["control"] else "road"
        rows.append([row["name"], kind, f"{row['vehicle_hours']:,.1f}", f"{row['share']:.0%}"])
    headers = ["Place", "Kind", "Vehicle-hours lost", "Share"]
    note = "All the time that vehicles spend in a queue is counted against the place at its front."
    return Table(headers, rows, "hold-ups", "Where queues start in the street model", note)


def zone_times(summary: Summary) -> Table:
    step = summary["step_seconds"]
    rows = []
    for zone in sorted(summary.get("zones", ()), key=lambda zone: -zone["clearance"]["90"]):
        before = zone.get("clearance_before")
        row = [
            zone_name(zone),
            f"{zone['evacuees']:,}",
            format_time(before["90"], step) if before else "",
            *(format_time(time, step) for time in zone["clearance"].values()),
            "yes" if zone.get("worse_off") else "",
            " ".join(route_lines(zone)),
        ]
        rows.append(row)
    headers = ["Zone", "Evacuees", "90% out without", "50% out", "90% out", "All out", "Worse off", "Way out"]
    note = f"The slowest come first. {summary.get('attribution', '')}"
    return Table(headers, rows, "zones", "When each zone is out", note)


def zone_margins(summary: Summary) -> Table:
    def urgency(zone: Summary) -> tuple[int, float]:
        latest = latest_step(zone)
        caught = 0 if "safe_order" in zone else zone.get("most_caught", zone["caught"])
        return -caught, math.inf if latest is None else latest

    rows = []
    for zone in sorted(summary["zones"], key=urgency):
        row = [
            zone_name(zone),
            *(_count(zone, key) for key in ("evacuees", "caught_before", "caught")),
            *(f"{count:,}" if zone["caught"] else "" for count in zone["caught_by"].values()),
            _count(zone, "most_caught"),
            f"{zone['any_caught']:.0%}" if "any_caught" in zone else "",
            latest_text(zone, summary),
            margin_text(zone, summary),
            format_time(zone["clearance"]["90"], summary["step_seconds"]),
            " ".join(route_lines(zone)),
        ]
        rows.append(row)
    headers = ["Zone", "Evacuees", "Caught without", "Caught", "At home", "On the road", "Cut off"]
    headers += ["Most under any hazard", "Runs that catch anyone", order_name(summary), "Margin", "90% out", "Way out"]
    note = (
        "A zone's latest order is the last one tried for the whole town before the first that catches anyone of the "
        "zone. A later one may by luck catch nobody there."
    )
    if "safe_order" in summary:
        note = "With the town ordered out at a zone's safe order, nobody of that zone is caught in 95% of the runs."
    return Table(headers, rows, "zones", "Each zone's margin", f"{note} {summary.get('attribution', '')}")


def exits(summary: Summary) -> Table:
    rows = []
    for row in sorted(summary["destinations"] or (), key=lambda row: -row["evacuated"]):
        name = f"{row['name']} ({row['id']})" if row["name"] else row["id"]
        times = (format_time(step, summary["step_seconds"]) for step in row["clearance"].values())
        rows.append([name, f"{row['evacuated']:,}", *times])
    title = "Arrivals at each exit, with the plan" if has_plan(summary) else "Arrivals at each exit"
    return Table(["Exit", "Evacuees", "50% out", "90% out", "All out"], rows, "exits", title)


def _if_several(rows: list[Summary]) -> list[Summary]:
    return rows if len(rows) > 1 else []


def _count(row: Summary, key: str) -> str:
    return "" if row.get(key) is None else f"{row[key]:,}"
