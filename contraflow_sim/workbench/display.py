"""Outcomes and towns as the page shows them. Every figure and sentence is the command line's or the report's."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import asdict

import numpy as np

from contraflow_sim.commands.outcome import Outcome
from contraflow_sim.model.hazard_notes import without_notes
from contraflow_sim.model.names import compass, junction_title, positions_in_metres
from contraflow_sim.model.notices.notice import Notice
from contraflow_sim.model.parts import carried
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.model.streets import missing_for_streets
from contraflow_sim.model.units import format_difference, format_time
from contraflow_sim.report.geography import Geography, pinned_nodes
from contraflow_sim.report.hazard import clock_text, latest_text, margin_text
from contraflow_sim.report.map_data import scene_data
from contraflow_sim.report.notices.wording import page_sentence
from contraflow_sim.report.page import answers, charts
from contraflow_sim.report.tables import page_tables
from contraflow_sim.report.text import WRONG_WAY_HINT
from contraflow_sim.report.view import AFTER_LABEL, BEFORE_LABEL, NetworkView, Summary
from contraflow_sim.roads.wording import trapped_cautions
from contraflow_sim.storage.stored_warnings import input_notices
from contraflow_sim.workbench.work import Row

_MOST_ROWS, _MOST_EXITS = 60, 1000
# What a script or a test may want to hold against the command line's JSON.
_EXACT = ("evacuees", "valid", "clearance", "caught", "latest_order", "step_seconds")


def encoded(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def headline(summary: Summary) -> Row:
    """The leading figures, each with its change against no plan."""
    exact = {key + when: summary[key + when] for key in _EXACT for when in ("", "_before") if key + when in summary}
    if summary.get("valid") is False:
        stranded = sum(summary["stranded"].values())
        return {
            "figures": [],
            "alarm": f"{stranded:,} cannot get out" if stranded else "The plan is invalid",
            "exact": exact,
        }
    figures, step = [], summary["step_seconds"]
    if (caught := summary.get("caught")) is not None:
        before = summary.get("caught_before")
        change = None if before is None else f"{abs(before - caught):,} {'fewer' if caught < before else 'more'}"
        figures.append(
            _figure("Caught", f"{caught:,}", caught, before, change, "" if before is None else f"{before:,}")
        )
        was = latest_text(summary, summary, "_before")
        latest, margin = latest_text(summary, summary) or "...", margin_text(summary, summary)
        figures.append({"label": "Latest order", "value": latest, "change": margin, "was": was, "trend": ""})
    for percent, label in (("90", "90% out"), ("100", "All out")) if summary.get("clearance") else ():
        time, before = summary["clearance"][percent], (summary.get("clearance_before") or {}).get(percent)
        change = None
        if time is not None and before is not None:
            change = f"{format_difference(time, before, step)} {'sooner' if time < before else 'later'}"
        was = format_time(before, step) if summary.get("clearance_before") else ""
        figures.append(_figure(label, format_time(time, step), time, before, change, was))
    return {"figures": figures, "alarm": "", "exact": exact}


def _figure(label: str, text: str, value: int | None, before: int | None, change: str | None, was: str) -> Row:
    figure = {"label": label, "value": text, "change": "", "was": was, "trend": ""}
    if not was or value == before:
        return figure
    trend = "better" if value is not None and (before is None or value < before) else "worse"
    return figure | {"change": change or trend, "trend": trend}


def details(outcome: Outcome, where: Geography) -> tuple[Row, bytes]:
    """The headline, and all the rest as JSON."""
    subject = outcome._view()
    assert isinstance(subject, NetworkView)
    said, scene, tables = answers(subject), scene_data(subject, where), {}
    for key, table in page_tables(subject).items():
        rest = f" The saved report has all {len(table.rows):,} rows." * (len(table.rows) > _MOST_ROWS)
        tables[key] = asdict(table) | {"rows": table.rows[:_MOST_ROWS], "note": table.note + rest}
    scene["views"] = [view | {"label": _short(view["label"])} for view in scene["views"]]
    # The page lists posts by their roads, and has no table of corridors.
    scene["corridorLabels"] = [str(row["road"]) for row in subject.summary.get("corridors", ())]
    trapped = trapped_cautions(subject.summary.get("trapped", []))
    return headline(subject.summary), encoded(
        {
            **{key: getattr(said, key) for key in ("byline", "alarm", "notes")},
            "dangers": trapped,
            "cautions": [caution for caution in said.cautions if caution not in trapped],
            "verdict": said.verdict.removesuffix(WRONG_WAY_HINT),
            "tables": tables,
            "charts": [asdict(chart) for chart in charts(subject)],
            "scene": scene,
        }
    )


def _short(label: str) -> str:
    """The report's names for its views do not fit beside the panels."""
    short = label.replace(BEFORE_LABEL, "No plan").replace(f" {BEFORE_LABEL.lower()}", ", no plan")
    return short.removesuffix(f" {AFTER_LABEL.lower()}")


