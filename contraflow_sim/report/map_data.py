"""The map as plain data for the page's script, with the zones' colours, routes and cards."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.notices.results import ResultKind
from contraflow_sim.model.parts import carried
from contraflow_sim.model.units import format_time
from contraflow_sim.report import map_views as views
from contraflow_sim.report.charts import COLOURS, CONGESTION, ZONE_COLOURS, share_text
from contraflow_sim.report.clock import clock_text
from contraflow_sim.report.geography import Geography
from contraflow_sim.report.hazard import caught_text, latest_text, margin_text
from contraflow_sim.report.hazard_map import front_data, margin_bands, played_on, progress_texts, zone_positions
from contraflow_sim.report.sentences import corridor_labels
from contraflow_sim.report.view import NetworkView, Run, Summary
from contraflow_sim.report.zones import route_lines, zone_name
from contraflow_sim.tables import geo

_CARD_MARGIN = 0.12
_MOST_CARDS = 200
_MOST_ROADS_IN_TIMELINE = 4
# A card that tells people a route also says if they would do better without it.
_AGAINST_ROUTES = (ResultKind.ROUTES_STRAND, ResultKind.ROUTES_SLOWER)


def network_data(where: Geography) -> dict[str, Any]:
    """What depends on the roads alone. Places are whole numbers, which `corner` and `unit` turn into degrees.

    `points` are the nodes and then all bends, each as its difference from the one before. `bends` counts an edge's.
    """
    nodes, edges, (corner, unit) = where.scenario.nodes, where.scenario.edges, where.degrees
    bent = sorted(where.bends)
    counts = np.zeros(len(edges), np.int64)
    counts[bent] = [len(where.bends[edge]) for edge in bent]
    points = np.concatenate([where.points, *(where.bends[edge] for edge in bent)])
    names = {name: number for number, name in enumerate(dict.fromkeys(edges.name))}
    return {
        "isOnEarth": where.earth is not None,
        "hasScale": where.has_scale,
        "corner": corner.tolist(),
        "unit": unit.tolist(),
        "points": differences(points),
        "nodes": {"id": list(nodes.id), "name": list(nodes.name)},
        "edges": {
            "tail": edges.tail.tolist(),
            "head": edges.head.tolist(),
            "name": [names[name] for name in edges.name],
            "width": views.road_widths(where.scenario).tolist(),
            "bends": counts.tolist(),
        },
        "names": list(names),
        "lineScale": views.line_scale(where.scenario),
        "note": where.note,
        "colours": COLOURS,
    }


def scene_data(subject: NetworkView, where: Geography) -> dict[str, Any]:
    """What is shown on the roads. `where` may be of any scenario that has the same nodes and edges."""
    scenario, steps = subject.scenario, _slider_steps(subject.map_runs)
    nodes, clock = scenario.nodes, subject.clock
    exposures = [exposure for run in subject.runs if (exposure := run.scenario._exposure)]
    if exposures:
        steps = played_on(steps, subject.runs)
    labels = views.node_labels(subject)
    return {
        "hasMessage": bool(subject.summary.get("messages")),
        "timeline": _timeline(subject, steps),
        "hazard": {"reopens": any(exposure.reopens for exposure in exposures)} if exposures else None,
        "nodes": {
            "evacuees": nodes.evacuees.tolist(),
            "exits": np.flatnonzero(nodes.destination).tolist(),
            "labels": list(labels.items()),
            "labelLevels": views.label_levels(subject, list(labels)),
            "postLabels": list(views.post_labels(subject).items()),
            "stranded": views.stranded_nodes(subject),
            **views.crews(subject),
        },
        "corridors": subject.corridors,
        "corridorLabels": corridor_labels(subject.summary),
        "zones": _zone_data(subject, where),
        "views": [_view_data(subject, view, where) for view in views.map_views(subject)],
        "runs": [
            _run_data(subject, run, steps)
            | _hazard_data(subject, run, steps, where)
            | _trigger_data(subject, run, where)
            for run in subject.map_runs
        ],
        "steps": steps,
        "times": [
            clock_text(clock["order_at"] + step, clock) if exposures else format_time(step, scenario.step_seconds)
            for step in steps
        ],
        "bands": [band._asdict() for band in CONGESTION],
        "colours": COLOURS,
    }


def _timeline(subject: NetworkView, steps: Sequence[int]) -> list[dict[str, Any]]:
    """For each reversed road, the `frame` in which each of its phases begins."""
    step_seconds = subject.scenario.step_seconds
    if not (subject.order and step_seconds and steps):
        return []
    roads = []
    for number, times in enumerate(subject.order.times_as_run[:_MOST_ROADS_IN_TIMELINE], 1):
        starts = {"setting-up": 0, "clearing": times.stop, "open": times.open, "closed": times.close}
        if not times.ever_opens:
            starts = {"closed": 0}
        phases = [
            {"phase": phase, "frame": int(np.searchsorted(steps, minute * 60 / step_seconds))}
            for phase, minute in starts.items()
            if not math.isnan(minute)
        ]
        roads.append({"label": f"Road {number}", "phases": phases})
    return roads


def _trigger_data(subject: NetworkView, run: Run, where: Geography) -> dict[str, Any]:
    """`zone` is a row of the summary's, or None for the town."""
    if not run.triggers or where.placed is None:
        return {}
    row_of = {row["zone"]: number for number, row in enumerate(subject.summary["zones"])}
    triggers = []
    for trigger in run.triggers:
        lines = [where.placed(geo.from_lonlat(subject.scenario.settings.crs, line)) for line in trigger.lines]
        triggers.append({"zone": row_of.get(trigger.zone), "lines": list(map(differences, lines))})
    return {"triggers": triggers}


