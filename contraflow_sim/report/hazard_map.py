"""A hazard on the map, as plain data: its front frame by frame, the caught, and each zone's margin."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.errors import UNBOUNDED
from contraflow_sim.model.hazard import NOWHERE, Periods
from contraflow_sim.model.notices.hazards import HazardKind
from contraflow_sim.model.parts import carried
from contraflow_sim.report.charts import MARGINS, share_text
from contraflow_sim.report.clock import clock_text, span_text
from contraflow_sim.report.geography import Geography, along
from contraflow_sim.report.hazard import latest_step, latest_text, margin_text
from contraflow_sim.report.map_views import drawn_edges
from contraflow_sim.report.view import NetworkView, Run, Summary
from contraflow_sim.report.zones import zone_name

_MOST_LATER_FRAMES = 40
# A place counts as the front for this share of the frames.
_FRONT_SHARE = 0.06
_ROUND_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 240)
_MOST_ZONE_LABELS = 12


def played_on(steps: list[int], runs: Sequence[Run]) -> list[int]:
    """The steps of the traffic, and then some until the last is caught, or to show a hazard that comes after all."""
    steps, last = steps or [0], max(run.last_step for run in runs)
    starts = np.concatenate([exposure.edges.start for run in runs if (exposure := run.scenario._exposure)])
    starts = starts[starts < UNBOUNDED]
    if len(starts) and starts.min() > last:
        last = int(np.median(starts))
    gap = max(steps[-1] // len(steps), math.ceil((last - steps[-1]) / _MOST_LATER_FRAMES), 1)
    return sorted({*steps, *range(steps[-1], last, gap), last})


def progress_texts(run: Run, steps: Sequence[int]) -> list[str]:
    """For each frame. The last includes those who are cut off."""
    caught, trace, texts = run.result.caught, run.result.trace, []
    assert caught is not None
    for step in steps:
        parts = [f"{caught.count[np.minimum(caught.step, steps[-1]) <= step].sum():,} caught"]
        if trace is not None:
            out = int(trace.arrival_count[trace.arrival_step <= step].sum())
            parts.append(f"{out:,} out ({share_text(out, run.scenario.evacuees)})")
        texts.append(", ".join(parts))
    return texts


def state_text(subject: NetworkView, run: Run, step: int) -> str:
    hazard = run.scenario.hazards[0]
    name = hazard.name
    if hazard.has_note(HazardKind.SKETCH) and len(subject.scenario.hazards) == 1:
        name = "The sketched fire"
    return f"{name} at {clock_text(subject.clock['order_at'] + step, subject.clock)}"


def caught_spots(subject: NetworkView, run: Run, where: Geography) -> list[tuple[Floats, Ints, Ints]]:
    """Each point at which anyone is caught, with the steps and the counts. On a road, it is the middle."""
    caught, pavement, edges = run.result.caught, drawn_edges(subject, run), where.scenario.edges
    assert caught is not None
    rows: dict[tuple[int, ...], list[int]] = {}
    for row, (node, edge) in enumerate(zip(caught.node.tolist(), caught.edge.tolist(), strict=True)):
        ends = (node,) if edge == NOWHERE else (int(edges.tail[pavement[edge]]), int(edges.head[pavement[edge]]))
        rows.setdefault(tuple(sorted(ends)), []).append(row)
    spots = []
    for place, own in rows.items():
        point = (
            where.points[place[0]] if len(place) == 1 else along(where.line(int(pavement[caught.edge[own[0]]])), 0.5)[0]
        )
        spots.append((point, caught.step[own], caught.count[own]))
    return spots


def front_data(subject: NetworkView, run: Run, steps: Sequence[int], where: Geography) -> dict[str, Any]:
    """A period is a place, the frames in which it is reached, behind the front and passable again, and a sentence."""
    exposure, (hazard,), clock = run.scenario._exposure, run.scenario.hazards, subject.clock
    assert exposure is not None
    scale = 60 / clock["step_seconds"] if clock["step_seconds"] else 1

    def periods(in_steps: Periods, exact: Periods, count: int) -> list[tuple[int, int, int, int, str]]:
        place, column = np.nonzero(in_steps.start[:count] < UNBOUNDED)
        start, end = (np.searchsorted(steps, times[place, column]) for times in in_steps)
        # A period between two frames shows in the later one.
        end = np.maximum(end, start + (in_steps.end[place, column] > 0))
        older = np.where(in_steps.start[place, column] < 0, 0, start + math.ceil(_FRONT_SHARE * len(steps)))
        texts = [
            f"Reached at {clock_text(first * scale, clock)}"
            + (f", until {clock_text(last * scale, clock)}" if math.isfinite(last) else "")
            for first, last in zip(*(times[place, column].tolist() for times in exact), strict=True)
        ]
        return list(zip(place.tolist(), start.tolist(), older.tolist(), end.tolist(), texts, strict=True))

    places = []
    for point, when, counts in caught_spots(subject, run, where):
        frames, own = np.unique(np.searchsorted(steps, np.minimum(when, steps[-1])), return_inverse=True)
        running = np.cumsum(np.bincount(own, counts)).astype(np.int64)
        places.append(
            {"x": round(point[0]), "y": round(point[1]), "frames": frames.tolist(), "counts": running.tolist()}
        )
    return {
        "edges": periods(exposure.edges, hazard.edges, len(where.scenario.edges)),
        "nodes": periods(exposure.nodes, hazard.nodes, len(where.points)),
        "caught": places,
        "captions": [state_text(subject, run, step) for step in steps],
    }


def zone_positions(subject: NetworkView) -> list[int]:
    """For each node, its zone's row in the summary, or -1."""
    position = {row["zone"]: index for index, row in enumerate(subject.summary["zones"])}
    return [position.get(name, -1) if name else -1 for name in carried(subject.scenario.nodes, "zone")]


