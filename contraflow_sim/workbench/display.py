"""Outcomes and towns as the page shows them. Every figure and sentence is the command line's or the report's."""

import json
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from contraflow_sim.hazards.fronts import Fronts
from contraflow_sim.model.hazard_notes import without_notes
from contraflow_sim.model.mobilisation import AT_ONCE, CAMP_FIRE, DRILL, curve_name
from contraflow_sim.model.names import compass, junction_title, positions_in_metres
from contraflow_sim.model.notices.notice import Notice, Severity
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.model.units import format_difference, format_time, seconds_of_day
from contraflow_sim.model.zones import Zones
from contraflow_sim.outcomes.outcome import Outcome
from contraflow_sim.report.answers import answers, page_tables
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.geography import Geography, pinned_nodes
from contraflow_sim.report.hazard import latest_text, lost_riders, margin_text, order_name
from contraflow_sim.report.map_data import differences, scene_data
from contraflow_sim.report.map_views import map_views
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.report.page import charts
from contraflow_sim.report.ranges import ranged_count, ranged_time, share_of_runs
from contraflow_sim.report.sentences import aim_label
from contraflow_sim.report.tables.inbound import arrival_text
from contraflow_sim.report.tables.table import Table
from contraflow_sim.report.view import NetworkView, Summary
from contraflow_sim.storage.stored_warnings import input_notices
from contraflow_sim.tables import geo
from contraflow_sim.workbench.words import all_in_page_words, fields_named, in_page_words, without_our_tables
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
    if summary.get("riders"):
        figures.append(_riders_figure(summary))
    if summary.get("responders"):
        figures.append(_responders_figure(summary))
    return {"figures": figures, "alarm": "", "isUnsafe": summary.get("safe") is False, "exact": exact}


def _figure(label: str, value: str, was: str = "", change: str = "", trend: str = "") -> Row:
    return {"label": label, "value": value, "change": change, "was": was, "trend": trend}


def _caught_figure(summary: Summary) -> Row:
    if "caught" in summary.get("runs", {}):
        return _caught_in_many_runs(summary["runs"])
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


def _caught_in_many_runs(runs: Summary) -> Row:
    """One run may catch nobody where most catch some."""
    caught = ranged_count(runs["caught"])
    was = ranged_count(runs["caught_before"]).median if "caught_before" in runs else ""
    spread = f"{caught.ends or 'alike'} in {runs['count']} runs"
    return _figure("Caught", caught.median, was, spread)


def _latest_order_figure(summary: Summary) -> Row:
    latest = latest_text(summary, summary) or "..."
    return _figure(order_name(summary), latest, latest_text(summary, summary, "_before"), margin_text(summary, summary))


def _riders_figure(summary: Summary) -> Row:
    riders = summary["riders"]

    def text(suffix: str) -> str:
        if f"caught{suffix}" not in riders:
            return ""
        lost = lost_riders(summary, suffix)
        return f"{lost:,} never" if lost else format_time(riders[f"last_arrival{suffix}"], summary["step_seconds"])

    figure = _figure("Bus riders out", text(""), was=text("_before"))
    return (
        figure | {"change": "not all get out", "trend": "worse"} if riders["evacuated"] < riders["people"] else figure
    )


def _responders_figure(summary: Summary) -> Row:
    """Of those who arrive last."""
    step = summary["step_seconds"]
    last = max(summary["responders"], key=lambda row: math.inf if row["arrival"] is None else row["arrival"])
    was = arrival_text(last, step, "_before") if "arrival_before" in last else ""
    return _figure("Fire engine arrives", arrival_text(last, step), was)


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


def details(outcome: Outcome, where: Geography, fronts: Fronts | None) -> tuple[Row, bytes]:
    """The headline, and all the rest as JSON."""
    view = outcome._view
    assert isinstance(view, NetworkView)
    said = answers(view, in_workbench=True)
    document = {
        "byline": said.byline.partition(" · ")[0],
        "alarm": said.alarm,
        "notes": said.notes,
        "dangers": said.dangers,
        "dangerPlaces": [_warning(view.scenario, own) for own in view.notices if own.severity is Severity.DANGER],
        "hasOrder": view.order is not None,
        "cautions": said.cautions,
        "verdict": said.verdict,
        "tables": {key: _first_rows(table) for key, table in page_tables(view).items()},
        "charts": [asdict(chart) for chart in charts(view)],
    }
    document = all_in_page_words(document, view.scenario) | {"scene": _scene(view, where, fronts)}
    return headline(view.summary), encoded(document)


def ranges(outcome: Outcome) -> Row:
    """The leading figure over the drawn runs so far."""
    summary = outcome._summary
    runs = summary["runs"]
    step = summary["step_seconds"]
    name = "caught" if "caught" in runs else "objective_time"

    def text(key: str) -> str:
        return str(ranged_count(runs[key]) if name == "caught" else ranged_time(runs[key], step))

    rows = [["Caught" if name == "caught" else aim_label(summary), text(name)]]
    if "helps" in runs:
        rows += [["With no plan", text(f"{name}_before")], ["The plan helps in", share_of_runs(runs["helps"], summary)]]
    if name == "caught":
        rows.append(["Someone is caught in", share_of_runs(runs["any_caught"], summary)])
    return {"count": runs["count"], "rows": rows}