def before_any_run(scenario: Scenario, where: Geography) -> bytes:
    return encoded({"scene": scene_data(NetworkView("inspection", {"title": scenario.title}, scenario), where)})


def town_facts(scenario: Scenario) -> Row:
    """What does not change while a town is open."""
    nodes, settings = scenario.nodes, scenario.settings
    lasting = without_notes(scenario, "").settings.assumptions
    return {
        "exits": sorted(_exits(scenario), key=lambda row: row["name"]),
        "warnings": [_warning(scenario, notice) for notice in input_notices(scenario)],
        "assumptions": [text for text in lasting if text not in settings.warnings],
        "hazardAssumptions": [text for text in settings.assumptions if text not in lasting],
        "lanes": np.nan_to_num(scenario.edges.lanes).tolist(),
        "controls": carried(nodes, "control"),
        "hasDepartures": len(scenario.departures) > 0,
        "hasStreets": not missing_for_streets(scenario),
        "unit": "min" if scenario.edges.in_minutes else "steps",
    }


def _warning(scenario: Scenario, notice: Notice) -> Row:
    """Pins say where, so the `brief` text goes without ids and coordinates."""
    return {"text": str(notice), "brief": page_sentence(notice), "nodes": pinned_nodes(scenario, notice)}


def _exits(scenario: Scenario) -> Iterator[Row]:
    """Exits of one name are told apart by the side of town, and then by a number."""
    exits, metres = np.flatnonzero(scenario.nodes.destination).tolist()[:_MOST_EXITS], positions_in_metres(scenario)
    names = [scenario.nodes.name[node] or junction_title(scenario, node) for node in exits]
    seen, is_placed = Counter[str](), not np.isnan(metres).any()
    for node, name in zip(exits, names, strict=True):
        is_shared = is_placed and names.count(name) > 1
        seen[own := f"{name}, {compass(*(metres[node] - metres.mean(axis=0)))}" if is_shared else name] += 1
        yield {"node": node, "name": own + f" ({seen[own]})" * (seen[own] > 1)}


def hazard_facts(scenario: Scenario) -> Row | None:
    """`first` and `last` are when it first and last reaches anything, for the slider of the order."""
    if not scenario.hazards:
        return None
    starts = np.concatenate([own.first for hazard in scenario.hazards for own in (hazard.nodes, hazard.edges)])
    known = starts[np.isfinite(starts)] if np.isfinite(starts).any() else np.zeros(1)
    return {
        "names": [hazard.name for hazard in scenario.hazards],
        "understood": [str(notice) for hazard in scenario.hazards for notice in hazard.understood],
        "first": float(known.min()),
        "last": float(np.quantile(known, 0.9)),
        "order": scenario.settings.order_at,
        "orderText": clock_text((clock := NetworkView("inspection", {}, scenario).clock)["order_at"], clock),
    }
