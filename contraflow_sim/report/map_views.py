"""The views of the map, and what the page and the Matplotlib figure both show in each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from contraflow_sim.model.arrays import Floats, Ints
from contraflow_sim.model.result import STREET, congestion_index
from contraflow_sim.model.scenario import Scenario
from contraflow_sim.report.bottlenecks import Marked
from contraflow_sim.report.charts import CONGESTION
from contraflow_sim.report.geography import Geography
from contraflow_sim.report.view import NetworkView, Run, View

ZONES = "zones"
_MOST_NODES_WITH_IDS = 30
_MOST_PLACES_WITH_IDS = 20
_LABELS_AT_FIRST, _EXITS_AT_FIRST, _MANY_NODES = 12, 5, 1000


@dataclass(frozen=True)
class MapView:
    """`kind` is its name in `figure`. `caption` explains the bottleneck that this view marks."""

    kind: str
    label: str
    run: Run | None
    caption: str
    limit: Marked | None = None
    congestion: bool = False
    # For the workbench, if the label is too long for it.
    short_label: str = ""

    @property
    def with_plan(self) -> bool:
        return self.run is not None and self.run.with_plan


def map_views(subject: View) -> list[MapView]:
    """The first is the one to show first."""
    if not isinstance(subject, NetworkView):
        return []
    if subject.scenario.hazards and subject.runs:
        return _hazard_views(subject)
    if subject.kind == "run":
        views = [_congestion_view("map", "Congestion", run) for run in subject.runs]
    else:
        views = [_plan_view(subject), *map(_congestion_before_or_after, subject.runs)]
    if subject.street_run:
        views.append(_congestion_view("streets", "Hold-ups on streets", subject.street_run))
    if subject.summary.get("zones"):
        caption = "Each zone has the colour of the time by which 90% of it are out. Click a zone to see its routes."
        views.append(MapView(ZONES, "Zones", subject.runs[-1], caption))
    return views


def _plan_view(subject: NetworkView) -> MapView:
    if subject.kind != "plan":
        return MapView("map", "The network", None, subject.limit.text if subject.limit else "", subject.limit)
    run = subject.runs[-1]
    # What limits the ideal model may be far from what holds a town's streets up.
    limit = run.limit if subject.summary["model"] == STREET else subject.limit
    return MapView("map", "The plan", run, limit.text if limit else "", limit)


def _hazard_views(subject: NetworkView) -> list[MapView]:
    views = [_hazard_view(subject, run) for run in reversed(subject.runs)]
    if subject.summary.get("zones"):
        label = "Zones' margins with the plan" if subject.kind == "plan" else "Zones' margins"
        caption = (
            "A zone's margin is how much later the order could come with nobody of it caught. Click a zone for more."
        )
        views.append(MapView(ZONES, label, subject.runs[-1], caption, short_label="Zones' margins"))
    if subject.kind == "run":
        return views + [_congestion_view("congestion", "Congestion", run) for run in subject.runs]
    return views + [_congestion_before_or_after(run) for run in subject.runs]


def _hazard_view(subject: NetworkView, run: Run) -> MapView:
    kind = "map" if run is subject.runs[-1] else "hazard-before"
    caption = "Point at a road to see when the hazard reaches it."
    if run.result.caught and run.result.caught.by_fate()["cut_off"]:
        caption += " Those who are cut off, and never reached, appear at the end."
    if subject.kind == "run":
        return MapView(kind, "The hazard", run, caption)
    if run.with_plan:
        return MapView(kind, "The plan", run, caption)
    return MapView(kind, run.label, run, caption, short_label="No plan")


def _congestion_before_or_after(run: Run) -> MapView:
    label = f"Congestion {run.label.lower()}"
    if run.with_plan:
        return _congestion_view("congestion-after", label, run, "Congestion")
    return _congestion_view("congestion-before", label, run, "Congestion, no plan")


def _congestion_view(kind: str, label: str, run: Run, short_label: str = "") -> MapView:
    return MapView(kind, label, run, run.limit.text, run.limit, congestion=True, short_label=short_label)


def drawn_edges(subject: NetworkView, run: Run) -> Ints:
    """For each edge of a run, the edge of the original scenario on whose pavement it lies."""
    added = [*subject.crossovers, *(edge for edge, _ in subject.partial_lanes)] if run.with_plan else []
    count = len(run.scenario.edges) - len(added)
    return np.array([*range(count), *added], np.int64)


def congestion(run: Run) -> tuple[Floats, Ints]:
    """Each edge's congestion index, and its position in CONGESTION."""
    result = run.result
    index = congestion_index(result, run.scenario.network.capacity)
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