def _first_rows(table: Table) -> Row:
    if len(table.rows) <= _MOST_ROWS:
        return asdict(table)
    note = f"{table.note} The saved report has all {len(table.rows):,} rows."
    return asdict(replace(table, rows=table.rows[:_MOST_ROWS], note=note))


def _scene(view: NetworkView, where: Geography, fronts: Fronts | None) -> Row:
    scene = scene_data(view, where)
    if fronts and view.runs and where.placed:
        scene["fronts"] = _front_lines(view, where, fronts, scene["steps"])
    # The report's names for its views do not fit beside the panels.
    for data, map_view in zip(scene["views"], map_views(view), strict=True):
        data["label"] = map_view.short_label or map_view.label
        data["caption"] = in_page_words(data["caption"], view.scenario)
    if scene["zones"]:
        scene["zones"]["lines"] = all_in_page_words(scene["zones"]["lines"], view.scenario)
    # The page lists posts by their roads, and has no table of corridors.
    scene["corridorLabels"] = [str(row["road"]) for row in view.summary.get("corridors", ())]
    return scene


def _front_lines(view: NetworkView, where: Geography, fronts: Fronts, steps: list[int]) -> list[list[Any]]:
    """For each frame, the lines of the front of the hazard that is shown."""
    assert where.placed is not None
    settings = view.scenario.settings
    names = [hazard.name for hazard in fronts.scenario.hazards]
    hazard = names.index(view.runs[-1].scenario.hazards[0].name)
    frames = []
    for step in steps:
        lines = fronts.near_the_map(hazard, settings.order_at + step * (view.scenario.step_seconds or 0) / 60)
        placed = (where.placed(geo.from_lonlat(settings.crs, fronts.in_lonlat(line))) for line in lines)
        frames.append(list(map(differences, placed)))
    return frames


def before_any_run(scenario: Scenario, where: Geography) -> bytes:
    return encoded({"scene": scene_data(NetworkView("inspection", {"title": scenario.title}, scenario), where)})


def town_facts(scenario: Scenario) -> Row:
    """What does not change while a town is open."""
    settings = scenario.settings
    inbound = scenario._inbound
    lasting = without_notes(scenario, "").settings.assumptions
    words = {
        "exits": sorted(_exits(scenario), key=lambda row: row["name"]),
        "warnings": [_warning(scenario, notice) for notice in input_notices(scenario)],
        "assumptions": without_our_tables([text for text in lasting if text not in settings.warnings]),
        "hazardAssumptions": [text for text in settings.assumptions if text not in lasting],
        "pickups": list(_pickups(scenario)),
        "depots": [
            {"node": row.node, "label": f"Buses at {junction_title(scenario, row.node)}"} for row in inbound.buses
        ],
        "stations": [
            {"node": row.origin, "label": f"Fire engines leave from {junction_title(scenario, row.origin)}"}
            for row in inbound.responders
        ],
    }
    return dict(all_in_page_words(words, scenario)) | {
        "homes": np.flatnonzero(scenario.nodes.evacuees).tolist(),
        "curve": curve_name(scenario.departures),
        "informed": settings.informed,
        "setupDelay": settings.setup_delay,
        "hasZones": bool(Zones.of(scenario.nodes)),
        "noun": in_page_words("evacuees", scenario),
        "lanes": np.nan_to_num(scenario.edges.lanes).tolist(),
        "controls": carried(scenario.nodes, "control"),
        "hasDepartures": curve_name(scenario.departures) is None,
        "usualDepartures": _DEPARTURES.get(curve_name(scenario.departures), ""),
        "hasStreets": not missing_for_streets(scenario),
        "unit": "min" if scenario.edges.in_minutes else "steps",
    }


def _warning(scenario: Scenario, notice: Notice) -> Row:
    """Pins say where, so the text goes without ids and coordinates."""
    text = page_sentence(notice)
    return {"text": text, "brief": text, "nodes": pinned_nodes(scenario, notice), "fields": fields_named(str(notice))}


def _pickups(scenario: Scenario) -> Iterator[Row]:
    described = scenario._inbound.extra.get("pickups", {})
    for number, row in enumerate(scenario._inbound.pickups):
        names = [described[key][number] for key in ("name", "kind") if key in described]
        name = next(filter(None, names), junction_title(scenario, row.node))
        yield {"row": number, "node": row.node, "name": name, "people": row.people, "load": row.load}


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
        "understood": [
            in_page_words(page_sentence(notice), scenario) for hazard in scenario.hazards for notice in hazard.notes
        ],
        "first": float(known.min()),
        "last": float(np.quantile(known, 0.9)),
        "order": scenario.settings.order_at,
        "startSeconds": seconds_of_day(scenario.settings.start),
        "orderText": clock_text(clock["order_at"], clock),
    }
