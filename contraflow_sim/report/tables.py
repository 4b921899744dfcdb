"""The tables, each with the same cells on the page and in the terminal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

from contraflow_sim.model.names import end_name
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report.hazard import FATES, clock_text, has_hazard, latest_text, leave_text, margin_text
from contraflow_sim.report.sentences import (
    aim_label,
    corridor_labels,
    is_whole_roads,
    judge_name,
    km_text,
    share_saved,
    totals_text,
    unsimulated_text,
)
from contraflow_sim.report.studies import ESTIMATE_PERCENTS, estimate_note, estimate_table, study_note, study_table
from contraflow_sim.report.view import NetworkView, Summary, View
from contraflow_sim.report.zones import route_lines, zone_name

_JUDGE_HEADERS = ["Judge", "90% out without", "90% out with", "Saved", "All out without", "All out with"]
_NUMERIC = {"#", "Edges", "Length", "Evacuees", "Lost without it", "50% out", "90% out", "All out", *_JUDGE_HEADERS[1:]}
_NUMERIC |= {"Vehicle-hours lost", "Share", "km", "Post", "Posts", "Time", "Gap", "Reversals", "Run time"}
_NUMERIC |= {
    "Caught",
    "Caught without",
    "At home",
    "On the road",
    "Cut off",
    "More caught without it",
    "Fewest possible",
}


@dataclass(frozen=True)
class Table:
    """`key` names it in the page."""

    headers: list[str]
    rows: list[list[str]]
    key: str = ""
    title: str = ""
    note: str = ""

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether the page aligns it to the right."""
        return [header in _NUMERIC for header in self.headers]

    def without_blank_columns(self) -> "Table":
        filled = [any(column) for column in zip(*self.rows, strict=True)]
        rows = [list(compress(row, filled)) for row in self.rows]
        return replace(self, headers=list(compress(self.headers, filled)), rows=rows)


def page_tables(subject: View) -> dict[str, Table]:
    summary = subject.summary
    if isinstance(subject, NetworkView):
        tables = [judges(summary), hold_ups(summary)] if "judges" in summary else []
        tables += [hazards(summary), caught_places(summary)] if has_hazard(summary) else []
        if subject.kind == "plan":
            tables += [menu(summary), posts(summary), roads(summary), _corridors(subject)]
            tables += [_side_streets(summary), signs(summary), _stages(summary)]
        tables += [zones(summary), stress(summary), exits(summary, with_plan=subject.kind == "plan")]
    else:
        tables = [*estimates(summary), study(summary)]
    return {table.key: table.without_blank_columns() for table in tables if table.rows}


def judges(summary: Summary) -> Table:
    """One row for each judge, if there are several. Columns that say nothing are blank."""
    with_plan = "reversals" in summary

    def time(steps: int | None) -> str:
        return "not all out" if steps is None else format_time(steps, summary["step_seconds"])

    rows = []
    for judge in summary["judges"] if len(summary["judges"]) > 1 else ():
        name, saved = f"{judge_name(judge['model'])} ({judge['planner']})", share_saved(judge)
        ninety = [time(judge[key]["90"]) if judge[key] else "" for key in ("clearance_before", "clearance")]
        before = time(judge["evacuation_time_before"]) if with_plan else ""
        rows.append([name, *ninety, "" if saved is None else f"{saved:.0%}", before, time(judge["evacuation_time"])])
    headers = _JUDGE_HEADERS if with_plan else [header.removesuffix(" with") for header in _JUDGE_HEADERS]
    note = (
        "The ideal model has no junctions or queues on the road. The street model adds them, with drivers who choose."
    )
    return Table(headers, rows, "judges", "Ideal time and street time", note)


def hazards(summary: Summary) -> Table:
    """A row for each hazard, if there are several."""
    rows = []
    for row in summary["hazards"] if len(summary["hazards"]) > 1 else ():
        counts = [f"{row[key]:,}" if key in row else "" for key in ("caught_before", "caught", "caught_lower_bound")]
        orders = [latest_text(row, summary, suffix) for suffix in ("_before", "")]
        rows.append([row["name"] + " (worst)" * row["worst"], *counts, *orders])
    headers = ["Hazard", "Caught without", "Caught", "Fewest possible", "Latest order without", "Latest order"]
    return Table(headers, rows, "hazards", "Under each hazard", "The other figures are those of the worst.")