def differences(points: Floats) -> Any:
    """The x and y of each point less those of the one before, which are short numbers."""
    return _whole(np.diff(np.rint(points), axis=0, prepend=0).ravel())


def _whole(values: Floats) -> Any:
    return np.rint(values).astype(np.int64).tolist()


def _view_data(subject: NetworkView, view: views.MapView, where: Geography) -> dict[str, Any]:
    capacity = (view.run or subject).scenario.edges.capacity[: len(subject.scenario.edges)]
    return {
        "kind": view.kind,
        "label": view.label,
        "shut": np.flatnonzero(capacity == 0).tolist(),
        "run": None if view.run is None else subject.map_runs.index(view.run),
        "congestion": view.congestion,
        "withPlan": view.with_plan and view.kind != views.ZONES,
        "zones": view.kind == views.ZONES,
        "bottleneck": _whole(views.bottleneck_points(view, where)),
        "caption": view.caption,
    }


def _slider_steps(runs: Sequence[Run]) -> list[int]:
    """The steps at which every run was sampled or is over, so that no queue shown is a guess."""
    sampled = [
        (
            set(trace.queue_steps.tolist()),
            max(run.result.evacuation_time, min(run.last_step, int(trace.queue_steps[-1]))),
        )
        for run in runs
        if (trace := run.result.trace) is not None and len(trace.queue_steps)
    ]
    candidates = sorted({step for steps, end in sampled for step in (*steps, end)})
    last = max((end for _, end in sampled), default=0)
    known = [step for step in candidates if all(step in steps or step >= end for steps, end in sampled)]
    return [step for step in known if step <= last] if last else []


def _run_data(subject: NetworkView, run: Run, steps: Sequence[int]) -> dict[str, Any]:
    result, (index, band) = run.result, views.congestion(run)
    arrived = np.zeros(len(run.scenario.nodes), np.int64)
    if result.trace is not None:
        np.add.at(arrived, result.trace.arrival_node, result.trace.arrival_count)
    return {
        "label": run.label,
        "withPlan": run.with_plan,
        # An edge that keeps some of its lanes is a second one, after all the others.
        "split": views.drawn_edges(subject, run)[len(subject.scenario.edges) :].tolist(),
        "flow": result.flow_history.tolist(),
        "percent": _whole(100 * index),
        "band": band.tolist(),
        "arrived": None if result.trace is None else {int(n): int(arrived[n]) for n in np.flatnonzero(arrived)},
        "queues": _queues(run, steps),
    }


def _hazard_data(subject: NetworkView, run: Run, steps: Sequence[int], where: Geography) -> dict[str, Any]:
    """A run under a hazard is played even if its planner knows no queues."""
    if not run.scenario.hazards:
        return {}
    queues = _queues(run, steps) or {"nodes": [], "frames": [[] for _ in steps]}
    return {"hazard": front_data(subject, run, steps, where), "queues": queues | {"totals": progress_texts(run, steps)}}


def _queues(run: Run, steps: Sequence[int]) -> dict[str, Any] | None:
    """For each slider step, the queue at every node that ever has one, and the totals in words."""
    trace = run.result.trace
    if trace is None or not steps or not len(trace.queue_steps):
        return None
    nodes = np.flatnonzero(trace.queues.any(axis=0))
    row_of = {step: row for row, step in enumerate(trace.queue_steps.tolist())}
    nobody: Ints = np.zeros(len(nodes), np.int64)
    frames = [trace.queues[row_of[step], nodes] if step in row_of else nobody for step in steps]
    safe = np.append(0, np.cumsum(trace.arrival_count))[np.searchsorted(trace.arrival_step, steps, "right")].tolist()
    return {
        "nodes": nodes.tolist(),
        "frames": [frame.tolist() for frame in frames],
        "totals": [
            f"{frame.sum(dtype=np.int64):,} waiting, {out:,} out ({share_text(out, run.scenario.evacuees)})"
            for frame, out in zip(frames, safe, strict=True)
        ],
    }


