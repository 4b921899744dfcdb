"""The map as plain data for the page's script."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.result import Trace
from contraflow_sim.model.units import format_time
from contraflow_sim.report import map_views as views
from contraflow_sim.report.charts import share_text
from contraflow_sim.report.geography import Geography
from contraflow_sim.report.orders import corridor_labels
from contraflow_sim.report.palette import CONGESTION
from contraflow_sim.report.view import NetworkView, Run
from contraflow_sim.report.zone_map import zone_data


def map_data(subject: NetworkView, where: Geography) -> dict[str, Any]:
    scenario, steps = where.scenario, _slider_steps(subject.map_runs)
    nodes, edges = scenario.nodes, scenario.edges
    return {
        "nodes": {
            "id": nodes.id,
            "name": nodes.name,
            "x": _whole(where.points[:, 0]),
            "y": _whole(where.points[:, 1]),
            "evacuees": nodes.evacuees.tolist(),
            "exits": np.flatnonzero(nodes.destination).tolist(),
            "labels": list(views.node_labels(subject).items()),
            "stranded": views.stranded_nodes(subject, scenario),
            **views.crews(subject),
        },
        "edges": {
            "tail": edges.tail.tolist(),
            "head": edges.head.tolist(),
            "name": edges.name,
            "width": views.road_widths(scenario).tolist(),
            "bends": {edge: _whole(line.ravel()) for edge, line in where.bends.items()},
        },
        "corridors": subject.corridors,
        "corridorLabels": corridor_labels(subject.summary),
        "zones": zone_data(subject, where),
        "views": [_view_data(subject, view, where) for view in views.map_views(subject)],
        "runs": [_run_data(subject, run, steps) for run in subject.map_runs],
        "steps": steps,
        "times": [format_time(step, scenario.step_seconds) for step in steps],
        "bands": [band._asdict() for band in CONGESTION],
        "lineScale": views.line_scale(scenario),
        "metresPerUnit": where.metres_per_unit,
    }


def _whole(values: Floats) -> Any:
    return np.rint(values).astype(np.int64).tolist()


def _view_data(subject: NetworkView, view: views.MapView, where: Geography) -> dict[str, Any]:
    return {
        "run": None if view.run is None else subject.map_runs.index(view.run),
        "congestion": view.congestion,
        "withPlan": view.with_plan and view.kind != views.ZONES,
        "zones": view.kind == views.ZONES,
        "bottleneck": _whole(views.bottleneck_points(view, where)),
        "caption": view.caption,
    }


def _slider_steps(runs: Sequence[Run]) -> list[int]:
    """The steps at which every run was sampled or is over, so that no queue shown is a guess."""
    results = [run.result for run in runs]
    sampled = [
        (set(r.trace.queue_steps.tolist()), r.evacuation_time)
        for r in results
        if r.trace is not None and len(r.trace.queue_steps)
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
        "pavement": views.drawn_edges(subject, run).tolist(),
        "flow": result.flow_history.tolist(),
        "percent": _whole(100 * index),
        "band": band.tolist(),
        "arrived": None if result.trace is None else {int(n): int(arrived[n]) for n in np.flatnonzero(arrived)},
        "queues": None
        if result.trace is None or not steps or not len(result.trace.queue_steps)
        else _queues(run, result.trace, steps),
    }


def _queues(run: Run, trace: Trace, steps: Sequence[int]) -> dict[str, Any]:
    """For each slider step, the queue at every node that ever has one, and the totals in words."""
    nodes = np.flatnonzero(trace.queues.any(axis=0))
    row_of = {step: row for row, step in enumerate(trace.queue_steps.tolist())}
    nobody: Ints = np.zeros(len(nodes), np.int64)
    frames = [trace.queues[row_of[step], nodes] if step in row_of else nobody for step in steps]
    safe = [int(trace.arrival_count[trace.arrival_step <= step].sum()) for step in steps]
    return {
        "nodes": nodes.tolist(),
        "frames": [frame.tolist() for frame in frames],
        "totals": [
            f"{frame.sum(dtype=np.int64):,} waiting, {out:,} out ({share_text(out, run.scenario.evacuees)})"
            for frame, out in zip(frames, safe, strict=True)
        ],
    }
