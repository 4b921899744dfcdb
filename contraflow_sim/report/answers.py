"""What the report and the workbench lead with: the cards, the verdict, the cautions, and then the tables."""

from dataclasses import dataclass, field, replace

from contraflow_sim.model.units import counted
from contraflow_sim.report.leads import lead_of
from contraflow_sim.report.leads.lead import Card
from contraflow_sim.report.leads.tables import menu_table, stress_table
from contraflow_sim.report.notices.listing import Wording, caution_lines, danger_lines, note_lines, warning_lines
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.report.sentences import has_field_order, how_run, is_whole_roads, totals_text
from contraflow_sim.report.studies import extremes, failures
from contraflow_sim.report.tables import field_order, inbound, runs, studies
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.text import NOT_SAFE, verdict_text
from contraflow_sim.report.view import AFTER_LABEL, NetworkView, Summary, View


@dataclass(frozen=True)
class Answers:
    """`alarm` is set if the verdict is bad news. `cautions` qualify the figures, and `notes` explain them.

    `dangers` say why a plan is not safe, and come before all else.
    """

    byline: str
    cards: list[Card]
    verdict: str = ""
    alarm: bool = False
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    dangers: list[str] = field(default_factory=list)


def answers(view: View, *, in_workbench: bool = False) -> Answers:
    """In the workbench nobody types a flag or a row, so no sentence speaks of one."""
    wording = page_sentence if in_workbench else str
    said = _answers(view, wording, with_hint=not in_workbench)
    dangers = danger_lines(view.notices, wording)
    if not dangers or view.kind == "study":
        return replace(said, dangers=dangers)
    return replace(said, dangers=[NOT_SAFE, *dangers], alarm=True)


def _answers(view: View, wording: Wording, *, with_hint: bool) -> Answers:
    summary = view.summary
    if view.kind == "study":
        return _study_answers(view)

    lead = lead_of(summary)
    byline = " · ".join([*_how_run(summary), *lead.byline()])
    if view.kind == "run":
        cautions = [*note_lines(view.notices, wording), *caution_lines(view.notices, wording)]
        return Answers(byline, lead.run_cards(), lead.run_verdict(), False, cautions, lead.notes("routing"))
    if view.kind == "plan":
        cards = lead.plan_cards(_size_card(summary))
        verdict = verdict_text(lead, with_hint=with_hint)
        cautions = [*note_lines(view.notices, wording), *summary["understood"], *caution_lines(view.notices, wording)]
        return Answers(byline, cards, verdict, lead.is_worse(), cautions, lead.notes("plan"))

    problems = [*summary["problems"], *warning_lines(view.notices, wording)]
    if view.kind == "failure":
        card = Card("invalid", "Evacuation time", "Not reached", _why_not(summary))
        return Answers(byline, [card], "There is no complete evacuation.", True, problems)
    cards = [*lead.cards_before(), Card("invalid", AFTER_LABEL, "Invalid", _why_not(summary))]
    return Answers(byline, cards, "The plan is invalid. Do not use it.", True, problems, lead.notes(None))


def _how_run(summary: Summary) -> list[str]:
    parts = [counted(summary["evacuees"], "evacuee"), *how_run(summary)]
    if summary["step_seconds"]:
        parts.append(f"steps of {summary['step_seconds']:g} s")
    return parts


def _size_card(summary: Summary) -> Card:
    if is_whole_roads(summary):
        return Card("corridors", "Roads to reverse", f"{len(summary['roads']):,}", totals_text(summary))
    if has_field_order(summary) and not summary["reversals"]:
        return Card("corridors", "Posts to staff", f"{len(summary['posts']):,}", totals_text(summary))
    edges = f"{counted(summary['reversals'], 'edge')}, {summary['degree_of_contraflow']:.1%} of all."
    return Card("corridors", "Corridors to reverse", f"{len(summary['corridors']):,}", edges)


def _why_not(summary: Summary) -> str:
    stranded = sum(summary["stranded"].values())
    return f"{counted(stranded, 'evacuee')} cannot get out." if stranded else "The plan cannot be applied as written."


def _study_answers(view: View) -> Answers:
    summary = view.summary
    failed = f"{summary['failed']:,} failed." if summary["failed"] else ""
    cards = [Card("runs", "Runs", f"{len(summary['rows']):,}", failed), *map(Card._make, extremes(summary))]
    byline = "Runs side by side" if summary["kind"] == "compare" else "A sweep over cases"
    return Answers(byline, cards, cautions=[*failures(summary), *caution_lines(view.notices)])


def page_tables(view: View) -> dict[str, Table]:
    """Those that have rows, by their keys."""
    if isinstance(view, NetworkView):
        tables = _network_tables(view)
    else:
        tables = [*studies.estimates(view.summary), studies.all_runs(view.summary)]
    return {table.key: table.without_blank_columns() for table in tables if table.rows}


def _network_tables(view: NetworkView) -> list[Table]:
    if view.kind == "failure":
        return []
    summary = view.summary
    lead = lead_of(summary)
    tables = [runs.models(summary), runs.hold_ups(summary), *lead.tables()]
    tables += [inbound.new_homes(summary), inbound.riders(summary), inbound.responders(summary)]
    if view.kind == "plan":
        tables += [
            menu_table(lead),
            field_order.posts(summary),
            field_order.roads(summary),
            field_order.corridors(view, lead.corridor_loss),
            field_order.side_streets(summary),
            field_order.signs(summary),
            field_order.messages(summary),
            field_order.stages(summary),
        ]
    return [*tables, lead.zones(), stress_table(lead), runs.exits(summary)]
