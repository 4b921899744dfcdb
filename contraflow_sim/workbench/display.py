"""Outcomes and towns as the page shows them. Every figure and sentence is the command line's or the report's."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from contraflow_sim.model.hazard_notes import without_notes
from contraflow_sim.model.mobilisation import AT_ONCE, CAMP_FIRE, DRILL, curve_name
from contraflow_sim.model.names import compass, junction_title, positions_in_metres
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.model.units import format_difference, format_time
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.answers import answers, page_tables
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.geography import Geography, pinned_nodes
from contraflow_sim.report.hazard import latest_text, margin_text
from contraflow_sim.report.map_data import scene_data
from contraflow_sim.report.map_views import map_views
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.report.page import charts
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import NetworkView, Summary
from contraflow_sim.storage.stored_warnings import input_notices
from contraflow_sim.workbench.work import Row

_MOST_ROWS = 60
_MOST_EXITS = 1000
_DEPARTURES: dict[str | None, str] = {
    DRILL: "as in a drill",
    CAMP_FIRE: "as in the Camp Fire",
    AT_ONCE: "all at once",
}
# What a script or a test may want to hold against the command line's JSON.
_EXACT = ("evacuees", "safe", "valid", "clearance", "caught", "latest_order", "step_seconds")


def encoded(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def headline(summary: Summary) -> Row:
    """The leading figures, each with its change against no plan."""
    exact = {key + when: summary[key + when] for key in _EXACT for when in ("", "_before") if key + when in summary}
    if summary.get("valid") is False:
        stranded = sum(summary["stranded"].values())
        alarm = f"{stranded:,} cannot get out" if stranded else "The plan is invalid"
        return {"figures": [], "alarm": alarm, "exact": exact}
    figures = []
    if summary.get("caught") is not None:
        figures += [_caught_figure(summary), _latest_order_figure(summary)]
    if summary.get("clearance"):
        figures += [_time_figure(summary, "90", "90% out"), _time_figure(summary, "100", "All out")]
    return {"figures": figures, "alarm": "", "isUnsafe": summary.get("safe") is False, "exact": exact}


def _figure(label: str, value: str, was: str = "", change: str = "", trend: str = "") -> Row:
    return {"label": label, "value": value, "change": change, "was": was, "trend": trend}


def _caught_figure(summary: Summary) -> Row:
    caught = summary["caught"]
    before = summary.get("caught_before")
    if before is None:
        return _figure("Caught", f"{caught:,}")
    figure = _figure("Caught", f"{caught:,}", was=f"{before:,}")
    if caught < before:
        return figure | {"change": f"{before - caught:,} fewer", "trend": "better"}
    if caught > before:
        return figure | {"change": f"{caught - before:,} more", "trend": "worse"}
    return figure


def _latest_order_figure(summary: Summary) -> Row:
    latest = latest_text(summary, summary) or "..."
    return _figure("Latest order", latest, latest_text(summary, summary, "_before"), margin_text(summary, summary))


def _time_figure(summary: Summary, percent: str, label: str) -> Row:
    step = summary["step_seconds"]
    time = summary["clearance"][percent]
    if not summary.get("clearance_before"):
        return _figure(label, format_time(time, step))
    before = summary["clearance_before"][percent]
    figure = _figure(label, format_time(time, step), was=format_time(before, step))
    if time == before:
        return figure
    if time is None or before is None:
        # A time that never comes is the worse one.
        trend = "worse" if time is None else "better"
        return figure | {"change": trend, "trend": trend}
    if time < before:
        return figure | {"change": f"{format_difference(time, before, step)} sooner", "trend": "better"}
    return figure | {"change": f"{format_difference(time, before, step)} later", "trend": "worse"}


def details(outcome: Outcome, where: Geography) -> tuple[Row, bytes]:
    """The headline, and all the rest as JSON."""
    view = outcome._view
    assert isinstance(view, NetworkView)
    said = answers(view, in_workbench=True)
    document = {
        "byline": said.byline,
        "alarm": said.alarm,
        "notes": said.notes,
        "dangers": said.dangers,
        "cautions": said.cautions,
        "verdict": said.verdict,
        "tables": {key: _first_rows(table) for key, table in page_tables(view).items()},
        "charts": [asdict(chart) for chart in charts(view)],
        "scene": _scene(view, where),
    }
    return headline(view.summary), encoded(document)


def _first_rows(table: Table) -> Row:
    if len(table.rows) <= _MOST_ROWS:
        return asdict(table)
    note = f"{table.note} The saved report has all {len(table.rows):,} rows."
    return asdict(replace(table, rows=table.rows[:_MOST_ROWS], note=note))


def _scene(view: NetworkView, where: Geography) -> Row:
    scene = scene_data(view, where)
    # The report's names for its views do not fit beside the panels.
    for data, map_view in zip(scene["views"], map_views(view), strict=True):
        data["label"] = map_view.short_label or map_view.label
    # The page lists posts by their roads, and has no table of corridors.
    scene["corridorLabels"] = [str(row["road"]) for row in view.summary.get("corridors", ())]
    return scene


def before_any_run(scenario: Scenario, where: Geography) -> bytes:
    return encoded({"scene": scene_data(NetworkView("inspection", {"title": scenario.title}, scenario), where)})


def town_facts(scenario: Scenario) -> Row:
    """What does not change while a town is open."""
    settings = scenario.settings
    lasting = without_notes(scenario, "").settings.assumptions
    return {
        "exits": sorted(_exits(scenario), key=lambda row: row["name"]),
        "warnings": [_warning(scenario, notice) for notice in input_notices(scenario)],
        "assumptions": [text for text in lasting if text not in settings.warnings],
        "hazardAssumptions": [text for text in settings.assumptions if text not in lasting],
        "lanes": np.nan_to_num(scenario.edges.lanes).tolist(),
        "controls": carried(scenario.nodes, "control"),
        "hasDepartures": curve_name(scenario.departures) is None,
        "usualDepartures": _DEPARTURES.get(curve_name(scenario.departures), ""),
        "hasStreets": not missing_for_streets(scenario),
        "unit": "min" if scenario.edges.in_minutes else "steps",
    }


def _warning(scenario: Scenario, notice: Notice) -> Row:
    """Pins say where, so the `brief` text goes without ids and coordinates."""
    return {"text": str(notice), "brief": page_sentence(notice), "nodes": pinned_nodes(scenario, notice)}


def _exits(scenario: Scenario) -> Iterator[Row]:
    """Exits of one name are told apart by the side of town, and then by a number."""
    exits = np.flatnonzero(scenario.nodes.destination).tolist()[:_MOST_EXITS]
    names = [scenario.nodes.name[node] or junction_title(scenario, node) for node in exits]
    metres = positions_in_metres(scenario)
    is_placed = not np.isnan(metres).any()
    seen = Counter[str]()
    for node, name in zip(exits, names, strict=True):
        label = name
        if is_placed and names.count(name) > 1:
            label = f"{name}, {compass(*(metres[node] - metres.mean(axis=0)))}"
        seen[label] += 1
        yield {"node": node, "name": label if seen[label] == 1 else f"{label} ({seen[label]})"}


def hazard_facts(scenario: Scenario) -> Row | None:
    """`first` and `last` are when it first and last reaches anything, for the slider of the order."""
    if not scenario.hazards:
        return None
    starts = np.concatenate([own.first for hazard in scenario.hazards for own in (hazard.nodes, hazard.edges)])
    known = starts[np.isfinite(starts)] if np.isfinite(starts).any() else np.zeros(1)
    clock = NetworkView("inspection", {}, scenario).clock
    return {
        "names": [hazard.name for hazard in scenario.hazards],
        "understood": [page_sentence(notice) for hazard in scenario.hazards for notice in hazard.notes],
        "first": float(known.min()),
        "last": float(np.quantile(known, 0.9)),
        "order": scenario.settings.order_at,
        "orderText": clock_text(clock["order_at"], clock),
    }