def margin_bands(subject: NetworkView, where: Geography) -> dict[str, Any]:
    """Each zone's band, the bands, and the tightest zones' labels. The bands part at a round time near the median."""
    summary, rows, step = subject.summary, subject.summary["zones"], subject.scenario.step_seconds
    margins = [None if (latest := latest_step(row)) is None else latest - summary["order_at"] for row in rows]
    sizes = [abs(margin) for margin in margins if margin is not None and math.isfinite(margin)]
    width = max(float(np.median(sizes or [1])), 1)
    width = min((60 * time / step for time in _ROUND_MINUTES), key=lambda own: abs(own - width)) if step else width // 1
    span = span_text(width, summary)
    band = [_band(row, margin, width) for row, margin in zip(rows, margins, strict=True)]
    names = [f"over {span} too late", f"up to {span} too late", f"up to {span} to spare", "more to spare", "not known"]
    of_node, labels = np.array(zone_positions(subject)), []
    for zone in sorted(range(len(rows)), key=lambda zone: (band[zone], -rows[zone]["caught"]))[:_MOST_ZONE_LABELS]:
        margin = margin_text(rows[zone], summary) or latest_text(rows[zone], summary)
        if margin and len(points := where.points[of_node == zone]):
            labels.append([*points.mean(axis=0).round().tolist(), f"{zone_name(rows[zone])}: {margin}"])
    bands = [
        {"colour": colour, "width": own, "label": name} for (colour, own), name in zip(MARGINS, names, strict=True)
    ]
    return {"heading": "Margin", "band": band, "bands": bands[: max(4, max(band) + 1)], "labels": labels}


def _band(row: Summary, margin: float | None, width: float) -> int:
    """A zone in which anyone is caught is never shown as having time to spare."""
    if margin is None:
        return 1 if row["caught"] else 4
    if "safe_order" not in row and not row.get("most_caught", row["caught"]) and math.isfinite(margin):
        margin = max(margin, 0)
    if margin < -width:
        return 0
    if margin < 0 or row["caught"]:
        return 1
    return 2 if margin <= width else 3