def caught_places(summary: Summary) -> Table:
    rows = []
    for row in summary["caught_places"]:
        times = dict.fromkeys(clock_text(row[key], summary) for key in ("first", "last") if row[key] is not None)
        most_at = row["most_at"] * (row["most_at"] != row["name"])
        rows.append([row["name"], FATES[row["fate"]], f"{row['caught']:,}", " to ".join(times), most_at])
    title = "Where people are caught" + " with the plan" * ("reversals" in summary)
    return Table(["Place", "How", "Caught", "When", "Most of them at"], rows, "caught", title)


def hold_ups(summary: Summary) -> Table:
    rows = []
    for row in summary["hold_ups"]:
        kind = f"junction, {row['control']}" if row["control"] else "road"
        rows.append([row["name"], kind, f"{row['vehicle_hours']:,.1f}", f"{row['share']:.0%}"])
    headers = ["Place", "Kind", "Vehicle-hours lost", "Share"]
    note = "All the time that vehicles spend in a queue is counted against the place at its front."
    return Table(headers, rows, "hold-ups", "Where queues start in the street model", note)


def menu(summary: Summary) -> Table:
    before, rows = summary["objective_time_before"], []
    for row in summary.get("menu", ()):
        names, advice = row["names"] or "officers alone", "recommended" * row["recommended"]
        if "caught" in row:
            more = [
                counted(row[key], noun) for key, noun in (("shut", "shut edge"), ("stages", "staged zone")) if row[key]
            ]
            names = "; ".join([*more, row["names"] or "no reversal"])
            time, saved = f"{row['caught']:,}", f"{summary['caught_before'] - row['caught']:,}"
        else:
            saved = f"{1 - row['objective_time'] / before:.0%}" if before else ""
            time = format_time(row["objective_time"], summary["step_seconds"])
        rows.append([str(row["roads"]), names, km_text(row["km"]), str(row["posts"]), time, saved, advice])
    headers = [
        "Roads",
        "Names",
        "Length",
        "Posts",
        "Caught" if has_hazard(summary) else aim_label(summary),
        "Saved",
        "Advice",
    ]
    return Table(headers, rows, "menu", "The best plan of each size", "Ask for another size with --max-roads.")


def posts(summary: Summary) -> Table:
    rows = []
    for post in summary["posts"]:
        km = "" if post["km"] is None else f"{post['km']:.2f}"
        leave_by = leave_text(post, summary)
        rows.append([str(post["post"]), str(post["road"] or ""), km, post["name"], leave_by, post["instruction"]])
    headers = ["Post", "Road", "km", "Place", "Leave by", "What the officer does"]
    notes = [totals_text(summary), "km counts from the road's entry." * bool(summary["km"]), unsimulated_text(summary)]
    notes.append("The officer must be gone by the time under “Leave by”." * any(row[4] for row in rows))
    return Table(headers, rows, "posts", "Field order: posts", " ".join(filter(None, notes)))


def roads(summary: Summary) -> Table:
    """Empty if the plan is better shown as corridors."""
    rows = []
    for road in summary["roads"] if is_whole_roads(summary) else ():
        staffed = sum(stop["action"] == "post" for stop in road["junctions"])
        lanes, feeders = "some stay inbound" * road["keeps_inbound_lanes"], "; ".join(road["feeders"])
        rows.append([str(road["road"]), road["name"], *_ends(road), km_text(road["km"]), lanes, str(staffed), feeders])
    headers = ["#", "Road", "Entry", "Exit", "Length", "Lanes", "Posts", "Feeders"]
    return Table(headers, rows, "roads", "Roads to reverse", "Traffic then runs from entry to exit.")


def _ends(row: Summary) -> list[str]:
    return [row[f"{end}_name"] or row[end] for end in ("entry", "exit")]


def corridor_cells(row: Summary, step_seconds: float | None) -> list[str]:
    """Rank, roads, entry, exit, edges, length and time lost."""
    length = "" if row["length_m"] is None else f"{row['length_m'] / 1000:.2f} km"
    return [str(row["rank"]), row["roads"], *_ends(row), str(row["reversals"]), length, _lost(row, step_seconds)]