@dataclass(frozen=True)
class ZoneCard:
    """`box` is the part of the map to show. `streets` and `routes` are SVG paths in it."""

    name: str
    facts: str
    directions: list[str]
    box: str
    streets: str
    routes: list[str]
    exits: list[tuple[int, int, int]]


def _zone_data(subject: NetworkView, where: Geography) -> dict[str, Any] | None:
    """Each zone is coloured by the band of its 90% time, or with a hazard of its margin."""
    rows, step = subject.summary.get("zones"), subject.scenario.step_seconds
    if not rows:
        return None
    return {
        "ofNode": zone_positions(subject),
        **(margin_bands(subject, where) if subject.scenario.hazards else _time_bands(rows, step)),
        "lines": [[zone_name(row), _facts(row, subject.summary), *route_lines(row)] for row in rows],
        "routes": [[differences(_line(route["nodes"], where)) for route in row["routes"]] for row in rows],
    }


def _time_bands(rows: list[dict[str, Any]], step: float | None) -> dict[str, Any]:
    times = np.array([row["clearance"]["90"] for row in rows])
    width = max(_round_width(times.max() / len(ZONE_COLOURS), step), 1)
    return {
        "heading": "90% out",
        "band": np.maximum(np.ceil(times / width) - 1, 0).astype(int).tolist(),
        "bands": [
            {"colour": colour, "width": 2.2, "label": f"up to {format_time(width * number, step)}"}
            for number, colour in enumerate(ZONE_COLOURS, 1)
        ],
        "labels": [],
    }


def _round_width(steps: float, step_seconds: float | None) -> float:
    unit = 60 / step_seconds if step_seconds and steps * step_seconds > 60 else 1
    return float(np.ceil(steps / unit) * unit)


def _facts(row: dict[str, Any], summary: Summary) -> str:
    if "caught" in row:
        latest = ", ".join(filter(None, (latest_text(row, summary), margin_text(row, summary))))
        facts = f"{row['evacuees']:,} evacuees, {caught_text(row)}."
        return f"{facts} Latest order: {latest}." if latest else facts
    ninety, last = (format_time(row["clearance"][percent], summary["step_seconds"]) for percent in ("90", "100"))
    return f"{row['evacuees']:,} evacuees. 90% are out after {ninety}, and all after {last}."


def _line(ids: list[str], where: Geography) -> Floats:
    nodes, between = [where.scenario.nodes.position[node] for node in ids], where.scenario.edges.between
    parts = [
        where.line(between[e][0]) if e in between else where.line(between[e[::-1]][0])[::-1] for e in pairwise(nodes)
    ]
    return np.vstack([where.points[nodes[:1]], *parts])


def _path(lines: list[Floats]) -> str:
    return "".join("M" + " ".join(f"{x:.0f},{-y:.0f}" for x, y in line.tolist()) for line in lines)


def all_streets(where: Geography) -> str:
    edges = where.scenario.edges
    once = {frozenset(ends): own[0] for ends, own in edges.between.items()}
    return _path([where.line(edge) for edge in once.values()])


def zone_cards(subject: NetworkView, where: Geography) -> list[ZoneCard]:
    """Only announced routes get cards, since no other can be put on a leaflet."""
    summary = subject.summary
    if summary.get("routing") != "zoned":
        return []
    edges = subject.scenario.edges
    zone_of = np.array(carried(subject.scenario.nodes, "zone"), object)
    cautions = [
        str(notice)
        for notice in subject.notices
        if notice.kind in _AGAINST_ROUTES and not notice.values["without_plan"]
    ]
    cards = []
    for row in summary.get("zones", ())[:_MOST_CARDS]:
        if not row["routes"]:
            continue
        inside = zone_of == row["zone"]
        routes = [_line(route["nodes"], where) for route in row["routes"]]
        points = np.vstack([where.points[inside], *routes])
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        size = max(np.ptp(points, axis=0).max(), 1) * (1 + _CARD_MARGIN)
        cards.append(
            ZoneCard(
                zone_name(row),
                " ".join([_facts(row, summary), *cautions]),
                route_lines(row),
                f"{middle[0] - size / 2:.0f} {-middle[1] - size / 2:.0f} {size:.0f} {size:.0f}",
                _path([where.line(edge) for edge in np.flatnonzero(inside[edges.tail] & inside[edges.head]).tolist()]),
                [_path([route]) for route in routes],
                [(int(route[-1, 0]), -int(route[-1, 1]), int(size / 35)) for route in routes],
            )
        )
    return cards
