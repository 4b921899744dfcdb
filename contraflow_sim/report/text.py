"""Outcomes as plain text. Every figure is taken from the summary, so that words and JSON cannot disagree."""

from collections.abc import Iterable
from dataclasses import replace

from contraflow_sim.model.errors import listed
from contraflow_sim.model.units import counted, format_time
from contraflow_sim.report import hazard
from contraflow_sim.report.leads import lead_of
from contraflow_sim.report.leads.lead import Lead
from contraflow_sim.report.leads.tables import menu_table, stress_table
from contraflow_sim.report.notices.listing import caution_lines, danger_lines, warning_lines
from contraflow_sim.report.sentences import (
    aim_label,
    has_field_order,
    how_run,
    model_name,
    road_label,
    road_time_lines,
    stretch_lines,
    time_text,
    totals_text,
    unsimulated_text,
)
from contraflow_sim.report.studies import estimate_note, failures
from contraflow_sim.report.tables import field_order, inbound, runs, studies
from contraflow_sim.report.tables.table import Table, more_lines
from contraflow_sim.report.view import Summary, View

_ROWS_SHOWN = 10
_FEW_ROWS_SHOWN = 5
# A field order with more posts is beyond any crew, and gets only as many lines as its corridors.
_MOST_POSTS_SHOWN = 60
_PROBLEMS_SHOWN = 20
NOT_SAFE = "This plan is not safe. Do not give it to crews as it stands."


def text_of(view: View) -> str:
    """What the command prints."""
    dangers = danger_lines(view.notices)
    if not dangers:
        return _figures_text(view)
    lines = ["Not safe." if view.kind == "study" else NOT_SAFE, *(f"  {line}" for line in dangers[:_PROBLEMS_SHOWN])]
    if len(dangers) > _PROBLEMS_SHOWN:
        lines.append(f"  ... and {len(dangers) - _PROBLEMS_SHOWN:,} more")
    return "\n".join([*lines, "", _figures_text(view)])


def _figures_text(view: View) -> str:
    match view.kind:
        case "run":
            return _run_text(view)
        case "plan":
            return _plan_text(view)
        case "invalid plan":
            return _invalid_plan_text(view)
        case "inspection":
            return _inspection_text(view)
        case "study":
            return _study_text(view)
        case "failure":
            return "\n".join(view.summary["problems"])


def verdict_text(lead: Lead, *, with_hint: bool = True) -> str:
    """What the plan does to the leading figure. The hint is for someone who typed its rows."""
    summary = lead.summary
    if "method" in summary:
        return lead.verdict()
    text = f"The plan is valid. {lead.verdict()}" if summary["safe"] else lead.verdict()
    if with_hint and summary["safe"] and summary["reversals"] and lead.is_worse():
        text += " (Each row must name the edge to reverse as it runs today.)"
    return text


def _joined(parts: Iterable[str]) -> str:
    return "\n".join(part.rstrip() for part in parts if part)


def _heading(summary: Summary) -> str:
    return f"{summary['title'] or 'Scenario'}: {summary['evacuees']:,} evacuees ({', '.join(how_run(summary))})"


def _run_text(view: View) -> str:
    summary = view.summary
    lead = lead_of(summary)
    parts = [
        *summary["changed"],
        _heading(summary),
        lead.answer(),
        _clearance(summary),
        *lead.proof_lines("routing"),
        *caution_lines(view.notices),
        *_inbound(summary),
        runs.models(summary).section(),
        *lead.sections(),
        _hold_ups(summary),
        _zones(lead),
        _destinations(summary),
    ]
    return _joined(parts)


def _clearance(summary: Summary) -> str:
    if not summary["clearance"]:
        return ""
    times = []
    for percent, steps in summary["clearance"].items():
        time = format_time(steps, summary["step_seconds"])
        times.append(f"{percent}% {time}" if steps is None else f"{percent}% after {time}")
    return f"Out: {', '.join(times)}"


def _inbound(summary: Summary) -> list[str]:
    homes, riders, responders = inbound.new_homes(summary), inbound.riders(summary), inbound.responders(summary)
    return [
        homes.section(f"{homes.title}:"),
        riders.section(f"{riders.title}:"),
        riders.note,
        responders.clipped().section(f"{responders.title}:", _ROWS_SHOWN, "summary.json"),
    ]