def bottleneck_points(view: MapView, where: Geography) -> Floats:
    if view.limit is None:
        return np.zeros((0, 2))
    roads = dict.fromkeys((min(road), max(road)) for road in view.limit.roads)
    spots = [*(where.middle(*road) for road in roads), *(where.points[node] for node in view.limit.gates)]
    return np.array(spots).reshape(-1, 2)


def stranded_nodes(subject: NetworkView) -> dict[int, int]:
    position = subject.scenario.nodes.position
    return {position[node]: count for node, count in subject.summary.get("stranded", {}).items()}


def crews(subject: NetworkView) -> dict[str, dict[int, str]]:
    """The nodes with a post, and those where a road is shut or a turn banned, each with what happens there."""
    summary, position = subject.summary, subject.scenario.nodes.position
    places: dict[str, dict[int, str]] = {"posts": {}, "barricades": {}}
    for kind, key in (("posts", "posts"), ("barricades", "shut_roads"), ("barricades", "banned_turns")):
        for row in summary.get(key, ()):
            node = position[row["node"]]
            places[kind][node] = f"{places[kind].get(node, '')} {row['instruction']}".lstrip()
    return places


def post_labels(subject: NetworkView) -> dict[int, str]:
    """Each post's number, as the field order has it."""
    position = subject.scenario.nodes.position
    return {position[post["node"]]: f"Post {post['post']}" for post in subject.summary.get("posts", ())}


def label_levels(subject: NetworkView, labelled: Sequence[int]) -> dict[int, int]:
    """How often the whole map must be doubled before each label shows. The busiest exits come first."""
    scenario = subject.scenario
    nodes, edges = scenario.nodes, scenario.edges
    if len(labelled) <= _LABELS_AT_FIRST or len(nodes) <= _MOST_NODES_WITH_IDS:
        return dict.fromkeys(labelled, 0)
    flow = subject.runs[-1].result.flow_history[: len(edges)] if subject.runs else edges.capacity
    weight = np.bincount(edges.head, flow, len(nodes)) + np.bincount(edges.tail, flow, len(nodes))
    exits = sorted((node for node in labelled if nodes.destination[node]), key=lambda node: -weight[node])
    levels = dict.fromkeys(labelled, 3 if len(nodes) > _MANY_NODES else 1)
    levels |= {node: 0 if rank < _EXITS_AT_FIRST else 2 for rank, node in enumerate(exits)}
    return levels


def node_labels(subject: NetworkView) -> dict[int, str]:
    """Exits first and then by evacuees, since later labels give way where they would overlap.

    Where streets have no names, the tables speak of exits and posts by their ids, so the map shows those.
    """
    nodes, posts = subject.scenario.nodes, list(crews(subject)["posts"])
    shows_id = np.full(len(nodes), len(nodes) <= _MOST_NODES_WITH_IDS)
    if not any(subject.scenario.edges.name):
        for places in (np.flatnonzero(nodes.destination), posts):
            shows_id[places] |= len(places) <= _MOST_PLACES_WITH_IDS
    order = np.lexsort((-nodes.evacuees, ~nodes.destination)).tolist()
    return {node: nodes.name[node] or nodes.id[node] for node in order if shows_id[node] or nodes.name[node]}
