"""The tables of the field order: posts, roads, corridors, side streets, signs and stages."""

from collections.abc import Sequence

from contraflow_sim.model.errors import listed
from contraflow_sim.model.names import end_name
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.units import format_time
from contraflow_sim.report.hazard import leave_text, stage_time
from contraflow_sim.report.sentences import (
    corridor_labels,
    is_whole_roads,
    km_text,
    road_label,
    totals_text,
    unsimulated_text,
)
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import NetworkView, Summary

_MOST_STREETS = 5


def posts(summary: Summary) -> Table:
    rows = []
    for post in summary["posts"]:
        km = "" if post["km"] is None else f"{post['km']:.2f}"
        leave_by = leave_text(post, summary)
        rows.append([str(post["post"]), str(post["road"] or ""), km, post["name"], leave_by, post["instruction"]])
    notes = [totals_text(summary)]
    if summary["km"]:
        notes.append("km counts from the road's entry.")
    if unsimulated := unsimulated_text(summary):
        notes.append(unsimulated)
    if any(post.get("leave_by") is not None for post in summary["posts"]):
        notes.append("The officer must be gone by the time under “Leave by”.")
    headers = ["Post", "Road", "km", "Place", "Leave by", "What the officer does"]
    return Table(headers, rows, "posts", "Field order: posts", " ".join(notes))


def roads(summary: Summary) -> Table:
    """Empty if the plan is shown as corridors."""
    rows = [_road_cells(road) for road in summary["roads"]] if is_whole_roads(summary) else []
    headers = ["#", "Road", "Entry", "Exit", "Length", "Lanes", "Posts", "Feeders"]
    return Table(headers, rows, "roads", "Roads to reverse", "Traffic then runs from entry to exit.")


def _road_cells(road: Summary) -> list[str]:
    return [
        str(road["road"]),
        road_label(road),
        *_ends(road),
        km_text(road["km"]),
        "some stay inbound" if road["keeps_inbound_lanes"] else "",
        str(sum(stop["action"] == "post" for stop in road["junctions"])),
        "; ".join(road["feeders"]),
    ]


def _ends(row: Summary) -> list[str]:
    return [row["entry_name"] or row["entry"], row["exit_name"] or row["exit"]]


def corridor_cells(row: Summary, step_seconds: float | None) -> list[str]:
    """Rank, roads, entry, exit, edges, length and what is lost without it."""
    length = "" if row["length_m"] is None else f"{row['length_m'] / 1000:.2f} km"
    lost = _lost(row, step_seconds) or "not measured"
    return [str(row["rank"]), row["roads"], *_ends(row), str(row["reversals"]), length, lost]


def _lost(row: Summary, step_seconds: float | None) -> str | None:
    if row["strands"]:
        return "people stranded"
    if row.get("more_caught") is not None:
        return f"{row['more_caught']:,} more caught"
    if row["time_lost"] is None:
        return None
    time = format_time(abs(row["time_lost"]), step_seconds)
    return f"-{time}" if row["time_lost"] < 0 else time


def corridors(view: NetworkView, loss: str) -> Table:
    """`loss` says what is lost without a corridor."""
    summary = view.summary
    step = summary["step_seconds"]
    partial = dict(view.partial_lanes)
    rows = []
    for row, edges, label in zip(summary["corridors"], view.corridors, corridor_labels(summary), strict=True):
        _, names, entry, end, count, length, lost = corridor_cells(row, step)
        lanes = lanes_text(view.scenario, edges, partial) if partial else ""
        if via := _via(view.scenario, edges):
            names = f"{names} (via {via})" if names else f"via {via}"
        rows.append([label, names, entry, end, lanes, count, length, f"{row['flow']:,}", lost])
    note = (
        "Reverse the lanes that normally run from exit to entry, so that they run from entry to exit. "
        "“Evacuees” use the reversed lanes at their busiest point. "
        f"“Lost without it” is {loss} when only that corridor is left out, so the figures do not add up."
    )
    if any(_lost(row, step) is None for row in summary["corridors"]):
        note += " Corridors that were not measured come last, busiest first; --rank measures more."
    headers = ["#", "Roads", "Entry", "Exit", "Lanes", "Edges", "Length", "Evacuees", "Lost without it"]
    return Table(headers, rows, "corridors", "Field order: corridors to reverse", note)


def _via(scenario: Scenario, corridor: Sequence[int]) -> str:
    """On a map that knows its places by id alone: the nodes on the way, and which of parallel edges is meant."""
    if scenario.settings.crs:
        return ""
    edges = scenario.edges
    parts = []
    if not all(edges.name[edge] for edge in corridor):
        parts += [scenario.nodes.id[edges.head[edge]] for edge in corridor[1:]]
    parts += [f"edge id {edges.id[edge]}" for edge in corridor if edges.needs_id(edge)]
    return ", ".join(parts)


def lanes_text(scenario: Scenario, corridor: Sequence[int], partial: dict[int, float]) -> str:
    """The lanes to reverse, and the node from which that changes."""
    parts = []
    previous = None
    for edge in corridor:
        lanes = f"{partial[edge]:g} of {scenario.edges.lanes[edge]:g}" if edge in partial else "all"
        if previous is None:
            parts.append(lanes)
        elif lanes != previous:
            node = int(scenario.edges.head[edge])
            parts.append(f"from {end_name(scenario, node, edge) or scenario.nodes.id[node]}, {lanes}")
        previous = lanes
    return "; ".join(parts)


def side_streets(summary: Summary) -> Table:
    """A row for each stretch between two posts that has side streets, unless the plan forces no turn at all."""
    rows = []
    if summary["forced_turns"]:
        rows = [_stretch_cells(road, stretch) for road in summary["roads"] for stretch in road["stretches"]]
    headers = ["Road", "Stretch", "Posts", "Turn outbound only from", "No forced turn"]
    note = "A forced turn bans crossing the reversed road and turning round on it."
    return Table(headers, rows, "side-streets", "Field order: side streets", note)


def _stretch_cells(road: Summary, stretch: Summary) -> list[str]:
    return [
        str(road["road"]),
        stretch["name"],
        f"{stretch['from_post']} to {stretch['to_post']}",
        "; ".join(stretch["outbound_only"]),
        "; ".join(stretch["unsigned"]),
    ]


def signs(summary: Summary) -> Table:
    """The bans that no post or forced turn covers, and the shut roads."""
    rows = [[row["name"], row["instruction"]] for row in (*summary["banned_turns"], *summary["shut_roads"])]
    return Table(["Place", "What to set up"], rows, "signs", "Field order: banned turns and shut roads")


def stages(summary: Summary) -> Table:
    rows = [
        [row["zone"], format_time(row["delay"], summary["step_seconds"]), stage_time(row["delay"], summary)]
        for row in sorted(summary.get("stages", ()), key=lambda row: row["delay"])
    ]
    note = "All other zones are ordered out at once."
    return Table(["Zone", "Held back by", "Order out at"], rows, "stages", "Field order: stages", note)


def messages(summary: Summary) -> Table:
    told = summary["messages"]
    rows = [[row["zone"], listed(row["streets"], _MOST_STREETS), row["text"]] for row in told]
    note = (
        "Send each zone its message with the evacuation order. A zone that is not listed is told no route. "
        "The report's map of the zones shows their homes and routes."
    )
    if not all(row["streets"] for row in told):
        note += " Where the map names no roads, put the message into local words from that map before you send it."
    return Table(["Zone", "Homes on", "Message"], rows, "messages", "Field order: messages for residents", note)