def _hold_ups(summary: Summary) -> str:
    table = runs.hold_ups(summary)
    return table.section(f"{table.title}:", _FEW_ROWS_SHOWN)


def _zones(lead: Lead) -> str:
    zones = lead.zones()
    without_routes = Table(zones.headers[:-1], [row[:-1] for row in zones.rows])
    heading = f"The {lead.first_zones} of {counted(len(zones.rows), 'zone')}"
    return without_routes.clipped().section(f"{heading}; --out lists all in zones.csv and routes.csv:", _FEW_ROWS_SHOWN)


def _destinations(summary: Summary) -> str:
    table = replace(runs.exits(summary), headers=["Destination", "Evacuees", "50%", "90%", "100%"])
    return table.section("", _ROWS_SHOWN, "summary.json") if len(table.rows) > 1 else ""


def _plan_text(view: View) -> str:
    summary = view.summary
    lead = lead_of(summary)
    parts = [
        *summary["changed"],
        _heading(summary),
        *lead.comparison(),
        verdict_text(lead),
        hazard.fastest_sentence(summary),
        _field_order_in_brief(summary),
        *road_time_lines(summary),
        *hazard.stage_lines(summary),
        *summary["understood"],
        *lead.proof_lines("plan"),
        *caution_lines(view.notices),
        *_inbound(summary),
        runs.models(summary).section(),
        *lead.sections(),
        menu_table(lead).clipped().section("The best plan of each size:"),
        *_field_order(summary),
        _hold_ups(summary),
        _zones(lead),
        lead.curve(),
        stress_table(lead).section(f"Stress test ({aim_label(summary).lower()}):"),
    ]
    return _joined(parts)


def _invalid_plan_text(view: View) -> str:
    problems = view.summary["problems"]
    lines = ["The plan is invalid.", *view.summary["understood"], *problems[:_PROBLEMS_SHOWN]]
    if len(problems) > _PROBLEMS_SHOWN:
        lines.append(f"... and {len(problems) - _PROBLEMS_SHOWN:,} more")
    return "\n  ".join(lines)


def _field_order_in_brief(summary: Summary) -> str:
    if not has_field_order(summary):
        return ""
    names = [road_label(road) for road in summary["roads"]]
    if 0 < len(names) <= _FEW_ROWS_SHOWN:
        return f"Reverse {'; '.join(names)}. {totals_text(summary)}"
    return totals_text(summary)


def _field_order(summary: Summary) -> list[str]:
    posts = field_order.posts(summary)
    signs = field_order.signs(summary)
    parts = [
        posts.section(f"Staff {counted(len(posts.rows), 'post')}:", _most_shown(posts.rows, summary), "posts.csv"),
        _roads(summary) or _corridors(summary),
        _side_streets(summary),
        signs.section("Ban turns and shut roads:", _most_shown(signs.rows, summary), "posts.csv"),
        field_order.messages(summary).section("Tell each zone its route:", _FEW_ROWS_SHOWN, "field-order.html"),
    ]
    if has_field_order(summary):
        saved = "--out writes field-order.html for the crews, and lists each junction in posts.csv."
        parts.append(f"{saved} {unsimulated_text(summary)}")
    return parts


def _most_shown(rows: list[str] | list[list[str]], summary: Summary) -> int | None:
    return None if max(len(rows), len(summary["posts"])) <= _MOST_POSTS_SHOWN else _ROWS_SHOWN


def _roads(summary: Summary) -> str:
    heading = f"Reverse {counted(len(summary['roads']), 'road')}. Traffic then runs from entry to exit:"
    return field_order.roads(summary).clipped().section(heading)


def _corridors(summary: Summary) -> str:
    rows = [field_order.corridor_cells(row, summary["step_seconds"]) for row in summary["corridors"]]
    if not rows:
        return "\nNo edge is reversed." if has_field_order(summary) else "No edge is reversed."
    heading = (
        f"Reverse {counted(summary['reversals'], 'edge')} ({summary['degree_of_contraflow']:.1%} of all) "
        f"in {counted(len(rows), 'corridor')}. Traffic then runs from entry to exit:"
    )
    table = Table(["#", "Roads", "Entry", "Exit", "Edges", "Length", "Lost without it"], rows)
    return table.clipped().section(heading, _ROWS_SHOWN, "corridors.csv and plan.csv")