def _lost(row: Summary, step_seconds: float | None) -> str:
    if row["strands"]:
        return "people stranded"
    if row.get("more_caught") is not None:
        return f"{row['more_caught']:,} more caught"
    if row["time_lost"] is None:
        return "not measured"
    return ("-" if row["time_lost"] < 0 else "") + format_time(abs(row["time_lost"]), step_seconds)


def _corridors(subject: NetworkView) -> Table:
    summary, scenario, partial = subject.summary, subject.scenario, dict(subject.partial_lanes)
    rows = []
    for row, edges, label in zip(summary["corridors"], subject.corridors, corridor_labels(summary), strict=True):
        _, roads, entry, exit_, count, length, lost = corridor_cells(row, summary["step_seconds"])
        lanes = _lanes(scenario, edges, partial) if partial else ""
        if via := _via(scenario, edges):
            roads = f"{roads} (via {via})" if roads else f"via {via}"
        rows.append([label, roads, entry, exit_, lanes, count, length, f"{row['flow']:,}", lost])
    note = (
        "Reverse the lanes that normally run from exit to entry, so that they run from entry to exit. "
        "“Evacuees” use the reversed lanes at their busiest point. "
        "“Lost without it” is the time added when only that corridor is left out, so the figures do not add up."
    )
    if has_hazard(summary):
        note = note.replace("is the time added", "is how many more are caught")
    if any(row.get("more_caught", row["time_lost"]) is None and not row["strands"] for row in summary["corridors"]):
        note += " Corridors that were not measured come last, busiest first; --rank measures more."
    headers = ["#", "Roads", "Entry", "Exit", "Lanes", "Edges", "Length", "Evacuees", "Lost without it"]
    return Table(headers, rows, "corridors", "Field order: corridors to reverse", note)


def _via(scenario: Scenario, edges: Sequence[int]) -> str:
    """On a map that knows its places by id alone: the nodes on the way, and which of parallel edges is meant."""
    roads = scenario.edges
    if scenario.settings.crs:
        return ""
    named = all(roads.name[edge] for edge in edges)
    nodes = [] if named else [scenario.nodes.id[roads.head[edge]] for edge in edges[1:]]
    return ", ".join([*nodes, *(f"edge id {roads.id[edge]}" for edge in edges if roads.needs_id(edge))])


def _lanes(scenario: Scenario, edges: Sequence[int], partial: dict[int, float]) -> str:
    """The lanes to reverse, and the node from which that changes."""
    parts, last = [], ""
    for edge in edges:
        lanes = f"{partial[edge]:g} of {scenario.edges.lanes[edge]:g}" if edge in partial else "all"
        if lanes != last:
            node = int(scenario.edges.head[edge])
            place = end_name(scenario, node, edge) or scenario.nodes.id[node]
            parts.append(f"from {place}, {lanes}" if last else lanes)
        last = lanes
    return "; ".join(parts)


def _side_streets(summary: Summary) -> Table:
    """A row for each stretch between two posts that has side streets, unless the plan forces no turn at all."""
    rows = []
    for road in summary["roads"] if summary["forced_turns"] else ():
        for stretch in road["stretches"]:
            sides = ("; ".join(stretch[key]) for key in ("outbound_only", "unsigned"))
            rows.append([str(road["road"]), stretch["name"], f"{stretch['from_post']} to {stretch['to_post']}", *sides])
    headers = ["Road", "Stretch", "Posts", "Turn outbound only from", "No forced turn"]
    note = "A forced turn bans crossing the reversed road and turning round on it."
    return Table(headers, rows, "side-streets", "Field order: side streets", note)


def signs(summary: Summary) -> Table:
    """The bans that no post or forced turn covers, and the shut roads."""
    rows = [[row["name"], row["instruction"]] for row in (*summary["banned_turns"], *summary["shut_roads"])]
    return Table(["Place", "What to set up"], rows, "signs", "Field order: banned turns and shut roads")


def _stages(summary: Summary) -> Table:
    rows = [
        [
            row["zone"],
            format_time(row["delay"], summary["step_seconds"]),
            clock_text(summary["order_at"] + row["delay"], summary) if has_hazard(summary) else "",
        ]
        for row in sorted(summary.get("stages", ()), key=lambda row: row["delay"])
    ]
    note = "All other zones are ordered out at once."
    return Table(["Zone", "Held back by", "Order out at"], rows, "stages", "Field order: stages", note)


