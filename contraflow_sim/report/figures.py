"""Matplotlib figures. They never touch pyplot, and no text of a user's is read as mathematics."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from contraflow_sim.model.arrays import Floats
from contraflow_sim.model.errors import InputError
from contraflow_sim.report import map_views as views
from contraflow_sim.report.charts import COLOURS, CONGESTION, Chart, Series
from contraflow_sim.report.geography import EXTENT, Geography, along, geography, length
from contraflow_sim.report.hazard_map import caught_spots, margin_bands, state_text, zone_positions
from contraflow_sim.report.page import charts
from contraflow_sim.report.view import NetworkView, Run, View

_POINTS_PER_PIXEL = 0.7
_ARROW_SPACING = EXTENT / 14
_MOST_BADGES, _MOST_LABELS = 12, 30
_BESIDE = {
    "left": ((-6, 6), "right", "bottom"),
    "right": ((4, -8), "left", "top"),
    "above": ((2, 22), "left", "bottom"),
}


def figure(subject: View, kind: str | None, given: Axes | None = None) -> Figure:
    if not isinstance(given, Axes | None):
        raise InputError(f"figure: ax is a {type(given).__name__}. Give one Matplotlib Axes.")
    maps = {view.kind: view for view in views.map_views(subject)}
    plots = {chart.kind: chart for chart in charts(subject)}
    kinds = [*maps, *plots]
    if not kinds:
        raise InputError("There is nothing to draw, because every run failed.")
    kind = kinds[0] if kind is None else kind
    if kind not in kinds:
        raise InputError(f"This result has no figure {kind!r}. Choose one of {', '.join(kinds)}.")
    if isinstance(subject, NetworkView) and kind in maps:
        return _map_figure(subject, maps[kind], given)
    return _chart_figure(subject.title, plots[kind], given)


def _canvas(given: Axes | None, width: float, height: float) -> tuple[Figure, Axes]:
    if given is None:
        drawing = Figure(figsize=(width, height), layout="constrained")
        return drawing, drawing.add_subplot()
    assert given.figure is not None
    return given.figure.figure, given


def _chart_figure(title: str, chart: Chart, given: Axes | None) -> Figure:
    drawing, axes = _canvas(given, 7, 1.6 + 0.35 * len(chart.categories) if chart.categories else 4.2)
    axes.set_axisbelow(True)
    handles = [_draw_series(axes, series) for series in chart.series]
    _annotate(axes, chart)
    axes.set_title(f"{title}\n{chart.title}", loc="left", fontsize=11, parse_math=False)
    axes.set_xlabel(chart.x_label, parse_math=False)
    axes.set_ylabel(chart.y_label, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="x" if chart.categories else "both", color=COLOURS["grid"])
    axes.margins(x=0.15 if chart.categories else 0.06)
    if chart.categories:
        axes.set_yticks(range(len(chart.categories)), chart.categories, parse_math=False)
        axes.set_ylim(len(chart.categories) - 0.5, -0.5)
    else:
        axes.update_datalim([(chart.series[0].x[0], 0)])
        axes.autoscale_view()
        axes.set_ylim(bottom=0)
    if chart.x_ticks:
        axes.set_xticks(*zip(*chart.x_ticks, strict=True))
    if chart.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(handles) > 1:
        _legend(given or drawing, handles, [series.label for series in chart.series])
    return drawing


def _draw_series(axes: Axes, series: Series) -> Any:
    if series.style == "bars":
        bars = axes.barh(series.y, series.x, color=series.colour)
        axes.bar_label(bars, series.texts, padding=4, fontsize=9)
        return bars
    return axes.plot(
        series.x,
        series.y,
        color=series.colour,
        linewidth=2,
        linestyle="none" if series.style == "points" else "--" if series.dashed else "-",
        drawstyle="steps-post" if series.style == "steps" else "default",
        marker="o" if series.markers else "",
    )[0]


def _annotate(axes: Axes, chart: Chart) -> None:
    if chart.rule:
        height, text = chart.rule
        axes.axhline(height, color=COLOURS["muted"], linewidth=1, linestyle=":")
        beside: dict[str, Any] = {"xycoords": ("axes fraction", "data"), "textcoords": "offset points"}
        axes.annotate(text, (0, height), (5, -4), va="top", color=COLOURS["muted"], **beside)
    if chart.moment:
        time, text = chart.moment
        axes.axvline(time, color=COLOURS["ink"], linewidth=0.8)
        axes.annotate(text, (time, 0.5), (4, 0), xycoords=("data", "axes fraction"), textcoords="offset points")
    for mark in chart.marks:
        axes.plot(mark.x, mark.y, "o", color=mark.colour, markerfacecolor="white", markeredgewidth=2, markersize=8)
        offset, across, up = _BESIDE[mark.side]
        spot = (mark.x, mark.y)
        axes.annotate(mark.text, spot, offset, textcoords="offset points", ha=across, va=up, color=mark.colour)


def _legend(owner: Figure | Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    if isinstance(owner, Axes):
        legend = owner.legend(handles, labels, frameon=False)
    else:
        legend = owner.legend(handles, labels, loc="outside lower center", ncols=2, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _map_figure(subject: NetworkView, view: views.MapView, given: Axes | None) -> Figure:
    where = geography(subject.scenario)
    width, height = np.maximum(np.ptp(where.points, axis=0), EXTENT / 10)
    drawing, axes = _canvas(given, 9, 1.6 + 8 * float(np.clip(height / width, 0.3, 1)))
    weight = _POINTS_PER_PIXEL * views.line_scale(where.scenario)
    _roads(axes, subject, view, where, weight)
    label = view.label
    if subject.scenario.hazards and view.kind == views.ZONES:
        _margins(axes, subject, where, weight)
    elif view.run and view.run.scenario.hazards:
        _hazard(axes, subject, view.run, where, weight)
        label += f". {state_text(subject, view.run, view.run.last_step)}"
    if view.with_plan and subject.corridors and not (subject.scenario.hazards and view.kind == views.ZONES):
        _corridors(axes, [where.route(corridor) for corridor in subject.corridors], view, weight)
    _places(axes, subject, view, where)
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.07)
    axes.set_axis_off()
    axes.set_title(f"{subject.title}\n{label}", loc="left", fontsize=12, parse_math=False)
    axes.set_title(textwrap.fill(where.note, 48), loc="right", fontsize=8, color=COLOURS["muted"])
    heading = "Lines: capacity used over the run" if view.congestion else None
    style: dict[str, Any] = {"ncols": 5, "frameon": False, "fontsize": 9, "title": heading, "title_fontsize": 9}
    if given:
        given.legend(loc="upper center", bbox_to_anchor=(0.5, 0), **style)
    else:
        drawing.legend(loc="outside lower center", **style)
    return drawing


def _lines(axes: Axes, lines: list[Floats], colour: str, width: Any, label: str = "", zorder: int = 2) -> None:
    style: dict[str, Any] = {"capstyle": "round", "joinstyle": "round", "label": label, "zorder": zorder}
    axes.add_collection(LineCollection(lines, colors=colour, linewidths=width, **style))


def _roads(axes: Axes, subject: NetworkView, view: views.MapView, where: Geography, weight: float) -> None:
    if view.run is None or not view.congestion:
        lines = [where.line(edge) for edge in range(len(where.scenario.edges))]
        _lines(axes, lines, COLOURS["road"], weight * views.road_widths(where.scenario))
        return
    pavement, bands = views.drawn_edges(subject, view.run), views.congestion(view.run)[1]
    for number, band in enumerate(CONGESTION):
        lines = [where.line(edge) for edge in pavement[bands == number].tolist()]
        _lines(axes, lines, band.colour, weight * band.width, band.label)


def _hazard(axes: Axes, subject: NetworkView, run: Run, where: Geography, weight: float) -> None:
    """All that is reached by the end of the run, and all who are caught."""
    assert run.scenario._exposure is not None
    reached = np.flatnonzero(run.scenario._exposure.edges.first[: len(where.scenario.edges)] <= run.last_step)
    _lines(axes, [where.line(edge) for edge in reached.tolist()], COLOURS["reached"], 8 * weight, "Reached", zorder=0)
    if spots := caught_spots(subject, run, where):
        x, y, counts = np.array([(*point, caught.sum()) for point, _, caught in spots]).T
        style: dict[str, Any] = {"marker": "^", "color": COLOURS["ink"], "edgecolors": "white", "linewidths": 0.4}
        axes.scatter(x, y, 12 + 180 * counts / counts.max(), zorder=5, **style)
        axes.scatter([], [], 50, label="Caught", **style)


def _margins(axes: Axes, subject: NetworkView, where: Geography, weight: float) -> None:
    margins, of_node, edges = margin_bands(subject, where), np.array(zone_positions(subject)), where.scenario.edges
    zone = np.where(of_node[edges.tail] >= 0, of_node[edges.tail], of_node[edges.head])
    of_edge = np.array([*margins["band"], -1])[zone]
    for number, band in enumerate(margins["bands"]):
        lines = [where.line(edge) for edge in np.flatnonzero(of_edge == number).tolist()]
        _lines(axes, lines, band["colour"], weight * band["width"], band["label"])


def _corridors(axes: Axes, routes: list[Floats], view: views.MapView, weight: float) -> None:
    colour, crowded = COLOURS["plan"], len(routes) > 200
    if not view.congestion:
        _lines(axes, routes, colour, (1.6 if crowded else 2.5) * weight, zorder=3)
    # At most one arrow in each cell of a grid, so that a large plan stays legible.
    arrows: dict[tuple[float, ...], tuple[float, ...]] = {}
    for route in routes:
        count = max(round(length(route) / _ARROW_SPACING), 1)
        for point, direction in (along(route, (number + 0.6) / count) for number in range(count)):
            arrows.setdefault(tuple(point // (EXTENT / (25 if crowded else 80))), (*point, *direction))
    size = (6 + 6 * weight) / 60
    head: dict[str, Any] = {"width": size / 5, "headwidth": 4.5, "headlength": 5, "headaxislength": 3.8}
    axes.quiver(
        *np.array(list(arrows.values())).T,
        **head,
        units="inches",
        scale_units="inches",
        scale=1 / size,
        pivot="middle",
        color=colour,
        edgecolor="white" if view.congestion or crowded else colour,
        linewidth=0.4,
        zorder=4,
    )
    axes.plot([], [], marker=">", color=colour, linewidth=2, label="Reversed, new direction")
    badge = {"boxstyle": "round,pad=0.25,rounding_size=0.6", "facecolor": "white", "edgecolor": colour}
    for rank, route in enumerate(routes[:_MOST_BADGES], 1):
        point, (east, north) = along(route, 0.25)
        offset = (11 * north, -11 * east) if length(route) < _ARROW_SPACING else (0, 0)
        text: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7, "weight": "bold", "zorder": 7}
        axes.annotate(str(rank), tuple(point), offset, textcoords="offset points", bbox=badge, **text)


def _places(axes: Axes, subject: NetworkView, view: views.MapView, where: Geography) -> None:
    nodes, points = where.scenario.nodes, where.points

    def mark(spots: Floats, label: str, size: Any, **style: Any) -> None:
        if len(spots):
            axes.scatter(spots[:, 0], spots[:, 1], size, **{"zorder": 5, **style})
            axes.scatter([], [], 36, label=label, **style)

    sources = (nodes.evacuees > 0) & ~nodes.destination
    counts = nodes.evacuees[sources]
    area = counts * min(600 / counts.max(initial=1), 5000 / max(counts.sum(), 1))
    thin = 1 / max(math.log10(len(counts) + 1), 1)
    mark(points[sources], "Sources", area, facecolors="none", edgecolors=COLOURS["source"], linewidths=thin, zorder=1)
    exits, cut = points[nodes.destination], views.bottleneck_points(view, where)
    mark(exits, "Exits", 20 if len(exits) > 30 else 70, marker="s", color=COLOURS["exit"], edgecolors="white")
    mark(cut, "Bottleneck", 12 if len(cut) > 30 else 36, marker="D", color="white", edgecolors=COLOURS["bottleneck"])
    if view.with_plan:
        posts, barricades = (points[list(places)] for places in views.crews(subject).values())
        size = 6 if len(posts) > 60 else 20
        mark(barricades, "Bans and shut roads", size, marker="_", color=COLOURS["ink"])
        mark(posts, "Posts", size, marker="s", color=COLOURS["selected"], edgecolors=COLOURS["ink"], linewidths=0.6)
    stranded = points[list(views.stranded_nodes(subject))]
    mark(stranded, "Stranded", 80, marker="^", color=COLOURS["stranded"])
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for node, label in list(views.node_labels(subject).items())[:_MOST_LABELS]:
        text: dict[str, Any] = {"ha": "center", "fontsize": 8, "path_effects": halo, "parse_math": False, "zorder": 6}
        axes.annotate(label, tuple(points[node]), (0, 8), textcoords="offset points", **text)