def _side_streets(summary: Summary) -> str:
    stretches = stretch_lines(summary)
    if not stretches:
        return ""
    most = _most_shown(stretches, summary)
    lines = ["", "Sign the side streets:", *(f"  {line}" for line in stretches[:most])]
    return "\n".join(lines + more_lines(len(stretches), most, "posts.csv"))


def _inspection_text(view: View) -> str:
    summary = view.summary
    parts = [*summary["changed"], summary["title"]]
    if summary["planner"]:
        parts.append(f"In the {model_name(summary['model'])}, {lead_of(summary).answer()}")
    parts += [f"{label + ':':17}{text}" for label, text in _inspection_facts(summary).items()]
    parts += [*summary["conditions"], *warning_lines(view.notices)]
    parts += [_assumed(summary), _single_ways_out(summary), _losses(summary)]
    return _joined(parts)


def _inspection_facts(summary: Summary) -> dict[str, str]:
    step = summary["step_seconds"]
    min_cut = f"{round(summary['min_cut'], 2):,g} per step"
    if step is not None:
        min_cut += f" of {step:g} s ({summary['min_cut'] * 3600 / step:,.0f} per hour)"
    sources = counted(summary["sources"], "source")
    return {
        "Size": f"{summary['nodes']:,} nodes, {summary['edges']:,} edges ({summary['reversible_edges']:,} reversible)",
        "Evacuees": f"{summary['evacuees']:,} at {sources}, with {counted(summary['destinations'], 'destination')}",
        "Min cut": min_cut,
        "Overload Degree": f"{summary['overload_degree']:,.1f} ({summary['overload']})",
        "Advice": summary["advice"],
        "As it is": f"in the ideal model {_bound_with_cause(summary, '')}",
        "With any plan": _bound_with_cause(summary, "_any_plan"),
    }


def _bound_with_cause(summary: Summary, suffix: str) -> str:
    return f"at least {time_text(summary, f'lower_bound{suffix}')}. {summary[f'limited_by{suffix}']['text']}"


def _assumed(summary: Summary) -> str:
    rows = [
        [row["name"], row["from"], row["to"], f"{row['lanes']:,g}", f"{row['capacity']:,g}", row["assumed"]]
        for row in summary["assumed_on_bottleneck"]
    ]
    heading = "These values on the bottleneck are assumed, and worth checking in the field:"
    return Table(["Road", "From", "To", "Lanes", "Capacity", "Assumed"], rows).section(heading, 2 * _ROWS_SHOWN)


def _single_ways_out(summary: Summary) -> str:
    rows = [[row["road"], f"{row['evacuees']:,}", listed(row["zones"], 3)] for row in summary["single_way_out"]]
    table = Table(["Hangs on", "Evacuees", "Zones"], rows)
    return table.section("Neighbourhoods with a single way out:", _ROWS_SHOWN, "ways_out.csv")


def _losses(summary: Summary) -> str:
    def cost(row: Summary) -> str:
        if row["stranded"]:
            return f"{row['stranded']:,} cannot get out"
        return f"{format_time(row['time_lost'], summary['step_seconds'])} more"

    rows = [[row["road"], cost(row)] for row in summary["critical_roads"]]
    return Table(["Road", "Cost"], rows).section("The loss of a busy road, in the ideal model:")


def _study_text(view: View) -> str:
    summary = view.summary
    table = studies.all_runs(summary)
    lines = [*summary["changed"], summary["title"], table.aligned(), table.note, *failures(summary)]
    estimates = [estimate for estimate in studies.estimates(summary) if estimate.rows]
    lines += [estimate.section(f"{estimate.title}:") for estimate in estimates]
    if estimates:
        lines.append(estimate_note(summary))
    return "\n".join([*lines, *summary["behaviour"], *caution_lines(view.notices)])