def _zones_under_hazard(summary: Summary) -> Table:
    def urgency(row: Summary) -> tuple[int, float]:
        return -row.get("most_caught", row["caught"]), math.inf if row.get("margin") is None else row["margin"]

    rows = []
    for row in sorted(summary["zones"], key=urgency):
        counts = [f"{row[key]:,}" if key in row else "" for key in ("evacuees", "caught_before", "caught")]
        counts += [f"{count:,}" if row["caught"] else "" for count in row["caught_by"].values()]
        counts += [f"{row['most_caught']:,}" if "most_caught" in row else ""]
        ninety = format_time(row["clearance"]["90"], summary["step_seconds"])
        rows.append(
            [
                zone_name(row),
                *counts,
                latest_text(row, summary),
                margin_text(row, summary),
                ninety,
                " ".join(route_lines(row)),
            ]
        )
    headers = ["Zone", "Evacuees", "Caught without", "Caught", "At home", "On the road", "Cut off"]
    headers += ["Most under any hazard", "Latest order", "Margin", "90% out", "Way out"]
    note = (
        "A zone's latest order is the last one tried for the whole town before the first that catches anyone of the "
        "zone. A later one may by luck catch nobody there."
    )
    return Table(headers, rows, "zones", "Each zone's margin", f"{note} {summary.get('attribution', '')}")


def zones(summary: Summary) -> Table:
    if has_hazard(summary):
        return _zones_under_hazard(summary)
    step, rows = summary["step_seconds"], []
    for row in sorted(summary.get("zones", ()), key=lambda row: -row["clearance"]["90"]):
        before = format_time(row["clearance_before"]["90"], step) if row.get("clearance_before") else ""
        times = (format_time(time, step) for time in row["clearance"].values())
        worse = "yes" if row.get("worse_off") else ""
        rows.append([zone_name(row), f"{row['evacuees']:,}", before, *times, worse, " ".join(route_lines(row))])
    headers = ["Zone", "Evacuees", "90% out without", "50% out", "90% out", "All out", "Worse off", "Way out"]
    note = f"The slowest come first. {summary.get('attribution', '')}"
    return Table(headers, rows, "zones", "When each zone is out", note)


def stress(summary: Summary) -> Table:
    def outcome(case: Summary, suffix: str) -> str:
        time, stranded = case[f"objective_time{suffix}"], case[f"stranded{suffix}"]
        if has_hazard(summary) and not case["note"].startswith("not run"):
            return f"{stranded:,} caught"
        if stranded:
            return f"{stranded:,} stranded"
        return "" if time is None else format_time(time, summary["step_seconds"])

    rows = []
    for case in summary.get("stress", ()):
        verdict = {True: "yes", False: "NO", None: case["note"]}[case["gain_survives"]]
        rows.append([case["case"], outcome(case, "_before"), outcome(case, ""), verdict])
    note = f"{aim_label(summary)} for the same plan, when things go worse than it assumes."
    return Table(["Case", "Without the plan", "With it", "Gain survives"], rows, "stress", "Stress test", note)


def exits(summary: Summary, *, with_plan: bool = False) -> Table:
    rows = [
        [f"{row['name']} ({row['id']})" if row["name"] else row["id"], f"{row['evacuated']:,}"]
        + [format_time(step, summary["step_seconds"]) for step in row["clearance"].values()]
        for row in sorted(summary["destinations"] or (), key=lambda row: -row["evacuated"])
    ]
    title = "Arrivals at each exit" + ", with the plan" * with_plan
    return Table(["Exit", "Evacuees", "50% out", "90% out", "All out"], rows, "exits", title)


def estimates(summary: Summary) -> list[Table]:
    return [
        Table(
            *estimate_table(summary, percent),
            f"ete-{percent}",
            f"Time until {percent}% are out (h:mm)",
            estimate_note(summary),
        )
        for percent in ESTIMATE_PERCENTS
    ]


def study(summary: Summary) -> Table:
    return Table(*study_table(summary), "study", "All runs", study_note(summary))
