"""The views of the map, and what the page and the Matplotlib figure both show in each."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.result import congestion_index
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.geography import Geography
from contraflow_sim.report.palette import CONGESTION
from contraflow_sim.report.subject import Run, Subject

if TYPE_CHECKING:
    from contraflow_sim.outcome.limit import Limit

_MOST_NODES_WITH_IDS = 30


@dataclass(frozen=True)
class View:
    """`kind` is its name in `figure`. `caption` explains the bottleneck that this view marks."""

    kind: str
    label: str
    run: Run | None
    congestion: bool
    limit: "Limit | None"
    caption: str

    @property
    def with_plan(self) -> bool:
        return self.run is not None and self.run.with_plan


def map_views(subject: Subject) -> list[View]:
    """The first is the one to show first."""
    if subject.scenario is None:
        return []
    views, limit = [], subject.limit
    caption = limit.text if limit else ""
    if subject.kind == "plan" and subject.summary["valid"]:
        views.append(View("map", "The plan", subject.runs[-1], False, limit, caption))
    elif subject.kind != "run":
        views.append(View("map", "The network", None, False, limit, caption))
    for run in subject.runs:
        if subject.kind == "run":
            kind, label = "map", "Congestion"
        else:
            kind = "congestion-after" if run.with_plan else "congestion-before"
            label = f"Congestion {run.label.lower()}"
        views.append(View(kind, label, run, True, run.evacuation._limit, run.evacuation._limit.text))
    return views


def drawn_edges(subject: Subject, run: Run) -> Ints:
    """For each edge of a run, the edge of the original scenario on whose pavement it lies."""
    kept = [edge for edge, _ in subject.partial_lanes] if run.with_plan else []
    count = len(run.evacuation.scenario.edges) - len(kept)
    return np.array([*range(count), *kept], np.int64)


def congestion(run: Run) -> tuple[Floats, Ints]:
    """Each edge's congestion index, and its position in CONGESTION."""
    result = run.evacuation.result
    index = congestion_index(result, run.evacuation.scenario.network.capacity)
    band = np.searchsorted([band.start for band in CONGESTION], index, side="right") - 1
    return index, np.where(result.flow_history > 0, band, 0)


def road_widths(scenario: Scenario) -> Floats:
    """Three line widths, so that main roads stand out from streets."""
    capacity = scenario.edges.capacity
    usual = np.median(capacity) if len(capacity) else 0
    return np.select([capacity > 4 * usual, capacity > 1.8 * usual], [2.0, 1.5], 0.8)


def line_scale(scenario: Scenario) -> float:
    """Lines are bold on a small network and fine on a large one."""
    return round(float(np.clip(7 / max(len(scenario.edges), 1) ** 0.23, 0.55, 2.4)), 2)


def bottleneck_points(view: View, where: Geography) -> Floats:
    if view.limit is None:
        return np.zeros((0, 2))
    roads = dict.fromkeys((min(road), max(road)) for road in view.limit.roads)
    spots = [*(where.middle(*road) for road in roads), *(where.points[node] for node in view.limit.gates)]
    return np.array(spots).reshape(-1, 2)


def stranded_nodes(subject: Subject, scenario: Scenario) -> dict[int, int]:
    return {scenario.nodes.position[node]: count for node, count in subject.summary.get("stranded", {}).items()}


def node_labels(scenario: Scenario) -> dict[int, str]:
    """Exits first and then by evacuees, since later labels give way where they would overlap."""
    nodes = scenario.nodes
    small = len(nodes) <= _MOST_NODES_WITH_IDS
    order = np.lexsort((-nodes.evacuees, ~nodes.destination)).tolist()
    return {node: nodes.name[node] or nodes.id[node] for node in order if small or nodes.name[node]}
